"""The choice of engine: the compiled solver, or Clarabel with the compiled solver's exact finish."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import one_of
from .compiled.periods import clear_periods
from .formulation import Formulation
from .optimality import Problem, conditions_hold
from .program import Program, Segments, Solution, empty_solution, pick_periods
from .results import SolvedProgram

if TYPE_CHECKING:
    from .model import ClarabelEngine

ENGINES = ("clarabel", "compiled")
MOST_WEIGHTS = 2_000_000  # in the equations of one problem for Clarabel


class Engines:
    """Solves programs by the chosen engine, and by Clarabel where the compiled one fails.

    Args:
        market: The formulation. Clarabel takes at most a day of its periods at once.
        engine: "clarabel" or "compiled".

    Attributes:
        fallbacks: How many periods the compiled engine has handed to Clarabel.
        unfinished: How many kept Clarabel's answer as it came, as it passed the check and no finish did.
    """

    def __init__(self, market: Formulation, engine: str) -> None:
        self.market, self.engine = market, one_of("engine", engine, ENGINES)
        self.fallbacks = self.unfinished = 0
        self._clarabels: dict[tuple[int, bool], ClarabelEngine] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A solved cvxpy problem cannot be copied. It is rebuilt on demand.
        return vars(self) | {"_clarabels": {}}

    def solve(
        self, program: Program, segments: Segments, levels: Array, origin: Array | None = None
    ) -> SolvedProgram:
        """Solves `program` for `segments` and (copies or 1, periods or 1, series) demand `levels`.

        A lean program may leave periods unsolved. A full one solves all, or raises `InputError`.
        If the periods of several copies stand as those of one, `origin` has each one's own copy.
        """
        copies, periods = (max(v.shape[axis] for v in (*segments, levels)) for axis in (0, 1))
        out = empty_solution(program, copies, periods)
        if self.engine == "compiled":
            clear_periods(program, segments, levels, out, False, origin)
            if program.lean:
                return SolvedProgram(program, out, levels)
            self.fallbacks += int(np.count_nonzero(~out.solved))
        dense = program.equations * len(program.node)
        at_once = max(min(self.market.case.periods, MOST_WEIGHTS // dense), 1)
        for copy in np.flatnonzero(~out.solved.all(axis=1)).tolist():
            unsolved = np.flatnonzero(~out.solved[copy])
            for start in range(0, len(unsolved), at_once):
                todo = unsolved[start : start + at_once]
                answer = self._by_clarabel(program, *pick_periods(segments, levels, copy, todo))
                for final, values in zip(out, answer, strict=True):
                    final[copy, todo] = values[0]
        return SolvedProgram(program, out, levels)

    def _by_clarabel(self, program: Program, segments: Segments, levels: Array) -> Solution:
        """Clarabel's answer, then an exact finish that starts from its multipliers."""
        rough = self.clarabel(program, quick=True).solve(segments, levels)
        exact = _finished(program, segments, levels, rough)
        for period in np.flatnonzero(~exact.solved[0] & (not program.lean)):
            alone = self._with_care(program, *pick_periods(segments, levels, 0, np.array([period])))
            for final, values in zip(exact, alone, strict=True):
                final[0, period] = values[0, 0]
        return exact

    def _with_care(self, program: Program, segments: Segments, levels: Array) -> Solution:
        """One period of a full program, from Clarabel at full accuracy. It is checked, or it raises."""
        from .diagnosis import no_answer

        engine = self.clarabel(program, quick=False)
        if raw := engine.solve(segments, levels):
            if (exact := _finished(program, segments, levels, raw)).solved.all():
                return exact
            if conditions_hold(program, Problem.of(program, segments, levels), raw).all():
                self.unfinished += 1
                return raw
        raise no_answer(self.market, engine, segments, levels)

    def clarabel(self, program: Program, quick: bool) -> "ClarabelEngine":
        """Clarabel's model of `program`, `quick` or at full accuracy. It is kept for reuse."""
        from .model import ClarabelEngine

        if (id(program), quick) not in self._clarabels:
            self._clarabels[id(program), quick] = ClarabelEngine(program, quick)
        return self._clarabels[id(program), quick]

    def drop_models(self) -> None:
        """Frees Clarabel's models, once their programs are out of date."""
        self._clarabels = {}


def _finished(
    program: Program, segments: Segments, levels: Array, rough: Solution | None
) -> Solution:
    """The compiled solver's answer for one copy, from the multipliers of `rough` if there is one."""
    exact = empty_solution(program, *levels.shape[:2])
    if rough:
        exact.dual[:] = rough.dual
    clear_periods(program, segments, levels, exact, rough is not None)
    return exact
