"""The dispatch problem in the form that both engines solve.

    minimise    sum(a·x + b·x²)
    subject to  lo <= x <= hi
                low <= matrix @ x - factors @ demand <= high

The first columns of x are *segments*: a trader's offer, or a part of one. Then come the operator's
*own* columns, such as links. The first rows balance the islands, and the rest are the parts' rows,
such as the limits of lines.

A *full* program has more columns: one that sheds each node's load at the shortage price, and one
that spills each node's must-run output at minus that price, or else free disposal. They are many
and rarely used, so a *lean* program without them is tried first. Its answer stands if no price
reaches theirs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array
from .circuits import picking, scaled_rows
from .formulation import Formulation
from .network import without_noise


class Segments(NamedTuple):
    """What is on offer, as (copies, periods, segments). Either of the first two may be 1.

    They may go on past the offers, to restate the first own columns by copy and period.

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
        equations: How many of the first rows are equations, those among them.
        lines: For each row after the islands', its place in the formulation's rows.
        factors: (rows, nodes) MW on each row from 1 MW injected at a node.
        low, high: (rows,) limits in MW, infinite on a side that cannot bind.
        node: The node of each offered, own, shed and spill column, in that order. An own has none.
        offered: How many segments are offered.
        side: (offered,) 1 for each that sells, and -1 for each that buys.
        spare_row: (offered,) the row whose `high` gains the segment's `hi`, or -1.
        own: (6, own columns) their numbers, in the order of `Segments`.
        sheds: How many columns shed load.
        matrix: (rows, columns) MW on each row from 1 MW of each column.
        columns: Its transpose, contiguous.
        on_outputs: Whether some row weighs a segment other than through its node.
        region: (nodes,) a number for each set of islands that own columns join.
        reach: (rows,) the largest size of a factor.
        spread: (series, nodes). Demand is `levels @ spread`.
        spread_rows: (series, rows), which is `spread @ factors.T`.
        shortage_price: The cost of shedding, per MWh.
        least_price: The price at which surplus is spilled, or disposed of.
        lean: Whether it has no columns that do those things.
    """

    islands: int
    equations: int
    lines: Array
    factors: Array
    low: Array
    high: Array
    node: Array
    offered: int
    side: Array
    spare_row: Array
    own: Array
    sheds: int
    matrix: Array
    columns: Array
    on_outputs: bool
    region: Array
    reach: Array
    spread: Array
    spread_rows: Array
    shortage_price: float
    least_price: float
    lean: bool


class Solution(NamedTuple):
    """An engine's answer to a program.

    Attributes:
        x: (copies, periods, offered) MW.
        price: (copies, periods, offered) per MWh, at each segment's node, times its side.
        dual: (copies, periods, rows) multipliers. Nodal prices are `dual @ factors`.
        slack: (copies, periods, own, shed and spill columns) MW, negative for spill.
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
    market: Formulation,
    can_bind: Array,
    trader: Array,
    spread: Array,
    slack_nodes: tuple[Array, Array] | None = None,
) -> Program:
    """The program of a market.

    Args:
        market: Its columns and rows.
        can_bind: (2, rows) whether each row's low and high limit apply.
        trader: The trader of each offered segment.
        spread: (series, nodes) MW of demand for a level of 1.
        slack_nodes: The nodes that can shed, and those that can spill. None for a lean program.
    """
    case, network, rows, own = market.case, market.network, market.rows, market.columns
    shed_nodes, spill_nodes = slack_nodes or (trader[:0], trader[:0])
    owned = len(own.cost) if slack_nodes else market.usual
    kept, equal = can_bind.any(axis=0), rows.low == rows.high
    lines = np.r_[np.flatnonzero(kept & equal), np.flatnonzero(kept & ~equal)]
    islands = int(market.island.max()) + 1
    balances = market.island == np.arange(islands)[:, None]
    factors = np.vstack([balances, network.factors_of(rows.on_flows[lines])])
    limits = np.array([rows.low, rows.high]) - rows.on_flows @ network.loop_flows
    limits = np.where(can_bind, limits, [[-np.inf], [np.inf]])[:, lines]
    low, high = np.hstack([np.zeros((2, islands)), limits])
    node = np.r_[case.traders.node[trader], np.zeros(owned, int), shed_nodes, spill_nodes]

    columns = injections(market, node, case.sides[trader], owned) @ factors.T
    on_outputs = rows.on_traders[lines].T.tocsr()[trader]
    direct = sparse.vstack([on_outputs, rows.on_columns[lines].T.tocsr()[:owned]]).tocoo()
    columns[direct.row, islands + direct.col] += direct.data
    of_own = slice(len(trader), len(trader) + owned)
    columns[of_own] = without_noise(columns[of_own])
    spare_row = np.full(len(case.sides) + 1, -1)  # the last takes the rows that have no trader
    spare_row[rows.spare_of[lines]] = islands + np.arange(len(lines))
    joins = abs(own.injects) @ picking(market.island, islands)
    return Program(
        islands=islands,
        equations=islands + int((kept & equal).sum()),
        lines=lines.astype(np.int64),
        factors=np.ascontiguousarray(factors),  # one layout means one compiled version
        low=low.copy(),
        high=high.copy(),
        node=node.astype(np.int64),
        offered=len(trader),
        side=case.sides[trader],
        spare_row=spare_row[trader].astype(np.int64),
        own=np.array([own.cost, own.rise, own.lo, own.hi, own.size, own.anchor])[:, :owned].copy(),
        sheds=len(shed_nodes),
        matrix=np.ascontiguousarray(columns.T),
        columns=np.ascontiguousarray(columns),
        on_outputs=bool(on_outputs.nnz),
        region=connected_components(joins.T @ joins)[1][market.island].astype(np.int64),
        reach=np.abs(factors).max(axis=1),
        spread=np.array(spread, order="C"),
        spread_rows=np.ascontiguousarray(spread @ factors.T),
        shortage_price=float(case.shortage_price),
        least_price=float(market.least_price),
        lean=slack_nodes is None,
    )


