"""A series of prices that one store takes as given, and what is known of it at each time."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Frozen, known_mean
from .calendar import FIRST_MONDAY, day_number
from .stores import Stores

__all__ = ["PriceCase"]

WEEK = 7


@dataclass(frozen=True, eq=False)
class PriceCase(Frozen):
    """The case of `Arbitrage-v0`.

    Attributes:
        name: That of its file or of its grid.
        prices: (days, periods) per MWh, with NaN where there was no price.
        period_hours: The length of a period.
        first_date: The date of day 0, or None if the prices have no dates.
        stores: The one store.
        currency: The label for money, which may be blank.
    """

    name: str
    prices: Array
    period_hours: float
    first_date: dt.date | None
    stores: Stores
    currency: str = ""

    @property
    def days(self) -> int:
        """How many days of prices it has."""
        return self.prices.shape[0]

    @property
    def periods(self) -> int:
        """How many periods each day has."""
        return self.prices.shape[1]

    def date(self, day: int) -> dt.date:
        """The date of a `day`, counted from 0. Undated prices begin on Monday 2001-01-01."""
        return (self.first_date or FIRST_MONDAY) + dt.timedelta(days=int(day))

    def day_number(self, day: int | str | dt.date) -> int:
        """As `Case.day_number` of a `day`."""
        return day_number(day, self.date(0), self.days, self.name)

    def last_day(self, times: Array, days: int = 1) -> Array:
        """(copies, periods): the `days` of prices before each of these `times`, which count periods.

        One that is missing, or is from before the series, reads as the mean of the others, or as 0.
        """
        earlier = times[:, None] + np.arange(1 - days * self.periods, 1)
        return _filled(self._after_a_blank.take(earlier, mode="clip"))

    def usual_day(self, times: Array) -> Array:
        """(copies, periods): for the day from each of these `times`, the last week's mean by period."""
        return _filled(self._weekly_means[times[:, None] + np.arange(self.periods)])

    @cached_property
    def _after_a_blank(self) -> Array:
        return np.r_[np.nan, self.prices.ravel()]

    @cached_property
    def _weekly_means(self) -> Array:
        padded = np.pad(self.prices, [(WEEK, 0), (0, 0)], constant_values=np.nan)
        weeks = np.lib.stride_tricks.sliding_window_view(padded, WEEK, axis=0)
        return known_mean(weeks, -1).ravel()


def _filled(prices: Array) -> Array:
    if not (missing := np.isnan(prices)).any():
        return prices
    return np.where(missing, known_mean(prices, 1, 0.0)[:, None], prices)
