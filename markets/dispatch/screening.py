"""Which lines a program has. Most can never bind, and leaving them out makes it small."""

from typing import Any

import numpy as np
from scipy import sparse

from ...cases.case import Case
from ...core.arrays import Array
from .network import Network
from .program import Program, make_program

HEADROOM = 1.3  # lines are screened for demand up to a power of this times the case's peak
# Above this many shift factors, lines are not screened. Each is taken in when it first fills.
LARGE = 500_000


class Screening:
    """Makes and keeps the programs of a grid, one for each range of demand.

    Args:
        case: The grid.
        node: The node of each segment.
        shares: (series, loads) MW of each load for a level of 1.
        most: (units,) the most MW that each unit ever offers.
        line_limits: Whether the branches' limits apply.

    Attributes:
        network: The DC power flow.
        spread: (series, nodes) MW of demand for a level of 1.
        peak: (series,) the level at which each series brings one of its loads to that load's peak.
        seen_full: On a `LARGE` grid, (2, branches) whether each line has been taken in, backwards
            and forwards. Otherwise None.
    """

    def __init__(
        self, case: Case, node: Array, shares: Array, most: Array, line_limits: bool
    ) -> None:
        self.case, self.node, self.most, self.line_limits = case, node, most, line_limits
        self.spread = case.spread(shares)
        peak = np.abs(case.loads.levels).max(axis=(0, 1)) @ np.abs(case.loads.shares)
        never = np.full(shares.shape, np.inf)
        ratio = np.divide(peak, np.abs(shares), out=never, where=shares != 0)
        self.peak = np.clip(ratio.min(axis=1), 1.0, 1e12)
        self.network = Network(case.branches, len(case.node_names))
        lines = len(case.branch_names)
        self.seen_full = (
            np.zeros((2, lines), bool)
            if line_limits and lines * self.network.nodes > LARGE
            else None
        )
        self._programs: dict[tuple[int, bool, bool], Program] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_programs": {}}  # they are large, and are rebuilt on demand

    def program(self, levels: Array, lean: bool) -> Program:
        """The `lean` or full program whose lines cover these (..., series) `levels` of demand.

        Except on a `LARGE` grid, it depends on nothing solved before.
        """
        ratio = max(float((np.abs(levels) / self.peak).max()), 1.01)
        power, negative = int(np.ceil(np.log(ratio) / np.log(HEADROOM))), bool(levels.min() < 0)
        key = power, negative, lean
        if key not in self._programs:
            most = self.peak * HEADROOM**power
            self._programs[key] = self._screened(-most * negative, most, lean)
        return self._programs[key]

    def take_in_full_lines(self, flows: Array) -> bool:
        """Whether (copies, periods, branches) `flows` fill a line that a `LARGE` grid left out.

        If so, later programs have that line, and all others that are nearly full.
        """
        if self.seen_full is None:
            return False
        capacity = self.case.branches.capacity_mw
        largest = np.array([-flows.min(axis=(0, 1)), flows.max(axis=(0, 1))])
        if not ((largest >= capacity - 1e-5) & ~self.seen_full).any():
            return False
        self.seen_full |= largest >= 0.9 * capacity
        self._programs = {}
        return True

    def _screened(self, least: Array, most: Array, lean: bool) -> Program:
        """A program with only the lines that could bind at levels from `least` to `most`."""
        units, nodes, spread = self.case.units, self.network.nodes, self.spread
        lowest = np.bincount(units.node, np.minimum(units.min_mw, 0), nodes)
        highest = np.bincount(units.node, self.most, nodes)
        sources, slack_nodes = sparse.eye_array(nodes, format="csr"), None
        total = spread.sum(axis=1)
        if lean and (total > 1e-3).all():
            # With nothing shed, each series keeps its shape, so it acts as one source.
            used = np.flatnonzero(highest > lowest)
            sources = sparse.vstack([sources[used], sparse.csr_array(spread / total[:, None])])
            lowest, highest = (
                np.r_[lowest[used], -most * total],
                np.r_[highest[used], -least * total],
            )
        else:
            positive, negative = np.maximum(spread, 0), np.maximum(-spread, 0)
            drawn, given = most @ positive - least @ negative, most @ negative - least @ positive
            lowest, highest = lowest - drawn, highest + given
            must_run = np.bincount(units.node, np.maximum(units.min_mw, 0), nodes) + given
            slack_nodes = None if lean else (np.flatnonzero(drawn), np.flatnonzero(must_run))
        can_bind = np.zeros((2, len(self.case.branch_names)), bool)
        if self.seen_full is not None:
            can_bind = self.seen_full
        elif self.line_limits:
            can_bind = self.network.lines_that_can_bind(sources, lowest, highest)
        price = self.case.shortage_price
        return make_program(self.network, can_bind, self.node, spread, price, slack_nodes)
