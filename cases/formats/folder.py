"""Our own format: the same tables as CSV files, as sheets of a workbook, or in memory."""

import difflib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InputError, Problems, one_of, warn
from ...core.files import read_bytes
from ...core.schema import validate
from ..case import Case
from ..generators import OPTIONAL
from ..settings import CaseSettings
from ..tables.csv_files import make_table, read_table, table_of_records
from ..tables.series import TIME
from ..tables.table import NOTES, Table, key
from ..tables.text import detect, read_toml
from ..tables.workbook import read_sheets
from .build import build_case

__all__ = ["case_from_tables"]

# The required columns of each table, then its optional ones.
COLUMNS = {
    "generators": (
        ["name", "node", "capacity_mw", "cost_a", "cost_b"],
        ["technology", "availability", "min_mw", "owner", "strategic", "cost_c"] + list(OPTIONAL),
    ),
    "storage": (
        ["name", "node", "power_mw", "energy_mwh"],
        ["charge_mw", "charge_efficiency", "discharge_efficiency", "initial_mwh"]
        + ["self_discharge", "wear_cost", "owner", "strategic"],
    ),
    "buyers": (
        ["name", "node", "capacity_mw", "value_a", "value_b"],
        ["owner", "strategic", "value_c"],
    ),
    "branches": (["from", "to", "reactance", "capacity_mw"], ["name", "shift_degrees"]),
    "loads": (["name", "node"], ["share", "owner"]),
    "demand": ([TIME], []),
    "demand_profiles": (["month", "day_type"], []),
    "nodes": (["name"], ["x", "y", "region", "zone"]),
    "zone_limits": (["from", "to", "capacity_mw"], []),
    "cost_steps": (["unit", "from_mw", "price"], []),
    "value_steps": (["buyer", "from_mw", "price"], []),
    "availability": ([TIME], []),
    "costs": ([TIME], []),
    "actual_demand": ([TIME], []),
    "actual_availability": ([TIME], []),
    "history": ([TIME], []),
    "links": (
        ["name", "from", "to", "capacity_mw"],
        ["min_mw", "sets_risk", "efficiency", "cost", "cost_b", "cost_c"],
    ),
    "losses": (["branch", "mw", "loss_factor"], []),
    "constraints": (["name", "limit"], ["branch", "unit", "weight"]),
    "reserve": (["name", "mw", "price"], ["unit", "node"]),
    "reserve_requirement": ([TIME], []),
}
SYNONYMS = {"lines": "branches", "buses": "nodes", "units": "generators"}
SYNONYMS |= {"stores": "storage", "batteries": "storage"}


def files_in(folder: Path) -> dict[str, Path]:
    """What a `folder` holds, by lower-case name."""
    return {path.name.lower(): path for path in folder.iterdir()}


def read_settings(files: Mapping[str, Path]) -> CaseSettings:
    """The checked case.toml among `files`, which are by lower-case name, or else the defaults.

    Where it states no encoding, the files share the one that is detected, so that names match.
    """
    stated = read_toml(files["case.toml"]) if "case.toml" in files else {}
    settings = validate(CaseSettings, stated, "case.toml")
    tables = [path for name, path in files.items() if name.endswith(".csv") and path.is_file()]
    if settings.encoding is None and tables:
        found = detect(map(read_bytes, tables), tables[0].parent.resolve().name)
        return settings.model_copy(update={"encoding": found}) if found else settings
    return settings


def read_folder(folder: Path, files: Mapping[str, Path]) -> Case:
    """The case in a `folder` of gridbid's own format, whose `files` are by lower-case name.

    Raises:
        InputError: With the problems of all the files.
    """
    settings, problems = read_settings(files), Problems()
    paths = {
        name.removesuffix(".csv"): path for name, path in files.items() if name.endswith(".csv")
    }

    def read(name: str, required: Sequence[str]) -> Table:
        return read_table(paths[name], required, problems, settings)

    return build_case(
        folder.resolve().name,
        _tables(paths, read, problems, f"{folder} has no {{}}.csv"),
        settings,
        problems,
    )


