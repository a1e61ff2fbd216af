"""Runs cvxpy problems on Clarabel. No answer depends on what was solved before."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError

# Clarabel labours for these, and says AlmostSolved if it meets only the reduced tolerances. Those
# are set to its usual ones, so that either status means a full solution.
EXACT = {
    "tol_gap_rel": 1e-14,
    "tol_gap_abs": 1e-9,
    "tol_feas": 1e-9,
    "reduced_tol_gap_rel": 1e-8,
    "reduced_tol_gap_abs": 1e-8,
    "reduced_tol_feas": 1e-8,
    "iterative_refinement_reltol": 1e-15,
    "iterative_refinement_abstol": 1e-15,
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
}
# A stall under one scaling of the problem seldom repeats under the other.
ATTEMPTS: tuple[dict[str, Any], ...] = (EXACT, EXACT | {"equilibrate_enable": False}, {})


class Status(Enum):
    """What a solve has shown. `STALLED` is every ending that shows nothing."""

    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()


def status_of(reported: object, settings: Mapping[str, Any]) -> Status:
    """The meaning of a status that Clarabel `reported` under these `settings`."""
    known = {
        "Solved": Status.SOLVED,
        "PrimalInfeasible": Status.INFEASIBLE,
        "DualInfeasible": Status.UNBOUNDED,
    }
    if "reduced_tol_feas" in settings:
        known["AlmostSolved"] = Status.SOLVED
    return known.get(str(reported), Status.STALLED)


class Conic:
    """A cvxpy `problem` in Clarabel's form: `A @ x + s = b`, with s in cones and multipliers z.

    Attributes:
        data: cvxpy's dict, with "A", "b" and the cones' "dims".
        answer: Clarabel's last answer, with `x` and `z`.
    """

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.data, self.chain, self.inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})

    def run(self, **settings: Any) -> Status:
        """Solves it from cold, with Clarabel's `settings`. If it is solved, the variables get values."""
        self.answer = self.chain.solve_via_data(self.problem, self.data, False, False, settings)
        status = status_of(self.answer.status, settings)
        if status is Status.SOLVED:
            self.unpack(self.answer.x, self.answer.z)
        return status

    def run_exactly(self) -> Status:
        """As `run` at full accuracy, with other settings if it stalls."""
        statuses = (self.run(**settings) for settings in ATTEMPTS)
        return next((status for status in statuses if status is not Status.STALLED), Status.STALLED)

    def unpack(self, x: ArrayLike, z: ArrayLike) -> None:
        """Gives the problem's variables the values in `x`, and its constraints the multipliers `z`."""
        answer = SimpleNamespace(status="Solved", x=x, z=z, obj_val=0.0, solve_time=0, iterations=0)
        self.problem.unpack_results(answer, self.chain, self.inverse)

    def place(self, variable: Any) -> slice | None:
        """Where a flat `variable` lies in x, or None if the problem does not have it."""
        first = self.data[cp.settings.PARAM_PROB].var_id_to_col.get(variable.id)
        return None if first is None else slice(first, first + variable.size)


def run_clarabel(problem: Any, **settings: Any) -> bool:
    """Solves a cvxpy `problem` from cold, with Clarabel's `settings`. Returns whether it is solved."""
    return Conic(problem).run(**settings) is Status.SOLVED


def has_optimum(problem: Any) -> bool:
    """Solves a cvxpy `problem` at full accuracy. False only on a proof that it has no optimum.

    Raises:
        InputError: If Clarabel stalls.
    """
    conic = Conic(problem)
    if (status := conic.run_exactly()) is Status.STALLED:
        raise stalled(conic.answer.status)
    return status is Status.SOLVED


def stalled(reported: object) -> InputError:
    """The error for a solve that proved nothing, and ended with the status that Clarabel `reported`."""
    return InputError(
        f"The solver found no answer that passes the optimality check (Clarabel said {reported}). "
        "That does not show that there is none. Look for numbers of very different sizes, or for "
        "limits that leave almost no room."
    )


class Prepared(Conic):
    """A problem whose parameters are plain coefficients of the objective, or right-hand sides.

    On a small market, cvxpy takes longer to put parameters in place than Clarabel takes to
    solve. So we number the parameters' entries, and see once where cvxpy puts each number.
    """

    def __init__(self, problem: Any, parameters: Sequence[Any]) -> None:
        first = 1
        for parameter in parameters:
            parameter.value = np.arange(first, first + parameter.size, dtype=float)
            first += parameter.size
        super().__init__(problem)
        self.squares = self.data["P"].data if "P" in self.data else np.zeros(0)
        numbers = self.squares / 2, self.data["c"], self.data["b"]
        self.places = [(np.sign(v), np.abs(v).astype(int)) for v in numbers]

    def fill(self, values: Sequence[Array]) -> None:
        """Puts in a flat array of `values` for each parameter, in their order."""
        flat = np.concatenate([[0.0], *values])
        squares, costs, sides = (sign * flat[place] for sign, place in self.places)
        self.squares[:], self.data["c"], self.data["b"] = 2 * squares, costs, sides
