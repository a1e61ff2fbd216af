"""The parts of a trader's bid, and the offer curves that they make."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...cases.components import Units
from ...core.arrays import Array
from ...core.errors import InputError
from ...markets.offers import Offers
from . import bids
from .bids import BidPart, BidType, GridAxis

__all__ = ["SupplyCurves", "curve_ends"]

ONLY_PART = {"slope": "high", "intercept": "low", "flat": "price", "quantity": "withheld"}


def curve_ends(
    action: str, number: Array, low: Array, high: Array, cap: Array
) -> tuple[Array, Array]:
    """A seller's prices at no output and at full output, from the one `number` of its offer.

    Args:
        action: "slope", "intercept", "flat" or "quantity".
        number: Its value.
        low, high: The true marginal costs at those ends.
        cap: The highest offer. The far end of a curve that is moved up stops there.
    """
    low, high = low + 0 * number, high + 0 * number
    if action == "intercept":
        return number, np.minimum(high + number - low, np.maximum(cap, high))
    return {"slope": (low, number), "flat": (number, number), "quantity": (low, high)}[action]


class SupplyCurves:
    """How generators offer, and buyers bid, in a day-ahead market.

    Prices here are as each trader quotes them. The `Offers` that they make have buyers' negated.

    Args:
        units: The traders.
        floor: The lowest offer, per MWh.
        cap: The highest.
        blocks: How many blocks an offer has, or None for the two ends of a line.
        withholding: Whether a unit may hold back capacity.
        action: None, or the one number that an offer is narrowed to, as in `curve_ends`.
        sides: (units,) 1 for each that sells, and -1 for each that buys. By default all sell.

    Attributes:
        size: (units,) MW that are available, kept just above zero.
        cost_ends: (units,) marginal costs or values per MWh, at no output and at full output.
        own_curve: (units,) whether each offers its true curve, which blocks or one price may not fit.

    Raises:
        InputError: If `action` conflicts with `blocks` or `withholding`.
    """

    def __init__(
        self,
        units: Units,
        floor: float,
        cap: float,
        blocks: int | None,
        withholding: bool,
        action: str | None = None,
        sides: Array | None = None,
    ) -> None:
        if action and blocks:
            raise InputError(f"action={action!r} makes an offer one number, so it excludes blocks.")
        if action == "quantity" and withholding:
            raise InputError(
                'action="quantity" is the share that is withheld, so it excludes withholding.'
            )
        self.units, self.floor, self.cap, self.withholding = units, floor, cap, withholding
        self.action, self.sides = action, np.ones(len(units.names)) if sides is None else sides
        self.size = np.maximum(units.available_mw, 1e-6)
        self._sellers_ends = units.cost_a, units.marginal_cost(units.available_mw)
        self.cost_ends = self.sides * self._sellers_ends[0], self.sides * self._sellers_ends[1]
        self.step_rise = units.step_rise * (units.step_mw + 1e-6 < units.available_mw[:, None])
        self.block_prices = [f"block_price_{i}" for i in range(1, (blocks or 0) + 1)]
        self.block_ends = [f"block_end_{i}" for i in range(1, blocks or 0)]
        self.own_curve = np.zeros(len(units.names), bool)

    def set_agents(self, strategic: Array) -> None:
        """Takes the (units,) that are `strategic`. The rest keep their true curves."""
        if self.action == "flat":
            self.own_curve = ~strategic
        elif self.block_prices:  # generators that are no agent's offer truthful blocks
            self.own_curve = ~strategic & (self.sides < 0)

    @property
    def steps(self) -> int:
        """How many steps the offers have."""
        true = self.step_rise.shape[1]
        return max(len(self.block_ends), true * bool(self.own_curve.any() or not self.block_ends))

    def price(self, truthful: Array, kind: BidType | None = None) -> BidPart:
        """A price of type `kind`, from the floor to the cap, with these (units,) truthful values."""
        return BidPart(truthful, self.floor, self.cap, kind, self.sides)

    def parts(self) -> dict[str, BidPart]:
        """The numbers of a day-ahead offer, by name."""
        low, high = self.cost_ends
        parts = {"low": self.price(low, bids.LOW), "high": self.price(high, bids.HIGH)}
        if self.block_prices:
            parts = self._block_parts()
        elif self.action:
            parts = self._one_part(self.action)
        if self.withholding:
            parts["withheld"] = BidPart(0.0, 0.0, 1.0, bids.WITHHELD)
        return parts

    def _one_part(self, action: str) -> dict[str, BidPart]:
        (low, high), cost = self.cost_ends, self.units.cost
        mean = self.sides * (cost(self.size) - cost(0 * self.size)) / self.size
        parts = {
            "slope": self.price(high, bids.ONLY_HIGH),
            "intercept": self.price(low, bids.ONLY_LOW),
            "flat": self.price(np.where(low == high, low, mean), bids.ONLY_LOW),
            "quantity": BidPart(0.0, 0.0, 1.0, bids.ONLY_WITHHELD),
        }
        return {ONLY_PART[action]: parts[action]}

    def _block_parts(self) -> dict[str, BidPart]:
        """Truthful blocks are equal, or follow a stepwise cost, and ask their mean marginal cost."""
        units, size, count = self.units, self.size, len(self.block_prices)
        edges = np.linspace(0, 1, count + 1)[:, None] * size
        for unit in np.flatnonzero(self.step_rise.any(axis=1)):
            own = units.step_mw[unit, self.step_rise[unit] > 0]
            if len(own) < count:
                rest = np.linspace(own[-1], size[unit], count - len(own) + 1)[1:]
                edges[1:, unit] = np.r_[own, rest]
        prices = np.diff(units.cost(edges), axis=0) / np.maximum(np.diff(edges, axis=0), 1e-12)
        parts, places = {}, np.linspace(0, 1, count).tolist()
        for name, price, along in zip(self.block_prices, self.sides * prices, places, strict=True):
            parts[name] = self.price(price, BidType.price(bids.DAY_AHEAD, along, GridAxis.CURVE))
        for name, end in zip(self.block_ends, edges[1:-1], strict=True):
            parts[name] = BidPart(end, 0.0, size, bids.BLOCK_END)
        return parts

    def line(self, low: Array, high: Array) -> Offers:
        """The offer from `low` at no output to `high` at full, both (copies, periods or 1, units).

        It keeps the steps of the cost, and never falls, or for a buyer rises.
        """
        return self._sellers_line(self.sides * low, self.sides * high)

    def _sellers_line(self, low: Array, high: Array) -> Offers:
        rise, steps = np.maximum(high - low, 0), self.step_rise.sum(axis=1)
        if not self.step_rise.size:
            return Offers(low, rise / (2 * self.size))
        kept = np.minimum(rise / np.maximum(steps, 1e-12), 1)[..., None] * self.step_rise
        b = np.maximum(rise - steps, 0) / (2 * self.size)
        return Offers(low, b, None, self.units.step_mw[None, None], kept)

    def offers(self, values: Mapping[str, Array], capacity: Array) -> Offers:
        """The offers that the `values` of `parts` make, with `capacity` MW available.

        All arrays are (copies, periods or 1, units).
        """
        if self.block_prices:
            prices = np.stack([self.sides * values[name] for name in self.block_prices], -1)
            ends = np.stack([values[name] for name in self.block_ends], -1)
            prices, ends = (np.maximum.accumulate(v, -1) for v in (prices, ends))
            offers = Offers(prices[..., 0], 0 * prices[..., 0], None, ends, np.diff(prices))
        elif self.action:
            number = self.sides * values[ONLY_PART[self.action]]
            cap = np.where(self.sides > 0, self.cap, -self.floor)
            offers = self._sellers_line(*curve_ends(self.action, number, *self._sellers_ends, cap))
        else:
            offers = self.line(values["low"], values["high"])
        if "withheld" in values:
            least = np.clip(self.units.min_mw, 0, capacity)
            capacity = capacity - values["withheld"] * (capacity - least)
        offers = replace(offers, capacity=capacity)
        if not self.own_curve.any():
            return offers
        true = self._sellers_line(*(end[None, None] for end in self._sellers_ends))
        return offers.where(~self.own_curve, replace(true, capacity=capacity))

    def moved(self, offers: Offers, change: Array) -> Offers:
        """`offers` with a (copies, periods, units) `change` in cost, fading near the floor and the cap."""
        ends = np.array(np.broadcast_arrays(offers.a, offers.marginal(self.size)))
        usual = (self.sides * np.array(self.cost_ends))[:, None, None]
        bound = np.where(ends > usual, self.cap, self.floor)
        way = np.divide(ends - usual, bound - usual, out=np.zeros(ends.shape), where=bound != usual)
        low, high = change * (1 - np.clip(way, 0, 1))
        slope = np.maximum(offers.b + (high - low) / (2 * self.size), 0)
        return replace(offers, a=offers.a + low, b=slope)
