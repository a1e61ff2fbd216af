"""Which limits a program has. Most can never bind, and leaving them out makes it small."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .circuits import scaled_rows
from .formulation import Formulation
from .program import Program, make_program

HEADROOM = 1.3  # lines are screened for demand up to a power of this times the case's peak
# Above this many shift factors, lines are not screened. Each is taken in when it first fills.
LARGE = 500_000
ENDLESS = 1e9  # MW, in place of an infinite bound


class Screening:
    """Makes and keeps the programs of a market, one for each range of demand.

    Args:
        market: Its columns and rows.
        trader: The trader of each segment.
        shares: (series, loads) MW of each load for a level of 1.
        most: (traders,) the most MW that each ever offers.

    Attributes:
        spread: (series, nodes) MW of demand for a level of 1.
        peak: (series,) the level at which each series brings one of its loads to that load's peak.
        limits: (2, rows) how far each row may go down, and up.
        optional: (rows,) whether each is a limit on flows alone. Programs have all the others.
        seen_full: On a `LARGE` grid, (2, rows) whether each limit has been taken in. Otherwise None.
    """

    def __init__(self, market: Formulation, trader: Array, shares: Array, most: Array) -> None:
        self.market, self.trader, self.most = market, trader, most
        case, rows, self.network = market.case, market.rows, market.network
        self.spread = case.spread(shares)
        peak = np.abs(case.loads.levels).max(axis=(0, 1)) @ np.abs(case.loads.shares)
        never = np.full(shares.shape, np.inf)
        ratio = np.divide(peak, np.abs(shares), out=never, where=shares != 0)
        self.peak = np.clip(ratio.min(axis=1), 1.0, 1e12)
        self.limits = np.array([-rows.low, rows.high])
        others = abs(rows.on_traders).sum(axis=1) + abs(rows.on_columns).sum(axis=1)
        self.optional = (others == 0) & (rows.low < rows.high)
        self._always = np.isfinite(self.limits) & ~self.optional
        large = self.optional.any() and market.circuits.ac * self.network.nodes > LARGE
        self.seen_full = self._always.copy() if large else None
        self._programs: dict[tuple[int, bool, bool], Program] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_programs": {}}  # they are large, and are rebuilt on demand

    def program(self, levels: Array, lean: bool) -> Program:
        """The `lean` or full program whose limits cover these (..., series) `levels` of demand.

        Except on a `LARGE` grid, it depends on nothing solved before.
        """
        ratio = max(float((np.abs(levels) / self.peak).max()), 1.01)
        power, negative = math.ceil(math.log(ratio, HEADROOM)), bool(levels.min() < 0)
        key = power, negative, lean
        if key not in self._programs:
            most = self.peak * HEADROOM**power
            self._programs[key] = self._screened(-most * negative, most, lean)
        return self._programs[key]

    def take_in_full_lines(self, flows: Array) -> bool:
        """Whether (copies, periods, branches) `flows` reach a limit that a `LARGE` grid left out.

        If so, later programs have that limit, and all others that are nearly reached.
        """
        if self.seen_full is None:
            return False
        sums = self.market.rows.on_flows @ flows.reshape(-1, flows.shape[-1]).T
        largest = np.array([-sums.min(axis=1), sums.max(axis=1)])
        if not ((largest >= self.limits - 1e-5) & ~self.seen_full).any():
            return False
        self.seen_full |= largest >= np.minimum(0.9 * self.limits, self.limits - 1e-5)
        self._programs = {}
        return True

    def _screened(self, least: Array, most: Array, lean: bool) -> Program:
        """A program with only the limits that could bind at levels from `least` to `most`."""
        market, nodes, spread = self.market, self.network.nodes, self.spread
        lowest, highest = self._injection_range(lean)
        sources, slack_nodes = sparse.eye_array(nodes, format="csr"), None
        total = spread.sum(axis=1)
        if lean and (total > 1e-3).all():
            # With nothing shed, each series keeps its shape, so it acts as one source.
            used = np.flatnonzero((highest != 0) | (lowest != 0))
            sources = sparse.vstack([sources[used], sparse.csr_array(spread / total[:, None])])
            lowest = np.r_[lowest[used], -most * total]
            highest = np.r_[highest[used], -least * total]
        else:
            positive, negative = np.maximum(spread, 0), np.maximum(-spread, 0)
            drawn, given = most @ positive - least @ negative, most @ negative - least @ positive
            lowest, highest = lowest - drawn, highest + given
            units = market.case.units
            must_run = np.bincount(units.node, np.maximum(units.min_mw, 0), nodes) + given
            must_run[units.node[market.case.ramped]] += 1  # what cannot ramp down must run too
            spills = must_run * (market.least_price < 0)
            slack_nodes = None if lean else (np.flatnonzero(drawn), np.flatnonzero(spills))
        can_bind = self.seen_full
        if can_bind is None:
            can_bind = self._always | self._within_reach(sources, lowest, highest)
        return make_program(market, can_bind, self.trader, spread, slack_nodes)

    def _injection_range(self, lean: bool) -> tuple[Array, Array]:
        """(nodes,) the least and the most MW that traders and own columns can inject."""
        case, own, nodes = self.market.case, self.market.columns, self.network.nodes
        ends = case.sides * np.array([np.minimum(case.traders.min_mw, 0), self.most])
        lowest, highest = (
            np.bincount(case.traders.node, mw, nodes) for mw in np.sort(ends, axis=0)
        )
        used = slice(self.market.usual if lean else None)
        at_lo, at_hi = (
            scaled_rows(np.clip(bound[used], -ENDLESS, ENDLESS), own.injects[used])
            for bound in (own.lo, own.hi)
        )
        return lowest + at_lo.minimum(at_hi).sum(axis=0), highest + at_lo.maximum(at_hi).sum(axis=0)

    def _within_reach(self, sources: Any, lowest: Array, highest: Array) -> Array:
        """(2, rows): whether some balanced injection reaches each optional limit."""
        reached, on_flows = np.zeros(self.limits.shape, bool), self.market.rows.on_flows
        rounding = 1e-5 + 1e-13 * (highest - lowest).sum()
        for sign, limit, found in zip((-1, 1), self.limits, reached, strict=True):
            rows = np.flatnonzero(self.optional & np.isfinite(limit))
            weights = sign * on_flows[rows]
            most = self.network.reach(weights, sources, lowest, highest)
            found[rows] = most + weights @ self.network.loop_flows >= limit[rows] - rounding
        return reached
