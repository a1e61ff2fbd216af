"""The day-ahead auction."""

import datetime as dt
import threading
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array, finite
from ..core.errors import InputError, one_of, warn
from .dispatch.operator import Operator
from .dispatch.parts import PARTS
from .dispatch.parts.zones import borders_of
from .dispatch.results import Dispatch
from .offers import Offers, checked_offers, truthful
from .pricing import buyers_payment, pricing_rule
from .trades import Trades

__all__ = ["Clearing", "DayAheadAuction", "clear", "demand_levels"]

CONGESTION = tuple(PARTS)


@dataclass(frozen=True, eq=False)
class Clearing(Trades):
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

    @cached_property
    def curves(self) -> Offers:
        """The `offers`, and then the `buying`, as one set for all the traders."""
        if not self.buying:
            return self.offers
        if self.copy is ...:
            return self.offers.joined(self.buying)
        first, second = (own.as_batch() for own in (self.offers, self.buying))
        return first.joined(second).first_copy()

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
        return buyers_payment(self)

    @property
    def profit(self) -> Array:
        """(periods, units) money per hour: revenue less true cost, plus `reserve_profit`."""
        return (
            self.revenue - self.true_costs[..., : len(self.case.unit_names)] + self.reserve_profit
        )

    @property
    def surplus(self) -> Array:
        """(periods, traders) money per hour: each unit's `profit`, then each buyer's value less payment."""
        if not self.buying:
            return self.profit
        of_buyers = self.case.buyers.value(self.bought) - self.buyer_payments
        return np.concatenate([self.profit, of_buyers], axis=-1)

    @property
    def reserve_profit(self) -> Array:
        """(periods, units) money per hour, or (units,) zeros if the case has no reserve.

        Reserve is offered at cost, and paid its island's price.
        """
        offers, units = self.case.reserve, len(self.case.unit_names)
        if not offers.names:
            return np.zeros(units)
        margin = self.solved.reserve_prices[self.copy][..., offers.node] - offers.price
        return (margin * self.solved.reserve[self.copy]) @ (
            offers.unit[:, None] == np.arange(units)
        )

    @cached_property
    def daily_traded(self) -> Array:
        """(traders,) MWh over the day."""
        return np.einsum("...tu->...u", self.traded) * self.case.period_hours

    @property
    def energy(self) -> Array:
        """(units,) MWh over the day."""
        return self.daily_traded[..., : len(self.case.unit_names)]

    @cached_property
    def daily_surplus(self) -> Array:
        """(traders,) money over the day."""
        traders, mw, hours = self.case.traders, self.traded, self.case.period_hours
        plain = self.cost_change is None and not (self.case.reserve.names or traders.step_mw.size)
        if self.pricing != "uniform" or not plain:
            return self.surplus.sum(axis=-2) * hours
        # This is every training step, so it makes no array by period.
        signed_prices = self.solved.segment_prices[self.copy][..., : mw.shape[-1]]
        revenue, squares = (
            np.einsum("...tu,...tu->...u", mw, other) for other in (signed_prices, mw)
        )
        fixed = traders.cost_c * mw.shape[-2]
        return (
            revenue - traders.cost_b * squares - fixed
        ) * hours - traders.cost_a * self.daily_traded

    @property
    def daily_profit(self) -> Array:
        """(units,) money over the day."""
        return self.daily_surplus[..., : len(self.case.unit_names)]

    @property
    def load_payment(self) -> Array:
        """(periods,) money per hour that fixed demand pays.

        It pays nodal prices under uniform pricing. Otherwise it pays what generators get, as far
        as buyers do not.
        """
        if self.pricing == "uniform":
            return (self.prices * (self.demand - self.shed + self.spill)).sum(axis=-1)
        if not self.buying:
            return self.revenue.sum(axis=-1)
        left = self.revenue.sum(axis=-1) - self.buyer_payments.sum(axis=-1)
        return np.maximum(left, 0) * (self.solved.total_demand[self.copy] > 0)

    @property
    def congestion_rent(self) -> Array:
        """(periods,) money per hour that loads and buyers pay beyond what generators get."""
        return self.load_payment + self.buyer_payments.sum(axis=-1) - self.revenue.sum(axis=-1)

    @property
    def border_flows(self) -> dict[str, Array]:
        """In a zonal market, (periods,) MW by border: "A-B" is from zone A to zone B. Otherwise empty."""
        if "borders" not in self.solved.market.column_slices:
            return {}
        flows = np.moveaxis(self.solved.amounts("borders")[self.copy], -1, 0)
        return dict(zip(borders_of(self.case).names, flows, strict=True))


