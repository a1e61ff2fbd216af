"""The price that maximises expected profit (Kiose 2015, eq. 4.17 to 4.19).

The forecast volume multiplies the whole objective, so only the average cost of that volume matters.
"""

import numpy as np

from ...core.arrays import Array
from ..gamlss import Distribution

# The objective can peak in the body of the forecast, just above cost, or far out in a heavy tail.
AROUND_FORECAST = np.sinh(np.linspace(-2.6, 2.6, 15))
ABOVE_COST = np.array([0.02, 0.1, 0.4, 1.5])
TO_CAP = np.array([0, 0.03, 0.1, 0.3, 0.6, 1])
ZOOM, ZOOMS = np.linspace(0, 1, 10), 4


def best_offer(price: Distribution, cost: Array, floor: Array, cap: Array) -> tuple[Array, Array]:
    """A seller's price: the m that maximises `(m - cost) · Prob(price >= m)`.

    All prices are per MWh, and the arrays broadcast against each other.

    Args:
        price: The forecast of the market's price.
        cost: The average cost of the volume on offer. m is no lower, unless `cap` is.
        floor: The lowest m allowed.
        cap: The highest.

    Returns:
        m, and the probability that it is accepted.
    """
    least = np.clip(cost, floor, cap) + 0 * price.mu
    tries = np.concatenate(
        [
            price.mu + np.multiply.outer(AROUND_FORECAST, price.sigma + 0 * least),
            least + np.multiply.outer(ABOVE_COST, price.sigma + 0 * least),
            least + np.multiply.outer(TO_CAP, cap - least),
        ]
    )
    tries, mirror = np.sort(np.clip(tries, least, cap), axis=0), price.negated()
    for _ in range(ZOOMS):
        best = np.take_along_axis(tries, ((tries - cost) * mirror.cdf(-tries)).argmax(0)[None], 0)
        below = np.where(tries < best, tries, tries[0]).max(axis=0)
        above = np.where(tries > best, tries, tries[-1]).min(axis=0)
        tries = below + np.multiply.outer(ZOOM, above - below)
    offer = np.where((best[0] == least) | (best[0] == cap), best[0], (below + above) / 2)
    return offer, mirror.cdf(-offer)


def best_bid(price: Distribution, saving: Array, floor: Array, cap: Array) -> tuple[Array, Array]:
    """A buyer's price: the m that maximises `(saving - m) · Prob(price <= m)`.

    All prices are per MWh, and the arrays broadcast against each other.

    Args:
        price: The forecast of the market's price.
        saving: The average cost that buying back avoids. m is no higher, unless `floor` is.
        floor: The lowest m allowed.
        cap: The highest.

    Returns:
        m, and the probability that it is accepted.
    """
    offer, chance = best_offer(price.negated(), -saving, -cap, -floor)
    return -offer, chance
