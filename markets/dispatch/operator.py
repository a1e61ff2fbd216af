"""The system operator: least-cost dispatch of segments on a case's grid, by either engine."""

from functools import cached_property
from typing import Any

import numpy as np

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError
from .audit import Audit, dispatch_gaps
from .coupling import Boundary, Coupling
from .engines import Engines
from .parts import formulate
from .program import Segments, Solution, pick_periods
from .results import Dispatch, SolvedProgram
from .screening import Screening


def _held_by(holder: str, name: str, doc: str) -> Any:
    """An attribute of the operator that its `holder` keeps."""
    return property(
        lambda self: getattr(getattr(self, holder), name),
        lambda self, value: setattr(getattr(self, holder), name, value),
        doc=doc,
    )


def _plain(values: Array) -> Array:
    """`values` as contiguous floats that can be written. One array type means one compiled version."""
    if isinstance(values, np.ndarray) and values.flags.carray and values.dtype == float:
        return values
    return np.array(values, float, order="C")


class Operator:
    """Dispatches segments at least offered cost. It sheds load only where it must.

    Args:
        case: The grid.
        unit: The trader that each segment is a part of. By default each is one segment.
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        line_limits: False leaves out the limits on flows, as `congestion="redispatch"` does.
        engine: "clarabel" or "compiled".
        most: (units or traders,) the most MW that each ever offers. By default what is available.
        constraints: A function from an `added.Model` to more cvxpy constraints.
        congestion: A rule from `parts.PARTS`, in place of `line_limits`.
        blocks: How many blocks an offer has. Segments go by block, and may then start over.

    Attributes:
        periods: How many periods it has cleared.
        audit: While set, it takes in the gap of each of those from Clarabel's own answer.
        market: The columns and rows that its programs are made of.
        screening: What makes its programs.
        engines: What solves them.
        coupling: The rows that tie its periods together, or None if the case has none.

    Raises:
        InputError: If the engine is unknown, or is the compiled one and there are `constraints`.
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
        congestion: str | None = None,
        blocks: int = 1,
    ) -> None:
        if constraints is not None and not callable(constraints):
            raise InputError("`constraints` must be a function of the model.")
        if constraints is not None and engine == "compiled":
            raise InputError(
                "The compiled engine does not cover added constraints. "
                f'Use engine="clarabel" for {case.name} (to train from a config, train.engine).'
            )
        traders, self.case, self.constraints = case.traders, case, constraints
        given = traders.available_mw[:0] if most is None else most
        self.most = np.r_[given, traders.available_mw[len(given) :]]
        self.market = formulate(case, congestion or ("nodal" if line_limits else "redispatch"))
        self.line_limits = "lines" in self.market.row_slices
        self.engines = Engines(self.market, engine)
        self.trader = np.arange(len(traders.names)) if unit is None else unit
        self.node = traders.node[self.trader]
        shares = case.loads.shares if shares is None else shares
        self.screening = screening = Screening(self.market, self.trader, shares, self.most)
        self.network, self.spread = screening.network, screening.spread
        self.peak, self.seen_full = screening.peak, screening.seen_full
        self.periods = 0
        self._first_block = np.arange(len(self.trader)) // len(traders.names) % blocks == 0
        self.coupling = self.ties if case.has_state else None

    @cached_property
    def ties(self) -> Coupling:
        """As `coupling`, but with no rows where that is None."""
        reserve = self.market.column_slices.get("reserve")
        return Coupling(self.case, self.trader, self._first_block, reserve)

    def solve(
        self, segments: Segments, levels: Array, boundary: Boundary | None = None
    ) -> Dispatch:
        """The dispatch of `segments` that meets (copies or 1, periods or 1, series) demand `levels`.

        With a `boundary`, stores and ramps couple the periods. Without one, each stands alone.

        Raises:
            InputError: If nothing fits the grid, even with load shedding.
        """
        segments, levels = Segments(*map(_plain, segments)), _plain(levels)
        solved = self._dispatch(segments, levels, boundary)
        # Only a large grid takes in lines as they fill, so no other has to work out its flows.
        while self.seen_full is not None and self.screening.take_in_full_lines(solved.flows):
            self.engines.drop_models()
            solved = self._dispatch(segments, levels, boundary)
        # A coupled day, whose program is a full one, has been compared already.
        if self.audit is not None and self.constraints is None and solved.main.program.lean:
            self._compare(self.audit, solved.main, segments)
            if solved.short:
                short, _ = pick_periods(segments, levels, *np.nonzero(~solved.main.solution.solved))
                self._compare(self.audit, solved.short, short)
        self.periods += solved.main.solution.solved.size
        return solved

    def _dispatch(self, segments: Segments, levels: Array, boundary: Boundary | None) -> Dispatch:
        coupling = self.coupling if boundary else None
        if self.constraints is not None:
            from .added import impose

            return impose(
                self, self._apart(segments, levels), segments, boundary if coupling else None
            )
        if coupling is None or boundary is None:
            return self._apart(segments, levels)
        if not self.case.stores.names and coupling.slack_in(
            (apart := self._apart(segments, levels)).x
        ):
            return apart
        return self._coupled(coupling, segments, levels, boundary)

    def _coupled(
        self, coupling: Coupling, segments: Segments, levels: Array, boundary: Boundary
    ) -> Dispatch:
        from .coupled_day import CoupledDay

        program = self.screening.program(levels, lean=False)
        copies = max(len(v) for v in (*segments, levels, *boundary))
        periods = np.arange(max(v.shape[1] for v in (*segments, levels)))
        days = [
            CoupledDay(
                coupling, program, *pick_periods(segments, levels, copy, periods), boundary.of(copy)
            ).solve(self.engines, self.audit)
            for copy in range(copies)
        ]
        solution = Solution(*map(np.concatenate, zip(*days, strict=True)))
        return Dispatch(self.market, SolvedProgram(program, solution, levels), None)

    def _apart(self, segments: Segments, levels: Array) -> Dispatch:
        """Solves the lean program, then the full one for the periods that are left."""
        main = self.engines.solve(self.screening.program(levels, lean=True), segments, levels)
        short = None
        if not main.solution.solved.all():
            copy, period = np.nonzero(~main.solution.solved)
            full = self.screening.program(levels, lean=False)
            short = self.engines.solve(full, *pick_periods(segments, levels, copy, period), copy)
        return Dispatch(self.market, main, short)

    def _compare(self, audit: Audit, answer: SolvedProgram, segments: Segments) -> None:
        for copy, solved in enumerate(answer.solution.solved):
            if len(periods := np.flatnonzero(solved)):
                ours = Solution(*(values[copy, periods][None] for values in answer.solution))
                clarabel = self.engines.clarabel(answer.program, quick=False)
                offered, levels = pick_periods(segments, answer.levels, copy, periods)
                audit.add(*dispatch_gaps(clarabel, offered, levels, ours), len(periods))
