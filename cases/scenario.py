"""Seeded days of a case: demand noise, demand shocks and outages."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.signal import lfilter

from ..core.arrays import Array, resampled
from ..core.errors import InputError, suggest, warn
from ..core.schema import Names, Schema
from .calendar import calendar_of, place_of
from .case import Case
from .day import GridDay

__all__ = ["ForecastError", "Scenario", "Shock", "Surprises", "ar1", "places", "shock_on"]

DAYS_PER_DRAW = 32  # drawing ahead keeps one generator per copy cheap
_DEMAND, _WIND = 0, 1  # the order of the forecast errors


class Shock(Schema):
    """On a share `probability` of days, multiplies demand or capacity by a draw from U(low, high).

    The draw holds for the whole day, and all the places of one shock share it.

    Example:
        On one day in ten, GenCo1 loses at least half of its capacity:

        >>> import gridbid
        >>> trip = gridbid.Shock(kind="outage", where="GenCo1", low=0, high=0.5, probability=0.1)
        >>> trip.where
        ('GenCo1',)
        >>> env = gridbid.parallel_env("DayAhead-v0", case="six_node", shocks=[trip])
    """

    kind: Literal["demand", "outage"]
    """What is multiplied: the "demand" of loads, or in an "outage" the capacity of units."""
    where: Names | None = None
    """Names of loads (for demand), of units, buyers, stores or technologies (for an outage), or of nodes.
    Left out, it means all loads, or all generators.
    """
    low: float = Field(ge=0)
    """The lowest multiplier."""
    high: float = Field(ge=0, le=100)
    """The highest multiplier, which is at most 1 for an outage."""
    probability: float = Field(1.0, ge=0, le=1)
    """The chance that the shock strikes on any one day."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not be above high")
        if self.kind == "outage" and self.high > 1:
            raise ValueError("an outage leaves a fraction of capacity, so high is at most 1")
        return self


class ForecastError(Schema):
    """How far actual demand and wind stray from their forecasts, as AR(1) series within a day."""

    demand: float = Field(0, ge=0, le=1)
    """The standard deviation of log(actual / forecast) demand. All loads share the error."""
    wind: float = Field(0, ge=0, le=2)
    """The same for the capacity of the units whose technology contains "wind"."""
    correlation: float = Field(0.9, ge=0, lt=1)
    """The correlation of each error from one period to the next."""


class Surprises(NamedTuple):
    """What happens after the day-ahead market has closed.

    Attributes:
        shocks: Shocks that change the actual day and leave its forecast alone.
        error: The errors of the forecasts of demand and wind.
        actual_periods: Into how many periods to divide the case's actual series, or 0 to leave
            them out. Shocks and errors come on top of them.
    """

    shocks: Sequence[Shock] = ()
    error: ForecastError = ForecastError()
    actual_periods: int = 0


def places(case: Case, shock: Shock) -> Array:
    """A mask of what a `shock` hits in a `case`: (loads,) for demand, (traders,) for an outage.

    A name stands for a load or unit if there is one, else for a node, else for a technology.

    Raises:
        InputError: If a name matches none of them.
    """
    group = case.loads if shock.kind == "demand" else case.traders
    labels = [group.names, tuple(case.node_names[node] for node in group.node)]
    hit = np.full(len(group.names), shock.where is None)
    if shock.kind == "outage":
        # An outage hits a buyer or a store only by its name, or as the technology "buyer" or "storage".
        generates = np.array(case.kinds) == ""
        labels[1] = tuple(np.where(generates, labels[1], "").tolist())
        labels.append(case.traders.technology)
        hit &= generates
    for place in shock.where or ():
        match = next((np.array(names) == place for names in labels if place in names), None)
        if match is None:
            hint = suggest(place, [name for names in labels for name in names if name])
            raise InputError(f"Unknown place {place!r} for the {shock.kind} shock. {hint}")
        hit |= match
    return hit


def shock_on(case: Case, shock: Shock) -> tuple[str, Array | float]:
    """Which array of a `GridDay` a `shock` multiplies, and by what. It takes all the demand of `case`."""
    if shock.kind == "demand":
        return "levels", shock.high
    return "capacity", np.where(places(case, shock), shock.high, 1)


