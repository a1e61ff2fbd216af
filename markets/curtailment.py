"""The curtailment auction: the operator buys a volume of cuts from the cheapest bids."""

import threading
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, finite
from ..core.errors import InputError, one_of
from ..core.notebook import as_html
from .dispatch.audit import INSIDE, Audit, cost_gap
from .dispatch.engines import ENGINES

__all__ = ["Curtailment", "CurtailmentAuction", "clear_curtailment"]

PRICING = ("pay_as_bid", "uniform")


@dataclass(frozen=True, eq=False)
class Curtailment:
    """A cleared curtailment auction. Leading axes, if any, are separate rounds.

    Attributes:
        volumes: (..., plants) MW that are cut, for an hour.
        payments: (..., plants) money.
        price: (...) the highest accepted bid per MWh, or 0 if nothing is cut.
    """

    volumes: Array
    payments: Array
    price: Array

    def table(self) -> pd.DataFrame:
        """A row for each round and plant, both counted from 0, with its MW, payment and the price."""
        volumes = self.volumes.reshape(-1, self.volumes.shape[-1])
        number, plant = np.indices(volumes.shape).reshape(2, -1)
        columns = {"round": number, "plant": plant, "volume": volumes.ravel()}
        return pd.DataFrame(
            columns | {"payment": self.payments.ravel(), "price": np.ravel(self.price)[number]}
        )

    def _repr_html_(self) -> str:
        return as_html("Curtailment", self.table(), "table() gives all of it.")


class CurtailmentAuction:
    """Clears batches of rounds, with no checks on their arrays.

    Args:
        pricing: "pay_as_bid", or "uniform" to pay all cuts the highest accepted bid.
        engine: "clarabel" or "compiled".

    Attributes:
        audit: While set, it takes in each answer's gap from Clarabel's own.
    """

    audit: Audit | None = None

    def __init__(self, pricing: str = "pay_as_bid", engine: str = "clarabel") -> None:
        self.pricing = one_of("pricing", pricing, PRICING)
        self.engine = one_of("engine", engine, ENGINES)

    def clear(self, bids: Array, outputs: Array, volume: Array) -> Curtailment:
        """Cuts (rounds,) `volume` MW from (rounds, plants) `outputs` MW, the lowest `bids` first."""
        bids, outputs, volume = (np.require(v, float, ("C", "W")) for v in (bids, outputs, volume))
        if self.engine == "compiled":
            from .dispatch.compiled.merit_order import cut_in_merit_order

            volumes, price = cut_in_merit_order(bids, outputs, volume)
        else:
            volumes, price = np.zeros(bids.shape), np.zeros(len(bids))
            for r in np.flatnonzero(volume > 0):
                volumes[r], price[r] = _by_clarabel(bids[r], outputs[r], volume[r])
        if self.audit is not None:
            for r in np.flatnonzero(volume > 0):
                self.audit.add(*_gaps(bids[r], outputs[r], volume[r], volumes[r], price[r]), 1)
        paid = price[:, None] if self.pricing == "uniform" else bids
        return Curtailment(volumes, paid * volumes, price)


@cache
def _model(plants: int, thread: int) -> tuple[Any, Any]:
    """Solving changes a problem, so each thread has its own."""
    import cvxpy as cp

    from .dispatch.solver import Prepared

    bids, outputs, volume = cp.Parameter(plants), cp.Parameter(plants), cp.Parameter(1)
    cut = cp.Variable(plants)
    enough = volume - cp.sum(cut) == 0
    problem = cp.Problem(cp.Minimize(bids @ cut), [enough, cut >= 0, cut <= outputs])
    return Prepared(problem, [bids, outputs, volume]), enough


def _by_clarabel(bids: Array, outputs: Array, volume: float) -> tuple[Array, float]:
    from .dispatch.solver import Status

    prepared, enough = _model(len(bids), threading.get_ident())
    prepared.fill([bids, outputs / volume, np.ones(1)])
    if prepared.run() is not Status.SOLVED:
        return _finish(bids, outputs, volume, float(bids.max()))
    return _finish(bids, outputs, volume, enough.dual_value.item())


