"""The dispatch problem in the form that both engines solve.

    minimise    sum(a·x + b·x²)
    subject to  lo <= x <= hi
                low <= factors @ (injection(x) - demand) <= high

Each x is a *segment*: a unit's offer, or a part of one. The first rows of `factors` balance the
islands, and the rest are the shift factors of lines.

A *full* program has more segments, which keep every problem feasible: one that sheds each node's
load at the shortage price, and one that spills each node's must-run output at minus that price.
They are many and rarely used, so a *lean* program without them is tried first. Its answer stands
if no price reaches the shortage price.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .network import Network


class Segments(NamedTuple):
    """What is on offer, as (copies, periods, segments). Either of the first two may be 1.

    Attributes:
        a, b: The offered cost of x MW is `a·x + b·x²` per hour.
        lo, hi: The bounds on x, in MW.
        size: Equal offers share in proportion to these MW.
        anchor: What they share is the move away from these MW.
    """

    a: Array
    b: Array
    lo: Array
    hi: Array
    size: Array
    anchor: Array


class Program(NamedTuple):
    """All that stays the same from day to day.

    Attributes:
        islands: How many of the first rows balance an island.
        lines: The branch of each row after those.
        factors: (rows, nodes) MW on each row from 1 MW injected at a node.
        low, high: (rows,) limits in MW, infinite on a side that cannot bind.
        node: The node of each offered, then shed, then spill segment.
        offered: How many segments are offered.
        sheds: How many shed load.
        matrix: (rows, segments), which is `factors[:, node]`.
        columns: Its transpose, contiguous.
        reach: (rows,) the largest size of a factor.
        spread: (series, nodes). Demand is `levels @ spread`.
        spread_rows: (series, rows), which is `spread @ factors.T`.
        shortage_price: The cost of shedding, per MWh.
        lean: Whether it has no segments that shed or spill.
    """

    islands: int
    lines: Array
    factors: Array
    low: Array
    high: Array
    node: Array
    offered: int
    sheds: int
    matrix: Array
    columns: Array
    reach: Array
    spread: Array
    spread_rows: Array
    shortage_price: float
    lean: bool


class Solution(NamedTuple):
    """An engine's answer to a program.

    Attributes:
        x: (copies, periods, offered) MW.
        price: (copies, periods, offered) per MWh, at each segment's node.
        dual: (copies, periods, rows) multipliers. Nodal prices are `dual @ factors`.
        slack: (copies, periods, shed and spill segments) MW, negative for spill.
        solved: (copies, periods) whether the answer passed the optimality check.
    """

    x: Array
    price: Array
    dual: Array
    slack: Array
    solved: Array


def pick_periods(
    segments: Segments, levels: Array, copy: Array | int, period: Array
) -> tuple[Segments, Array]:
    """The segments and levels at each pair of `copy` and `period`, as the periods of one copy."""

    def pick(values: Array) -> Array:
        copies, periods, _ = values.shape
        return values[np.minimum(copy, copies - 1), np.minimum(period, periods - 1)][None]

    return Segments(*map(pick, segments)), pick(levels)


def make_program(
    network: Network,
    can_bind: Array,
    node: Array,
    spread: Array,
    shortage_price: float,
    slack_nodes: tuple[Array, Array] | None = None,
) -> Program:
    """The program of a grid.

    Args:
        network: The grid.
        can_bind: (2, branches) whether each limit applies, backwards and forwards.
        node: The node of each offered segment.
        spread: (series, nodes) MW of demand for a level of 1.
        shortage_price: The cost of shedding, per MWh.
        slack_nodes: The nodes that can shed, and those that can spill. None for a lean program.
    """
    shed_nodes, spill_nodes = slack_nodes or (node[:0], node[:0])
    lines = np.flatnonzero(can_bind.any(axis=0))
    factors = np.vstack([network.membership, network.shift_factors(lines)])
    limits = np.where(can_bind, network.room, np.inf)[:, lines]
    low, high = np.hstack([np.zeros((2, network.islands)), limits])
    every = np.concatenate([node, shed_nodes, spill_nodes]).astype(np.int64)
    columns = np.ascontiguousarray(factors.T[every])
    return Program(
        islands=int(network.islands),
        lines=lines.astype(np.int64),
        factors=np.ascontiguousarray(factors),  # one layout means one compiled version
        low=-low.copy(),
        high=high.copy(),
        node=every,
        offered=len(node),
        sheds=len(shed_nodes),
        matrix=np.ascontiguousarray(columns.T),
        columns=columns,
        reach=np.abs(factors).max(axis=1),
        spread=np.array(spread, order="C"),
        spread_rows=np.ascontiguousarray(spread @ factors.T),
        shortage_price=float(shortage_price),
        lean=slack_nodes is None,
    )


def empty_solution(program: Program, copies: int, periods: int) -> Solution:
    """Room for an answer to `program` over (`copies`, `periods`), with nothing solved."""
    shape = (copies, periods)
    return Solution(
        x=np.empty((*shape, program.offered)),
        price=np.empty((*shape, program.offered)),
        dual=np.zeros((*shape, len(program.low))),
        slack=np.zeros((*shape, len(program.node) - program.offered)),
        solved=np.zeros(shape, bool),
    )