class DayAheadAuction:
    """Clears batches of offers, with no checks on their arrays.

    Args:
        case: The grid.
        congestion: "nodal" keeps to the branches' limits. "redispatch" leaves them to real time,
            and so does "zonal", which gives each zone a price.
        pricing: A name in `PRICING_RULES`, or "module:function".
        engine: "clarabel" or "compiled".
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        most: (traders,) the most MW that each ever offers. By default what is available.
        constraints: A function from a `dispatch.added.Model` to more cvxpy constraints.

    Attributes:
        operator: What dispatches offers with as many steps as the true costs have.
    """

    def __init__(
        self,
        case: Case,
        congestion: str = "nodal",
        pricing: str = "uniform",
        engine: str = "clarabel",
        shares: Array | None = None,
        most: Array | None = None,
        constraints: Any = None,
    ) -> None:
        pricing_rule(pricing)  # refuses an unknown name now
        self.case, self.pricing = case, pricing
        self.shares = case.loads.shares if shares is None else shares
        self.congestion, self.constraints = (
            one_of("congestion", congestion, CONGESTION),
            constraints,
        )
        self._settings: dict[str, Any] = {"shares": shares, "engine": engine, "most": most}
        self._operators: dict[int, Operator] = {}
        self.operator = self.operator_for(case.traders.step_mw.shape[1])

    def operator_for(self, steps: int) -> Operator:
        """The operator for offers with this many `steps`. Each block is a segment of its own."""
        if steps not in self._operators:
            trader = np.tile(np.arange(len(self.case.sides)), steps + 1)
            self._operators[steps] = Operator(
                self.case,
                trader,
                constraints=self.constraints,
                congestion=self.congestion,
                **self._settings,
            )
        return self._operators[steps]

    def clear(self, offers: Offers, levels: Array, cost_change: Array | None = None) -> Clearing:
        """Clears every period of every copy.

        Args:
            offers: Arrays of (copies or 1, periods or 1, traders), with the capacity set.
            levels: (copies or 1, periods or 1, series) demand.
            cost_change: As in `Trades`. It changes profits, and not the offers.
        """
        case, buying = self.case, None
        solved = self.operator_for(offers.steps).solve(offers.segments(case.traders.min_mw), levels)
        if case.buyers.names:
            units = len(case.unit_names)
            offers, buying = offers.of(slice(units)), offers.of(slice(units, None))
        return Clearing(
            case,
            offers,
            self.pricing,
            solved,
            levels,
            self.shares,
            buying=buying,
            constraints=self.constraints,
            cost_change=cost_change,
        )