def _gaps(
    bids: Array, outputs: Array, volume: float, cut: Array, price: float
) -> tuple[float, float]:
    """One round's cost gap and price gap, as `Audit` defines them."""
    from .dispatch.solver import Status

    prepared, enough = _model(len(bids), threading.get_ident())
    volume = min(volume, outputs.sum())
    prepared.fill([bids, outputs / volume, np.ones(1)])
    if prepared.run_exactly() is not Status.SOLVED:
        return np.inf, np.inf
    proven = price * volume - np.maximum(price - bids, 0) @ outputs
    theirs = bids @ prepared.problem.variables()[0].value * volume
    gap = cost_gap(bids @ cut, proven, theirs, (np.abs(bids) + 1) @ cut)
    unique = ((cut > INSIDE) & (cut < outputs - INSIDE)).any()
    return gap, abs(price - enough.dual_value.item()) * unique


def _finish(bids: Array, outputs: Array, volume: float, near: float) -> tuple[Array, float]:
    """The exact answer from a rough price: the nearest bid at which the volume is just met."""
    offered = np.unique(bids[outputs > 0])
    for price in offered[np.argsort(np.abs(offered - near))]:
        left, tied = volume - outputs[bids < price].sum(), outputs[bids == price].sum()
        if 1e-12 * volume < left <= tied + 1e-12 * volume or (left > tied and price == offered[-1]):
            return outputs * np.where(bids == price, min(left / tied, 1), bids < price), price
    return np.zeros(len(bids)), 0.0


def clear_curtailment(
    bids: ArrayLike,
    outputs: ArrayLike,
    volume: ArrayLike,
    *,
    pricing: str = "pay_as_bid",
    engine: str = "clarabel",
) -> Curtailment:
    """Buys a volume of cuts from the cheapest bids. Equal bids share in proportion to output.

    Leading axes, if any, are separate rounds.

    Args:
        bids: (..., plants) what each asks per MWh that is cut.
        outputs: (..., plants) MW that each would produce.
        volume: (...) MW to cut.
        pricing: "pay_as_bid", or "uniform" to pay all cuts the highest accepted bid.
        engine: "clarabel" or "compiled".

    Returns:
        Each plant's cut and payment, and the highest accepted bid.

    Raises:
        InputError: If the shapes differ, MW are negative, or the volume exceeds all output.

    Example:
        >>> import gridbid
        >>> cut = gridbid.clear_curtailment(bids=[85, 90], outputs=[4, 4], volume=6)
        >>> cut.volumes.tolist(), cut.payments.tolist()
        ([4.0, 2.0], [340.0, 180.0])
    """
    asked, mw, needed = finite("bids", bids), finite("outputs", outputs), finite("volume", volume)
    try:
        if not asked.size or asked.shape[-1:] != mw.shape[-1:] or not asked.ndim:
            raise ValueError
        asked, mw, needed = np.broadcast_arrays(asked, mw, needed[..., None])
    except ValueError:
        raise InputError(
            f"bids {np.shape(bids)} and outputs {np.shape(outputs)} need a value for each plant, "
            f"and volume {np.shape(volume)} one for each round."
        ) from None
    if mw.min() < 0 or needed.min() < 0:
        raise InputError("outputs and volume must not be negative.")
    if (needed[..., 0] > mw.sum(axis=-1) * (1 + 1e-9) + 1e-9).any():
        raise InputError("The volume to cut is more than the plants' total output.")
    shape, plants = asked.shape, asked.shape[-1]
    flat = CurtailmentAuction(pricing, engine).clear(
        np.array(asked).reshape(-1, plants),
        np.array(mw).reshape(-1, plants),
        np.array(needed[..., 0]).ravel(),
    )
    return Curtailment(
        flat.volumes.reshape(shape),
        flat.payments.reshape(shape),
        flat.price.reshape(shape[:-1])[()],
    )
