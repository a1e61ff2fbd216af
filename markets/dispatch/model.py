"""The auction, stated in cvxpy and solved by Clarabel. This is the definition of the market."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .program import Program, Segments, Solution
from .solver import EXACT, Prepared, run_clarabel

OVERLOAD = 1e-3  # MW
# Up to this size, one problem with parameters and every line is faster than rebuilding.
SMALL = 1_000
# The exact finish supplies the last digits, so Clarabel need not labour for them.
QUICK = {
    "tol_gap_rel": 1e-4,
    "tol_feas": 1e-4,
    "iterative_refinement_enable": False,
    "presolve_enable": False,
    "equilibrate_enable": False,
    "direct_solve_method": "qdldl",
}


class Model(NamedTuple):
    """A day in cvxpy, with periods laid end to end.

    Attributes:
        problem: The problem to solve.
        x: The variable for each segment's output above its lower bound.
        balance: The islands' balance, whose dual is their price.
        limits: A list with the constraint on the lines, or empty if there are none.
    """

    problem: Any
    x: Any
    balance: Any
    limits: Any


def least_cost(
    x: Any, a: Any, b: Any, lo: Any, hi: Any, network: list[Any], other_cost: Any = 0
) -> Any:
    """The auction, as a cvxpy problem: minimise `a·x + b·x² + other_cost`, with x from `lo` to `hi`.

    The constraints in `network` tie the outputs to demand: by `state`, or with the optional parts.
    """
    offered_cost = cp.sum(cp.multiply(a, x)) + cp.sum(cp.multiply(b, cp.square(x)))
    return cp.Problem(cp.Minimize(offered_cost + other_cost), [*network, x >= lo, x <= hi])


def state(
    islands: Any, lines: Any, a: Any, b: Any, width: Any, need: Any, room: Any = None
) -> Model:
    """A day on a lossless grid. All but the first two arguments may be cvxpy parameters.

    Args:
        islands: The matrix that sums segments by period and island, from `by_period`.
        lines: Likewise, for the flow in each watched direction of a line.
        a, b: The cost of each segment's output above its lower bound, over all periods.
        width: The most that this output can be.
        need: The demand that is left on each island.
        room: The capacity that is left on each row of `lines`.
    """
    x = cp.Variable(a.shape)
    balance = need - islands @ x == 0  # written this way round, its dual is the price
    limits = [lines @ x <= room] if lines.shape[0] else []
    return Model(least_cost(x, a, b, 0, width, [balance, *limits]), x, balance, limits)


def all_segments(p: Program, segments: Segments, levels: Array) -> list[Array]:
    """One copy's a, b, lo and hi as (periods, segments), with those of `p` that shed and spill."""
    a, b, lo, hi = segments.a[0], segments.b[0], segments.lo[0], segments.hi[0]
    if p.lean:
        return [a, b, lo, hi]
    offer_nodes, shed_nodes, spill_nodes = np.split(p.node, [p.offered, p.offered + p.sheds])
    demand = levels[0] @ p.spread
    must_run = np.maximum(-demand, 0)
    np.add.at(must_run.T, offer_nodes, np.maximum(lo, 0).T)
    shed, spill = np.maximum(demand, 0)[:, shed_nodes], must_run[:, spill_nodes]
    price = p.shortage_price
    return [
        np.hstack([a, np.full_like(shed, price), np.full_like(spill, -price)]),
        np.hstack([b, 0 * shed, 0 * spill]),
        np.hstack([lo, 0 * shed, -spill]),
        np.hstack([hi, shed, 0 * spill]),
    ]


def by_period(rows: Array, chosen: Array) -> Any:
    """The `chosen` (periods, rows), as one sparse matrix that acts on all periods' segments."""
    period, row = np.nonzero(chosen)
    count = rows.shape[1]
    columns = (period[:, None] * count + np.arange(count)).ravel()
    starts = np.arange(len(row) + 1) * count
    matrix = sparse.csr_array((rows[row].ravel(), columns, starts), (len(row), len(chosen) * count))
    matrix.eliminate_zeros()
    return matrix.tocsc()


