"""The choice of engine: the compiled solver, or Clarabel with the compiled solver's exact finish."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .program import Program, Segments, Solution, empty_solution, pick_periods
from .results import SolvedProgram

if TYPE_CHECKING:
    from .model import ClarabelEngine

ENGINES = ("clarabel", "compiled")


class Engines:
    """Solves programs by the chosen engine, and by Clarabel where the compiled one fails.

    Args:
        case: The grid. Clarabel takes at most a day of its periods at once.
        engine: "clarabel" or "compiled".

    Attributes:
        fallbacks: How many periods the compiled engine has handed to Clarabel.
        unfinished: How many kept Clarabel's answer as it came, as no exact finish passed the check.
    """

    def __init__(self, case: Case, engine: str) -> None:
        self.case, self.engine = case, one_of("engine", engine, ENGINES)
        self.fallbacks = self.unfinished = 0
        self._clarabels: dict[tuple[int, bool], ClarabelEngine] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A solved cvxpy problem cannot be copied. It is rebuilt on demand.
        return vars(self) | {"_clarabels": {}}

    def solve(self, program: Program, segments: Segments, levels: Array) -> SolvedProgram:
        """Solves `program` for `segments` and (copies or 1, periods or 1, series) demand `levels`.

        A lean program may leave periods unsolved. A full one solves all, or raises `InputError`.
        """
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
                answer = self._by_clarabel(program, *pick_periods(segments, levels, copy, todo))
                for final, values in zip(out, answer, strict=True):
                    final[copy, todo] = values[0]
        return SolvedProgram(program, out, levels)

    def _by_clarabel(self, program: Program, segments: Segments, levels: Array) -> Solution:
        """Clarabel's answer, then an exact finish that starts from its multipliers."""
        from .compiled.periods import clear_periods

        for quick in (True, False):
            rough = self.clarabel(program, quick).solve(segments, levels)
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

    def clarabel(self, program: Program, quick: bool) -> "ClarabelEngine":
        """Clarabel's model of `program`, `quick` or at full accuracy. It is kept for reuse."""
        from .model import ClarabelEngine

        if (id(program), quick) not in self._clarabels:
            self._clarabels[id(program), quick] = ClarabelEngine(program, quick)
        return self._clarabels[id(program), quick]

    def drop_models(self) -> None:
        """Frees Clarabel's models, once their programs are out of date."""
        self._clarabels = {}
