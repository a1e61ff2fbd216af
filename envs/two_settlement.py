"""`TwoSettlement-v0`: offers day-ahead, then bids to increase and decrease."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..cases.day import Day, GridDay
from ..cases.scenario import ForecastError, Shock, Surprises
from ..core.arrays import Array
from ..markets.auction import energy_only
from ..markets.day_ahead import Clearing, DayAheadAuction
from ..markets.offers import Offers
from ..markets.real_time import RealTimeAuction, Redispatch, truthful_dec
from .day_ahead import DayAhead, DayAheadOptions
from .display.detail import real_time_detail
from .game import Outcome
from .memory import state_on
from .options import GameOptions
from .spaces import bids
from .spaces.bids import BidPart
from .spaces.grid_fields import write_conditions
from .spaces.observations import ObservationField

__all__ = ["ScheduledDay", "TwoSettlement", "TwoSettlementOptions"]

REAL_TIME_INFO = ("inc", "dec", "redispatch_cost")


class TwoSettlementOptions(DayAheadOptions):
    """The options of `TwoSettlement-v0`."""

    congestion: str = "redispatch"
    """Or `"nodal"`, which respects line limits in the day-ahead market too, or `"zonal"`, which gives
    each zone one day-ahead price."""
    redispatch_rule: str = "physical"
    """Or `"acewem"`, the thesis's rule, in which real-time curves restart at zero output."""
    real_time_pricing: str | None = None
    """`"uniform"`, `"pay_as_bid"` or `"pay_as_curve"`. By default it is as `pricing`."""
    forecast_error: ForecastError = ForecastError()
    """As `{"demand": 0.03, "wind": 0.2, "correlation": 0.9}`: the sd of log(actual / forecast), and
    its memory from period to period. Wind units are those whose technology contains "wind". They
    share one error, and stay within their nameplate."""
    surprises: tuple[Shock, ...] = ()
    """Shocks that come after the day-ahead market."""


@dataclass(eq=False, kw_only=True)
class ScheduledDay(GridDay):
    """A day whose day-ahead market has cleared. `offers` puts its offers back together.

    Attributes:
        position: (copies, periods, units) MW that were sold.
        offer_a: (copies, periods or 1, units) the offers' prices per MWh at no output.
        offer_b: Half their slopes, per MWh and MW.
        offer_capacity: The MW that were offered.
        offer_step_mw: (copies, periods or 1, units, steps) MW at which prices step up, or None.
            Its leading axes may have length 1.
        offer_step_rise: The rise per MWh at each of those steps, or None.
        cycled: (copies, periods, stores) MW that each was to both draw and deliver, or None.
        store_prices: (copies, periods, stores) the day-ahead prices per MWh at their nodes.
    """

    position: Array
    offer_a: Array
    offer_b: Array
    offer_capacity: Array
    offer_step_mw: Array | None = None
    offer_step_rise: Array | None = None
    cycled: Array | None = None
    store_prices: Array | None = None

    @classmethod
    def after(cls, today: Day, cleared: Clearing) -> "ScheduledDay":
        """`today`, with the day-ahead result `cleared`."""
        offers = cleared.curves
        return cls.of(
            today,
            position=cleared.traded,
            offer_a=offers.a,
            offer_b=offers.b,
            offer_capacity=offers.capacity,
            offer_step_mw=offers.step_mw,
            offer_step_rise=offers.step_rise,
            cycled=cleared.cycled,
            store_prices=cleared.trader_prices[..., cleared.case.of_stores],
        )

    @property
    def offers(self) -> Offers:
        """The day-ahead offers."""
        steps = self.offer_step_mw, self.offer_step_rise
        return Offers(self.offer_a, self.offer_b, self.offer_capacity, *steps)


