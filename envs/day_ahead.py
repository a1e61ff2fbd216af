"""`DayAhead-v0`: generators offer into a day-ahead auction, once a day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..cases.case import Case
from ..cases.day import Day, GridDay
from ..cases.load import load_grid
from ..cases.scenario import Scenario, Shock, Surprises, shock_on
from ..core.arrays import Array, period_mean
from ..core.errors import InputError, warn
from ..markets.auction import NO_EXTRAS, DayAheadAuction, Extras
from ..markets.clearing import Clearing
from ..markets.commitment import commitment_rule
from ..markets.offers import Offers, truthful
from .display.detail import day_ahead_detail
from .game import Game, Holdings, Outcome
from .memory import GridMemory, state_on, worth_on
from .options import DayAheadOptions, GameOptions
from .spaces.bids import DAY_AHEAD, BidPart, Market
from .spaces.commitment import CommitmentBids
from .spaces.grid_fields import (
    grid_fields,
    write_conditions,
    write_day,
    write_plants,
    write_results,
)
from .spaces.observations import ObservationField
from .spaces.ownership import Plants
from .spaces.reserve import ReserveBids
from .spaces.seats import Seats
from .spaces.storage import StoreBids
from .spaces.supply import SupplyCurves

__all__ = ["DayAhead", "DayAheadOptions"]


class DayAhead(Game):
    """Once a day, each generator offers a supply curve, and the operator buys the cheapest supply.

    ## Action

    Two numbers in [-1, 1], for the price at no output and at full output. Zero is the true marginal
    cost, 1 the offer cap and -1 the floor. An action `u` goes `(e^(3|u|) − 1) / (e³ − 1)` of the way
    there, so steps near zero are 20 times finer than at the ends. If the second price is below the
    first, the offer is flat at the first. A stepwise cost keeps its steps, shrunk if need be to fit
    between the two. Actions outside the box are clipped.

    - `withholding=True` adds a third number: the share of capacity above the minimum that is held
      back, on the same scale. Zero or less withholds nothing.
    - `per_period=True` repeats the numbers for each period.
    - `blocks=n` has n block prices, then the n − 1 outputs at which blocks end, in place of the two
      prices. Each is raised to the one before if it is lower. Truthful blocks follow a stepwise
      cost; otherwise they are equal, at their mean marginal cost.
    - `action=` leaves one number. `"slope"` is the price at full output. `"intercept"` is the price
      at no output, and the curve keeps its true slope until its far end meets the cap. `"flat"` is
      one price for all output, and zero is then the mean marginal cost. `"quantity"` is the share
      that is withheld, with the rest offered at cost, as in Cournot's game.
    - A strategic buyer has the same numbers, for its first MW and its last. Zero is its true value,
      and they are mirrored: 1 bids the floor, so a positive action asks for more on either side.
    - A [store](storage.md#bids) has the same numbers, for charging and for discharging.
    - `commitment=` adds [two numbers](commitment.md#bids), for a start and for an hour of running,
      unless there is an `action=`. Then `reserve_bids=True` adds [one](reserve.md#bids) for reserve.
    - `discrete=n` gives `Discrete(n²)`: n mark-ups times n slopes, with 0 truthful. Withholding
      multiplies that by 4. With `action=` it is `Discrete(n)`.
    - With firms, the numbers repeat for each unit of the largest firm, and smaller firms' spare
      numbers are ignored. A discrete choice applies to all of a firm's units.

    ## Observation

    These fields, in order, for each of the agent's units. `Seats.read` returns one in its own units.
    Prices are divided by the offer cap, and every value is clipped to ±1,000.

    | Field | Length | Meaning |
    |---|---|---|
    | `capacity` | 1 | Over the largest unit's |
    | `min_output` | 1 | Share of capacity |
    | `cost` | 2 | True marginal cost at no output and at full output. Today's mean, if it varies |
    | `available` | 1 | Share of capacity that is available today |
    | `weekday` | 1 | Monday is 0 and Sunday 1 |
    | `weekend` | 1 | A flag |
    | `season` | 2 | The sine and cosine of the time of year |
    | `demand` | periods | Today's forecast, over the case's peak |
    | `has_results` | 1 | 0 on the first day, when the fields below are 0 |
    | `price`, `dispatch` | periods each | The last day's price at its node, and its output |
    | `system_price` | 1 | The last day's load-weighted price |
    | `offer`, `profit` | 2, 1 | Its own, on the last day |
    | `buyer` | 1 | A flag, only where the case has buyers |
    | `store`, `energy`, `efficiency`, `stored` | 1, 1, 2, 1 | Only where the case has stores |
    | `value`, `spread` | 1, 1 | Only where those keep their own charge |
    | `committable` and others | | Only under [commitment](commitment.md#bids) |
    | `reserve_required` and others | | Only where the case requires [reserve](reserve.md#bids) |
    | `step` | 1 | The step of the day: always 0 here |

    `state()` has these fields for every unit, strategic or not. A buyer's `cost` is its marginal
    value, and its `dispatch` is what it bought.

    ## Reward

    The day's profit times `env.reward_scale`, which is the same for all agents:
    `1 / (mean agent MW × hours in a day × the case's capacity-weighted mean marginal cost)`.

    A buyer's profit is the value of what it takes, less what it pays.

    `info` has `profit` (money), `energy` (MWh, less any that it buys), `price` (the mean at its
    nodes), `system_price` and `shed` (MWh, in the whole market).
    """

    Options: ClassVar[type[GameOptions]] = DayAheadOptions
    info_keys: tuple[str, ...] = ("energy", "price", "system_price", "shed")
    remembered: tuple[str, ...] = ("demand", "price", "dispatch", "offer", "profit")
    by_period = False  # whether it has a step for each period

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o = self.options
        self.source = load_grid(o.case, o.demand, o.column).with_daily_shape()
        self.source = self.source if o.coupled else self.source.uncoupled()
        case = self.source.with_carbon_price(o.carbon_price)
        self.commitment = commitment_rule(
            case, o.commitment, o.commitment_prices, o.commitment_gap, o.time_limit, self.by_period
        )
        self.case = case = self._as_played(case.committed if self.commitment else case)
        units, self.currency = case.traders, case.settings.currency
        self.floor, self.cap = self._offer_limits()
        start, first, last = (
            None if day is None else case.day_number(day)
            for day in (o.start_day, o.first_day, o.last_day)
        )
        self.scenario = Scenario(
            case, o.shocks, self._surprises(), o.noise, start, o.weeks, first, last
        )
        settings = o.congestion, o.pricing, o.engine, self.scenario.shares, self._most()
        self.auction = DayAheadAuction(case, *settings, o.constraints, o.storage, self.commitment)
        self.supply = SupplyCurves(
            units, self.floor, self.cap, o.blocks, o.withholding, o.action, case.sides
        )
        self.size, self.cost_ends = self.supply.size, self.supply.cost_ends
        self.price_scale = max(abs(self.cap), abs(self.floor))
        self.day_hours = self.step_periods * case.period_hours
        by_bidder = o.storage == "bidder" and bool(case.stores.names)
        self.has_memory = by_bidder or len(case.ramped) > 0 or bool(self.commitment)
        self.needs_highs = bool(self.commitment) and not self.by_period
        if case.stores.names:
            # A store that keeps its own charge must be able to wait for a negative price.
            floor = -self.price_scale if by_bidder and self.floor >= 0 else self.floor
            self.storage = StoreBids(case.stores, case.of_stores, by_bidder, floor, self.cap)
        self.memory = GridMemory(case, self.storage, bool(self.commitment))
        self.side_markets = self._side_markets()
        self.info_keys += tuple(key for own in self.side_markets for key in own.info_keys)
        selling = self.size * (np.array(case.kinds) == "")
        typical_price = max(float(np.average(sum(self.cost_ends) / 2, weights=selling)), 1.0)
        self.set_up(
            Plants(
                units.names,
                units.available_mw,
                units.technology,
                units.owner,
                units.strategic,
                case.kinds,
            ),
            self.bid_parts(),
            self.observation_fields(),
            periods=case.periods if o.per_period else 1,
            typical_margin=typical_price * self.day_hours,
            rules=self._public_rules(),
        )
        self.supply.set_agents(strategic := np.isin(np.arange(len(case.kinds)), self.slots))
        dear = (case.units.cost_a > self.cap) & strategic[: len(case.units.names)]
        if o.offer_cap is not None and dear.any():
            warn(f"{dear.sum()} units cost more than offer_cap. They can offer up to their cost.")
        self.operators: list[Any] = [self.auction.operator_for(self.supply.steps)]

    def seats(self, agents: Sequence[int] | Array) -> Seats:
        seats = super().seats(agents)
        return replace(
            seats,
            cost_ends=np.transpose(self.cost_ends)[seats.units] * (seats.units >= 0)[..., None],
        )

    @property
    def step_periods(self) -> int:
        """How many periods one auction clears."""
        return self.case.periods

    def _looks_back(self, case: Case) -> bool:
        """Whether no scale may come from a later day. The first release's cases keep theirs."""
        return bool(case.stores.names or case.actuals.periods)

    def _as_played(self, case: Case) -> Case:
        return case.without_hindsight() if self._looks_back(case) else case

    def _most(self) -> Array | None:
        """The most MW that each trader ever offers in the first auction, if not what is available."""
        return None

    def _side_markets(self) -> list[CommitmentBids | ReserveBids]:
        """What is bid for besides energy."""
        o, case = self.options, self.case
        if o.reserve_bids and not case.requirement.zones:
            raise InputError(
                f"reserve_bids needs a table reserve_requirement, and {case.name} has none."
            )
        found: list[CommitmentBids | ReserveBids] = []
        if self.commitment:
            found.append(CommitmentBids(case, self.commitment, self.cap, bool(o.action)))
        if case.requirement.zones:
            found.append(ReserveBids(case, self.cap, o.reserve_bids, self.step_periods))
        return found

    def _offer_limits(self) -> tuple[float, float]:
        o, case = self.options, self.case
        floor = case.offer_floor if o.offer_floor is None else o.offer_floor
        cap = case.offer_cap if o.offer_cap is None else o.offer_cap
        if cap <= floor:
            raise InputError(f"offer_cap ({cap:g}) must be above offer_floor ({floor:g}).")
        return floor, cap

    def _public_rules(self) -> dict[str, Any]:
        case, hidden = self.case, {"case", "shocks", "surprises", "day_ahead", "constraints"}
        return self.options.model_dump(exclude=hidden) | {
            "unit_names": case.traders.names,
            "unit_nodes": tuple(case.node_names[node] for node in case.traders.node),
            "history": case.history,
            "offer_floor": float(self.floor),
            "offer_cap": float(self.cap),
            "periods": self.step_periods,
            "period_hours": case.period_hours,
        }

    def _surprises(self) -> Surprises:
        return Surprises()

    def _price_role(self, truthful: Array) -> BidPart:
        """`supply.price`, as games of the first release call it."""
        return self.supply.price(truthful)

    def bid_parts(self) -> list[dict[str, BidPart]]:
        """For each step of a day, the parts of a bid that it reads. Override it to change the action."""
        more = {name: part for own in self.side_markets for name, part in own.parts().items()}
        return [self.supply.parts() | more]

    def observation_fields(self) -> dict[str, ObservationField]:
        """What each unit observes. Override it to add a field, and write that in `publish`."""
        case, price = self.case, self.price_scale
        demand = float(case.units.capacity_mw.sum()) if self._looks_back(case) else None
        fields = grid_fields(case, self.size, price, demand, self.step_periods)
        fields |= self.storage.fields(price) if self.storage else {}
        for own in self.side_markets:
            fields |= own.fields(self.size, price)
        return fields

    def start_episode(self, seeded: bool) -> None:
        self.scenario.start(self.rngs)
        self._write_plants()

    def _write_plants(self) -> None:
        write_plants(self.observed, self.supply)
        if self.storage:
            self.storage.write_plants(self.observed)
        for own in self.side_markets:
            own.write_plants(self.observed)

    def next_day(self) -> Day:
        today = self.scenario.next_day()
        write_day(self.observed, self.case, today, self.scenario.shares)
        return self._remembering(today)

    def _remembering(self, today: GridDay) -> Day:
        """`today`, with the state that it begins in, which stores and committable units observe."""
        if self.has_memory and self.outcome:
            today = GridDay.of(self.carry(self.outcome, today))
        elif self.has_memory:
            past = self._opening_prices(today) if self.memory.by_bidder else None
            today = self.memory.opened(today, past)
        self.memory.write(self.observed, today)
        for own in self.side_markets:
            own.write_day(self.observed, today)
        return today

    def require_shockable(self, shock: Shock) -> None:
        if shock.kind == "demand" and not self.case.loads.levels.any():
            raise InputError(
                f"{self.case.name} has only buyers. An outage can lower what one takes."
            )

    def shock_today(self, shock: Shock) -> None:
        today = GridDay.of(self.today)
        name, factor = shock_on(self.case, shock)
        for own in {name, f"actual_{name}"} & set(today):
            today[own] = today[own] * factor
        write_conditions(self.observed, today.levels, today.capacity, self.scenario.shares)

    def _opening_prices(self, today: GridDay) -> Array:
        """(copies, a day's periods, traders): truthful prices of the day before, which stand for the past."""
        case, day = self.case, np.maximum(today.day - 1, 0)
        levels = case.loads.levels[day % case.days][..., self.scenario.series]
        idle = self._idle.idle(levels, case.trader_capacity_on(day), case.cost_change_on(day))
        return idle.trader_prices

    def carry(self, outcome: Outcome, tomorrow: Day) -> Day:
        if not self.has_memory:
            return tomorrow
        after, prices = outcome.result.after, self._store_prices(outcome)
        return self.memory.carried(GridDay.of(outcome.today), after, prices, tomorrow)

    def holdings(self, outcome: Outcome) -> Holdings:
        if not self.has_memory:
            return super().holdings(outcome)
        after, prices = outcome.result.after, self._store_prices(outcome)
        return self.memory.holdings(GridDay.of(outcome.today), after, prices)

    def _store_prices(self, outcome: Outcome) -> Array:
        """(copies, periods, stores): the prices that a day adds to the stores' past."""
        return outcome.result.trader_prices[..., self.case.of_stores]

    def curve(self, low: Array, high: Array) -> Offers:
        """The offer from `low` at no output to `high` at full, both (copies, periods or 1, units)."""
        return self.supply.line(low, high)

    def make_offers(self, today: Day, values: Mapping[str, Array]) -> Offers:
        """The day-ahead offers that `values` make `today`. The arguments are those of `play`."""
        offers = self.supply.offers(values, GridDay.of(today).capacity)
        return self._with_stores(offers, today, values, DAY_AHEAD)

    def _with_stores(
        self, offers: Offers, today: Day, values: Mapping[str, Array], market: Market
    ) -> Offers:
        if not self.storage:
            return offers
        prices = self.storage.prices(values, market, worth_on(GridDay.of(today)))
        return self.storage.within(offers, *prices)

    def at_costs_of(self, today: Day, offers: Offers) -> Offers:
        """`offers` that were made at the usual costs, moved with `today`'s.

        The move fades to nothing as an offer nears the floor or the cap, so it stays within them.
        """
        if (change := GridDay.of(today).cost_change) is None:
            return offers
        return self.supply.moved(offers, change)

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        today = GridDay.of(today)
        offers = self.at_costs_of(today, self.make_offers(today, values))
        extras = NO_EXTRAS
        for own in self.side_markets:
            extras = own.extras(extras, today, values)
        cleared = self.auction.clear(
            offers, today.levels, today.cost_change, state_on(today), today.capacity, extras=extras
        )
        return Outcome(today, cleared.daily_surplus, cleared)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        cleared: Clearing = outcome.result
        write_results(self.observed, cleared, outcome.profit, self.size)
        more = {
            key: self.by_agent(values)
            for own in self.side_markets
            for key, values in own.publish(self.observed, cleared).items()
        }
        if self.commitment:
            more["gap"] = cleared.gap[:, None]
        return more | {
            "energy": self.by_agent(cleared.daily_traded * self.case.sides),
            "price": self.agent_mean(cleared.mean_trader_prices),
            "system_price": period_mean(cleared.solved.system_price),
            "shed": cleared.solved.total_shed.sum(axis=1, keepdims=True) * self.case.period_hours,
        }

    def _auction(self, congestion: str, constraints: Any) -> DayAheadAuction:
        engine, scenario = self.options.engine, self.scenario
        best = self.commitment and self.commitment._replace(way="optimal", prices="fixed")
        settings = congestion, "uniform", engine, scenario.shares, scenario.most
        return DayAheadAuction(self.case, *settings, constraints, rule=best)

    @cached_property
    def _idle(self) -> DayAheadAuction:
        return self._auction(self.options.congestion, None)

    @cached_property
    def _planner(self) -> DayAheadAuction:
        """What finds the best dispatch: an operator that keeps the stores' charge, and commits at best."""
        return (
            self.auction
            if self.options.storage == "operator" and not self.commitment
            else self._idle
        )

    def _conditions(self, today: GridDay) -> tuple[Array, Array]:
        """The demand and the capacity that the day's last auction faces."""
        return today.levels, today.capacity

    def least_cost(self, today: Day, final: Array | None = None) -> Array:
        """As `Game.least_cost` of `today`. Stores end with `final` MWh, or else as they began."""
        today, case = GridDay.of(today), self.case
        (levels, capacity), change = self._conditions(today), today.cost_change
        offers = truthful(case, capacity, change)
        best = self._planner.clear(
            offers, levels, change, state_on(today), None, final, Extras(today.required)
        )
        return best.cost + best.reserve_cost + case.shortage_price * best.solved.total_shed

    def least_costs(self, days: Sequence[Day], outcome: Outcome) -> Array:
        if not self.memory.by_bidder:
            return super().least_costs(days, outcome)
        (today,) = days
        return self.least_cost(today, outcome.result.after.stored[:1])

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        return self._valued(day_ahead_detail(outcome.result), outcome)

    def _valued(self, detail: dict[str, Array], outcome: Outcome) -> dict[str, Array]:
        """The `detail`, where a store's marginal cost is the price at which it breaks even."""
        if worth := worth_on(GridDay.of(outcome.today)):
            own, (buy, sell) = self.case.of_stores, self.case.stores.break_even(worth.value)
            detail["marginal_cost"][..., own] = np.where(
                detail["accepted"][..., own] > 1e-6, sell, buy
            )
        return detail
