"""A dual Newton method for a separable quadratic programme with few binding rows.

Given multipliers y, each variable is `clip(margin·gain, lo, hi)`, where the margin is its price
`y @ matrix` less its offer. So only the multipliers of the *working* rows need finding. Each
step is a Newton step on them with an exact line search. When they balance, the most violated
row joins them, and a row leaves when its multiplier reaches zero.

Margins are updated in place and never recomputed from y. A flat offer's whole range spans a
millionth in price, and only a number near zero has the precision to resolve that.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from .jit import allocating, cached, inlined, kernel

TOLERANCE = 1e-8  # MW
WORKING, FREE, FACTORED = 0, 1, 2  # the entries of State.tally


class State(NamedTuple):
    """The problem and the solver's working arrays, which every function here changes in place."""

    matrix: Array  # (rows, variables)
    columns: Array  # its transpose
    # By variable.
    margin: Array
    gain: Array
    root_gain: Array
    lo: Array
    hi: Array
    x: Array
    counted: Array  # x as it was when `flow` was last updated
    is_free: Array  # strictly inside its bounds
    move: Array  # the change in price along the search direction
    free: Array  # the list of those
    crossing: Array  # a list to work in. In a line search, the variables that meet a bound
    when: Array  # and the step length at which they do
    # By row.
    low: Array
    high: Array
    flow: Array  # matrix @ counted
    y: Array
    # By working row.
    rows: Array
    side: Array  # 1 at `low`, -1 at `high`, 0 for an equation
    gradient: Array
    direction: Array
    lower: Array  # Cholesky factor of the Hessian, with a zero pivot for a dependent row
    basis: Array
    tally: Array


@allocating
def new_state(matrix: Array, columns: Array, equations: int) -> State:
    """A state of zeros for a (rows, variables) `matrix`, whose transpose is `columns`.

    This many of its rows are `equations`, which are always working rows.
    """
    rows, n = matrix.shape
    most = min(rows, equations + n + 8)
    v, r, whole = np.zeros((9, n)), np.zeros((7, rows)), np.zeros((4, max(n, rows)), np.int64)
    return State(
        matrix, columns,
        v[0], v[1], v[2], v[3], v[4], v[5], v[6], whole[0], v[7], whole[1], whole[2], v[8],
        r[0], r[1], r[2], r[3],
        whole[3], r[4], r[5], r[6], np.zeros((most, most)), np.zeros((most, n)),
        np.zeros(3, np.int64),
    )  # fmt: skip


@inlined
def respond(s: State, n: int) -> None:
    """Sets `x` of the first `n` variables to what their margins call for, within bounds."""
    for j in range(n):
        x = s.margin[j] * s.gain[j]
        x = s.lo[j] if x < s.lo[j] else x
        s.x[j] = s.hi[j] if x > s.hi[j] else x


@inlined
def update_flows(s: State, n: int) -> None:
    """Brings every row's `flow` up to date with `x` of the first `n` variables."""
    changed = 0
    for j in range(n):
        s.crossing[np.uint64(changed)] = j
        changed += s.x[j] != s.counted[j]
    # Four variables at a time, as reading and writing the flows is most of the work.
    for i in range(0, changed - 3, 4):
        a, b, c, d = s.crossing[i], s.crossing[i + 1], s.crossing[i + 2], s.crossing[i + 3]
        of_a, of_b, of_c, of_d = s.columns[a], s.columns[b], s.columns[c], s.columns[d]
        by_a, by_b, by_c, by_d = _count(s, a), _count(s, b), _count(s, c), _count(s, d)
        for row in range(len(s.flow)):
            s.flow[row] += by_a * of_a[row] + by_b * of_b[row] + by_c * of_c[row] + by_d * of_d[row]
    for i in range(changed - changed % 4, changed):
        column, change = s.columns[s.crossing[i]], _count(s, s.crossing[i])
        for row in range(len(s.flow)):
            s.flow[row] += change * column[row]


