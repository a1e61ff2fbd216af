"""The DC power flow: islands, flows, shift factors, and the lines that can bind."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...cases.components import Branches
from ...core.arrays import Array
from ...core.errors import InputError

LINES_PER_CHUNK = 256  # bounds the memory that screening takes


class Network:
    """The lossless DC power flow on `branches`, among this many `nodes`.

    Attributes:
        incidence: Sparse (branches, nodes), 1 at a branch's start and -1 at its end.
        islands: How many sets of nodes the branches join.
        island: (nodes,) the island of each.
        free: The nodes whose angles vary, which is all but each island's reference.
        angle_flows: Sparse (branches, free nodes), from angles to flows.
    """

    def __init__(self, branches: Branches, nodes: int) -> None:
        self.branches, self.nodes = branches, nodes
        lines = np.arange(len(branches.names))
        self.incidence = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(lines)),
                (np.r_[lines, lines], np.r_[branches.start, branches.end]),
            ),
            shape=(len(lines), nodes),
        )
        self.islands, self.island = connected_components(self.incidence.T @ self.incidence)
        # Each island's best-connected node is its reference, which keeps radial lines' rows sparse.
        degree = np.bincount(np.r_[branches.start, branches.end], minlength=nodes)
        by_degree = np.argsort(-degree, kind="stable")
        references = by_degree[np.unique(self.island[by_degree], return_index=True)[1]]
        self.free = np.setdiff1d(np.arange(nodes), references)
        self.angle_flows = sparse.diags_array(1 / branches.reactance) @ self.incidence[:, self.free]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def _factors(self) -> Any:
        try:
            return splu(sparse.csc_array(self.incidence[:, self.free].T @ self.angle_flows))
        except RuntimeError:
            raise InputError("The reactances cancel out, so flows are not determined.") from None

    @property
    def membership(self) -> Array:
        """(islands, nodes): 1 where the node is on the island."""
        return (self.island == np.arange(self.islands)[:, None]).astype(float)

    def flows(self, injection: Array) -> Array:
        """(..., branches) MW from (..., nodes) MW that balance on each island."""
        shape = (*injection.shape[:-1], len(self.branches.names))
        if not self.free.size:
            return np.zeros(shape)
        injection = injection - self.branches.shifted_mw @ self.incidence
        angles = self._factors.solve(injection.reshape(-1, self.nodes)[:, self.free].T)
        return (self.angle_flows @ angles).T.reshape(shape) + self.branches.shifted_mw

    @cached_property
    def room(self) -> Array:
        """(2, branches): the MW left backwards and forwards, after the loops that phase shifters drive."""
        return self.branches.capacity_mw + np.outer([1, -1], self.flows(np.zeros(self.nodes)))

    def shift_factors(self, lines: Array) -> Array:
        """(lines, nodes): the flow from 1 MW sent from a node to its island's reference."""
        factors = np.zeros((len(lines), self.nodes))
        if len(lines):
            factors[:, self.free] = self._factors.solve(self.angle_flows[lines].toarray().T).T
        # Rounding noise in an exact 0 or 1 would break ties between equal offers.
        whole = np.round(factors)
        return np.where(np.abs(factors - whole) < 1e-10, whole, factors)

    def lines_that_can_bind(self, sources: Any, least: Array, most: Array) -> Array:
        """(2, branches): whether some balanced injection would fill a line backwards, forwards.

        Each row of `sources` shares 1 MW among the nodes, and injects from `least` to `most` MW.
        """
        limit = self.branches.capacity_mw
        can = np.zeros((2, len(limit)), bool)
        for lines in _chunks(np.flatnonzero(np.isfinite(limit))):
            factors = (sources @ self.shift_factors(lines).T).T
            for row, room, sign in zip(can, self.room, (-1, 1), strict=True):
                row[lines] = _most(sign * factors, least, most) >= room[lines] - 1e-5
        return can


def _chunks(lines: Array) -> Iterator[Array]:
    return (lines[i : i + LINES_PER_CHUNK] for i in range(0, len(lines), LINES_PER_CHUNK))


def _most(factors: Array, least: Array, most: Array) -> Array:
    """The largest flow on each line: raise the sources that load it most, until power balances."""
    order = np.argsort(-factors, axis=1)
    room = (most - least)[order]
    raised = np.clip(-least.sum() - (np.cumsum(room, axis=1) - room), 0, room)
    return factors @ least + (np.take_along_axis(factors, order, axis=1) * raised).sum(axis=1)
