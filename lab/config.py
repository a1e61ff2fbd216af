"""Experiment configs: TOML files, validated before anything runs."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from .. import configs
from ..agents.settings import Training
from ..cases.load import case_names
from ..cases.tables.text import read_toml
from ..cases.tables.workbook import SUFFIXES
from ..core.errors import InputError, one_of, suggest, warn
from ..core.schema import Names, Schema, validate
from ..envs.game import Game
from ..envs.match import Match
from ..envs.policy import PolicyLike
from ..envs.registry import make_game, options_of
from .scoring.holdout import held_out
from .script import Event, HandBid
from .support.inputs import map_paths
from .support.overrides import overridden
from .support.own_code import plain_name, with_names, with_objects

__all__ = [
    "Benchmark",
    "Config",
    "Equilibrium",
    "Task",
    "by_agent",
    "config_names",
    "load_config",
    "overridden",
    "validate_task",
]

BUILT_IN = Path(configs.__file__).parent
NOT_SWEPT = ("engine", "weeks", "threads")
PolicySpec = Annotated[str | dict[str, Any], BeforeValidator(with_names)]
Days = Annotated[int, Field(ge=1)] | Literal["all"]
Share = Annotated[float, Field(gt=0, lt=1)]
FirstScored = int | Share | dt.date | None


class Equilibrium(Schema):
    """The known answer to a task, which a benchmark sets beside what each policy reaches."""

    policy: PolicySpec
    """What plays it, such as `{name = "stated", offer = [20, 100]}`."""
    price: float
    """Its `price`, per MWh."""
    profit: float | tuple[float, ...]
    """The profit a day of each agent under study: one number for all, or one for each."""


class Task(Schema):
    """A market, the agents under study, and who plays the rest."""

    name: str = ""
    """Its name in tables and messages. A config's is its file's, and a task's `task_1` and so on."""
    env: Annotated[str, BeforeValidator(with_names)] = "DayAhead-v0"
    """A registered game, or `"module:Class"`."""
    case: Annotated[str | None, BeforeValidator(with_names)] = None
    """A built-in name or a path. By default, the game's own."""
    options: dict[str, Any] = {}
    """The game's options."""
    agents: str | tuple[str, ...] | None = None
    """The agents under study: one name, several, or `"largest"`. By default, all of them."""
    rivals: PolicySpec = "truthful"
    """The policy of the other agents: a name, a table with `name` and arguments, or one by agent."""
    train: Training = Training()
    """How deep RL is trained. Its `days` and `engine` also serve a benchmark's baselines."""
    extra_policies: tuple[PolicySpec, ...] = ()
    """In a benchmark, more policies for this task alone."""
    cross_play: bool = False
    """In a benchmark, each policy also plays the largest agent while each plays the others."""
    search_days: int | None = Field(None, ge=0)
    """In place of the benchmark's `search_days`."""
    scoring_from: FirstScored = None
    """In place of the benchmark's `scoring_from`."""
    scoring_days: Days | None = None
    """In place of the benchmark's `scoring_days`."""
    candidates: int | None = Field(None, ge=20)
    """In place of the benchmark's `candidates`."""
    arguments: dict[str, dict[str, Any]] = {}
    """By the name of a benchmark's policy, arguments for this task. A policy's own table comes first."""
    equilibrium: Equilibrium | None = None
    """Its known answer, if it has one. A benchmark plays it too, as `true_equilibrium`."""
    mixed: bool = False
    """Scores mixed strategies: deep agents draw their actions, and a best reply is one action for all
    the scoring days, as it cannot know the others' draws."""
    price_cut: float | None = Field(None, gt=0, le=1)
    """A benchmark forces the largest agent to give up this share of its mark-up for one day, and
    traces what follows."""

    def game(self, copies: int = 1, weeks: str = "", **overrides: Any) -> Game:
        """Makes the task's game.

        Args:
            copies: How many independent markets it holds.
            weeks: "training" or "scoring", which a case with a calendar keeps apart. If blank,
                the task's options stand.
            **overrides: Options in place of the task's.
        """
        options = self.options | ({} if self.case is None else {"case": self.case})
        options = with_objects(options) | overrides
        if copies == 1 or options.get("engine") != "compiled":
            options.pop("threads", None)  # they are for the batch that trains
        if weeks and "weeks" in options_of(self.env):
            options = held_out(self.env, options, weeks, self.first_scoring_day)
        elif weeks and self.first_scoring_day is not None:
            raise InputError(f"{self.env} has no calendar, so it cannot take scoring_from.")
        return make_game(self.env, copies, **options)

    @property
    def first_scoring_day(self) -> FirstScored:
        """The date or number of the day on which scoring begins, or None for every fourth week."""
        return self.scoring_from

    def seating(self, game: Game, policy: PolicyLike) -> dict[str, Any]:
        """The policy of each agent in `game`: `policy` for `agents`, and the rivals for the rest."""
        own = by_agent(game, policy, game.select(self.agents))
        return by_agent(game, self.rivals, game.agents) | own

    def under_study(self, game: Game) -> str:
        """Whose profit in `game` the results count, in words. It warns if rivals play nobody."""
        names = [game.agent_names[agent] for agent in game.select(self.agents)]
        if len(names) == len(game.agents) and self.rivals != "truthful":
            warn("`rivals` plays nobody, as all agents are under study. Name those in `agents`.")
        return ", ".join(names) if len(names) < 4 else f"{len(names)} bidders"

    def lineup(self, game: Game, policy: PolicyLike) -> Match:
        """A match of `game`, not yet reset, in which `policy` plays `agents` against the rivals."""
        return Match(game, [], self.seating(game, policy))