class ClarabelEngine:
    """Solves all the periods of one copy of `program` at once: `quick`, or at full accuracy."""

    def __init__(self, program: Program, quick: bool) -> None:
        self.program = program
        self.attempts: list[dict[str, Any]] = [QUICK] if quick else [EXACT, {}]
        self.islands, lines = np.split(program.matrix, [program.islands])
        # A row for each direction in which a line can bind.
        limits = np.r_[program.high[program.islands :], -program.low[program.islands :]]
        backwards, self.line = np.divmod(np.flatnonzero(np.isfinite(limits)), max(len(lines), 1))
        self.sign, self.limits = 1 - 2 * backwards, limits[np.isfinite(limits)]
        self.lines = self.sign[:, None] * lines[self.line]
        self._models: dict[int, tuple[Model, Prepared]] = {}

    def solve(self, segments: Segments, levels: Array) -> Solution | None:
        """Clarabel's own answer, with the noise of an interior-point method, or None if it fails.

        `segments` and the demand `levels` are those of one copy, as (1, periods, ...).
        """
        p = self.program
        a, b, lo, hi = all_segments(p, segments, levels)
        left = levels[0] @ p.spread_rows - lo @ p.matrix.T
        line_rows = p.islands + self.line
        need, room = left[:, : p.islands], self.limits + self.sign * left[:, line_rows]
        answer = self._within_limits(a + 2 * b * lo, b, hi - lo, need, room)
        if answer is None:
            return None
        x, price, shadow = answer
        dual = np.zeros_like(left)
        dual[:, : p.islands] = price
        np.add.at(dual.T, line_rows, (-self.sign * shadow).T)
        x, slack = np.split(np.clip(lo + x, lo, hi)[None], [p.offered], axis=-1)
        solved = np.ones(x.shape[:2], bool)
        segment_prices = dual @ p.matrix[:, : p.offered]
        return Solution(x, segment_prices[None], dual[None], slack, solved)

    def _within_limits(
        self, a: Array, b: Array, width: Array, need: Array, room: Array
    ) -> tuple[Array, Array, Array] | None:
        """Few lines bind, so a large problem takes in only those that it would overload."""
        small = max(self.lines.size, a.size) <= SMALL
        watched = np.full(room.shape, small)
        if not small:
            watched = _merit_order(a, b, width, need, self.islands) @ self.lines.T > room
        x, price, shadow = np.zeros_like(a), np.zeros_like(need), np.zeros_like(room)
        # One period that plainly needs shedding would make the whole problem infeasible.
        possible = (width @ np.minimum(self.lines, 0).T <= room + OVERLOAD).all(axis=1)
        possible &= ((need >= -OVERLOAD) & (need <= width @ self.islands.T + OVERLOAD)).all(axis=1)
        todo, spare = possible, room
        # Working in units of a typical segment's MW cuts the iterations.
        mw = max(float(width.mean()), 1e-3)
        while todo.any():
            now = watched & todo[:, None]
            data = [a[todo], b[todo] * mw, width[todo] / mw, need[todo] / mw, room[now] / mw]
            model = self._solved([v.ravel() for v in data], watched[todo], small)
            if model is None:
                return None
            x[todo] = mw * model.x.value.reshape(-1, a.shape[1])
            price[todo] = model.balance.dual_value.reshape(-1, need.shape[1])
            if model.limits:
                shadow[now] = model.limits[0].dual_value
            spare = room - x @ self.lines.T
            over = (spare < -OVERLOAD) & ~watched & possible[:, None]
            watched, todo = watched | over, over.any(axis=1)
        # An interior-point method leaves a small multiplier even on a line with room to spare.
        return x, price, np.where(shadow > spare / mw, shadow, 0)

    def _solved(self, data: list[Array], watched: Array, reuse: bool) -> Model | None:
        periods = len(watched)
        if not (reuse and periods in self._models):
            islands = by_period(self.islands, np.ones((periods, len(self.islands)), bool))
            lines = by_period(self.lines, watched)
            if not reuse:
                model = state(islands, lines, *data)
                solved = any(run_clarabel(model.problem, **tried) for tried in self.attempts)
                return model if solved else None
            parameters = [cp.Parameter(v.size, nonneg=True) for v in data if v.size]
            model = state(islands, lines, *parameters)
            self._models[periods] = model, Prepared(model.problem, parameters)
        model, prepared = self._models[periods]
        return model if any(prepared.solve(data, **tried) for tried in self.attempts) else None


def _merit_order(a: Array, b: Array, width: Array, need: Array, islands: Array) -> Array:
    """A rough dispatch that ignores the lines, to guess which of them will bind."""
    slope = np.maximum(2 * b, 1e-3 / np.maximum(width, 1e-3))
    low, high = np.full(need.shape, a.min()), np.full(need.shape, (a + slope * width).max())
    for _ in range(14):
        price = (low + high) / 2
        x = np.clip((price @ islands - a) / slope, 0, width)
        short = x @ islands.T < need
        low, high = np.where(short, price, low), np.where(short, high, price)
    return x