def read_workbook(path: Path) -> Case:
    """The case in the Excel file at `path`, which has a sheet for each table.

    A sheet named `case` or `settings` holds settings, with keys and values in two columns.

    Raises:
        InputError: With the problems of all the sheets.
    """
    sheets = {
        name.strip().lower().removesuffix(".csv").replace(" ", "_"): rows
        for name, rows in read_sheets(path).items()
        if rows
    }
    data: dict[str, Any] = {}
    for _, row in sheets.pop("case", None) or sheets.pop("settings", []):
        name, value = [*filter(None, row), ""][:2]
        if value and key(value) != "value":
            table, dot, inner = name.partition(".")
            given = _setting(name, value)
            data[table] = {**dict(data.get(table) or {}), inner: given} if dot else given
    settings, problems = validate(CaseSettings, data, f"{path.name} (case)"), Problems()

    def read(name: str, required: Sequence[str]) -> Table:
        return make_table(f"{path.name} ({name})", sheets[name], required, problems, settings, None)

    return build_case(
        path.stem,
        _tables(sheets, read, problems, f"{path.name} has no sheet {{}}"),
        settings,
        problems,
    )


def _setting(name: str, text: str) -> str | int | list[str]:
    """A cell of the settings sheet, converted where the schema would not accept its text."""
    if name == "n_minus_1" and key(text) not in ("true", "false"):
        return [branch.strip() for branch in text.split(",")]
    return 1 if (name, text) == ("version", "1") else text


def case_from_tables(
    settings: Mapping[str, Any] | None = None, name: str = "case", **tables: Any
) -> Case:
    """A case from tables in memory, which are named and checked as the files of a folder are.

    Args:
        settings: The keys and values of a case.toml.
        name: The case's name.
        **tables: DataFrames or lists of dicts. A case needs `generators`, and either `buyers`
            or `loads` with `demand` (or `demand_profiles`). The others are `branches`, `nodes`,
            `zone_limits`, `cost_steps`, `value_steps`, `availability`, `costs`, `history`,
            `storage`, `actual_demand`, `actual_availability`, `links`, `losses`, `constraints`,
            `reserve` and `reserve_requirement`. A DataFrame's index is not read.

    Raises:
        InputError: With the problems of all the tables.

    Example:
        >>> import gridbid
        >>> gas = {"name": "Gas", "node": "A", "capacity_mw": 100, "cost_a": 40, "cost_b": 0}
        >>> gridbid.case_from_tables(
        ...     generators=[gas],
        ...     loads=[{"name": "Town", "node": "A"}],
        ...     demand=[{"period": 1, "total": 60}, {"period": 2, "total": 80}],
        ... )
        Case('case', nodes=1, units=1, days=1, periods=2)
    """
    checked, problems = validate(CaseSettings, settings or {}, "settings"), Problems()
    records = {
        one_of("table", k, COLUMNS): t.to_dict("records") if hasattr(t, "to_dict") else list(t)
        for k, t in tables.items()
        if len(t)
    }

    def read(kind: str, required: Sequence[str]) -> Table:
        return table_of_records(kind, records[kind], required, problems, checked)

    return build_case(
        name, _tables(records, read, problems, "There is no table {}"), checked, problems
    )


def _tables(
    present: Collection[str],
    read: Callable[[str, Sequence[str]], Table],
    problems: Problems,
    lacks: str,
) -> dict[str, Table]:
    tables, stop = {}, False
    for name in present:
        if name not in COLUMNS:
            meant = SYNONYMS.get(name, name)
            if near := difflib.get_close_matches(meant, set(COLUMNS) - set(present), 1, 0.8):
                warn(f"The table {name!r} is ignored. Did you mean {near[0]!r}?")
            elif key(name) not in NOTES | {"readme"}:
                warn(f"The table {name!r} is not one of gridbid's, and is ignored.")
            continue
        required, optional = COLUMNS[name]
        try:
            tables[name] = read(name, required)
            if TIME not in required and name != "demand_profiles":
                tables[name].warn_of_misspelt([*required, *optional])
        except InputError as error:
            problems.append(str(error))
            stop = True
    fixed_demand = ["loads", "demand_profiles" if "demand_profiles" in present else "demand"]
    only_buyers = tables.get("buyers") and not tables.get("loads")
    for name in ["generators", *([] if only_buyers else fixed_demand)]:
        if name not in present:
            problems.append(lacks.replace("{}", name) + ".")
            stop = True
    if stop:
        problems.raise_any()
    return tables
