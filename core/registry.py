"""Entries that name code by its import path, so that listing them loads nothing."""

import importlib
from typing import Any, NamedTuple

from .errors import InputError

__all__ = ["Entry", "load"]


class Entry(NamedTuple):
    target: Any  # a class, or "module:Class"
    summary: str


def load(target: Any) -> Any:
    if not isinstance(target, str):
        return target
    module, _, name = target.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"Cannot load {target!r}: {error}.") from error
