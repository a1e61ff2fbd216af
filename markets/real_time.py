"""The real-time auction: the cheapest increases (INC) and decreases (DEC) that the grid needs."""

from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..core.arrays import Array, side_by_side
from ..core.errors import InputError, one_of
from .day_ahead import Clearing, demand_levels
from .dispatch.operator import Operator
from .dispatch.program import Segments
from .dispatch.results import Dispatch
from .offers import Offers, checked_offers, summed_blocks, truthful
from .pricing import pricing_rule
from .trades import Trades

__all__ = ["RealTimeAuction", "Redispatch", "Settlement", "clear_real_time", "truthful_dec"]

PRICING = ("uniform", "pay_as_bid", "pay_as_curve")  # in the order of the compiled settlement
RULES = ("physical", "acewem")


class Settlement(NamedTuple):
    """What the real-time market pays.

    Attributes:
        inc, dec: (copies, periods, traders) MW of accepted increases and decreases, of what each
            produces or buys.
        revenue: (copies, periods, traders) money per hour, negative where one pays.
        profit: That revenue, less the change in true cost.
        inc_price: (copies, periods) the highest accepted offer per MWh, or NaN if there is none.
        dec_price: Likewise, the lowest accepted bid.
    """

    inc: Array
    dec: Array
    revenue: Array
    profit: Array
    inc_price: Array
    dec_price: Array


