"""Clears every period of every copy, each from the multipliers of the period before.

A flat offer has no unique output, so it is given a slope of `TIE_RANGE` over its size. That
shares ties in proportion to size. A second solve, with the slope pivoted on the first answer,
takes its effect out of the prices again. The operator's own columns are pivoted before that,
so that a link's slope does not tilt a tie between the offers at its ends.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ....core.arrays import Array
from ....core.threads import in_parts
from ..formulation import TIE_RANGE
from ..program import Program, Segments, Solution
from .jit import announced, cached, fingerprint, inlined, kernel, merged, row_of
from .newton import FACTORED, WORKING, State, add_row, ascend, drop_row, new_state, shift_margins
from .prices import EDGE, ambiguity, choose_prices

PRICE_TOLERANCE = 2e-5
WORTH_A_THREAD = 2_000  # periods times columns
OWN_PIVOTS = 3  # each leaves about a hundredth of the tilt
A, B, PULL, ANCHOR, PIVOT, SHIFT = range(6)  # the rows of a period's `offer`


@inlined
def _set_segment(
    s: State, offer: Array, j: int, a: float, b: float, size: float, anchor: float
) -> None:
    slope = max(2 * b, TIE_RANGE / max(size, 1e-6))
    offer[A, j], offer[B, j], offer[PULL, j], offer[ANCHOR, j] = a, b, slope - 2 * b, anchor
    s.gain[j] = 1 / slope
    s.root_gain[j] = np.sqrt(s.gain[j])


@kernel
def _load_offers(s: State, offer: Array, segments: Segments, copy: int, period: int) -> None:
    a, b = row_of(segments.a, copy, period), row_of(segments.b, copy, period)
    lo, hi = row_of(segments.lo, copy, period), row_of(segments.hi, copy, period)
    size, anchor = row_of(segments.size, copy, period), row_of(segments.anchor, copy, period)
    for j in range(len(a)):
        s.lo[j], s.hi[j] = lo[j], hi[j]
        _set_segment(s, offer, j, a[j], b[j], size[j], anchor[j])
    s.tally[FACTORED] = 0


@kernel
def _load_own(s: State, p: Program, offer: Array) -> None:
    a, b, lo, hi, size, anchor = p.own[0], p.own[1], p.own[2], p.own[3], p.own[4], p.own[5]
    for i in range(len(a)):
        j = p.offered + i
        s.lo[j], s.hi[j] = lo[i], hi[i]
        _set_segment(s, offer, j, a[i], b[i], size[i], anchor[i])


@inlined
def _load_limits(s: State, p: Program, level: Array) -> None:
    for row in range(len(p.low)):
        s.low[row], s.high[row] = p.low[row], p.high[row]
    for series in range(len(level)):
        mw, weights = level[series], p.spread_rows[series]
        for row in range(len(p.low)):
            s.low[row] += mw * weights[row]
            s.high[row] += mw * weights[row]
    if p.on_outputs:
        for j in range(p.offered):
            if p.spare_row[j] >= 0:
                s.high[p.spare_row[j]] += s.hi[j]


@inlined
def _nodal_demand(p: Program, levels: Array, demand: Array) -> None:
    for node in range(len(demand)):
        demand[node] = 0.0
    for series in range(len(levels)):
        for node in range(len(demand)):
            demand[node] += levels[series] * p.spread[series, node]


@kernel
def _load_slack(s: State, p: Program, offer: Array, demand: Array, must_run: Array) -> None:
    """Sizes shedding and spill. Their anchors put them behind an offer at the same price."""
    for node in range(len(demand)):
        must_run[node] = 0.0
    for j in range(p.offered):
        must_run[p.node[j]] += max(s.lo[j], 0.0) * (p.side[j] > 0)
    first = p.offered + p.own.shape[1]
    for j in range(first, first + p.sheds):
        s.hi[j] = max(demand[p.node[j]], 0.0)
        _set_segment(s, offer, j, p.shortage_price, 0.0, s.hi[j], -2 * s.hi[j])
    for j in range(first + p.sheds, len(p.node)):
        s.lo[j] = min(demand[p.node[j]], 0.0) - must_run[p.node[j]]
        _set_segment(s, offer, j, p.least_price, 0.0, -s.lo[j], -2 * s.lo[j])
    s.tally[FACTORED] = 0


@inlined
def _prices(s: State, n: int, out: Array) -> None:
    for j in range(n):
        out[j] = 0.0
    for i in range(s.tally[WORKING]):
        y, weights = s.y[s.rows[i]], s.matrix[s.rows[i]]
        for j in range(n):
            out[j] += y * weights[j]


@inlined
def _start(s: State, p: Program, dual: Array) -> None:
    """Makes `dual` the multipliers, and the rows that it prices the working ones."""
    s.tally[WORKING] = s.tally[FACTORED] = 0
    for row in range(len(dual)):
        s.y[row] = 0.0
        side = 0.0 if row < p.equations else np.sign(dual[row])
        if (row < p.equations or dual[row] != 0) and add_row(s, row, side):
            s.y[row] = dual[row]


@inlined
def _nodal_prices(s: State, p: Program, out: Array) -> None:
    """Each segment's price at its node, without what rows on its own output add."""
    for j in range(p.offered):
        out[j] = 0.0
        for i in range(s.tally[WORKING]):
            out[j] += s.y[s.rows[i]] * p.factors[s.rows[i], p.node[j]] * p.side[j]


