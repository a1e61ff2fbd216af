"""The settings of a case, as its case.toml gives them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..core.schema import Schema
from .tables.table import Spelling

__all__ = ["CaseSettings", "Noise"]


class Noise(Schema):
    """Two AR(1) parts of log demand: one steps daily, the other every period."""

    daily_sd: float = Field(0, ge=0, le=1)
    """The standard deviation of the part of log demand that holds for a whole day."""
    daily_correlation: float = Field(0, ge=0, lt=1)
    """Its correlation from one day to the next."""
    period_sd: float = Field(0, ge=0, le=1)
    """The standard deviation of the part of log demand that changes every period."""
    period_correlation: float = Field(0, ge=0, lt=1)
    """Its correlation from one period to the next."""


class CaseSettings(Spelling):
    """The contents of case.toml."""

    version: Literal[1] = 1
    """The version of the file's format."""
    description: str = ""
    """A line that describes the case in listings."""
    source: str = ""
    """Where the data come from."""
    currency: str = ""
    """The label for money, such as "£". Nothing is converted."""
    period_hours: float | None = Field(None, gt=0, le=24)
    """The length of a period in hours. By default what the demand table implies, or else 1."""
    offer_floor: float | None = None
    """The lowest offer per MWh. By default 0, or the lowest `cost_a` if that is negative."""
    offer_cap: float | None = None
    """The highest offer per MWh. By default three times the highest marginal cost, kept from 100
    to the shortage price.
    """
    shortage_price: float = Field(3000, gt=0, le=1e6)
    """The price per MWh at which demand is shed."""
    reserve_shortage_price: float | None = Field(None, gt=0, le=1e6)
    """The price per MW and hour at which a reserve requirement is given up. By default a third of
    the shortage price, so that reserve goes before load."""
    reserve_hours: float = Field(1.0, gt=0, le=24)
    """How long a store's charge must be able to sustain its reserve."""
    year: int = Field(2012, ge=1900, le=2200)
    """The year whose calendar demand_profiles.csv is laid on."""
    noise: Noise | None = None
    """The random part of demand in environments. By default there is none."""
    outline: tuple[tuple[float, float], ...] = ()
    """A coast to draw, as points of longitude and latitude."""
    daily_shape: bool = False
    """Whether environments stretch a single period over 24 hours, as the peak of a typical day."""
    free_disposal: bool = False
    """Whether surplus power can be dropped at any node, so that no price is negative."""
    n_minus_1: bool | tuple[str, ...] = False
    """The branches whose loss must overload no other: true for all, or a list of names."""
    emergency_rating: float = Field(1.0, gt=0)
    """Multiplies the limits of the other branches after such a loss."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.offer_cap is not None and self.offer_cap <= (self.offer_floor or 0):
            raise ValueError("offer_cap must be above offer_floor")
        return self
