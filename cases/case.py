"""A `Case`: a grid, its generators and its demand. It never changes once made."""

import datetime as dt
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from .arrays import Array, Frozen
from .errors import InputError, whole
from .extras import Constraints, Links, LossBlocks, Reserve
from .table import Spelling, Table
from .text import Schema

# A typical day's demand by hour, as a share of its peak.
DAILY_SHAPE = (
    np.array(
        [
            68,
            65,
            63,
            62,
            63,
            67,
            77,
            87,
            92,
            93,
            93,
            93,
            92,
            91,
            90,
            91,
            95,
            100,
            99,
            96,
            92,
            86,
            79,
            72,
        ]
    )
    / 100
)
FIRST_MONDAY = dt.date(2001, 1, 1)  # the calendar of demand that has no dates


class Noise(Schema):
    """Two AR(1) parts of log demand: one steps daily, the other every period."""

    daily_sd: float = Field(0, ge=0, le=1)
    daily_correlation: float = Field(0, ge=0, lt=1)
    period_sd: float = Field(0, ge=0, le=1)
    period_correlation: float = Field(0, ge=0, lt=1)


class Settings(Spelling):
    """The contents of case.toml."""

    version: Literal[1] = 1
    description: str = ""
    source: str = ""
    currency: str = ""
    period_hours: float | None = Field(None, gt=0, le=24)
    offer_floor: float | None = None
    offer_cap: float | None = None
    shortage_price: float = Field(3000, gt=0, le=1e6)
    year: int = Field(2012, ge=1900, le=2200)  # the calendar for demand_profiles.csv
    noise: Noise | None = None
    outline: tuple[tuple[float, float], ...] = ()  # a coast to draw, in longitude and latitude
    daily_shape: bool = False  # environments stretch a single period over a day
    free_disposal: bool = False
    n_minus_1: bool | tuple[str, ...] = False  # all branches, or those whose loss must be safe
    emergency_rating: float = Field(1.0, gt=0)  # multiplies line limits after such a loss

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.offer_cap is not None and self.offer_cap <= (self.offer_floor or 0):
            raise ValueError("offer_cap must be above offer_floor")
        return self


def step_height(output: Array, mw: Array, rise: Array) -> Array:
    """The steps that the last MW has climbed."""
    return (rise * (np.asarray(output)[..., None] > mw + 1e-6)).sum(axis=-1)


def step_area(output: Array, mw: Array, rise: Array) -> Array:
    return (rise * np.maximum(np.asarray(output)[..., None] - mw, 0)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """Generators. An hour at P MW costs `cost_c + cost_a·P + cost_b·P²`.

    Marginal cost also rises by `step_rise` at the outputs `step_mw`, both (units, steps).
    """

    names: tuple[str, ...]
    node: Array
    capacity_mw: Array
    cost_a: Array
    cost_b: Array
    availability: Array
    min_mw: Array
    strategic: Array
    technology: tuple[str, ...]
    owner: tuple[str, ...]  # blank for a unit that stands alone
    cost_c: Array
    step_mw: Array
    step_rise: Array

    @property
    def available_mw(self) -> Array:
        return self.capacity_mw * self.availability

    def cost(self, output: Array) -> Array:
        """True cost per hour. The last axis is the units."""
        line = self.cost_c + (self.cost_a + self.cost_b * output) * output
        return line + step_area(output, self.step_mw, self.step_rise)

    def marginal_cost(self, output: Array) -> Array:
        line = self.cost_a + 2 * self.cost_b * output
        return line + step_height(output, self.step_mw, self.step_rise)


@dataclass(frozen=True, eq=False)
class Branches(Frozen):
    """AC lines. A positive flow runs from `start` to `end`."""

    names: tuple[str, ...]
    start: Array
    end: Array
    reactance: Array
    capacity_mw: Array  # infinite for no limit
    shift_degrees: Array  # of a phase shifter

    @property
    def shifted_mw(self) -> Array:
        """The flow when both ends are at one angle. Reactances are per unit on 100 MVA."""
        return -100 * np.radians(self.shift_degrees) / self.reactance


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """Demand as a few series, each spread over the loads: MW is `levels @ shares`."""

    names: tuple[str, ...]
    node: Array
    levels: Array  # (days, periods, series)
    shares: Array  # (series, loads)
    first_date: dt.date | None = None
    owner: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Availability(Frozen):
    """The share of capacity that some units have, as (days or 1, periods, those units)."""

    unit: Array = field(default_factory=lambda: np.zeros(0, int))
    share: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))


