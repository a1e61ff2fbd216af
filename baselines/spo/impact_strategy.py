"""The bidding of `spo_impact` in one market: remember, fit, value offers, and choose one."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.schema import Schema
from .crossing import Outlook, Plant, Rules, expected_profits, within_reach
from .residual_demand import LOADS, fit_residual_demand
from .search import candidate_offers, trial_offers

REFIT_GROWTH = 0.25  # of the history, between refits
TYPICAL_DAYS = 100  # for which a search refines its offers
SETTLING_DAYS = 450  # after which exploration is within twice its final level
LEAST_GAIN = 1e-3  # per MWh of capacity. Less is no reason to leave the truthful offer
WARM_UP_WEIGHT = 0.01  # in the usual position, which follows the day-ahead offers of the time


class ImpactSettings(Schema):
    """The arguments of `spo_impact`. See docs/baselines.md."""

    warm_up: int = Field(30, ge=1)
    """The days of random offers before the first fit. Their results are never forgotten."""
    window: int = Field(30, ge=1)
    """The days for which it remembers every round. Every second round lasts twice as long, every
    fourth four times, and so on."""
    refit_every: int = Field(100, ge=1)
    """The most days between fits. It refits sooner if the history has grown by a quarter."""
    exploration: float = Field(0.015, ge=0, le=1)
    """The share of the expected gain over the truthful offer that it may give up, to vary its
    offers. The share starts far higher, and is twice this after 450 days."""


class Results(NamedTuple):
    """Of some periods. Quantities are shares of capacity, and prices are per MWh.

    Attributes:
        load: In any unit, and the same for all units.
        position: The output before this market.
        least: The volume that the unit had to trade.
        most: The volume that it could.
        volume: The volume that it did.
        price: The price at which that volume was just accepted.
        published: The price that the market published.
    """

    load: Array
    position: Array
    least: Array
    most: Array
    volume: Array
    price: Array
    published: Array


class ImpactStrategy:
    """Values offers at each refit, over a range of loads, so that a day's choice is a look-up.

    Args:
        settings: The policy's.
        rules: Of the market.
        plants: The units that it bids for.

    Attributes:
        expected_profit: (units,) of the last choice, per MWh of capacity, or NaN in the warm-up.
        expected_gain: (units,) how much of that is above the truthful offer's.
    """

    def __init__(self, settings: ImpactSettings, rules: Rules, plants: Sequence[Plant]) -> None:
        self.settings, self.rules, self.plants = settings, rules, plants
        self.roles = len(plants[0].offers.roles)
        self.memory: dict[int, Array] = {}  # by round, from 1: (results, units, periods)
        self.rounds, self.next_fit = 0, float(settings.warm_up)
        self.expected_profit = self.expected_gain = np.full(len(plants), np.nan)

    def remember(self, results: Results) -> None:
        """Takes one round's results, each of which broadcasts to (units, periods)."""
        rows = np.empty((len(results), *results.volume.shape))
        for row, values in zip(rows, results, strict=True):
            row[:] = values
        self.rounds += 1
        self.memory[self.rounds] = rows

    def choose(self, load: Array, rng: np.random.Generator) -> Array:
        """(units, periods or 1, roles): the actions for a round with this (periods,) load."""
        settings, days = self.settings, self.rounds / self.rules.rounds_per_day
        if days < settings.warm_up:
            shape = len(self.plants), len(load) if self.rules.per_period else 1
            return trial_offers(self.rules, shape, self.roles, rng)
        if days >= self.next_fit:
            self._refit(rng)
            self.next_fit = days + min(REFIT_GROWTH * days, settings.refit_every)
        profit = self._weights(load) @ self.profits  # (units, periods or 1, offers)
        best, truthful = profit.max(axis=-1, keepdims=True), profit[..., :1]
        # Any offer will do that gives up little of the gain, and their variety shows the impact.
        share = settings.exploration * (1 + (SETTLING_DAYS / days) ** 2)
        good = profit >= best - share * (best - truthful)
        chosen = (good * (1 - rng.random((len(good), 1, good.shape[-1])))).argmax(axis=-1)
        chosen[(best - truthful)[..., 0] < LEAST_GAIN] = 0
        units, periods = np.indices(chosen.shape, sparse=True)
        self.expected_profit = profit[units, periods, chosen].mean(axis=1)
        self.expected_gain = self.expected_profit - truthful.mean(axis=(1, 2))
        return self.offers[units, chosen]

    def _scaled(self, load: Array) -> Array:
        return np.minimum(np.maximum((load - self.lowest_load) / self.load_range, 0), 1)

    def _weights(self, load: Array) -> Array:
        """(..., periods or 1, LOADS): for the mean over the periods that share an offer."""
        weights = _interpolation(self._scaled(load))
        return weights if self.rules.per_period else weights.mean(axis=-2, keepdims=True)

    def _refit(self, rng: np.random.Generator) -> None:
        warm_up, window = (
            days * self.rules.rounds_per_day
            for days in (self.settings.warm_up, self.settings.window)
        )
        # Every second round lasts two windows, every fourth four, and so on. Memory stays small,
        # and yet an offer that failed long ago is not tried again as if it were new.
        self.memory = {
            n: rows
            for n, rows in self.memory.items()
            if n <= warm_up or self.rounds - n < window * (n & -n)
        }
        rows = np.stack(list(self.memory.values()), axis=2)
        loads = rows[0, 0]
        self.lowest_load, self.load_range = loads.min(), max(np.ptp(loads), 1e-9)
        weight = np.where(np.array(list(self.memory)) <= warm_up, WARM_UP_WEIGHT, 1)
        # The small constant gives a load that has never occurred the mean of all the others.
        usual = (_interpolation(self._scaled(loads)) + 1e-6) * weight[:, None, None]
        usual = (usual / usual.sum(axis=(0, 1))).reshape(-1, len(LOADS))
        days = self._weights(loads[rng.integers(len(loads), size=TYPICAL_DAYS)])
        days = days[np.arange(TYPICAL_DAYS), rng.integers(days.shape[1], size=TYPICAL_DAYS)]
        found = []
        for unit, plant in enumerate(self.plants):
            outlook = self._forecast(Results(*rows[:, unit].reshape(len(rows), -1)), usual)
            value = partial(expected_profits, self.rules, plant, outlook)
            found.append(candidate_offers(self.rules, value, days, self.roles, rng))
        self.offers, self.profits = (np.array(part) for part in zip(*found, strict=True))

    def _forecast(self, past: Results, usual: Array) -> Outlook:
        """`usual` is (periods, LOADS): the weights that average a result at each load."""
        sign, one_price = self.rules.sign, self.rules.acewem and self.rules.pricing == "uniform"
        demand = fit_residual_demand(
            sign * past.position + past.volume,
            sign * past.price,
            self._scaled(past.load),
            sign * past.published if one_price else None,
        )
        position, least, most = np.array([past.position, past.least, past.most]) @ usual
        return within_reach(demand, sign, position, least, most)


def _interpolation(load: Array) -> Array:
    """(..., LOADS): each scaled load's weights on the two levels beside it."""
    return np.maximum(1 - np.abs(load[..., None] - LOADS) / LOADS[1], 0)