@inlined
def _count(s: State, j: int) -> float:
    """How far variable `j` has moved since it was last counted, which it now is."""
    change, s.counted[j] = s.x[j] - s.counted[j], s.x[j]
    return change


@inlined
def list_free(s: State, n: int, edge: float) -> None:
    """Lists the variables that are more than `edge` inside their bounds."""
    changed = 0
    for j in range(n):
        inside = (s.lo[j] + edge < s.x[j]) & (s.x[j] < s.hi[j] - edge)
        changed += inside != s.is_free[j]
        s.is_free[j] = inside
    if changed:
        free = 0
        for j in range(n):
            s.free[np.uint64(free)] = j
            free += s.is_free[j]
        s.tally[FREE], s.tally[FACTORED] = free, 0


@inlined
def add_row(s: State, row: int, side: float) -> bool:
    """Makes `row` a working row, held at the limit that `side` names. False if there is no room."""
    k = s.tally[WORKING]
    if k == len(s.lower):
        return False
    s.rows[k], s.side[k] = row, side
    s.tally[WORKING] = k + 1
    return True


@inlined
def drop_row(s: State, i: int) -> None:
    """Takes the `i`th working row out, and sets its multiplier to zero."""
    s.y[s.rows[i]] = 0.0
    s.tally[WORKING] -= 1
    s.tally[FACTORED] = min(s.tally[FACTORED], i)
    for k in range(i, s.tally[WORKING]):
        s.rows[k], s.side[k] = s.rows[k + 1], s.side[k + 1]


@inlined
def factor(s: State) -> None:
    """Gram-Schmidt on the weighted rows. Forming the Hessian would square its condition number."""
    free = s.tally[FREE]
    for i in range(s.tally[FACTORED], s.tally[WORKING]):
        row, before = s.rows[i], 0.0
        for f in range(free):
            j = np.uint64(s.free[f])
            s.basis[i, f] = s.matrix[row, j] * s.root_gain[j]
            before += s.basis[i, f] ** 2
        for k in range(i):
            dot = 0.0
            for f in range(free):
                dot += s.basis[i, f] * s.basis[k, f]
            if dot != 0:
                for f in range(free):
                    s.basis[i, f] -= dot * s.basis[k, f]
            s.lower[i, k] = dot
        after = 0.0
        for f in range(free):
            after += s.basis[i, f] ** 2
        independent = after > 1e-22 * before
        s.lower[i, i] = np.sqrt(after) if independent else 0.0
        scale = 1 / s.lower[i, i] if independent else 0.0
        for f in range(free):
            s.basis[i, f] *= scale
    s.tally[FACTORED] = s.tally[WORKING]


@inlined
def back_substitute(s: State, top: int) -> None:
    """Solves the transposed factor for the first `top` entries of `direction`, in place."""
    for i in range(top - 1, -1, -1):
        total = s.direction[i]
        for k in range(i + 1, s.tally[WORKING]):
            total -= s.lower[k, i] * s.direction[k]
        s.direction[i] = total / s.lower[i, i] if s.lower[i, i] > 0 else 0.0


@inlined
def null_direction(s: State, i: int, sign: float) -> None:
    """Moves dependent row i's multiplier, and others so that no free variable's price changes."""
    for k in range(s.tally[WORKING]):
        s.direction[k] = 0.0
    s.direction[i] = sign
    back_substitute(s, i)


@inlined
def find_direction(s: State, largest: float) -> bool:
    """The Newton direction, or (False) one along which the free variables cannot respond."""
    for i in range(s.tally[WORKING]):
        left = s.gradient[i]
        for k in range(i):
            left -= s.lower[i, k] * s.direction[k]
        if s.lower[i, i] > 0:
            s.direction[i] = left / s.lower[i, i]
        elif abs(left) > TOLERANCE / 2 + 1e-9 * largest:
            null_direction(s, i, 1.0 if left > 0 else -1.0)
            return False
        else:
            s.direction[i] = 0.0
    back_substitute(s, s.tally[WORKING])
    return True


