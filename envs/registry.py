"""Games and policies by name. Entries are import paths, so listing them loads nothing."""

from typing import Any

from ..core.errors import InputError, one_of
from ..core.registry import Entry, load

__all__ = ["GAMES", "POLICIES", "game_class", "game_name", "make_game", "options_of"]

GAMES: dict[str, Entry] = {}
POLICIES: dict[str, Entry] = {}


def game_name(name: str) -> str:
    """The registered `name`, less any "gridbid/" before it. An unknown one raises `InputError`."""
    try:
        return one_of("environment", str(name).removeprefix("gridbid/"), GAMES)
    except InputError as error:
        raise InputError(f'{error} Your own is "module:Class".') from None


def game_class(name: str) -> Any:
    """The `Game` subclass behind an environment's `name`, or "module:Class".

    Its `help()` is that game's manual.

    Example:
        >>> import gridbid
        >>> "## Action" in gridbid.game_class("DayAhead-v0").__doc__
        True
    """
    if not _is_path(name):
        return load(GAMES[game_name(name)].target)
    found = load(name)
    if not (isinstance(found, type) and issubclass(found, load("gridbid.envs.game:Game"))):
        raise InputError(f"{name!r} is not a subclass of gridbid.envs.game.Game.")
    return found


def _is_path(name: object) -> bool:
    return isinstance(name, str) and ":" in name and name not in GAMES


def options_of(name: str) -> list[str]:
    """The names of the options that the environment `name` takes."""
    return list(game_class(name).Options.model_fields)


def make_game(name: str | type, copies: int = 1, /, **options: Any) -> Any:
    """A `Game`, which is the batch of markets beneath every interface.

    Args:
        name: A registered name, a `Game` subclass, or "module:Class".
        copies: How many independent markets it holds.
        **options: The game's options.
    """
    if misplaced := {"agent", "agents", "rivals", "num_envs", "n_envs", "copies"} & set(options):
        raise InputError(
            f"This interface has no {min(misplaced)!r}. Gymnasium's takes `agent` and `rivals`, "
            "batch_env takes `copies`, `agents` and `rivals`, and make_vec_env takes `num_envs`, "
            "`agents` and `rivals`. In PettingZoo's, all agents act."
        )
    if isinstance(name, type) or _is_path(name):
        kind = name if isinstance(name, type) else game_class(name)
        return kind(kind.__name__, copies, **options)
    name = game_name(name)
    return game_class(name)(name, copies, **options)
