"""Picks the prices where several are valid.

The rule is the price of the last MW accepted, which is the lowest valid one. On a network the
valid prices form a polyhedron, so we take its point nearest to a very low price, weighting nodes
by their load. That point is unique, so it does not depend on the engine or the order of rows.

A node at the end of an idle one-way link has no lowest valid price. It takes the highest, which is
that of its first MW, or if there is none either, the one nearest to zero.
"""

import numpy as np

from ....core.arrays import Array
from ..program import Program
from .jit import allocating, inlined, merged
from .newton import WORKING, State, add_row, ascend, factor, list_free, new_state, null_direction

EDGE = 1e-6  # MW: an output or flow this near to its bound is on it
FAR = 30.0  # the target price, in shortage prices
EMPTY_WEIGHT = 1e-3  # of all nodes together, before their load
DUAL_WEIGHT = 1e-6  # splits the shadow price evenly between lines that bind as one
MOST_TURNS = 4
LARGEST_WEIGHT = 1e4


@inlined
def ambiguity(s: State, n: int, reach: Array) -> int:
    """The number of directions in which the multipliers can move with no change in dispatch.

    It is 0 too if none can move a price, as the `reach` of its row is 0, and all are at zero.
    """
    at_limit = 0
    for row in range(len(s.flow)):
        at_limit += (s.flow[row] < s.low[row] + EDGE) | (s.flow[row] > s.high[row] - EDGE)
    # The working rows are at their limits, and usually no other is.
    for row in range(len(s.flow) if at_limit > s.tally[WORKING] else 0):
        at_low = s.flow[row] < s.low[row] + EDGE
        if at_low or s.flow[row] > s.high[row] - EDGE:
            working = False
            for i in range(s.tally[WORKING]):
                working |= s.rows[i] == row
            if not working:
                add_row(s, row, 1.0 if at_low else -1.0)
    list_free(s, n, EDGE)
    factor(s)
    dependent, matters = 0, False
    for i in range(s.tally[WORKING]):
        if s.lower[i, i] == 0:
            dependent += 1
            matters |= (reach[s.rows[i]] > 0) | (s.y[s.rows[i]] != 0)
            for earlier in range(i):
                matters |= s.lower[i, earlier] != 0
    return dependent * matters


@allocating
def _price_axes(s: State, p: Program, weight: Array, ways: int) -> tuple[Array, Array]:
    """Those directions, by working row, and the weighted price changes along them: orthonormal."""
    k, nodes = s.tally[WORKING], len(weight)
    axes, change = np.zeros((ways, k)), np.zeros((ways, nodes + k))
    way = 0
    for dependent in range(k):
        if s.lower[dependent, dependent] > 0:
            continue
        null_direction(s, dependent, 1.0)
        for i in range(k):
            d = s.direction[i] if abs(s.direction[i]) > 1e-11 else 0.0
            axes[way, i] = d
            change[way, nodes + i] = DUAL_WEIGHT * d
            if d != 0:
                for node in range(nodes):
                    change[way, node] += d * p.factors[s.rows[i], node] * weight[node]
        for node in range(nodes):
            if abs(change[way, node]) < 1e-11 * weight[node]:
                change[way, node] = 0.0
        for earlier in range(2 * way + 1):
            # Twice over the earlier axes, for accuracy, and then over itself, to normalise.
            other = earlier % way if earlier < 2 * way else way
            dot = 0.0
            for c in range(nodes + k):
                dot += change[way, c] * change[other, c]
            share = dot if other < way else 0.0
            scale = 1.0 if other < way else 1 / np.sqrt(dot)
            for c in range(nodes + k):
                change[way, c] = scale * change[way, c] - share * change[other, c]
            for i in range(k):
                axes[way, i] = scale * axes[way, i] - share * axes[other, i]
        way += 1
    return axes, change


@allocating
def _targets(s: State, p: Program) -> Array:
    """By node: very low, except where nothing is accepted. There the first MW on offer sets the price."""
    nodes, shed = len(p.region), p.offered + p.own.shape[1]
    accepted, offered = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    for j in range(len(p.node)):
        if p.offered <= j < shed or (j >= shed + p.sheds and s.x[j] > -EDGE):
            continue  # an own column, or spill that is not in use
        region, buys = p.region[p.node[j]], j < p.offered and p.side[j] < 0
        accepted[region] |= s.x[j] < s.hi[j] - EDGE if buys else s.x[j] > s.lo[j] + EDGE
        offered[region] |= s.hi[j] > s.lo[j] + EDGE
    target = np.zeros(nodes)
    for node in range(nodes):
        # Only a full program can tell an empty island from one with load and no offers.
        if accepted[p.region[node]]:
            target[node] = -FAR * p.shortage_price
        elif offered[p.region[node]] or p.lean:
            target[node] = FAR * p.shortage_price
    return target


