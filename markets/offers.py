"""Supply offers: straight lines, blocks, or a line with steps in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..cases.components import Units, step_area, step_height
from ..core.arrays import Array, finite, in_period, side_by_side
from ..core.errors import InputError
from .dispatch.program import Segments
from .state import Limits

__all__ = [
    "Offers",
    "by_name",
    "checked_offers",
    "store_offers",
    "summed_blocks",
    "supply_curve",
    "truthful",
]


@dataclass(frozen=True, eq=False)
class Offers:
    """Each unit offers the marginal price `a + 2·b·P` for an output of P MW, with optional steps.

    Each array is one number, (units,), (periods, units) or (copies, periods or 1, units). Those for
    steps have one more axis, at the end. As the `bids` of `clear`, it is a buyer's price for Q MW,
    `a − 2·b·Q`, and its steps go down.

    Attributes:
        a: The price per MWh at no output.
        b: Half the rise in that price for each MW. It must not be negative.
        capacity: The most MW on offer. By default, all that is available.
        step_mw: The outputs at which the price steps up, in order.
        step_rise: The height of each step, per MWh.

    Example:
        >>> import gridbid
        >>> offers = gridbid.Offers(a=[14, 15, 25, 30, 10], b=0)
        >>> gridbid.clear("five_bus", offers, demand=100).prices.round(2).tolist()
        [[10.0, 10.0, 10.0, 10.0, 10.0]]
    """

    a: Any
    b: Any
    capacity: Any = None
    step_mw: Any = None
    step_rise: Any = None

    @classmethod
    def blocks(cls, prices: ArrayLike, mw: ArrayLike) -> "Offers":
        """Blocks of `mw` at `prices`, as (..., units, blocks). They are taken cheapest first."""
        prices, mw = finite("prices", prices), finite("mw", mw)
        if prices.shape != mw.shape or mw.ndim < 2 or not mw.size or mw.min() < 0:
            raise InputError(
                "prices and mw need one shape, (..., units, blocks), and no negative MW."
            )
        order = np.argsort(prices, axis=-1, kind="stable")
        prices, ends = (
            np.take_along_axis(prices, order, -1),
            np.take_along_axis(mw, order, -1).cumsum(-1),
        )
        return cls(prices[..., 0], 0.0, ends[..., -1], ends[..., :-1], np.diff(prices))

    @property
    def steps(self) -> int:
        """How many steps each offer has, which is one fewer than its blocks."""
        return 0 if self.step_mw is None else np.shape(self.step_mw)[-1]

    def marginal(self, output: Array) -> Array:
        """(..., units) price per MWh of the last MW, at (..., units) MW of `output`."""
        line = self.a + 2 * self.b * output
        return line + step_height(output, self.step_mw, self.step_rise) if self.steps else line

    def area(self, output: Array) -> Array:
        """(..., units) money per hour under the curves, up to (..., units) MW of `output`."""
        line = (self.a + self.b * output) * output
        return line + step_area(output, self.step_mw, self.step_rise) if self.steps else line

    def first_copy(self) -> "Offers":
        """The first of a batch of offers, without the axis for copies."""
        return Offers(*(None if v is None else v[0] for v in vars(self).values()))

    def as_batch(self) -> "Offers":
        """The inverse of `first_copy`: a batch of one."""
        return Offers(*(None if v is None else v[None] for v in vars(self).values()))

    def by_block(self, mw: Array) -> Array:
        """Splits (..., units) `mw` among the blocks: all units' first blocks, then their second..."""
        if not self.steps:
            return mw
        edges = [self.step_mw[..., step] for step in range(self.steps)]
        below = [np.minimum(mw, edge) for edge in edges] + [mw]
        return side_by_side([below[0], *(upper - lower for lower, upper in pairwise(below))])

    def lines(self) -> tuple[Array, Array]:
        """Each block's own a and b, in the order of `by_block`."""
        if not self.steps:
            return self.a, self.b
        starts, risen = [self.a], self.a
        for step in range(self.steps):
            risen = risen + self.step_rise[..., step]
            starts.append(risen + 2 * self.b * self.step_mw[..., step])
        return side_by_side(starts), np.concatenate([self.b] * (self.steps + 1), axis=-1)

    def segments(self, min_mw: Array, limits: Limits | None = None) -> Segments:
        """A batch of offers as one segment for each block, for units that must run at (units,) `min_mw`.

        Any `limits` take the place of their bounds. Ties are still shared by what was offered.
        """
        least, most = self.by_block(np.minimum(min_mw, self.capacity)), self.by_block(self.capacity)
        a, b = self.lines()
        size, anchor = most - np.minimum(least, 0), np.zeros((1, 1, most.shape[-1]))
        if limits:
            least, most = map(self.by_block, limits)
        return Segments(a, b, least, most, size, anchor)

    def joined(self, other: "Offers") -> "Offers":
        """A batch of these units, then those of `other`."""
        steps = max(self.steps, other.steps)
        pairs = zip(*(offers._with_steps(steps) for offers in (self, other)), strict=True)
        a, b, capacity, *of_steps = (side_by_side(pair) for pair in pairs)
        step_mw, step_rise = (np.stack(of_steps[i::2], -1) if steps else None for i in (0, 1))
        return Offers(a, b, capacity, step_mw, step_rise)

    def where(self, chosen: Array, other: "Offers") -> "Offers":
        """A batch with these offers for the (units,) that are `chosen`, and `other`'s for the rest."""
        count = len(chosen)
        return self.joined(other).of(np.arange(count) + count * ~chosen)

    def of(self, units: Array | slice) -> "Offers":
        """A batch of the offers of only some `units`, by position."""
        return Offers(*(None if v is None else v[:, :, units] for v in vars(self).values()))

    def in_period(self, period: slice) -> "Offers":
        """A batch of the offers for one `period`."""
        return Offers(*(None if v is None else in_period(v, period) for v in vars(self).values()))

    def _with_steps(self, count: int) -> list[Array]:
        """a, b and capacity, then the MW and rise of each of `count` steps. Added ones do not rise."""
        arrays, at = [self.a, self.b, self.capacity], np.zeros((1, 1, self.a.shape[-1]))
        for step in range(count):
            at = self.step_mw[..., step] if step < self.steps else at
            arrays += [at, self.step_rise[..., step] if step < self.steps else 0 * at]
        return arrays


