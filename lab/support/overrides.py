"""Reads the `key=value` texts of `--set`."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...core.errors import InputError
from ...core.limits import MAX_NESTING

LIST_ITEM = re.compile(r"(?:\{(?:[^{}]|\{[^{}]*\})*\}|[^,])+")  # a table's commas do not end it


def overridden(data: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """Changes `data` in place by `overrides` such as "train.days=5000", and returns it."""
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
    literal &= parents[-1:] != ["sweep"]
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
