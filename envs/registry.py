"""Games and policies by name. Entries are import paths, so listing them loads nothing."""

import importlib
from typing import Any, NamedTuple

from ..cases.errors import InputError, one_of


class Entry(NamedTuple):
    target: Any  # a class, or "module:Class"
    summary: str


GAMES: dict[str, Entry] = {}
POLICIES: dict[str, Entry] = {}


def load(target: Any) -> Any:
    if not isinstance(target, str):
        return target
    module, _, name = target.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"Cannot load {target!r}: {error}.") from error


def game_name(name: str) -> str:
    return one_of("environment", str(name).removeprefix("gridbid/"), GAMES)


def options_of(name: str) -> list[str]:
    return list(load(GAMES[game_name(name)].target).Options.model_fields)


def make_game(name: str | type, copies: int = 1, /, **options: Any) -> Any:
    """`name` is a registered name, or a `Game` subclass."""
    if misplaced := {"agent", "agents", "rivals", "num_envs", "n_envs"} & set(options):
        raise InputError(
            f"This interface has no {min(misplaced)!r}. Gymnasium's takes `agent` and `rivals`, "
            "and make_vec_env takes `num_envs`, `agents` and `rivals`. In PettingZoo's, all agents act."
        )
    if isinstance(name, type):
        return name(name.__name__, copies, **options)
    name = game_name(name)
    return load(GAMES[name].target)(name, copies, **options)