@inlined
def _flat_and_inside(s: State, offer: Array, start: int, stop: int) -> int:
    count = 0
    for j in range(start, stop):
        count += (offer[PULL, j] > 0) & (s.lo[j] < s.x[j]) & (s.x[j] < s.hi[j])
    return count


@kernel
def _solve(s: State, offer: Array, n: int, own: int, slack: int, unpivoted: Array) -> bool:
    """Solves for n columns, of which those from `own` up to `slack` are the operator's own.

    If there are any such, it leaves the multipliers from before any pivot in `unpivoted`.
    """
    _prices(s, n, s.margin)
    for j in range(n):
        s.margin[j] -= offer[A, j] - offer[PULL, j] * offer[ANCHOR, j]
        offer[PIVOT, j] = offer[ANCHOR, j]
    # One loop, since each call of a kernel adds seconds to the compiling.
    turn, last = 0, False
    while ascend(s, n):
        if last:
            return True
        for row in range(len(s.y) * (slack > own and turn == 0)):
            unpivoted[row] = s.y[row]
        # One flat offer alone may have a tied rival that the tilt holds at a bound.
        flat = _flat_and_inside(s, offer, 0, own) + _flat_and_inside(s, offer, slack, n)
        last = slack == own or turn == OWN_PIVOTS or flat <= (turn > 0)
        if last and flat + _flat_and_inside(s, offer, own, slack) == 0:
            return True
        for j in range(n):
            pivot = s.x[j] if last else offer[ANCHOR, j] + s.x[j] * (own <= j < slack)
            offer[SHIFT, j], offer[PIVOT, j] = offer[PULL, j] * (pivot - offer[PIVOT, j]), pivot
        shift_margins(s, n, offer[SHIFT])
        turn += 1
    return False


@inlined
def _needs_slack(s: State, p: Program, prices: Array) -> bool:
    """Whether some node's price reaches that of shedding, or of getting rid of surplus.

    `prices` is (nodes,) room to work in.
    """
    lowest, highest = p.least_price + PRICE_TOLERANCE, p.shortage_price - PRICE_TOLERANCE
    bound = 0.0
    for i in range(s.tally[WORKING]):
        bound += abs(s.y[s.rows[i]]) * p.reach[s.rows[i]]
    if bound < min(highest, -lowest):
        return False
    within = 0
    for node in range(len(prices)):
        prices[node] = 0.0
    for i in range(s.tally[WORKING]):
        y, factors = s.y[s.rows[i]], p.factors[s.rows[i]]
        for node in range(len(prices)):
            prices[node] += y * factors[node]
    for node in range(len(prices)):
        within += (lowest < prices[node]) & (prices[node] < highest)
    return within < len(prices)


@inlined
def _optimal(s: State, offer: Array, n: int) -> bool:
    """The optimality conditions of the true offers. Leaves the prices in `s.move`."""
    _prices(s, n, s.move)
    good = 0  # a count, which unlike a flag is summed by vector instructions
    for j in range(n):
        gap = s.move[j] - offer[A, j] - 2 * offer[B, j] * s.x[j]
        no_more = (gap <= PRICE_TOLERANCE) | (s.x[j] >= s.hi[j] - 2 * EDGE)
        no_less = (gap >= -PRICE_TOLERANCE) | (s.x[j] <= s.lo[j] + 2 * EDGE)
        good += no_more & no_less
    for row in range(len(s.flow)):
        above, below = s.flow[row] - s.low[row], s.high[row] - s.flow[row]
        floor_priced = (s.y[row] <= PRICE_TOLERANCE) | (above <= 2 * EDGE)
        cap_priced = (s.y[row] >= -PRICE_TOLERANCE) | (below <= 2 * EDGE)
        good += (above >= -EDGE) & (below >= -EDGE) & floor_priced & cap_priced
    return good == n + len(s.flow)


