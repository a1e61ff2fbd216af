"""How traders bid for reserve, and what they observe of its market."""

from collections.abc import Mapping

import numpy as np

from ...cases.case import Case
from ...cases.day import GridDay
from ...core.arrays import Array
from ...markets.auction import Extras
from ...markets.clearing import Clearing
from ...markets.dispatch.parts.reserve import zone_members
from . import bids
from .bids import BidPart
from .observations import ObservationField, ObservationTable

__all__ = ["ReserveBids"]


class ReserveBids:
    """The reserve market of a `case` that has a requirement.

    Args:
        case: The grid.
        cap: The highest offer of energy per MWh. No bid for reserve is above it, or its shortage price.
        bidding: Whether agents set their prices. Otherwise they are the true ones.
        periods: How many a step clears.

    Attributes:
        info_keys: What `publish` returns.
    """

    info_keys = ("reserve_revenue",)

    def __init__(self, case: Case, cap: float, bidding: bool, periods: int) -> None:
        self.case, self.bidding, self.periods = case, bidding, periods
        self.cap = min(cap, case.reserve_shortage_price)
        own = case.reserve.unit[:, None] == np.arange(len(case.sides))
        self.offering = own.any(axis=0)
        cheapest = np.where(own, case.reserve.price[:, None], np.inf).min(axis=0)
        self.cheapest = np.where(self.offering, cheapest, 0)
        self._covered = zone_members(case)[:, case.traders.node]

    def parts(self) -> dict[str, BidPart]:
        """The number that it adds to an offer: the price of a trader's cheapest reserve."""
        part = BidPart(self.cheapest, 0.0, self.cap * self.offering, bids.RESERVE_PRICE)
        return {"reserve": part} if self.bidding else {}

    def extras(self, extras: Extras, today: GridDay, values: Mapping[str, Array]) -> Extras:
        """The `extras`, with what is required `today` and the bids in `values`.

        A trader's dearer offers move with its cheapest, up to the cap.
        """
        offers, prices = self.case.reserve, None
        if self.bidding:
            moves = (values["reserve"] - self.cheapest)[..., offers.unit] * (offers.unit >= 0)
            prices = np.minimum(offers.price + moves, np.maximum(offers.price, self.cap))
        return extras._replace(required=today.required, reserve=prices)

    def fields(self, size: Array, price: float) -> dict[str, ObservationField]:
        """What traders of this `size` observe, with `price` per MWh reading as 1."""
        return {
            "reserve_required": ObservationField(self.periods, float(self.case.reserve.mw.sum())),
            "reserve_price": ObservationField(self.periods, price),
            "reserve": ObservationField(self.periods, size),
        }

    def write_plants(self, table: ObservationTable) -> None:
        """Nothing in `table` is fixed about reserve."""

    def write_day(self, table: ObservationTable, today: GridDay) -> None:
        """Writes into `table` the MW that are required `today` where each trader is."""
        table.write("reserve_required", today["required"] @ self._covered)

    def publish(self, table: ObservationTable, cleared: Clearing) -> dict[str, Array]:
        """Writes the `cleared` result into `table`. It returns (copies, traders) amounts for `info`."""
        table.write("reserve_price", cleared.reserve_prices[..., self.case.traders.node])
        table.write("reserve", cleared.reserve)
        return {"reserve_revenue": cleared.reserve_revenue.sum(axis=1) * self.case.period_hours}