@inlined
def _nodal_price(s: State, p: Program, node: int) -> float:
    price = 0.0
    for i in range(s.tally[WORKING]):
        price += s.y[s.rows[i]] * p.factors[s.rows[i], node]
    return price


@merged
def choose_prices(s: State, p: Program, a: Array, b: Array, demand: Array, ways: int) -> bool:
    """Moves the multipliers in the `ways` that are open to them, to the prices of the rule."""
    nodes, total = len(demand), 1e-9
    target, weight = _targets(s, p), np.zeros(nodes)
    for node in range(nodes):
        total += max(demand[node], 0.0)
    for node in range(nodes):
        weight[node] = np.sqrt(max(demand[node], 0.0) / total + EMPTY_WEIGHT / nodes)
    price, turned, settled = np.zeros(nodes), np.zeros(nodes, np.bool_), False
    # A price that follows its target to twice the distance has no bound on that side.
    for attempt in range(2 * MOST_TURNS + 1):
        if not _project(s, p, a, b, target, weight, ways, 1.0 + attempt % 2):
            return False
        if p.lean or settled:
            break  # a price that is out of bounds sends a lean program to the full one
        largest, settled = 0.0, attempt % 2 == 1
        for node in range(nodes):
            before, price[node] = price[node], _nodal_price(s, p, node)
            largest = max(largest, abs(price[node]))
            if attempt % 2 and abs(price[node] - before) > 0.01 * p.shortage_price:
                target[node] = 0.0 if turned[node] else -target[node]
                weight[node], turned[node], settled = np.sqrt(EMPTY_WEIGHT / nodes), True, False
        if attempt % 2 == 0 and largest < 1.001 * p.shortage_price:
            break
    return True


@merged
def _project(
    s: State, p: Program, a: Array, b: Array, target: Array, weight: Array, ways: int, far: float
) -> bool:
    """Moves the multipliers to the valid prices that are nearest to `far` times the `target`."""
    k, nodes, n = s.tally[WORKING], len(target), len(p.node)
    gap = np.zeros(nodes + k)
    for i in range(k):
        row = s.rows[i]
        gap[nodes + i] = -DUAL_WEIGHT * s.y[row]
        for node in range(nodes):
            gap[node] -= s.y[row] * p.factors[row, node]
    for node in range(nodes):
        gap[node] = (gap[node] + far * target[node]) * weight[node]
    axes, change = _price_axes(s, p, weight, ways)

    # Project onto the valid prices: each segment on a bound, and each line, is one row.
    columns = np.zeros((ways, n + k))
    for way in range(ways):
        size = 0.0
        for i in range(k):
            d = axes[way, i]
            size = max(size, abs(d))
            columns[way, n + i] = d
            if d != 0:
                for j in range(n):
                    columns[way, j] += d * p.matrix[s.rows[i], j]
        for j in range(n + k):
            if abs(columns[way, j]) < 1e-11 * size:
                columns[way, j] = 0.0
    matrix, scale = np.zeros((n + k, ways)), np.ones(n + k)
    for j in range(n + k):
        # A row with huge weights could not be met to the solver's absolute tolerance.
        for way in range(ways):
            scale[j] = max(scale[j], abs(columns[way, j]) / LARGEST_WEIGHT)
        for way in range(ways):
            matrix[j, way] = columns[way, j] = columns[way, j] / scale[j]
    q = new_state(matrix, columns, 0)
    for j in range(n):
        shortfall = a[j] + 2 * b[j] * s.x[j]
        for i in range(k):
            shortfall -= s.y[s.rows[i]] * p.matrix[s.rows[i], j]
        q.low[j] = min(shortfall, 0.0) / scale[j] if s.x[j] > s.lo[j] + EDGE else -np.inf
        q.high[j] = max(shortfall, 0.0) / scale[j] if s.x[j] < s.hi[j] - EDGE else np.inf
    for i in range(k):
        y = s.y[s.rows[i]]
        q.low[n + i] = min(-y, 0.0) / scale[n + i] if s.side[i] > 0 else -np.inf
        q.high[n + i] = max(-y, 0.0) / scale[n + i] if s.side[i] < 0 else np.inf
    for way in range(ways):
        q.gain[way], q.root_gain[way], q.lo[way], q.hi[way] = 1.0, 1.0, -1e12, 1e12
        for c in range(nodes + k):
            q.margin[way] += change[way, c] * gap[c]
    if not ascend(q, ways):
        return False
    for i in range(k):
        y = s.y[s.rows[i]] + q.flow[n + i] * scale[n + i]
        s.y[s.rows[i]] = 0.0 if s.side[i] * y < 0 else y
    return True
