"""A curtailment case: wind plants on an island, and the demand that they serve."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Array, Frozen
from ..core.errors import InputError, whole
from ..core.schema import Schema
from .tables.table import Spelling

__all__ = ["Wind", "WindCase", "WindSettings"]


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