def validate_task(data: Mapping[str, Any]) -> Task:
    """`data` as a `Task`, or an `InputError` that names the task and every wrong key."""
    return validate(Task, data, f"Task {data.get('name')!r}")


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    nested = [k for k, v in over.items() if isinstance(v, dict) and isinstance(base.get(k), dict)]
    return base | over | {key: _merged(base[key], over[key]) for key in nested}


def by_agent(game: Game, policy: PolicyLike, agents: Sequence[str]) -> dict[str, Any]:
    """A policy for each of some agents, by their names in the game.

    Args:
        game: The game.
        policy: One for all, or a mapping by agent in which "default" covers the rest, who are
            otherwise truthful. An agent that it names is included even if not in `agents`.
        agents: Names in the game.
    """
    if not isinstance(policy, Mapping) or "name" in policy:
        return dict.fromkeys(agents, policy)
    named = {game.agents[game.index(k)]: v for k, v in policy.items() if k != "default"}
    return dict.fromkeys(agents, policy.get("default", "truthful")) | named


class Benchmark(Schema):
    """What is compared, and how it is scored: the `[benchmark]` table of a config."""

    policies: tuple[PolicySpec, ...] = Field(("truthful", "roth_erev", "ppo"), min_length=1)
    """Names, `"module:Class"`, agent folders, or tables with `name`, `label` and arguments."""
    seeds: int = Field(5, ge=1, le=10_000)
    """How many seeds each policy has on each task, counted from the config's `seed`."""
    scoring_days: Days = 30
    """The held-out days that each job plays after its training. `"all"` plays each of them once, in
    order, as one episode."""
    search_days: int | None = Field(None, ge=0)
    """How many of those are searched for best replies. 0 turns the search off. By default all, but
    with added `constraints` or `commitment` 3, and in `train` 0.
    """
    candidates: int = Field(600, ge=20)
    """The offers that the search tries for each agent and day, per two numbers of an offer.
    From six numbers, it tries twice that."""
    budget: float = Field(1.0, gt=0)
    """Multiplies every task's training days."""
    tasks: tuple[Task, ...] = ()
    """By default, the config itself. What a task leaves out comes from the top of the config."""
    only: Names = ()
    """The names of the tasks to run. By default, all of them."""
    scoring_from: FirstScored = None
    """A date, a day's number, or a share of the days such as 0.75: train before it, and score from
    it on. By default, every fourth week is for scoring.
    """
    sweep: dict[str, Annotated[list[Any], BeforeValidator(with_names), Field(min_length=1)]] = {}
    """A list of values for each of some options. Every task is played at each point of their grid."""
    checked_days: int | None = Field(None, ge=1)
    """How many of the scoring days Clarabel solves again. By default, all of them."""
    milestones: tuple[Share, ...] = ()
    """Shares of the training days, after which each learner is also scored."""
    panel: tuple[PolicySpec, ...] = ()
    """Fixed rivals. In a task with several agents under study, each policy plays the largest against
    each of these."""
    reuse: Annotated[str | None, BeforeValidator(with_names)] = None
    """Results to take in, and not run again: `"suite2"`, a benchmark's folder, or its `results.csv`."""


