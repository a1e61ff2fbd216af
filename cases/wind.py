"""A curtailment case: wind plants on an island, and the demand that they serve."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .arrays import Array, Frozen
from .errors import InputError, Problems, whole
from .series import TIME, TOTAL, read_series
from .table import Spelling, unguard
from .table_files import read_table
from .text import Schema, read_toml, validate

REQUIRED = ["name", "capacity_mw", "cost"]
OPTIONAL = ["wind_speed_factor", "owner", "strategic"]
PEAK_PER_MW = 2.4  # peak demand for each MW of wind, as on Shetland


class Wind(Schema):
    """The wind at the site, and the plants' power curve. Speeds are in m/s."""

    mean_speed: float = Field(10.0, ge=1, le=30)
    correlation: float = Field(0.95, ge=0.01, le=0.995)  # from one hour to the next
    cut_in: float = Field(3.5, ge=0)
    rated: float = 13.0
    cut_out: float = 25.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds must rise from cut_in to rated to cut_out")
        return self

    def power(self, speed: Array) -> Array:
        """The share of capacity: cubic from cut-in to rated speed."""
        share = (speed**3 - self.cut_in**3) / (self.rated**3 - self.cut_in**3)
        return np.clip(share, 0, 1) * (speed <= self.cut_out)


class WindSettings(Spelling):
    version: Literal[1] = 1
    description: str = ""
    source: str = ""
    currency: str = ""
    peak_demand_mw: float | None = Field(None, gt=0)
    bid_cap: float | None = Field(None, gt=0, le=9999)
    wind: Wind = Wind()


@dataclass(frozen=True, eq=False, repr=False)
class WindCase(Frozen):
    name: str
    unit_names: tuple[str, ...]
    capacity_mw: Array
    cost: Array  # per MWh that is curtailed
    wind_speed_factor: Array
    owner: tuple[str, ...]
    strategic: Array
    demand: Array  # (hours,) in MW from midnight, before noise
    settings: WindSettings

    def __repr__(self) -> str:
        return f"WindCase({self.name!r}, plants={len(self.unit_names)})"

    @property
    def days(self) -> int:
        return max(len(self.demand) // 24, 1)

    def day_number(self, day: int | dt.date) -> int:
        """A day of the case, counted from 0. Its demand has no dates."""
        if isinstance(day, dt.date):
            raise InputError(f"A curtailment case has no dates. Give a day from 0, not {day}.")
        return whole("The day", day, 0, self.days - 1)

    @property
    def bid_cap(self) -> float:
        return self.settings.bid_cap or max(95.0, float(self.cost.max()))


def eight_profiles(demand: Array, first: dt.date) -> Array:
    """A year by hour, in which each day is the mean of its season's weekdays or weekends."""
    hourly = demand.reshape(len(demand), 24, -1).mean(axis=2)
    dates = [first + dt.timedelta(day) for day in range(len(demand))]
    kind = np.array([2 * (date.month % 12 // 3) + (date.weekday() >= 5) for date in dates])
    return np.array([hourly[kind == k].mean(axis=0) for k in range(8)])[kind[:365]].ravel()


def read_plants(folder: Path, files: Mapping[str, Path], usual_demand: Array) -> WindCase:
    """`usual_demand` gives the shape of demand where the folder has no demand.csv."""
    toml = read_toml(files["case.toml"]) if "case.toml" in files else {}
    settings, problems = validate(WindSettings, toml, "case.toml"), Problems()
    table = read_table(files["plants.csv"], REQUIRED, problems, settings)
    table.warn_of_misspelt(REQUIRED + OPTIONAL)
    if not len(table):
        raise InputError(f"{table.source} has no plants.")
    capacity, peak = table.amounts("capacity_mw"), settings.peak_demand_mw
    if "demand.csv" in files:
        given = read_table(files["demand.csv"], [TIME, TOTAL], problems, settings)
        series = read_series(given, given.amounts(TOTAL)[:, None])
        days = series.values
        problems.raise_any()
        if days.shape[1] % 24 or not days.any():
            raise InputError("demand.csv must give some demand, for whole days of 24 hours.")
        hourly = days.reshape(len(days), 24, -1).mean(axis=2)
        demand = (hourly if series.period_hours else days).ravel()
    else:
        demand, peak = usual_demand, peak or PEAK_PER_MW * capacity.sum()
    case = WindCase(
        name=folder.resolve().name,
        unit_names=table.names("name"),
        capacity_mw=capacity,
        cost=table.numbers("cost"),
        wind_speed_factor=table.amounts("wind_speed_factor", 1.0),
        owner=tuple(map(unguard, table.text("owner"))),
        strategic=table.flags("strategic", True),
        demand=demand * peak / demand.max() if peak else demand,
        settings=settings,
    )
    problems.raise_any()
    return case
