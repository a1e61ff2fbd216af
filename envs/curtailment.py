"""`Curtailment-v0`: wind plants bid each hour to be turned down (Hawker et al. 2013)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ..cases.day import Day, WindHour
from ..cases.load import load_wind
from ..cases.scenario import Shock
from ..cases.weather import Weather
from ..cases.wind import Wind
from ..core.arrays import Array
from ..core.errors import InputError, one_of
from ..markets.curtailment import CurtailmentAuction
from .game import Game, Outcome
from .options import FirstDay, GameOptions, LastDay, Weeks
from .spaces.bids import CUT_PRICE, BidPart
from .spaces.observations import ObservationField
from .spaces.ownership import Plants

__all__ = ["ClearedHour", "Curtailment", "CurtailmentOptions"]

PENNIES = 100


class CurtailmentOptions(GameOptions):
    """The options of `Curtailment-v0`."""

    case: Any = "shetland"
    """A built-in name, a folder of wind plants or a loaded case."""
    stability_limit: float = Field(0.7, ge=0, le=1)
    """The paper's A: the share of demand that conventional plant must supply."""
    pricing: str = "pay_as_bid"
    """Or `"uniform"`, which pays everyone the highest accepted bid."""
    bid_floor: float = 0.0
    """The lowest bid, per MWh."""
    bid_cap: float | None = Field(None, le=9999)
    """The highest bid per MWh, up to 9,999, in place of the case's (95)."""
    hide_outputs: bool = False
    """The field `outputs` reads as 0."""
    extra_cost: float | dict[str, float] = 0.0
    """Per MWh that is cut: one number, or a dict by plant. The truthful bid includes it."""
    event_cost: float | dict[str, float] = 0.0
    """Per round in which a plant is cut: one number, or a dict by plant."""
    bid_interval: int = Field(1, ge=1)
    """Bids can change only once in this many rounds."""
    skip_idle: bool = False
    """Skip the hours with nothing to cut."""
    wind: Wind | None = None
    """In place of the case's, which by default is
    `{"mean_speed": 10, "correlation": 0.95, "cut_in": 3.5, "rated": 13, "cut_out": 25}`."""
    start_day: int | None = Field(None, ge=0)
    """The number of each episode's first day. By default it is drawn at random."""
    weeks: Weeks = "all"
    first_day: FirstDay = None
    last_day: LastDay = None


@dataclass(eq=False, kw_only=True)
class ClearedHour(WindHour):
    """A round that has been cleared.

    Attributes:
        bids: (copies, plants) the prices per MWh that counted.
    """

    bids: Array


