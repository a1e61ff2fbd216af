"""The real-time auction: the cheapest increases (INC) and decreases (DEC) that the grid needs."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..core.arrays import Array, in_period, side_by_side
from ..core.errors import InputError, one_of
from .auction import energy_only
from .day_ahead import Clearing, demand_levels
from .dispatch.coupling import Boundary
from .dispatch.operator import Operator
from .dispatch.program import Segments
from .dispatch.results import Dispatch
from .offers import Offers, checked_offers, summed_blocks, truthful
from .pricing import pricing_rule
from .redispatch import Redispatch, Settlement
from .state import Limits, State, day_limits, period_by_period, storage_rule
from .trades import state_after

if TYPE_CHECKING:
    from .dispatch.compiled.redispatch import Bids

__all__ = ["RealTimeAuction", "Redispatch", "Settlement", "clear_real_time", "truthful_dec"]

PRICING = ("uniform", "pay_as_bid", "pay_as_curve")  # in the order of the compiled settlement
RULES = ("physical", "acewem")


class RealTimeAuction:
    """Clears batches of INC and DEC bids, with no checks on their arrays.

    Args:
        case: The grid.
        rule: "physical" or "acewem", as the `redispatch_rule` of `clear_real_time`.
        pricing: "uniform", "pay_as_bid" or "pay_as_curve".
        engine: "clarabel" or "compiled".
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        most: (traders,) the most MW that each ever offers. By default what is available.
        constraints: A function from a `dispatch.added.Model` to more cvxpy constraints.
        storage: "operator" clears a day with stores or ramps at once, and "bidder" period by period.
    """

    def __init__(
        self,
        case: Case,
        rule: str = "physical",
        pricing: str = "uniform",
        engine: str = "clarabel",
        shares: Array | None = None,
        most: Array | None = None,
        constraints: Any = None,
        storage: str = "operator",
    ) -> None:
        if pricing not in PRICING:
            pricing_rule(pricing)
            raise InputError(
                f"{pricing!r} is a day-ahead rule. Set real_time_pricing to one of {', '.join(PRICING)}."
            )
        self.case, self.pricing = case, pricing
        self.acewem = one_of("redispatch_rule", rule, RULES) == "acewem"
        if self.acewem and (others := set(case.kinds) - {""}):
            raise InputError(
                f'The "acewem" rule has no place for {min(others)}s, and {case.name} has some. '
                'Use redispatch_rule="physical".'
            )
        self._in_turn, blocks = (
            storage_rule(storage, case, constraints),
            case.traders.step_mw.shape[1] + 1,
        )
        twice = np.tile(np.arange(len(case.sides)), 2 * blocks)
        operator = partial(Operator, case, twice, shares, most=most, blocks=blocks)
        self.operator = operator(engine=engine, constraints=constraints)
        # It finds each period's limits, after which the chosen engine clears them all at once.
        self._quick = operator(engine="compiled") if self._in_turn else self.operator

    def clear(
        self,
        position: Array,
        offers: Offers,
        inc: Offers,
        dec: Offers,
        levels: Array,
        capacity: Array,
        cost_change: Array | None = None,
        state: State | None = None,
        cycled: Array | None = None,
    ) -> Redispatch:
        """Clears and settles every period. Arrays are (copies or 1, periods or 1, traders).

        Args:
            position: MW sold day-ahead.
            offers: The day-ahead offers.
            inc: Offers to increase, with steps just where the true costs have them.
            dec: Likewise, bids to decrease.
            levels: (copies or 1, periods or 1, series) demand.
            capacity: MW that are available now.
            cost_change: As in `Trades`.
            state: That before the first period. By default the case's own first.
            cycled: (copies, periods, stores) MW that each was to both draw and deliver, if any.
        """
        case, boundary = self.case, None
        limits, periods = Limits(case.traders.min_mw[None, None], capacity), position.shape[1]
        if case.has_state:
            state = state or State.first(case)
        if state and self._in_turn:

            def one(now: slice, limits: Limits, state: State) -> State:
                ahead, up, down = (own.in_period(now) for own in (offers, inc, dec))
                _, segments = self._stacked(position[:, now], ahead, up, down, limits, None)
                solved = self._quick.solve(segments, in_period(levels, now))
                return state_after(case, solved, state, Redispatch.layers)

            limits = period_by_period(case, state, capacity, capacity, periods, one)
        elif state and case.has_state:
            limits = day_limits(case, state, capacity, capacity, periods)
            boundary = Boundary(state.stored, state.stored, capacity)
        bids, segments = self._stacked(position, offers, inc, dec, limits, cycled)
        solved = self.operator.solve(segments, levels, boundary)
        settlement = self._settled(bids, solved, self._by_block(position, cycled), cost_change)
        units = position[..., : len(case.unit_names)]
        return Redispatch(case, units, solved, settlement, ..., cost_change, state)

    @cached_property
    def _true(self) -> Offers:
        """Each block of these true costs takes part as a unit of its own."""
        return truthful(self.case)

    def _by_block(self, position: Array, cycled: Array | None) -> Array:
        blocks, stores = self._true.by_block(position), self.case.of_stores
        if cycled is not None:
            blocks[..., stores] -= cycled
            blocks[..., -cycled.shape[-1] :] += cycled
        return blocks

    def _stacked(
        self,
        position: Array,
        offers: Offers,
        inc: Offers,
        dec: Offers,
        limits: Limits,
        cycled: Array | None,
    ) -> tuple["Bids", Segments]:
        """The bids by block, and their segments."""
        from .dispatch.compiled.redispatch import Bids, stack

        case, true, (least, most) = self.case, self._true, limits
        ahead_a, ahead_b = offers.a, offers.b
        if offers.steps or true.steps:
            first = np.zeros(len(case.sides))
            first[case.of_stores] = -1
            starts = np.array([first, *case.traders.step_mw.T])
            at_starts = [offers.marginal(mw + 2e-6) - 4e-6 * offers.b for mw in starts]
            ahead_a, ahead_b = np.concatenate(at_starts, -1), np.tile(offers.b, len(starts))
        if true.steps and not self.acewem:
            held = np.minimum(np.maximum(position, least) if case.has_state else position, most)
            dec = replace(
                dec, a=dec.a - np.maximum(dec.marginal(held) - inc.marginal(held + 2e-6), 0)
            )
        sold, least, most = self._by_block(position, cycled), *map(true.by_block, limits)
        if case.has_state:
            sold = np.maximum(sold, least)
        arrays = (sold, most, ahead_a, ahead_b, *inc.lines(), *dec.lines())
        bids = Bids(*(np.require(v, float, ("C", "W")) for v in arrays))
        copies, periods = (max(v.shape[axis] for v in bids) for axis in (0, 1))

        # The kernels fill one array for several fields, which is one allocation and one sum.
        stacked = np.empty((5, copies, periods, 2 * most.shape[-1]))
        stack(bids, np.require(least, float, ("C", "W")), self.acewem, stacked)
        a, b, lo, hi, anchor = stacked
        size = bids.capacity
        if case.stores.names:
            size = size.copy()
            size[..., case.of_stores] = case.stores.charge_mw
        return bids, Segments(a, b, lo, hi, size=np.tile(size, 2), anchor=anchor)

    def _settled(
        self, bids: "Bids", solved: Dispatch, sold: Array, cost_change: Array | None
    ) -> Settlement:
        """The payments for a dispatch, where `sold` is the day-ahead position by block."""
        from .dispatch.compiled.redispatch import settle

        (copies, periods, _), blocks, traders = solved.x.shape, sold.shape[-1], len(self.case.sides)
        amounts, marginal = np.empty((4, copies, periods, blocks)), np.empty((2, copies, periods))
        costs = np.vstack([v.ravel() for v in self._true.lines()])
        sides, pricing = np.resize(self.case.sides, blocks), PRICING.index(self.pricing)
        prices = solved.segment_prices
        settle(bids, costs, sides, self.acewem, pricing, solved.x, prices, amounts, marginal)
        if self.case.has_state:
            # What a unit cannot ramp down, or a full store cannot take, is sold at the node's price.
            forced = bids.position - sold
            amounts[2:] += forced * prices[..., :blocks]
            amounts[3] -= forced * (costs[0] + costs[1] * (bids.position + sold))
        inc_mw, dec_mw, revenue, profit = summed_blocks(amounts, traders)
        if cost_change is not None:
            profit -= cost_change * (
                summed_blocks(solved.x, traders) - summed_blocks(sold, traders)
            )
        return Settlement(inc_mw, dec_mw, revenue, profit, *marginal)


def truthful_dec(case: Case, rule: str, cost_change: Array | None = None) -> Offers:
    """The DEC bids at which the units of `case` break even, under this redispatch `rule`.

    They are the true costs, with any `cost_change`. But "acewem" pays all volume at the marginal
    bid, so it halves the slope.
    """
    true = truthful(case, None, cost_change)
    return replace(true, b=true.b / 2) if rule == "acewem" else true


def _with_true_steps(day_ahead: Clearing, given: Offers, periods: int) -> Offers:
    """A user's curves for all traders, with steps just where the true costs have them."""
    case, prices = day_ahead.case, None
    if storing := day_ahead.storing:
        prices = storing.a, storing.marginal(case.stores.power_mw + 1)
    true, bids = truthful(case), checked_offers(case, given, periods, store_prices=prices)
    rise = np.zeros((*bids.a.shape, 0)) if bids.step_rise is None else bids.step_rise
    if not rise.any():
        return replace(bids, step_mw=true.step_mw, step_rise=0 * true.step_rise)
    if bids.steps != true.steps or ((bids.step_mw != true.step_mw) & (rise != 0)).any():
        raise InputError("Real-time bids can have steps only where the unit's cost has them.")
    return replace(bids, step_mw=true.step_mw)


