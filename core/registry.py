"""Entries that name code by its import path, so that listing them loads nothing."""

import copy
import importlib
from typing import Any, NamedTuple

from .errors import InputError

__all__ = ["HELD", "Entry", "load"]

# What no import can reach, such as a notebook's own code, by the name that stands for it.
HELD: dict[str, Any] = {}


class Entry(NamedTuple):
    """A registered game, policy or pricing rule.

    Attributes:
        target: The class or function, or its import path as "module:name".
        summary: A line that describes it in listings.
    """

    target: Any
    summary: str


def load(target: Any) -> Any:
    """Imports a `target` that is written as "module:name". Anything but a string is returned as is.

    Raises:
        InputError: If there is no such module or name.
    """
    if not isinstance(target, str):
        return target
    if target in HELD:
        found = HELD[target]
        return copy.deepcopy(found) if hasattr(found, "act") else found  # a policy has state
    module, _, name = target.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"Cannot load {target!r}: {error}.") from error