class Config(Task):
    """An experiment: a task, and how `gridbid run`, `train` and `benchmark` play it."""

    version: Literal[1] = 1
    """Of the file's format."""
    description: str = ""
    """One line for `gridbid list`."""
    seed: int = Field(0, ge=0, le=10**6)
    """Fixes the results. It is the first of a benchmark's seeds."""
    days: int = Field(365, ge=1)
    """How many days `gridbid run` plays."""
    engine: str = "clarabel"
    """Or `"compiled"`. It clears `gridbid run`, and the scoring days of `gridbid train`."""
    policy: PolicySpec = "truthful"
    """What plays `agents` in `gridbid run`, in any form that `rivals` takes."""
    benchmark: Benchmark = Benchmark()
    """The policies, tasks and scoring of `gridbid benchmark`. `gridbid train` scores by it too."""
    events: tuple[Event, ...] = ()
    """Shocks on given days of `gridbid run`."""
    bids: tuple[HandBid, ...] = ()
    """Offers that take the place of a policy's, on given days of `gridbid run`."""

    def warn_of_script(self) -> None:
        """For the commands that play neither `events` nor `bids`."""
        if self.events or self.bids:
            warn("Only `gridbid run` and `gridbid serve` play a config's events and bids.")

    @property
    def first_scoring_day(self) -> FirstScored:
        """The config's own `scoring_from`, or else its benchmark's."""
        return self.benchmark.scoring_from if self.scoring_from is None else self.scoring_from

    def portable(self) -> Self:
        """The config as plain data, with a name in place of each class, function or other object."""
        data = with_names(self.model_dump(exclude_unset=True, warnings=False))
        return validate(type(self), data, self.name or "The config")

    def tasks(self) -> list[Task]:
        """The benchmark's tasks, or else this config's own, at each point of any `sweep`."""
        return [task for task, _ in self.swept()]

    def of_task(self, name: str) -> Self:
        """The config with the benchmark's task of this `name` as its own, for `run` and `train`."""
        tasks = {task.name: task for task in self.tasks()}
        plan = self.benchmark.model_copy(
            update={"tasks": (), "only": (), "sweep": {}, "budget": 1.0}
        )
        own = dict(tasks[one_of("task", name, tasks)]) | {"benchmark": plan}
        return self.model_copy(update=own)

    def scoring(self, task: Task, key: str) -> Any:
        """The value of a `key`, such as "search_days", as `task` or else the benchmark sets it."""
        own = getattr(task, key)
        return getattr(self.benchmark, key) if own is None else own

    def swept(self) -> list[tuple[Task, dict[str, Any]]]:
        """Each of `tasks`, with the columns that place it in the sweep, if there is one."""
        sweep, found = self.benchmark.sweep, []
        for base in self._stated_tasks():
            for key, values in sweep.items():
                if one_of(f"option of {base.env} to sweep", key, options_of(base.env)) in NOT_SWEPT:
                    raise InputError(f"A benchmark sets {key} itself, so it cannot be swept.")
                if len(set(map(_cell, values))) < len(values):
                    raise InputError(f"sweep.{key} has two values that read the same.")
            for chosen in product(*sweep.values()):
                point = dict(zip(sweep, chosen, strict=True))
                found.append(_at_point(base, point, named=bool(self.benchmark.tasks)))
        return found

    def _stated_tasks(self) -> list[Task]:
        """Each builds on the top-level keys."""
        plan, tasks, keys = self.benchmark, {}, set(Task.model_fields)
        for i, task in enumerate(plan.tasks or [self], 1):
            data = self.model_dump(include=keys) | task.model_dump(include=keys, exclude_unset=True)
            data |= {"name": task.name or f"task_{i}", "options": self.options | task.options}
            data["arguments"] = _merged(self.arguments, task.arguments)
            train = _merged(self.train.model_dump(), task.train.model_dump(exclude_unset=True))
            train["days"] = max(round(plan.budget * train["days"]), 1)
            if data["scoring_from"] is None:
                data["scoring_from"] = plan.scoring_from
            if data["name"] in tasks:
                raise InputError(f"Two tasks are named {data['name']!r}.")
            tasks[data["name"]] = validate_task(data | {"train": train})
        return [tasks[one_of("task", name, tasks)] for name in plan.only or tasks]