@inlined
def price_moves(s: State, n: int, newton: bool) -> None:
    """Sets `move` from `direction`. Unless it is the `newton` one, free variables get none."""
    size = 0.0
    for j in range(n):
        s.move[j] = 0.0
    for i in range(s.tally[WORKING]):
        row, d = s.rows[i], s.direction[i]
        size = max(size, abs(d))
        if d != 0:
            for j in range(n):
                s.move[j] += d * s.matrix[row, j]
    if not newton:
        for j in range(n):
            if abs(s.move[j]) < 1e-12 * size:
                s.move[j] = 0.0
        for f in range(s.tally[FREE]):
            s.move[s.free[f]] = 0.0


@inlined
def line_search(s: State, n: int, slope: float, longest: float) -> float:
    """The step at which the dual stops rising. Its slope is piecewise linear in the step."""
    if longest == 1:
        # Most full Newton steps cross no bound, which a loop without branches can confirm.
        crossed = 0
        for j in range(n):
            u = s.margin[j] * s.gain[j]
            v = u + s.move[j] * s.gain[j]
            crossed += ((u > s.lo[j]) != (v > s.lo[j])) | ((u < s.hi[j]) != (v < s.hi[j]))
        if crossed == 0:
            return longest
    # No branch depends on a variable, so these run as vector instructions, and nothing is mispredicted.
    curvature, inside = 0.0, 0
    for j in range(n):
        move, u, lo, hi = s.move[j], s.margin[j] * s.gain[j], s.lo[j], s.hi[j]
        speed = abs(move) * s.gain[j]
        to_enter = lo - u if move > 0 else u - hi
        to_leave = hi - u if move > 0 else u - lo
        meets = (move != 0) & (hi > lo) & (to_leave > 0)
        within = meets & (to_enter < 0)
        curvature += abs(move) * speed if within else 0.0
        inside += within
        when = (to_leave if within else to_enter) / speed
        # ~j marks a variable that is about to leave.
        s.crossing[j], s.when[j] = ~j if within else j, when if meets else np.inf
    listed = 0
    for j in range(n):
        when, which = s.when[j], s.crossing[j]
        s.when[np.uint64(listed)], s.crossing[np.uint64(listed)] = when, which
        listed += when < longest
    step = 0.0
    if listed == 0 and inside == 0:
        return longest
    while listed > 0:
        first, when = 0, s.when[0]
        for i in range(1, listed):
            first, when = i if s.when[i] < when else first, min(when, s.when[i])
        j = s.crossing[first]
        if when >= longest or (inside > 0 and slope <= curvature * (when - step)):
            break
        slope -= curvature * (when - step)
        step = when
        if j >= 0:
            speed = abs(s.move[j]) * s.gain[j]
            curvature += abs(s.move[j]) * speed
            inside += 1
            s.crossing[first], s.when[first] = ~j, when + (s.hi[j] - s.lo[j]) / speed
        else:
            inside -= 1
            curvature = curvature - s.move[~j] ** 2 * s.gain[~j] if inside > 0 else 0.0
            listed -= 1
            s.crossing[first], s.when[first] = s.crossing[listed], s.when[listed]
    if inside > 0 and curvature > 0:
        return min(step + slope / curvature, longest)
    return longest if longest < np.inf else step


@inlined
def worst_row(s: State) -> tuple[int, float]:
    """The row that is furthest past its limit, or -1 if none is, and by how many MW."""
    worst, largest, passed = -1, 5 * TOLERANCE, 0
    for row in range(len(s.flow)):  # usually none is, and counting is quicker than searching
        passed += (s.flow[row] - s.high[row] > largest) | (s.low[row] - s.flow[row] > largest)
    for row in range(len(s.flow) if passed else 0):
        excess = max(s.flow[row] - s.high[row], s.low[row] - s.flow[row])
        if excess > largest:
            worst, largest = row, excess
    return worst, largest


