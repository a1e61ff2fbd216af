"""The base of every game: agents, spaces and the episode. State is batched over copies."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from pydantic import Field as Limits

from ..cases.arrays import Array
from ..cases.errors import InputError, one_of, suggest, whole
from ..cases.limits import MAX_COPIES, MAX_NUMBERS
from ..cases.text import Names, Schema, validate
from .actions import ActionMap, Role, grid
from .board import BOUND, Board, Field
from .seats import Seats

# The conditions and results so far of one day (in curtailment, one round), by copy.
Day = dict[str, Array]
DEFAULT_LEVELS = 10


class GameOptions(Schema):
    max_cycles: int | None = Limits(None, ge=1)
    engine: str = "clarabel"
    discrete: bool | int = False
    strategic: Names | None = None
    firms: bool = True
    owners: dict[str, Names] = {}  # firms and their units, in place of the case's
    reward_scale: float | None = Limits(None, gt=0)


class Plants(NamedTuple):
    """The units of a game, whether or not they bid strategically."""

    names: tuple[str, ...]
    capacity: Array
    technology: tuple[str, ...]
    owner: tuple[str, ...]
    strategic: Array


@dataclass(frozen=True, eq=False)
class Outcome:
    today: Day  # with what this step added
    profit: Array  # (copies, units)
    result: Any  # the auction's own result


class Step(NamedTuple):
    observations: Array  # (copies, agents, features)
    rewards: Array  # (copies, agents)
    info: dict[str, Array]  # each (copies, agents)
    truncated: bool


class Game(ABC):
    """A subclass states its rules in `play`, which changes nothing, and calls `_seat` to set up."""

    Options: ClassVar[type[GameOptions]]
    agent_prefix = "gen"
    episode_days = 30
    rounds_per_day = 1
    info_keys: tuple[str, ...]
    currency = ""
    case: Any
    operators: Sequence[Any] = ()  # what clears its auctions

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        self.name, self.copies = name, whole("The number of copies", copies, 1, MAX_COPIES)
        self.options: Any = validate(self.Options, options, name)
        self.rngs: Sequence[np.random.Generator] = ()
        self.outcome: Outcome | None = None

    @abstractmethod
    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        """Clears and settles one step. Each role's values are (copies, periods or 1, units)."""

    @abstractmethod
    def detail(self, outcome: Outcome) -> dict[str, Array]:
        """A step's results for the record, each (copies, periods, ...)."""

    @abstractmethod
    def least_cost(self, today: Day) -> Array:
        """(copies, periods): the true cost of the best possible dispatch, shedding included."""

    @abstractmethod
    def _start(self, seeded: bool) -> None:
        """Begins an episode, drawing from `self.rngs`."""

    @abstractmethod
    def _next_day(self) -> Day:
        """Draws a day, and posts what is known of it."""

    @abstractmethod
    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        """Posts a step's results, and returns the `info_keys`, each (copies, agents or 1)."""

    def _seat(
        self,
        plants: Plants,
        steps: Sequence[Mapping[str, Role]],
        fields: Mapping[str, Field],
        periods: int,
        typical_margin: float,
        rules: Mapping[str, Any],
    ) -> None:
        """`typical_margin` is the profit per MW of capacity that earns a reward of 1."""
        if self.options.owners:
            firm_of = {u: firm for firm, owned in self.options.owners.items() for u in owned}
            for unit in firm_of:
                one_of("unit", unit, plants.names)
            plants = plants._replace(owner=tuple(firm_of.get(u, "") for u in plants.names))
        self.plants, self.rules = plants, {**rules, "case_name": self.case.name}
        self.rules["rounds_per_day"] = self.rounds_per_day
        firms = _firms(plants, self.options.strategic, self.options.firms)
        self.agents = tuple(f"{self.agent_prefix}_{i}" for i in range(len(firms)))
        self.agent_names = dict(zip(self.agents, (name for name, _ in firms), strict=True))
        self.slots = np.full((len(firms), max(len(units) for _, units in firms)), -1)
        for row, (_, owned) in zip(self.slots, firms, strict=True):
            row[: len(owned)] = owned
        self.capacity = plants.capacity[self.slots] * (self.slots >= 0)
        size = max(float(self.capacity.sum(axis=1).mean()), 1e-3)
        self.reward_scale: float = self.options.reward_scale or 1 / (size * typical_margin)

        units = len(plants.names)
        self.action_map = ActionMap.of({k: v for s in steps for k, v in s.items()}, units, periods)
        self._set_action_space([tuple(step) for step in steps])
        if self.copies * units * sum(field.length for field in fields.values()) > MAX_NUMBERS:
            raise InputError(
                f"{self.copies:,} copies of this case pass the limit of {MAX_NUMBERS:,} observed numbers."
            )
        self.board = Board({**fields, "step": Field(1, 1.0)}, self.copies, units)
        width = self.board.rows.shape[-1]
        self.observation_space = _box(BOUND, self.slots.shape[1] * width)
        self.state_space = _box(BOUND, units * width)

    def _set_action_space(self, steps: Sequence[tuple[str, ...]]) -> None:
        self.steps = tuple(steps)
        self.roles = tuple(role for step in steps for role in step)
        self.max_cycles: int = (
            self.options.max_cycles or self.episode_days * self.rounds_per_day * len(steps)
        )
        periods, discrete = self.action_map.truthful.shape[1], self.options.discrete
        self.offers = self.action_map.select(np.arange(len(self.plants.names)), self.roles)
        self.grid: Array | None = None
        self.action_space: spaces.Space[Any] = _box(
            1.0, self.slots.shape[1] * periods * len(self.roles)
        )
        if discrete is not False:
            if periods > 1:
                raise InputError("A discrete grid has one offer a day, so it excludes per_period.")
            levels = DEFAULT_LEVELS if discrete is True else whole("discrete", discrete, 2, 100)
            self.grid = grid(self.roles, np.linspace(0, 1, levels))
            self.action_space = spaces.Discrete(len(self.grid))

    def index(self, agent: str) -> int:
        """An agent's position, from its name in the game or in the case."""
        for names in (self.agents, tuple(self.agent_names.values())):
            if agent in names:
                return names.index(agent)
        hint = suggest(agent, [*self.agents, *self.agent_names.values()])
        if agent in self.plants.names:
            hint = "That unit is not strategic, or belongs to a firm."
        raise InputError(f"Unknown agent {agent!r}. {hint}")

    def select(self, agents: Sequence[str] | str | None) -> list[str]:
        """Some agents' names in the game. None is all of them, and "largest" is by capacity."""
        if agents is None:
            return list(self.agents)
        if agents == "largest" and agents not in self.agent_names.values():
            return [self.agents[self.capacity.sum(axis=1).argmax()]]
        if not isinstance(agents, Iterable) or not agents:
            raise InputError(
                f"Name at least one agent, such as {self.agents[0]!r}, not {agents!r}."
            )
        return [
            self.agents[self.index(a)] for a in ([agents] if isinstance(agents, str) else agents)
        ]

    def seats(self, agents: Sequence[int] | Array) -> Seats:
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
            fields=self.board.slices,
            scales={name: scale[slots] for name, scale in self.board.scales.items()},
        )

    def by_agent(self, values: Array) -> Array:
        """Sums (copies, units) over each agent's units."""
        if self.slots.shape[1] == 1:
            return values[:, self.slots[:, 0]]
        return (values[:, self.slots] * (self.slots >= 0)).sum(axis=-1)

    def agent_mean(self, values: Array) -> Array:
        return self.by_agent(values) / (self.slots >= 0).sum(axis=1)

    def decode(self, actions: Array) -> dict[str, Array]:
        """Each role's values, from (copies, agents, ...) actions. Other units are truthful."""
        units, periods, roles = self.offers.truthful.shape
        by_unit = np.zeros((len(actions), units + 1, periods, roles))
        if self.grid is None:
            actions = np.clip(actions, -1, 1).reshape(len(actions), *self.slots.shape, -1, roles)
        else:
            actions = self.grid[actions.astype(int)][:, :, None, None]
        by_unit[:, self.slots] = actions
        values = self.offers.values(by_unit[:, :-1])
        return dict(zip(self.roles, values.transpose(3, 0, 2, 1), strict=True))

    def reset(self, rngs: Sequence[np.random.Generator] | None = None) -> Step:
        """`rngs` has a generator for each copy. Without it, the last ones go on."""
        seeded = rngs is not None or not self.rngs
        if seeded:
            self.rngs = rngs or generators(None, self.copies)
        self.cycles, self.step_of_day, self.outcome = 0, 0, None
        self.board.rows[:] = 0
        self._start(seeded)
        self.today = self._next_day()
        shape = (self.copies, len(self.agents))
        info = {key: np.zeros(shape) for key in ("profit", *self.info_keys)}
        return Step(self.board.view(self.slots), np.zeros(shape), info, False)

    def step(self, actions: Array) -> Step:
        """`actions` is (copies, agents, ...), and has been checked."""
        self.require_reset()
        step, self.actions = self.step_of_day, actions
        self.outcome = outcome = self.play(self.today, step, self.decode(actions))
        profit = self.by_agent(outcome.profit)
        published = self._publish(outcome, step)
        info = {"profit": profit} | {key: published[key] + 0 * profit for key in self.info_keys}
        self.cycles, self.info = self.cycles + 1, info
        self.step_of_day = (step + 1) % len(self.steps)
        self.today = outcome.today if self.step_of_day else self._next_day()
        if len(self.steps) > 1:
            self.board.post("step", self.step_of_day)
        truncated = self.cycles >= self.max_cycles
        return Step(self.board.view(self.slots), profit * self.reward_scale, info, truncated)

    def quickest(self) -> "Game":
        """A twin whose `play` uses the compiled engine, where that covers these options."""
        if self.options.engine == "compiled":
            return self
        options = dict(self.options) | {"case": self.case, "engine": "compiled"}
        options.pop("demand", None)  # the case has it
        try:
            return type(self)(self.name, 1, **options)
        except InputError:
            return self

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        self.require_reset()
        return self.board.view(np.arange(len(self.plants.names))[None])[:, 0]

    def require_reset(self) -> None:
        if not self.rngs:
            raise InputError("Call reset() first.")


