"""The day-ahead auction."""

import datetime as dt
import threading
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array, finite, in_period
from ..core.errors import InputError, one_of, warn
from .clearing import Clearing
from .dispatch.coupling import Boundary
from .dispatch.operator import Operator
from .dispatch.parts import PARTS
from .offers import Offers, checked_offers, truthful
from .pricing import pricing_rule
from .state import Limits, State, day_limits, period_by_period, storage_rule

__all__ = ["Clearing", "DayAheadAuction", "clear", "demand_levels", "store_prices", "usual_prices"]

CONGESTION = tuple(PARTS)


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
        storage: "operator" clears a day with stores or ramps at once, and "bidder" period by period.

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
        storage: str = "operator",
    ) -> None:
        pricing_rule(pricing)  # refuses an unknown name now
        self.case, self.pricing = case, pricing
        self.storage, self._in_turn = storage, storage_rule(storage, case, constraints)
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
                blocks=steps + 1,
                **self._settings,
            )
        return self._operators[steps]

    @cached_property
    def _quick(self) -> "DayAheadAuction":
        """A twin on the compiled engine, for results that only prepare those that are shown."""
        settings: dict[str, Any] = self._settings | {"engine": "compiled"}
        return DayAheadAuction(self.case, self.congestion, storage=self.storage, **settings)

    def clear(
        self,
        offers: Offers,
        levels: Array,
        cost_change: Array | None = None,
        state: State | None = None,
        available: Array | None = None,
        final: Array | None = None,
    ) -> Clearing:
        """Clears every period of every copy.

        Args:
            offers: Arrays of (copies or 1, periods or 1, traders), with the capacity set.
            levels: (copies or 1, periods or 1, series) demand.
            cost_change: As in `Trades`. It changes profits, and not the offers.
            state: That before the first period. By default the case's own first.
            available: MW, shaped as the offers, if more than is offered. Only these override a ramp.
            final: (copies or 1, stores) MWh at which the operator ends. By default, as it began.
        """
        case, limits, boundary = self.case, None, None
        if case.has_state:
            state = state or State.first(case)
            available = offers.capacity if available is None else available
            periods = max(v.shape[1] for v in (levels, *vars(offers).values()) if v is not None)
            if self._in_turn:

                def one(now: slice, limits: Limits, state: State) -> State:
                    offered, demand = offers.in_period(now), in_period(levels, now)
                    return self._quick._within(offered, demand, limits, before=state).after

                limits = period_by_period(case, state, offers.capacity, available, periods, one)
            else:
                limits = day_limits(case, state, offers.capacity, available, periods)
                boundary = Boundary(
                    state.stored, state.stored if final is None else final, available
                )
        return self._within(offers, levels, limits, boundary, cost_change, state)

    def idle(self, levels: Array, capacity: Array, cost_change: Array | None) -> Clearing:
        """The market at true costs, with stores idle and no ramp limits.

        Its prices stand in for the past when a market opens. `levels`, `capacity` and
        `cost_change` are shaped as in `clear`.
        """
        offers = truthful(self.case, capacity, cost_change)
        most = capacity * (np.array(self.case.kinds) != "store")
        least = np.minimum(self.case.traders.min_mw, most) * (np.array(self.case.kinds) != "store")
        return self._quick._within(offers, levels, Limits(least, most))

    def _within(
        self,
        offers: Offers,
        levels: Array,
        limits: Limits | None,
        boundary: Boundary | None = None,
        cost_change: Array | None = None,
        before: State | None = None,
    ) -> Clearing:
        case = self.case
        segments = offers.segments(case.traders.min_mw, limits)
        solved = self.operator_for(offers.steps).solve(segments, levels, boundary)
        others = len(case.sides) > len(case.unit_names)
        cleared = Clearing(
            case,
            offers.of(slice(len(case.unit_names))) if others else offers,
            self.pricing,
            solved,
            levels,
            self.shares,
            buying=offers.of(case.of_buyers) if case.buyers.names else None,
            constraints=self.constraints,
            cost_change=cost_change,
            storing=offers.of(case.of_stores) if case.stores.names else None,
            before=before,
            storage_rule=self.storage,
            limits=limits,
        )
        vars(cleared)["curves"] = offers  # so that they are not joined again
        return cleared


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
    storage: str = "operator",
    store_bids: tuple[ArrayLike, ArrayLike] | None = None,
    after: Clearing | None = None,
    carbon_price: float = 0.0,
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
        storage: Who keeps the stores' charge. The "operator" clears the day at once, and ends at the
            charge that it began with. Under "bidder", periods clear in turn.
        store_bids: Two prices per MWh, each shaped as `Offers.a`. Under "operator", what a store
            asks to charge, and to discharge: by default nothing, and its wear. Under "bidder", the
            price below which it buys, and that above which it sells: by default, those at which it
            breaks even if its energy is worth the last day's mean price.
        after: The result of the day before, whose charge and output this day starts from. By
            default it starts from the case's `initial_mwh` and `initial_mw`.
        carbon_price: Money per tonne of CO₂, added to the true costs.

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
    case = load_grid(case).with_carbon_price(carbon_price)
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
    if shares is case.loads.shares and constraints is None:
        auction = _kept_auction(case, congestion, pricing, engine, storage, threading.get_ident())
    else:
        auction = DayAheadAuction(
            case, congestion, pricing, engine, shares, None, constraints, storage
        )
    if after is not None and not (
        isinstance(after, Clearing) and after.case.traders.names == case.traders.names
    ):
        raise InputError(
            "`after` must be a result of gridbid.clear, with the same units and stores."
        )
    prices = store_prices(case, storage, store_bids)
    if prices is None and storage == "bidder" and case.stores.names:
        past = (
            _past_prices(auction, today, levels, demand is None)
            if after is None
            else after.trader_prices
        )
        prices = case.stores.break_even(past[..., case.of_stores].mean(axis=-2, keepdims=True))
    batch = checked_offers(case, offers, periods, available, bids, prices)
    state = after.after if after else None
    result = auction.clear(batch, levels, change, state, available)
    result = replace(result, available=available, day=today)
    if len(case.losses.mw) and (wasted := result.extended.non_physical_losses.sum(axis=-1)).any():
        warn(
            f"Prices of zero or less cause non-physical losses of up to {wasted.max():.3g} MW, in "
            f"{np.count_nonzero(wasted)} periods. See result.extended.non_physical_losses."
        )
    if len(result.solved.x) > 1 or any(given and _has_copies(given) for given in (offers, bids)):
        return result
    buying, storing = (own.first_copy() if own else None for own in (result.buying, result.storing))
    return replace(
        result, offers=result.offers.first_copy(), buying=buying, storing=storing, copy=0
    )


