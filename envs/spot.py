"""`Spot-v0`: batteries, ramping plant, wind and solar bid against each other, a period at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from ..cases.case import Case
from ..cases.day import Day, GridDay
from ..cases.scenario import Surprises
from ..core.arrays import Array, in_period, resampled
from ..core.errors import InputError
from ..markets.day_ahead import Clearing
from .day_ahead import DayAhead, DayAheadOptions
from .game import Outcome
from .options import GameOptions
from .spaces.commitment import schedule
from .spaces.grid_fields import write_clock, write_day
from .spaces.observations import ObservationField

__all__ = ["Spot", "SpotOptions"]

# The fields of forecasts, and the words in a technology that count towards each.
WEATHER = {"wind_ahead": ("wind",), "sun_ahead": ("solar", "pv", "sun")}
BY_PERIOD = ("levels", "capacity", "cost_change", "required")


class SpotOptions(DayAheadOptions):
    """The options of `Spot-v0`. It takes neither `per_period` nor `constraints`."""

    case: Any = "solar_six"
    """A built-in name, a path or a loaded case."""
    storage: Literal["bidder"] = "bidder"
    """Stores always keep their own charge here."""
    commitment: bool | str | None = None
    """`"self"` lets each committable unit [decide when to run](commitment.md#self-commitment)."""
    real_time: bool = False
    """Play the case's actual series, at their own resolution. The forecasts stay the day-ahead ones."""


class Spot(DayAhead):
    """In every period, generators offer within their ramp limits, and stores bid from their charge.

    ## Action

    As in `DayAhead-v0`, for the coming period. The market cuts an offer to what the unit can reach
    from its last output, and what it cannot ramp down must run. A store's two numbers move the
    price below which it buys, and that above which it sells: see [its bids](storage.md#bids).
    `commitment="self"` adds a number that [starts or stops](commitment.md#self-commitment) a unit.

    ## Observation

    The fields of `DayAhead-v0`, with one period in place of a day: `demand` and `available` are
    forecasts for the coming period, and the results are the last period's. Before `step` it adds:

    | Field | Length | Meaning |
    |---|---|---|
    | `clock` | 2 | The sine and cosine of the time of day |
    | `past_prices` | A day's steps | The last day's prices at its node, oldest first |
    | `demand_ahead` | A day's periods | Forecast demand, from the coming period on |
    | `wind_ahead`, `sun_ahead` | A day's periods | Likewise for all wind and all solar, where they vary |
    | `ramp` | 2 | The share of capacity by which it can rise and fall in a step, if the case has ramps |
    | `last_demand`, `last_available` | 1, 1 | As the last period turned out, only with `real_time` |

    Demand is over the generators' total capacity, and wind and sun are over their own. Wind is any
    technology with "wind" in its name, and solar any with "solar", "pv" or "sun".

    ## Reward

    The period's profit, at the scale of `DayAhead-v0` with a period in place of a day. `info` has
    that game's keys. An episode is a week, and begins at midnight.
    """

    Options: ClassVar[type[GameOptions]] = SpotOptions
    episode_days = 7
    by_period = True
    remembered = ("demand", "price", "dispatch")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        if options.get("per_period"):
            raise InputError(f"{name} has a step for each period, so it excludes per_period.")
        super().__init__(name, copies, **options)

    @property
    def step_periods(self) -> int:
        return 1

    def _looks_back(self, case: Case) -> bool:
        return True

    def _as_played(self, case: Case) -> Case:
        """With `real_time`, its periods are as long as a step, though its series keep their own."""
        case = super()._as_played(case)
        self.rounds_per_day = case.periods
        if not self.options.real_time:
            return case
        if not case.actuals.periods:
            raise InputError(
                f"real_time needs actual series, and {case.name} has none. "
                "Add a table actual_demand or actual_availability."
            )
        self.rounds_per_day = case.actuals.periods
        hours = case.period_hours * case.periods / case.actuals.periods
        return replace(case, settings=case.settings.model_copy(update={"period_hours": hours}))

    def _surprises(self) -> Surprises:
        return Surprises(actual_periods=self.rounds_per_day * self.options.real_time)

    def _most(self) -> Array:
        return self.scenario.most

    def observation_fields(self) -> dict[str, ObservationField]:
        case, fields = self.case, super().observation_fields()
        demand = fields["demand"].scale
        fields["clock"] = ObservationField(2, 1.0)
        fields["past_prices"] = ObservationField(self.rounds_per_day, self.price_scale)
        fields["demand_ahead"] = ObservationField(case.periods, demand)
        self._weather = _weather_of(case)
        for name, own in self._weather.items():
            fields[name] = ObservationField(case.periods, float(own @ case.traders.capacity_mw))
        if len(case.ramped):
            fields["ramp"] = ObservationField(2, self.size)
        if self.options.real_time:
            fields["last_demand"] = ObservationField(1, demand)
            fields["last_available"] = ObservationField(1, self.size)
        return fields

    def start_episode(self, seeded: bool) -> None:
        super().start_episode(seeded)
        # Forecasts reach past midnight, so the next day is always drawn already.
        self._tomorrow = self.scenario.next_day()
        traders, past = self.case.traders, self._opening_prices(self._tomorrow)
        self.observed.write("past_prices", past)
        self.observed.write("dispatch", np.nan_to_num(traders.initial_mw))
        if len(self.case.ramped):
            self.observed.write(
                "ramp", np.minimum(traders.ramps * self.case.period_hours, self.size)
            )

    def _opening_prices(self, today: GridDay) -> Array:
        return resampled(super()._opening_prices(today), self.rounds_per_day)

    def next_day(self) -> Day:
        """Returns the next period, as a day that has only that one."""
        period, periods = self.cycles % self.rounds_per_day, self.case.periods
        if period == 0:
            self._day, self._tomorrow = self._tomorrow, self.scenario.next_day()
            self._ahead = self._forecasts(self._day, self._tomorrow)
            if self.commitment:
                self._schedule = self._scheduled(self._day, self._tomorrow)
        write_clock(self.observed, period, self.rounds_per_day)
        planned, rest = divmod(period * periods, self.rounds_per_day)
        forecast = _period_of(self._day, planned)
        if rest == 0:
            write_day(self.observed, self.case, forecast, self.scenario.shares)
            for name, values in self._ahead.items():
                self.observed.write(name, values[:, planned : planned + periods, None])
        if self.options.real_time:
            levels, capacity = (values[:, period : period + 1] for values in self._day.actual)
            forecast = replace(forecast, levels=levels, capacity=capacity)
        if self.commitment:
            forecast.scheduled = self._schedule[:, planned]
        forecast["period"] = np.full(self.copies, period)
        return self._remembering(forecast)

    def began(self, today: Day) -> Array:
        return super().began(today) + today["period"] * self.case.period_hours

    def _forecasts(self, *days: GridDay) -> dict[str, Array]:
        """By field, the (copies, periods of all the `days`) MW."""
        demand = self.scenario.shares.sum(axis=1)
        found = {"demand_ahead": np.hstack([day.levels @ demand for day in days])}
        for name, own in self._weather.items():
            found[name] = np.hstack([day.capacity @ own for day in days])
        return found

    def _scheduled(self, *days: GridDay) -> Array:
        """The first day's `schedule`, from the forecasts of both `days`. Reserve counts as demand."""
        plans = []
        for day in days:
            levels, demand = day.levels, day.levels @ self.scenario.shares.sum(axis=1)
            if day.required is not None:
                levels = levels * (1 + day.required.sum(axis=-1) / np.maximum(demand, 1))[..., None]
            plans.append(self._idle.idle(levels, day.capacity, day.cost_change).traded)
        hours = self.source.period_hours
        return schedule(self.case, np.concatenate(plans, axis=1), hours)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        cleared: Clearing = outcome.result
        self.observed.push("past_prices", cleared.trader_prices)
        if self.options.real_time:
            self.observed.write("last_demand", cleared.solved.total_demand[..., None])
            self.observed.write("last_available", GridDay.of(outcome.today).capacity)
        return super().publish(outcome, step)

    def least_costs(self, days: Sequence[Day], outcome: Outcome) -> Array:
        """The periods in `days` are planned as one day, which ends with the charge of `outcome`."""
        joined = {
            name: np.concatenate([day[name] for day in days], axis=1)
            for name in BY_PERIOD
            if name in days[0]
        }
        final = outcome.result.after.stored[:1]
        return self.least_cost(days[0] | joined, final).T


def _period_of(day: GridDay, period: int) -> GridDay:
    now = slice(period, period + 1)
    own = {
        name: in_period(values, now)
        for name in BY_PERIOD
        if (values := getattr(day, name)) is not None
    }
    return GridDay(day.day, **own, extra={})


def _weather_of(case: Case) -> Mapping[str, Array]:
    """By field, (traders,) 1 for each unit that it sums. A field of units that never vary is left out."""
    technology = [name.lower() for name in case.traders.technology]
    found = {
        name: 1.0 * np.array([any(word in own for word in words) for own in technology])
        for name, words in WEATHER.items()
    }
    return {name: own for name, own in found.items() if own[case.availability.unit].any()}
