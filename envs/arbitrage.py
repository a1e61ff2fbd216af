"""`Arbitrage-v0`: one store trades at prices that it takes as given."""

import copy
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ..cases.calendar import calendar_of, place_of
from ..cases.day import Day
from ..cases.formats.price_series import price_series
from ..cases.load import load_grid
from ..cases.prices import PriceCase
from ..cases.stores import Stores
from ..cases.tables.series import Series
from ..core.arrays import Array, known_mean
from ..core.errors import InputError, one_of
from ..markets.day_ahead import usual_prices
from ..markets.dispatch.engines import ENGINES
from ..markets.price_taker import trade
from .game import Game, Holdings, Outcome
from .options import FirstDay, GameOptions, LastDay, Weeks
from .spaces import bids
from .spaces.bids import BidPart
from .spaces.grid_fields import write_calendar, write_clock
from .spaces.observations import ObservationField
from .spaces.ownership import Plants
from .spaces.storage import StoreBids, Valuation

__all__ = ["Arbitrage", "ArbitrageOptions", "PriceDay", "PriceDays", "Trading"]

USUAL_CASE = "solar_six"
OUTLOOK_HOURS = np.array([1, 2, 3, 4, 6, 8, 12, 16])
NO_LIMIT = 1e9  # per MWh: the floor and the cap of a bid


class ArbitrageOptions(GameOptions):
    """The options of `Arbitrage-v0`. Nothing is cleared, so both engines are the same here."""

    prices: Any = None
    """A price file, a pandas series, or an array of (periods,) or (days, periods). By default, the
    truthful prices of `case`."""
    column: str | None = None
    """The zone, hub or node, where there are several: any part of the name that only one has."""
    market: Literal["real_time", "day_ahead"] = "real_time"
    """Or `"day_ahead"`, in which it bids for all of a day's periods at once."""
    power_mw: float = Field(1.0, gt=0)
    """The most that it can discharge."""
    energy_mwh: float = Field(2.0, gt=0)
    """The most that it can hold."""
    charge_mw: float | None = Field(None, ge=0)
    """The most that it can draw. By default, `power_mw`."""
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    """MWh that are stored for each MWh that is drawn."""
    discharge_efficiency: float = Field(1.0, gt=0, le=1)
    """MWh that are delivered for each MWh that is used."""
    initial_mwh: float | None = Field(None, ge=0)
    """Its charge as each episode begins. By default, half of `energy_mwh`."""
    self_discharge: float = Field(0.0, ge=0, lt=1)
    """The share of its charge that it loses in an hour."""
    wear_cost: float = Field(0.0, ge=0)
    """Money for each MWh that it discharges."""
    case: Any = None
    """A grid whose own prices stand in for `prices`. By default, `solar_six`."""
    period_hours: float | None = Field(None, gt=0, le=24)
    """The length of a period, for prices that have no times. By default 1."""
    timezone: str | None = None
    """The zone whose days a series in UTC is cut into."""
    price_scale: float = Field(100.0, gt=0)
    """The price per MWh that reads as 1. It is fixed, so that it gives away no later price."""
    weeks: Weeks = "all"
    start_day: int | dt.date | None = None
    """The date or number of each episode's first day. By default it is drawn at random."""
    first_day: FirstDay = None
    last_day: LastDay = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.initial_mwh or 0) > self.energy_mwh:
            raise ValueError("initial_mwh is more than the store holds")
        if self.prices is not None and self.case is not None:
            raise ValueError("give prices or a case, not both")
        return self


@dataclass(eq=False)
class PriceDay(Day):
    """The periods that one step trades in.

    Attributes:
        time: (copies,) periods from the series' start to the first of them.
        elapsed: (copies,) steps since the episode began.
        stored: (copies, 1) MWh before the first.
    """

    time: Array
    elapsed: Array
    stored: Array


