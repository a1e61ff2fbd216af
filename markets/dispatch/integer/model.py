"""A day with commitment, stated in cvxpy. It is the coupled day, with these rows for each unit:

    switching    on − on_before = starts − stops
    blocks       lo · on <= x <= hi · on
    times        the starts of the last `up` periods <= on <= 1 − the stops of the last `down`
    limits       output + reserve <= start_mw in the first period of a run, and stop_mw in the last
    ramps        as without commitment, between two periods in which it runs

HiGHS takes no squares together with whole numbers. So a cost `b·x²` is `b·x²/on`, which is the same
wherever a unit is on or off, and it is held above its tangents. Those, and the limits on flows,
are taken in as an answer passes them.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ....core.arrays import Array
from ..circuits import picking, scaled_rows
from ..coupling import CoupledProblem
from ..model import by_period
from ..working_set import ENDLESS
from .highs import Highs, Whole
from .terms import Terms

TIE = 1e-4  # money for a decision to run, or up to twice this by its rank
FIRST_TANGENTS = 5
SLACK = 3e-7  # in MW or in money, just above HiGHS's own tolerance
NEARLY_FULL = 0.15  # of a row's range


class Layout(NamedTuple):
    """What the columns and rows of a day stand for.

    Attributes:
        producer, holder: (columns,) the switched trader whose output each is, or whose reserve, or -1.
        ramps: (2, periods, switched) MW by which each can rise and fall. The day has no rows for them.
        lazy: (rows,) whether each is taken in only once it is passed.
        offset: The constant cost that makes a met requirement cost nothing.
    """

    producer: Array
    holder: Array
    ramps: Array
    lazy: Array
    offset: float = 0.0


class CommitmentModel:
    """One copy's `day` with this `layout`, whose bounds are those while traders run on their `terms`.

    Attributes:
        highs: The solver.
        x, on: Its columns of the day's amounts, and of whether each runs, as (periods, ...).
        decisions: Its columns that must be whole: `on`, or for blocks (1, switched).
        least, most: Their bounds.
    """

    def __init__(self, day: CoupledProblem, layout: Layout, terms: Terms) -> None:
        self.day, self.layout, self.terms = day, layout, terms
        periods, curved = len(day.a), (day.b > 0) & ((day.lo != 0) | (day.hi != 0))
        x, on, starts, stops = (cp.Variable(v.size) for v in (day.a, *[terms.able] * 3))
        equal = day.low == day.high
        rules = [self._rows(equal) @ x == day.low[equal]] if equal.any() else []
        rules += self._within_blocks(x, on) + self._in_time(on, starts, stops)
        rules += self._ramping(x, on, starts, stops)
        cost = day.a.ravel() @ x + terms.no_load.ravel() @ on
        cost += terms.start_cost.ravel() @ starts + terms.stop_cost.ravel() @ stops
        squares, decisions = cp.Variable(max(curved.sum(), 1)), on
        self.least, self.most = terms.held, terms.able
        if terms.whole_day:
            decisions, unit = cp.Variable(len(terms.trader)), np.indices(terms.able.shape)[1]
            rules.append(
                on
                == scaled_rows(terms.able.ravel(), picking(unit.ravel(), decisions.size))
                @ decisions
            )
            if len(twins := _twins(day, layout, terms)):
                rules.append(decisions[twins[:, 0]] >= decisions[twins[:, 1]])
            self.least, self.most = np.any([terms.held, terms.able], axis=1)[:, None]
        problem = cp.Problem(cp.Minimize(cost + cp.sum(squares)), [*rules, squares >= 0])

        self.highs = highs = Highs(problem)
        highs.set_offset(layout.offset)
        self.x, self.on = (highs.columns(v).reshape(periods, -1) for v in (x, on))
        self.decisions = highs.columns(decisions).reshape(self.most.shape)
        self._row = np.where(equal, np.cumsum(equal).reshape(equal.shape) - 1, -1)
        self._take_rows(~layout.lazy & (np.isfinite(day.low) | np.isfinite(day.high)))
        # A column of no switched trader reads the 1 that follows the solver's own columns.
        switch = np.where(layout.producer >= 0, self.on[:, layout.producer], highs.shape[1])
        self._curved, self._switch = curved, switch[curved]
        self._squares = highs.columns(squares)[: curved.sum()]
        lo, hi = np.clip([day.lo[curved], day.hi[curved]], -1e5, 1e5)
        for mw in np.linspace(lo, hi, FIRST_TANGENTS):
            self._add_tangents(np.ones(len(mw), bool), mw)
        self.break_ties(True)

    def _within_blocks(self, x: Any, on: Any) -> list[Any]:
        day, (periods, count) = self.day, self.terms.able.shape
        own = np.broadcast_to(self.layout.producer >= 0, day.a.shape)
        lo, hi = np.clip([np.where(own, 0, day.lo), day.hi], -ENDLESS, ENDLESS)
        rules = [x >= lo.ravel(), x <= hi.ravel()]
        switch = count * np.arange(periods)[:, None] + self.layout.producer
        for sign, mw in [(1, day.hi), (-1, day.lo)]:
            if (chosen := own & (mw > 0)).any():
                scaled = scaled_rows(sign * mw[chosen], picking(switch[chosen], on.size))
                rules.append(sign * picking(np.flatnonzero(chosen), x.size) @ x <= scaled @ on)
        return rules

    def _in_time(self, on: Any, starts: Any, stops: Any) -> list[Any]:
        terms, (periods, count) = self.terms, self.terms.able.shape
        before = np.zeros(on.size)
        before[:count] = terms.was_on[0]
        change = sparse.eye_array(on.size) - _shifted(on.size, count)
        return [
            change @ on - before == starts - stops,
            _recent(terms.up, periods) @ starts <= on,
            _recent(terms.down, periods) @ stops <= 1 - on,
            starts >= 0,
            stops >= 0,
            on >= 1.0 * terms.held.ravel(),
            on <= 1.0 * terms.able.ravel(),
        ]

    def _ramping(self, x: Any, on: Any, starts: Any, stops: Any) -> list[Any]:
        day, terms, layout, (periods, count) = (
            self.day,
            self.terms,
            self.layout,
            self.terms.able.shape,
        )
        each = sparse.eye_array(periods)
        output, reserve = (
            sparse.kron(each, picking(owner, count).T, "csr") for owner in layout[:2]
        )
        least, most = output @ day.lo.ravel(), output @ np.minimum(day.hi, ENDLESS).ravel()
        earlier, rules = _shifted(on.size, count), []

        def add(chosen: Array, on_x: Any, on_on: Array, on_starts: Array, on_stops: Any) -> None:
            if chosen.any():
                first, second = (sparse.diags_array(v, format="csr") for v in (on_on, on_starts))
                parts = (first, on), (second, starts), (sparse.csr_array(on_stops), stops)
                rules.append(
                    sparse.csr_array(on_x)[chosen] @ x <= sum(m[chosen] @ v for m, v in parts)
                )

        first, last = (np.minimum(mw.ravel(), most) for mw in (terms.start_mw, terms.stop_mw))
        # One row serves for both limits, and is tighter, unless a run can be a single period.
        long, ending = np.tile(terms.up > 1, periods), scaled_rows(last - most, earlier.T)
        limited = (reserve.sum(axis=1) > 0) | (first < most) | (long & (last < most))
        add(limited, output + reserve, most, first - most, scaled_rows(long, ending))
        add(~long & (last < most), output + reserve, most, 0 * most, ending)
        up, down = np.minimum(layout.ramps, ENDLESS).reshape(2, -1)
        rise, stopping = output - earlier @ output, sparse.diags_array(earlier @ last)
        add(
            up < most - earlier @ least,
            rise,
            up,
            first - up,
            sparse.diags_array(-(earlier @ least)),
        )
        add(down < earlier @ most - least, -rise, down, -down - least, stopping)
        return rules

    def _rows(self, chosen: Array) -> Any:
        """The day's `chosen` (periods, rows), as sparse weights on all its columns."""
        now, before = self.day.weights
        matrix = by_period(now.T, chosen)
        if chosen[:, now.shape[1] - before.shape[1] :].any():
            before = np.pad(before, [(0, 0), (now.shape[1] - before.shape[1], 0)])
            matrix += by_period(before.T, chosen) @ _shifted(matrix.shape[1], len(now))
        return matrix

    def _take_rows(self, chosen: Array) -> None:
        if (new := chosen & (self._row < 0)).any():
            rows, columns = self.highs.shape
            self._row[new] = rows + np.arange(new.sum())
            matrix = self._rows(new) @ picking(self.x.ravel(), columns)
            self.highs.add_rows(matrix, self.day.low[new], self.day.high[new])

    def _add_tangents(self, chosen: Array, mw: Array) -> None:
        """Adds `square >= b·mw·(2·x − mw·on)` for the `chosen` of the curved columns."""
        if not chosen.any():
            return
        b, mw, width = self.day.b[self._curved][chosen], mw[chosen], self.highs.shape[1]
        columns = np.c_[self._squares, self.x[self._curved], self._switch][chosen]
        weights = np.c_[np.ones(len(b)), -2 * b * mw, b * mw**2]
        fixed = columns[:, 2] == width
        low, kept = -weights[:, 2] * fixed, (columns < width) & (weights != 0)
        matrix = (weights[kept], columns[kept], np.r_[0, kept.sum(axis=1).cumsum()])
        self.highs.add_rows(sparse.csr_array(matrix, (len(b), width)), low, low + np.inf)

    def take_in(self, tolerance: float = SLACK) -> bool:
        """Whether the last answer passes some limit, or some cost by this `tolerance`. It adds those."""
        day, values, rows = self.day, np.append(self.highs.x, 1.0), self.highs.shape[0]
        x = values[self.x]
        if (waiting := self.layout.lazy & (self._row < 0)).any():
            sums, span = day.weights.sums(x, self.layout.lazy), day.high - day.low
            excess = np.where(waiting, np.maximum(sums - day.high, day.low - sums), -np.inf)
            if excess.max() > 10 * SLACK:
                self._take_rows(excess > -NEARLY_FULL * np.where(span < np.inf, span, 0))
        mw, on = x[self._curved], np.maximum(values[self._switch], 1e-6)
        short = day.b[self._curved] * mw**2 / on - values[self._squares]
        self._add_tangents((short > tolerance) & (on > 1e-6), mw / on)
        return self.highs.shape[0] > rows

    def break_ties(self, wanted: bool) -> None:
        """If this is `wanted`, fewer traders run in a tie, and those of the lower rank."""
        own = 0 if self.terms.whole_day else self.terms.no_load
        self.highs.set_costs(
            self.decisions, own + wanted * TIE * (1 + self.terms.rank + 0 * self.most)
        )

    def relax(self, least: Array, most: Array, tolerance: float = SLACK) -> float:
        """The least cost, with each decision anywhere from `least` to `most`. Infinite if nothing fits.

        Each curved cost is right to within the `tolerance`.
        """
        self.highs.set_bounds(self.decisions, least, most)
        while self.highs.solve():
            if not self.take_in(tolerance):
                return self.highs.cost
        return np.inf

    def search(self, gap: float, seconds: float) -> Whole:
        """Looks for the best whole decisions on the rows so far, to a `gap` or for some `seconds`."""
        self.highs.set_bounds(self.decisions, self.least, self.most)
        return self.highs.solve_whole(self.decisions, gap, seconds)

    def forbid(self, together: Array) -> None:
        """From now on, these decisions are never all taken `together`."""
        row = picking(self.decisions[together], self.highs.shape[1]).sum(axis=0)[None]
        self.highs.add_rows(row, np.array([-np.inf]), np.array([together.sum() - 1.0]))

    @property
    def shares(self) -> Array:
        """The `decisions` of the last answer, from 0 to 1."""
        return self.highs.x[self.decisions]

    def multipliers(self) -> Array:
        """(periods, rows) those of the day's rows, in the last `relax`."""
        return np.append(self.highs.multipliers(), 0.0)[self._row]


