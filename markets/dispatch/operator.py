"""The system operator: least-cost dispatch of segments on a case's grid, by either engine."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .audit import Audit, dispatch_gaps
from .network import Network
from .program import Program, Segments, Solution, empty_solution, make_program
from .results import AnyDispatch, Dispatch, SolvedProgram

if TYPE_CHECKING:
    from .model import ClarabelEngine

ENGINES = ("clarabel", "compiled")
HEADROOM = 1.3  # lines are screened for demand up to a power of this times the case's peak
# Above this many shift factors, lines are not screened. Each is taken in when it first fills.
LARGE = 500_000


class Operator:
    """Dispatches segments, each a part of the unit that `unit` names.

    Demand is `levels @ shares`, and no unit offers more than `most` MW.
    `periods` counts the periods cleared, `fallbacks` those that
    the compiled engine handed to Clarabel, and `unfinished` those that kept Clarabel's answer
    as it came because no exact finish passed the check. While `audit` is set, it takes in
    each answer's gap from Clarabel's own.
    """

    audit: Audit | None = None

    def __init__(
        self,
        case: Case,
        unit: Array | None = None,
        shares: Array | None = None,
        line_limits: bool = True,
        engine: str = "clarabel",
        most: Array | None = None,
        constraints: Any = None,
    ) -> None:
        self.most = case.units.available_mw if most is None else most
        self.case, self.line_limits = case, line_limits
        self.engine = one_of("engine", engine, ENGINES)
        self.node = case.units.node if unit is None else case.units.node[unit]
        self.extended = None
        if features := case.extended_features + ["added constraints"] * (constraints is not None):
            if engine == "compiled":
                raise InputError(
                    f"The compiled engine does not cover {', '.join(features)}. "
                    f'Use engine="clarabel" for {case.name} (to train from a config, train.engine).'
                )
            if constraints is not None and not callable(constraints):
                raise InputError("`constraints` must be a function of the model.")
            from .extended import ExtendedEngine

            unit = np.arange(len(self.node)) if unit is None else unit
            self.extended = ExtendedEngine(case, unit, line_limits, constraints)
        shares = case.loads.shares if shares is None else shares
        self.spread = case.spread(shares)
        # The level at which each series brings one of its loads to that load's peak.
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
        self.periods = self.fallbacks = self.unfinished = 0
        self._programs: dict[tuple[int, bool, bool], Program] = {}
        self._clarabels: dict[tuple[int, bool], ClarabelEngine] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A solved cvxpy problem cannot be copied. Both caches are rebuilt on demand.
        return vars(self) | {"_programs": {}, "_clarabels": {}}

    def solve(self, segments: Segments, levels: Array) -> AnyDispatch:
        if self.extended:
            return self.extended.solve(segments, levels @ self.spread)
        # One array type means one compiled version.
        segments = Segments(*(np.require(v, float, ("C", "W")) for v in segments))
        levels = np.require(levels, float, ("C", "W"))
        solved = self._dispatch(segments, levels)
        while self.seen_full is not None:
            flows = np.array([-solved.flows.min(axis=(0, 1)), solved.flows.max(axis=(0, 1))])
            full = flows >= self.case.branches.capacity_mw - 1e-5
            if not (full & ~self.seen_full).any():
                break
            self.seen_full |= flows >= 0.9 * self.case.branches.capacity_mw
            self._programs, self._clarabels = {}, {}
            solved = self._dispatch(segments, levels)
        if self.audit is not None:
            self._compare(self.audit, solved.main, segments)
            if solved.short:
                short = _pick(segments, levels, *np.nonzero(~solved.main.solution.solved))[0]
                self._compare(self.audit, solved.short, short)
        self.periods += solved.main.solution.solved.size
        return solved

    def _dispatch(self, segments: Segments, levels: Array) -> Dispatch:
        main = self._solve(self._program(levels, lean=True), segments, levels)
        if main.solution.solved.all():
            return Dispatch(self.network, main, None)
        segments, levels = _pick(segments, levels, *np.nonzero(~main.solution.solved))
        short = self._solve(self._program(levels, lean=False), segments, levels)
        return Dispatch(self.network, main, short)

    def _solve(self, program: Program, segments: Segments, levels: Array) -> SolvedProgram:
        from .compiled.periods import clear_periods

        copies, periods = (max(v.shape[axis] for v in (*segments, levels)) for axis in (0, 1))
        out = empty_solution(program, copies, periods)
        if self.engine == "compiled":
            clear_periods(program, segments, levels, out, False)
            if program.lean:
                return SolvedProgram(program, out, levels)
            self.fallbacks += int(np.count_nonzero(~out.solved))
        for copy in range(copies):
            unsolved = np.flatnonzero(~out.solved[copy])
            for start in range(0, len(unsolved), self.case.periods):
                todo = unsolved[start : start + self.case.periods]
                answer = self._by_clarabel(program, *_pick(segments, levels, copy, todo))
                for final, values in zip(out, answer, strict=True):
                    final[copy, todo] = values[0]
        return SolvedProgram(program, out, levels)

    def _by_clarabel(self, program: Program, segments: Segments, levels: Array) -> Solution:
        """Clarabel's answer, then an exact finish that starts from its multipliers."""
        from .compiled.periods import clear_periods

        for quick in (True, False):
            rough = self._clarabel(program, quick).solve(segments, levels)
            exact = empty_solution(program, *levels.shape[:2])
            if rough is not None:
                exact.dual[:] = rough.dual
                clear_periods(program, segments, levels, exact, True)
            if program.lean or exact.solved.all():
                return exact
        if rough is None:
            raise InputError(
                f"No dispatch fits the lines of {self.case.name}, even with load shedding."
            )
        failed = ~exact.solved
        self.unfinished += int(failed.sum())
        for finished, raw in zip(exact, rough, strict=True):
            finished[failed] = raw[failed]
        return exact

    def _clarabel(self, program: Program, quick: bool) -> "ClarabelEngine":
        from .model import ClarabelEngine

        if (id(program), quick) not in self._clarabels:
            self._clarabels[id(program), quick] = ClarabelEngine(program, quick)
        return self._clarabels[id(program), quick]

    def _compare(self, audit: Audit, part: SolvedProgram, segments: Segments) -> None:
        for copy, solved in enumerate(part.solution.solved):
            if len(periods := np.flatnonzero(solved)):
                ours = Solution(*(values[copy, periods][None] for values in part.solution))
                engine = self._clarabel(part.program, quick=False)
                gaps = dispatch_gaps(engine, *_pick(segments, part.levels, copy, periods), ours)
                audit.add(*gaps, len(periods))

    def _program(self, levels: Array, lean: bool) -> Program:
        """The program whose lines cover these levels. It depends on nothing solved before."""
        ratio = max(float((np.abs(levels) / self.peak).max()), 1.01)
        key = int(np.ceil(np.log(ratio) / np.log(HEADROOM))), bool(levels.min() < 0), lean
        if key not in self._programs:
            most = self.peak * HEADROOM ** key[0]
            self._programs[key] = self._screened(-most * key[1], most, lean)
        return self._programs[key]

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


def _pick(segments: Segments, levels: Array, copy: Any, period: Array) -> tuple[Segments, Array]:
    """Some periods, as those of a single copy."""
    picked = [
        v[np.minimum(copy, v.shape[0] - 1), np.minimum(period, v.shape[1] - 1)][None]
        for v in (*segments, levels)
    ]
    return Segments(*picked[:-1]), picked[-1]