def generators(seed: int | Sequence[int | None] | None, copies: int) -> list[np.random.Generator]:
    """Copy i of a seeded batch plays the same days as a single game with `seed + i`."""
    if isinstance(seed, Sequence | np.ndarray):
        if len(seed) != copies:
            raise InputError(f"There are {len(seed)} seeds for {copies} copies.")
        return [generators(one, 1)[0] for one in seed]
    first = None if seed is None else whole("The seed", seed, 0)
    return [np.random.default_rng(None if first is None else first + i) for i in range(copies)]


def _box(bound: float, size: int) -> spaces.Box:
    return spaces.Box(-bound, bound, (size,), np.float32)


def _firms(
    plants: Plants, chosen: Sequence[str] | None, by_owner: bool
) -> list[tuple[str, list[int]]]:
    """The name and units of each agent. `chosen` names units, owners or technologies."""
    strategic = plants.strategic
    if chosen is not None:
        strategic = np.zeros(len(plants.names), bool)
        labels = (plants.names, plants.owner, plants.technology)
        for name in chosen:
            column = next((names for names in labels if name and name in names), None)
            if column is None:
                hint = suggest(name, [label for names in labels for label in names if label])
                raise InputError(f"strategic: unknown unit, owner or technology {name!r}. {hint}")
            strategic |= np.array(column) == name
    if not strategic.any():
        raise InputError("No unit is strategic, so the game has no agents.")
    firms: dict[tuple[str, bool], list[int]] = {}
    for unit in np.flatnonzero(strategic).tolist():
        owner = plants.owner[unit] if by_owner else ""
        firms.setdefault((owner or plants.names[unit], bool(owner)), []).append(unit)
    return [(name, units) for (name, _), units in firms.items()]