def injections(market: Formulation, node: Array, side: Array, owned: int) -> Any:
    """Sparse (columns, nodes): the MW that each column of a program brings to the nodes of `market`.

    `node` and `side` are as in `Program`, which has this many `owned` columns.
    """
    nodes, offered = market.network.nodes, len(side)
    segments = scaled_rows(side, picking(node[:offered], nodes))
    slack = picking(node[offered + owned :], nodes)
    return sparse.vstack([segments, market.columns.injects[:owned], slack], "csr")


def column_slices(p: Program) -> tuple[slice, slice, slice, slice]:
    """Where the offered, own, shed and spill columns of `p` lie."""
    shed = p.offered + p.own.shape[1]
    spill = shed + p.sheds
    return slice(p.offered), slice(p.offered, shed), slice(shed, spill), slice(spill, None)


def all_segments(p: Program, segments: Segments, levels: Array) -> list[Array]:
    """One copy's a, b, lo and hi as (periods, columns), with the columns that `p` adds."""
    offers = [values[0] for values in segments[:4]]
    if len(p.node) == (stated := segments.a.shape[-1]):
        return offers
    of_offers, _, of_shed, of_spill = column_slices(p)
    demand = levels[0] @ p.spread
    must_run = np.maximum(-demand, 0)
    least = np.maximum(segments.lo[0, :, of_offers] * (p.side > 0), 0)
    np.add.at(must_run.T, p.node[of_offers], least.T)
    shed, spill = np.maximum(demand, 0)[:, p.node[of_shed]], must_run[:, p.node[of_spill]]
    owns = np.repeat(p.own[:4, None, stated - p.offered :], len(demand), axis=1)
    sheds = [np.full_like(shed, p.shortage_price), 0 * shed, 0 * shed, shed]
    spills = [np.full_like(spill, p.least_price), 0 * spill, -spill, 0 * spill]
    return [np.hstack(kinds) for kinds in zip(offers, owns, sheds, spills, strict=True)]


def row_limits(p: Program, segments: Segments, levels: Array) -> tuple[Array, Array]:
    """One copy's low and high limits on `matrix @ x` in `p`, each as (periods, rows)."""
    load = levels[0] @ p.spread_rows
    low, high = p.low + load, p.high + load
    if len(sharing := np.flatnonzero(p.spare_row >= 0)):
        np.add.at(high.T, p.spare_row[sharing], segments.hi[0][:, sharing].T)
    return low, high


def all_amounts(solution: Solution) -> Array:
    """(periods, columns) MW of every column, in a `solution` that has one copy."""
    return np.hstack([solution.x[0], solution.slack[0]])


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
