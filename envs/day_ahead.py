"""`DayAhead-v0`: generators offer into a day-ahead auction, once a day."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field as Limits

from ..cases.arrays import Array
from ..cases.errors import InputError, warn
from ..cases.load import load_grid
from ..cases.scenario import Scenario, Shock, Surprises
from ..markets.day_ahead import Clearing, DayAheadAuction
from ..markets.offers import Offers, truthful
from .actions import Role
from .board import Field
from .game import Day, Game, GameOptions, Outcome, Plants


class DayAheadOptions(GameOptions):
    case: Any = "six_node"
    congestion: str = "nodal"
    pricing: str = "uniform"
    per_period: bool = False
    withholding: bool = False
    blocks: int | None = Limits(None, ge=2, le=50)
    demand: Path | None = None
    offer_floor: float | None = None
    offer_cap: float | None = None
    shocks: tuple[Shock, ...] = ()
    constraints: Any = None  # a function that adds cvxpy constraints to the model
    noise: bool = True
    weeks: Literal["all", "training", "scoring"] = "all"
    start_day: int | dt.date | None = None
    first_day: int | dt.date | None = None
    last_day: int | dt.date | None = None


class DayAhead(Game):
    """See docs/day-ahead.md. The other grid games build on this one."""

    Options: ClassVar[type[GameOptions]] = DayAheadOptions
    info_keys: tuple[str, ...] = ("energy", "price", "system_price", "shed")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o = self.options
        self.case = case = load_grid(o.case, o.demand).with_daily_shape()
        self.currency = case.settings.currency
        self.floor = case.offer_floor if o.offer_floor is None else o.offer_floor
        self.cap = case.offer_cap if o.offer_cap is None else o.offer_cap
        if self.cap <= self.floor:
            raise InputError(
                f"offer_cap ({self.cap:g}) must be above offer_floor ({self.floor:g})."
            )
        if o.offer_cap is not None and (dear := case.units.cost_a > self.cap).any():
            warn(f"{dear.sum()} units cost more than offer_cap. They can offer up to their cost.")
        start, first, last = (
            None if day is None else case.day_number(day)
            for day in (o.start_day, o.first_day, o.last_day)
        )
        self.scenario = Scenario(
            case, o.shocks, self._surprises(), o.noise, start, o.weeks, first, last
        )
        self.auction = DayAheadAuction(
            case, o.congestion, o.pricing, o.engine, self.scenario.shares, constraints=o.constraints
        )
        self.operators: list[Any] = [
            self.auction.operator_for(o.blocks - 1) if o.blocks else self.auction.operator
        ]

        units = case.units
        self.size = np.maximum(units.available_mw, 1e-6)
        self.cost_ends = units.cost_a, units.marginal_cost(units.available_mw)
        self.step_rise = units.step_rise * (units.step_mw + 1e-6 < units.available_mw[:, None])
        self.price_scale = max(abs(self.cap), abs(self.floor))
        self.day_hours = case.periods * case.period_hours
        typical_price = max(float(np.average(sum(self.cost_ends) / 2, weights=self.size)), 1.0)
        rules = o.model_dump(exclude={"case", "shocks", "surprises", "day_ahead", "constraints"})
        nodes = tuple(case.node_names[node] for node in units.node)
        rules |= {"unit_names": units.names, "unit_nodes": nodes, "history": case.history}
        rules |= {"offer_floor": float(self.floor), "offer_cap": float(self.cap)}
        self._seat(
            Plants(units.names, units.available_mw, units.technology, units.owner, units.strategic),
            self._steps(),
            self._fields(),
            periods=case.periods if o.per_period else 1,
            typical_margin=typical_price * self.day_hours,
            rules=rules | {"periods": case.periods, "period_hours": case.period_hours},
        )

    def _surprises(self) -> Surprises:
        return Surprises()

    def _price_role(self, truthful: Array) -> Role:
        return Role(truthful, self.floor, self.cap)

    def _steps(self) -> list[dict[str, Role]]:
        roles = dict(zip(("low", "high"), map(self._price_role, self.cost_ends), strict=True))
        if self.options.blocks:
            roles = self._block_roles(self.options.blocks)
        return [roles | ({"withheld": Role(0.0, 0.0, 1.0)} if self.options.withholding else {})]

    def _block_roles(self, count: int) -> dict[str, Role]:
        """Truthful blocks are equal, or follow a stepwise cost, and ask their mean marginal cost."""
        units, size = self.case.units, self.size
        ends = np.linspace(0, 1, count + 1)[:, None] * size
        for unit in np.flatnonzero(self.step_rise.any(axis=1)):
            own = units.step_mw[unit, self.step_rise[unit] > 0]
            if len(own) < count:
                ends[1:, unit] = np.r_[
                    own, np.linspace(own[-1], size[unit], count - len(own) + 1)[1:]
                ]
        prices = np.diff(units.cost(ends), axis=0) / np.maximum(np.diff(ends, axis=0), 1e-12)
        roles = {f"block_price_{i}": self._price_role(price) for i, price in enumerate(prices, 1)}
        return roles | {
            f"block_end_{i}": Role(end, 0.0, size) for i, end in enumerate(ends[1:-1], 1)
        }

    def _fields(self) -> dict[str, Field]:
        periods, price = self.case.periods, self.price_scale
        return {
            "capacity": Field(1, float(self.size.max())),
            "min_output": Field(1, self.size),
            "cost": Field(2, price),
            "available": Field(1, self.size),
            "weekday": Field(1, 6.0),
            "weekend": Field(1, 1.0),
            "season": Field(2, 1.0),
            "demand": Field(periods, float(self.case.total_demand.max())),
            "has_results": Field(1, 1.0),
            "price": Field(periods, price),
            "dispatch": Field(periods, self.size),
            "system_price": Field(1, price),
            "offer": Field(2, price),
            "profit": Field(1, self.size * price * self.day_hours),
        }

    def _start(self, seeded: bool) -> None:
        self.scenario.start(self.rngs)
        self._post_plants()

    def _post_plants(self) -> None:
        self.board.post("capacity", self.case.units.available_mw)
        self.board.post("min_output", self.case.units.min_mw)
        self.board.post("cost", np.array(self.cost_ends))

    def _next_day(self) -> Day:
        today = self.scenario.next_day()
        self._post_day(today)
        return today

    def _post_day(self, today: Day) -> None:
        first, day = self.case.date(0), today["day"][:, None, None]
        weekday = (first.weekday() + day) % 7
        angle = 2 * np.pi * (first.timetuple().tm_yday - 1 + day) / 365.25
        self.board.post("weekday", weekday)
        self.board.post("weekend", weekday >= 5)
        self.board.post("season", np.concatenate([np.sin(angle), np.cos(angle)], axis=1))
        self._post_conditions(today["levels"], today["capacity"])

    def _post_conditions(self, levels: Array, capacity: Array) -> None:
        self.board.post("available", capacity.mean(axis=1, keepdims=True))
        self.board.post("demand", levels @ self.scenario.shares.sum(axis=1, keepdims=True))

    def curve(self, low: Array, high: Array) -> Offers:
        """The offer from `low` at no output to `high` at full. It keeps the cost's steps, and never falls."""
        rise, steps = np.maximum(high - low, 0), self.step_rise.sum(axis=1)
        if not self.step_rise.size:
            return Offers(low, rise / (2 * self.size))
        kept = np.minimum(rise / np.maximum(steps, 1e-12), 1)[..., None] * self.step_rise
        b = np.maximum(rise - steps, 0) / (2 * self.size)
        return Offers(low, b, None, self.case.units.step_mw[None, None], kept)

    def _offers(self, today: Day, values: Mapping[str, Array]) -> Offers:
        if self.options.blocks:
            prices, ends = (
                np.maximum.accumulate(
                    np.stack([v for k, v in values.items() if k.startswith(kind)], -1), -1
                )
                for kind in ("block_price", "block_end")
            )
            offers = Offers(prices[..., 0], 0 * prices[..., 0], None, ends, np.diff(prices))
        else:
            offers = self.curve(values["low"], values["high"])
        capacity = today["capacity"]
        if "withheld" in values:
            least = np.clip(self.case.units.min_mw, 0, capacity)
            capacity = capacity - values["withheld"] * (capacity - least)
        return replace(offers, capacity=capacity)

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        cleared = self.auction.clear(self._offers(today, values), today["levels"])
        return Outcome(today, cleared.daily_profit, cleared)

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        return self._publish_day_ahead(outcome.result, outcome.profit)

    def _publish_day_ahead(self, cleared: Clearing, profit: Array) -> dict[str, Array]:
        offers, hours = cleared.offers, self.case.period_hours
        system_price = cleared.solved.system_price.mean(axis=1, keepdims=True)
        ends = [v.mean(axis=1) for v in (offers.a, offers.marginal(self.size))]
        self.board.post("has_results", 1.0)
        self.board.post("price", cleared.unit_prices)
        self.board.post("dispatch", cleared.dispatch)
        self.board.post("system_price", system_price[..., None])
        self.board.post("offer", np.stack(ends, axis=1))
        self.board.post("profit", profit[:, None])
        return {
            "energy": self.by_agent(cleared.energy),
            "price": self.agent_mean(np.einsum("ctu->cu", cleared.unit_prices)) / self.case.periods,
            "system_price": system_price,
            "shed": cleared.solved.total_shed.sum(axis=1, keepdims=True) * hours,
        }

    def least_cost(self, today: Day) -> Array:
        return self._least_cost(self.auction, today["levels"], today["capacity"])

    def _least_cost(self, auction: DayAheadAuction, levels: Array, capacity: Array) -> Array:
        best = auction.clear(truthful(self.case, capacity), levels)
        return best.cost + self.case.shortage_price * best.solved.total_shed

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        return self._day_ahead_detail(outcome.result)

    def _day_ahead_detail(self, cleared: Clearing) -> dict[str, Array]:
        offers, output = cleared.offers, cleared.dispatch
        return {
            "demand": cleared.solved.total_demand,
            "system_price": cleared.solved.system_price,
            "shed": cleared.solved.total_shed,
            "cost": cleared.cost,
            "consumer_cost": cleared.load_payment,
            "period_profit": cleared.profit,
            "dispatch": output,
            "accepted": output,
            "offer": offers.marginal(output),
            "marginal_cost": self.case.units.marginal_cost(output),
            "offer_a": offers.a,
            "offer_b": offers.b,
            "offer_mw": offers.capacity,
            **({"step_mw": offers.step_mw, "step_rise": offers.step_rise} if offers.steps else {}),
            "prices": cleared.prices,
            "flows": cleared.circuit_flows,
        }
