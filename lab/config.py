"""Experiment configs: TOML files, validated before anything runs."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from .. import configs
from ..agents.settings import Training
from ..cases.load import case_names
from ..cases.tables.text import read_toml
from ..cases.tables.workbook import SUFFIXES
from ..core.errors import InputError, one_of, suggest, warn
from ..core.limits import MAX_NESTING
from ..core.schema import Names, Schema, validate
from ..envs.game import Game
from ..envs.match import Match
from ..envs.policy import PolicyLike
from ..envs.registry import make_game, options_of
from .scoring.holdout import held_out
from .support.inputs import map_paths

__all__ = [
    "Benchmark",
    "Config",
    "Task",
    "by_agent",
    "config_names",
    "load_config",
    "overridden",
    "validate_task",
]

BUILT_IN = Path(configs.__file__).parent
LIST_ITEM = re.compile(r"(?:\{(?:[^{}]|\{[^{}]*\})*\}|[^,])+")  # a table's commas do not end it
PolicySpec = str | dict[str, Any]


class Task(Schema):
    """A market, the agents under study, and who plays the rest."""

    name: str = ""
    env: str = "DayAhead-v0"
    case: str | None = None
    options: dict[str, Any] = {}
    agents: str | tuple[str, ...] | None = None
    rivals: PolicySpec = "truthful"
    train: Training = Training()
    extra_policies: tuple[PolicySpec, ...] = ()  # in a benchmark, for this task alone
    cross_play: bool = False
    search_days: int | None = Field(None, ge=0)  # in place of the benchmark's
    scoring_from: int | dt.date | None = None  # likewise

    def game(self, copies: int = 1, weeks: str = "", **overrides: Any) -> Game:
        """`weeks` is "training" or "scoring", which a case with a calendar keeps apart."""
        options = self.options | ({} if self.case is None else {"case": self.case})
        options |= overrides
        if weeks and "weeks" in options_of(self.env):
            options = held_out(self.env, options, weeks, self.first_scoring_day)
        elif weeks and self.first_scoring_day is not None:
            raise InputError(f"{self.env} has no calendar, so it cannot take scoring_from.")
        return make_game(self.env, copies, **options)

    @property
    def first_scoring_day(self) -> int | dt.date | None:
        return self.scoring_from

    def seating(self, game: Game, policy: PolicyLike) -> dict[str, Any]:
        """Each agent's policy: `policy` for `agents`, and the rivals for the rest."""
        own = by_agent(game, policy, game.select(self.agents))
        return by_agent(game, self.rivals, game.agents) | own

    def under_study(self, game: Game) -> str:
        """Whose profit the results count, in words."""
        names = [game.agent_names[agent] for agent in game.select(self.agents)]
        if len(names) == len(game.agents) and self.rivals != "truthful":
            warn("`rivals` plays nobody, as all agents are under study. Name those in `agents`.")
        return ", ".join(names) if len(names) < 4 else f"{len(names)} bidders"

    def lineup(self, game: Game, policy: PolicyLike) -> Match:
        return Match(game, [], self.seating(game, policy))


def validate_task(data: Mapping[str, Any]) -> Task:
    return validate(Task, data, f"Task {data.get('name')!r}")


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    nested = [k for k, v in over.items() if isinstance(v, dict) and isinstance(base.get(k), dict)]
    return base | over | {key: _merged(base[key], over[key]) for key in nested}


def by_agent(game: Game, policy: PolicyLike, agents: Sequence[str]) -> dict[str, Any]:
    if not isinstance(policy, Mapping) or "name" in policy:
        return dict.fromkeys(agents, policy)
    named = {game.agents[game.index(k)]: v for k, v in policy.items() if k != "default"}
    return dict.fromkeys(agents, policy.get("default", "truthful")) | named


class Benchmark(Schema):
    policies: tuple[PolicySpec, ...] = Field(("truthful", "roth_erev", "ppo"), min_length=1)
    seeds: int = Field(5, ge=1, le=10_000)
    scoring_days: int = Field(30, ge=1)
    search_days: int | None = Field(None, ge=0)  # of those, how many are searched: by default all
    candidates: int = Field(600, ge=20)  # for each agent and day, per two numbers of an offer
    budget: float = Field(1.0, gt=0)  # multiplies every task's training days
    tasks: tuple[Task, ...] = ()
    only: Names = ()  # the names of the tasks to run
    scoring_from: int | dt.date | None = None  # train before this day, and score from it on


class Config(Task):
    version: Literal[1] = 1
    description: str = ""
    seed: int = Field(0, ge=0, le=10**6)
    days: int = Field(365, ge=1)
    engine: str = "clarabel"
    policy: PolicySpec = "truthful"
    benchmark: Benchmark = Benchmark()

    @property
    def first_scoring_day(self) -> int | dt.date | None:
        return self.benchmark.scoring_from if self.scoring_from is None else self.scoring_from

    def tasks(self) -> list[Task]:
        """The benchmark's tasks, or else this config's own. Each builds on the top-level keys."""
        plan, tasks, keys = self.benchmark, {}, set(Task.model_fields)
        for i, task in enumerate(plan.tasks or [self], 1):
            data = self.model_dump(include=keys) | task.model_dump(include=keys, exclude_unset=True)
            data |= {"name": task.name or f"task_{i}", "options": self.options | task.options}
            train = _merged(self.train.model_dump(), task.train.model_dump(exclude_unset=True))
            train["days"] = max(round(plan.budget * train["days"]), 1)
            if data["scoring_from"] is None:
                data["scoring_from"] = plan.scoring_from
            if data["name"] in tasks:
                raise InputError(f"Two tasks are named {data['name']!r}.")
            tasks[data["name"]] = validate_task(data | {"train": train})
        return [tasks[one_of("task", name, tasks)] for name in plan.only or tasks]


def config_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_config(config: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """A built-in name or a TOML file, with `key=value` overrides."""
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
    data = overridden(data, overrides)
    _refuse_loose_options(data)
    return validate(Config, data, path.name)


def overridden(data: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    for override in overrides:
        _override(data, override)
    return data


def _override(data: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    *parents, last = key.strip().split(".")
    if not equals or not last or len(parents) > MAX_NESTING:
        raise InputError(f"--set takes key=value, as in days=30, not {override!r}.")
    for parent in parents:
        if parent in ("policy", "rivals") and isinstance(data.get(parent), str):
            data[parent] = {"name": data[parent]}
        data = data.setdefault(parent, {})
        if not isinstance(data, dict):
            raise InputError(f"--set {key}: {parent!r} is a value, not a table of keys.")
    literal = last in ("case", "name", "path") and not text.startswith(('"', "'"))
    data[last] = text if literal else _value(text.strip())


def _value(text: str) -> Any:
    """TOML, but shells strip quotes, so a word needs none, alone or in a list."""
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    if text.startswith("{"):
        raise InputError(
            f'--set: {text} is not a TOML table. Write it as {{name="spo", window=28}}.'
        )
    if not text.startswith("["):
        return text
    items = (item.strip() for item in LIST_ITEM.findall(text[1:].removesuffix("]")))
    return [_value(item) if item[0] in "{\"'" else item for item in items if item]


def _refuse_loose_options(data: Mapping[str, Any]) -> None:
    options = options_of(data.get("env", "DayAhead-v0"))
    for key in data:
        if key in options and key not in Config.model_fields:
            raise InputError(f"Unknown key {key!r}. Did you mean 'options.{key}'?")