def _twins(day: CoupledProblem, layout: Layout, terms: Terms) -> Array:
    """(pairs, 2) of traders that differ only in rank, the lower first. A search need try only one order."""
    limiting = (np.isfinite(day.low) | np.isfinite(day.high)).any(axis=0)
    by_period = [v for v in vars(terms).values() if np.ndim(v) == 2] + list(layout.ramps)
    last: dict[bytes, int] = {}
    pairs = []
    for k in np.argsort(terms.rank).tolist():
        own = layout.producer == k
        numbers = [v[:, own] for v in (day.a, day.b, day.lo, day.hi)] + [v[:, k] for v in by_period]
        key = b"".join(v.tobytes() for v in [*numbers, day.weights.now[own][:, limiting]])
        pairs += [(last[key], k)] if key in last else []
        last[key] = k
    return np.array(pairs, int)


def _shifted(size: int, by: int) -> Any:
    """The sparse matrix that moves a flat array of this `size` one period of `by` entries later."""
    return picking(np.maximum(np.arange(size) - by, -1), size)


def _recent(lengths: Array, periods: int) -> Any:
    """The sparse matrix that sums a flat (periods, switched) array over each one's last `lengths`."""
    ago = np.arange(periods)[:, None] - np.arange(periods)
    now, then, unit = np.nonzero((ago >= 0)[..., None] & (ago[..., None] < lengths))
    count = len(lengths)
    places = now * count + unit, then * count + unit
    return sparse.csr_array((np.ones(len(unit)), places), (periods * count,) * 2)
