"""A grid's branches and links as one list, with their losses and the constraints on their flows."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ...cases.case import Case
from ...cases.components import Constraints
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .network import Network

MAX_SECURITY_ROWS = 20_000
NO_LIMIT = 1e6  # MW: how far the last loss block of a circuit with no limit reaches


def picking(index: Array, size: int) -> Any:
    """`values @ picking(index, size)` sums each column of values into its place."""
    rows = np.flatnonzero(index >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, index[rows])), (len(index), size))


def scaled_rows(factors: Array, matrix: Any) -> Any:
    """The sparse `matrix`, with each row times its entry of `factors`."""
    return sparse.csr_array(matrix.multiply(np.asarray(factors, float)[:, None]))


class Circuits:
    """The branches of `case`, then its links, as one list, with the constraints on their flows.

    Attributes:
        network: The DC power flow on the branches.
        ac: How many are branches.
        leaving, entering: Sparse (circuits, nodes), 1 at each one's start, and at its end.
        efficiency: (circuits,) MW that reach the end for each MW of flow, before loss blocks.
        least, most: (circuits,) limits on the flow, in MW.
        blocks: The loss blocks.
        of_block: Sparse (blocks, circuits), 1 at each block's circuit.
        block_start, block_mw: (blocks,) the flow at which each begins, and its width, in MW.
        constraints: The case's constraints, then its N-1 limits, with sparse weights.
    """

    def __init__(self, case: Case) -> None:
        branches, links, blocks = case.branches, case.links, case.losses
        nodes = len(case.node_names)
        self.network, self.ac = Network(branches, nodes), len(branches.names)
        self.names = branches.names + links.names
        self.leaving = picking(np.r_[branches.start, links.start], nodes)
        self.entering = picking(np.r_[branches.end, links.end], nodes)
        self.efficiency = np.r_[np.ones(self.ac), links.efficiency]
        self.least = np.r_[-branches.capacity_mw, links.least_mw]
        self.most = np.r_[branches.capacity_mw, links.most_mw]
        self.blocks, self.of_block = blocks, picking(blocks.circuit, len(self.names))
        earlier = sparse.tril(self.of_block @ self.of_block.T, -1, "csr")
        self.block_start = earlier @ blocks.mw
        # The last block stretches past the limit, so that the limit alone prices a full line.
        reach = np.nan_to_num(np.maximum(self.most, -self.least), posinf=NO_LIMIT)[blocks.circuit]
        stretched = np.maximum(reach - self.block_start, 0) + 1
        self.block_mw = np.where(earlier.sum(axis=0) > 0, blocks.mw, stretched)
        self.constraints = _with_security(case, self)

    @property
    def carrying(self) -> Any:
        """Sparse (circuits, nodes): the net MW that 1 MW of flow brings to a node, before loss blocks."""
        return scaled_rows(self.efficiency, self.entering) - self.leaving

    def physical_losses(self, flows: Array) -> Array:
        """(..., circuits): the losses in blocks when they fill in order, in one direction."""
        used = np.clip(np.abs(flows[..., self.blocks.circuit]) - self.block_start, 0, self.block_mw)
        return along_last(used * self.blocks.factor, self.of_block)

    def arriving(self, flows: Array) -> Array:
        """(rows, nodes): the net MW that these flows deliver, after their physical losses."""
        losses = self.physical_losses(flows)
        lost = (losses * (flows > 0)) @ self.entering + (losses * (flows < 0)) @ self.leaving
        return flows @ self.carrying - lost


circuits_of = lru_cache(maxsize=8)(Circuits)


def along_last(values: Array, matrix: Any) -> Array:
    """`values @ matrix`, for a sparse matrix and values with any number of leading axes."""
    leading = values.shape[:-1]
    flat = values.reshape(int(np.prod(leading)), values.shape[-1])
    return (flat @ matrix).reshape(*leading, matrix.shape[1])


def _with_security(case: Case, circuits: Circuits) -> Constraints:
    """The case's constraints, and N-1 limits: no line overloads when a listed one trips."""
    declared, wanted = case.constraints, case.settings.n_minus_1
    count, units = len(circuits.names), len(case.unit_names)
    names, limits = list(declared.names), [declared.limit]
    rows = [sparse.csr_array(declared.on_flows.reshape(len(names), count))]
    branches, network = case.branches, circuits.network
    for name in branches.names if wanted is True else wanted or ():
        out = branches.names.index(one_of("branch in n_minus_1", name, branches.names))
        sent = network.incidence[[out]].toarray()[0]
        transfer = network.flows(sent) - network.loop_flows
        if abs(1 - transfer[out]) < 1e-8:
            continue  # it would split the grid, which no limit on flows can prevent
        moved = transfer / (1 - transfer[out])
        watched = (np.abs(moved) > 1e-6) & np.isfinite(branches.capacity_mw)
        lines = np.setdiff1d(np.flatnonzero(watched), out)
        after = picking(lines, count) + scaled_rows(moved[lines], picking(0 * lines + out, count))
        for sign, word in [(1, "forwards"), (-1, "backwards")]:
            names += [f"{branches.names[line]} {word} after losing {name}" for line in lines]
            rows.append(sign * after)
            limits.append(case.settings.emergency_rating * branches.capacity_mw[lines])
        if len(names) > MAX_SECURITY_ROWS:
            raise InputError(
                f"n_minus_1 makes over {MAX_SECURITY_ROWS:,} limits. List fewer branches in it."
            )
    on_outputs = sparse.csr_array(declared.on_outputs.reshape(len(declared.names), units))
    on_outputs.resize(len(names), units)
    return Constraints(tuple(names), sparse.vstack(rows, "csr"), on_outputs, np.concatenate(limits))
