"""The real-time auction: the cheapest increases (INC) and decreases (DEC) that the grid needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..core.arrays import Array
from ..core.errors import InputError, one_of
from .day_ahead import Clearing, demand_levels
from .dispatch.operator import Operator
from .dispatch.program import Segments
from .dispatch.results import AnyDispatch, NodalView
from .offers import Offers, checked_offers, summed_blocks, truthful
from .pricing import pricing_rule

__all__ = ["RealTimeAuction", "Redispatch", "Settlement", "clear_real_time", "truthful_dec"]

PRICING = ("uniform", "pay_as_bid", "pay_as_curve")  # in the order of the compiled settlement
RULES = ("physical", "acewem")


class Settlement(NamedTuple):
    """(copies, periods, units), then (copies, periods)."""

    inc: Array
    dec: Array
    revenue: Array
    profit: Array
    inc_price: Array
    dec_price: Array


@dataclass(frozen=True, eq=False)
class Redispatch(NodalView):
    """A cleared real-time market. Money is per hour, on top of the day-ahead settlement."""

    case: Case
    position: Array  # the day-ahead dispatch
    solved: AnyDispatch
    settlement: Settlement
    copy: int | EllipsisType = ...

    @cached_property
    def dispatch(self) -> Array:
        """Final output. It also falls short of the position where capacity was lost."""
        return summed_blocks(self.solved.x[self.copy], len(self.case.unit_names))

    @property
    def unit_prices(self) -> Array:
        return self.solved.segment_prices[self.copy][..., : len(self.case.unit_names)]

    @property
    def inc(self) -> Array:
        return self.settlement.inc[self.copy]

    @property
    def dec(self) -> Array:
        return self.settlement.dec[self.copy]

    @property
    def revenue(self) -> Array:
        return self.settlement.revenue[self.copy]

    @property
    def profit(self) -> Array:
        return self.settlement.profit[self.copy]

    @property
    def inc_price(self) -> Array:
        """The highest accepted offer in each period, or NaN if there is none."""
        return self.settlement.inc_price[self.copy]

    @property
    def dec_price(self) -> Array:
        """The lowest accepted bid in each period, or NaN if there is none."""
        return self.settlement.dec_price[self.copy]

    @property
    def cost(self) -> Array:
        return self.case.units.cost(self.dispatch).sum(axis=-1)

    @property
    def redispatch_cost(self) -> Array:
        """What the operator pays, net."""
        return self.revenue.sum(axis=-1)


class RealTimeAuction:
    """Clears batches, with arrays over (copies, periods or 1, units) and no input checks."""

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
        twice = np.tile(np.arange(len(case.unit_names)), 2 * (case.units.step_mw.shape[1] + 1))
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
    ) -> Redispatch:
        """`position` and `offers` are from the day-ahead market."""
        from .dispatch.compiled.redispatch import Bids, settle, stack

        # Each block of a stepwise cost takes part as a unit of its own.
        units, true = len(self.case.unit_names), truthful(self.case)
        ahead = offers.a, offers.b
        if offers.steps or true.steps:
            starts = np.concatenate([np.zeros(units), *self.case.units.step_mw.T]).reshape(
                -1, units
            )
            ahead = (
                np.concatenate([offers.marginal(mw + 2e-6) - 4e-6 * offers.b for mw in starts], -1),
                np.tile(offers.b, len(starts)),
            )
        if true.steps and not self.acewem:
            held = np.minimum(position, capacity)
            dec = replace(
                dec, a=dec.a - np.maximum(dec.marginal(held) - inc.marginal(held + 2e-6), 0)
            )
        arrays = (
            true.by_block(position),
            true.by_block(capacity),
            *ahead,
            *inc.lines(),
            *dec.lines(),
        )
        bids = Bids(*(np.require(v, float, ("C", "W")) for v in arrays))
        rows = tuple(max(v.shape[axis] for v in (*bids, levels)) for axis in (0, 1))
        curves = np.empty((5, *rows, 2 * bids.capacity.shape[2]))
        stack(
            bids, true.by_block(self.case.units.min_mw).astype(float).ravel(), self.acewem, curves
        )
        a, b, lo, hi, anchor = curves
        solved = self.operator.solve(
            Segments(a, b, lo, hi, np.tile(bids.capacity, 2), anchor), levels
        )

        by_block, by_period = np.empty((4, *rows, bids.capacity.shape[2])), np.empty((2, *rows))
        costs, pricing = np.vstack([v.ravel() for v in true.lines()]), PRICING.index(self.pricing)
        settle(
            bids, costs, self.acewem, pricing, solved.x, solved.segment_prices, by_block, by_period
        )
        return Redispatch(
            self.case, position, solved, Settlement(*summed_blocks(by_block, units), *by_period)
        )


def truthful_dec(case: Case, rule: str) -> Offers:
    """The thesis pays all volume at the marginal bid, so only half the slope breaks even."""
    true = truthful(case)
    return replace(true, b=true.b / 2) if rule == "acewem" else true


def _with_true_steps(case: Case, bids: Offers) -> Offers:
    true = truthful(case)
    if not bids.steps:
        return replace(bids, step_mw=true.step_mw, step_rise=0 * true.step_rise)
    if bids.steps != true.steps or (bids.step_mw != true.step_mw).any():
        raise InputError("Real-time bids can have steps only where the unit's cost has them.")
    return bids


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
    """Redispatches the result of `clear`. Bids are truthful, and the rest as forecast, by default."""
    if not isinstance(day_ahead, Clearing):
        raise InputError("clear_real_time starts from the result of gridbid.clear.")
    case, position = (
        day_ahead.case,
        summed_blocks(day_ahead.solved.x, len(day_ahead.case.unit_names)),
    )
    periods = position.shape[1]
    levels, shares = day_ahead.levels, day_ahead.shares
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
        if levels.shape[1] not in (1, periods):
            raise InputError(f"demand has {levels.shape[1]} periods, but the day has {periods}.")
    actual = checked_offers(
        case, Offers(0, 0, day_ahead.available if capacity is None else capacity), periods
    ).capacity
    inc, dec = (
        _with_true_steps(case, checked_offers(case, bids, periods))
        for bids in (inc or truthful(case), dec or truthful_dec(case, redispatch_rule))
    )
    if len({len(v) for v in (position, actual, inc.a, inc.b, dec.a, dec.b)} - {1}) > 1:
        raise InputError("The bids and the day-ahead result have different numbers of copies.")
    auction = RealTimeAuction(case, redispatch_rule, pricing or day_ahead.pricing, engine, shares)
    offers = checked_offers(case, day_ahead.offers, periods)
    result = auction.clear(position, offers, inc, dec, levels, actual)
    copy = day_ahead.copy if len(result.solved.x) == 1 else ...
    return Redispatch(case, day_ahead.dispatch, result.solved, result.settlement, copy)
