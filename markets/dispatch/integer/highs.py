"""Runs a linear cvxpy problem on HiGHS, which keeps its basis while bounds change and rows are added."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ....core.arrays import Array
from ....core.errors import InputError
from ..solver import Conic

Status = highspy.HighsModelStatus
# Every column that has a cost is bounded, so the second can only mean the first.
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
FEW = 200  # whole numbers. With no more, branching is quicker than any of these aids
AIDS = [
    f"mip_heuristic_run_{aid}" for aid in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
]


class Whole(NamedTuple):
    """How a search for whole numbers ended.

    Attributes:
        found: Whether it has an answer.
        bound: No answer costs less.
        timed_out: Whether it stopped at its time limit.
    """

    found: bool
    bound: float
    timed_out: bool


class Highs:
    """The constraints of a `problem`. Its equations are the first rows, in their order.

    Attributes:
        x: (columns,) the last answer.
        cost: That answer's.
    """

    def __init__(self, problem: Any) -> None:
        self._conic = Conic(problem)
        data, self._highs = self._conic.data, highspy.Highs()
        self._set(output_flag=False, mip_abs_gap=1e-6)
        matrix, high = sparse.csr_array(data["A"]), data["b"]
        matrix.eliminate_zeros()
        equal = np.arange(len(high)) < data["dims"].zero
        # cvxpy states a bound as a row, which the simplex method would have to carry.
        single = (np.diff(matrix.indptr) == 1) & ~equal
        column, weight = matrix[single].indices, matrix[single].data
        lo, hi = np.full((2, matrix.shape[1]), [[-np.inf], [np.inf]])
        np.maximum.at(lo, column[weight < 0], (high[single] / weight)[weight < 0])
        np.minimum.at(hi, column[weight > 0], (high[single] / weight)[weight > 0])
        self._highs.addVars(len(lo), lo, hi)
        self.set_costs(np.arange(len(lo)), data["c"])
        self.add_rows(matrix[~single], np.where(equal, high, -np.inf)[~single], high[~single])

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def columns(self, variable: Any) -> Array:
        """The columns of a flat `variable`."""
        return np.r_[self._conic.place(variable) or slice(0)].astype(np.int32)

    @property
    def shape(self) -> tuple[int, int]:
        """How many rows and columns it has."""
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_rows(self, matrix: Any, low: Array, high: Array) -> None:
        """Adds `low <= matrix @ x <= high`, for a sparse `matrix`."""
        rows = sparse.csr_array(matrix)
        self._highs.addRows(
            len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )

    def set_costs(self, columns: Array, costs: Array) -> None:
        """Gives some `columns` these `costs`."""
        self._highs.changeColsCost(columns.size, columns.ravel(), np.ravel(costs))

    def set_offset(self, cost: float) -> None:
        """Adds a constant `cost`, which changes what a relative gap is a share of."""
        self._highs.changeObjectiveOffset(cost)

    def set_bounds(self, columns: Array, lo: Array, hi: Array) -> None:
        """Keeps some `columns` from `lo` to `hi`."""
        self._highs.changeColsBounds(
            columns.size, columns.ravel(), 1.0 * lo.ravel(), 1.0 * hi.ravel()
        )

    def solve(self) -> bool:
        """Solves it with every column continuous. False only on a proof that nothing is feasible."""
        self._highs.run()
        if self._highs.getModelStatus() not in (Status.kOptimal, *INFEASIBLE):
            self._highs.clearSolver()  # a worn basis is the usual cause
            self._highs.run()
        return self._take(self._ended() == Status.kOptimal)

    def solve_whole(self, columns: Array, gap: float, seconds: float) -> Whole:
        """Solves it with whole numbers in `columns`, to a relative `gap` or for this many `seconds`."""
        highs, kinds = self._highs, np.ones(columns.size, np.uint8)
        highs.changeColsIntegrality(columns.size, columns.ravel(), kinds)
        highs.clearSolver()  # or it would first try to complete the last answer
        self._set(**dict.fromkeys([*AIDS, "mip_allow_restart"], columns.size > FEW))
        self._set(mip_rel_gap=gap, time_limit=max(seconds, 1e-9))
        highs.run()
        status, info = self._ended(Status.kTimeLimit), highs.getInfo()
        found = self._take(info.primal_solution_status == highspy.kSolutionStatusFeasible)
        bound = np.inf if status in INFEASIBLE else info.mip_dual_bound
        highs.changeColsIntegrality(columns.size, columns.ravel(), 0 * kinds)
        self._set(time_limit=np.inf)
        return Whole(found, bound, status == Status.kTimeLimit)

    def multipliers(self) -> Array:
        """(rows,) what raising each one's limits by 1 would add to the cost of the last `solve`."""
        return np.array(self._highs.getSolution().row_dual)

    def _ended(self, *allowed: Any) -> Any:
        if (status := self._highs.getModelStatus()) not in (Status.kOptimal, *INFEASIBLE, *allowed):
            raise InputError(
                f"HiGHS found no answer (it said {self._highs.modelStatusToString(status)}). That "
                "does not show that there is none. Look for numbers of very different sizes."
            )
        return status

    def _take(self, found: bool) -> bool:
        if found:
            self.x = np.array(self._highs.getSolution().col_value)
            self.cost: float = self._highs.getObjectiveValue()
        return found
