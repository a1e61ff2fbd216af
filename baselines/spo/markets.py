"""The markets that the GAMLSS bidders trade in, and what they observe of each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...envs.spaces import bids
from ...envs.spaces.seats import Seats
from ..simple import Bidder
from ..storage.forecast import MEMORY_DAYS, ForecastOptimiser


class MarketView(NamedTuple):
    """Where a bidder observes a market's results.

    Attributes:
        market: The market that bids go to.
        price: The field of the observation with its prices.
        volume: The field with the unit's own volume.
    """

    market: bids.Market
    price: str
    volume: str

    @property
    def sign(self) -> int:
        """1 where the unit sells, and -1 where it buys back."""
        return int(self.market.side)


MARKETS = {
    view.market.name: view
    for view in [
        MarketView(bids.DAY_AHEAD, "price", "dispatch"),
        MarketView(bids.INC, "inc_price", "redispatch"),
        MarketView(bids.DEC, "dec_price", "redispatch"),
        MarketView(bids.CURTAILMENT, "price", "cut"),
    ]
}
REAL_TIME = (bids.INC.name, bids.DEC.name)


class MarketBidder(Bidder):
    """A base for policies in which each unit bids for itself, one market at a time.

    In a market that it does not know, it is truthful. It plays a buyer as a seller at minus the
    price, so `seats` has buyers' prices negated. A store is played by `ForecastOptimiser`, with a
    GAMLSS forecast.

    Attributes:
        sides: (units,) -1 for each buyer, and otherwise 1.
        form: The game's `action` option, which narrows day-ahead offers.
    """

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Keeps `seats` and `rng`, and finds the markets of the game."""
        self.used, self.form = seats.units >= 0, seats.rules.get("action")
        self.planner = ForecastOptimiser("gamlss") if seats.keeping.any() else None
        if self.planner:
            self.planner.start(seats, rng)
        if seats.stores:
            self.used &= ~seats.stores.slots
        sides = np.broadcast_to(seats.offers.signs, seats.offers.truthful.shape).min(axis=(2, 3))
        if "buyer" in seats.fields and seats.cost_ends is not None:
            prices = {
                view.price: sides * seats.scales[view.price]
                for view in MARKETS.values()
                if view.price in seats.scales
            }
            seats = replace(
                seats,
                offers=seats.offers.as_sellers(),
                scales={**seats.scales, **prices},
                cost_ends=sides[..., None] * seats.cost_ends,
            )
        super().start(seats, rng)
        offers, self.sides = seats.offers, sides[self.used]
        self.capacity = seats.capacity[self.used]
        self.prices_in = {name: offers.prices_in(view.market) for name, view in MARKETS.items()}
        self.markets = {
            name: view for name, view in MARKETS.items() if self.prices_in[name] and self.used.any()
        }
        self.block_ends = [i for i, kind in enumerate(offers.types) if kind == bids.BLOCK_END]

    @property
    def memory_days(self) -> int | None:
        """If it plays only stores, the days after which a price leaves no trace on it. Otherwise None."""
        return MEMORY_DAYS if self.planner and not self.used.any() else None

    def new_episode(self) -> None:
        """Tells the planner of the stores, if there is one."""
        if self.planner:
            self.planner.new_episode()

    def _with_stores(self, actions: Array, observations: Array) -> Array:
        """(copies, agents, slots, periods, roles) `actions`, with those of any stores filled in."""
        if not self.planner:
            return actions
        seats = self.planner.seats
        planned = seats.actions(self.planner.values(observations), observations)
        return np.where(seats.keeping[..., None, None], planned, actions)

    def _by_slot(self, notes: dict[str, Array]) -> dict[str, Array]:
        """The (units,) `notes`, with NaN for each store."""
        own = self.used[self.seats.units >= 0]
        place = np.maximum(np.cumsum(own) - 1, 0)
        return {k: np.where(own, v[place], np.nan) for k, v in notes.items() if own.any()}

    def observed_prices(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): the prices per MWh that the last step published."""
        return self._read(observations, self.markets[market].price)

    def _narrowed(self, market: str) -> Array | None:
        """(units, 2) the ends of the true costs, if offers to `market` are one number. Else None."""
        ends = self.seats.cost_ends
        return ends[self.used] if self.form and market == "day_ahead" and ends is not None else None

    def _volumes(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): the MW that the last step accepted."""
        traded = self.markets[market]
        return np.maximum(traded.sign * self._read(observations, traded.volume), 0)

    def _open(self, observations: Array) -> list[str]:
        """The markets that this step of the day clears."""
        read, roles = self.seats.steps[self.seats.step(observations)], self.seats.offers.roles
        return [name for name in self.markets if roles[self.prices_in[name][0]] in read]

    def _roles(self, market: str) -> list[int]:
        return self.prices_in[market]

    def _load(self, observations: Array) -> Array:
        """(copies, periods): demand, or the volume to cut, in MW."""
        if not self.markets:
            return np.zeros((len(observations), 0))
        field = "volume" if "curtailment" in self.markets else "demand"
        return self._read(observations, field)[:, 0]

    def _trading(self, market: str, load: Array) -> list[int]:
        """The copies that trade. An hour with nothing to cut has no price, and teaches nothing."""
        return [i for i in range(len(load)) if market != "curtailment" or load[i, 0] > 0]

    def _read(self, observations: Array, field: str) -> Array:
        return self.seats.read(observations, field)[:, self.used]
