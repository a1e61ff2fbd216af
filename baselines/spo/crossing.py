"""What offers earn against a unit's residual demand. Quantities are shares of its capacity."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...envs.spaces.actions import ActionMap
from ...envs.spaces.supply import curve_ends
from .residual_demand import ResidualDemand


class Rules(NamedTuple):
    """How one market takes and pays offers.

    Attributes:
        sign: 1 where the unit sells, and -1 where it buys back.
        pricing: "uniform", "pay_as_bid" or "pay_as_curve".
        real_time: Whether the market is INC or DEC.
        acewem: Whether curves restart at zero, and a uniform price is the same at all nodes.
        per_period: Whether each period has its own offer.
        rounds_per_day: How often the market clears in a day.
        choices: (choices, roles) the actions of a discrete grid, the truthful one first. None where
            actions are continuous.
    """

    sign: int
    pricing: str
    real_time: bool
    acewem: bool
    per_period: bool
    rounds_per_day: int
    choices: Array | None

    def on_curve(self, position: Array, volume: Array) -> Array:
        """The quantity at which an offer curve prices the last of `volume`."""
        return volume if self.acewem else position + self.sign * volume


class Plant(NamedTuple):
    """One unit's offer curves in one market, each of which is a price per MWh for each role.

    Attributes:
        offers: What its (roles,) actions stand for.
        cost: (roles,) its true marginal cost.
        block_ends: (roles - 1,) shares of capacity, or None where a curve is a straight line.
        form: The game's `action`, where an offer is one number. `cost` then has the two ends.
    """

    offers: ActionMap
    cost: Array
    block_ends: Array | None
    form: str | None = None

    def curves(self, actions: Array) -> Array:
        """The rising curves of (offers, roles) `actions`, as (offers, prices along a curve)."""
        values = self.offers.values(actions)
        if self.form:
            values = np.hstack(curve_ends(self.form, values, *self.cost, self.offers.cap))  # type: ignore[call-arg]
        return np.maximum.accumulate(values, axis=-1)

    def marginal(self, curves: Array, output: Array) -> Array:
        """(curves, *output.shape): the price of the last MW, on (curves, roles) rising curves."""
        if self.block_ends is not None:
            return curves[:, np.searchsorted(self.block_ends, output)]
        low, high = (curves[:, end].reshape(-1, *[1] * output.ndim) for end in (0, -1))
        return low + (high - low) * output

    def area(self, curves: Array, output: Array) -> Array:
        """Under (curves, roles) rising curves, up to (curves or 1, quantiles, loads) outputs."""
        curves = curves[:, None, None]
        if self.block_ends is not None:
            beyond = np.maximum(output[..., None] - np.r_[0, self.block_ends], 0)
            return (np.diff(curves, prepend=0) * beyond).sum(axis=-1)
        return (curves[..., 0] + (curves[..., -1] - curves[..., 0]) * output / 2) * output


class Outlook(NamedTuple):
    """The part of a residual demand that the unit can reach, with a seller's prices.

    Attributes:
        position: (loads,) its output before this market.
        volume: (quantiles, loads, points) what it trades.
        price: Of the same shape, the price per MWh at which that is just accepted.
        paid: Of the same shape, what it gets per MWh under uniform pricing.
    """

    position: Array
    volume: Array
    price: Array
    paid: Array


def within_reach(
    demand: ResidualDemand, sign: int, position: Array, least: Array, most: Array
) -> Outlook:
    """Cuts the curves to the volumes from `least` to `most`. Those and `position` are (loads,)."""
    volume = demand.output - sign * position[:, None]
    first, last = (first_zero(end[:, None] - volume)[..., None] for end in (least, most))
    points = np.arange(np.floor(first.min()), np.ceil(last.max()) + 2)
    places = np.clip(points, first, last)
    volume, price, paid = (
        interpolate(curve[..., None, :], places) for curve in (volume, demand.price, demand.paid)
    )
    return Outlook(position, np.clip(volume, least[:, None], most[:, None]), price, paid)


def expected_profits(rules: Rules, plant: Plant, outlook: Outlook, actions: Array) -> Array:
    """Crosses each offer with each quantile, and settles the result.

    Args:
        rules: Of the market.
        plant: The unit that makes the offers.
        outlook: Its residual demand, at equally likely quantiles.
        actions: (offers, roles) from -1 to 1.

    Returns:
        (loads, offers): the mean profit per MWh of capacity.
    """
    curves = plant.curves(actions)
    reach = rules.on_curve(outlook.position[:, None], outlook.volume)
    asked = plant.marginal(rules.sign * curves, reach)
    place = first_zero(outlook.price - asked)
    if plant.form == "quantity":
        least, most = outlook.volume[..., :1], outlook.volume[..., -1:]
        offered = 1 - plant.offers.values(actions)[..., None, None]
        place = np.minimum(place, first_zero(np.clip(offered, least, most) - outlook.volume))
    volume = interpolate(outlook.volume, place)
    start, end = (rules.on_curve(outlook.position, v) for v in (0 * volume[:1], volume))
    direction = rules.sign if rules.acewem else 1  # a physical DEC runs down the curve

    def integral(prices: Array) -> Array:
        return direction * (plant.area(prices, end) - plant.area(prices, start))

    if rules.pricing == "pay_as_curve":
        revenue = integral(curves)
    else:
        revenue = volume * interpolate(outlook.paid if rules.pricing == "uniform" else asked, place)
    return (revenue - integral(plant.cost[None])).mean(axis=1).T


def first_zero(gap: Array) -> Array:
    """The place at which a curve first falls to zero, or its last place if it never does.

    Args:
        gap: (..., points).

    Returns:
        (...) from 0 to `points - 1`, with a fraction between two points.
    """
    reached = gap <= 0
    reached[..., -1] = True
    before = np.maximum(reached.argmax(axis=-1) - 1, 0)
    above, below = _at(gap, before), _at(gap, before + 1)
    return before + np.clip(above / np.maximum(above - below, 1e-9), 0, 1)


def interpolate(curve: Array, place: Array) -> Array:
    """The values of (..., points) curves at (...) places. The leading axes broadcast."""
    before = np.minimum(place.astype(int), curve.shape[-1] - 2)
    left = _at(curve, before)
    return left + (place - before) * (_at(curve, before + 1) - left)


def _at(curve: Array, index: Array) -> Array:
    starts = np.arange(0, curve.size, curve.shape[-1]).reshape(curve.shape[:-1])
    return curve.ravel()[starts + index]
