"""The `spo` policy: it reads observations, and keeps a `Desk` for each market and copy."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...cases.arrays import Array
from ...cases.history import read_history
from ...cases.table import Table
from ...cases.text import validate
from ...envs.seats import Seats
from ..simple import Bidder
from .desk import NOTES, Desk, Settings


class Market(NamedTuple):
    roles: tuple[str, ...]  # the ends of the offer curve
    price: str  # fields of the observation
    volume: str
    sign: int  # -1 where the unit buys back


MARKETS = {
    "day_ahead": Market(("low", "high"), "price", "dispatch", 1),
    "inc": Market(("inc_low", "inc_high"), "inc_price", "redispatch", 1),
    "dec": Market(("dec_low", "dec_high"), "dec_price", "redispatch", -1),
    "curtailment": Market(("bid",), "price", "cut", 1),
}


class Spo(Bidder):
    """Forecasts each market's price and its own volume, and maximises expected profit.

    See `Settings` for the arguments. Without a `history` file it first bids truthfully for
    `warm_up` days, and remembers those days with `noise` added, as in section 6.2.1.
    """

    def __init__(self, **settings: Any) -> None:
        if isinstance(settings.get("history"), os.PathLike):
            settings["history"] = os.fspath(settings["history"])
        self.settings = validate(Settings, settings, "spo")

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        super().start(seats, rng)
        self.used = seats.units >= 0
        self.capacity, periods = seats.capacity[self.used], seats.offers.truthful.shape[2]
        self.markets = dict(MARKETS)
        if blocks := tuple(role for role in seats.offers.roles if role.startswith("block_price")):
            self.markets["day_ahead"] = MARKETS["day_ahead"]._replace(roles=blocks)
        self.desks = {
            name: [
                Desk(self.settings, self.capacity, periods, m.sign > 0) for _ in range(seats.copies)
            ]
            for name, m in self.markets.items()
            if m.roles[0] in seats.offers.roles
        }
        if (
            source := Path(self.settings.history)
            if self.settings.history
            else seats.rules.get("history")
        ):
            self._preload(source)

    @property
    def failed_fits(self) -> int:
        return sum(d.prices.failed + d.volumes.failed for ds in self.desks.values() for d in ds)

    @property
    def fits(self) -> int:
        return sum(d.prices.fitted + d.volumes.fitted for ds in self.desks.values() for d in ds)

    def notes(self) -> dict[str, Array]:
        """The first copy's latest forecasts, by unit, averaged over the day."""
        notes = {f"{m}_{k}": desks[0].notes[k] for m, desks in self.desks.items() for k in NOTES}
        return notes | {"failed_fits": np.full(len(self.capacity), self.failed_fits)}

    def act(self, observations: Array) -> Array:
        seats, offers = self.seats, self.seats.offers
        self.open = [
            m
            for m in self.desks
            if self.markets[m].roles[0] in seats.steps[seats.step(observations)]
        ]
        if "curtailment" in self.desks:
            self.load = self._read(observations, "volume")[:, 0]
            self.weekday = np.zeros(len(self.load), int)
        else:
            self.load = self._read(observations, "demand")[:, 0]
            self.weekday = np.rint(self._read(observations, "weekday")[:, 0, 0]).astype(int)
        values = np.repeat(offers.truthful[None], len(observations), axis=0)
        for market in self.open:
            roles = [offers.roles.index(role) for role in self.markets[market].roles]
            floor, cap = (
                offers.floor[self.used][..., roles[0]],
                offers.cap[self.used][..., roles[-1]],
            )
            for copy, desk in self._trading(market):
                if desk.warm:
                    volume = desk.forecast(self.weekday[copy], self.load[copy], self.rng)
                    cost, truthful = self._costs(market, volume, observations[copy : copy + 1])
                    # The slope stays true, and the whole curve moves to pass through the best price.
                    shift = desk.optimise(cost, floor, cap) - truthful
                    for role in roles:
                        values[copy, ..., role][self.used] += shift
        return seats.submit(values, observations)

    def learn(self, rewards: Array, observations: Array) -> None:
        profit = np.broadcast_to(rewards[..., None], (len(rewards), *self.used.shape))[:, self.used]
        for market in self.open:
            prices = self.observed_prices(market, observations)
            volumes = np.maximum(
                self.markets[market].sign * self._read(observations, self.markets[market].volume), 0
            )
            for copy, desk in self._trading(market):
                price, volume = prices[copy], volumes[copy]
                if desk.warm:
                    desk.learner.update(profit[copy])
                else:
                    # All units get the same noise, so that none knows more than another.
                    noise = 1 + self.settings.noise * self.rng.standard_normal(2)
                    price, volume = price * noise[0], volume * noise[1]
                desk.remember(self.weekday[copy], self.load[copy], price, volume)
                desk.warm |= desk.prices.day >= self.settings.warm_up

    def observed_prices(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): the prices that the last step published."""
        return self._read(observations, self.markets[market].price)

    def _read(self, observations: Array, field: str) -> Array:
        return self.seats.read(observations, field)[:, self.used]

    def _trading(self, market: str) -> list[tuple[int, Desk]]:
        """An hour with nothing to cut has no price, and teaches nothing."""
        desks = enumerate(self.desks[market])
        return [(i, desk) for i, desk in desks if market != "curtailment" or self.load[i, 0] > 0]

    def _line(self, market: str) -> tuple[Array, Array]:
        """The intercept and slope of the truthful curve."""
        offers = self.seats.offers
        ends = [
            offers.truthful[self.used][..., offers.roles.index(r)]
            for r in self.markets[market].roles
        ]
        return ends[0], (ends[-1] - ends[0]) / np.maximum(self.capacity[:, None], 1e-9)

    def _costs(self, market: str, volume: Array, observations: Array) -> tuple[Array, Array]:
        """The average cost of `volume`, and the truthful price of its last MW."""
        intercept, slope = self._line(market)
        if market in ("inc", "dec") and self.seats.rules["redispatch_rule"] == "physical":
            position = self._read(observations, "dispatch")[0]
            position = position if volume.shape[1] > 1 else position.mean(axis=1, keepdims=True)
            intercept, slope = intercept + slope * position, slope * self.markets[market].sign
        elif market == "dec":  # the thesis's truthful DEC curve is its average cost
            return intercept + slope * volume, intercept + slope * volume
        return intercept + slope * volume / 2, intercept + slope * volume

    def _preload(self, source: Path | Table) -> None:
        rules, units = self.seats.rules, self.seats.units[self.used]
        history = read_history(source, rules["periods"])
        for market, desks in self.desks.items():
            prices = history.prices(market, [rules["unit_nodes"][unit] for unit in units])
            if prices is None:
                continue
            # Where the file has no volumes, take the unit to have been a price taker.
            intercept, slope = (v.mean(axis=1, keepdims=True) for v in self._line(market))
            gain = self.markets[market].sign * (prices - intercept)
            volumes = np.clip(gain / np.maximum(slope, 1e-9), 0, self.capacity[:, None])
            if market in ("day_ahead", "curtailment"):
                history.fill_volumes(volumes, [rules["unit_names"][unit] for unit in units])
            for desk in desks:
                for day in zip(history.weekdays, history.load, prices, volumes, strict=True):
                    desk.remember(*day)
                desk.warm = True
