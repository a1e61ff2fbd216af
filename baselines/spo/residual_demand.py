"""A unit's residual demand: how its price depends on its output and the load.

Where the grid cannot do without a unit, its residual demand is vertical, and a regression of price
on output fails. So the axes are rotated: with both scaled from 0 to 1, the regressor is output less
price. That rises along every falling curve, and adding the fitted price gives the output back.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..gamlss.surface import Lattice, Penalty, best_penalty, fit_surface

LOADS = np.linspace(0, 1, 32)  # from the lowest seen to the highest
ROTATED = np.linspace(-1.1, 1, 32)  # output less price
PROBABILITIES = (np.arange(3) + 0.5) / 3
# The curve changes abruptly at the load that fills a line, but noisy results need smoothing.
MU_PENALTIES = Penalty(1e-4, 1e-2, 6e-4), Penalty(0.1, 1e-2, 3e-2)
SIGMA_PENALTY = Penalty(0.3, 30.0, 1.8)
MIN_SIGMA = 0.002  # of the scaled price
BEND = 10.0  # of the price's log scale, which resolves low prices more finely than high ones
LEAST_PRICE_RANGE, LEAST_OUTPUT_RANGE = 1.0, 0.02
NEARBY = 0.04  # of the range of loads
HEADROOM = 0.06  # about one knot, so that the curve does not bend before the highest price seen


class ResidualDemand(NamedTuple):
    """Points along falling curves, each array being (PROBABILITIES, LOADS, points).

    Attributes:
        output: As a share of capacity.
        price: Per MWh, at which that output is just accepted.
        paid: Per MWh, under uniform pricing.
    """

    output: Array
    price: Array
    paid: Array


def fit_residual_demand(
    output: Array, price: Array, load: Array, paid: Array | None = None
) -> ResidualDemand:
    """Quantiles of a seller's residual demand, by GAMLSS. For a buyer, negate outputs and prices.

    Args:
        output: (periods,) the unit's past output, as a share of its capacity.
        price: (periods,) the price per MWh at which that was just accepted.
        load: (periods,) from 0 to 1.
        paid: (periods,) the uniform price per MWh, where that can be above `price`.
    """
    lowest, scale = price.min(), max(np.ptp(price), LEAST_PRICE_RANGE) / BEND
    least, width = output.min(), max(np.ptp(output), LEAST_OUTPUT_RANGE)
    scaled = np.log1p((price - lowest) / scale) / np.log1p(BEND)
    rotated = (output - least) / width - scaled
    lattice = Lattice(load, (rotated - ROTATED[0]) / np.ptp(ROTATED), (len(LOADS), len(ROTATED)))
    penalty = best_penalty(scaled, lattice, MU_PENALTIES)
    forecast = fit_surface(scaled, lattice, penalty, SIGMA_PENALTY, MIN_SIGMA)

    # A steep curve would otherwise promise prices that no such load has ever brought.
    ceiling = _highest_nearby(scaled, load) + HEADROOM
    quantiles = forecast.quantile(PROBABILITIES[:, None, None])
    quantiles = _falling(np.clip(quantiles, -2 * HEADROOM, ceiling[:, None]))
    prices = lowest + scale * np.expm1(quantiles * np.log1p(BEND))
    premium = (
        0.0 if paid is None else np.maximum(lattice.smooth(paid - price, 1.0, SIGMA_PENALTY), 0)
    )
    outputs = least - width * _falling(-(ROTATED + quantiles))
    return ResidualDemand(outputs, prices, prices + premium)


def _highest_nearby(values: Array, load: Array) -> Array:
    """(LOADS,): the highest of some values that are not negative, at about each load."""
    distance = np.abs(load - LOADS[:, None])
    return (values * (distance <= distance.min(axis=1, keepdims=True) + NEARBY)).max(axis=1)


def _falling(curve: Array) -> Array:
    """The curve with every rise along the last axis levelled out."""
    from_left = np.minimum.accumulate(curve, axis=-1)
    from_right = np.maximum.accumulate(curve[..., ::-1], axis=-1)[..., ::-1]
    return (from_left + from_right) / 2
