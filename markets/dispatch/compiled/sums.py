"""The sums over a day that every step of a game needs, in one pass over its results."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.threads import by_copies
from .jit import cached_kernel


class DailySums(NamedTuple):
    """Sums over the periods, each (..., traders)."""

    mw: Array
    squared_mw: Array
    price: Array
    price_times_mw: Array


def daily_sums(mw: Array, prices: Array) -> DailySums:
    """The sums of (..., periods, traders) `mw`, and of `prices`, which may have more columns."""
    if mw.ndim == 2:
        return DailySums(*(sums[0] for sums in daily_sums(mw[None], prices[None])))
    sums = np.zeros((len(mw), 4, mw.shape[-1]))
    by_copies(_add_up, mw.size, (sums, np.ascontiguousarray(mw), np.ascontiguousarray(prices)))
    return DailySums(sums[:, 0], sums[:, 1], sums[:, 2], sums[:, 3])


@cached_kernel
def _add_up(sums: Array, mw: Array, prices: Array) -> None:
    for copy in range(len(mw)):
        total, squares, level, value = sums[copy, 0], sums[copy, 1], sums[copy, 2], sums[copy, 3]
        for t in range(mw.shape[1]):
            x, price = mw[copy, t], prices[copy, t]
            for j in range(len(x)):
                total[j] += x[j]
                squares[j] += x[j] * x[j]
            for j in range(len(x)):
                level[j] += price[j]
                value[j] += price[j] * x[j]
