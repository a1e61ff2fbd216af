"""`TwoSettlement-v0` and `RealTime-v0`: bids to increase and decrease, after the day-ahead market."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..cases.arrays import Array
from ..cases.scenario import ForecastError, Shock, Surprises
from ..markets.day_ahead import Clearing, DayAheadAuction
from ..markets.offers import Offers
from ..markets.real_time import RealTimeAuction, Redispatch, truthful_dec
from .actions import Role
from .board import Field
from .day_ahead import DayAhead, DayAheadOptions
from .game import Day, GameOptions, Outcome
from .match import Match


class TwoSettlementOptions(DayAheadOptions):
    congestion: str = "redispatch"
    redispatch_rule: str = "physical"
    real_time_pricing: str | None = None  # as `pricing`, unless set
    forecast_error: ForecastError = ForecastError()
    surprises: tuple[Shock, ...] = ()


class TwoSettlement(DayAhead):
    """See docs/real-time.md."""

    Options: ClassVar[type[GameOptions]] = TwoSettlementOptions
    info_keys = (*DayAhead.info_keys, "inc", "dec", "redispatch_cost")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, scenario = self.options, self.scenario
        self.rules["real_time_pricing"] = pricing = o.real_time_pricing or o.pricing
        self.balancing = RealTimeAuction(
            self.case,
            o.redispatch_rule,
            pricing,
            o.engine,
            scenario.shares,
            scenario.most,
            o.constraints,
        )
        self.operators.append(self.balancing.operator)

    def _surprises(self) -> Surprises:
        return Surprises(self.options.surprises, self.options.forecast_error)

    def _steps(self) -> list[dict[str, Role]]:
        dec = truthful_dec(self.case, self.options.redispatch_rule)
        ends = (*self.cost_ends, dec.a[0, 0], dec.marginal(self.case.units.available_mw)[0, 0])
        roles = ("inc_low", "inc_high", "dec_low", "dec_high")
        return [*super()._steps(), dict(zip(roles, map(self._price_role, ends), strict=True))]

    def _fields(self) -> dict[str, Field]:
        periods, price = self.case.periods, self.price_scale
        return super()._fields() | {
            "has_real_time": Field(1, 1.0),
            "redispatch": Field(periods, self.size),
            "inc_price": Field(periods, price),
            "dec_price": Field(periods, price),
            "real_time_price": Field(1, price),
            "real_time_profit": Field(1, self.size * price * self.day_hours),
        }

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        if "inc_low" not in self.steps[step]:
            outcome = super().play(today, step, values)
            return Outcome(_with_position(today, outcome.result), outcome.profit, outcome.result)
        result = self.balancing.clear(
            today["position"],
            Offers(
                **{k.removeprefix("offer_"): v for k, v in today.items() if k.startswith("offer_")}
            ),
            self.curve(values["inc_low"], values["inc_high"]),
            self.curve(values["dec_low"], values["dec_high"]),
            *_actual(today),
        )
        return Outcome(today, self._daily(result.profit), result)

    def _daily(self, hourly: Array) -> Array:
        return np.einsum("ctu->cu", hourly) * self.case.period_hours

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        if isinstance(outcome.result, Clearing):
            none = np.zeros((self.copies, 1))
            return self._open_real_time(outcome) | dict.fromkeys(self.info_keys[-3:], none)
        result: Redispatch = outcome.result
        hours, price = self.case.period_hours, self._daily(result.unit_prices) / self.day_hours
        inc, dec = self._daily(result.inc), self._daily(result.dec)
        # Where nothing was accepted, the day-ahead price is the best guide to the margin.
        ahead = self.cleared.solved.system_price
        for name, marginal in [("inc_price", result.inc_price), ("dec_price", result.dec_price)]:
            self.board.post(name, np.where(np.isnan(marginal), ahead, marginal)[..., None])
        self.board.post("has_real_time", 1.0)
        self.board.post("redispatch", result.inc - result.dec)
        self.board.post("real_time_price", price[:, None])
        self.board.post("real_time_profit", outcome.profit[:, None])
        return {
            "energy": self.by_agent(inc - dec),
            "price": self.agent_mean(price),
            "system_price": result.solved.system_price.mean(axis=1, keepdims=True),
            "shed": result.solved.total_shed.sum(axis=1, keepdims=True) * hours,
            "inc": self.by_agent(inc),
            "dec": self.by_agent(dec),
            "redispatch_cost": result.revenue.sum(axis=(1, 2))[:, None] * hours,
        }

    def _open_real_time(self, day_ahead: Outcome) -> dict[str, Array]:
        """Posts the day-ahead results, and demand and capacity as they have turned out."""
        self.cleared: Clearing = day_ahead.result
        if "actual_levels" in day_ahead.today:
            self._post_conditions(*_actual(day_ahead.today))
        return self._publish_day_ahead(self.cleared, day_ahead.profit)

    @cached_property
    def _nodal(self) -> DayAheadAuction:
        scenario, engine = self.scenario, self.options.engine
        return DayAheadAuction(
            self.case,
            engine=engine,
            shares=scenario.shares,
            most=scenario.most,
            constraints=self.options.constraints,
        )

    def least_cost(self, today: Day) -> Array:
        return self._least_cost(self._nodal, *_actual(today))

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        ahead, result = self._day_ahead_detail(self.cleared), outcome.result
        if isinstance(result, Clearing):
            return ahead
        return ahead | {
            "demand": result.solved.total_demand,
            "shed": result.solved.total_shed,
            "cost": result.cost,
            "consumer_cost": ahead["consumer_cost"] + result.redispatch_cost,
            "redispatch_cost": result.redispatch_cost,
            "period_profit": result.profit + ahead["period_profit"] * (len(self.steps) > 1),
            "inc_price": result.inc_price,
            "dec_price": result.dec_price,
            "dispatch": result.dispatch,
            "inc": result.inc,
            "dec": result.dec,
            "real_time_prices": result.prices,
            "real_time_flows": result.circuit_flows,
        }


class RealTimeOptions(TwoSettlementOptions):
    day_ahead: Any = "truthful"  # the policies that play the day-ahead market


class RealTime(TwoSettlement):
    """Policies play a `DayAhead-v0` of their own, so any agent trained there fits."""

    Options: ClassVar[type[GameOptions]] = RealTimeOptions

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        shared = {key: getattr(self.options, key) for key in DayAheadOptions.model_fields}
        ahead = DayAhead(
            "DayAhead-v0", copies, **shared | {"case": self.case, "discrete": False, "demand": None}
        )
        ahead.scenario, ahead.auction = self.scenario, self.auction
        self.ahead = Match(ahead, [], self.options.day_ahead)

    def _steps(self) -> list[dict[str, Role]]:
        return super()._steps()[1:]

    def _start(self, seeded: bool) -> None:
        self.ahead.reset(self.rngs if seeded else None)
        self._post_plants()

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        self.settled = self.cleared  # the next day's auction is about to replace it
        return super()._publish(outcome, step)

    def _next_day(self) -> Day:
        self.ahead.step()
        outcome = self.ahead.game.outcome
        assert outcome
        self._post_day(outcome.today)
        self._open_real_time(outcome)
        return _with_position(outcome.today, outcome.result)

    def _day_ahead_detail(self, cleared: Clearing) -> dict[str, Array]:
        return super()._day_ahead_detail(self.settled)


def _with_position(today: Day, cleared: Clearing) -> Day:
    offers = {f"offer_{k}": v for k, v in vars(cleared.offers).items() if v is not None}
    return today | {"position": cleared.dispatch} | offers


def _actual(today: Day) -> tuple[Array, Array]:
    return today.get("actual_levels", today["levels"]), today.get(
        "actual_capacity", today["capacity"]
    )
