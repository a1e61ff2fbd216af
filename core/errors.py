"""The error that bad input raises, and helpers that word it."""

import difflib
import importlib.util
import warnings
from collections.abc import Collection, Iterable, Sequence
from importlib import metadata
from numbers import Integral, Real
from typing import Any

__all__ = [
    "InputError",
    "InputWarning",
    "JobsFailed",
    "MissingExtra",
    "Problems",
    "number",
    "one_of",
    "require_extra",
    "some_of",
    "suggest",
    "warn",
    "whole",
]

MOST_PROBLEMS_SHOWN = 30


class InputError(ValueError):
    """Bad input. The message names the cause."""


class InputWarning(UserWarning):
    """Input that was accepted, but on an assumption that the user should know of."""


def warn(message: str) -> None:
    """Issues `message` as an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=2)


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence that offers the one of `choices` nearest to `name`, or else lists up to 30."""
    by_lower = {choice.lower(): choice for choice in choices}
    typed = str(name).lower()
    turned = "-".join(reversed(typed.split("-")))  # a branch that is named from its other end
    near = difflib.get_close_matches(turned if turned in by_lower else typed, by_lower, 1, 0.55)
    if near:
        return f"Did you mean {by_lower[near[0]]!r}?"
    names = list(by_lower.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"


def some_of(names: Sequence[str], most: int = 12) -> str:
    """The first `most` of the `names` with commas between, and a count of any more."""
    return ", ".join(names[:most]) + (
        f" and {len(names) - most:,} more" if len(names) > most else ""
    )


def one_of(what: str, name: object, choices: Collection[str]) -> str:
    """Returns `name` if it is among `choices`.

    Raises:
        InputError: If it is not. The message says "Unknown `what`" and offers the nearest choice.
    """
    if not isinstance(name, str) or name not in choices:
        raise InputError(f"Unknown {what} {name!r}. {suggest(name, choices)}")
    return name


def whole(what: str, value: Any, least: int = 1, most: float = float("inf")) -> int:
    """Returns `value` as an int, if it is an integer from `least` to `most`, both included.

    Raises:
        InputError: If it is not, as for True or 2.0. The message begins with `what`.
    """
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number {span}, not {value!r}.")
    return int(value)


def number(what: str, value: Any, least: float = -1e15, most: float = 1e15) -> float:
    """Returns `value` as a float, if it is a real number from `least` to `most`, both included.

    Raises:
        InputError: If it is not, as for True or NaN. The message begins with `what`.
    """
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        bounds = [f"at least {least:g}"] * (least > -1e15) + [f"at most {most:g}"] * (most < 1e15)
        span = f", {' and '.join(bounds)}" if bounds else ""
        raise InputError(f"{what} must be a finite number{span}, not {value!r}.")
    return float(value)


class Problems(list[str]):
    """Collects what is wrong with some files, so that the user can fix it all in one pass.

    It is a list of messages, and may begin with those of an `iterable`.
    """

    def raise_any(self) -> None:
        """Raises one `InputError` with the first 30 distinct problems, if there are any."""
        found = list(dict.fromkeys(self))
        if len(found) == 1:
            raise InputError(found[0])
        if found:
            shown = [f"  {problem}" for problem in found[:MOST_PROBLEMS_SHOWN]]
            if len(found) > len(shown):
                shown.append(f"  ... and {len(found) - len(shown):,} more")
            raise InputError("\n".join([f"{len(found):,} problems:", *shown]))


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, *modules: str) -> None:
    """Checks that optional `modules` are installed, without importing them.

    Raises:
        MissingExtra: If one is not. The message has the command that installs `extra`.
    """
    for module in modules:
        if importlib.util.find_spec(module) is None:
            packages = " ".join(f'"{package}"' for package in _packages_of(extra) or [module])
            raise MissingExtra(
                f"This needs {module}, from gridbid's extra [{extra}]. Run: pip install {packages}"
            )


def _packages_of(extra: str) -> list[str]:
    """They are named one by one, so that the command works with or without a checkout."""
    try:
        required = metadata.requires("gridbid") or []
    except metadata.PackageNotFoundError:
        return []
    marked = (line.replace("'", '"').partition(";") for line in required)
    return [package.strip() for package, _, marker in marked if f'extra == "{extra}"' in marker]


class JobsFailed(RuntimeError):
    """Some jobs of a benchmark raised an error. The others' results are saved."""