@dataclass(frozen=True, eq=False, repr=False)
class Case(Frozen):
    name: str
    node_names: tuple[str, ...]
    node_xy: Array  # (nodes, 2), NaN where unknown
    units: Units
    branches: Branches
    loads: Loads
    settings: Settings
    links: Links = field(default_factory=Links)
    losses: LossBlocks = field(default_factory=LossBlocks)
    constraints: Constraints = field(default_factory=Constraints)
    reserve: Reserve = field(default_factory=Reserve)
    node_regions: tuple[str, ...] = ()
    availability: Availability = field(default_factory=Availability)
    history: Table | None = None  # past prices and volumes, for bidders to learn from

    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}, nodes={len(self.node_names)}, units={len(self.unit_names)}, "
            f"days={self.days}, periods={self.periods})"
        )

    @property
    def unit_names(self) -> tuple[str, ...]:
        return self.units.names

    @property
    def branch_names(self) -> tuple[str, ...]:
        return self.branches.names

    @property
    def load_names(self) -> tuple[str, ...]:
        return self.loads.names

    @property
    def days(self) -> int:
        return self.loads.levels.shape[0]

    @property
    def periods(self) -> int:
        return self.loads.levels.shape[1]

    @property
    def period_hours(self) -> float:
        return self.settings.period_hours or 1.0

    @property
    def shortage_price(self) -> float:
        return self.settings.shortage_price

    @property
    def extended_features(self) -> list[str]:
        """What this case has that only the Clarabel engine covers."""
        features = {
            "losses": len(self.losses.mw),
            "HVDC links": self.links.names,
            "security constraints": self.constraints.names,
            "N-1 limits": self.settings.n_minus_1,
            "reserve": self.reserve.names,
            "free disposal": self.settings.free_disposal,
        }
        return [name for name, present in features.items() if present]

    @cached_property
    def offer_floor(self) -> float:
        if self.settings.offer_floor is not None:
            return self.settings.offer_floor
        return min(0.0, float(self.units.cost_a.min()))

    @cached_property
    def offer_cap(self) -> float:
        """By default three times the highest marginal cost, from 100 to the shortage price."""
        if self.settings.offer_cap is not None:
            return self.settings.offer_cap
        dearest = float(self.units.marginal_cost(self.units.available_mw).max())
        return max(min(max(100.0, 3 * dearest), self.shortage_price), self.offer_floor + 1)

    @cached_property
    def total_demand(self) -> Array:
        """(days, periods) in MW, before noise and shocks."""
        return self.loads.levels @ self.loads.shares.sum(axis=1)

    def capacity_on(self, days: Array | int) -> Array:
        """(days, periods or 1, units): the MW that are available, before outages."""
        varying, days = self.availability, np.atleast_1d(days)
        capacity = np.tile(self.units.available_mw, (len(days), 1, 1))
        if len(varying.unit):
            capacity = np.repeat(capacity, varying.share.shape[1], axis=1)
            share = varying.share[days % len(varying.share)]
            capacity[..., varying.unit] = share * self.units.capacity_mw[varying.unit]
        return capacity

    def with_daily_shape(self) -> "Case":
        """A single period as the peak of a day, if the settings ask. Nights stay above minimum output."""
        if not self.settings.daily_shape or self.periods > 1:
            return self
        night = np.clip(
            1.05 * self.units.min_mw.sum() / max(self.total_demand.min(), 1e-9),
            DAILY_SHAPE.min(),
            1,
        )
        shape = np.interp(DAILY_SHAPE, [DAILY_SHAPE.min(), 1], [night, 1])
        settings = self.settings.model_copy(update={"period_hours": 1.0})
        return replace(
            self,
            loads=replace(self.loads, levels=self.loads.levels * shape[:, None]),
            settings=settings,
        )

    def date(self, day: int) -> dt.date:
        return (self.loads.first_date or FIRST_MONDAY) + dt.timedelta(days=int(day))

    def day_number(self, day: int | str | dt.date) -> int:
        """A day of the case, given as a date or counted from 0."""
        if isinstance(day, str):
            try:
                day = int(day) if day.isdigit() else dt.date.fromisoformat(day)
            except ValueError:
                raise InputError(f"{day!r} is neither a day number nor a date.") from None
        if isinstance(day, dt.date):
            if not self.date(0) <= day <= self.date(self.days - 1):
                raise InputError(
                    f"{self.name} has no {day}: it covers {self.date(0)} "
                    f"to {self.date(self.days - 1)}."
                )
            return (day - self.date(0)).days
        return whole("The day", day, 0, self.days - 1)

    def spread(self, shares: Array) -> Array:
        """Sums the last axis from loads to nodes."""
        by_node = np.zeros((*shares.shape[:-1], len(self.node_names)))
        np.add.at(by_node.T, self.loads.node, shares.T)
        return by_node


Rows = TypeVar("Rows", bound=Frozen)


def rows_of(group: Rows, rows: Array) -> Rows:
    """Some rows of units, branches or any other table, by mask or by position."""

    def take(column: Any) -> Any:
        return tuple(np.array(column, object)[rows]) if isinstance(column, tuple) else column[rows]

    return type(group)(**{f.name: take(getattr(group, f.name)) for f in fields(group)})  # type: ignore[arg-type]
