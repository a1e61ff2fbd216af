"""A `Case`: a grid, its generators and its demand. It never changes once made."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Frozen
from ..core.errors import InputError, whole
from .components import (
    Availability,
    Branches,
    Constraints,
    Links,
    Loads,
    LossBlocks,
    Reserve,
    Units,
)
from .settings import CaseSettings
from .tables.table import Table

__all__ = ["Case"]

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


@dataclass(frozen=True, eq=False, repr=False)
class Case(Frozen):
    name: str
    node_names: tuple[str, ...]
    node_xy: Array  # (nodes, 2), NaN where unknown
    units: Units
    branches: Branches
    loads: Loads
    settings: CaseSettings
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