class Curtailment(Game):
    """Every hour, wind plants bid the price at which the operator may cut their output.

    ## Action

    One number, on the scale of `DayAhead-v0`: 0 is the plant's cost, 1 the bid cap and -1 the floor.
    `discrete=n` gives n bids.

    ## Observation

    | Field | Length | Meaning |
    |---|---|---|
    | `capacity`, `cost` | 1, 1 | Its own |
    | `hour`, `may_bid` | 1, 1 | The hour of the day; whether this action counts |
    | `volume`, `output` | 1, 1 | The MW to cut this hour, and its own output |
    | `outputs` | plants | Everyone's, unless hidden |
    | `has_results` | 1 | 0 in the first round |
    | `bids` | plants | Everyone's, in the last round |
    | `price`, `cut` | 1, 1 | The last round's highest accepted bid, and its own cut |
    | `step` | 1 | Always 0 |

    ## Reward

    Profit times `10 / (mean agent MW × the highest cost)`. `info` has `profit` (money), `cut` and
    `volume` (MW), and `price`. A day is 24 rounds, so an episode is 720.
    """

    Options: ClassVar[type[GameOptions]] = CurtailmentOptions
    agent_prefix = "wind"
    rounds_per_day = 24
    info_keys = ("cut", "price", "volume")
    remembered = ("volume", "output", "price", "cut")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o = self.options
        self.case = case = load_wind(o.case)
        self.currency = case.settings.currency
        cap = case.bid_cap if o.bid_cap is None else o.bid_cap
        if cap <= o.bid_floor:
            raise InputError(f"bid_cap ({cap:g}) must be above bid_floor ({o.bid_floor:g}).")
        self.cost, self.event_cost = case.cost + self._each(o.extra_cost), self._each(o.event_cost)
        wind = o.wind or case.settings.wind
        span = (None if day is None else case.day_number(day) for day in (o.first_day, o.last_day))
        self.scenario = self.weather = Weather(
            case, wind, o.stability_limit, o.skip_idle, o.start_day, o.weeks, *span
        )
        self.auction = CurtailmentAuction(o.pricing, o.engine)
        self.operators = [self.auction]

        count, size = len(case.unit_names), case.capacity_mw
        price, largest, total = (
            max(float(self.cost.max()), 1.0),
            float(size.max()),
            float(size.sum()),
        )
        fields = {
            "capacity": ObservationField(1, largest),
            "cost": ObservationField(1, price),
            "hour": ObservationField(1, 23.0),
            "may_bid": ObservationField(1, 1.0),
            "volume": ObservationField(1, total),
            "output": ObservationField(1, size),
            "outputs": ObservationField(count, largest),
            "has_results": ObservationField(1, 1.0),
            "bids": ObservationField(count, max(price, cap / 100)),
            "price": ObservationField(1, max(price, cap / 100)),
            "cut": ObservationField(1, size),
        }
        # The paper takes costs and capacities to be common knowledge.
        known = {"costs": self.cost, "capacities": size, "periods": 1, "period_hours": 1.0}
        known |= {"unit_names": case.unit_names, "unit_nodes": ("",) * count, "bid_cap": float(cap)}
        self.set_up(
            Plants(case.unit_names, size, ("wind",) * count, case.owner, case.strategic),
            [{"bid": BidPart(self.cost, o.bid_floor, cap, CUT_PRICE)}],
            fields,
            periods=1,
            typical_margin=price / 10,
            rules=o.model_dump(exclude={"case"}) | known,
        )

    def _each(self, cost: float | Mapping[str, float]) -> Array:
        names = self.case.unit_names
        if not isinstance(cost, Mapping):
            return np.full(len(names), cost)
        given = {one_of("plant", name, names): value for name, value in cost.items()}
        return np.array([given.get(name, 0.0) for name in names])

    def start_episode(self, seeded: bool) -> None:
        self.weather.start(self.rngs)
        self.observed.write("capacity", self.case.capacity_mw)
        self.observed.write("cost", self.cost)
        self.observed.write("may_bid", 1.0)

    def next_day(self) -> Day:
        today, write = self.weather.next_hour(), self.observed.write
        if self.options.bid_interval > 1:
            may_bid = self.cycles % self.options.bid_interval == 0
            write("may_bid", float(may_bid))
            if not may_bid and self.outcome:
                today.standing_bids = ClearedHour.of(self.outcome.today).bids
        write("hour", (today.hour % 24)[:, None, None])
        self._write_conditions(today)
        return today

    def _write_conditions(self, today: WindHour) -> None:
        write = self.observed.write
        write("volume", today.volume[:, None, None])
        write("output", today.outputs[:, None])
        if not self.options.hide_outputs:
            write("outputs", today.outputs[..., None])

    def require_shockable(self, shock: Shock) -> None:
        """Any `shock` fits."""

    def shock_today(self, shock: Shock) -> None:
        today = WindHour.of(self.today)
        if shock.kind == "demand":
            today.demand = today.demand * shock.high
        else:
            hit = np.isin(self.case.unit_names, shock.where or self.case.unit_names)
            today.outputs = today.outputs * np.where(hit, shock.high, 1)
        today.volume = self.weather.to_cut(today.outputs.sum(axis=1), today.demand)
        self._write_conditions(today)

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        today, asked = WindHour.of(today), values["bid"][:, 0]
        # Bids are whole pennies, so that equal bids tie. A true cost stands as it is.
        in_pennies = np.where(asked == self.cost, asked, np.rint(asked * PENNIES) / PENNIES)
        bids = in_pennies if today.standing_bids is None else today.standing_bids
        cut = self.auction.clear(bids, today.outputs, today.volume)
        profit = cut.payments - self.cost * cut.volumes
        if self.event_cost.any():
            profit -= self.event_cost * (cut.volumes > 0)
        return Outcome(ClearedHour.of(today, bids=bids), profit, cut)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        today, cut, write = ClearedHour.of(outcome.today), outcome.result, self.observed.write
        if self.cycles == 0:
            write("has_results", 1.0)
        write("bids", today.bids[..., None])
        write("price", cut.price[:, None, None])
        write("cut", cut.volumes[:, None])
        volume = today.volume[:, None]
        return {"cut": self.by_agent(cut.volumes), "price": cut.price[:, None], "volume": volume}

    def began(self, today: Day) -> Array:
        return 1.0 * today["hour"]

    def least_cost(self, today: Day) -> Array:
        """(copies, 1): the cost of the cheapest cuts `today`.

        It leaves out `event_cost`, which no auction of volumes can weigh.
        """
        today = WindHour.of(today)
        outputs = today.outputs
        cut = self.auction.clear(np.broadcast_to(self.cost, outputs.shape), outputs, today.volume)
        return cut.volumes @ self.cost[:, None]

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        today, cut = ClearedHour.of(outcome.today), outcome.result
        paid = cut.payments.sum(axis=1)
        by_round = {
            "demand": today.volume,  # what the operator buys
            "load": today.demand,
            "system_price": cut.price,
            "shed": 0 * paid,
            "cost": paid - outcome.profit.sum(axis=1),
            "consumer_cost": paid,
            "curtailment_cost": paid,
            "dispatch": cut.volumes,
            "accepted": cut.volumes,
            "offer": today.bids,
            "marginal_cost": np.broadcast_to(self.cost, cut.volumes.shape),
            "offer_mw": today.outputs,
        }
        return {name: values[:, None] for name, values in by_round.items()}
