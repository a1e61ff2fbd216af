"""Financial transmission rights: feasibility, auction and settlement (Philpott 2011)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array, finite
from ..core.errors import InputError, number, one_of
from .day_ahead import Clearing

__all__ = [
    "Award",
    "Payout",
    "Right",
    "auction_rights",
    "feasible_flows",
    "fitting",
    "scaled_down",
    "settle_rights",
    "simultaneously_feasible",
    "withdrawals",
]


class Right(NamedTuple):
    """A financial transmission right.

    Attributes:
        source: The name of the node where it injects.
        sink: The name of the node where it withdraws.
        mw: What it injects.
        withdrawn_mw: What an unbalanced right withdraws, which is less. By default, `mw`.
    """

    source: str
    sink: str
    mw: float
    withdrawn_mw: float | None = None


class Award(NamedTuple):
    """The result of an auction of rights.

    Attributes:
        rights: What each bid won.
        prices: (bids,) per MW injected and per hour.
        nodal_prices: (nodes,) whose differences those are.
        revenue: Money per hour that the winners pay.
    """

    rights: list[Right]
    prices: Array
    nodal_prices: Array
    revenue: float


class Payout(NamedTuple):
    """What rights are paid. It is negative where the holder pays.

    Attributes:
        owed: (periods, rights) money per hour.
        paid: The same, after any scaling down.
        scale: (periods,) the share of claims that is paid, below 1 where the account was short.
    """

    owed: Array
    paid: Array
    scale: Array


def withdrawals(case: Case, rights: Sequence[Right]) -> Array:
    """(rights, nodes) MW that `rights` withdraw in `case`, negative at the source.

    A right pays this times the prices.
    """
    table = np.zeros((len(rights), len(case.node_names)))
    for row, given in zip(table, rights, strict=True):
        right = Right(*given)
        mw = number("A right's MW", right.mw, 0)
        taken = (
            mw
            if right.withdrawn_mw is None
            else number("Its withdrawal", right.withdrawn_mw, 0, mw + 1e-6)
        )
        row[case.node_names.index(one_of("node", right.source, case.node_names))] -= mw
        row[case.node_names.index(one_of("node", right.sink, case.node_names))] += taken
    return table


def fitting(
    case: Case, withdrawn: Any, losses: bool, free_disposal: bool | None
) -> tuple[Any, Any]:
    """States in cvxpy that the grid carries a pattern of withdrawals.

    Args:
        case: The grid.
        withdrawn: (1, nodes) MW, as an array or a cvxpy expression.
        losses: Whether the loss blocks apply.
        free_disposal: Whether power may be left over, if `losses` apply. None for the case's setting.

    Returns:
        The `FlowModel`, with its rules, and the constraint that balances each node.
    """
    from .dispatch.circuits import circuits_of
    from .dispatch.flows import FlowModel

    network = FlowModel(circuits_of(case), 1, losses)
    network.constrain()
    if not network.circuits.names:
        raise InputError(f"{case.name} has no branches or links, so it has no transmission rights.")
    # Without losses nothing is left over, and equality lets prices take either sign.
    spill = (case.settings.free_disposal if free_disposal is None else free_disposal) and losses
    return (
        network,
        withdrawn - network.arriving <= 0 if spill else withdrawn - network.arriving == 0,
    )


def feasible_flows(
    case: CaseLike,
    rights: Sequence[Right],
    *,
    losses: bool = True,
    free_disposal: bool | None = None,
) -> Array | None:
    """(branches then links,) MW of flow that carry all the rights at once. None if none can.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        rights: The rights to carry.
        losses: Whether the loss blocks apply.
        free_disposal: Whether power may be left over, if `losses` apply. None for the case's setting.
    """
    import cvxpy as cp

    from .dispatch.solver import has_optimum

    case = load_grid(case)
    network, balance = fitting(
        case, withdrawals(case, rights).sum(axis=0, keepdims=True), losses, free_disposal
    )
    # A pattern on the very edge of what fits leaves the solver no room, so minimise the misfit.
    misfit = (
        cp.abs(balance.expr)
        if isinstance(balance, cp.Zero | cp.constraints.Equality)
        else cp.pos(balance.expr)
    )
    lost = cp.sum(network.lost_forwards + network.lost_backwards)
    problem = cp.Problem(cp.Minimize(cp.sum(misfit) + 1e-3 * lost), list(network.rules.values()))
    if not has_optimum(problem):
        return None
    flows = network.flows.value
    wasted = losses and lost.value > network.circuits.physical_losses(flows).sum() + 1e-5
    return None if wasted or misfit.value.sum() > 1e-5 else flows[0]


def simultaneously_feasible(
    case: CaseLike,
    rights: Sequence[Right],
    *,
    losses: bool = True,
    free_disposal: bool | None = None,
) -> bool:
    """Whether the rights together fit the limits and security constraints.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        rights: The rights to carry.
        losses: Whether the loss blocks apply. Balanced rights supply no losses, so on a
            lossy grid test them with False.
        free_disposal: Whether power may be left over, if `losses` apply. None for the case's setting.
    """
    return feasible_flows(case, rights, losses=losses, free_disposal=free_disposal) is not None


def auction_rights(
    case: CaseLike,
    bids: Sequence[Right],
    prices: Sequence[float],
    *,
    losses: bool = True,
    free_disposal: bool | None = None,
) -> Award:
    """Awards the feasible shares of the bids that are worth most. Equal bids share by size.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        bids: The rights that are asked for.
        prices: (bids,) the most that each will pay, per MW injected and per hour.
        losses: Whether the loss blocks apply.
        free_disposal: Whether power may be left over, if `losses` apply. None for the case's setting.

    Returns:
        What each bid won, and the clearing prices.

    Raises:
        InputError: If a bid is wrong, or no set of rights fits the grid.

    Example:
        A bid for more than the grid can carry is cut, and sets the price.

        >>> award = auction_rights("five_bus", [Right("Bus1", "Bus2", 1000)], prices=[5])
        >>> round(award.rights[0].mw), award.prices.round(1).tolist()
        (373, [5.0])
    """
    import cvxpy as cp

    from .dispatch.solver import has_optimum

    case = load_grid(case)
    table, value = withdrawals(case, bids), finite("prices", prices)
    if value.shape != (len(bids),) or not len(bids):
        raise InputError("An auction needs at least one bid, and one price for each.")
    mw = np.array([Right(*bid).mw for bid in bids], float)
    per_mw = table / np.maximum(mw, 1e-12)[:, None]
    awarded = cp.Variable((1, len(bids)))
    network, balance = fitting(case, awarded @ per_mw, losses, free_disposal)
    rules = [balance, awarded >= 0, awarded <= mw[None], *network.rules.values()]
    # A slight slope shares equal bids in proportion to their size.
    ties = cp.square(awarded) @ (1e-5 / np.maximum(mw, 1e-3))
    if not has_optimum(cp.Problem(cp.Maximize(cp.sum(awarded @ value - ties)), rules)):
        raise InputError(f"No set of rights fits the constraints of {case.name}.")
    share, nodal = np.clip(awarded.value[0] / np.maximum(mw, 1e-12), 0, 1), balance.dual_value[0]
    won = [
        Right(bid[0], bid[1], s * m, s * m + s * row.sum() if row.sum() else None)
        for bid, s, m, row in zip(bids, share, mw, table, strict=True)
    ]
    return Award(won, per_mw @ nodal, nodal, float(share @ table @ nodal))


def scaled_down(owed: Array, account: Array) -> Payout:
    """Pays (periods, rights) money that is `owed` from an `account` of (periods,) money.

    Holders who owe pay in full. If the account is still short, the others are paid pro rata.
    """
    claims, funds = np.maximum(owed, 0).sum(axis=-1), account - np.minimum(owed, 0).sum(axis=-1)
    scale = np.clip(np.divide(funds, claims, out=np.ones(claims.shape), where=claims > 1e-9), 0, 1)
    return Payout(owed, np.where(owed > 0, owed * scale[..., None], owed), scale)


def settle_rights(
    result: Clearing, rights: Sequence[Right], account: Array | None = None
) -> Payout:
    """Pays rights the differences in a cleared day's prices, as far as the account allows.

    Args:
        result: The cleared day.
        rights: The rights that are held.
        account: (periods,) money per hour. By default, the congestion rent.
    """
    funds = result.congestion_rent if account is None else finite("account", account)
    return scaled_down(result.prices @ withdrawals(result.case, rights).T, funds)
