"""A unit's cost curve, estimated from its accepted offers (Kiose 2015, section 7.2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import finite
from ..core.errors import InputError, number
from . import gamlss

__all__ = ["CostEstimate", "estimate_cost"]

LEAST_OFFERS = 20


class CostEstimate(NamedTuple):
    """A marginal cost of `cost_a + 2·cost_b·P` per MWh, at an output of P MW.

    Attributes:
        cost_a: The marginal cost at no output.
        cost_b: Half its slope.
        fit: The model of the offers, which gives the other centiles.
    """

    cost_a: float
    cost_b: float
    fit: gamlss.Fit


def estimate_cost(
    mw: ArrayLike, price: ArrayLike, family: str | None = None, centile: float = 50
) -> CostEstimate:
    """A line through a smooth centile curve of price against output.

    Args:
        mw: (offers,) the output of each accepted offer.
        price: (offers,) its price per MWh.
        family: A GAMLSS family. By default, the one with the lowest AIC.
        centile: The centile of offers that is at cost, from 1 to 99. The thesis takes half of
            all offers to lie above cost, hence the median.

    Raises:
        InputError: If there are under 20 offers, all are at one output, or no fit converges.
    """
    mw, price = finite("mw", mw), finite("price", price)
    share = number("centile", centile, 1, 99) / 100
    if mw.size < LEAST_OFFERS or np.ptp(mw) == 0:
        raise InputError(f"A cost curve needs at least {LEAST_OFFERS} offers, at several outputs.")
    curve = gamlss.Smooth(mw, intervals=10)
    fits = [
        gamlss.fit(price, name, curve, curve, min_sigma=0.005, tolerance=1e-4, warn=False)
        for name in ([family] if family else gamlss.FAMILIES)
    ]
    best = min(fits, key=lambda fit: (not fit.converged, fit.gaic()))
    if not best.converged:
        raise InputError(f"No centile curves fit these offers: {best.message}.")
    slope, intercept = np.polyfit(mw, best.fitted.quantile(share), 1)
    return CostEstimate(float(intercept), float(slope) / 2, best)
