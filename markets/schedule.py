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
from .dispatch.flows import FlowModel, circuits_of
from .dispatch.solver import EXACT, run_clarabel
from .rights import Right, feasible_flows, fitting, withdrawals

__all__ = ["Funding", "Pattern", "balanced", "extreme_patterns", "funding", "pattern_of"]

METHODS = ("auto", "P", "scaling", "hubs")
NO_FLOW = 1e-5  # MW


class Pattern(NamedTuple):
    withdrawn: Array  # by node, negative for an injection
    flows: Array  # as sent, on the branches and then the links
    method: str = ""  # how it was balanced


class Funding(NamedTuple):
    """Loadings and assigned capacities are MW, and payments are money, for each period."""

    line_loading: Array  # (periods, branches), in the direction of the scheduled flow
    line_assigned: Array
    block_assigned: Array  # (periods, loss blocks)
    constraint_loading: Array  # (constraints,)
    constraint_assigned: Array
    from_lines: Array
    from_loss_blocks: Array
    from_constraints: Array
    from_hvdc: Array
    owed: Array  # to the rights

    @property
    def total(self) -> Array:
        return self.from_lines + self.from_loss_blocks + self.from_constraints + self.from_hvdc

    @property
    def adequate(self) -> Array:
        return self.total >= self.owed - 1e-3 - 1e-6 * np.abs(self.owed)


def pattern_of(case: CaseLike, right: Right, free_disposal: bool | None = None) -> Pattern:
    case = load_grid(case)
    flows = feasible_flows(case, [right], free_disposal=free_disposal)
    if flows is None:
        raise InputError(f"{right} does not fit the grid.")
    return Pattern(withdrawals(case, [right])[0], flows)


def extreme_patterns(
    case: CaseLike, hubs: Sequence[str], free_disposal: bool = True
) -> list[Pattern]:
    """For each ordered pair of hubs: the most that one can take from the other, with losses."""
    case = load_grid(case)
    at = [case.node_names.index(one_of("hub", hub, case.node_names)) for hub in hubs]
    if len(set(at)) < max(len(at), 2):
        raise InputError("Name at least two different hubs.")
    patterns, nodes = [], np.eye(len(case.node_names))
    for source, sink in permutations(at, 2):
        sent, taken = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
        withdrawn = taken * nodes[[sink]] - sent * nodes[[source]]
        wires, balance = fitting(case, withdrawn, True, free_disposal)
        # Of the patterns that deliver the most, take the one that sends the least.
        problem = cp.Problem(cp.Maximize(taken - 1e-3 * sent), [balance, *wires.rules.values()])
        if not run_clarabel(problem, **EXACT):
            raise InputError(
                f"No line limits the flow from {hubs[at.index(source)]} to {hubs[at.index(sink)]}."
            )
        patterns.append(Pattern(withdrawn.value[0], wires.flows.value[0]))
    return patterns


def balanced(case: CaseLike, pattern: Pattern, method: str = "auto") -> Pattern | None:
    """A lossless pattern with at least as much flow on every line. None if `method` finds none.

    "P" keeps the injection, "scaling" raises it, and "hubs" keeps the flows and withdraws the
    losses where they fall. "auto" takes the first of them that works.
    """
    circuits = circuits_of(load_grid(case))
    if one_of("method", method, METHODS) != "hubs":
        sent = -pattern.withdrawn.min()
        scale, wires = cp.Variable(), FlowModel(circuits, 1, losses=False, limits=False)
        wires.rules = {name: rule for name, rule in wires.rules.items() if name == "kirchhoff"}
        shape = sent * np.sign(np.where(np.abs(pattern.withdrawn) > NO_FLOW, pattern.withdrawn, 0))
        way = np.sign(pattern.flows) * (np.abs(pattern.flows) > NO_FLOW)
        rules = [wires.arriving == scale * shape[None], scale >= 1, *wires.rules.values()]
        rules.append(cp.multiply(way, wires.flows[0]) >= way * pattern.flows - 1e-7)
        problem = cp.Problem(cp.Minimize(scale + 1e-6 * cp.norm1(wires.flows)), rules)
        if run_clarabel(problem, **EXACT) and (method != "P" or scale.value < 1 + 1e-6):
            used = "P" if scale.value < 1 + 1e-6 else "scaling"
            return Pattern(scale.value * shape, wires.flows.value[0], used)
        if method != "auto":
            return None
    return Pattern(pattern.flows @ (circuits.entering - circuits.leaving), pattern.flows, "hubs")


def funding(result: Clearing, patterns: Sequence[Pattern], rights: Sequence[Right] = ()) -> Funding:
    """What a cleared day pays into the account, given balanced patterns, and what `rights` are owed."""
    case, extended = result.case, result.extended
    if not patterns or result.flows.ndim != 2:
        raise InputError("funding needs one cleared day, and at least one balanced pattern.")
    circuits, hours = circuits_of(case), case.period_hours
    ac, blocks, rules = circuits.ac, circuits.blocks, circuits.constraints
    carried = np.array([pattern.flows for pattern in patterns])
    forwards, backwards = carried.max(axis=0), (-carried).max(axis=0)

    line_loading = np.where(result.flows >= 0, forwards[:ac], backwards[:ac])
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
        line_loading,
        line_assigned,
        block_assigned,
        constraint_loading,
        constraint_assigned,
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
