"""Users' own code and objects in settings, where no other process could import them.

Settings stay plain data, in which a name stands for each such thing. Jobs carry the things along.
"""

import copy
import datetime as dt
import hashlib
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from pydantic import BaseModel

from ...core.errors import InputError
from ...core.registry import HELD, Entry, load
from ...envs.registry import GAMES, POLICIES
from ...markets.pricing import PRICING_RULES

REGISTERS: dict[str, dict[str, Entry]] = {
    "env": GAMES,
    "policy": POLICIES,
    "pricing": PRICING_RULES,
}
PLAIN = str | int | float | None | dt.date | os.PathLike  # type: ignore[type-arg]  # for isinstance
HELD_NAME = re.compile(r"object:(.*)#[0-9a-f]{12}")


def with_names(value: Any) -> Any:
    """Settings as plain data. A class, function or other object becomes a name that `load` takes."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, PLAIN | BaseModel):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, Mapping):
        return {key: with_names(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [with_names(item) for item in value]
    if _importable(value):
        return f"{value.__module__}:{value.__qualname__}"
    title = getattr(value, "__name__", type(value).__name__)
    name = f"object:{title}#{_digest(value)}"
    # A policy learns as it plays, so jobs start from a copy of it as it is now.
    HELD[name] = copy.deepcopy(value) if hasattr(value, "act") else value
    return name


def with_objects(value: Any) -> Any:
    """The options of a game, with each object in place of its name."""
    if isinstance(value, dict):
        return {key: with_objects(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_objects(item) for item in value]
    return load(value) if isinstance(value, str) and HELD_NAME.fullmatch(value) else value


def plain_name(text: str) -> str:
    """`text` for a table, with only the class of each object that it names."""
    return re.sub(r"object:([^#]*)#[0-9a-f]{12}", r"\1", text)


class OwnCode:
    """What some `settings` name that lives only in this process. Unpickled, it lives there too.

    Attributes:
        held: Classes, functions and objects, by the names that `load` takes.
        registered: The user's own entries, by their register and name.
    """

    def __init__(self, settings: Any) -> None:
        texts = sorted(set(_texts(settings)))
        self.registered = {
            (kind, text): entry
            for kind, register in REGISTERS.items()
            for text in texts
            if (entry := register.get(text)) and not str(entry.target).startswith("gridbid.")
        }
        texts += [
            entry.target for entry in self.registered.values() if isinstance(entry.target, str)
        ]
        self.held = {t: load(t) for t in texts if t in HELD or t.startswith("__main__:")}

    def digest(self) -> str:
        """Changes with the code, and with the variables that it reads. Blank if there is none."""
        # An object's own state is in its name already.
        code = [
            type(one) if HELD_NAME.fullmatch(name) and not _is_code(one) else one
            for name, one in self.held.items()
        ]
        code += [entry.target for entry in self.registered.values()]
        return _digest(code) if code else ""

    def __getstate__(self) -> bytes:
        try:
            return cloudpickle.dumps((self.held, self.registered))
        except Exception as error:  # pickling can raise anything
            if not self.held and hasattr(sys.modules["__main__"], "__file__"):
                return cloudpickle.dumps(({}, {}))  # a worker runs the script's own registering
            names = ", ".join([*map(plain_name, self.held), *(name for _, name in self.registered)])
            raise InputError(
                f"{names} cannot be sent to another process: {error}. Use workers=1."
            ) from None

    def __setstate__(self, state: bytes) -> None:
        self.held, self.registered = cloudpickle.loads(state)
        HELD.update(self.held)
        for (kind, name), entry in self.registered.items():
            REGISTERS[kind][name] = entry


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _is_code(value: Any) -> bool:
    return isinstance(value, type | FunctionType)


def _importable(value: Any) -> bool:
    if not _is_code(value) or value.__module__ == "__main__":
        return False
    return getattr(sys.modules.get(value.__module__), value.__qualname__, None) is value


def _digest(value: Any) -> str:
    """A pickle would not do: that of a class has its file's name, and a number drawn at random."""
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else part.encode())
    return digest.hexdigest()[:12]


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    if isinstance(value, PLAIN | bytes):
        yield repr(value)
    elif isinstance(value, ModuleType) or _importable(value):
        yield f"{getattr(value, '__module__', '')}:{value.__name__}"
    elif id(value) not in seen:
        seen[id(value)] = value  # kept, so that no other object takes its id
        if (contents := _contents(value)) is None:
            yield type(value).__name__
            with suppress(Exception):  # such as an open file, which says nothing of the code
                yield cloudpickle.dumps(value)
        for item in contents or ():
            yield from _parts(item, seen)


def _contents(value: Any) -> list[Any] | None:
    """What makes up code, a container or an object of the user's own class. None for the rest."""
    if isinstance(value, FunctionType):
        read = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, read]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, type):
        unstable = ("__firstlineno__", "__slotnames__", "__dict__", "__weakref__", "_abc_impl")
        own = {name: item for name, item in vars(value).items() if name not in unstable}
        return [value.__name__, value.__bases__, own]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple | set | frozenset):
        return sorted(value, key=repr) if isinstance(value, set | frozenset) else list(value)
    if type(value).__module__ == "__main__" and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    return None


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]
