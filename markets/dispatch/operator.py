"""The system operator: least-cost dispatch of segments on a case's grid, by either engine."""

from typing import Any

import numpy as np

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError
from .audit import Audit, dispatch_gaps
from .engines import Engines
from .program import Segments, Solution, pick_periods
from .results import AnyDispatch, Dispatch, SolvedProgram
from .screening import Screening


def _held_by(holder: str, name: str, doc: str) -> Any:
    """An attribute of the operator that its `holder` keeps."""
    return property(
        lambda self: getattr(getattr(self, holder), name),
        lambda self, value: setattr(getattr(self, holder), name, value),
        doc=doc,
    )


class Operator:
    """Dispatches segments at least offered cost. It sheds load only where it must.

    Args:
        case: The grid.
        unit: The unit that each segment is a part of. By default each unit is one segment.
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        line_limits: Whether the branches' limits apply.
        engine: "clarabel" or "compiled".
        most: (units,) the most MW that each unit ever offers. By default what is available.
        constraints: A function from an `extended.Model` to more cvxpy constraints.

    Attributes:
        periods: How many periods it has cleared, on a grid with no optional parts.
        audit: While set, it takes in the gap of each of those from Clarabel's own answer.
        extended: The engine for a grid with optional parts or added constraints, or else None.
        screening: What makes its programs.
        engines: What solves them.

    Raises:
        InputError: If the engine is unknown, or does not cover the case.
    """

    audit: Audit | None = None
    engine: str = _held_by("engines", "engine", "The name of the chosen engine.")
    fallbacks: int = _held_by("engines", "fallbacks", "How many periods fell back to Clarabel.")
    unfinished: int = _held_by("engines", "unfinished", "How many periods got no exact finish.")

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
        self.engines = Engines(case, engine)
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
        self.screening = screening = Screening(case, self.node, shares, self.most, line_limits)
        self.network, self.spread = screening.network, screening.spread
        self.peak, self.seen_full = screening.peak, screening.seen_full
        self.periods = 0

    def solve(self, segments: Segments, levels: Array) -> AnyDispatch:
        """The dispatch of `segments` that meets (copies or 1, periods or 1, series) demand `levels`.

        Raises:
            InputError: If nothing fits the grid, even with load shedding.
        """
        if self.extended:
            return self.extended.solve(segments, levels @ self.spread)
        # One array type means one compiled version.
        segments = Segments(*(np.require(v, float, ("C", "W")) for v in segments))
        levels = np.require(levels, float, ("C", "W"))
        solved = self._dispatch(segments, levels)
        # Only a large grid takes in lines as they fill, so no other has to work out its flows.
        while self.seen_full is not None and self.screening.take_in_full_lines(solved.flows):
            self.engines.drop_models()
            solved = self._dispatch(segments, levels)
        if self.audit is not None:
            self._compare(self.audit, solved.main, segments)
            if solved.short:
                short, _ = pick_periods(segments, levels, *np.nonzero(~solved.main.solution.solved))
                self._compare(self.audit, solved.short, short)
        self.periods += solved.main.solution.solved.size
        return solved

    def _dispatch(self, segments: Segments, levels: Array) -> Dispatch:
        """Solves the lean program, and then the full one for the periods that are left."""
        main = self.engines.solve(self.screening.program(levels, lean=True), segments, levels)
        if main.solution.solved.all():
            return Dispatch(self.network, main, None)
        segments, levels = pick_periods(segments, levels, *np.nonzero(~main.solution.solved))
        short = self.engines.solve(self.screening.program(levels, lean=False), segments, levels)
        return Dispatch(self.network, main, short)

    def _compare(self, audit: Audit, answer: SolvedProgram, segments: Segments) -> None:
        for copy, solved in enumerate(answer.solution.solved):
            if len(periods := np.flatnonzero(solved)):
                ours = Solution(*(values[copy, periods][None] for values in answer.solution))
                clarabel = self.engines.clarabel(answer.program, quick=False)
                offered, levels = pick_periods(segments, answer.levels, copy, periods)
                audit.add(*dispatch_gaps(clarabel, offered, levels, ours), len(periods))
