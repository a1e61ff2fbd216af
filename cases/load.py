"""Finds a case by name or path, and picks its reader."""

import os
from functools import cache
from pathlib import Path

from .. import configs
from .case import Case
from .errors import InputError, suggest
from .folder import read_folder
from .wind import WindCase, eight_profiles, read_plants

BUILT_IN = Path(configs.__file__).parent / "cases"

CaseLike = Case | WindCase | str | os.PathLike[str]


def case_names() -> list[str]:
    return sorted(path.parent.name for path in BUILT_IN.glob("*/case.toml"))


def load_case(case: CaseLike) -> Case | WindCase:
    """A case from a built-in name or a folder. Write `./six_node` for a folder of that name."""
    if isinstance(case, Case | WindCase):
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name, a path or a Case, not {case!r}.")
    if isinstance(case, str) and case in case_names():
        return _built_in(case)
    path = Path(case).expanduser()
    if path.is_dir():
        return _read(path)
    raise InputError(
        f"{str(case)!r} is neither a built-in case nor a folder. {suggest(case, case_names())}"
    )


def load_grid(case: CaseLike) -> Case:
    loaded = load_case(case)
    if not isinstance(loaded, Case):
        raise InputError(
            f"{loaded.name} has wind plants and no grid, so it suits only Curtailment-v0."
        )
    return loaded


def load_wind(case: CaseLike) -> WindCase:
    loaded = load_case(case)
    if not isinstance(loaded, WindCase):
        raise InputError(f"{loaded.name} is a grid. Curtailment needs a folder with a plants.csv.")
    return loaded


def _read(folder: Path) -> Case | WindCase:
    names = {path.name.lower() for path in folder.iterdir()}
    if "plants.csv" in names and "generators.csv" not in names:
        britain = load_grid("gb2012")
        return read_plants(folder, eight_profiles(britain.total_demand, britain.date(0)))
    return read_folder(folder)


@cache
def _built_in(name: str) -> Case | WindCase:
    return _read(BUILT_IN / name)
