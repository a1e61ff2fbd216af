"""The auction, stated in cvxpy and solved by Clarabel. This is the definition of the market."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .program import Program, Segments, Solution, all_segments, row_limits
from .solver import Conic, Prepared, Status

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
# A bound this many times an own column's size would only spoil the scaling. The finish applies it.
OUT_OF_REACH = 3.0
PARALLEL = 0.97  # the cosine between rows of one family
ALL = slice(None)


class Model(NamedTuple):
    """A day in cvxpy, with periods laid end to end.

    Attributes:
        problem: The problem to solve.
        x: The variable for each column's MW above its lower bound.
        balance: The equations, whose first duals in each period are the islands' prices.
        limits: A list with the constraint on the other rows, or empty if there are none.
    """

    problem: Any
    x: Any
    balance: Any
    limits: Any


# Solves a model with more constraints, given the MW from which its x counts. True if it has values.
Extension = Callable[[Model, Array], bool]


def state(
    equations: Any,
    lines: Any,
    a: Any,
    b: Any,
    width: Any,
    need: Any,
    room: Any = None,
    bounded: tuple[Any, Any] = (ALL, ALL),
) -> Model:
    """A day of any market. The arguments from `a` to `room` may be cvxpy parameters.

    Args:
        equations: The sparse weights of every period's equations: its balances and its loss blocks.
        lines: Likewise, those of each watched limit: on a line, a constraint, or reserve.
        a, b: The cost of each column's MW above its lower bound, over all periods.
        width: The most that these MW can be, for the columns that have an upper bound.
        need: What each equation must come to, such as the demand that is left on an island.
        room: What is left of each limit.
        bounded: The columns that have a lower bound, and those that have an upper one.
    """
    x = cp.Variable(a.shape)
    above_floor, below_ceiling = (x if columns is ALL else x[columns] for columns in bounded)
    if isinstance(b, np.ndarray):  # the same cost, in the form that cvxpy builds fastest
        cost = a @ x + cp.quad_form(x, sparse.diags_array(b, format="csc"), assume_PSD=True)
    else:
        cost = cp.sum(cp.multiply(a, x)) + cp.sum(cp.multiply(b, cp.square(x)))
    balance = need - equations @ x == 0  # written this way round, its dual is the price
    limits = [lines @ x <= room] if lines.shape[0] else []
    bounds = [above_floor >= 0, below_ceiling <= width]
    return Model(cp.Problem(cp.Minimize(cost), [balance, *limits, *bounds]), x, balance, limits)


def by_period(rows: Array, chosen: Array) -> Any:
    """The `chosen` (periods, rows), as one sparse matrix that acts on all periods' columns."""
    period, row = np.nonzero(chosen)
    count = rows.shape[1]
    columns = (period[:, None] * count + np.arange(count)).ravel()
    starts = np.arange(len(row) + 1) * count
    matrix = sparse.csr_array((rows[row].ravel(), columns, starts), (len(row), len(chosen) * count))
    matrix.eliminate_zeros()
    return matrix.tocsc()


class Periods(NamedTuple):
    """The numbers of `state`, each as (periods, ...), and the MW at which each column's x is 0."""

    a: Array
    b: Array
    width: Array
    need: Array
    room: Array
    base: Array


