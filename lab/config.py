"""Experiment configs: TOML files, validated before anything runs."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from .. import configs
from ..agents.settings import Training
from ..cases.errors import InputError, suggest
from ..cases.limits import MAX_NESTING
from ..cases.text import Schema, read_toml, validate
from ..envs.game import Game
from ..envs.match import Match
from ..envs.policy import PolicyLike
from ..envs.registry import POLICIES, make_game, options_of

BUILT_IN = Path(configs.__file__).parent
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

    def game(self, copies: int = 1, **overrides: Any) -> Game:
        case = {} if self.case is None else {"case": self.case}
        return make_game(self.env, copies, **(self.options | case | overrides))

    def lineup(self, game: Game, policy: PolicyLike) -> Match:
        """A match in which policies play everyone: `policy` for `agents`, and the rivals."""
        own = by_agent(game, policy, game.select(self.agents))
        return Match(game, [], by_agent(game, self.rivals, game.agents) | own)


def by_agent(game: Game, policy: PolicyLike, agents: Sequence[str]) -> dict[str, Any]:
    if not isinstance(policy, Mapping) or "name" in policy:
        return dict.fromkeys(agents, policy)
    named = {game.agents[game.index(k)]: v for k, v in policy.items() if k != "default"}
    return dict.fromkeys(agents, policy.get("default", "truthful")) | named


class Benchmark(Schema):
    policies: tuple[PolicySpec, ...] = Field(("truthful", "roth_erev", "ppo"), min_length=1)
    seeds: int = Field(5, ge=1, le=10_000)
    scoring_days: int = Field(30, ge=1)
    tasks: tuple[Task, ...] = ()


class Config(Task):
    version: Literal[1] = 1
    description: str = ""
    seed: int = Field(0, ge=0, le=10**6)
    days: int = Field(365, ge=1)
    engine: str = "clarabel"
    policy: PolicySpec = "truthful"
    benchmark: Benchmark = Benchmark()


def config_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_config(config: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """A built-in name or a TOML file, with `key=value` overrides."""
    path = BUILT_IN / f"{config}.toml" if config in config_names() else Path(config).expanduser()
    if not path.exists():
        hint = suggest(config, config_names())
        raise InputError(f"{str(config)!r} is neither a built-in config nor a file. {hint}")
    data = {"name": path.stem} | read_toml(path)
    if path.parent != BUILT_IN:
        data = _beside(path.parent, data)
    data = overridden(data, overrides)
    _refuse_loose_options(data)
    return validate(Config, data, path.name)


def _beside(folder: Path, value: Any, key: str = "") -> Any:
    """Finds cases and trained agents beside the config file, as well as in the working folder."""
    from ..cases.load import case_names

    if isinstance(value, dict):
        return {k: _beside(folder, v, k) for k, v in value.items()}
    if isinstance(value, list):
        return [_beside(folder, item, key) for item in value]
    if isinstance(value, str) and key in (
        "case",
        "path",
        "policy",
        "policies",
        "rivals",
        "history",
    ):
        built_in = value in POLICIES or value in case_names()
        if not built_in and (folder / value).exists():
            return str((folder / value).resolve())
    return value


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
    try:
        literal = last in ("case", "name", "path") and not text.startswith(('"', "'"))
        data[last] = text if literal else tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        # Shells strip quotes, so take [a, b] as a list of words.
        words = [word.strip() for word in text.strip("[]").split(",")]
        data[last] = words if text.startswith("[") else text.strip()


def _refuse_loose_options(data: Mapping[str, Any]) -> None:
    options = options_of(data.get("env", "DayAhead-v0"))
    for key in data:
        if key in options and key not in Config.model_fields:
            raise InputError(f"Unknown key {key!r}. Did you mean 'options.{key}'?")
