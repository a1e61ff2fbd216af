"""Runs cvxpy problems on Clarabel. No answer depends on what was solved before."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from ...core.arrays import Array

# For problems that get no exact finish.
EXACT = {
    "tol_gap_rel": 1e-14,
    "tol_gap_abs": 1e-9,
    "tol_feas": 1e-9,
    "iterative_refinement_reltol": 1e-15,
    "iterative_refinement_abstol": 1e-15,
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
}


def run_clarabel(problem: Any, **settings: Any) -> bool:
    """Solves a cvxpy `problem` from cold, with Clarabel's `settings`.

    Returns:
        Whether it found an optimum, even one of reduced accuracy.
    """
    return _succeeds(problem, lambda: problem.solve(cp.CLARABEL, warm_start=False, **settings))


def _succeeds(problem: Any, solve: Callable[[], object]) -> bool:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            solve()
        except cp.SolverError:
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


class Prepared:
    """A problem whose parameters are plain coefficients of the objective, or right-hand sides.

    On a small market, cvxpy takes longer to put parameters in place than Clarabel takes to
    solve. So we number the parameters' entries, and see once where cvxpy puts each number.
    """

    def __init__(self, problem: Any, parameters: Sequence[Any]) -> None:
        first = 1
        for parameter in parameters:
            parameter.value = np.arange(first, first + parameter.size, dtype=float)
            first += parameter.size
        self.problem = problem
        self.data, self.chain, self.inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
        self.squares = self.data["P"].data if "P" in self.data else np.zeros(0)
        numbers = self.squares / 2, self.data["c"], self.data["b"]
        self.places = [(np.sign(v), np.abs(v).astype(int)) for v in numbers]

    def solve(self, values: Sequence[Array], **settings: Any) -> bool:
        """As `run_clarabel`, with a flat array of `values` for each parameter, in their order."""
        flat = np.concatenate([[0.0], *values])
        squares, costs, sides = (sign * flat[place] for sign, place in self.places)
        self.squares[:], self.data["c"], self.data["b"] = 2 * squares, costs, sides

        def solve() -> None:
            answer = self.chain.solve_via_data(self.problem, self.data, False, False, settings)
            self.problem.unpack_results(answer, self.chain, self.inverse)

        return _succeeds(self.problem, solve)