def clear(
    case: CaseLike,
    offers: Offers | None = None,
    demand: ArrayLike | None = None,
    *,
    day: int | str | dt.date = 0,
    congestion: str = "nodal",
    pricing: str = "uniform",
    engine: str = "clarabel",
    constraints: Any = None,
    bids: Offers | None = None,
) -> Clearing:
    """Clears one day of the day-ahead market. Demand that cannot be served is shed.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        offers: What the units offer. By default, their true costs.
        demand: Total MW, as one number or one per period, or else (periods, loads) MW. By default,
            that of `day`.
        day: A date, or a day of the case counted from 0. It sets demand and availability.
        congestion: "nodal" keeps to the branches' limits. "redispatch" leaves them to real time,
            and so does "zonal", which gives each zone a price.
        pricing: "uniform", "pay_as_bid", "pay_as_curve", a registered name or "module:function".
        engine: "clarabel" or "compiled".
        constraints: A function from a `dispatch.added.Model` to more cvxpy constraints.
        bids: What the buyers bid: the price `a − 2·b·Q` for Q MW. By default, their true values.

    Returns:
        The cleared day. Its arrays have a first axis for copies if those of `offers` do.

    Raises:
        InputError: If an input is wrong, or no dispatch fits even with shedding.

    Example:
        >>> import gridbid
        >>> result = gridbid.clear("five_bus")
        >>> result.dispatch.shape
        (24, 5)
        >>> result.prices[0].round(1).tolist()
        [15.2, 35.5, 31.7, 21.1, 16.2]
    """
    case = load_grid(case)
    today = case.day_number(day)
    levels, shares = case.loads.levels[today][None], case.loads.shares
    available = case.trader_capacity_on(today)
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
    change = case.cost_change_on(today)
    if (available.shape[1] > 1 or change is not None) and levels.shape[1] not in (1, case.periods):
        raise InputError(
            f"Availability or cost varies over {case.periods} periods, so demand must have as many."
        )
    periods = max(levels.shape[1], available.shape[1])
    if change is not None:
        periods, levels = case.periods, np.broadcast_to(levels, (1, case.periods, levels.shape[2]))
        offers = (
            offers or truthful(case, available, change).of(slice(len(case.unit_names))).first_copy()
        )
    batch = checked_offers(case, offers, periods, available, bids)
    if shares is case.loads.shares and constraints is None:
        auction = _kept_auction(case, congestion, pricing, engine, threading.get_ident())
    else:
        auction = DayAheadAuction(
            case, congestion, pricing, engine, shares, constraints=constraints
        )
    result = replace(auction.clear(batch, levels, change), available=available)
    if len(case.losses.mw) and (wasted := result.extended.non_physical_losses.sum(axis=-1)).any():
        warn(
            f"Prices of zero or less cause non-physical losses of up to {wasted.max():.3g} MW, in "
            f"{np.count_nonzero(wasted)} periods. See result.extended.non_physical_losses."
        )
    if any(given and _has_copies(given) for given in (offers, bids)):
        return result
    buying = result.buying.first_copy() if result.buying else None
    return replace(result, offers=result.offers.first_copy(), buying=buying, copy=0)


def _has_copies(offers: Offers) -> bool:
    axes = [np.ndim(v) for v in (offers.a, offers.b, offers.capacity)]
    return max(*axes, np.ndim(offers.step_mw) - 1, np.ndim(offers.step_rise) - 1) == 3


@lru_cache(maxsize=8)
def _kept_auction(
    case: Case, congestion: str, pricing: str, engine: str, thread: int
) -> DayAheadAuction:
    """Screening lines takes longer than clearing a day. Solving changes state, so threads do not share."""
    return DayAheadAuction(case, congestion, pricing, engine)


def demand_levels(case: Case, demand: ArrayLike, usual: Array) -> tuple[Array, Array]:
    """A user's demand, in the form that auctions take.

    Args:
        case: The grid.
        demand: Total MW, as one number or one per period, or else (periods, loads) MW.
        usual: (periods, loads) MW. A total is shared among the loads as the sum of these is.

    Returns:
        Levels (1, periods, series) and shares (series, loads), whose product is the loads' MW.
    """
    given = np.atleast_1d(finite("demand", demand))
    loads = len(case.load_names)
    if given.ndim == 2 and given.shape[1] == loads and given.size:
        return given[None], np.eye(loads)
    if given.ndim != 1 or not given.size:
        raise InputError(
            f"demand must be total MW by period, or (periods, {loads} loads), "
            f"but its shape is {given.shape}."
        )
    if given.min() < 0:
        raise InputError("Total demand must not be negative.")
    shares = case.loads.shares
    if len(shares) > 1:
        mix = usual.sum(axis=0) if usual.sum() > 0 else np.ones(loads)
        shares = mix[None] / mix.sum()
    return given[None, :, None] / shares.sum(), shares
