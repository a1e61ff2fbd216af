"""The exact finish of a day whose periods are tied together by more rows.

The periods are laid end to end as one period of a larger program, with only the rows that are
tight. The compiled solver then applies its usual rules for ties and prices, and its usual check.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array
from .circuits import picking
from .compiled.periods import clear_periods
from .program import (
    Program,
    Segments,
    Solution,
    all_amounts,
    column_slices,
    empty_solution,
    row_limits,
)

NEAR = 1e-3  # MW: a row this near its limit is taken in
MOST_WEIGHTS = 30_000_000  # in a larger program, which is dense
MOST_ROWS = 2_500


class Ties(NamedTuple):
    """Rows that may span periods, with columns of their own. Weights are sparse.

    Attributes:
        on_columns: (rows, periods · columns) weights on the program's columns.
        on_nodes: (rows, periods · nodes) MW on each row from 1 MW injected at a node.
        on_extra: (rows, extra columns) weights on their own columns.
        low, high: (rows,) limits.
        extra: (6, extra columns) the numbers of those, in the order of `Segments`.
    """

    on_columns: Any
    on_nodes: Any
    on_extra: Any
    low: Array
    high: Array
    extra: Array


class TiedAnswer(NamedTuple):
    """An answer to a day with `Ties`.

    Attributes:
        solution: The program's part, as one copy.
        multipliers: (rows,) those of the ties, signed as a program's.
        extra: (extra columns,) amounts.
    """

    solution: Solution
    multipliers: Array
    extra: Array


def finish_day(
    p: Program, segments: Segments, levels: Array, ties: Ties, rough: TiedAnswer
) -> TiedAnswer | None:
    """The exact answer near a `rough` one, or None if none passes the check or the day is too large.

    Args:
        p: The program of each period.
        segments: One copy's offers, as (1, periods, segments).
        levels: (1, periods, series) demand.
        ties: The further rows.
        rough: An answer from an interior-point method.
    """
    low, high = row_limits(p, segments, levels)
    x, dual = all_amounts(rough.solution), rough.solution.dual[0].copy()
    y, extra = rough.multipliers.copy(), rough.extra.copy()
    for periods, rows in _independent_sets(ties, len(x)):
        on_columns, on_extra = ties.on_columns[rows], ties.on_extra[rows]
        taken, tied, solved = np.zeros(low.shape, bool), np.zeros(len(y), bool), False
        taken[periods] = (dual[periods] != 0) | (p.low == p.high)
        tied[rows] = (y[rows] != 0) | (ties.low == ties.high)[rows]
        while True:
            count = taken.sum() + tied.sum()
            taken[periods] |= _tight(x[periods] @ p.matrix.T, low[periods], high[periods])
            tied[rows] |= _tight(
                on_columns @ x.ravel() + on_extra @ extra, ties.low[rows], ties.high[rows]
            )
            if solved and taken.sum() + tied.sum() == count:
                break
            day = _EndToEnd(p, periods, taken, ties, np.flatnonzero(tied))
            if not (solved := day.solve(segments, levels, (low, high), x, dual, y, extra)):
                return None
    prices = dual @ p.factors + (y @ ties.on_nodes).reshape(len(x), -1)
    offered, slack = np.split(x[None], [p.offered], axis=-1)
    at_segments = prices[None][..., p.node[: p.offered]] * p.side
    return TiedAnswer(
        Solution(offered, at_segments, dual[None], slack, rough.solution.solved), y, extra
    )


def _tight(value: Array, low: Array, high: Array) -> Array:
    return (value < low + NEAR) | (value > high - NEAR)


def _independent_sets(ties: Ties, periods: int) -> Iterator[tuple[Array, Array]]:
    """The periods and rows of each part of the day that no row ties to another."""
    rows, columns = len(ties.low), ties.on_columns.shape[1] // periods
    by_period = abs(ties.on_columns) @ picking(np.arange(periods).repeat(columns), periods)
    touches = sparse.hstack([by_period, abs(ties.on_extra)], "csr")
    touches.eliminate_zeros()
    _, label = connected_components(sparse.bmat([[None, touches], [touches.T, None]]))
    of_rows, of_periods = label[:rows], label[rows : rows + periods]
    # Rows that touch no period are as Clarabel left them, and bear on no price.
    for own in np.unique(of_periods):
        yield np.flatnonzero(of_periods == own), np.flatnonzero(of_rows == own)


class _EndToEnd:
    """Some `periods` of `p` as one, with their `taken` (periods, rows), and the `tied` rows."""

    def __init__(self, p: Program, periods: Array, taken: Array, ties: Ties, tied: Array) -> None:
        self.p, self.periods, self.ties, self.tied = p, periods, ties, tied
        self.place, self.row = np.nonzero(taken[periods])
        self.extra = np.flatnonzero(abs(ties.on_extra[tied]).sum(axis=0))
        # Columns go by kind, as in any program, with the extra ones after the own.
        count = len(periods) * len(p.node)
        grid = np.arange(count).reshape(len(periods), -1)
        offered, own, shed, spill = (grid[:, kind].ravel() for kind in column_slices(p))
        self.order = np.r_[offered, own, count + np.arange(len(self.extra)), shed, spill]
        equal = np.r_[self.row < p.equations, ties.low[tied] == ties.high[tied]]
        self.row_order, self.equations = np.argsort(~equal, kind="stable"), int(equal.sum())

    def solve(
        self,
        segments: Segments,
        levels: Array,
        limits: tuple[Array, Array],
        x: Array,
        dual: Array,
        y: Array,
        extra: Array,
    ) -> bool:
        """Starts from the multipliers `dual` and `y`, and writes its answer into the last four."""
        rows, width = (
            len(self.row_order),
            len(self.periods) * sum(self.p.factors.shape[1:] + self.p.node.shape),
        )
        if rows > MOST_ROWS or rows * width > MOST_WEIGHTS:
            return False
        program, at = self._program(levels, limits), (self.periods[self.place], self.row)
        offers = Segments(
            *(np.require(v[0, self.periods].reshape(1, 1, -1), float, ("C", "W")) for v in segments)
        )
        out = empty_solution(program, 1, 1)
        out.dual[0, 0] = np.r_[dual[at], y[self.tied]][self.row_order]
        clear_periods(program, offers, np.ones((1, 1, 1)), out, True)
        amounts = all_amounts(out)[0, np.argsort(self.order)]
        of_periods, extra[self.extra] = np.split(amounts, [len(amounts) - len(self.extra)])
        x[self.periods] = of_periods.reshape(len(self.periods), -1)
        dual[at], y[self.tied] = np.split(
            out.dual[0, 0, np.argsort(self.row_order)], [len(self.row)]
        )
        return bool(out.solved.all())

    def _spread_out(self, weights: Array, of_ties: Any) -> Array:
        """(rows, periods · width): the program's (rows, width) `weights`, and then the ties' own."""
        count, width = len(self.periods), weights.shape[1]
        own = np.zeros((len(self.row), count, width))
        own[np.arange(len(self.row)), self.place] = weights[self.row]
        kept = (self.periods[:, None] * width + np.arange(width)).ravel()
        tied = of_ties[self.tied][:, kept].toarray()
        return np.vstack([own.reshape(len(self.row), -1), tied])[self.row_order]

    def _program(self, levels: Array, limits: tuple[Array, Array]) -> Program:
        p, ties, count, nodes = self.p, self.ties, len(self.periods), len(self.p.region)
        on_extra = np.pad(
            ties.on_extra[self.tied][:, self.extra].toarray(), [(len(self.row), 0), (0, 0)]
        )
        matrix = np.hstack([self._spread_out(p.matrix, ties.on_columns), on_extra[self.row_order]])
        matrix, factors = matrix[:, self.order], self._spread_out(p.factors, ties.on_nodes)
        low, high = (
            np.r_[own[self.periods[self.place], self.row], of_ties[self.tied]][self.row_order]
            for own, of_ties in zip(limits, (ties.low, ties.high), strict=True)
        )
        later = np.arange(count)[:, None] * nodes
        return p._replace(
            equations=self.equations,
            factors=np.ascontiguousarray(factors),
            low=low,
            high=high,
            node=np.r_[(later + p.node).ravel(), 0 * self.extra][self.order],
            offered=count * p.offered,
            side=np.tile(p.side, count),
            spare_row=np.full(count * p.offered, -1),  # the limits have it already, and the demand
            own=np.ascontiguousarray(np.hstack([np.tile(p.own, count), ties.extra[:, self.extra]])),
            sheds=count * p.sheds,
            matrix=np.ascontiguousarray(matrix),
            columns=np.ascontiguousarray(matrix.T),
            region=(later + p.region).ravel(),
            reach=np.abs(factors).max(axis=1),
            spread=(levels[0, self.periods] @ p.spread).reshape(1, -1),
            spread_rows=np.zeros((1, len(low))),
        )
