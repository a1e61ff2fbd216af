"""The `spo` policy: it reads observations, and keeps a `SpoStrategy` for each market and copy."""

import inspect
import os
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.formats.history import read_history
from ...cases.tables.table import Table
from ...core.arrays import Array
from ...core.schema import describe, validate
from ...envs.spaces.seats import Seats
from .markets import REAL_TIME, MarketBidder
from .strategy import NOTES, SpoSettings, SpoStrategy


class Spo(MarketBidder):
    """Forecasts each market's price and its own volume, and maximises expected profit.

    Each day and in each market, a unit draws a GAMLSS family by Roth-Erev, and takes the price as
    given. Without a `history` file it first bids truthfully for `warm_up` days, and remembers those
    days with `noise` added, as in section 6.2.1 of Kiose (2015).

    Args:
        **settings: Any of those listed below.

    Raises:
        InputError: If a setting is unknown or out of range.
    """

    if __doc__:  # None under `python -OO`
        __doc__ = f"{inspect.cleandoc(__doc__)}\n\nSettings:\n\n{describe(SpoSettings)}"

    def __init__(self, **settings: Any) -> None:
        if isinstance(settings.get("history"), os.PathLike):
            settings["history"] = os.fspath(settings["history"])
        self.settings = validate(SpoSettings, settings, "spo")

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Forgets everything, keeps `seats` and `rng`, and reads the history if there is one."""
        super().start(seats, rng)
        periods = seats.offers.truthful.shape[2]
        self.strategies = {
            name: [
                SpoStrategy(self.settings, self.capacity, periods, m.sign > 0)
                for _ in range(seats.copies)
            ]
            for name, m in self.markets.items()
        }
        if (
            source := Path(self.settings.history)
            if self.settings.history
            else seats.rules.get("history")
        ):
            self._preload(source)

    @property
    def desks(self) -> dict[str, list[SpoStrategy]]:
        """`strategies`, by its name in the first release: for each market, one for each copy."""
        return self.strategies

    @property
    def failed_fits(self) -> int:
        """How many of `fits` did not converge. Each leaves the last good fit, if any, in use."""
        return sum(
            d.prices.failed + d.volumes.failed for ds in self.strategies.values() for d in ds
        )

    @property
    def fits(self) -> int:
        """How many fits of prices and volumes it has tried since `start`, in all markets and copies."""
        return sum(
            d.prices.fitted + d.volumes.fitted for ds in self.strategies.values() for d in ds
        )

    def notes(self) -> dict[str, Array]:
        """The first copy's latest forecasts, as (units,) means over the day, or NaN in the warm-up.

        Each key is a market and a note, such as `day_ahead_mu`. The notes are the price's `family`
        (a position in `gamlss.FAMILIES`), `mu`, `sigma`, `nu` and `tau`, the `volume` in MW, the
        `offer` per MWh, and its probability of `acceptance`. `failed_fits` repeats that count for
        each unit.
        """
        notes = {
            f"{m}_{k}": strategies[0].notes[k]
            for m, strategies in self.strategies.items()
            for k in NOTES
        }
        return self._by_slot(notes | {"failed_fits": np.full(len(self.capacity), self.failed_fits)})

    def act(self, observations: Array) -> Array:
        """(copies, agents, features) observations to (copies, agents, *action shape) actions."""
        seats, offers = self.seats, self.seats.offers
        self.open, self.load = self._open(observations), self._load(observations)
        if "day_ahead" not in self.strategies and "inc" not in self.strategies:
            self.weekday = np.zeros(len(self.load), int)
        else:
            self.weekday = np.rint(self._read(observations, "weekday")[:, 0, 0]).astype(int)
        values = np.repeat(offers.truthful[None], len(observations), axis=0)
        for market in self.open:
            roles = self._roles(market)
            floor, cap = (
                offers.floor[self.used][..., roles[0]],
                offers.cap[self.used][..., roles[-1]],
            )
            for copy in self._trading(market, self.load):
                if (strategy := self.strategies[market][copy]).warm:
                    volume = strategy.forecast(self.weekday[copy], self.load[copy], self.rng)
                    cost, truthful = self._costs(market, volume, observations[copy : copy + 1])
                    limits = self._limits(market, truthful, floor, cap)
                    # The slope stays true, and the whole curve moves to pass through the best price.
                    shift = strategy.optimise(cost, *limits) - truthful
                    if market == "day_ahead" and self.form == "slope":
                        shift = shift * self.capacity[:, None] / np.maximum(volume, 1e-6)
                    for role in roles:
                        values[copy, ..., role][self.used] += shift
        return seats.choose(self._with_stores(offers.actions(values), observations), observations)

    def learn(self, rewards: Array, observations: Array) -> None:
        """Remembers the last step's prices and volumes, and reinforces the families that it drew.

        Args:
            rewards: (copies, agents). Each unit of a firm is credited with the firm's reward.
            observations: (copies, agents, features) after the step.
        """
        profit = np.broadcast_to(rewards[..., None], (len(rewards), *self.used.shape))[:, self.used]
        for market in self.open:
            prices = self.observed_prices(market, observations)
            volumes = self._volumes(market, observations)
            for copy in self._trading(market, self.load):
                strategy, price, volume = self.strategies[market][copy], prices[copy], volumes[copy]
                if strategy.warm:
                    strategy.learner.update(profit[copy])
                else:
                    # All units get the same noise, so that none knows more than another.
                    noise = 1 + self.settings.noise * self.rng.standard_normal(2)
                    price, volume = price * noise[0], volume * noise[1]
                strategy.remember(self.weekday[copy], self.load[copy], price, volume)
                strategy.warm |= strategy.prices.day >= self.settings.warm_up

    def _limits(
        self, market: str, truthful: Array, floor: Array, cap: Array
    ) -> tuple[Array, Array]:
        """The lowest and highest price to name. Eq. 4.15 allows none keener than the truthful one."""
        if self.settings.below_cost:
            return floor, cap
        if self.markets[market].sign > 0:
            return truthful, np.maximum(cap, truthful)
        return np.minimum(floor, truthful), truthful

    def _line(self, market: str) -> tuple[Array, Array]:
        """The intercept and slope of the truthful curve."""
        truthful = self.seats.offers.truthful[self.used]
        ends = [truthful[..., role] for role in self._roles(market)]
        if (narrowed := self._narrowed(market)) is not None:
            ends = [end[:, None] + 0 * ends[0] for end in narrowed.T]
        return ends[0], (ends[-1] - ends[0]) / np.maximum(self.capacity[:, None], 1e-9)

    def _costs(self, market: str, volume: Array, observations: Array) -> tuple[Array, Array]:
        """The average cost of `volume`, and the truthful price of its last MW."""
        intercept, slope = self._line(market)
        if market in REAL_TIME and self.seats.rules["redispatch_rule"] == "physical":
            position = self._read(observations, "dispatch")[0]
            position = position if volume.shape[1] > 1 else position.mean(axis=1, keepdims=True)
            intercept, slope = intercept + slope * position, slope * self.markets[market].sign
        elif market == "dec":  # the thesis's truthful DEC curve is its average cost
            return intercept + slope * volume, intercept + slope * volume
        return intercept + slope * volume / 2, intercept + slope * volume

    def _preload(self, source: Path | Table) -> None:
        rules, units = self.seats.rules, self.seats.units[self.used]
        history = read_history(source, rules["periods"])
        for market, strategies in self.strategies.items():
            nodes = [rules["unit_nodes"][unit] for unit in units]
            prices = history.prices(market, nodes)
            if prices is None:
                continue
            if (self.sides < 0).any():
                theirs = history.prices({"inc": "dec", "dec": "inc"}.get(market, market), nodes)
                prices = np.where(
                    self.sides[:, None] > 0, prices, -(prices if theirs is None else theirs)
                )
            # Where the file has no volumes, take the unit to have been a price taker.
            intercept, slope = (v.mean(axis=1, keepdims=True) for v in self._line(market))
            gain = self.markets[market].sign * (prices - intercept)
            volumes = np.clip(gain / np.maximum(slope, 1e-9), 0, self.capacity[:, None])
            if market in ("day_ahead", "curtailment"):
                history.fill_volumes(volumes, [rules["unit_names"][unit] for unit in units])
            for strategy in strategies:
                for day in zip(history.weekdays, history.load, prices, volumes, strict=True):
                    strategy.remember(*day)
                strategy.warm = True