@merged
def _clear(
    p: Program, segments: Segments, levels: Array, out: Solution, warm: bool, fresh: Array
) -> None:
    s = new_state(p.matrix, p.columns, p.equations)
    n, rows = len(p.node), len(p.low)
    offer, cold = np.zeros((6, n)), np.zeros(rows)
    unpivoted = np.zeros(rows)
    _load_own(s, p, offer)
    demand, must_run = np.zeros(p.spread.shape[1]), np.zeros(p.spread.shape[1])
    by_period = max(
        segments.a.shape[1], segments.b.shape[1], segments.lo.shape[1],
        segments.hi.shape[1], segments.size.shape[1], segments.anchor.shape[1],
    ) > 1  # fmt: skip
    for copy in range(out.x.shape[0]):
        good = False
        for t in range(out.x.shape[1]):
            if t == 0 or fresh[t]:
                # Nothing carries over between copies, not even rounding errors.
                good = False
                for j in range(n):
                    s.counted[j] = 0.0
                for row in range(rows):
                    s.flow[row] = 0.0
            level, dual = row_of(levels, copy, t), out.dual[copy, t]
            if t == 0 or by_period:
                _load_offers(s, offer, segments, copy, t)
            if warm or not good:
                _start(s, p, dual if warm else cold)
            elif p.own.shape[1] > 0:
                # At the true prices every own column would start from a bound, a step away each.
                _start(s, p, unpivoted)
            _load_limits(s, p, level)
            if not p.lean:
                _nodal_demand(p, level, demand)
                _load_slack(s, p, offer, demand, must_run)

            good = _solve(s, offer, n, p.offered, p.offered + p.own.shape[1], unpivoted)
            ways = ambiguity(s, n, p.reach) if good else 0
            if ways > 0:
                _nodal_demand(p, level, demand)
                good = choose_prices(s, p, offer[A], offer[B], demand, ways)
            good = good and _optimal(s, offer, n)
            good = good and not (p.lean and _needs_slack(s, p, demand))

            out.solved[copy, t] = good
            if p.on_outputs:
                _nodal_prices(s, p, s.move)
            for j in range(p.offered):
                out.x[copy, t, j], out.price[copy, t, j] = s.x[j], s.move[j]
            for j in range(p.offered, n):
                out.slack[copy, t, j - p.offered] = s.x[j] if abs(s.x[j]) > EDGE else 0.0
            for row in range(rows):
                dual[row] = s.y[row]
            for i in range(s.tally[WORKING] - 1, p.equations - 1, -1):
                if s.y[s.rows[i]] == 0:
                    drop_row(s, i)


def _entry() -> Callable[[Program, Segments, Array, Solution, bool, Array], int]:
    here = Path(__file__).parent
    used = ("jit", "newton", "periods", "prices", "../program", "../formulation")
    version = fingerprint(*(here / f"{name}.py" for name in used))

    def compiled(
        program: Program, segments: Segments, levels: Array, out: Solution, warm: bool, fresh: Array
    ) -> int:
        _clear(program, segments, levels, out, warm, fresh)
        return version

    return cached(compiled)


_compiled = _entry()


def clear_periods(
    program: Program,
    segments: Segments,
    levels: Array,
    out: Solution,
    warm: bool,
    origin: Array | None = None,
) -> None:
    """Fills `out`. With `warm`, each period starts from the multipliers in `out.dual`.

    If the periods of several copies stand as those of one, `origin` has each one's own copy.
    """
    copies, periods = out.solved.shape
    fresh = np.zeros(periods, bool) if origin is None else np.diff(origin, prepend=-1) != 0
    starts = None if origin is None else [*np.flatnonzero(fresh).tolist(), periods]
    count = copies if starts is None else len(starts) - 1

    def clear(part: slice) -> None:
        if part.stop - part.start == count:
            _compiled(program, segments, levels, out, warm, fresh)
            return
        within = slice(None) if starts is None else slice(starts[part.start], starts[part.stop])

        def cut(values: Array) -> Array:
            return values[part] if starts is None and len(values) > 1 else values[:, within]

        own, answer = Segments(*map(cut, segments)), Solution(*map(cut, out))
        _compiled(program, own, cut(levels), answer, warm, fresh[within])

    with announced(_compiled):
        in_parts(clear, count, copies * periods * len(program.node) // WORTH_A_THREAD)
