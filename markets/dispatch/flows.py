"""The network in cvxpy, with all its optional parts. Dispatch and transmission rights share it."""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...cases.case import Case
from ...cases.components import Constraints
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .network import Network

MAX_SECURITY_ROWS = 20_000


def picking(index: Array, size: int) -> Any:
    """`values @ picking(index, size)` sums each column of values into its place."""
    rows = np.flatnonzero(index >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, index[rows])), (len(index), size))


def by_row(values: Array, rows: int) -> Array:
    """(rows, columns): the (columns,) `values`, repeated in each of `rows`."""
    return np.tile(values, (rows, 1))


class Circuits:
    """The branches of `case`, then its links, as one list, with the constraints on their flows.

    Attributes:
        ac: How many are branches.
        leaving, entering: Sparse (circuits, nodes), 1 at each one's start, and at its end.
        least, most: (circuits,) limits on the flow, in MW.
        blocks: The loss blocks.
        of_block: Sparse (blocks, circuits), 1 at each block's circuit.
        block_start, block_mw: (blocks,) the flow at which each begins, and its width, in MW.
        constraints: The case's constraints, then its N-1 limits.
    """

    def __init__(self, case: Case) -> None:
        branches, links, blocks, nodes = (
            case.branches,
            case.links,
            case.losses,
            len(case.node_names),
        )
        self.network, self.ac = Network(branches, nodes), len(branches.names)
        self.names = branches.names + links.names
        self.leaving = picking(np.r_[branches.start, links.start], nodes)
        self.entering = picking(np.r_[branches.end, links.end], nodes)
        self.least = np.r_[-branches.capacity_mw, links.least_mw]
        self.most = np.r_[branches.capacity_mw, links.most_mw]
        self.blocks, self.of_block = blocks, picking(blocks.circuit, len(self.names))
        earlier = np.tril(blocks.circuit[:, None] == blocks.circuit, -1)
        self.block_start = earlier @ blocks.mw
        # The last block stretches past the limit, so that the limit alone prices a full line.
        reach = np.nan_to_num(np.maximum(self.most, -self.least), posinf=1e6)[blocks.circuit]
        self.block_mw = np.where(
            earlier.any(axis=0), blocks.mw, np.maximum(reach - self.block_start, 0) + 1
        )
        self.constraints = _with_security(case, self)

    def physical_losses(self, flows: Array) -> Array:
        """(..., circuits): the losses when blocks fill in order, in one direction."""
        used = np.clip(np.abs(flows[..., self.blocks.circuit]) - self.block_start, 0, self.block_mw)
        return (used * self.blocks.factor) @ self.of_block.toarray()

    def arriving(self, flows: Array) -> Array:
        """(rows, nodes): the net MW that these flows deliver, after their physical losses."""
        losses = self.physical_losses(flows)
        lost = (losses * (flows > 0)) @ self.entering + (losses * (flows < 0)) @ self.leaving
        return flows @ (self.entering - self.leaving) - lost


circuits_of = lru_cache(maxsize=8)(Circuits)


def _with_security(case: Case, circuits: Circuits) -> Constraints:
    """The case's constraints, and N-1 limits: no line overloads when a listed one trips."""
    declared, wanted = case.constraints, case.settings.n_minus_1
    count, units = len(circuits.names), len(case.unit_names)
    names, rows, limits = (
        list(declared.names),
        [declared.on_flows.reshape(len(declared.names), count)],
        [declared.limit],
    )
    branches, network = case.branches, circuits.network
    outages = branches.names if wanted is True else wanted or ()
    for name in outages:
        out = branches.names.index(one_of("branch in n_minus_1", name, branches.names))
        transfer = network.flows(network.incidence[[out]].toarray())[0] - network.flows(
            np.zeros(network.nodes)
        )
        if abs(1 - transfer[out]) < 1e-8:
            continue  # it would split the grid, which no limit on flows can prevent
        moved = transfer / (1 - transfer[out])
        watched = (np.abs(moved) > 1e-6) & np.isfinite(branches.capacity_mw)
        lines = np.setdiff1d(np.flatnonzero(watched), out)
        after = picking(lines, count).toarray()
        after[:, out] = moved[lines]
        for sign, word in [(1, "forwards"), (-1, "backwards")]:
            names += [f"{branches.names[line]} {word} after losing {name}" for line in lines]
            rows.append(sign * after)
            limits.append(case.settings.emergency_rating * branches.capacity_mw[lines])
        if len(names) > MAX_SECURITY_ROWS:
            raise InputError(
                f"n_minus_1 makes over {MAX_SECURITY_ROWS:,} limits. List fewer branches in it."
            )
    on_outputs = np.zeros((len(names), units))
    on_outputs[: len(declared.names)] = declared.on_outputs.reshape(-1, units)
    return Constraints(tuple(names), np.vstack(rows), on_outputs, np.concatenate(limits))