class TwoSettlement(DayAhead):
    """Generators offer day-ahead, and then bid to increase (INC) and decrease (DEC) in real time.

    ## Action

    The numbers of `DayAhead-v0`, then four on the same scale: the INC curve at no output and at full
    output, and the DEC curve. A lower DEC bid asks for more. The first step of a day reads only the
    day-ahead numbers, and the second only these four. In real time, the discrete grid is n INC
    mark-ups times n DEC mark-downs. A buyer's INC is to buy more, and its DEC to buy less.
    A store's two numbers in each curve are for charging and for discharging.

    ## Observation

    The fields of `DayAhead-v0`, and before `step` these, about the last real-time market:

    | Field | Length | Meaning |
    |---|---|---|
    | `has_real_time` | 1 | 0 until there has been one |
    | `redispatch` | periods | Its own INC less DEC |
    | `inc_price` | periods | The highest accepted offer, or else the day-ahead price |
    | `dec_price` | periods | The lowest accepted bid, or else the day-ahead price |
    | `real_time_price`, `real_time_profit` | 1, 1 | The mean at its node, and its own |

    When an agent bids in real time, `price` and `dispatch` are today's day-ahead results, and
    `demand` and `available` are as they have turned out. For a buyer the two prices change
    places, so that each is still that of its own INC or DEC.

    ## Reward

    Each step pays its own market's profit, at the scale of `DayAhead-v0`. `info` has that game's
    keys, for the market of the step, and `inc`, `dec` (MWh) and `redispatch_cost`.
    """

    Options: ClassVar[type[GameOptions]] = TwoSettlementOptions
    info_keys = (*DayAhead.info_keys, *REAL_TIME_INFO)
    remembered = (*DayAhead.remembered, "redispatch", "inc_price", "dec_price", "real_time_profit")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, scenario = self.options, self.scenario
        energy_only(name, self.case, bool(self.commitment))
        self.rules["real_time_pricing"] = pricing = o.real_time_pricing or o.pricing
        self.balancing = RealTimeAuction(
            self.case,
            o.redispatch_rule,
            pricing,
            o.engine,
            scenario.shares,
            scenario.most,
            o.constraints,
            o.storage,
        )
        self.operators.append(self.balancing.operator)
        market = {
            role: kind.market for role, kind in zip(self.roles, self.offers.types, strict=True)
        }
        self.in_real_time = [bids.INC in map(market.get, roles) for roles in self.steps]

    def _surprises(self) -> Surprises:
        periods = self.case.periods if self.case.actuals.periods else 0
        return Surprises(self.options.surprises, self.options.forecast_error, periods)

    def bid_parts(self) -> list[dict[str, BidPart]]:
        (low, high), price, sides = self.cost_ends, self.supply.price, self.case.sides
        dec = truthful_dec(self.case, self.options.redispatch_rule).first_copy()
        real_time = {
            "inc_low": price(low, bids.INC_LOW),
            "inc_high": price(high, bids.INC_HIGH),
            "dec_low": price(sides * dec.a[0], bids.DEC_LOW),
            "dec_high": price(
                sides * dec.marginal(self.case.traders.available_mw)[0], bids.DEC_HIGH
            ),
        }
        return [*super().bid_parts(), real_time]

    def observation_fields(self) -> dict[str, ObservationField]:
        periods, price = self.case.periods, self.price_scale
        return super().observation_fields() | {
            "has_real_time": ObservationField(1, 1.0),
            "redispatch": ObservationField(periods, self.size),
            "inc_price": ObservationField(periods, price),
            "dec_price": ObservationField(periods, price),
            "real_time_price": ObservationField(1, price),
            "real_time_profit": ObservationField(1, self.size * price * self.day_hours),
        }

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        if not self.in_real_time[step]:
            ahead = super().play(today, step, values)
            return Outcome(ScheduledDay.after(today, ahead.result), ahead.profit, ahead.result)
        today = ScheduledDay.of(today)
        inc, dec = (self._curves(today, values, market) for market in (bids.INC, bids.DEC))
        (levels, capacity), change, state = today.actual, today.cost_change, state_on(today)
        result = self.balancing.clear(
            today.position, today.offers, inc, dec, levels, capacity, change, state, today.cycled
        )
        return Outcome(today, self._daily(result.surplus), result)

    def _curves(self, today: Day, values: Mapping[str, Array], market: bids.Market) -> Offers:
        line = self.curve(values[f"{market.name}_low"], values[f"{market.name}_high"])
        return self.at_costs_of(today, self._with_stores(line, today, values, market))

    def _store_prices(self, outcome: Outcome) -> Array:
        return outcome.today["store_prices"]

    def _daily(self, hourly: Array) -> Array:
        return np.einsum("ctu->cu", hourly) * self.case.period_hours

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        if isinstance(outcome.result, Clearing):
            none = np.zeros((self.copies, 1))
            return self._open_real_time(outcome) | dict.fromkeys(REAL_TIME_INFO, none)
        result: Redispatch = outcome.result
        hours, price = self.case.period_hours, self._daily(result.trader_prices) / self.day_hours
        settled, sides, write = result.settlement, self.case.sides, self.observed.write
        inc, dec = self._daily(settled.inc), self._daily(settled.dec)
        # Where nothing was accepted, the day-ahead price is the best guide to the margin.
        ahead = self.cleared.solved.system_price
        up, down = (
            np.where(np.isnan(v), ahead, v)[..., None] for v in (result.inc_price, result.dec_price)
        )
        if self.case.buyers.names:
            up, down = np.where(sides > 0, up, down), np.where(sides > 0, down, up)
        write("inc_price", up)
        write("dec_price", down)
        write("has_real_time", 1.0)
        write("redispatch", settled.inc - settled.dec)
        write("real_time_price", price[:, None])
        write("real_time_profit", outcome.profit[:, None])
        return {
            "energy": self.by_agent((inc - dec) * sides),
            "price": self.agent_mean(price),
            "system_price": result.solved.system_price.mean(axis=1, keepdims=True),
            "shed": result.solved.total_shed.sum(axis=1, keepdims=True) * hours,
            "inc": self.by_agent(inc),
            "dec": self.by_agent(dec),
            "redispatch_cost": settled.revenue.sum(axis=(1, 2))[:, None] * hours,
        }

    def _open_real_time(self, day_ahead: Outcome) -> dict[str, Array]:
        """Publishes the day-ahead results, and demand and capacity as they have turned out."""
        self.cleared: Clearing = day_ahead.result
        if (today := GridDay.of(day_ahead.today)).actual_levels is not None:
            write_conditions(self.observed, *today.actual, self.scenario.shares)
        return super().publish(day_ahead, 0)

    @cached_property
    def _planner(self) -> DayAheadAuction:
        return self._auction("nodal", self.options.constraints)

    def _conditions(self, today: GridDay) -> tuple[Array, Array]:
        return today.actual

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        if isinstance(outcome.result, Clearing):
            return super().detail(outcome)
        return self._valued(real_time_detail(self.cleared, outcome.result), outcome)
