"""The prices of a coupled day, by the same rule as those of a period: see `compiled.prices`."""

import numpy as np
from scipy.linalg import solve_triangular

from ...core.arrays import Array
from .compiled.interior import fit, gather
from .compiled.jit import announced
from .compiled.newton import project
from .compiled.prices import DUAL_WEIGHT, EDGE, EMPTY_WEIGHT, FAR, LARGEST_WEIGHT
from .coupling import CoupledProblem
from .program import Program

NO_MOVE = 1e-9  # of a way's largest entry


def settle_prices(
    p: Program, day: CoupledProblem, x: Array, y: Array, demand: Array
) -> tuple[Array, Array]:
    """The rule's multipliers, and (periods,) whether the prices may have had others that were valid.

    Args:
        p: The program of each period.
        day: The problem.
        x: (periods, columns) its exact answer.
        y: (periods, rows) multipliers that are valid, up to the slopes that share ties.
        demand: (periods, nodes) MW.
    """
    sums = day.weights.sums(x)
    at_low, at_high = sums < day.low + EDGE, sums > day.high - EDGE
    tight, inside = at_low | at_high, (x > day.lo + EDGE) & (x < day.hi - EDGE)
    y, count = y * tight, np.count_nonzero(tight)
    matrix, shortfall = (
        gather(*day.weights, inside, tight, np.zeros(count, bool)),
        -day.margins(x, y)[inside],
    )
    # Weights in no simple ratio, so that no two ways of moving a price cancel out.
    nearest, mixed, dependent = fit(matrix, shortfall, 2 + np.sin(np.arange(count))[None])
    if np.abs(nearest).max() < 1e-4:  # more would be a near tie, magnified
        y[tight] += nearest
    ambiguous = np.abs(_price_moves(p, tight, mixed)[0]).max(axis=1) > 1e-7
    if ambiguous.any():
        _, ways, _ = fit(
            matrix, shortfall, 1.0 * (np.flatnonzero(dependent)[:, None] == np.arange(count))
        )
        ways /= np.abs(ways).max(axis=1, keepdims=True)
        valid = _ValidPrices(p, day, x, y, _rounded(ways), (at_low, at_high), ambiguous)
        y[tight] += valid.lowest(demand)
    return y, ambiguous


def _rounded(values: Array) -> Array:
    return np.where(np.abs(values) > NO_MOVE, values, 0)


def _by_period(tight: Array, ways: Array) -> Array:
    """(ways, periods, rows) from (ways, rows that are `tight`)."""
    spread = np.zeros((len(ways), *tight.shape))
    spread[:, tight] = ways
    return spread


def _price_moves(p: Program, tight: Array, ways: Array) -> Array:
    return _by_period(tight, ways)[..., : len(p.low)] @ p.factors


class _ValidPrices:
    """The multipliers `y + z @ ways` that support `x`. They are those with `limits @ z` in bounds.

    Rows are `at` their low limit, their high one, or both. Prices can move in the `ambiguous` periods.
    """

    def __init__(
        self,
        p: Program,
        day: CoupledProblem,
        x: Array,
        y: Array,
        ways: Array,
        at: tuple[Array, Array],
        ambiguous: Array,
    ) -> None:
        tight = at[0] | at[1]
        self.ways, self.y, self.ambiguous = ways, y[tight], ambiguous
        self.far = FAR * p.shortage_price
        self.prices = (y[ambiguous, : len(p.low)] @ p.factors).ravel()
        self.moves = _rounded(_price_moves(p, tight, ways)[:, ambiguous].reshape(len(ways), -1))
        # A column on a bound must not gain by leaving it, and a row's multiplier keeps its sign.
        falls, rises = x > day.lo + EDGE, x < day.hi - EDGE
        edge = falls != rises
        of_columns = np.array([day.weights.prices(way)[edge] for way in _by_period(tight, ways)])
        limits = np.hstack([_rounded(of_columns), ways]).T
        room = -np.r_[day.margins(x, y)[edge], self.y]
        low = np.where(np.r_[falls[edge], ~at[1][tight]], np.minimum(room, 0), -np.inf)
        high = np.where(np.r_[rises[edge], ~at[0][tight]], np.maximum(room, 0), np.inf)
        self.limits, self.low, self.high = (v[limits.any(axis=1)] for v in (limits, low, high))

    def lowest(self, demand: Array) -> Array:
        """The change of the multipliers that brings prices nearest to a very low one.

        Nodes count by their (periods, nodes) `demand`. A price that follows its target has no
        bound on that side, and gets the next target: a very high price, and then zero.
        """
        load, empty = np.maximum(demand, 0), EMPTY_WEIGHT / demand.size
        weight = np.sqrt(load / (load.sum() + 1e-9) + empty)[self.ambiguous].ravel()
        target = np.full(weight.shape, -self.far)
        for turn in (self.far, 0.0):
            z = self._nearest(target, weight)
            unbounded = (self.prices + z @ self.moves) * target > self.far**2 / 10
            if not unbounded.any():
                return z @ self.ways
            target[unbounded], weight[unbounded] = turn, np.sqrt(empty)
        return self._nearest(target, weight) @ self.ways

    def _nearest(self, target: Array, weight: Array) -> Array:
        axes, upper = np.linalg.qr(np.hstack([self.moves * weight, DUAL_WEIGHT * self.ways]).T)
        point = np.r_[(target - self.prices) * weight, -DUAL_WEIGHT * self.y] @ axes
        limits = solve_triangular(upper, self.limits.T, trans="T").T
        # A row with huge weights could not be met to the solver's absolute tolerance.
        scale = np.maximum(np.abs(limits).max(axis=1) / LARGEST_WEIGHT, 1)
        limits = np.ascontiguousarray(limits / scale[:, None])
        with announced(project, 10):
            found = project(limits, limits.T.copy(), self.low / scale, self.high / scale, point)
        return solve_triangular(upper, point * found)
