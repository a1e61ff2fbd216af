"""The real-time auction: the cheapest increases (INC) and decreases (DEC) that the grid needs."""

from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cases.arrays import Array
from ..cases.case import Case
from ..cases.errors import InputError, one_of
from .day_ahead import PRICING, Clearing, Offers, checked_offers, demand_levels, truthful
from .dispatch import AnyDispatch, NodalView
from .program import Segments
from .system_operator import Operator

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
        return np.add(*np.split(self.solved.x, 2, axis=-1))[self.copy]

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
        self.case, self.pricing = case, one_of("pricing", pricing, PRICING)
        self.acewem = one_of("redispatch_rule", rule, RULES) == "acewem"
        twice = np.tile(np.arange(len(case.unit_names)), 2)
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
        from .compiled.redispatch import Bids, settle, stack

        units = self.case.units
        arrays = (position, capacity, offers.a, offers.b, inc.a, inc.b, dec.a, dec.b)
        bids = Bids(*(np.require(v, float, ("C", "W")) for v in arrays))
        copies, periods = (max(v.shape[axis] for v in (*bids, levels)) for axis in (0, 1))
        curves = np.empty((5, copies, periods, 2 * len(units.names)))
        stack(bids, units.min_mw.astype(float), self.acewem, curves)
        a, b, lo, hi, anchor = curves
        solved = self.operator.solve(Segments(a, b, lo, hi, np.tile(capacity, 2), anchor), levels)
        by_unit, by_period = (
            np.empty((4, copies, periods, len(units.names))),
            np.empty((2, copies, periods)),
        )
        costs = np.array([units.cost_a, units.cost_b], float)
        pricing = PRICING.index(self.pricing)
        settle(
            bids, costs, self.acewem, pricing, solved.x, solved.segment_prices, by_unit, by_period
        )
        return Redispatch(self.case, position, solved, Settlement(*by_unit, *by_period))


def truthful_dec(case: Case, rule: str) -> Offers:
    """The thesis pays all volume at the marginal bid, so only half the slope breaks even."""
    return Offers(case.units.cost_a, case.units.cost_b / (2 if rule == "acewem" else 1))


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
    case, position = day_ahead.case, day_ahead.solved.x
    periods = position.shape[1]
    levels, shares = day_ahead.levels, day_ahead.shares
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
        if levels.shape[1] not in (1, periods):
            raise InputError(f"demand has {levels.shape[1]} periods, but the day has {periods}.")
    actual = checked_offers(case, Offers(0, 0, capacity), periods).capacity
    inc = checked_offers(case, inc or truthful(case), periods)
    dec = checked_offers(case, dec or truthful_dec(case, redispatch_rule), periods)
    if len({len(v) for v in (position, actual, inc.a, inc.b, dec.a, dec.b)} - {1}) > 1:
        raise InputError("The bids and the day-ahead result have different numbers of copies.")
    auction = RealTimeAuction(case, redispatch_rule, pricing or day_ahead.pricing, engine, shares)
    offers = checked_offers(case, day_ahead.offers, periods)
    result = auction.clear(position, offers, inc, dec, levels, actual)
    copy = day_ahead.copy if len(result.solved.x) == 1 else ...
    return Redispatch(case, day_ahead.dispatch, result.solved, result.settlement, copy)
