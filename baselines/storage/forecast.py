"""The `forecast_optimiser` policy: stores plan against a forecast of prices, and plan again."""

from collections import deque

import numpy as np

from ...cases.stores import Stores
from ...core.arrays import Array
from ...core.errors import one_of, warn
from ...envs.spaces.bids import DAY_AHEAD
from ...envs.spaces.seats import Seats
from ...envs.spaces.storage import BUY, ends_of
from ...markets.price_taker import trade
from .. import gamlss
from ..simple import Bidder
from .values import marginal_values, thresholds

FORECASTS = ("yesterday", "week", "gamlss")
WEEK, LEAST_DAYS, MOST_DAYS = 7, 7, 91  # GAMLSS refits weekly, to at most a quarter's days
MEMORY_DAYS = MOST_DAYS * WEEK // (WEEK - 1) + WEEK  # an episode's first day gives no sample
MOST_ROWS = 20_000
FADING_HOURS = 24.0  # within a day, the forecast's last error is taken to fade over this time
FIRMNESS = 3.0  # spreads by which a price must miss the forecast, for a bid to leave the plan


class ForecastOptimiser(Bidder):
    """Each store takes prices as given, and makes the best plan for two days of a forecast.

    It bids for the trades of that plan, and plans again each day, or each hour in a game with a step
    for each period. Units that are no stores, and stores whose charge the operator keeps, are truthful.

    Args:
        forecast: "yesterday" repeats the last day's prices, and "week" the last week's mean at each
            time of day. "gamlss" regresses on both, once it has seen a week.
    """

    def __init__(self, forecast: str = "week") -> None:
        self.forecast = one_of("forecast", forecast, FORECASTS)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Keeps `seats` and `rng`, and forgets all prices."""
        super().start(seats, rng)
        self.samples: deque[Array] = deque(maxlen=MOST_DAYS)
        self.fit: gamlss.Fit | None = None
        self.seen = 0
        if not seats.keeping.any():
            warn("forecast_optimiser plays no store that keeps its own charge, so it is truthful.")
        self.new_episode()

    def new_episode(self) -> None:
        """Forgets the last week, which did not lead up to this day."""
        self.days: deque[Array] = deque(maxlen=WEEK)
        self.terms: Array | None = None

    def act(self, observations: Array) -> Array:
        """The stores' planned bids, for each copy of `observations`."""
        return self.seats.submit(self.values(observations), observations)

    def values(self, observations: Array) -> Array:
        """The prices behind `act` at these `observations`, as `Seats.submit` takes them."""
        seats, values = self.seats, self.seats.truthful(observations)
        offers, read = seats.offers, seats.steps[seats.step(observations)]
        roles = [i for i in offers.prices_in(DAY_AHEAD) if offers.roles[i] in read]
        if roles and seats.keeping.any() and (past := self._past(observations)) is not None:
            buy, sell = self._bids(observations, past)
            for role, end in zip(roles, ends_of(offers.types)[roles], strict=True):
                values[..., role][:, seats.keeping] = buy if end == BUY else sell
        return values

    def _read(self, observations: Array, field: str) -> Array:
        return self.seats.read(observations, field)[:, self.seats.keeping]

    def _past(self, observations: Array) -> Array | None:
        """(copies, stores, a day's periods) the latest prices, or None before there are any."""
        if "past_shape" in self.seats.fields:
            value, spread, shape = (
                self._read(observations, f) for f in ("value", "spread", "past_shape")
            )
            return value + spread * shape
        if "past_prices" in self.seats.fields:
            return self._read(observations, "past_prices")
        known = self._read(observations, "has_results").all()
        return self._read(observations, "price") if known else None

    def _bids(self, observations: Array, past: Array) -> tuple[Array, Array]:
        """(copies, stores, periods or 1) prices to buy and to sell."""
        seats, period = self.seats, self.seats.period(observations)
        assert seats.stores
        stores, hours = seats.stores.table, seats.rules["period_hours"]
        stored = self._read(observations, "stored")[..., 0]
        if period == 0:
            self._new_day(observations, past)
        spread = self._read(observations, "spread")
        if "clock" not in seats.fields:
            slopes = marginal_values(stores, np.tile(self.expected, 2), hours, past.shape[-1])
            mw = _followed(stores, slopes, stored, self.expected, hours)
            if seats.offers.truthful.shape[2] == 1:
                return _for_the_day(mw, self.expected, spread)
            return _around(mw, self.expected, spread)
        every = max(round(1 / hours), 1)
        if (since := period % every) == 0:
            expected = np.roll(self.expected, -period, axis=-1)
            error = (past - expected)[..., -every:].mean(axis=-1, keepdims=True)
            fading = np.exp(-hours * np.arange(1, 2 * past.shape[-1] + 1) / FADING_HOURS)
            self.coming = np.tile(expected, 2) + error * fading
            self.slopes = marginal_values(stores, self.coming, hours, every)
        now = slice(since, since + 1)
        mw = _followed(stores, self.slopes[now], stored, self.coming[..., now], hours)
        return _around(mw, self.coming[..., now], spread)

    def _new_day(self, observations: Array, past: Array) -> None:
        """Sets the (copies, stores, periods) prices that are `expected` today."""
        self.days.append(past)
        week = np.mean(self.days, axis=0)
        if "week" in self.seats.fields:
            value, spread = np.split(self._read(observations, "week"), 2, axis=-1)
            week = value + spread * self._read(observations, "week_shape")
        self.expected = past if self.forecast == "yesterday" else week
        if self.forecast == "gamlss":
            self._regress(past, week)

    def _regress(self, past: Array, week: Array) -> None:
        """Yesterday's and the week's shapes and levels give the mean, and yesterday's spread the scale."""
        if self.terms is not None:
            self.samples.append(np.column_stack([past.ravel(), self.terms]))
            self.seen += 1
        levels = [v.mean(axis=-1, keepdims=True) for v in (past, week)]
        columns = (np.log(past.std(axis=-1, keepdims=True) + 1), past, week, *levels)
        self.terms = np.column_stack([np.broadcast_to(v, past.shape).ravel() for v in columns])
        if self.seen >= LEAST_DAYS:
            rows, self.seen = np.concatenate(self.samples)[-MOST_ROWS:], 0
            fit = gamlss.fit(rows[:, 0], "TF", rows[:, 2:], rows[:, 1], min_sigma=0.1, warn=False)
            self.fit = fit if fit.converged else self.fit
        if self.fit:
            forecast = self.fit.predict(self.terms[:, 1:], self.terms[:, 0])
            self.expected = forecast.mu.reshape(past.shape)