class FlowModel:
    """Flows in cvxpy. Kirchhoff's law applies to them as sent, and losses fall at the receiving end.

    Args:
        circuits: The branches and links.
        rows: How many independent periods or patterns there are.
        losses: Whether the loss blocks apply.
        limits: Whether the branches' limits apply. Those of links always do.

    Attributes:
        flows: (rows, circuits) MW as sent.
        lost_forwards, lost_backwards: (rows, circuits) MW lost in each direction.
        at_start, at_end: (rows, circuits) net MW delivered to each end.
        arriving: (rows, nodes) net MW delivered to each node.
        limited: The circuits whose limits apply.
        rules: The cvxpy constraints, by name.
    """

    def __init__(
        self, circuits: Circuits, rows: int, losses: bool = True, limits: bool = True
    ) -> None:
        self.circuits, self.rows, count = circuits, rows, len(circuits.names)
        flows: Any = cp.Variable((rows, count)) if count else np.zeros((rows, 0))
        self.flows = flows
        self.rules: dict[str, Any] = {}
        network, blocks = circuits.network, circuits.blocks
        if circuits.ac:
            # Angles in units of the typical reactance keep the problem well scaled.
            typical = np.median(np.abs(network.branches.reactance))
            angles = cp.Variable((rows, len(network.free)))
            shifted = by_row(network.branches.shifted_mw, rows)
            self.rules["kirchhoff"] = (
                flows[:, : circuits.ac] == angles @ (typical * network.angle_flows.T) + shifted
            )
        limited = np.isfinite(circuits.most) & (limits | (np.arange(count) >= circuits.ac))
        self.limited = np.flatnonzero(limited)
        if limited.any():
            self.rules["most"] = flows[:, self.limited] <= by_row(circuits.most[limited], rows)
            self.rules["least"] = flows[:, self.limited] >= by_row(circuits.least[limited], rows)

        self.lost_forwards = self.lost_backwards = np.zeros((rows, count))
        if losses and len(blocks.mw):
            forwards, backwards = (
                cp.Variable((rows, len(blocks.mw)), nonneg=True) for _ in range(2)
            )
            lossy, width = np.unique(blocks.circuit), by_row(circuits.block_mw, rows)
            self.rules["blocks"] = (
                flows[:, lossy] == (forwards - backwards) @ circuits.of_block[:, lossy]
            )
            self.rules["forwards"], self.rules["backwards"] = forwards <= width, backwards <= width
            loss = sparse.diags_array(blocks.factor) @ circuits.of_block
            self.lost_forwards, self.lost_backwards = forwards @ loss, backwards @ loss
        self.at_end, self.at_start = flows - self.lost_forwards, -flows - self.lost_backwards
        self.arriving = self.at_end @ circuits.entering + self.at_start @ circuits.leaving

    def constrain(self, outputs: Any = None) -> None:
        """Adds the security constraints, and with `outputs` the mixed ones too."""
        rules = self.circuits.constraints
        used = (
            np.ones(len(rules.names), bool)
            if outputs is not None
            else ~rules.on_outputs.any(axis=1)
        )
        if used.any():
            total = self.flows @ sparse.csr_array(rules.on_flows[used].T)
            if outputs is not None:
                total = total + outputs @ sparse.csr_array(rules.on_outputs.T)
            self.rules["constraints"] = total <= by_row(rules.limit[used], self.rows)

    def dual(self, rule: str, columns: int) -> Array:
        """(rows, `columns`) multipliers of the solved `rule`, or zeros if there is no such rule."""
        return self.rules[rule].dual_value if rule in self.rules else np.zeros((self.rows, columns))


def value_of(expression: Any) -> Array:
    """The value of a solved cvxpy `expression`, or the array itself if it is a constant."""
    return np.asarray(getattr(expression, "value", expression))
