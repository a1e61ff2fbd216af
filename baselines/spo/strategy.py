"""The bidding of some units in one market: choose a family, forecast, optimise, learn."""

from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from ...core.arrays import Array
from ...core.errors import one_of
from ...core.schema import Names, Schema
from ..gamlss import FAMILIES, Distribution
from ..roth_erev import Propensities
from .forecaster import LONGEST_LAG, Calendar, Forecaster, Rows
from .optimiser import best_bid, best_offer

NOTES = ("family", "mu", "sigma", "nu", "tau", "volume", "offer", "acceptance")
LEAST_VOLUME = 0.01  # of capacity. A forecast of zero would make every offer as good as another.


class SpoSettings(Schema):
    """The arguments of `spo`. See docs/baselines.md."""

    model: Literal["simple", "calendar"] = "simple"
    """With "simple", yesterday's value predicts the mean and spread (eq. 6.5, 6.6). With "calendar",
    the mean follows the weekday, the period, and more lags or the load (eq. 7.2, 7.3)."""
    families: Names = Field(tuple(FAMILIES), min_length=1)
    """The GAMLSS families that a unit draws from to forecast the price. By default all six: NO, TF,
    TF2, PE, SST and JSU."""
    window: int | None = Field(None, ge=2)
    """How many of the latest days a fit uses. By default 365, or 28 with offers by period."""
    refit_every: int = Field(7, ge=1)
    """The days between fits. Units with the same data share them."""
    warm_up: int = Field(14, ge=1)
    """The days for which it first bids truthfully, in a market with no history."""
    noise: float = Field(0.1, ge=0, le=1)
    """The standard deviation of the relative noise on the prices and volumes that it remembers from
    the warm-up."""
    min_sigma: float = Field(0.05, gt=0)
    """A floor under the spread of a price forecast, per MWh."""
    history: str | None = None
    """The path of a file of past prices, which replaces the warm-up. By default the case's own, if
    it has one."""
    below_cost: bool = False
    """Whether to lift the bound of eq. 4.15, so that an offer can fall below marginal cost, as far
    as average cost."""

    @field_validator("families")
    @classmethod
    def _known(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(one_of("family", family, FAMILIES) for family in families)


class SpoStrategy:
    """The forecasts and offers of some units, in one market of one copy.

    Arrays are (units, periods), with one period where offers are by day.

    Args:
        settings: The policy's.
        capacity: (units,) MW.
        periods: How many offers a unit makes for a day.
        selling: False where the units buy back.

    Attributes:
        notes: For each of `NOTES`, (units,) means over the last day that it optimised.
        warm: Whether it has the history to forecast from. The policy sets this.
    """

    def __init__(self, settings: SpoSettings, capacity: Array, periods: int, selling: bool) -> None:
        self.settings, self.capacity = settings, capacity
        self.periods, self.selling = periods, selling
        window = settings.window or (365 if periods == 1 else 28)
        self.prices, self.volumes = (
            Forecaster(settings.model, is_price, window, settings.refit_every, floor)
            for is_price, floor in [
                (True, settings.min_sigma + 0 * capacity),
                (False, 1e-3 * capacity + 1e-6),
            ]
        )
        self.weekdays, self.loads = Rows(window + LONGEST_LAG), Rows(window + LONGEST_LAG)
        self.learner = Propensities(capacity.shape, len(settings.families), 0.04, None, 0.05, 1.0)
        self.notes = {name: np.full(len(capacity), np.nan) for name in NOTES}
        self.warm = False

    def _by_period(self, values: Array) -> Array:
        return values if self.periods > 1 else values.mean(axis=-1, keepdims=True)

    def remember(self, weekday: int, load: Array, price: Array, volume: Array) -> None:
        """Takes a day's results for every period, whether or not offers are by period."""
        self.weekdays.append(weekday)
        self.loads.append(self._by_period(load))
        self.prices.append(self._by_period(price), price.min(axis=-1))
        self.volumes.append(self._by_period(volume), volume.min(axis=-1))

    def forecast(self, weekday: int, load: Array, rng: np.random.Generator) -> Array:
        """Forecasts the price for `optimise`, and returns the volumes."""
        calendar = Calendar(
            np.append(self.weekdays.kept, weekday).astype(int),
            np.vstack([self.loads.kept, self._by_period(load)]),
        )
        families = [self.settings.families[i] for i in self.learner.choose(rng)]
        self.parameters = np.full((4, len(families), self.periods), np.nan)
        volume = np.empty((len(families), self.periods))
        for unit, family in enumerate(families):
            price = self.prices.forecast(unit, family, calendar)
            for row, values in zip(self.parameters, price.parameters.values(), strict=False):
                row[unit] = values
            families[unit], volume[unit] = (
                price.family,
                self.volumes.forecast(unit, "NO", calendar).mu,
            )
        self.family = np.array([list(FAMILIES).index(family) for family in families])
        self.volume = np.clip(volume, LEAST_VOLUME * self.capacity[:, None], self.capacity[:, None])
        return self.volume

    def optimise(self, cost: Array, floor: Array, cap: Array) -> Array:
        """The marginal price to name, given the average cost of the forecast volume."""
        offer, chance = np.empty((2, *cost.shape))
        for index, (name, family) in enumerate(FAMILIES.items()):
            if (own := self.family == index).any():
                mu, sigma, *shape = self.parameters[: 2 + len(family.links), own]
                # Shapes are constant over the day, and cheaper to evaluate as one column.
                price = Distribution(name, mu, sigma, tuple(values[:, :1] for values in shape))
                best = best_offer if self.selling else best_bid
                offer[own], chance[own] = best(price, cost[own], floor[own], cap[own])
        means = (values.mean(axis=1) for values in (*self.parameters, self.volume, offer, chance))
        self.notes = dict(zip(NOTES, (self.family, *means), strict=True))
        return offer