def ar1(normals: Array, last: Array, correlation: float) -> Array:
    """Continues AR(1) series that have unit variance.

    Args:
        normals: (..., steps) independent standard normal draws.
        last: (...) each series' value before the first step.
        correlation: From one step to the next.

    Returns:
        (..., steps) the next values.
    """
    scale = np.sqrt(1 - correlation**2)
    return lfilter([scale], [1, -correlation], normals, zi=correlation * last[..., None])[0]


class Scenario:
    """Draws the days of several copies of a case. Call `start`, then `next_day`.

    Args:
        case: The grid and its demand.
        shocks: Shocks that are known before the day-ahead market, and so are in the forecast.
        surprises: What makes the actual day differ from its forecast, if anything.
        noise: Whether demand has the noise of the case's settings.
        start_day: The day on which every copy begins, or None for a random one each.
        weeks: "all", "training" or "scoring", as in `calendar_of`.
        first_day: The first day of the case to play, by default 0.
        last_day: The last, by default the case's last.

    Attributes:
        calendar: The numbers of the days that are played.
        shares: (series, loads), so that a drawn day's MW by load is `levels @ shares`. Shocks
            split the case's series, so use these in place of the case's own shares.
        windy: (traders,) whether the wind's forecast error applies.
        most: (traders,) the most MW that can turn out to be available.

    Raises:
        InputError: If a shock names an unknown place, the days are not in the case, or there is a
            wind error and no wind unit.
    """

    def __init__(
        self,
        case: Case,
        shocks: Sequence[Shock] = (),
        surprises: Surprises | None = None,
        noise: bool = True,
        start_day: int | None = None,
        weeks: str = "all",
        first_day: int | None = None,
        last_day: int | None = None,
    ) -> None:
        self.case, self.calendar = case, calendar_of(case.days, weeks, first_day, last_day)
        self.start_day = place_of(self.calendar, start_day, first_day, last_day)
        self.noise = case.settings.noise if noise else None
        late, error, self.actual_periods = surprises or Surprises()
        self.shocks, self.known = (*shocks, *late), len(shocks)
        self.error = error if error.demand or error.wind else None
        units = case.traders
        self.windy = np.array([error.wind > 0 and "wind" in t.lower() for t in units.technology])
        if error.wind and not self.windy.any():
            raise InputError(f"A wind forecast error needs wind units, and {case.name} has none.")
        self.most = np.where(self.windy, units.capacity_mw, units.available_mw)
        if self.actual_periods:
            varying = case.actuals.availability.unit
            self.most[varying] = units.capacity_mw[varying]
        on_loads = np.zeros((len(self.shocks), len(case.load_names)), bool)
        self.on_units = np.zeros((len(self.shocks), len(case.sides)), bool)
        for i, shock in enumerate(self.shocks):
            (on_loads if shock.kind == "demand" else self.on_units)[i] = places(case, shock)
        if (on_loads.any() or error.demand) and case.buyers.names and not case.loads.levels.any():
            warn(
                f"Demand shocks and errors scale fixed demand, and {case.name} has only buyers. "
                "An outage that names a buyer lowers its capacity."
            )
        # Split each demand series by the shocks on its loads, so that a shock scales whole series.
        kinds, kind = np.unique(on_loads, axis=1, return_inverse=True)
        parts = [
            (series, k, np.where(kind.ravel() == k, row, 0))
            for series, row in enumerate(case.loads.shares)
            for k in range(kinds.shape[1])
            if row[kind.ravel() == k].any()
        ]
        self.series = np.array([series for series, _, _ in parts])
        self.on_series = kinds[:, [k for _, k, _ in parts]]
        self.shares = np.array([shares for _, _, shares in parts])

    @property
    def random(self) -> bool:
        """Whether a day of the calendar can turn out differently each time that it is played."""
        varying = any(
            s.probability > 0 and (s.low < s.high or s.probability < 1) for s in self.shocks
        )
        noisy = self.noise is not None and self.noise.daily_sd + self.noise.period_sd > 0
        return varying or noisy or self.error is not None

    def start(self, rngs: Sequence[np.random.Generator]) -> None:
        """Begins an episode with a copy for each generator in `rngs`."""
        self.rngs, self.elapsed = rngs, 0
        if self.start_day is None and self.case.days > 1:
            self.first = np.array([rng.integers(len(self.calendar)) for rng in rngs])
        else:
            self.first = np.full(len(rngs), self.start_day or 0)
        if self.noise:
            self.last = np.array([rng.standard_normal(2) for rng in rngs])

    def next_day(self) -> GridDay:
        """Draws the next day of each copy."""
        ahead = self.elapsed % DAYS_PER_DRAW
        if ahead == 0:
            self._draw()
        laps, place = np.divmod(self.first + self.elapsed, len(self.calendar))
        # Dated demand starts over. Demand with no dates repeats while the calendar goes on.
        day = self.calendar[place] + (0 if self.case.loads.first_date else laps * self.case.days)
        self.elapsed += 1
        levels = self.case.loads.levels[day % self.case.days][..., self.series]
        if self.noise:
            levels *= self.wobble[:, ahead, :, None]
        capacity = self.case.trader_capacity_on(day)
        today = GridDay(day, levels, capacity, cost_change=self.case.cost_change_on(day))
        today.required = self.case.requirement_on(day)
        if periods := self.actual_periods:
            real, today.actual_capacity = self.case.actual_on(day, periods)
            today.actual_levels = real[..., self.series]
            if self.noise:
                today.actual_levels *= resampled(self.wobble[:, ahead, :, None], periods)
        if self.error:
            demand = self.misses[:, ahead, _DEMAND, :, None]
            wind = self.misses[:, ahead, _WIND, :, None]
            real, able = today.actual
            today.actual_levels = real * demand
            today.actual_capacity = np.minimum(able * np.where(self.windy, wind, 1), self.most)
        elif len(self.shocks) > self.known and not periods:
            today.actual_levels, today.actual_capacity = levels.copy(), capacity.copy()
        for i in range(len(self.shocks)):
            hit = [(levels, capacity)] if i < self.known else []
            hit += [today.actual] if today.actual_levels is not None else []
            for shocked_levels, shocked_capacity in hit:
                shocked_levels[..., self.on_series[i]] *= self.factors[:, ahead, i, None, None]
                shocked_capacity[..., self.on_units[i]] *= self.factors[:, ahead, i, None, None]
        return today

    def _draw(self) -> None:
        """Draws the multipliers of the next `DAYS_PER_DRAW` days.

        Demand noise is `wobble`, (copies, days, periods). Forecast errors are `misses`,
        (copies, days, demand or wind, periods). Shocks are `factors`, (copies, days, shocks).
        """
        if noise := self.noise:
            shape = (DAYS_PER_DRAW, self.case.periods + 1)
            normals = np.array([rng.standard_normal(shape) for rng in self.rngs])
            last_daily, last_period = self.last.T
            for_days, for_periods = normals[..., 0], normals[..., 1:].reshape(len(normals), -1)
            daily = ar1(for_days, last_daily, noise.daily_correlation)
            by_period = ar1(for_periods, last_period, noise.period_correlation)
            self.last = np.column_stack([daily[:, -1], by_period[:, -1]])
            log = noise.daily_sd * daily[..., None]
            log = log + noise.period_sd * by_period.reshape(*daily.shape, -1)
            # The correction keeps mean demand on the profile.
            self.wobble = np.exp(log - (noise.daily_sd**2 + noise.period_sd**2) / 2)
        if error := self.error:
            size = (DAYS_PER_DRAW, 2, self.case.periods + 1)
            normals = np.array([rng.standard_normal(size) for rng in self.rngs])
            sd = np.array([[error.demand], [error.wind]])
            at_midnight, innovations = normals[..., 0], normals[..., 1:]
            self.misses = np.exp(sd * ar1(innovations, at_midnight, error.correlation) - sd**2 / 2)
        if self.shocks:
            draws = np.array(
                [rng.random((DAYS_PER_DRAW, len(self.shocks), 2)) for rng in self.rngs]
            )
            low, high, chance = np.array([(s.low, s.high, s.probability) for s in self.shocks]).T
            strike_draw, size_draw = draws[..., 0], draws[..., 1]
            self.factors = np.where(strike_draw < chance, low + (high - low) * size_draw, 1)