class Trading(NamedTuple):
    """What the store did in one step. Each array is (copies, periods, 1).

    Attributes:
        prices: Per MWh, or NaN where there was none.
        buy, sell: Its bids, per MWh.
        storage: MW, positive when discharging.
        stored: MWh at the end of each period.
        profit: Money per hour.
    """

    prices: Array
    buy: Array
    sell: Array
    storage: Array
    stored: Array
    profit: Array


class PriceDays:
    """Which days each copy plays: those of a `calendar`, from its place `start`, or one at random."""

    random = False  # a day always turns out the same

    def __init__(self, calendar: Array, start: int | None) -> None:
        self.calendar, self.start_day = calendar, start

    def start(self, rngs: Sequence[np.random.Generator], days: int) -> None:
        """Begins an episode of this many `days` for each of `rngs`, so that it fits if it can."""
        places = max(len(self.calendar) - days, 0) + 1
        start = self.start_day
        self.first = np.array([rng.integers(places) if start is None else start for rng in rngs])

    def day(self, elapsed: int) -> Array:
        """(copies,) the number of the day after `elapsed` days. At the end, the days start over."""
        return self.calendar[(self.first + elapsed) % len(self.calendar)]


class Arbitrage(Game):
    """A store bids prices to buy and to sell, before it sees the price, which it does not move.

    ## Action

    Two numbers in [-1, 1], which move the price below which it buys, and that above which it
    sells: see [a store's bids](storage.md#bids). `[1, 1]` charges at any price, `[-1, -1]`
    discharges, and `[-1, 1]` stays idle. With `market="day_ahead"` they repeat for each period.

    A bid that beats the price by 0.01 is filled as far as the charge allows, and a nearer one in
    proportion. In a period with no price, nothing is traded. `discrete=n` gives `Discrete(n²)`, and
    in the day-ahead market that choice holds for the whole day.

    ## Observation

    Prices are divided by `price_scale`. A *shape* is some prices less their mean, over their
    spread. There 4 reads as 1, and in `outlook` 0.5 does.

    | Field | Length | Meaning |
    |---|---|---|
    | `cost` | 2 | The prices of the zero action: to buy, and to sell |
    | `store`, `energy`, `efficiency` | 1, 1, 2 | Its own numbers, as on a grid |
    | `stored` | 1 | Its charge, as a share of `energy_mwh` |
    | `value`, `spread` | 1, 1 | The mean and the standard deviation of the last day's prices |
    | `weekday`, `weekend` | 1, 1 | Monday is 0 and Sunday 1; a flag |
    | `past_shape` | A day's periods | The last day's prices, oldest first |
    | `week` | 2 | The mean and the spread of the prices behind `week_shape` |
    | `week_shape` | A day's periods | For the coming periods, the last week's mean at each time of day |
    | `outlook` | 16 | That shape now, less its lowest in the next 1 to 16 hours, then less its highest |
    | `clock` | 2 | The sine and cosine of the time of day, only in the real-time market |
    | `step` | 1 | Always 0 |

    A missing price reads as the mean of the others. Before the first price, all read as 0.

    ## Reward

    Sales, less purchases and wear, over `power_mw × price_scale × the hours of a step`. `info` has
    `profit` (money), `energy` (MWh sold, less any bought), `price` (the mean, or 0 if there was
    none) and `stored` (MWh). An episode is a week, or the whole series if that is shorter.
    """

    Options: ClassVar[type[GameOptions]] = ArbitrageOptions
    agent_prefix = "store"
    info_keys = ("energy", "price", "stored")
    has_memory = True
    storage: StoreBids

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o = self.options
        one_of("engine", o.engine, ENGINES)
        self.case = case = _case_of(o)
        start, first, last = (
            None if day is None else case.day_number(day)
            for day in (o.start_day, o.first_day, o.last_day)
        )
        calendar = calendar_of(case.days, o.weeks, first, last)
        self.scenario = PriceDays(calendar, place_of(calendar, start, first, last))
        self.currency, self.episode_days = case.currency, min(7, len(calendar))
        self.step_periods = case.periods if o.market == "day_ahead" else 1
        self.rounds_per_day = case.periods // self.step_periods
        self.storage = StoreBids(case.stores, slice(0, 1), True, -NO_LIMIT, NO_LIMIT)
        shape, flag = ObservationField(case.periods, 4.0), ObservationField(1, 1.0)
        fields = {"cost": ObservationField(2, o.price_scale), **self.storage.fields(o.price_scale)}
        fields |= {"weekday": ObservationField(1, 6.0), "weekend": flag}
        fields |= {
            "past_shape": shape,
            "week": ObservationField(2, o.price_scale),
            "week_shape": shape,
        }
        fields["outlook"] = ObservationField(2 * len(OUTLOOK_HOURS), 0.5)
        if o.market == "real_time":
            fields["clock"] = ObservationField(2, 1.0)
        rules = o.model_dump(exclude={"prices", "case"}) | {"unit_names": case.stores.names}
        rules |= {"periods": self.step_periods, "period_hours": case.period_hours}
        self.set_up(
            Plants(case.stores.names, case.stores.power_mw, ("storage",), ("",), np.ones(1, bool)),
            [
                {
                    "low": BidPart(0.0, -1.0, 1.0, bids.LOW),
                    "high": BidPart(0.0, -1.0, 1.0, bids.HIGH),
                }
            ],
            fields,
            periods=1 if o.discrete else self.step_periods,
            typical_margin=o.price_scale * self.step_periods * case.period_hours,
            rules=rules | {"pricing": "uniform", "storage": "bidder"},
        )

    def start_episode(self, seeded: bool) -> None:
        self.scenario.start(self.rngs, -(-self.max_cycles // self.rounds_per_day))
        self.storage.write_plants(self.observed)

    def next_day(self) -> Day:
        """Returns the periods of the next step."""
        case, (days, period) = self.case, divmod(self.cycles, self.rounds_per_day)
        day = self.scenario.day(days)
        first = np.tile(case.stores.initial_mwh, (self.copies, 1))
        today = PriceDay(day * case.periods + period, 0 * day, first)
        if self.outcome:
            today = PriceDay.of(self.carry(self.outcome, today))
        if period == 0:
            write_calendar(self.observed, case.date(0), day)
        if self.options.market == "real_time":
            write_clock(self.observed, period, case.periods)
        past = case.last_day(today.time)[..., None]
        value, spread = worth = Valuation.of(past)
        self.storage.write_state(self.observed, today.stored, worth)
        self.observed.write("past_shape", (past - value) / spread)
        usual = case.usual_day(today.time)[..., None]
        weekly = Valuation.of(usual)
        self.observed.write("week", np.concatenate(weekly, axis=1))
        self.observed.write("week_shape", (usual - weekly.value) / weekly.spread)
        self.observed.write("outlook", _outlook(usual, case.period_hours) / weekly.spread)
        if days := self.options.past_days:
            self.observed.write("price_history", case.last_day(today.time, days)[..., None])
        return today

    def history_fields(self, fields: Mapping[str, ObservationField]) -> dict[str, ObservationField]:
        """Only prices. They are known from before the episode too, so `next_day` writes them whole."""
        o = self.options
        return {"price_history": ObservationField(o.past_days * self.case.periods, o.price_scale)}

    def began(self, today: Day) -> Array:
        day, period = np.divmod(today["time"], self.case.periods)
        return 24 * day + period * self.case.period_hours

    def prices_on(self, today: Day) -> Array:
        """(copies, periods, 1): the prices per MWh that `today` turns out to have."""
        times = PriceDay.of(today).time[:, None] + np.arange(self.step_periods)
        return self.case.prices.ravel()[times][..., None]

    def worth_on(self, today: Day) -> Valuation:
        """What stored energy is worth as `today` begins."""
        return Valuation.of(self.case.last_day(PriceDay.of(today).time)[..., None])

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        today, stores, hours = PriceDay.of(today), self.case.stores, self.case.period_hours
        buy, sell = self.storage.prices(values, bids.DAY_AHEAD, self.worth_on(today))
        prices = self.prices_on(today)
        mw, stored = trade(stores, today.stored, prices, buy, sell, hours)
        profit = np.nan_to_num(prices) * mw - stores.wear_cost * np.maximum(mw, 0)
        result = Trading(prices, buy, sell, mw, stored, profit)
        return Outcome(today, profit.sum(axis=1) * hours, result)

    def carry(self, outcome: Outcome, tomorrow: Day) -> Day:
        elapsed = PriceDay.of(outcome.today).elapsed + 1
        return PriceDay(PriceDay.of(tomorrow).time, elapsed, outcome.result.stored[:, -1])

    def holdings(self, outcome: Outcome) -> Holdings:
        result: Trading = outcome.result
        stored, price = result.stored[:, -1], known_mean(result.prices, 1)
        gained = stored - PriceDay.of(outcome.today).stored
        return Holdings(gained, stored / self.case.stores.energy_mwh, price)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        result: Trading = outcome.result
        return {
            "energy": result.storage.sum(axis=1) * self.case.period_hours,
            "price": known_mean(result.prices, 1, 0.0),
            "stored": result.stored[:, -1],
        }

    def least_cost(self, today: Day) -> Array:
        """NaN for each period of `today`, as there is no system here whose cost could be least."""
        return np.full(self.prices_on(today).shape[:2], np.nan)

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        result: Trading = outcome.result
        selling, stores = result.storage > 0, self.case.stores
        buy, sell = stores.break_even(self.worth_on(outcome.today).value)
        return {
            "system_price": result.prices[..., 0],
            "cost": (stores.wear_cost * selling * result.storage)[..., 0],
            "dispatch": result.storage,
            "accepted": result.storage,
            "stored": result.stored,
            "offer": np.where(selling, result.sell, result.buy),
            "marginal_cost": np.where(selling, sell, buy),
        }

    def quickest(self) -> Game:
        twin = copy.copy(self)
        twin.options = self.options.model_copy(update={"engine": "compiled"})
        return twin


def _outlook(usual: Array, hours: float) -> Array:
    """(copies, 16, 1): the first of a day's `usual` prices, less the lowest and the highest to come.

    A learner could work these out, but with one year of prices it learns that year's hours instead.
    """
    later = np.roll(usual, -1, axis=1)
    ends = np.clip(np.rint(OUTLOOK_HOURS / hours).astype(int), 1, later.shape[1]) - 1
    extremes = [way.accumulate(later, axis=1)[:, ends] for way in (np.minimum, np.maximum)]
    return usual[:, :1] - np.concatenate(extremes, axis=1)


def _case_of(o: ArbitrageOptions) -> PriceCase:
    initial = o.energy_mwh / 2 if o.initial_mwh is None else o.initial_mwh
    numbers = {k: v for k, v in o if k in Stores.__dataclass_fields__ and k != "strategic"}
    numbers |= {
        "initial_mwh": initial,
        "charge_mw": o.power_mw if o.charge_mw is None else o.charge_mw,
    }
    columns: dict[str, Any] = {name: np.array([value]) for name, value in numbers.items()}
    stores = Stores(
        ("Store",), np.zeros(1, int), strategic=np.ones(1, bool), owner=("",), **columns
    )
    if o.prices is not None:
        series = price_series(o.prices, o.column, o.period_hours, o.timezone)
        name = Path(o.prices).name if isinstance(o.prices, str | os.PathLike) else "prices"
        currency = ""
    else:
        if o.period_hours or o.timezone:
            raise InputError("period_hours and timezone describe `prices`, and none are given.")
        grid = load_grid(USUAL_CASE if o.case is None else o.case).with_daily_shape()
        series = Series(usual_prices(grid, o.column), grid.loads.first_date, grid.period_hours)
        name, currency = grid.name, grid.settings.currency
    return PriceCase(
        name, series.values, series.period_hours or 1.0, series.first_date, stores, currency
    )
