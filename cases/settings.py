"""The settings of a case, as its case.toml gives them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..core.schema import Schema
from .tables.table import Spelling

__all__ = ["CaseSettings", "Noise"]


class Noise(Schema):
    """Two AR(1) parts of log demand: one steps daily, the other every period."""

    daily_sd: float = Field(0, ge=0, le=1)
    daily_correlation: float = Field(0, ge=0, lt=1)
    period_sd: float = Field(0, ge=0, le=1)
    period_correlation: float = Field(0, ge=0, lt=1)


class CaseSettings(Spelling):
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
