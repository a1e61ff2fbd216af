"""An interior-point method for a day whose rows each touch one period, or two in a row.

With rows in the order of time, the normal equations are banded, so a step takes time in proportion
to the number of periods. It is Mehrotra's predictor and corrector.

Costs less prices are updated in place, as in `newton`. That leaves the precision to go on until
the slopes that share ties, which span a millionth in price, have taken effect.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from .jit import allocating, cached, kernel

MOST_STEPS = 150
GAP = 1e-19  # the mean of slack times multiplier at which it stops
MISS = 1e-7  # MW by which a row may then be missed
# These keep the steps from being swamped by rounding. None of them moves the answer.
NOISE = 1e-11  # MW: to chase a smaller miss would throw the multipliers about
LEAST_SLOPE, LEAST_PIVOT, RELATIVE_PIVOT = 1e-13, 1e-9, 1e-15
DEPENDENT = 1e-11  # of a row's squared length: what is left of one that others add up to
ONE = np.uint64(1)  # unsigned indices need no check for wrapping
WILDEST_PRICE = 1e10  # multipliers grow without end if nothing fits


class Sparse(NamedTuple):
    """A matrix by columns: column j has `weight[k]` in `row[k]`, for k from `start[j]` to `start[j + 1]`.

    The rows of each column rise.
    """

    start: Array
    row: Array
    weight: Array


@cached
def gather(now: Array, before: Array, free: Array, taken: Array, ranged: Array) -> Sparse:
    """The matrix of some columns and rows of a day, with periods laid end to end.

    Args:
        now: (columns, rows) weights on the rows of a column's own period.
        before: Likewise, on the last rows of the next period.
        free: (periods, columns) the columns to keep.
        taken: (periods, rows) the rows to keep.
        ranged: (kept rows,) those that get a column of their own, last, which takes up their sum.
    """
    periods, rows = taken.shape
    listed, first = np.zeros(periods * rows, np.int64), np.zeros(periods + 2, np.int64)
    count = 0
    for t in range(periods):
        for i in range(rows):
            listed[count] = i
            count += taken[t, i]
        first[t + 1] = first[t + 2] = count
    columns, most = len(ranged), len(ranged)
    for t in range(periods):
        for j in range(free.shape[1]):
            columns += free[t, j]
            most += free[t, j] * (first[t + 2] - first[t])
    start, row, weight = np.zeros(columns + 1, np.int64), np.empty(most, np.int64), np.empty(most)
    column, k, untied = 0, 0, rows - before.shape[1]
    for t in range(periods):
        for j in range(free.shape[1]):
            if not free[t, j]:
                continue
            for at in range(first[t], first[t + 2]):
                i = listed[at]
                w = (
                    now[j, i]
                    if at < first[t + 1]
                    else before[j, i - untied]
                    if i >= untied
                    else 0.0
                )
                if w != 0:
                    row[k], weight[k] = at, w
                    k += 1
            column += 1
            start[column] = k
    for at in range(len(ranged)):
        if ranged[at]:
            row[k], weight[k] = at, -1.0
            k, column = k + 1, column + 1
            start[column] = k
    return Sparse(start[: column + 1], row[:k], weight[:k])


@kernel
def _band(m: Sparse, reach: Array) -> int:
    """Sets `reach` to how many rows, from each one on, its part of the factor spans. Returns the most."""
    for i in range(len(reach)):
        reach[i] = 1
    for j in range(len(m.start) - 1):
        if m.start[j] < m.start[j + 1]:
            top = m.row[m.start[j]]
            reach[top] = max(reach[top], m.row[m.start[j + 1] - 1] - top + 1)
    width = 1
    for i in range(len(reach)):
        reach[i] = max(reach[i], reach[i - 1] - 1 if i else 1)
        width = max(width, reach[i])
    return width


class _Pairs(NamedTuple):
    """Each two weights of one column: that column, their product, and its place in the flat band."""

    column: Array
    product: Array
    place: Array


@allocating
def _pairs(m: Sparse, width: int) -> _Pairs:
    """Listed once, so that each step has one long loop in place of many short ones."""
    count = 0
    for j in range(len(m.start) - 1):
        length = m.start[j + 1] - m.start[j]
        count += length * (length + 1) // 2
    column, product, place = np.empty(count, np.uint32), np.empty(count), np.empty(count, np.uint32)
    at = 0
    for j in range(len(m.start) - 1):
        for k in range(m.start[j], m.start[j + 1]):
            for other in range(m.start[j], k + 1):
                column[at], product[at] = j, m.weight[k] * m.weight[other]
                place[at] = m.row[other] * (width - 1) + m.row[k]
                at += 1
    return _Pairs(column, product, place)


@allocating
def _owners(m: Sparse) -> Array:
    """The column of each weight."""
    column = np.empty(len(m.row), np.uint32)
    for j in range(len(m.start) - 1):
        for k in range(m.start[j], m.start[j + 1]):
            column[k] = j
    return column


@kernel
def _factor(pairs: _Pairs, gain: Array, reach: Array, band: Array, floor: float) -> None:
    """Cholesky's factor of `m @ diag(gain) @ m.T`, in the flat `band`: a row for each, from the diagonal on.

    The diagonal holds reciprocals. With no `floor` under the pivots, a dependent row has zero there.
    """
    rows = np.uint64(len(reach))
    width = np.uint64(len(band) // max(len(reach), 1) - 1)
    for place in range(len(band)):
        band[place] = 0.0
    for pair in range(len(pairs.place)):
        band[pairs.place[pair]] += gain[pairs.column[pair]] * pairs.product[pair]
    end = rows * width  # after it come the squared lengths of the rows
    for i in range(rows):
        band[end + i] = band[i * width]
    for i in range(rows):
        at, span = i * width, np.uint64(reach[i])
        pivot, length = band[at], band[end + i]
        if floor == 0:
            inverse = 1 / np.sqrt(pivot) if pivot > DEPENDENT * length + 1e-20 else 0.0
        else:
            inverse = 1 / np.sqrt(max(pivot, RELATIVE_PIVOT * length) + floor)
        for k in range(span):
            band[at + k] *= inverse
        band[at] = inverse
        for k in range(ONE, span):
            weight, below = band[at + k], at + k * (width - ONE)
            if weight != 0:
                for c in range(k, span):
                    band[below + c] -= weight * band[at + c]


@kernel
def _substitute(reach: Array, band: Array, v: Array, spare: Array) -> None:
    """Solves the factored equations for `v`, in place. A dependent row takes its value in `spare`."""
    rows = np.uint64(len(reach))
    width = np.uint64(len(band) // max(len(reach), 1) - 1)
    for i in range(rows):
        v[i] = value = v[i] * band[i * width]
        for k in range(ONE, np.uint64(reach[i])):
            v[i + k] -= band[i * width + k] * value
    for back in range(rows):
        row = rows - ONE - back
        total, pivot = v[row], band[row * width]
        for k in range(ONE, np.uint64(reach[row])):
            total -= band[row * width + k] * v[row + k]
        v[row] = total * pivot if pivot > 0 else spare[row]


@kernel
def _add_product(m: Sparse, column: Array, x: Array, sign: float, out: Array) -> None:
    """Adds `sign * m @ x` to `out`. `column` is from `_owners`."""
    for k in range(len(column)):
        out[np.uint64(m.row[k])] += sign * m.weight[k] * x[column[k]]


@kernel
def _prices(m: Sparse, column: Array, y: Array, out: Array) -> None:
    """Sets `out` to `y @ m`."""
    for j in range(len(out)):
        out[j] = 0.0
    for k in range(len(column)):
        out[column[k]] += m.weight[k] * y[np.uint64(m.row[k])]


@cached
def minimise(
    m: Sparse, need: Array, cost: Array, slope: Array, lo: Array, hi: Array, x: Array, y: Array
) -> bool:
    """Minimises `cost·x + slope·x²/2`, with `m @ x == need` and x within finite bounds `lo` and `hi`.

    It starts from an `x` strictly inside them and from any multipliers `y`, and leaves its answer
    in those two. False if it has none.
    """
    n, rows = len(x), len(y)
    reach = np.empty(rows, np.int64)
    width = _band(m, reach)
    pairs, column, band = _pairs(m, width), _owners(m), np.empty(rows * (width + 1))
    miss, dy = np.empty(rows), np.empty(rows)
    v = np.zeros((14, n))
    # Each bound has a slack, a multiplier and a goal for their product.
    below, above, z_lo, z_hi, goal_lo, goal_hi = v[0], v[1], v[2], v[3], v[4], v[5]
    net, gain, pull, dx, dz_lo, dz_hi = v[6], v[7], v[8], v[9], v[10], v[11]
    move, push = v[12], v[13]

    _prices(m, column, y, move)
    gap = 0.0
    for j in range(n):
        below[j], above[j], net[j] = x[j] - lo[j], hi[j] - x[j], cost[j] - move[j]
        gap += (min(abs(net[j] + slope[j] * x[j]), 100.0) + 1) * min(below[j], above[j]) / n
    for j in range(n):
        margin = net[j] + slope[j] * x[j]
        z_lo[j], z_hi[j] = gap / below[j] + max(margin, 0), gap / above[j] + max(-margin, 0)

    for _ in range(MOST_STEPS):
        for i in range(rows):
            miss[i] = need[i]
        _add_product(m, column, x, -1.0, miss)
        worst, dearest, gap = 0.0, 0.0, 0.0
        for i in range(rows):
            miss[i] *= abs(miss[i]) > NOISE
            worst, dearest = max(worst, abs(miss[i])), max(dearest, abs(y[i]))
        for j in range(n):
            gap += below[j] * z_lo[j] + above[j] * z_hi[j]
            gain[j] = 1 / (slope[j] + z_lo[j] / below[j] + z_hi[j] / above[j] + LEAST_SLOPE)
            goal_lo[j] = goal_hi[j] = 0.0
        gap /= max(2 * n, 1)
        if gap < GAP or not dearest < WILDEST_PRICE:
            break
        _factor(pairs, gain, reach, band, LEAST_PIVOT)

        step = 0.0
        for corrected in (False, True):
            for j in range(n):
                pull[j] = goal_lo[j] / below[j] - goal_hi[j] / above[j] - (net[j] + slope[j] * x[j])
                push[j] = gain[j] * pull[j]
            for i in range(rows):
                dy[i] = miss[i]
            _add_product(m, column, push, -1.0, dy)
            _substitute(reach, band, dy, dy)
            _prices(m, column, dy, move)
            fastest = 1e-9  # the share of a slack or a multiplier that a whole step would use up
            for j in range(n):
                dx[j] = gain[j] * (pull[j] + move[j])
                falls, rises = -dx[j] / below[j], dx[j] / above[j]
                dz_lo[j] = goal_lo[j] / below[j] + z_lo[j] * (falls - 1)
                dz_hi[j] = goal_hi[j] / above[j] + z_hi[j] * (rises - 1)
                push[j] = max(max(falls, rises), -min(dz_lo[j] / z_lo[j], dz_hi[j] / z_hi[j]))
            for j in range(n):
                fastest = max(fastest, push[j])
            step = min(1.0, 0.999 / fastest)
            if not corrected:
                reached = 0.0
                for j in range(n):
                    reached += (below[j] + step * dx[j]) * (z_lo[j] + step * dz_lo[j])
                    reached += (above[j] - step * dx[j]) * (z_hi[j] + step * dz_hi[j])
                goal = gap * min(reached / (2 * n * gap), 1.0) ** 3
                for j in range(n):
                    goal_lo[j] = goal - step * dx[j] * dz_lo[j]
                    goal_hi[j] = goal + step * dx[j] * dz_hi[j]
        for j in range(n):
            x[j] += step * dx[j]
            below[j] += step * dx[j]
            above[j] -= step * dx[j]
            z_lo[j] += step * dz_lo[j]
            z_hi[j] += step * dz_hi[j]
            net[j] -= step * move[j]
        for i in range(rows):
            y[i] += step * dy[i]
    return gap < 1e3 * GAP and worst < MISS


@cached
def fit(m: Sparse, margins: Array, mixes: Array) -> tuple[Array, Array, Array]:
    """How the multipliers of `m` can change.

    Returns:
        The (rows,) change that comes nearest to raising its columns' prices by their `margins`.
        For each of (ways, rows) `mixes`, one that changes none of those prices, and that is as the
        mix on the dependent rows. And (rows,) whether each row depends on those before it.
    """
    rows = mixes.shape[1]
    reach, dependent = np.empty(rows, np.int64), np.empty(rows, np.bool_)
    width = _band(m, reach)
    pairs, column, band = _pairs(m, width), _owners(m), np.empty(rows * (width + 1))
    nearest, idle = np.zeros(rows), np.zeros((len(mixes) + 1, rows))
    _factor(pairs, np.ones(len(margins)), reach, band, 0.0)
    _add_product(m, column, margins, 1.0, nearest)
    _substitute(reach, band, nearest, idle[-1])
    for way in range(len(mixes)):
        _substitute(reach, band, idle[way], mixes[way])
    for i in range(rows):
        dependent[i] = band[i * width] == 0
    return nearest, idle[:-1], dependent
