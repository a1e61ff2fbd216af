"""Solves a coupled day on only the columns and rows that matter, and takes in more until it is right.

Most offers are far from the margin, and few lines and ramps bind. The answer is that of the whole
problem, which is unique, so it does not depend on the first guess.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .compiled.interior import Sparse, gather, minimise
from .compiled.jit import announced
from .compiled.prices import EDGE
from .coupling import CoupledProblem

ENDLESS = 1e7  # MW, in place of an infinite bound
TIED = 1e-4  # per MWh: a column this near the margin may share in a tie
NEARLY = 0.3  # per MWh: once a solve must be repeated, a column this near is freed too
ROOM = 0.05  # likewise a row, within this share of its range


class Reduced(NamedTuple):
    """Minimise `cost·x + slope·x²/2`, with `matrix @ x == need`, and x from `lo` to `hi`.

    `x` and `y` are amounts and multipliers: a solver's start, and then its answer.
    """

    matrix: Sparse
    need: Array
    cost: Array
    slope: Array
    lo: Array
    hi: Array
    x: Array
    y: Array


# Leaves its answer in the problem's `x` and `y`, and says whether it has one.
Solver = Callable[[Reduced], bool]


def by_compiled(problem: Reduced) -> bool:
    """The compiled `Solver`, whose answer to `problem` is exact."""
    with announced(minimise, 10):
        return minimise(*problem)


class ByClarabel:
    """The `Solver` that states a problem in cvxpy: `quick`, or at full accuracy.

    Attributes:
        reported: Clarabel's status at its last solve.
    """

    def __init__(self, quick: bool) -> None:
        self.quick, self.reported = quick, ""

    def __call__(self, problem: Reduced) -> bool:
        from .model import ALL, state
        from .solver import Conic, Status

        (start, row, weight), need, cost, slope, lo, hi, x, y = problem
        if not len(x):
            return bool(np.abs(need).max() < EDGE)
        matrix = sparse.csc_array((weight, row, start), (len(y), len(x)))
        floored, capped = lo > -ENDLESS, hi < ENDLESS
        base = np.where(floored, lo, 0)
        model = state(
            matrix,
            matrix[:0],
            cost + slope * base,
            slope / 2,
            (hi - base)[capped],
            need - matrix @ base,
            bounded=(ALL if floored.all() else floored, ALL if capped.all() else capped),
        )
        conic = Conic(model.problem)
        status = conic.run(**ROUGH) if self.quick else conic.run_exactly()
        self.reported = str(conic.answer.status)
        if status is Status.SOLVED:
            x[:], y[:] = base + model.x.value, model.balance.dual_value
        return status is Status.SOLVED


ROUGH = {
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-6,
    "iterative_refinement_enable": False,
    "presolve_enable": False,
    "equilibrate_enable": False,
    "direct_solve_method": "qdldl",
}


def near_limits(day: CoupledProblem, sums: Array) -> Array:
    """(periods, rows): where the `sums` of a `day` pass a limit, or nearly reach one."""
    span = day.high - day.low
    return np.maximum(sums - day.high, day.low - sums) > -ROOM * np.where(span < np.inf, span, 0)


class WorkingSet:
    """A `day`, with the (periods, columns) that are `free` and the (periods, rows) that are `taken`.

    Attributes:
        x: (periods, columns) amounts. A column that is not free stays where it is, on a bound.
        y: (periods, rows) multipliers.
        sums, margins: After a solve, what the rows come to, and the columns' prices less their offers.
    """

    def __init__(self, day: CoupledProblem, x: Array, y: Array, free: Array, taken: Array) -> None:
        self.day, self.x, self.y = day, x, y
        self.movable = day.lo < day.hi
        self.free, self.taken = free & self.movable, taken | (day.low == day.high)

    def solve(self, solver: Solver) -> bool:
        """Finds the day's answer with a `solver`. False if it fails even with every column free."""
        while True:
            if self.solve_once(solver):
                if not self._take_in():
                    return True
            elif (self.free == self.movable).all():
                return False
            else:
                self.free = self.movable.copy()

    def solve_once(self, solver: Solver) -> bool:
        """Whether the `solver` has an answer on the columns and rows as they stand."""
        day, free, taken = self.day, self.free, self.taken
        fixed = day.weights.sums(np.where(free, 0, self.x), taken.any(axis=0))[taken]
        low, high = day.low[taken] - fixed, day.high[taken] - fixed
        ranged, pull = low < high, day.pull[free]
        none = np.zeros(np.count_nonzero(ranged))
        lo = np.maximum(np.concatenate([day.lo[free], low[ranged]]), -ENDLESS)
        hi = np.minimum(np.concatenate([day.hi[free], high[ranged]]), ENDLESS)
        widths = hi - lo
        # A column with a distant bound starts near the other one, or near zero.
        middle = len(lo) // 2
        inside = np.minimum(widths / 2, 10 * np.partition(widths, middle)[middle] if len(lo) else 0)
        problem = Reduced(
            gather(*day.weights, free, taken, ranged),
            np.where(ranged, 0, low),
            np.concatenate([day.a[free] - pull * day.anchor[free], none]),
            np.concatenate([2 * day.b[free] + pull, none]),
            lo,
            hi,
            np.minimum(np.maximum(0, lo + inside), hi - inside),
            self.y[taken],
        )
        if not solver(problem):
            return False
        x = np.where(
            problem.x < lo + EDGE / 10, lo, np.where(problem.x > hi - EDGE / 10, hi, problem.x)
        )
        self.x[free], self.y = x[: len(pull)], np.zeros(self.y.shape)
        self.y[taken] = problem.y
        self.sums, self.margins = day.weights.sums(self.x), day.margins(self.x, self.y)
        return True

    def _take_in(self) -> bool:
        """Frees the columns that would gain by moving, and takes the rows that are passed, if any."""
        day, sums, margins = self.day, self.sums, self.margins
        gain = np.where(
            self.movable & ~self.free, np.where(self.x > day.lo, -margins, margins), -np.inf
        )
        excess = np.where(self.taken, -np.inf, np.maximum(sums - day.high, day.low - sums))
        if gain.max() < -TIED and excess.max() < EDGE / 10:
            return False
        self.free |= gain > -NEARLY
        self.taken |= near_limits(day, sums)
        return True

    def narrow(self) -> None:
        """After a rough answer, fixes the columns that are clearly on a bound."""
        day, margins = self.day, self.margins
        bound = np.where(margins > 0, day.hi, day.lo)
        settled = (
            self.free & (np.abs(margins) > NEARLY) & (np.abs(self.x - bound) < np.abs(margins) / 10)
        )
        self.x[settled], self.free = bound[settled], self.free & ~settled