def clear_real_time(
    day_ahead: Clearing,
    inc: Offers | None = None,
    dec: Offers | None = None,
    demand: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
    *,
    redispatch_rule: str = "physical",
    pricing: str | None = None,
    engine: str = "clarabel",
) -> Redispatch:
    """Redispatches a cleared day, to meet actual demand within the grid's limits.

    Args:
        day_ahead: The result of `clear`. Its added constraints hold here too. Buyers are truthful,
            and stores repeat their day-ahead bids.
        inc: Offers to increase output. By default, truthful ones.
        dec: Bids to decrease it, which is what a unit pays back. By default, truthful ones.
        demand: Total MW, as one number or one per period, or else (periods, loads) MW. By default,
            as forecast.
        capacity: (units,) or (periods, units) MW that are available. By default, as forecast.
        redispatch_rule: "physical" reads each curve from the unit's position. "acewem" follows
            Kiose (2015), where each starts again at zero.
        pricing: "uniform", "pay_as_bid" or "pay_as_curve". By default, that of `day_ahead`.
        engine: "clarabel" or "compiled".

    Returns:
        The changes, and their settlement on top of the day-ahead one.

    Raises:
        InputError: If an input is wrong, or no dispatch fits even with shedding.

    Example:
        >>> import gridbid
        >>> day_ahead = gridbid.clear("five_bus", demand=100)
        >>> gridbid.clear_real_time(day_ahead, demand=120).inc.round(1).tolist()
        [[0.0, 0.0, 0.0, 0.0, 20.0]]
    """
    if not isinstance(day_ahead, Clearing):
        raise InputError("clear_real_time starts from the result of gridbid.clear.")
    case = day_ahead.case
    energy_only("The real-time market", case, bool(day_ahead.commitment))
    position = summed_blocks(day_ahead.solved.x, len(case.sides))
    periods = position.shape[1]
    levels, shares = day_ahead.levels, day_ahead.shares
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
        if levels.shape[1] not in (1, periods):
            raise InputError(f"demand has {levels.shape[1]} periods, but the day has {periods}.")
    actual, change = day_ahead.available, day_ahead.cost_change
    if capacity is not None or actual is None:
        stated = checked_offers(case, Offers(0, 0, capacity), periods).capacity
        units = len(case.unit_names)
        actual = side_by_side(
            [stated[..., :units], (stated if actual is None else actual)[..., units:]]
        )
    of_units = slice(len(case.unit_names) if case.stores.names else None)
    inc, dec = (
        _with_true_steps(day_ahead, bids, periods)
        for bids in (
            inc or truthful(case, None, change).of(of_units),
            dec or truthful_dec(case, redispatch_rule, change).of(of_units),
        )
    )
    if len({len(v) for v in (position, actual, inc.a, inc.b, dec.a, dec.b)} - {1}) > 1:
        raise InputError("The bids and the day-ahead result have different numbers of copies.")
    auction = RealTimeAuction(
        case,
        redispatch_rule,
        pricing or day_ahead.pricing,
        engine,
        shares,
        constraints=day_ahead.constraints,
        storage=day_ahead.storage_rule,
    )
    offers = checked_offers(case, day_ahead.curves, periods)
    result = auction.clear(
        position, offers, inc, dec, levels, actual, change, day_ahead.before, day_ahead.cycled
    )
    copy = day_ahead.copy if len(result.solved.x) == 1 else ...
    return replace(result, position=day_ahead.dispatch, copy=copy, day=day_ahead.day)
