"""Schedule 14.6 of New Zealand's code: the rent that funds transmission rights (Philpott 2011)."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array
from ..core.errors import InputError, one_of, warn
from .day_ahead import Clearing
from .dispatch.circuits import circuits_of
from .dispatch.flows import FlowModel
from .dispatch.solver import has_optimum
from .rights import Right, feasible_flows, fitting, withdrawals

__all__ = ["Funding", "Pattern", "balanced", "extreme_patterns", "funding", "pattern_of"]

METHODS = ("auto", "P", "scaling", "hubs")
NO_FLOW = 1e-5  # MW


class Pattern(NamedTuple):
    """A pattern of injections and withdrawals, with the flows that carry it.

    Attributes:
        withdrawn: (nodes,) MW, negative for an injection.
        flows: (branches then links,) MW as sent.
        method: How `balanced` made it, or empty.
    """

    withdrawn: Array
    flows: Array
    method: str = ""


class Funding(NamedTuple):
    """What a day pays into the account of the rights.

    Attributes:
        line_loading: (periods, branches) the most MW that any pattern sends the way of the day's flow.
        line_assigned: The same, up to each branch's capacity.
        block_assigned: (periods, loss blocks) MW of that loading within each block.
        constraint_loading: (constraints,) the most MW that any pattern puts on each.
        constraint_assigned: The same, up to each one's limit.
        from_lines: (periods,) money from the branches' assigned capacity.
        from_loss_blocks: Likewise, from that of the loss blocks.
        from_constraints: Likewise, from that of the constraints.
        from_hvdc: (periods,) the rent of the links, where it is positive.
        owed: (periods,) money that is owed to the rights.
    """

    line_loading: Array
    line_assigned: Array
    block_assigned: Array
    constraint_loading: Array
    constraint_assigned: Array
    from_lines: Array
    from_loss_blocks: Array
    from_constraints: Array
    from_hvdc: Array
    owed: Array

    @property
    def total(self) -> Array:
        """(periods,) money from all four sources."""
        return self.from_lines + self.from_loss_blocks + self.from_constraints + self.from_hvdc

    @property
    def adequate(self) -> Array:
        """(periods,) whether the total covers what is owed, to within rounding."""
        return self.total >= self.owed - 1e-3 - 1e-6 * np.abs(self.owed)


def pattern_of(case: CaseLike, right: Right, free_disposal: bool | None = None) -> Pattern:
    """The pattern of one right.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        right: The right to carry, with losses.
        free_disposal: Whether power may be left over. None for the case's setting.

    Raises:
        InputError: If the right does not fit the grid.
    """
    case = load_grid(case)
    flows = feasible_flows(case, [right], free_disposal=free_disposal)
    if flows is None:
        raise InputError(f"{right} does not fit the grid.")
    return Pattern(withdrawals(case, [right])[0], flows)


def extreme_patterns(
    case: CaseLike, hubs: Sequence[str], free_disposal: bool = True
) -> list[Pattern]:
    """For each ordered pair of hubs: the most that one can take from the other, with losses.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        hubs: The names of two or more nodes.
        free_disposal: Whether power may be left over.

    Raises:
        InputError: If a hub is unknown or repeated, or no line limits the flow between two.
    """
    case = load_grid(case)
    at = [case.node_names.index(one_of("hub", hub, case.node_names)) for hub in hubs]
    if len(set(at)) < max(len(at), 2):
        raise InputError("Name at least two different hubs.")
    patterns, nodes = [], np.eye(len(case.node_names))
    for source, sink in permutations(at, 2):
        sent, taken = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
        withdrawn = taken * nodes[[sink]] - sent * nodes[[source]]
        network, balance = fitting(case, withdrawn, True, free_disposal)
        # Of the patterns that deliver the most, take the one that sends the least.
        problem = cp.Problem(cp.Maximize(taken - 1e-3 * sent), [balance, *network.rules.values()])
        if not has_optimum(problem):
            raise InputError(
                f"No line limits the flow from {hubs[at.index(source)]} to {hubs[at.index(sink)]}."
            )
        patterns.append(Pattern(withdrawn.value[0], network.flows.value[0]))
    return patterns


def balanced(case: CaseLike, pattern: Pattern, method: str = "auto") -> Pattern | None:
    """A lossless pattern with at least as much flow on every line. None if `method` finds none.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        pattern: The pattern with losses.
        method: "P" keeps the injection, "scaling" raises it, and "hubs" keeps the flows and
            withdraws the losses where they fall. "auto" takes the first of them that works.
    """
    circuits = circuits_of(load_grid(case))
    if one_of("method", method, METHODS) != "hubs":
        sent = -pattern.withdrawn.min()
        scale, network = cp.Variable(), FlowModel(circuits, 1, losses=False, limits=False)
        network.rules = {name: rule for name, rule in network.rules.items() if name == "kirchhoff"}
        shape = sent * np.sign(np.where(np.abs(pattern.withdrawn) > NO_FLOW, pattern.withdrawn, 0))
        way = np.sign(pattern.flows) * (np.abs(pattern.flows) > NO_FLOW)
        rules = [network.arriving == scale * shape[None], scale >= 1, *network.rules.values()]
        rules.append(cp.multiply(way, network.flows[0]) >= way * pattern.flows - 1e-7)
        problem = cp.Problem(cp.Minimize(scale + 1e-6 * cp.norm1(network.flows)), rules)
        if has_optimum(problem) and (method != "P" or scale.value < 1 + 1e-6):
            used = "P" if scale.value < 1 + 1e-6 else "scaling"
            return Pattern(scale.value * shape, network.flows.value[0], used)
        if method != "auto":
            return None
    return Pattern(pattern.flows @ (circuits.entering - circuits.leaving), pattern.flows, "hubs")


def funding(result: Clearing, patterns: Sequence[Pattern], rights: Sequence[Right] = ()) -> Funding:
    """What a cleared day pays into the account, and what the rights are owed.

    Args:
        result: One cleared day, and not a batch.
        patterns: At least one pattern from `balanced`.
        rights: The rights that are held.
    """
    case, extended = result.case, result.extended
    if not patterns or result.flows.ndim != 2:
        raise InputError("funding needs one cleared day, and at least one balanced pattern.")
    circuits, hours = circuits_of(case), case.period_hours
    blocks, rules = circuits.blocks, circuits.constraints
    carried = np.array([pattern.flows for pattern in patterns])
    on_branches = carried[:, : circuits.ac]
    forwards, backwards = on_branches.max(axis=0), (-on_branches).max(axis=0)

    line_loading = np.where(result.flows >= 0, forwards, backwards)
    line_assigned = np.minimum(line_loading, case.branches.capacity_mw)
    # A link's loss blocks are part of the HVDC rent, so they are assigned nothing here.
    block_loading = np.pad(line_loading, [(0, 0), (0, len(case.links.names))])[:, blocks.circuit]
    block_assigned = np.clip(block_loading - circuits.block_start, 0, circuits.block_mw)
    constraint_loading = (rules.on_flows @ carried.T).max(axis=1)
    constraint_assigned = np.minimum(constraint_loading, rules.limit)
    constraint_prices = extended.constraint_prices
    _warn_if_negative(case, line_loading, np.abs(result.shadow_prices), case.branch_names)
    _warn_if_negative(case, constraint_loading, constraint_prices, rules.names)

    by_link = np.hstack([0 * result.flows, extended.link_flows])
    return Funding(
        line_loading=line_loading,
        line_assigned=line_assigned,
        block_assigned=block_assigned,
        constraint_loading=constraint_loading,
        constraint_assigned=constraint_assigned,
        from_lines=hours * (line_assigned * np.abs(result.shadow_prices)).sum(axis=1),
        from_loss_blocks=hours * (block_assigned * extended.block_prices.sum(axis=1)).sum(axis=1),
        from_constraints=hours * constraint_prices @ constraint_assigned,
        from_hvdc=hours * np.maximum((result.prices * circuits.arriving(by_link)).sum(axis=1), 0),
        owed=hours * result.prices @ withdrawals(case, rights).sum(axis=0),
    )


def _warn_if_negative(case: Case, loading: Array, prices: Array, names: Sequence[str]) -> None:
    drains = np.flatnonzero(((loading < -NO_FLOW) & (prices > 1e-4)).any(axis=0))
    if len(drains):
        warn(
            f"{case.name}: the participation loading of {names[drains[0]]} is negative, so it takes "
            "money out of the account. Add patterns that flow the other way."
        )
