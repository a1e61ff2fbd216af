"""What a grid can carry, in cvxpy, for the tests and auctions of transmission rights."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .circuits import Circuits

BEYOND_REACH = 1e8  # MW. Such a limit means none, and would only spoil the solver's scaling


def by_row(values: Array, rows: int) -> Array:
    """(rows, columns): the (columns,) `values`, repeated in each of `rows`."""
    return np.tile(values, (rows, 1))


class FlowModel:
    """Flows in cvxpy. Kirchhoff's law applies to them as sent, and losses fall at the receiving end.

    Args:
        circuits: The branches and links.
        rows: How many independent periods or patterns there are.
        losses: Whether the loss blocks and the links' efficiencies apply.
        limits: Whether the branches' limits apply. Those of links always do.

    Attributes:
        flows: (rows, circuits) MW as sent.
        lost_forwards, lost_backwards: (rows, circuits) MW lost in each direction.
        at_start, at_end: (rows, circuits) net MW delivered to each end.
        arriving: (rows, nodes) net MW delivered to each node.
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
        limited = limits | (np.arange(count) >= circuits.ac)
        for name, sign, limit in [("most", 1, circuits.most), ("least", -1, circuits.least)]:
            if len(held := np.flatnonzero(limited & (np.abs(limit) < BEYOND_REACH))):
                self.rules[name] = sign * flows[:, held] <= sign * by_row(limit[held], rows)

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
        delivered = flows @ sparse.diags_array(circuits.efficiency) if losses and count else flows
        self.at_end, self.at_start = delivered - self.lost_forwards, -flows - self.lost_backwards
        self.arriving = self.at_end @ circuits.entering + self.at_start @ circuits.leaving

    def constrain(self) -> None:
        """Adds the security constraints that are on flows alone."""
        rules = self.circuits.constraints
        if len(used := np.flatnonzero(abs(rules.on_outputs).sum(axis=1) == 0)):
            total = self.flows @ rules.on_flows[used].T
            self.rules["constraints"] = total <= by_row(rules.limit[used], self.rows)
