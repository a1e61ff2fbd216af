"""The `spo_impact` policy: it reads observations, and keeps a strategy for each market and copy."""

import inspect
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.schema import describe, validate
from ...envs.spaces.actions import ActionMap
from ...envs.spaces.seats import Seats
from .crossing import Plant, Rules
from .impact_strategy import ImpactSettings, ImpactStrategy, Results
from .markets import MARKETS, REAL_TIME, MarketBidder

PRICING = ("uniform", "pay_as_bid", "pay_as_curve")
ROUNDING = 1e-4  # of capacity


class SpoImpact(MarketBidder):
    """Forecasts how its price depends on its own output, and maximises expected profit.

    Each unit fits a GAMLSS to its residual demand, and crosses candidate offers with quantiles of
    that curve. It first makes random offers for `warm_up` days.

    Args:
        **settings: Any of those listed below.

    Raises:
        InputError: If a setting is unknown or out of range.
    """

    if __doc__:  # None under `python -OO`
        __doc__ = f"{inspect.cleandoc(__doc__)}\n\nSettings:\n\n{describe(ImpactSettings)}"

    def __init__(self, **settings: Any) -> None:
        self.settings = validate(ImpactSettings, settings, "spo_impact")

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Forgets everything, keeps `seats` and `rng`, and opens a strategy for each market and copy.

        Raises:
            InputError: If a market's pricing is not uniform, pay-as-bid or pay-as-curve.
        """
        super().start(seats, rng)
        self.size = np.maximum(self.capacity, 1e-6)[:, None]
        if self.form == "quantity" and "withheld" in seats.offers.roles and self.used.any():
            # Its one number is no price, but it is chosen in the same way.
            self.prices_in["day_ahead"] = [seats.offers.roles.index("withheld")]
            self.markets = {"day_ahead": MARKETS["day_ahead"]} | self.markets
        # Strategies count profit per MWh of this, which in curtailment is the first copy's output.
        self.energy = self.capacity * seats.rules["periods"] * seats.rules["period_hours"]
        self.strategies: dict[str, list[ImpactStrategy]] = {}
        for market in self.markets:
            rules, plants = self._rules(market), self._plants(market)
            self.strategies[market] = [
                ImpactStrategy(self.settings, rules, plants) for _ in range(seats.copies)
            ]

    def notes(self) -> dict[str, Array]:
        """What the first copy expected of its last offers: money by unit, or NaN in the warm-up."""
        notes = {}
        for market, strategies in self.strategies.items():
            notes[f"{market}_expected_profit"] = strategies[0].expected_profit * self.energy
            notes[f"{market}_expected_gain"] = strategies[0].expected_gain * self.energy
        return self._by_slot(notes)

    def act(self, observations: Array) -> Array:
        """(copies, agents, features) observations to (copies, agents, *action shape) actions."""
        seats = self.seats
        self.before, self.open = observations, self._open(observations)
        self.load = self._load(observations)
        if "curtailment" in self.markets:
            self.load = self._share_to_cut(self.load, observations)
            self.energy = self._read(observations, "output")[0, :, 0] * (self.load[0] > 0)
        self.actions = np.zeros((len(observations), *seats.offers.truthful.shape))
        for market in self.open:
            for copy in self._trading(market, self.load):
                chosen = self.strategies[market][copy].choose(self.load[copy], self.rng)
                for i, role in enumerate(self._roles(market)):
                    self.actions[copy, ..., role][self.used] = chosen[..., i]
        self.actions = self._with_stores(self.actions, observations)
        if seats.grid is None:
            return self.actions.reshape(*self.actions.shape[:2], -1).copy()
        choices = seats.choose(
            seats.offers.actions(seats.offers.values(self.actions)), observations
        )
        self.actions = seats.grid[choices][:, :, None, None]  # a firm's units share one choice
        return choices

    def learn(self, rewards: Array, observations: Array) -> None:
        """Remembers the prices and volumes in (copies, agents, features) `observations`.

        It ignores `rewards`, as it works out what each offer would earn.
        """
        for market in self.open:
            results = self._results(market, observations)
            for copy in self._trading(market, self.load):
                self.strategies[market][copy].remember(Results(*(part[copy] for part in results)))

    def _share_to_cut(self, volume: Array, observations: Array) -> Array:
        """(copies, 1) from 0 to 1: the volume to cut, as a share of all plants' output.

        Rivals' outputs may be hidden, so it takes them to have the wind of its own plants.
        """
        wind = self._read(observations, "output").sum(axis=1) / self.size.sum()
        total = wind * self.seats.rules["capacities"].sum()
        return volume / np.maximum(total, volume + 1e-9)

    def _results(self, market: str, observations: Array) -> Results:
        """Of the last step. Each part broadcasts to (copies, units, periods)."""
        offers, roles = self.seats.offers, self._roles(market)
        floor, cap = (limit[self.used][..., roles[0]] for limit in (offers.floor, offers.cap))
        if self.form == "quantity" and market == "day_ahead":
            floor, cap = floor - np.inf, cap + np.inf
        # All prices beyond the floor or cap accept the same offers.
        price = np.clip(self.observed_prices(market, observations), floor, cap)
        volume, load = self._volumes(market, observations), self.load[:, None]
        zero = np.zeros((len(load), 1, 1))
        if market == "curtailment":
            output = np.maximum(self._read(self.before, "output"), 1e-9)
            return Results(load, zero, zero, zero + 1, volume / output, price, price)
        volume, available = volume / self.size, self._read(self.before, "available") / self.size
        minimum = np.clip(self._read(self.before, "min_output") / self.size, 0, available)
        if market not in REAL_TIME:
            return Results(load, zero, minimum, available, volume, price, price)
        position = np.minimum(self._read(self.before, "dispatch") / self.size, available)
        most = np.maximum(available - position if market == "inc" else position - minimum, 0)
        published = Results(load, position, zero, most, volume, price, price)
        return published._replace(price=self._own_price(market, published))

    def _own_price(self, market: str, results: Results) -> Array:
        """Real-time prices are published for the whole grid, so a unit infers its own.

        If it was accepted in part, that is its own bid. If not at all, it is no better than that.
        """
        rules = self.strategies[market][0].rules
        curves = self.seats.offers.values(self.actions)[:, self.used][..., self._roles(market)]
        low, high = curves[..., 0], curves.max(axis=-1)
        bid = low + (high - low) * rules.on_curve(results.position, results.volume)
        worse = rules.sign * np.minimum(rules.sign * bid, rules.sign * results.published)
        price = np.where(results.volume < ROUNDING, worse, bid)
        return np.where(results.volume > results.most - ROUNDING, results.published, price)

    def _rules(self, market: str) -> Rules:
        seats, real_time = self.seats, market in REAL_TIME
        pricing = seats.rules["real_time_pricing" if real_time else "pricing"]
        if pricing not in PRICING:
            raise InputError(
                f"spo_impact knows only {', '.join(PRICING)} pricing, not {pricing!r}."
            )
        return Rules(
            sign=self.markets[market].sign,
            pricing=pricing,
            real_time=real_time,
            acewem=real_time and seats.rules["redispatch_rule"] == "acewem",
            per_period=seats.offers.truthful.shape[2] > 1,
            rounds_per_day=seats.rules["rounds_per_day"],
            choices=None if seats.grid is None else _distinct(seats.grid[:, self._roles(market)]),
        )

    def _plants(self, market: str) -> list[Plant]:
        offers, roles = self.seats.offers, self._roles(market)
        names = tuple(offers.roles[i] for i in roles)
        types = tuple(offers.types[i] for i in roles)
        truthful, floor, cap = (
            values[self.used][:, 0] for values in (offers.truthful, offers.floor, offers.cap)
        )
        # The thesis's truthful DEC curve is not its marginal cost, but the INC curve is.
        cost = truthful[:, self._roles("inc") if market in REAL_TIME else roles]
        narrowed = self._narrowed(market)
        cost = cost if narrowed is None else narrowed
        ends = truthful[:, self.block_ends] / self.size
        return [
            Plant(
                ActionMap(
                    names, truthful[unit, roles], floor[unit, roles], cap[unit, roles], types
                ),
                cost[unit],
                ends[unit] if market == "day_ahead" and self.block_ends else None,
                None if narrowed is None else self.form,
            )
            for unit in range(len(truthful))
        ]


def _distinct(rows: Array) -> Array:
    """The rows without repeats, in the order in which they first appear."""
    return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