@kernel
def shift_margins(s: State, n: int, shift: Array) -> None:
    """Adds `shift` to the margins of a solved problem, and moves the multipliers to make up for it.

    Left to `ascend`, flat offers would first jump to their bounds, and each take a step to return.
    """
    list_free(s, n, 0.0)
    factor(s)
    largest = 0.0
    for i in range(s.tally[WORKING]):
        s.gradient[i] = 0.0
        for f in range(s.tally[FREE]):
            j = s.free[f]
            s.gradient[i] -= s.matrix[s.rows[i], j] * s.gain[j] * shift[j]
        largest = max(largest, abs(s.gradient[i]))
    usable = find_direction(s, largest)
    for i in range(s.tally[WORKING]):
        usable &= s.side[i] * (s.y[s.rows[i]] + s.direction[i]) >= 0
    if usable:
        price_moves(s, n, True)
        for i in range(s.tally[WORKING]):
            s.y[s.rows[i]] += s.direction[i]
    for j in range(n):
        s.margin[j] += shift[j] + (s.move[j] if usable else 0.0)


@kernel
def ascend(s: State, n: int) -> bool:
    """Solves for the first n variables from the present multipliers. False if it cannot."""
    for _ in range(200 + 20 * len(s.lower)):
        respond(s, n)
        largest = 0.0
        for i in range(s.tally[WORKING]):
            row = s.rows[i]
            flow = 0.0
            for j in range(n):
                flow += s.matrix[row, j] * s.x[j]
            s.gradient[i] = (s.high[row] if s.side[i] < 0 else s.low[row]) - flow
            largest = max(largest, abs(s.gradient[i]))
        if largest <= TOLERANCE:
            update_flows(s, n)
            for i in range(s.tally[WORKING]):
                # Sums of changes drift, and a working row must never look violated.
                row = s.rows[i]
                s.flow[row] = (s.high[row] if s.side[i] < 0 else s.low[row]) - s.gradient[i]
            worst, largest = worst_row(s)
            if worst < 0:
                return True
            side = 1.0 if s.flow[worst] < s.low[worst] else -1.0
            if not add_row(s, worst, side):
                return False
            for i in range(s.tally[WORKING]):
                s.gradient[i] = 0.0
            s.gradient[s.tally[WORKING] - 1] = side * largest

        list_free(s, n, 0.0)
        factor(s)
        newton = find_direction(s, largest)
        slope, longest, leaving = 0.0, 1.0 if newton else np.inf, -1
        for i in range(s.tally[WORKING]):
            d, y = s.direction[i], s.y[s.rows[i]]
            slope += d * s.gradient[i]
            if s.side[i] * d < (0.0 if newton else -1e-12) and -y / d < longest:
                longest, leaving = max(-y / d, 0.0), i
        price_moves(s, n, newton)
        # Stopping just short keeps the last variable free, so the next step cannot undo this one.
        step = line_search(s, n, slope if newton else slope - TOLERANCE / 4, longest)
        if not step < np.inf:
            return False
        if not newton and step < longest:
            # Stopping exactly on a variable's bound would leave it fixed for ever.
            step = min(step * (1 + 1e-15) + 1e-20, longest)
        for j in range(n):
            s.margin[j] += step * s.move[j]
        for i in range(s.tally[WORKING]):
            s.y[s.rows[i]] += step * s.direction[i]
        if leaving >= 0 and step == longest:
            drop_row(s, leaving)
    return False


@cached
def project(matrix: Array, columns: Array, low: Array, high: Array, point: Array) -> bool:
    """Moves `point` to the nearest with `matrix @ point` from `low` to `high`. False if it cannot.

    `columns` is the matrix's transpose.
    """
    s = new_state(matrix, columns, 0)
    for row in range(len(low)):
        s.low[row], s.high[row] = low[row], high[row]
    for j in range(len(point)):
        s.gain[j], s.root_gain[j], s.lo[j], s.hi[j], s.margin[j] = 1.0, 1.0, -1e12, 1e12, point[j]
    found = ascend(s, len(point))
    for j in range(len(point)):
        point[j] = s.x[j]
    return found