def _at_point(base: Task, point: dict[str, Any], named: bool) -> tuple[Task, dict[str, Any]]:
    """The `base` task with the options of a sweep's `point`. If `named`, it keeps its own name too."""
    if not point:
        return base, {}
    columns = {key: _cell(value) for key, value in point.items()}
    name = ", ".join([base.name] * named + [f"{key}={cell}" for key, cell in columns.items()])
    changes = {"name": name, "case": point.get("case", base.case)}
    changes["options"] = base.options | {k: v for k, v in point.items() if k != "case"}
    return base.model_copy(update=changes), {"base_task": base.name} | columns


def _cell(value: Any) -> float | str:
    """A swept value, as it stands in a table."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number else plain_name(str(value))


def config_names() -> list[str]:
    """The names of the built-in configs, in alphabetical order."""
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_config(
    config: str | os.PathLike[str], overrides: Sequence[str] = (), task: str | None = None
) -> Config:
    """Reads and validates an experiment.

    Args:
        config: A built-in name or a TOML file. A path inside the file is first looked for
            beside it.
        overrides: Texts of `key=value`, as `--set` takes them.
        task: One of its benchmark's tasks, to make the config's own. The overrides then apply to it.

    Raises:
        InputError: If there is no such config, or a key or a value is wrong.

    Example:
        >>> from gridbid.lab.config import load_config
        >>> config = load_config("six_node", ["days=7", "train.algorithm=sac"])
        >>> config.env, config.days, config.train.algorithm
        ('DayAhead-v0', 7, 'sac')
    """
    path = BUILT_IN / f"{config}.toml" if config in config_names() else Path(config).expanduser()
    if not path.is_file() or path.suffix.lower() in (".m", *SUFFIXES):
        hint = suggest(config, config_names())
        if path.exists() or config in case_names():
            raise InputError(
                f"{str(config)!r} is not a config. If it is a case, write: six_node --set case={config}"
            )
        raise InputError(f"{str(config)!r} is neither a built-in config nor a file. {hint}")
    data = {"name": path.stem} | read_toml(path)
    if path.parent != BUILT_IN:
        # A case or an agent beside the config file is found from any working folder.
        beside = path.resolve().parent
        data = map_paths(
            data, lambda text: str(beside / text) if (beside / text).exists() else text
        )
    if task is not None:
        own = validate(Config, data, path.name).of_task(task)
        data = own.model_dump(exclude_defaults=True)
    data = overridden(data, overrides)
    _refuse_loose_options(data)
    return validate(Config, data, path.name)


def _refuse_loose_options(data: Mapping[str, Any]) -> None:
    options = options_of(data.get("env", "DayAhead-v0"))
    for key in data:
        if key in options and key not in Config.model_fields:
            raise InputError(f"Unknown key {key!r}. Did you mean 'options.{key}'?")