def store_offers(buy: Array, sell: Array, capacity: Array) -> Offers:
    """Stores that draw at prices below `buy`, and deliver up to `capacity` MW above `sell`.

    All are (copies or 1, periods or 1, stores). A selling price is raised to the buying price.
    """
    zero = np.zeros((1, 1, buy.shape[-1]))
    return Offers(buy, zero, capacity, zero[..., None], np.maximum(sell - buy, 0)[..., None])


def summed_blocks(values: Array, units: int) -> Array:
    """(..., `units`): the sum of `values` over each unit's blocks. It undoes `Offers.by_block`."""
    return (
        values
        if values.shape[-1] == units
        else values.reshape(*values.shape[:-1], -1, units).sum(-2)
    )


def truthful(case: Case, capacity: Array | None = None, cost_change: Array | None = None) -> Offers:
    """The true costs of the `traders` of `case` as offers, in (1, 1, traders) arrays.

    `capacity` is (copies, periods or 1, traders) MW, and by default that of the case's first day.
    A `cost_change` of that shape is added to the usual costs.
    """
    if capacity is None or capacity.shape[-1] < len(case.sides):
        capacity = _for_all(case, capacity, case.trader_capacity_on(0))
    offers = _at_cost(case.traders, capacity)
    return offers if cost_change is None else replace(offers, a=offers.a + cost_change)


def _at_cost(units: Units, capacity: Array) -> Offers:
    a, b, mw, rise = (
        v[None, None] for v in (units.cost_a, units.cost_b, units.step_mw, units.step_rise)
    )
    return Offers(a, b, capacity, mw, rise)


def _for_all(case: Case, mw: Array | None, usual: Array) -> Array:
    """`mw` for all the traders, with the `usual` for those that it leaves out."""
    if mw is None or mw.shape[-1] == len(case.sides):
        return usual if mw is None else mw
    return side_by_side([mw, usual[..., mw.shape[-1] :]])


