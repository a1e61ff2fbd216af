"""Finds a case by name or path, and picks its reader."""

import os
from functools import cache
from pathlib import Path

from .. import configs
from ..core.errors import InputError, one_of, suggest
from .case import Case
from .formats.acewem import read_acewem
from .formats.folder import files_in, read_folder, read_settings, read_workbook
from .formats.history import with_demand
from .formats.matpower import read_matpower
from .formats.pypsa import read_netcdf, read_pypsa
from .formats.rts import installed_data, read_rts, source_folder
from .formats.wind_folder import eight_profiles, read_plants
from .tables.text import read_toml
from .tables.workbook import SUFFIXES
from .wind import WindCase

__all__ = ["case_description", "case_names", "load_case", "load_grid", "load_wind"]

BUILT_IN = Path(configs.__file__).parent / "cases"

PathLike = str | os.PathLike[str]
CaseLike = Case | WindCase | PathLike


def case_names() -> list[str]:
    """The names of the built-in cases, in alphabetical order."""
    return sorted(path.parent.name for path in BUILT_IN.glob("*/case.toml"))


def case_description(name: str) -> str:
    """The line that describes the built-in case `name`, which is not loaded for it."""
    return str(
        read_toml(BUILT_IN / one_of("case", name, case_names()) / "case.toml")["description"]
    )


def load_case(
    case: CaseLike, demand: PathLike | None = None, column: str | None = None
) -> Case | WindCase:
    """Reads a case, and checks it.

    Args:
        case: A built-in name, a path, or a case that is already loaded. A path is a folder of CSV
            files (gridbid's, PyPSA's, RTS-GMLC's or ACEWEM's), an Excel workbook, a MATPOWER .m
            file or a PyPSA .nc file. Write `./six_node` for a folder that has a built-in name.
        demand: A CSV file of total MW by period, such as NESO's, to use in place of a grid's own
            demand and its noise.
        column: Where that file has several series: any part of the name that only one of them has.

    Returns:
        A `Case`, or a `WindCase` for a folder of wind plants.

    Raises:
        InputError: If there is no such case or its files are wrong. It names the rows at fault.

    Example:
        >>> import gridbid
        >>> gridbid.load_case("six_node")
        Case('six_node', nodes=6, units=6, days=1, periods=24)
    """
    if demand is not None:
        return with_demand(load_grid(case), Path(demand).expanduser(), column)
    if column is not None:
        raise InputError("`column` picks a series in a file of demand, and none is given.")
    if isinstance(case, Case | WindCase):
        return case
    if not isinstance(case, str | os.PathLike) or case == "":
        raise InputError(f"A case is a name, a path or a Case, not {case!r}.")
    if isinstance(case, str) and case in case_names():
        return _built_in(case)
    path = Path(case).expanduser()
    if path.is_dir():
        return _read(path)
    if not path.is_file():
        raise InputError(
            f"{str(case)!r} is neither a built-in case nor a path. {suggest(case, case_names())}"
        )
    if path.suffix.lower() == ".m":
        return read_matpower(path)
    if path.suffix.lower() == ".nc":
        return read_netcdf(path)
    if path.suffix.lower() in SUFFIXES:
        return read_workbook(path)
    raise InputError(
        f"{path.name} is not a case. Give a folder of CSV files, an .xlsx workbook, "
        "a MATPOWER .m file or a PyPSA .nc file."
    )


def load_grid(case: CaseLike, demand: PathLike | None = None, column: str | None = None) -> Case:
    """`load_case(case, demand, column)` for callers that need a grid. Wind plants raise `InputError`."""
    loaded = load_case(case, demand, column)
    if not isinstance(loaded, Case):
        raise InputError(
            f"{loaded.name} has wind plants and no grid, so it suits only Curtailment-v0."
        )
    return loaded


def load_wind(case: CaseLike) -> WindCase:
    """`load_case(case)` for callers that need wind plants. A grid raises `InputError`."""
    loaded = load_case(case)
    if not isinstance(loaded, WindCase):
        raise InputError(f"{loaded.name} is a grid. Curtailment needs a folder with a plants.csv.")
    return loaded


def _read(folder: Path) -> Case | WindCase:
    files = files_in(folder)
    if "buses.csv" in files:
        return read_pypsa(folder, files)
    if "generators.csv" not in files and "genco.csv" in files:
        return read_acewem(folder, files)
    if "generators.csv" not in files and "plants.csv" in files:
        britain = load_grid("gb2012")
        return read_plants(folder, files, eight_profiles(britain.total_demand, britain.date(0)))
    if "generators.csv" not in files and (source := source_folder(folder)):
        return read_rts(source, folder.resolve().name, read_settings(files_in(source) | files))
    return read_folder(folder, files)


@cache
def _built_in(name: str) -> Case | WindCase:
    if name == "rts_gmlc":
        return read_rts(
            installed_data(), name, read_settings(files_in(BUILT_IN / name)), quiet=True
        )
    return _read(BUILT_IN / name)
