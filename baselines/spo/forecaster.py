"""Forecasts of tomorrow's price or volume, for several units that may share their data."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .. import gamlss
from ..gamlss import Distribution

LONGEST_LAG = 7
ROWS_PER_COLUMN = 2  # with fewer, a model gives way to a simpler one
TOLERANCE = 0.01  # of the log-likelihood, far inside the sampling error


class Calendar(NamedTuple):
    """Of the days of a history, and of the day to come.

    Attributes:
        weekday: (days + 1,) from 0 to 6.
        load: (days + 1, periods) MW.
    """

    weekday: Array
    load: Array


def regressors(
    model: str, is_price: bool, past: Array, lowest: Array, calendar: Calendar, days: Array
) -> tuple[Array | None, Array | None]:
    """The terms of mu and of sigma, with a row for each period of `days`, or None for a constant.

    Args:
        model: "constant", "simple" or "calendar".
        is_price: Whether `past` has prices rather than volumes.
        past: (history, periods) one unit's values.
        lowest: (history,) each day's lowest.
        calendar: Of the history and the day after it.
        days: The positions of the days to explain. `len(past)` is the day to come.
    """
    if model == "constant":
        return None, None
    if model == "simple":  # eq. 6.5 and 6.6
        lag = past[days - 1].reshape(-1, 1)
        return lag, lag
    periods = past.shape[1]
    if is_price:  # eq. 7.2
        columns = [past[days - 1], past[days - 2], past[days - 7], lowest[days - 1, None]]
    else:  # eq. 7.3
        columns = [calendar.load[days], past[days - 1]]
    terms = np.empty((len(days), periods, 6 + periods - 1 + len(columns)))
    terms[..., :6] = np.eye(7)[calendar.weekday[days], None, 1:]
    terms[..., 6 : 5 + periods] = np.eye(periods)[:, 1:]
    for i, column in enumerate(columns):
        terms[..., 5 + periods + i] = column
    return terms.reshape(len(days) * periods, -1), None


class Fitted(NamedTuple):
    """The state of one unit's model.

    Attributes:
        fit: The last fit that converged, if any has.
        day: The day of the last attempt.
    """

    fit: gamlss.Fit | None
    day: int


class Forecaster:
    """Keeps a history for each unit, and a fit for each unit and family.

    Args:
        model: "simple" or "calendar". A history that is too short for it gets a simpler one.
        is_price: Whether it forecasts prices per MWh, rather than volumes in MW.
        window: How many of the latest days a fit uses.
        refit_every: The days between fits.
        min_sigma: (units,) floors under the spread, in the units of the values.

    Attributes:
        day: How many days it has been given.
        fitted: How many fits it has tried.
        failed: How many of those did not converge.
    """

    def __init__(
        self, model: str, is_price: bool, window: int, refit_every: int, min_sigma: Array
    ) -> None:
        self.model, self.is_price, self.min_sigma = model, is_price, min_sigma
        self.window, self.refit_every = window, refit_every
        self.values, self.lowest = Rows(window + LONGEST_LAG), Rows(window + LONGEST_LAG)
        self.fits: dict[tuple[int, str, str], Fitted] = {}
        self.day = self.fitted = self.failed = 0

    def append(self, values: Array, lowest: Array) -> None:
        """A day's (units, periods) values, and each unit's lowest."""
        self.values.append(values)
        self.lowest.append(lowest)
        self.day += 1

    def forecast(self, unit: int, family: str, calendar: Calendar) -> Distribution:
        """The next day's distribution for the `unit` at this position, refitted if that is due.

        Its parameters broadcast to (periods,). If the history is constant or too short, or no fit
        of `family` has converged, it is a normal with each period's past mean and spread.
        """
        past, lowest = self.values.kept[:, unit], self.lowest.kept[:, unit]
        low, high, floor = past.min(), past.max(), self.min_sigma[unit]
        model, first = self._model_for(*past.shape)
        if high - low > 1e-3 * floor and model:
            key = unit, family, model
            last = self.fits.get(key, Fitted(None, -self.refit_every))
            if self.day - last.day >= self.refit_every:
                days = np.arange(max(first, len(past) - self.window), len(past))
                terms = regressors(model, self.is_price, past, lowest, calendar, days)
                self._refit(key, past[days].ravel(), terms, last.fit)
            if fit := self.fits[key].fit:
                today = np.array([len(past)])
                found = fit.predict(
                    *regressors(model, self.is_price, past, lowest, calendar, today)
                )
                # After a spike, a linear predictor can run far beyond anything in the history.
                mu = np.clip(found.mu, 2 * low - high, 2 * high - low)
                sigma = np.clip(found.sigma, floor, max(100 * (high - low), floor))
                return Distribution(family, mu, sigma, found.shape)
        return Distribution("NO", past.mean(axis=0), np.maximum(past.std(axis=0), floor))

    def _model_for(self, days: int, periods: int) -> tuple[str, int]:
        """The richest model that the history can carry, and the first day that has its lags."""
        choices = [("calendar", LONGEST_LAG, periods + 13), ("simple", 1, 6), ("constant", 0, 4)]
        for model, first, columns in choices[self.model == "simple" :]:
            usable = min(days - first, self.window)
            if usable * periods >= ROWS_PER_COLUMN * columns and usable >= first:
                return model, first
        return "", 0

    def _refit(
        self,
        key: tuple[int, str, str],
        y: Array,
        terms: tuple[Array | None, Array | None],
        last: gamlss.Fit | None,
    ) -> None:
        unit, family, model = key
        fit = gamlss.fit(
            y, family, *terms, start=last, min_sigma=self.min_sigma[unit], tolerance=TOLERANCE,
            max_iterations=100, warn=False,
        )  # fmt: skip
        self.fitted += 1
        self.failed += not fit.converged
        past = self.values.kept
        alike = np.flatnonzero((past[-1] == past[-1, unit]).all(axis=1))
        alike = alike[(past[:, alike] == past[:, unit, None]).all(axis=(0, 2))]
        for other in alike.tolist():
            self.fits[other, family, model] = Fitted(fit if fit.converged else last, self.day)


class Rows:
    """The last `most` rows that were appended, as one array."""

    def __init__(self, most: int) -> None:
        self.most, self.end, self.store = most, 0, np.zeros(0)

    def append(self, row: Array | float) -> None:
        """Adds a copy of `row`, which must have the shape of the earlier ones."""
        if self.end == len(self.store):
            kept = self.kept.reshape(-1, *np.shape(row))
            self.store = np.concatenate([kept, np.zeros((len(kept) + 8, *np.shape(row)))])
            self.end = len(kept)
        self.store[self.end] = row
        self.end += 1

    @property
    def kept(self) -> Array:
        """(at most `most`, *row shape): a view of the rows, the oldest first."""
        return self.store[max(self.end - self.most, 0) : self.end]
