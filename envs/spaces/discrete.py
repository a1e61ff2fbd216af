"""A grid of offers, for learners that choose from a list."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...core.arrays import Array
from .bids import BidType, GridAxis
from .scale import unstretch

OWN_AXIS_LEVELS = 4


def offer_grid(types: Sequence[BidType], levels: Array) -> Array:
    """Offers that combine some levels of mark-up, with the truthful one first.

    Args:
        types: The type of each number of an offer.
        levels: (levels,) from 0, which is truthful, to 1. They serve the first two axes.

    Returns:
        (choices, numbers), from 0 to ±1 on the scale of `levels`.
    """
    two = any(kind.axis in (GridAxis.CURVE, GridAxis.SECOND) for kind in types)
    own_levels = unstretch(np.arange(OWN_AXIS_LEVELS) / OWN_AXIS_LEVELS)
    own_axes = [own_levels for kind in types if kind.axis is GridAxis.OWN]
    first, second, *own = np.transpose(list(product(levels, levels if two else [0], *own_axes)))

    def column(kind: BidType) -> Array:
        if kind.axis is GridAxis.OWN:
            return own.pop(0)
        return {
            GridAxis.LEVEL: first,
            GridAxis.CURVE: first + kind.along * (1 - first) * second,
            GridAxis.SECOND: second,
            GridAxis.FIXED: 0 * first,
        }[kind.axis]

    return np.column_stack([column(kind) * (kind.direction or 1) for kind in types])
