"""The DC power flow: islands, flows, shift factors, and how far flows can reach."""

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
    def loop_flows(self) -> Array:
        """(branches,) MW that phase shifters drive round loops, with nothing injected."""
        return self.flows(np.zeros(self.nodes))

    def shift_factors(self, lines: Array) -> Array:
        """(lines, nodes): the flow from 1 MW sent from a node to its island's reference."""
        return self.factors_of(sparse.eye_array(len(self.branches.names), format="csr")[lines])

    def factors_of(self, weights: Any) -> Array:
        """(sums, nodes): as `shift_factors`, for sums of flows with sparse (sums, branches) `weights`."""
        factors = np.zeros((weights.shape[0], self.nodes))
        if weights.nnz:
            factors[:, self.free] = self._factors.solve((weights @ self.angle_flows).toarray().T).T
        return without_noise(factors)

    def reach(self, weights: Any, sources: Any, least: Array, most: Array) -> Array:
        """(sums,): the most that a balanced injection can add to each sum of flows.

        Args:
            weights: Sparse (sums, branches).
            sources: Sparse (sources, nodes). Each row shares 1 MW among the nodes.
            least, most: (sources,) MW that each can inject.
        """
        found = np.zeros(weights.shape[0])
        for start in range(0, len(found), LINES_PER_CHUNK):
            chunk = slice(start, start + LINES_PER_CHUNK)
            found[chunk] = _most((sources @ self.factors_of(weights[chunk]).T).T, least, most)
        return found


def without_noise(factors: Array) -> Array:
    """`factors`, rounded where nearly whole. Noise in an exact 0 or 1 would break ties."""
    whole = np.round(factors)
    return np.where(np.abs(factors - whole) < 1e-10, whole, factors)


def _most(factors: Array, least: Array, most: Array) -> Array:
    """The largest flow on each line: raise the sources that load it most, until power balances."""
    order = np.argsort(-factors, axis=1)
    room = (most - least)[order]
    raised = np.clip(-least.sum() - (np.cumsum(room, axis=1) - room), 0, room)
    return factors @ least + (np.take_along_axis(factors, order, axis=1) * raised).sum(axis=1)