def _followed(stores: Stores, slopes: Array, stored: Array, expected: Array, hours: float) -> Array:
    """(copies, stores, periods) MW that a plan trades, from `stored` MWh, at the `expected` prices."""
    planned = []
    for t, own in enumerate(slopes):
        buy, sell = (prices[:, None] for prices in thresholds(stores, own, stored, hours))
        mw, ends = trade(stores, stored, expected[:, None, :, t], buy, sell, hours)
        planned.append(mw[:, 0])
        stored = ends[:, 0]
    return np.stack(planned, axis=-1)


def _around(mw: Array, expected: Array, spread: Array) -> tuple[Array, Array]:
    """Bids that carry out the planned `mw`, unless the price is far from that `expected`."""
    margin = FIRMNESS * spread
    return expected + np.where(mw < 0, margin, -margin), expected + np.where(
        mw > 0, -margin, margin
    )


def _for_the_day(mw: Array, expected: Array, spread: Array) -> tuple[Array, Array]:
    """One pair of bids for all periods, which takes in the worst of the planned trades."""
    cheapest, dearest = expected.min(axis=-1, keepdims=True), expected.max(axis=-1, keepdims=True)
    return (
        np.where(mw < 0, expected, cheapest).max(axis=-1, keepdims=True) + spread / 10,
        np.where(mw > 0, expected, dearest).min(axis=-1, keepdims=True) - spread / 10,
    )
