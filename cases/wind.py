"""A curtailment case: wind plants on an island, and the demand that they serve."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..core.arrays import Array, Frozen
from ..core.errors import InputError, whole
from ..core.notebook import as_html
from ..core.schema import Schema
from .tables.table import Spelling

__all__ = ["Wind", "WindCase", "WindSettings"]


class Wind(Schema):
    """The wind at the site, and the plants' power curve. Speeds are in m/s."""

    mean_speed: float = Field(10.0, ge=1, le=30)
    """The long-run mean speed, in m/s."""
    correlation: float = Field(0.95, ge=0.01, le=0.995)
    """The correlation of the speed from one hour to the next."""
    cut_in: float = Field(3.5, ge=0)
    """The speed in m/s at which a plant starts to produce."""
    rated: float = 13.0
    """The speed in m/s at which it reaches its capacity."""
    cut_out: float = 25.0
    """The speed in m/s above which it shuts down."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds must rise from cut_in to rated to cut_out")
        return self

    def power(self, speed: Array) -> Array:
        """The share of capacity at each `speed` in m/s: cubic from cut-in to rated speed."""
        share = (speed**3 - self.cut_in**3) / (self.rated**3 - self.cut_in**3)
        return np.clip(share, 0, 1) * (speed <= self.cut_out)


class WindSettings(Spelling):
    """The contents of a curtailment case's case.toml."""

    version: Literal[1] = 1
    """The version of the file's format."""
    description: str = ""
    """A line that describes the case in listings."""
    source: str = ""
    """Where the data come from."""
    currency: str = ""
    """The label for money, such as "£". Nothing is converted."""
    peak_demand_mw: float | None = Field(None, gt=0)
    """The peak that demand is scaled to. By default demand.csv is taken as it is, and without
    that file the peak is 2.4 times the wind capacity.
    """
    bid_cap: float | None = Field(None, gt=0, le=9999)
    """The highest bid per MWh. By default 95, or the highest cost if that is more."""
    wind: Wind = Wind()
    """The wind at the site, and the plants' power curve."""


@dataclass(frozen=True, eq=False, repr=False)
class WindCase(Frozen):
    """Wind plants on an island, and the demand that they serve. It has no grid.

    Attributes:
        name: The built-in name, or that of its folder.
        unit_names: The plants, in the order of every plant axis.
        capacity_mw: (plants,) installed MW.
        cost: (plants,) true cost per MWh that is curtailed.
        wind_speed_factor: (plants,) each plant's wind speed, as a multiple of the site's.
        owner: Each plant's firm, or blank for a plant that stands alone.
        strategic: (plants,) whether an agent bids for the plant by default.
        demand: (hours,) MW from midnight, before noise.
        settings: The contents of case.toml.
    """

    name: str
    unit_names: tuple[str, ...]
    capacity_mw: Array
    cost: Array
    wind_speed_factor: Array
    owner: tuple[str, ...]
    strategic: Array
    demand: Array
    settings: WindSettings

    def __repr__(self) -> str:
        return f"WindCase({self.name!r}, plants={len(self.unit_names)})"

    def _repr_html_(self) -> str:
        return as_html(repr(self), self.tables()["plants"], "tables() gives all of the case.")

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables "plants" and "demand", as new DataFrames. Demand has a row by time."""
        from .formats.export import case_frames

        return case_frames(self)

    @property
    def days(self) -> int:
        """How many whole days of demand the case has, and at least 1."""
        return max(len(self.demand) // 24, 1)

    def day_number(self, day: int | dt.date) -> int:
        """Checks a `day` that is counted from 0, and returns it.

        Raises:
            InputError: If the case has no such day, or it is a date. This demand has no dates.
        """
        if isinstance(day, dt.date):
            raise InputError(f"A curtailment case has no dates. Give a day from 0, not {day}.")
        return whole("The day", day, 0, self.days - 1)

    @property
    def bid_cap(self) -> float:
        """The highest bid per MWh. By default 95, or the highest cost if that is more."""
        return self.settings.bid_cap or max(95.0, float(self.cost.max()))
