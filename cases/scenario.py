"""Seeded days of a case: demand noise, demand shocks and outages."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.signal import lfilter

from ..core.arrays import Array
from ..core.errors import InputError, suggest
from ..core.schema import Names, Schema
from .calendar import calendar_of, place_of
from .case import Case
from .day import GridDay

__all__ = ["ForecastError", "Scenario", "Shock", "Surprises", "ar1", "places"]

DAYS_PER_DRAW = 32  # drawing ahead keeps one generator per copy cheap


class Shock(Schema):
    """On a share `probability` of days, multiplies a place by a draw from U(low, high).

    `where` names loads (for demand), or units or technologies (for an outage), or nodes. Left
    out, it means everywhere. All the places of one shock share the day's draw.
    """

    kind: Literal["demand", "outage"]
    where: Names | None = None
    low: float = Field(ge=0)
    high: float = Field(ge=0, le=100)
    probability: float = Field(1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not be above high")
        if self.kind == "outage" and self.high > 1:
            raise ValueError("an outage leaves a fraction of capacity, so high is at most 1")
        return self


class ForecastError(Schema):
    """The standard deviations of log(actual / forecast), and their memory from period to period."""

    demand: float = Field(0, ge=0, le=1)
    wind: float = Field(0, ge=0, le=2)  # for units whose technology contains "wind"
    correlation: float = Field(0.9, ge=0, lt=1)


class Surprises(NamedTuple):
    """What happens after the day-ahead market has closed."""

    shocks: Sequence[Shock] = ()
    error: ForecastError = ForecastError()


def places(case: Case, shock: Shock) -> Array:
    """Which loads or units a shock hits."""
    group = case.loads if shock.kind == "demand" else case.units
    labels = [group.names, tuple(case.node_names[node] for node in group.node)]
    if shock.kind == "outage":
        labels.append(case.units.technology)
    hit = np.full(len(group.names), shock.where is None)
    for place in shock.where or ():
        match = next((np.array(names) == place for names in labels if place in names), None)
        if match is None:
            hint = suggest(place, [name for names in labels for name in names if name])
            raise InputError(f"Unknown place {place!r} for the {shock.kind} shock. {hint}")
        hit |= match
    return hit


def ar1(normals: Array, last: Array, correlation: float) -> Array:
    """Continues unit-variance AR(1) series along the last axis from their `last` values."""
    scale = np.sqrt(1 - correlation**2)
    return lfilter([scale], [1, -correlation], normals, zi=correlation * last[..., None])[0]


class Scenario:
    """Draws the days of several copies of a case. Each copy has its own generator."""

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
        late, error = surprises or Surprises()
        self.shocks, self.known = (*shocks, *late), len(shocks)
        self.error = error if error.demand or error.wind else None
        units = case.units
        self.windy = np.array([error.wind > 0 and "wind" in t.lower() for t in units.technology])
        if error.wind and not self.windy.any():
            raise InputError(f"A wind forecast error needs wind units, and {case.name} has none.")
        self.most = np.where(self.windy, units.capacity_mw, units.available_mw)
        on_loads = np.zeros((len(self.shocks), len(case.load_names)), bool)
        self.on_units = np.zeros((len(self.shocks), len(case.unit_names)), bool)
        for i, shock in enumerate(self.shocks):
            (on_loads if shock.kind == "demand" else self.on_units)[i] = places(case, shock)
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
        capacity = self.case.capacity_on(day)
        today = GridDay(day, levels, capacity)
        if self.error:
            demand, wind = self.misses[:, ahead, 0, :, None], self.misses[:, ahead, 1, :, None]
            today.actual_levels = levels * demand
            today.actual_capacity = np.minimum(capacity * np.where(self.windy, wind, 1), self.most)
        elif len(self.shocks) > self.known:
            today.actual_levels, today.actual_capacity = levels.copy(), capacity.copy()
        for i in range(len(self.shocks)):
            hit = [(levels, capacity)] if i < self.known else []
            hit += [today.actual] if today.actual_levels is not None else []
            for shocked_levels, shocked_capacity in hit:
                shocked_levels[..., self.on_series[i]] *= self.factors[:, ahead, i, None, None]
                shocked_capacity[..., self.on_units[i]] *= self.factors[:, ahead, i, None, None]
        return today

    def _draw(self) -> None:
        if noise := self.noise:
            shape = (DAYS_PER_DRAW, self.case.periods + 1)
            normals = np.array([rng.standard_normal(shape) for rng in self.rngs])
            daily = ar1(normals[..., 0], self.last[:, 0], noise.daily_correlation)
            flat = normals[..., 1:].reshape(len(normals), -1)
            fast = ar1(flat, self.last[:, 1], noise.period_correlation)
            self.last = np.column_stack([daily[:, -1], fast[:, -1]])
            log = noise.daily_sd * daily[..., None]
            log = log + noise.period_sd * fast.reshape(*daily.shape, -1)
            # The correction keeps mean demand on the profile.
            self.wobble = np.exp(log - (noise.daily_sd**2 + noise.period_sd**2) / 2)
        if error := self.error:
            size = (DAYS_PER_DRAW, 2, self.case.periods + 1)
            normals = np.array([rng.standard_normal(size) for rng in self.rngs])
            sd = np.array([[error.demand], [error.wind]])
            self.misses = np.exp(
                sd * ar1(normals[..., 1:], normals[..., 0], error.correlation) - sd**2 / 2
            )
        if self.shocks:
            draws = np.array(
                [rng.random((DAYS_PER_DRAW, len(self.shocks), 2)) for rng in self.rngs]
            )
            low, high, chance = np.array([(s.low, s.high, s.probability) for s in self.shocks]).T
            self.factors = np.where(draws[..., 0] < chance, low + (high - low) * draws[..., 1], 1)
