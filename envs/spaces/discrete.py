"""A grid of offers, for learners that choose from a list."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...core.arrays import Array
from .bids import DAY_AHEAD, BidType, GridAxis
from .scale import unstretch

OWN_AXIS_LEVELS = 4


def offer_grid(types: Sequence[BidType], levels: Array, storing: bool = False) -> Array:
    """Offers that combine some levels of mark-up, with the truthful one first.

    Args:
        types: The type of each number of an offer.
        levels: (levels,) from 0, which is truthful, to 1. They serve the first two axes.
        storing: Whether it is for a store that keeps its own charge. The first axis then moves both
            of its day-ahead prices, down or up, and the second moves them apart.

    Returns:
        (choices, numbers), from 0 to ±1 on the scale of `levels`.
    """
    two = any(kind.axis in (GridAxis.CURVE, GridAxis.SECOND) for kind in types)
    own_levels = unstretch(np.arange(OWN_AXIS_LEVELS) / OWN_AXIS_LEVELS)
    short = {GridAxis.OWN: own_levels, GridAxis.SWITCH: np.array([0.0, 1.0, -1.0])}
    own_axes = [short[kind.axis] for kind in types if kind.axis in short]
    first, second, *own = np.transpose(list(product(levels, levels if two else [0], *own_axes)))

    def column(kind: BidType) -> Array:
        if kind.axis in short:
            return own.pop(0)
        if storing and kind.market == DAY_AHEAD and kind.is_price:
            centre = _both_ways(levels)[np.searchsorted(levels, first)]
            apart = (2 * kind.along - 1) * second * (kind.axis is GridAxis.CURVE)
            return np.clip(centre + apart, -1, 1)
        return {
            GridAxis.LEVEL: first,
            GridAxis.CURVE: first + kind.along * (1 - first) * second,
            GridAxis.SECOND: second,
            GridAxis.FIXED: 0 * first,
        }[kind.axis]

    return np.column_stack([column(kind) * (kind.direction or 1) for kind in types])


def _both_ways(levels: Array) -> Array:
    """As many levels, from 0: half of them down to minus the last, and the rest up to it."""
    down = len(levels) // 2
    ways = (
        np.linspace(0, sign * levels[-1], n + 1)[1:]
        for sign, n in [(-1, down), (1, len(levels) - down - 1)]
    )
    return np.concatenate([[0.0], *ways])
