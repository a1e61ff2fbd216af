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
    """Arrays over (copies, periods, segments). Either of the first two axes may have length 1."""

    a: Array
    b: Array
    lo: Array
    hi: Array
    size: Array  # equal offers share in proportion to this
    anchor: Array  # and they share the move away from this


class Program(NamedTuple):
    """All that stays the same from day to day."""

    islands: int
    lines: Array  # the branch of each row after the islands'
    factors: Array  # (rows, nodes)
    low: Array  # (rows,)
    high: Array
    node: Array  # of each offered, then shed, then spill segment
    offered: int
    sheds: int
    matrix: Array  # factors[:, node]
    columns: Array  # matrix.T, contiguous
    reach: Array  # (rows,) the largest size of a factor
    spread: Array  # (series, nodes): demand is levels @ spread
    spread_rows: Array  # (series, rows)
    shortage_price: float
    lean: bool


class Solution(NamedTuple):
    x: Array  # (copies, periods, offered)
    price: Array  # (copies, periods, offered) at each segment's node
    dual: Array  # (copies, periods, rows): nodal prices are dual @ factors
    slack: Array  # (copies, periods, shed and spill segments), negative for spill
    solved: Array  # (copies, periods): the answer passed the optimality check


def make_program(
    network: Network,
    can_bind: Array,
    node: Array,
    spread: Array,
    shortage_price: float,
    slack_nodes: tuple[Array, Array] | None = None,
) -> Program:
    """`slack_nodes` are those that can shed, and those that can spill."""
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
    shape = (copies, periods)
    return Solution(
        x=np.empty((*shape, program.offered)),
        price=np.empty((*shape, program.offered)),
        dual=np.zeros((*shape, len(program.low))),
        slack=np.zeros((*shape, len(program.node) - program.offered)),
        solved=np.zeros(shape, bool),
    )