def checked_offers(
    case: Case,
    offers: Offers | None,
    periods: int,
    available: Array | None = None,
    bids: Offers | None = None,
    store_prices: tuple[ArrayLike, ArrayLike] | None = None,
) -> Offers:
    """A user's offers as a batch for all traders: arrays of (copies or 1, periods or 1, traders).

    Args:
        case: The grid.
        offers: The generators', in any shape that `Offers` allows, or all traders' as `truthful`
            gives them. None is truthful.
        periods: How many the day has.
        available: (..., traders) MW to which capacity is cut. By default their own.
        bids: The buyers', in their own prices. By default they are truthful.
        store_prices: The stores' prices to buy and to sell. By default they ask only their wear.

    Raises:
        InputError: If a shape is wrong, a curve falls, or a capacity is negative or too large.
    """
    for name, given in [("offers", offers), ("bids", bids)]:
        if not isinstance(given, Offers | None):
            raise InputError(f"{name} must be gridbid.Offers(a, b), not {type(given).__name__}.")
    if bids and not case.buyers.names:
        raise InputError(f"{case.name} has no buyers to make the bids.")
    available = _for_all(case, available, case.traders.available_mw)
    if offers and not bids and finite("Offers.a", offers.a).shape[-1:] == case.sides.shape:
        return _checked(case.traders, offers, periods, available)
    for_sale, wanted, power = np.split(available, [case.of_buyers.start, case.of_buyers.stop], -1)
    batch = _checked(case.units, offers or _at_cost(case.units, for_sale), periods, for_sale)
    parts = [batch]
    if case.buyers.names:
        buyers = case.buyers.mirrored()
        mirrored = replace(bids, a=-finite("bids.a", bids.a)) if bids else _at_cost(buyers, wanted)
        parts.append(_checked(buyers, mirrored, periods, wanted))
    if case.stores.names:
        stores, both = case.stores.as_units(), store_prices or (0.0, case.stores.wear_cost)
        buy, sell = (
            by_name(stores.names, "Each of store_bids", prices, periods) for prices in both
        )
        parts.append(store_offers(buy, sell, power.reshape((1,) * (3 - power.ndim) + power.shape)))
    if len({len(v) for own in parts for v in vars(own).values() if v is not None} - {1}) > 1:
        raise InputError("The offers and the bids have different numbers of copies.")
    return reduce(Offers.joined, parts)


def _checked(units: Units, offers: Offers, periods: int, available: Array) -> Offers:
    given = {
        "a": offers.a,
        "b": offers.b,
        "capacity": available if offers.capacity is None else offers.capacity,
    }
    a, b, capacity = (by_name(units.names, f"Offers.{k}", v, periods) for k, v in given.items())
    faults: dict[str, Any] = {
        "a negative slope b": b < 0,
        "a negative capacity": capacity < 0,
        "more than its available capacity": capacity > units.available_mw + 1e-9,
    }
    steps = []
    if offers.steps:
        for name in ("step_mw", "step_rise"):
            each = np.moveaxis(
                np.atleast_2d(finite(f"Offers.{name}", getattr(offers, name))), -1, 0
            )
            steps.append(
                np.stack(
                    [by_name(units.names, f"Each step of Offers.{name}", v, periods) for v in each],
                    -1,
                )
            )
        step_mw, step_rise = steps
        if step_mw.shape[-1] != step_rise.shape[-1]:
            raise InputError("Offers.step_mw and Offers.step_rise have different numbers of steps.")
        faults["steps that are out of order"] = (np.diff(step_mw, prepend=0) < 0).any(axis=-1)
        faults["a step down in price"] = (step_rise < 0).any(axis=-1)
    if len({len(v) for v in (a, b, capacity, *steps)} - {1}) > 1:
        raise InputError("The arrays of the offers have different numbers of copies.")
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{units.names[np.argwhere(wrong)[0, -1]]} offers {fault}.")
    return Offers(a, b, np.minimum(capacity, available), *steps)


def by_name(names: Sequence[str], what: str, values: ArrayLike, periods: int) -> Array:
    """A user's `values` of `what`, checked, as (copies or 1, `periods` or 1, `names`)."""
    array, units = finite(what, values), len(names)
    if array.ndim == 0:
        array = np.full(units, array)
    by_period = array.ndim < 2 or array.shape[-2] in (1, periods)
    if array.ndim > 3 or array.shape[-1] != units or not by_period or not array.size:
        raise InputError(
            f"{what} must have shape ({units},) or ({periods}, {units}), not {array.shape}."
        )
    return array.reshape((1,) * (3 - array.ndim) + array.shape).copy()


def supply_curve(offers: Offers) -> Array:
    """(2, corners) MW and price per MWh of the summed curve of one period's (units,) `offers`."""
    (a, b), mw = offers.lines(), offers.by_block(offers.capacity)
    a, b, mw = (np.asarray(v, float)[mw > 0] for v in (a, b, mw))
    if not len(mw):
        return np.zeros((2, 1))
    rise = np.maximum(2 * b * mw, 1e-4)
    prices, change = np.r_[a, a + rise], np.r_[mw / rise, -mw / rise]
    order = np.argsort(prices)
    gain = np.cumsum(change[order])[:-1] * np.diff(prices[order])
    return np.array([np.r_[0, np.cumsum(gain)], prices[order]])
