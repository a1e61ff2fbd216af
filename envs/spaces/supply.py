"""The parts of a generator's bid, and the offer curves that they make."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...cases.components import Units
from ...core.arrays import Array
from ...markets.offers import Offers
from . import bids
from .bids import BidPart, BidType, GridAxis

__all__ = ["SupplyCurves"]


class SupplyCurves:
    """How generators offer in a day-ahead market.

    Args:
        units: The generators.
        floor: The lowest offer, per MWh.
        cap: The highest.
        blocks: How many blocks an offer has, or None for the two ends of a line.
        withholding: Whether a unit may hold back capacity.

    Attributes:
        size: (units,) MW that are available, kept just above zero.
        cost_ends: (units,) marginal costs per MWh, at no output and at full output.
    """

    def __init__(
        self, units: Units, floor: float, cap: float, blocks: int | None, withholding: bool
    ) -> None:
        self.units, self.floor, self.cap, self.withholding = units, floor, cap, withholding
        self.size = np.maximum(units.available_mw, 1e-6)
        self.cost_ends = units.cost_a, units.marginal_cost(units.available_mw)
        self.step_rise = units.step_rise * (units.step_mw + 1e-6 < units.available_mw[:, None])
        self.block_prices = [f"block_price_{i}" for i in range(1, (blocks or 0) + 1)]
        self.block_ends = [f"block_end_{i}" for i in range(1, blocks or 0)]

    def price(self, truthful: Array, kind: BidType | None = None) -> BidPart:
        """A price of type `kind`, from the floor to the cap, with these (units,) truthful values."""
        return BidPart(truthful, self.floor, self.cap, kind)

    def parts(self) -> dict[str, BidPart]:
        """The numbers of a day-ahead offer, by name."""
        low, high = self.cost_ends
        parts = {"low": self.price(low, bids.LOW), "high": self.price(high, bids.HIGH)}
        if self.block_prices:
            parts = self._block_parts()
        if self.withholding:
            parts["withheld"] = BidPart(0.0, 0.0, 1.0, bids.WITHHELD)
        return parts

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
        for name, price, along in zip(self.block_prices, prices, places, strict=True):
            parts[name] = self.price(price, BidType.price(bids.DAY_AHEAD, along, GridAxis.CURVE))
        for name, end in zip(self.block_ends, edges[1:-1], strict=True):
            parts[name] = BidPart(end, 0.0, size, bids.BLOCK_END)
        return parts

    def line(self, low: Array, high: Array) -> Offers:
        """The offer from `low` at no output to `high` at full, both (copies, periods or 1, units).

        It keeps the steps of the cost, and never falls.
        """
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
            prices, ends = (
                np.maximum.accumulate(np.stack([values[name] for name in names], -1), -1)
                for names in (self.block_prices, self.block_ends)
            )
            offers = Offers(prices[..., 0], 0 * prices[..., 0], None, ends, np.diff(prices))
        else:
            offers = self.line(values["low"], values["high"])
        if "withheld" in values:
            least = np.clip(self.units.min_mw, 0, capacity)
            capacity = capacity - values["withheld"] * (capacity - least)
        return replace(offers, capacity=capacity)
