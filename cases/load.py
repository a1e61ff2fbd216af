"""Finds a case by name or path, and picks its reader."""

import os
from functools import cache
from pathlib import Path

from .. import configs
from .case import Case
from .errors import InputError, suggest
from .folder import read_folder

BUILT_IN = Path(configs.__file__).parent / "cases"

CaseLike = Case | str | os.PathLike[str]


def case_names() -> list[str]:
    return sorted(path.parent.name for path in BUILT_IN.glob("*/generators.csv"))


def load_case(case: CaseLike) -> Case:
    """A case from a built-in name or a folder. Write `./six_node` for a folder of that name."""
    if isinstance(case, Case):
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name, a path or a Case, not {case!r}.")
    if isinstance(case, str) and case in case_names():
        return _built_in(case)
    path = Path(case).expanduser()
    if path.is_dir():
        return read_folder(path)
    raise InputError(
        f"{str(case)!r} is neither a built-in case nor a folder. {suggest(case, case_names())}"
    )


@cache
def _built_in(name: str) -> Case:
    return read_folder(BUILT_IN / name)
