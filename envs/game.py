"""The base of every game: its episode, and the methods that state its rules."""

import datetime as dt
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..cases.calendar import FIRST_MONDAY
from ..cases.components import rows_of
from ..cases.day import Day
from ..cases.scenario import Shock
from ..core.arrays import Array
from ..core.errors import InputError, warn, whole
from ..core.limits import MAX_COPIES, MAX_NUMBERS
from ..core.schema import describe, validate
from ..core.seeds import generators
from ..core.threads import on_threads
from .options import GameOptions
from .reward import reward_function, valued
from .spaces.bids import BidPart
from .spaces.joint import JointActions, box
from .spaces.observations import BOUND, ObservationField, ObservationTable
from .spaces.ownership import Ownership, Plants
from .spaces.seats import OwnStores, Seats
from .spaces.storage import StoreBids

__all__ = ["Game", "GameOptions", "Holdings", "Outcome", "Plants", "Step", "generators"]

# The first release's names for the methods that a game overrides or calls. Either name works.
FORMER_NAMES = {
    "set_up": "_seat",
    "start_episode": "_start",
    "next_day": "_next_day",
    "publish": "_publish",
    "bid_parts": "_steps",
    "observation_fields": "_fields",
    "make_offers": "_offers",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one step of a day came to.

    Attributes:
        today: The day, with whatever this step adds for the next.
        profit: (copies, units) money.
        result: The auction's own result, such as a `Clearing`.
    """

    today: Day
    profit: Array
    result: Any


class Holdings(NamedTuple):
    """What a day or a round leaves its units with. Each array is (copies, units).

    Attributes:
        gained: The MWh that a store has more than before.
        level: From 0 to 1, how full a store is, or how high the output of a unit with a ramp limit.
            A committable unit is below a half just if it is off. It is NaN for the others.
        price: The mean price per MWh at a store's node, or NaN if there was none.
    """

    gained: Array
    level: Array
    price: Array


class Step(NamedTuple):
    """What agents get from `Game.reset` and `Game.step`.

    Attributes:
        observations: (copies, agents, features) float32.
        rewards: (copies, agents) profit, or the option `reward` of it, times `reward_scale`.
        info: Arrays of (copies, agents), with `profit` in money.
        truncated: Whether the episode has ended, in all copies.
    """

    observations: Array
    rewards: Array
    info: dict[str, Array]
    truncated: bool


class Game(ABC):
    """A market in which agents bid, for a batch of copies at once.

    A subclass calls `set_up` as it is made, and fills in the abstract methods. To change a
    built-in game, subclass that one. Its docstring gains a section that lists its `Options`.

    Args:
        name: The name that it is made under.
        copies: How many independent markets it holds.
        **options: The fields of `Options`.

    Attributes:
        agents: The agents' names in the game.
        agent_names: Their names in the case, by their names in the game.
        slots: (agents, slots) positions of each agent's units, or -1 for an empty slot.
        steps: For each step of a day, the names of the parts of a bid that it reads.
        offers: What each unit's actions stand for.
        observed: What each unit knows. `next_day` and `publish` write to it.
        today: The day that is being played.
        outcome: The last step's outcome, or None after a reset.
        has_memory: Whether what agents do changes what they can earn on later days or rounds. Such
            a game gives each day an `elapsed`, and fills in `carry` and `holdings`.
        needs_highs: Whether each auction is a search over whole numbers, and so slow on any engine.
        storage: How its stores bid, or None if it has none.
        remembered: The observation fields of which `past_days` keeps a history.
    """

    Options: ClassVar[type[GameOptions]]
    agent_prefix = "gen"
    episode_days = 30
    rounds_per_day = 1
    info_keys: tuple[str, ...]
    currency = ""
    case: Any
    operators: Sequence[Any] = ()  # what clears its auctions
    has_memory = False
    needs_highs = False
    storage: StoreBids | None = None
    remembered: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        _link_former_names(cls)
        if cls.__doc__ and hasattr(cls, "Options"):
            cls.__doc__ = (
                f"{inspect.cleandoc(cls.__doc__)}\n\n## Options\n\n{describe(cls.Options)}"
            )

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        self.name, self.copies = name, whole("The number of copies", copies, 1, MAX_COPIES)
        self.options: Any = validate(self.Options, options, name)
        self.rngs: Sequence[np.random.Generator] = ()
        self.outcome: Outcome | None = None
        self._reward = reward_function(self.options.reward)
        if self.options.threads > 1 and self.options.engine != "compiled":
            warn('threads makes no difference to Clarabel. Add engine="compiled".')

    @abstractmethod
    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        """Clears and settles one step. It must change nothing, so that a search can replay it.

        Args:
            today: The day so far. Its batch may have any number of copies.
            step: Which step of the day this is, from 0.
            values: By name, each part of the bids, as (copies, periods or 1, units).
        """

    @abstractmethod
    def detail(self, outcome: Outcome) -> dict[str, Array]:
        """The results of `outcome` for records and pictures, each (copies, periods, ...)."""

    @abstractmethod
    def least_cost(self, today: Day) -> Array:
        """(copies, periods): the true cost per hour of the best dispatch `today`, with shedding.

        Buyers' value counts against it.
        """

    @abstractmethod
    def start_episode(self, seeded: bool) -> None:
        """Begins an episode, drawing from `self.rngs`. They are new ones if `seeded`."""

    @abstractmethod
    def next_day(self) -> Day:
        """Draws a day and returns it, and writes what agents know of it to `self.observed`."""

    @abstractmethod
    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        """Writes the `outcome` of this `step` of the day to `self.observed`.

        Returns:
            An array of (copies, agents or 1) for each of `info_keys`.
        """

    def carry(self, outcome: Outcome, tomorrow: Day) -> Day:
        """`tomorrow`, as it begins after a day's last `outcome`. Like `play`, it changes nothing."""
        return tomorrow

    def holdings(self, outcome: Outcome) -> Holdings:
        """What a day's last `outcome` leaves each unit with."""
        none = np.full(outcome.profit.shape, np.nan)
        return Holdings(np.zeros(none.shape), none, none)

    def require_shockable(self, shock: Shock) -> None:
        """Raises `InputError` unless `shock_today` can take this `shock`."""
        raise InputError(f"{self.name} has no demand to shock, and no outages.")

    def shock_today(self, shock: Shock) -> None:
        """Changes `today`, and what agents observe of it, by the `high` of a `shock`.

        That is on all demand, or on the units that it names.
        """
        raise NotImplementedError

    def began(self, today: Day) -> Array:
        """(copies,): when `today` begins, in hours from the midnight that begins `first_date`."""
        return 24.0 * today["day"] if "day" in today else np.zeros(self.copies)

    @property
    def first_date(self) -> dt.date:
        """The date of the case's first day. One with no dates begins on Monday 2001-01-01."""
        return self.case.date(0) if hasattr(self.case, "date") else FIRST_MONDAY

    def history_fields(self, fields: Mapping[str, ObservationField]) -> dict[str, ObservationField]:
        """What `past_days` adds to the other `fields`: `price_history` for `price`, and so on."""
        if not (kept := [name for name in self.remembered if name in fields]):
            raise InputError(
                f"{self.name} cannot take past_days, as it has no `remembered` fields."
            )
        times = self.options.past_days * self.rounds_per_day
        return {
            f"{name}_history": fields[name]._replace(length=times * fields[name].length)
            for name in kept
        }

    def remember(self) -> None:
        """After a day's last step, adds the `remembered` fields to their histories."""
        for name in self.remembered:
            if name in self.observed.slices:
                self.observed.append(f"{name}_history", name)

    def least_costs(self, days: Sequence[Day], outcome: Outcome) -> Array:
        """(days, periods): `least_cost` of some `days` in a row, in one copy, up to this `outcome`.

        A game with memory plans them together.
        """
        return np.concatenate([self.least_cost(day) for day in days])

    def play_day(self, today: Day, joint: Array) -> Outcome:
        """The last outcome of `today`, with the profit of all its steps. It changes nothing.

        `joint` is (copies, agents, action), or on a discrete grid (copies, agents, steps).
        """
        profit = np.zeros(())
        for step in range(len(self.steps)):
            values = self.decode(joint if self.grid is None else joint[..., step])
            outcome = self.play(today, step, values)
            today, profit = outcome.today, profit + outcome.profit
        return Outcome(today, profit, outcome.result)

    def set_up(
        self,
        plants: Plants,
        steps: Sequence[Mapping[str, BidPart]],
        fields: Mapping[str, ObservationField],
        periods: int,
        typical_margin: float,
        rules: Mapping[str, Any],
    ) -> None:
        """Makes the agents and their spaces.

        Args:
            plants: The units.
            steps: For each step of a day, the parts of a bid that it reads, by name.
            fields: What each unit observes.
            periods: How many offers a unit makes for a day.
            typical_margin: The profit per MW of capacity that earns a reward of 1.
            rules: What policies may know of the market, with `periods` and `period_hours`.
        """
        o, units = self.options, len(plants.names)
        self.plants = plants.owned_by(o.owners) if o.owners else plants
        self.rules = {**rules, "case_name": self.case.name, "rounds_per_day": self.rounds_per_day}
        self.rules.pop("reward", None)  # it is no rule of the market
        self.rules["has_memory"], storing = self.has_memory, None
        if storage := self.storage:
            steps = [storage.parts(step) for step in steps]
            storing = storage.place if storage.by_bidder else None
        self.ownership = owned = Ownership(self.plants, self.agent_prefix, o.strategic, o.firms)
        self.agents, self.agent_names = owned.agents, owned.names
        self.slots, self.capacity = owned.slots, owned.capacity
        size = max(float(self.capacity.sum(axis=1).mean()), 1e-3)
        self.reward_scale: float = o.reward_scale or 1 / (size * typical_margin)
        self.max_cycles: int = o.max_cycles or self.episode_days * self.rounds_per_day * len(steps)

        self._joint = joint = JointActions(steps, self.slots, units, periods, o.discrete, storing)
        self.action_space, self.offers, self.grid = joint.space, joint.offers, joint.grid
        self.steps, self.roles = tuple(tuple(step) for step in steps), joint.offers.roles

        history = self.history_fields(fields) if o.past_days else {}
        fields = {**fields, "step": ObservationField(1, 1.0), **history}
        if self.copies * units * sum(field.length for field in fields.values()) > MAX_NUMBERS:
            raise InputError(
                f"{self.copies:,} copies of this case pass the limit of {MAX_NUMBERS:,} observed numbers."
                + " Try fewer past_days." * bool(history)
            )
        self.observed = ObservationTable(fields, self.copies, units)
        self.board, self.action_map = self.observed, self.offers  # the first release's names
        width = self.observed.rows.shape[-1]
        self.observation_space = box(BOUND, self.slots.shape[1] * width)
        self.state_space = box(BOUND, units * width)

    _seat = set_up

    def index(self, agent: str) -> int:
        """The position of `agent`, which is its name in the game or in the case."""
        return self.ownership.index(agent)

    def select(self, agents: Sequence[str] | str | None) -> list[str]:
        """The names in the game of some `agents`. None is all, and "largest" goes by capacity."""
        return self.ownership.select(agents)

    def positions(self, agents: Sequence[str] | str | None) -> list[int]:
        """The position of each of some `agents`, given as `select` takes them."""
        return [self.index(agent) for agent in self.select(agents)]

    def by_agent(self, values: Array) -> Array:
        """(copies, agents): the sum of (copies, units) `values` over each agent's units."""
        return self.ownership.total(values)

    def agent_mean(self, values: Array) -> Array:
        """(copies, agents): the mean of (copies, units) `values` over each agent's units."""
        total = self.by_agent(values)
        return total if self.slots.shape[1] == 1 else total / (self.slots >= 0).sum(axis=1)

    def decode(self, actions: Array) -> dict[str, Array]:
        """The `values` for `play`, from (copies, agents, ...) `actions`. Other units are truthful."""
        return self._joint.decode(actions)

    def seats(self, agents: Sequence[int] | Array) -> Seats:
        """What a policy is told, when it plays the `agents` at these positions."""
        slots = self.slots[np.asarray(agents)]
        return Seats(
            agents=tuple(self.agents[i] for i in agents),
            copies=self.copies,
            observation_space=self.observation_space,
            action_space=self.action_space,
            reward_scale=self.reward_scale,
            rules=self.rules,
            steps=self.steps,
            units=slots,
            capacity=self.capacity[np.asarray(agents)],
            offers=self.offers.select(slots, self.roles),
            grid=self.grid,
            fields=self.observed.slices,
            scales={name: scale[slots] for name, scale in self.observed.scales.items()},
            stores=self._stores_in(slots),
        )

    def _stores_in(self, slots: Array) -> OwnStores | None:
        if not self.storage or not (own := slots >= self.storage.place.start).any():
            return None
        table = rows_of(self.storage.stores, slots[own] - self.storage.place.start)
        return OwnStores(own, table, self.storage.by_bidder, self._joint.store_grid)

    def reset(self, rngs: Sequence[np.random.Generator] | None = None) -> Step:
        """Begins an episode, and returns its first observations.

        Args:
            rngs: A generator for each copy. Without them, the last ones go on.
        """
        seeded = rngs is not None or not self.rngs
        if seeded:
            self.rngs = rngs or generators(None, self.copies)
        self.cycles, self.step_of_day, self.outcome = 0, 0, None
        self.observed.rows[:] = 0
        self.start_episode(seeded)
        self.today = Day.of(self.next_day())
        shape = (self.copies, len(self.agents))
        info = {key: np.zeros(shape) for key in ("profit", *self.info_keys)}
        return Step(self.observed.view(self.slots), np.zeros(shape), info, False)

    def step(self, actions: Array) -> Step:
        """Plays (copies, agents, ...) `actions`, which the caller has checked, and returns the results."""
        self.require_reset()
        with on_threads(self.options.threads):
            return self._step(actions)

    def _step(self, actions: Array) -> Step:
        step = self.step_of_day
        outcome = self.play(self.today, step, self.decode(actions))
        profit = self.by_agent(outcome.profit)
        worth = profit if self._reward is None else valued(self._reward, profit, self.agents)
        # Nothing has changed so far, so an error has lost nothing.
        self.outcome, self.actions = outcome, actions
        published = self.publish(outcome, step)
        info, zeros = {"profit": profit}, np.zeros(profit.shape)
        for key in self.info_keys:
            info[key] = published[key] + zeros
        self.cycles, self.info = self.cycles + 1, info
        self.step_of_day = (step + 1) % len(self.steps)
        if self.options.past_days and not self.step_of_day:
            self.remember()
        self.today = Day.of(outcome.today if self.step_of_day else self.next_day())
        if len(self.steps) > 1:
            self.observed.write("step", self.step_of_day)
        truncated = self.cycles >= self.max_cycles
        return Step(self.observed.view(self.slots), worth * self.reward_scale, info, truncated)

    def quickest(self) -> "Game":
        """A twin whose `play` uses the compiled engine, or itself where that is no gain."""
        if self.options.engine == "compiled":
            return self
        options = dict(self.options) | {
            "case": getattr(self, "source", self.case),
            "engine": "compiled",
        }
        for name in ("demand", "column"):
            options.pop(name, None)  # the case has it
        try:
            return type(self)(self.name, 1, **options)
        except InputError:
            return self

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        self.require_reset()
        return self.observed.view(np.arange(len(self.plants.names))[None])[:, 0]

    def require_reset(self) -> None:
        """Raises `InputError` if no episode has begun."""
        if not self.rngs:
            raise InputError("Call reset() first.")


def _link_former_names(game: type) -> None:
    """Gives each method that the class or a mixin defines both of its names."""
    for names in FORMER_NAMES.items():
        owner = next((base for base in game.__mro__ if vars(base).keys() & names), Game)
        if owner is game or not issubclass(owner, Game):
            method = next(vars(owner)[name] for name in names if name in vars(owner))
            for name in set(names) - vars(game).keys():
                setattr(game, name, method)
