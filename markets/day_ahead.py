"""Clears a day of the day-ahead market from a user's inputs."""

import datetime as dt
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array, finite
from ..core.errors import InputError, one_of, warn
from .auction import CONGESTION as CONGESTION
from .auction import DayAheadAuction, Extras
from .clearing import Clearing
from .commitment import Rule, commitment_rule
from .offers import Offers, by_name, checked_offers, truthful

__all__ = ["Clearing", "DayAheadAuction", "clear", "demand_levels", "store_prices", "usual_prices"]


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
    commitment: str | bool | None = None,
    commitment_prices: str = "fixed",
    commitment_gap: float | None = None,
    time_limit: float | None = None,
    start_bids: ArrayLike | None = None,
    no_load_bids: ArrayLike | None = None,
    reserve_bids: ArrayLike | None = None,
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
        after: The result of the day before, whose charge, output and commitment this day starts
            from. By default it starts from the case's own first state.
        carbon_price: Money per tonne of CO₂, added to the true costs.
        commitment: How committable units are switched: "optimal", "rounded", or "blocks" for whole
            days under the European rule. By default all units run.
        commitment_prices: "fixed" for the prices with that choice fixed, or "relaxed".
        commitment_gap: The share of the cost within which the search may stop. By default it is
            0.001, or 0 with up to 200 decisions.
        time_limit: The seconds that the search may take, by default 60. If it stops there, it warns.
        start_bids: Money that units ask for a start, shaped as `Offers.a`. By default their costs.
        no_load_bids: Likewise, for an hour of running.
        reserve_bids: Likewise by offer of reserve, per MW and hour, where the case has a requirement.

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
    rule = commitment_rule(case, commitment, commitment_prices, commitment_gap, time_limit)
    case, today = case.committed if rule else case, case.day_number(day)
    levels, shares = case.loads.levels[today][None], case.loads.shares
    available = case.trader_capacity_on(today)
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
    change, required = case.cost_change_on(today), case.requirement_on(today)
    if required is not None and (required == required[:, :1]).all():
        required = required[:, :1]
    varying = max(v.shape[1] for v in (available, change, required) if v is not None)
    if varying > 1 and levels.shape[1] not in (1, varying):
        raise InputError(
            f"Availability, cost or reserve varies over {varying} periods, so demand must have as many."
        )
    periods = max(levels.shape[1], varying)
    levels = np.broadcast_to(levels, (1, periods, levels.shape[2]))
    if change is not None:
        offers = (
            offers or truthful(case, available, change).of(slice(len(case.unit_names))).first_copy()
        )
    if shares is case.loads.shares and constraints is None:
        auction = _kept_auction(
            case, congestion, pricing, engine, storage, rule, threading.get_ident()
        )
    else:
        auction = DayAheadAuction(
            case, congestion, pricing, engine, shares, None, constraints, storage, rule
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
    extras = _extras(case, rule, periods, required, reserve_bids, start_bids, no_load_bids)
    given = [*vars(batch).values(), *extras]
    if len({len(v) for v in given if v is not None} - {1}) > 1:
        raise InputError("The offers and the bids have different numbers of copies.")
    result = auction.clear(batch, levels, change, state, available, extras=extras)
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


def _extras(
    case: Case, rule: Rule | None, periods: int, required: Array | None, *bids: ArrayLike | None
) -> Extras:
    """A user's `bids` for reserve, for starts and for running."""
    found: list[Array | None] = []
    for name, given in zip(("reserve_bids", "start_bids", "no_load_bids"), bids, strict=True):
        if given is None:
            found.append(None)
            continue
        reserve = name == "reserve_bids"
        if required is None if reserve else not rule:
            needed = f"a table reserve_requirement in {case.name}" if reserve else "commitment"
            raise InputError(f"{name} need {needed}.")
        found.append(
            by_name(case.reserve.names if reserve else case.unit_names, name, given, periods)
        )
        if name != "no_load_bids" and np.min(finite(name, given)) < 0:
            raise InputError(f"{name} must not be negative.")
    return Extras(required, *found)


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
    case: Case,
    congestion: str,
    pricing: str,
    engine: str,
    storage: str,
    rule: Rule | None,
    thread: int,
) -> DayAheadAuction:
    """Screening lines takes longer than clearing a day. Solving changes state, so threads do not share."""
    return DayAheadAuction(case, congestion, pricing, engine, storage=storage, rule=rule)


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