def store_prices(
    case: Case, storage: str, bids: tuple[ArrayLike, ArrayLike] | None
) -> tuple[Array, Array] | None:
    """A user's `bids` for the stores of `case`, under this rule of `storage`, as prices to buy and sell."""
    if bids is None:
        return None
    if not case.stores.names:
        raise InputError(f"{case.name} has no stores to make the store_bids.")
    if not isinstance(bids, tuple | list) or len(bids) != 2:
        raise InputError("store_bids must be a pair: the prices for charging, and for discharging.")
    charging, discharging = (finite("store_bids", prices) for prices in bids)
    return (charging if storage == "bidder" else -charging), discharging


def _past_prices(auction: DayAheadAuction, day: int, levels: Array, own_demand: bool) -> Array:
    """The idle prices of the day before, or of the day itself if it is the first or has other demand."""
    case = auction.case
    if own_demand and day:
        day, levels = day - 1, case.loads.levels[day - 1][None]
    idle = auction.idle(levels, case.trader_capacity_on(day), case.cost_change_on(day))
    return idle.trader_prices[0]


@lru_cache(maxsize=8)
def usual_prices(case: Case, node: str | None = None) -> Array:
    """(days, periods) prices per MWh at a `node` of `case`, at true costs, with stores idle and no ramps.

    By default they are the mean over the nodes, weighted by load.
    """
    at = None if node is None else case.node_names.index(one_of("node", node, case.node_names))
    auction, prices = DayAheadAuction(case, engine="compiled"), []
    for days in np.array_split(np.arange(case.days), -(-case.days // 32)):
        conditions = case.trader_capacity_on(days), case.cost_change_on(days)
        solved = auction.idle(case.loads.levels[days], *conditions).solved
        prices.append(solved.system_price if at is None else solved.prices[..., at])
    return np.concatenate(prices).round(2)


def _has_copies(offers: Offers) -> bool:
    axes = [np.ndim(v) for v in (offers.a, offers.b, offers.capacity)]
    return max(*axes, np.ndim(offers.step_mw) - 1, np.ndim(offers.step_rise) - 1) == 3


@lru_cache(maxsize=8)
def _kept_auction(
    case: Case, congestion: str, pricing: str, engine: str, storage: str, thread: int
) -> DayAheadAuction:
    """Screening lines takes longer than clearing a day. Solving changes state, so threads do not share."""
    return DayAheadAuction(case, congestion, pricing, engine, storage=storage)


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
