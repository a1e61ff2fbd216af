"""The result of a day-ahead auction, and its settlement."""

from dataclasses import dataclass
from functools import cached_property, reduce
from types import EllipsisType
from typing import Any

import numpy as np

from ..cases.case import Case
from ..core.arrays import Array
from ..core.errors import InputError
from .commitment import Commitment
from .dispatch.compiled.sums import DailySums, daily_sums
from .dispatch.parts.zones import borders_of
from .dispatch.results import Dispatch
from .offers import Offers
from .pricing import buyers_payment, pricing_rule, stores_revenue
from .side_payments import SidePayments
from .state import Limits, State

__all__ = ["Clearing"]


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(SidePayments):
    """A cleared day. Arrays are (periods, ...), or (copies, periods, ...) for a batch.

    Power is in MW, prices are per MWh, and money is per hour.

    Attributes:
        case: The grid.
        offers: The generators' offers that were cleared.
        pricing: The name of the pricing rule.
        solved: The dispatch by segment, of all copies.
        levels: (copies or 1, periods or 1, series) demand.
        shares: (series, loads), so that the loads' MW are `levels @ shares`.
        copy: Which of the batch this shows, or `...` for all.
        available: (1, periods or 1, traders) the day's MW, offered or not. Only `clear` sets it.
        buying: The buyers' bids, as offers at minus their prices, or None if there are no buyers.
        constraints: The user's function that gave more constraints, or None.
        cost_change: As in `Trades`.
        storing: The stores' bids, as from `store_offers`, or None if there are no stores.
        before: As in `Trades`.
        storage_rule: Who keeps the stores' charge: "operator" or "bidder".
        limits: What ramps and charge left of the offers, or None if the case has neither.
        day: As in `Trades`.
        commitment, required, reserve_bids: As in `SidePayments`.
    """

    case: Case
    offers: Offers
    pricing: str
    solved: Dispatch
    levels: Array
    shares: Array
    copy: int | EllipsisType = ...
    available: Array | None = None
    buying: Offers | None = None
    constraints: Any = None
    cost_change: Array | None = None
    storing: Offers | None = None
    before: State | None = None
    storage_rule: str = "operator"
    limits: Limits | None = None
    day: int = 0
    commitment: Commitment | None = None
    required: Array | None = None
    reserve_bids: Array | None = None

    @cached_property
    def curves(self) -> Offers:
        """The `offers`, the `buying` and the `storing`, as one set for all the traders."""
        parts = [own for own in (self.offers, self.buying, self.storing) if own]
        if self.copy is ...:
            return reduce(Offers.joined, parts)
        return reduce(Offers.joined, map(Offers.as_batch, parts)).first_copy()

    @cached_property
    def revenue(self) -> Array:
        """(periods, units) money per hour for energy, under the pricing rule."""
        revenue = pricing_rule(self.pricing)(self)
        if np.shape(revenue) != self.dispatch.shape or not np.isfinite(revenue).all():
            raise InputError(
                f"The pricing rule {self.pricing!r} must return finite revenue with the shape of "
                f"the dispatch, {self.dispatch.shape}. It returned shape {np.shape(revenue)}."
            )
        return revenue

    @property
    def buyer_payments(self) -> Array:
        """(periods, buyers) money per hour that each pays."""
        paid = buyers_payment(self)
        if not (self.buying and self._has_uplift):
            return paid
        taken = self.bought + 1e-12
        return paid + taken * ((self.uplift - self._loads_uplift) / taken.sum(axis=-1))[..., None]

    @property
    def _has_uplift(self) -> bool:
        return bool(self.commitment) or self.required is not None

    @property
    def _loads_uplift(self) -> Array | float:
        """Fixed demand pays all the uplift, on any day that has some."""
        if not self._has_uplift:
            return 0.0
        loaded = (self.solved.total_demand[self.copy] > 0).any(axis=-1, keepdims=True)
        return self.uplift * (loaded | (not self.buying))

    @property
    def profit(self) -> Array:
        """(periods, units) money per hour: revenue less true cost, plus `reserve_profit` and make-whole."""
        profit = self.revenue - self.true_costs[..., : len(self.case.unit_names)]
        return profit + self.reserve_profit + (self.hourly_make_whole if self.commitment else 0)

    @property
    def surplus(self) -> Array:
        """(periods, traders) money per hour: `profit`, buyers' value less payment, and `store_profit`."""
        if not self.buying and not self.storing:
            return self.profit
        of_buyers = self.bought
        if self.buying:
            of_buyers = self.case.buyers.value(self.bought) - self.buyer_payments
        return np.concatenate([self.profit, of_buyers, self.store_profit], axis=-1)

    @property
    def store_revenue(self) -> Array:
        """(periods, stores) money per hour for what each delivers, less that for what it draws."""
        return stores_revenue(self)

    @property
    def store_profit(self) -> Array:
        """(periods, stores) money per hour: revenue less wear, plus any profit from reserve."""
        profit = self.store_revenue - self.true_costs[..., self.case.of_stores]
        if self.required is None:
            return profit
        return profit + self._reserve_margin(self.case.reserve.price)[..., self.case.of_stores]

    @cached_property
    def _sums(self) -> DailySums:
        return daily_sums(self.traded, self.solved.segment_prices[self.copy])

    @cached_property
    def daily_traded(self) -> Array:
        """(traders,) MWh over the day."""
        return self._sums.mw * self.case.period_hours

    @property
    def mean_trader_prices(self) -> Array:
        """(traders,) the day's plain mean of the price per MWh at each one's node."""
        return self._sums.price * self.case.sides / self.traded.shape[-2]

    @property
    def energy(self) -> Array:
        """(units,) MWh over the day."""
        return self.daily_traded[..., : len(self.case.unit_names)]

    @cached_property
    def daily_surplus(self) -> Array:
        """(traders,) money over the day."""
        traders, mw, hours = self.case.traders, self.traded, self.case.period_hours
        plain = self.cost_change is None and not (self.case.reserve.names or traders.step_mw.size)
        if self.pricing != "uniform" or self.commitment or not plain:
            return self.surplus.sum(axis=-2) * hours
        # This is every training step, so it makes no array by period.
        sums, fixed = self._sums, traders.cost_c * mw.shape[-2]
        margin = sums.price_times_mw - traders.cost_b * sums.squared_mw - fixed
        return margin * hours - traders.cost_a * self.daily_traded

    @property
    def daily_profit(self) -> Array:
        """(units,) money over the day."""
        return self.daily_surplus[..., : len(self.case.unit_names)]

    @property
    def load_payment(self) -> Array:
        """(periods,) money per hour that fixed demand pays.

        It pays nodal prices under uniform pricing. Otherwise it pays what generators and stores
        get, as far as buyers do not. It also pays the `uplift`.
        """
        return self._for_energy + self._loads_uplift

    @property
    def _for_energy(self) -> Array:
        if self.pricing == "uniform":
            return (self.prices * (self.demand - self.shed + self.spill)).sum(axis=-1)
        if not self.buying:
            return self._paid_out
        left = self._paid_out - buyers_payment(self).sum(axis=-1)
        return np.maximum(left, 0) * (self.solved.total_demand[self.copy] > 0)

    @property
    def _paid_out(self) -> Array:
        of_units = self.revenue.sum(axis=-1)
        return of_units + self.store_revenue.sum(axis=-1) if self.storing else of_units

    @property
    def congestion_rent(self) -> Array:
        """(periods,) money per hour that loads and buyers pay for energy, beyond what sellers get."""
        return self._for_energy + buyers_payment(self).sum(axis=-1) - self._paid_out

    @property
    def border_flows(self) -> dict[str, Array]:
        """In a zonal market, (periods,) MW by border: "A-B" is from zone A to zone B. Otherwise empty."""
        if "borders" not in self.solved.market.column_slices:
            return {}
        flows = np.moveaxis(self.solved.amounts("borders")[self.copy], -1, 0)
        return dict(zip(borders_of(self.case).names, flows, strict=True))