class ClarabelEngine:
    """Solves all the periods of one copy of `program` at once: `quick`, or at full accuracy.

    Attributes:
        equations, lines: The program's equations, and its other rows in each direction that can bind.
        line, sign: The row of the program behind each of `lines`, and 1 for its high limit or else -1.
        floored, capped: (columns,) whether Clarabel is given each one's lower and upper bound.
        reported: Clarabel's status at its last solve.
    """

    def __init__(self, program: Program, quick: bool) -> None:
        self.program, self.quick, self.reported = program, quick, ""
        self.equations = program.matrix[: program.equations]
        limits = np.array([program.high, program.low])[:, program.equations :]
        backwards, line = np.nonzero(np.isfinite(limits))
        self.sign, self.line = 1 - 2 * backwards, program.equations + line
        self.lines = self.sign[:, None] * program.matrix[self.line]
        own = Segments(*program.own)
        bounded = np.ones((2, len(program.node)), bool)
        of_own = slice(program.offered, program.offered + len(own.a))
        bounded[:, of_own] = np.abs([own.lo, own.hi]) <= OUT_OF_REACH * own.size
        self.floored, self.capped = bounded
        self._all_bounded = bool(bounded.all())
        self._models: dict[int, tuple[Model, Prepared]] = {}

    def numbers(self, segments: Segments, levels: Array) -> Periods:
        """What `state` takes, for one copy's `segments` and demand `levels`."""
        p = self.program
        a, b, base, hi = all_segments(p, segments, levels)
        if not self._all_bounded:
            base = np.where(self.floored, base, 0)
        used = base @ p.matrix.T
        low, high = (limit - used for limit in row_limits(p, segments, levels))
        room = np.where(self.sign > 0, high[:, self.line], -low[:, self.line])
        return Periods(a + 2 * b * base, b, hi - base, low[:, : p.equations], room, base)

    def solve(
        self, segments: Segments, levels: Array, extension: Extension | None = None
    ) -> Solution | None:
        """Clarabel's own answer, unchecked and with its noise, or None if it has none.

        `segments` and the demand `levels` are those of one copy, as (1, periods, ...). With an
        `extension`, that solves each model.
        """
        p, day = self.program, self.numbers(segments, levels)
        answer = self._within_limits(day, extension)
        if answer is None:
            return None
        x, price, shadow = answer
        dual = np.zeros((len(x), len(p.low)))
        dual[:, : p.equations] = price
        np.add.at(dual.T, self.line, (-self.sign * shadow).T)
        x = day.base + np.clip(x, np.where(self.floored, 0, -np.inf), day.width)
        x, slack = x[None, :, : p.offered], x[None, :, p.offered :]
        segment_prices = dual @ p.factors[:, p.node[: p.offered]] * p.side
        return Solution(x, segment_prices[None], dual[None], slack, np.ones(x.shape[:2], bool))

    def _within_limits(
        self, day: Periods, extension: Extension | None
    ) -> tuple[Array, Array, Array] | None:
        """Few limits bind, so a large problem takes in only those that it would pass."""
        a, b, width, need, room, base = day
        small = max(self.lines.size, a.size) <= SMALL
        watched = np.full(room.shape, small)
        if not small:
            watched = self._worst(_merit_order(self.program, day) @ self.lines.T - room)
        x, price, shadow = np.zeros_like(a), np.zeros_like(need), np.zeros_like(room)
        # One period that plainly needs shedding would make the whole problem infeasible.
        todo = possible = self._possible(day)
        if not (possible.all() if extension else possible.any()):
            return None
        if not self._all_bounded:
            width = width[:, self.capped]
        # Working in units of a typical segment's MW cuts the iterations.
        mw = 1.0 if extension else max(float(day.width[:, : self.program.offered].mean()), 1e-3)
        while todo.any():
            now = watched & todo[:, None]
            data = [a[todo], b[todo] * mw, width[todo] / mw, need[todo] / mw, room[now] / mw]
            data = [values.ravel() for values in data]
            if extension:
                model = self._stated(watched, data)
                solved = extension(model, base)
            else:
                model, conic = self._filled(watched[todo], data, small)
                status = conic.run(**QUICK) if self.quick else conic.run_exactly()
                solved, self.reported = status is Status.SOLVED, str(conic.answer.status)
            if not solved:
                return None
            x[todo] = mw * model.x.value.reshape(-1, a.shape[1])
            price[todo] = model.balance.dual_value.reshape(-1, need.shape[1])
            if model.limits:
                shadow[now] = model.limits[0].dual_value
            spare = room - x @ self.lines.T
            over = (spare < -OVERLOAD) & ~watched & possible[:, None]
            over = self._worst(-spare * over) if over.any() else over
            watched, todo = watched | over, np.asarray(over.any(axis=1))
            if extension and todo.any():
                todo = possible  # its constraints may span the periods
        # An interior-point method leaves a small multiplier even on a line with room to spare.
        return x, price, np.where(shadow > spare / mw, shadow, 0)

    @cached_property
    def _families(self) -> tuple[Array, Array, Array]:
        """The family of each of `lines`, their order by family, and where each family starts in it."""
        length = np.linalg.norm(self.lines, axis=1, keepdims=True)
        unit, family = self.lines / np.maximum(length, 1e-12), np.full(len(self.lines), -1)
        for line in range(len(family)):
            if family[line] < 0:
                family[(family < 0) & (unit @ unit[line] > PARALLEL)] = family[line] = (
                    family.max() + 1
                )
        order = np.argsort(family, kind="stable")
        return family, order, np.flatnonzero(np.diff(family[order], prepend=-1))

    def _worst(self, excess: Array) -> Array:
        """(periods, lines): the limit that is passed most in each family of nearly parallel ones.

        One line's N-1 limits are such a family, and meeting the worst usually meets them all.
        """
        if not excess.size:
            return excess > 0
        family, order, starts = self._families
        return (excess > 0) & (
            excess == np.maximum.reduceat(excess[:, order], starts, axis=1)[:, family]
        )

    def _possible(self, day: Periods) -> Array:
        """(periods,): whether each row, taken alone, can be met."""
        rows = np.vstack([self.equations, -self.equations, self.lines])
        lowest = np.minimum(day.width, 1e12) @ np.minimum(rows, 0).T
        if not self._all_bounded:
            lowest -= np.maximum(rows, 0) @ (1e12 * ~self.floored)
        return (lowest <= np.hstack([day.need, -day.need, day.room]) + OVERLOAD).all(axis=1)

    def _stated(self, watched: Array, data: list[Any]) -> Model:
        periods = len(watched)
        equations = by_period(self.equations, np.ones((periods, len(self.equations)), bool))
        floored, capped = (
            ALL if mask.all() else np.flatnonzero(np.tile(mask, periods))
            for mask in (self.floored, self.capped)
        )
        return state(equations, by_period(self.lines, watched), *data, bounded=(floored, capped))  # type: ignore[misc]

    def _filled(self, watched: Array, data: list[Array], reuse: bool) -> tuple[Model, Conic]:
        if not reuse:
            model = self._stated(watched, data)
            return model, Conic(model.problem)
        if len(watched) not in self._models:
            parameters = [cp.Parameter(v.size, nonneg=True) for v in data if v.size]
            model = self._stated(watched, parameters)
            self._models[len(watched)] = model, Prepared(model.problem, parameters)
        model, prepared = self._models[len(watched)]
        prepared.fill(data)
        return model, prepared


def _merit_order(p: Program, day: Periods) -> Array:
    """A rough dispatch that ignores the grid within each region, to guess which limits will bind."""
    own = slice(p.offered, p.offered + p.own.shape[1])
    a, b, width = day.a, day.b, day.width.copy()
    width[:, own] = 0
    island_region = p.region[p.factors[: p.islands].argmax(axis=1)]
    merged = 1.0 * (island_region == np.arange(island_region.max() + 1)[:, None])
    regions = merged @ p.matrix[: p.islands]
    x = np.zeros_like(a)
    x[:, own] = idle = np.clip(0, *p.own[2:4]) - day.base[:, own]
    need = day.need[:, : p.islands] @ merged.T - x @ regions.T
    slope = np.maximum(2 * b, 1e-3 / np.maximum(width, 1e-3))
    ends = np.array([a, a + slope * width]) * np.sign(regions.sum(axis=0))
    low, high = np.full(need.shape, ends.min()), np.full(need.shape, ends.max())
    for _ in range(14):
        price = (low + high) / 2
        x = np.clip((price @ regions - a) / slope, 0, width)
        short = x @ regions.T < need
        low, high = np.where(short, price, low), np.where(short, high, price)
    x[:, own] = idle
    return x
