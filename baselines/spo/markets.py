"""The markets that the GAMLSS bidders trade in, and what they observe of each."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...envs.spaces.seats import Seats
from ..simple import Bidder


class Market(NamedTuple):
    """Where a market is in the actions and the observations."""

    roles: tuple[str, ...]  # the ends of the offer curve, or the prices of its blocks
    price: str  # fields of the observation
    volume: str
    sign: int  # -1 where the unit buys back


MARKETS = {
    "day_ahead": Market(("low", "high"), "price", "dispatch", 1),
    "inc": Market(("inc_low", "inc_high"), "inc_price", "redispatch", 1),
    "dec": Market(("dec_low", "dec_high"), "dec_price", "redispatch", -1),
    "curtailment": Market(("bid",), "price", "cut", 1),
}
REAL_TIME = ("inc", "dec")


class MarketBidder(Bidder):
    """A base for policies in which each unit bids for itself, one market at a time."""

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Finds the markets of the game."""
        super().start(seats, rng)
        self.used = seats.units >= 0
        self.capacity, markets = seats.capacity[self.used], dict(MARKETS)
        if blocks := tuple(role for role in seats.offers.roles if role.startswith("block_price")):
            markets["day_ahead"] = MARKETS["day_ahead"]._replace(roles=blocks)
        self.block_ends = [
            i for i, role in enumerate(seats.offers.roles) if role.startswith("block_end")
        ]
        self.markets = {name: m for name, m in markets.items() if m.roles[0] in seats.offers.roles}

    def observed_prices(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): the prices per MWh that the last step published."""
        return self._read(observations, self.markets[market].price)

    def _volumes(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): the MW that the last step accepted."""
        traded = self.markets[market]
        return np.maximum(traded.sign * self._read(observations, traded.volume), 0)

    def _open(self, observations: Array) -> list[str]:
        """The markets that this step of the day clears."""
        roles = self.seats.steps[self.seats.step(observations)]
        return [name for name, market in self.markets.items() if market.roles[0] in roles]

    def _roles(self, market: str) -> list[int]:
        return [self.seats.offers.roles.index(role) for role in self.markets[market].roles]

    def _load(self, observations: Array) -> Array:
        """(copies, periods): demand, or the volume to cut, in MW."""
        return self._read(observations, "volume" if "curtailment" in self.markets else "demand")[
            :, 0
        ]

    def _trading(self, market: str, load: Array) -> list[int]:
        """The copies that trade. An hour with nothing to cut has no price, and teaches nothing."""
        return [i for i in range(len(load)) if market != "curtailment" or load[i, 0] > 0]

    def _read(self, observations: Array, field: str) -> Array:
        return self.seats.read(observations, field)[:, self.used]
