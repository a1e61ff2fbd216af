"""Compares cleared periods with Clarabel's own answer, at full accuracy and with no finish."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from .optimality import Problem, proven_cost
from .program import Program, Segments, Solution, all_amounts

if TYPE_CHECKING:
    from .model import ClarabelEngine

__all__ = ["Audit", "cost_gap", "dispatch_gaps"]

COST_TOLERANCE, PRICE_TOLERANCE = 1e-6, 0.01
# MW. Clarabel cannot tell a segment or line this near its limit from one that is at it.
INSIDE = 0.01


@dataclass
class Audit:
    """The largest gaps from Clarabel so far. They are infinite if it failed to solve a period.

    Attributes:
        cost_gap: In a period's offered cost, as a share of it. It covers both the cost of our
            dispatch, and the least cost that our prices prove, so it tests every price.
        price_gap: Per MWh, over the prices that are unique. At a step edge many are valid, and
            Clarabel's is not that of the market's rule.
        periods: How many were compared.
    """

    cost_gap: float = 0.0
    price_gap: float = 0.0
    periods: int = 0

    def add(self, cost_gap: float, price_gap: float, periods: int) -> None:
        """Takes in the largest `cost_gap` and `price_gap` of some more `periods`. NaN is infinite."""
        cost_gap, price_gap = np.nan_to_num([cost_gap, price_gap], nan=np.inf, posinf=np.inf)
        self.cost_gap = max(self.cost_gap, float(cost_gap))
        self.price_gap = max(self.price_gap, float(price_gap))
        self.periods += periods


def cost_gap(ours: Array, proven: Array, theirs: Array, size: Array) -> float:
    """The largest gap of `ours` or `proven` from `theirs`, over `size` or else over 1."""
    gap = np.maximum(np.abs(ours - theirs), np.abs(proven - theirs))
    return float(np.max(gap / np.maximum(size, 1)))


def dispatch_gaps(
    engine: "ClarabelEngine", segments: Segments, levels: Array, ours: Solution
) -> tuple[float, float]:
    """The cost gap and price gap of one copy's periods, as `Audit` defines them.

    Args:
        engine: Clarabel's model of the program, at full accuracy.
        segments: The offers, as (1, periods, segments).
        levels: (1, periods, series) demand.
        ours: The answer to check.
    """
    p, theirs = engine.program, engine.solve(segments, levels)
    if theirs is None:
        return np.inf, np.inf
    a, b, lo, hi, low, high = problem = Problem.of(p, segments, levels)
    x, their_x, dual = all_amounts(ours), all_amounts(theirs), ours.dual[0]
    our_cost, their_cost = (((a + b * mw) * mw).sum(axis=1) for mw in (x, their_x))
    proven = proven_cost(p, problem, dual)
    # Gross, so that a cost near zero does not make a rounding error look large.
    size = np.abs((a + b * x) * x).sum(axis=1) + np.abs(x).sum(axis=1)

    flow = x @ p.matrix.T
    at_limit = (flow < low + INSIDE) | (flow > high - INSIDE)
    inside = (x > lo + INSIDE) & (x < hi - INSIDE)
    unique = np.array([_unique_prices(p, *masks) for masks in zip(at_limit, inside, strict=True)])
    price_gaps = np.abs((dual - theirs.dual[0]) @ p.factors)
    return cost_gap(our_cost, proven, their_cost, size), float(price_gaps[unique].max(initial=0))


def _unique_prices(p: Program, at_limit: Array, inside: Array) -> Array:
    """By node: whether the segments that are between their bounds fix its price."""
    factors, marginal = p.factors[at_limit], p.matrix[np.ix_(at_limit, inside)]
    fixed = marginal @ np.linalg.pinv(marginal, 1e-6) @ factors
    return np.abs(factors - fixed).max(axis=0) < 1e-9
