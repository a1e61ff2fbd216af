"""The optimality conditions, for answers that the compiled solver has not checked."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .program import (
    Program,
    Segments,
    Solution,
    all_amounts,
    all_segments,
    column_slices,
    row_limits,
)

MW_TOLERANCE, PRICE_TOLERANCE = 1e-4, 2e-4


class Problem(NamedTuple):
    """A program's numbers for one copy: (periods, columns) for the first four, else (periods, rows)."""

    a: Array
    b: Array
    lo: Array
    hi: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, p: Program, segments: Segments, levels: Array) -> "Problem":
        """The numbers of `p` for one copy's `segments` and demand `levels`."""
        return cls._make([*all_segments(p, segments, levels), *row_limits(p, segments, levels)])


def conditions_hold(p: Program, problem: Problem, answer: Solution) -> Array:
    """(periods,): whether one copy's `answer` is feasible in `p`, and its multipliers support it."""
    x, dual = all_amounts(answer), answer.dual[0]
    gain = dual @ p.matrix - problem.a - 2 * problem.b * x
    columns = complementary(x, problem.lo, problem.hi, gain)
    return columns & complementary(x @ p.matrix.T, problem.low, problem.high, -dual)


def complementary(value: Array, low: Array, high: Array, gain: Array) -> Array:
    """(periods,): whether each `value` is from `low` to `high`, and at one where it has a `gain`."""
    within = (value >= low - MW_TOLERANCE) & (value <= high + MW_TOLERANCE)
    no_rise = (gain <= PRICE_TOLERANCE) | (value >= high - 10 * MW_TOLERANCE)
    no_fall = (gain >= -PRICE_TOLERANCE) | (value <= low + 10 * MW_TOLERANCE)
    return np.asarray((within & no_rise & no_fall).all(axis=1))


def proven_cost(p: Program, problem: Problem, dual: Array) -> Array:
    """(periods,): a bound below the least cost in `p`, which only a valid (periods, rows) `dual` attains."""
    a, b, lo, hi, low, high = problem
    margin = dual @ p.matrix - a
    # An own column may have no bound, and then a rounding error would count without end.
    _, own, _, _ = column_slices(p)
    margin[:, own] *= np.abs(margin[:, own]) > 1e-7
    wanted = np.divide(margin, 2 * b, out=np.where(margin > 0, hi, lo), where=b > 0)
    x = np.where((margin != 0) | (b > 0), np.clip(wanted, lo, hi), 0)
    limit = np.where(np.abs(dual) > 1e-9, np.where(dual > 0, low, high), 0)
    finite = np.isfinite(x).all(axis=1)
    x = np.nan_to_num(x, posinf=0, neginf=0)
    return np.where(
        finite, ((b * x - margin) * x).sum(axis=1) + (dual * limit).sum(axis=1), -np.inf
    )
