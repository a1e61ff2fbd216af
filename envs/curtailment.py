"""`Curtailment-v0`: wind plants bid each hour to be turned down (Hawker et al. 2013)."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field as Limits

from ..cases.arrays import Array
from ..cases.errors import InputError, one_of
from ..cases.load import load_wind
from ..cases.weather import Weather
from ..cases.wind import Wind
from ..markets.curtailment import CurtailmentAuction
from .actions import Role
from .board import Field
from .game import Day, Game, GameOptions, Outcome, Plants

PENNIES = 100


class CurtailmentOptions(GameOptions):
    case: Any = "shetland"
    stability_limit: float = Limits(0.7, ge=0, le=1)  # the paper's A
    pricing: str = "pay_as_bid"
    bid_floor: float = 0.0
    bid_cap: float | None = Limits(None, le=9999)
    hide_outputs: bool = False
    extra_cost: float | dict[str, float] = 0.0  # per MWh that is cut
    event_cost: float | dict[str, float] = 0.0  # per round in which a plant is cut
    bid_interval: int = Limits(1, ge=1)
    skip_idle: bool = False
    wind: Wind | None = None
    start_day: int | None = Limits(None, ge=0)
    weeks: Literal["all", "training", "scoring"] = "all"
    first_day: int | dt.date | None = None
    last_day: int | dt.date | None = None


class Curtailment(Game):
    """See docs/curtailment.md."""

    Options: ClassVar[type[GameOptions]] = CurtailmentOptions
    agent_prefix = "wind"
    rounds_per_day = 24
    info_keys = ("cut", "price", "volume")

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
            "capacity": Field(1, largest),
            "cost": Field(1, price),
            "hour": Field(1, 23.0),
            "may_bid": Field(1, 1.0),
            "volume": Field(1, total),
            "output": Field(1, size),
            "outputs": Field(count, largest),
            "has_results": Field(1, 1.0),
            "bids": Field(count, max(price, cap / 100)),
            "price": Field(1, max(price, cap / 100)),
            "cut": Field(1, size),
        }
        # The paper takes costs and capacities to be common knowledge.
        known = {"costs": self.cost, "capacities": size, "periods": 1, "period_hours": 1.0}
        known |= {"unit_names": case.unit_names, "unit_nodes": ("",) * count, "bid_cap": float(cap)}
        self._seat(
            Plants(case.unit_names, size, ("wind",) * count, case.owner, case.strategic),
            [{"bid": Role(self.cost, o.bid_floor, cap)}],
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

    def _start(self, seeded: bool) -> None:
        self.weather.start(self.rngs)
        self.board.post("capacity", self.case.capacity_mw)
        self.board.post("cost", self.cost)
        self.board.post("may_bid", 1.0)

    def _next_day(self) -> Day:
        today, post = self.weather.next_hour(), self.board.post
        if self.options.bid_interval > 1:
            may_bid = self.cycles % self.options.bid_interval == 0
            post("may_bid", float(may_bid))
            if not may_bid and self.outcome:
                today["standing_bids"] = self.outcome.today["bids"]
        post("hour", (today["hour"] % 24)[:, None, None])
        post("volume", today["volume"][:, None, None])
        post("output", today["outputs"][:, None])
        if not self.options.hide_outputs:
            post("outputs", today["outputs"][..., None])
        return today

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        asked = values["bid"][:, 0]
        # Bids are whole pennies, so that equal bids tie. A true cost stands as it is.
        in_pennies = np.where(asked == self.cost, asked, np.rint(asked * PENNIES) / PENNIES)
        bids = today.get("standing_bids", in_pennies)
        cut = self.auction.clear(bids, today["outputs"], today["volume"])
        profit = cut.payments - self.cost * cut.volumes
        if self.event_cost.any():
            profit -= self.event_cost * (cut.volumes > 0)
        return Outcome(today | {"bids": bids}, profit, cut)

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        cut, post = outcome.result, self.board.post
        if self.cycles == 0:
            post("has_results", 1.0)
        post("bids", outcome.today["bids"][..., None])
        post("price", cut.price[:, None, None])
        post("cut", cut.volumes[:, None])
        volume = outcome.today["volume"][:, None]
        return {"cut": self.by_agent(cut.volumes), "price": cut.price[:, None], "volume": volume}

    def least_cost(self, today: Day) -> Array:
        """Leaves out `event_cost`, which no auction of volumes can weigh."""
        outputs = today["outputs"]
        cut = self.auction.clear(
            np.broadcast_to(self.cost, outputs.shape), outputs, today["volume"]
        )
        return cut.volumes @ self.cost[:, None]

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        today, cut = outcome.today, outcome.result
        paid = cut.payments.sum(axis=1)
        by_round = {
            "demand": today["volume"],  # what the operator buys
            "load": today["demand"],
            "system_price": cut.price,
            "shed": 0 * paid,
            "cost": paid - outcome.profit.sum(axis=1),
            "consumer_cost": paid,
            "curtailment_cost": paid,
            "dispatch": cut.volumes,
            "accepted": cut.volumes,
            "offer": today["bids"],
            "marginal_cost": np.broadcast_to(self.cost, cut.volumes.shape),
            "offer_mw": today["outputs"],
        }
        return {name: values[:, None] for name, values in by_round.items()}