@dataclass(frozen=True, eq=False)
class Redispatch(Trades):
    """A cleared real-time market. Money is per hour, on top of the day-ahead settlement.

    Arrays are (periods, ...), or (copies, periods, ...) for a batch. `dispatch` and `bought` are final.
    They also fall short of the position where capacity was lost.

    Attributes:
        case: The grid.
        position: (periods, units) MW of the day-ahead dispatch.
        solved: The dispatch by segment, of all copies.
        settlement: The payments of all copies.
        copy: Which of the batch this shows, or `...` for all.
        cost_change: As in `Trades`.
    """

    case: Case
    position: Array
    solved: Dispatch
    settlement: Settlement
    copy: int | EllipsisType = ...
    cost_change: Array | None = None

    def _of_units(self, values: Array) -> Array:
        return values[self.copy][..., : len(self.case.unit_names)]

    @property
    def inc(self) -> Array:
        """(periods, units) MW of accepted increases."""
        return self._of_units(self.settlement.inc)

    @property
    def dec(self) -> Array:
        """(periods, units) MW of accepted decreases."""
        return self._of_units(self.settlement.dec)

    @property
    def revenue(self) -> Array:
        """(periods, units) money per hour: INC less DEC, less the buying back of lost capacity."""
        return self._of_units(self.settlement.revenue)

    @property
    def profit(self) -> Array:
        """(periods, units) money per hour: revenue, less the change in true cost."""
        return self._of_units(self.settlement.profit)

    @property
    def inc_price(self) -> Array:
        """(periods,) the highest accepted offer per MWh, or NaN if there is none."""
        return self.settlement.inc_price[self.copy]

    @property
    def dec_price(self) -> Array:
        """(periods,) the lowest accepted bid per MWh, or NaN if there is none."""
        return self.settlement.dec_price[self.copy]

    @property
    def surplus(self) -> Array:
        """(periods, traders) money per hour: each unit's `profit`, then the like for each buyer."""
        return self.settlement.profit[self.copy]

    @property
    def redispatch_cost(self) -> Array:
        """(periods,) money per hour that the operator pays all traders, net."""
        return self.settlement.revenue[self.copy].sum(axis=-1)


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
    ) -> None:
        if pricing not in PRICING:
            pricing_rule(pricing)
            raise InputError(
                f"{pricing!r} is a day-ahead rule. Set real_time_pricing to one of {', '.join(PRICING)}."
            )
        self.case, self.pricing = case, pricing
        self.acewem = one_of("redispatch_rule", rule, RULES) == "acewem"
        if self.acewem and case.buyers.names:
            raise InputError(
                f'The "acewem" rule has no place for buyers, and {case.name} has some. '
                'Use redispatch_rule="physical".'
            )
        twice = np.tile(np.arange(len(case.sides)), 2 * (case.traders.step_mw.shape[1] + 1))
        self.operator = Operator(
            case, twice, shares, engine=engine, most=most, constraints=constraints
        )

    def clear(
        self,
        position: Array,
        offers: Offers,
        inc: Offers,
        dec: Offers,
        levels: Array,
        capacity: Array,
        cost_change: Array | None = None,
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
        """
        from .dispatch.compiled.redispatch import Bids, settle, stack

        # Each block of a stepwise cost takes part as a unit of its own.
        traders, true = self.case.traders, truthful(self.case)
        units = len(traders.names)
        ahead_a, ahead_b = offers.a, offers.b
        if offers.steps or true.steps:
            starts = np.concatenate([np.zeros(units), *traders.step_mw.T]).reshape(-1, units)
            at_starts = [offers.marginal(mw + 2e-6) - 4e-6 * offers.b for mw in starts]
            ahead_a, ahead_b = np.concatenate(at_starts, -1), np.tile(offers.b, len(starts))
        if true.steps and not self.acewem:
            held = np.minimum(position, capacity)
            dec = replace(
                dec, a=dec.a - np.maximum(dec.marginal(held) - inc.marginal(held + 2e-6), 0)
            )
        arrays = (
            true.by_block(position),
            true.by_block(capacity),
            ahead_a,
            ahead_b,
            *inc.lines(),
            *dec.lines(),
        )
        bids = Bids(*(np.require(v, float, ("C", "W")) for v in arrays))
        copies, periods = (max(v.shape[axis] for v in (*bids, levels)) for axis in (0, 1))
        blocks, min_mw = bids.capacity.shape[-1], true.by_block(traders.min_mw)

        # The kernels fill one array for several fields, which is one allocation and one sum.
        stacked = np.empty((5, copies, periods, 2 * blocks))
        stack(bids, min_mw.astype(float).ravel(), self.acewem, stacked)
        a, b, lo, hi, anchor = stacked
        segments = Segments(a, b, lo, hi, size=np.tile(bids.capacity, 2), anchor=anchor)
        solved = self.operator.solve(segments, levels)

        amounts, marginal = np.empty((4, copies, periods, blocks)), np.empty((2, copies, periods))
        costs, pricing = np.vstack([v.ravel() for v in true.lines()]), PRICING.index(self.pricing)
        sides = np.resize(self.case.sides, blocks)
        settle(
            bids,
            costs,
            sides,
            self.acewem,
            pricing,
            solved.x,
            solved.segment_prices,
            amounts,
            marginal,
        )
        inc_mw, dec_mw, revenue, profit = summed_blocks(amounts, units)
        if cost_change is not None:
            profit -= cost_change * (summed_blocks(solved.x, units) - position)
        inc_price, dec_price = marginal
        settlement = Settlement(inc_mw, dec_mw, revenue, profit, inc_price, dec_price)
        return Redispatch(
            self.case,
            position[..., : len(self.case.unit_names)],
            solved,
            settlement,
            ...,
            cost_change,
        )


def truthful_dec(case: Case, rule: str, cost_change: Array | None = None) -> Offers:
    """The DEC bids at which the units of `case` break even, under this redispatch `rule`.

    They are the true costs, with any `cost_change`. But "acewem" pays all volume at the marginal
    bid, so it halves the slope.
    """
    true = truthful(case, None, cost_change)
    return replace(true, b=true.b / 2) if rule == "acewem" else true


def _with_true_steps(case: Case, given: Offers, periods: int) -> Offers:
    """A user's curves for all traders, with steps just where the true costs have them."""
    true, bids = truthful(case), checked_offers(case, given, periods)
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
        day_ahead: The result of `clear`. Its added constraints hold here too. Buyers are truthful.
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
    inc, dec = (
        _with_true_steps(case, bids, periods)
        for bids in (
            inc or truthful(case, None, change),
            dec or truthful_dec(case, redispatch_rule, change),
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
    )
    offers = checked_offers(case, day_ahead.curves, periods)
    result = auction.clear(position, offers, inc, dec, levels, actual, change)
    copy = day_ahead.copy if len(result.solved.x) == 1 else ...
    return Redispatch(case, day_ahead.dispatch, result.solved, result.settlement, copy, change)
