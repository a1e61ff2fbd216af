"""Reads a case from its tables, and reports all that is wrong with them at once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array
from .case import Branches, Case, Loads, Settings, Units
from .errors import InputError, Problems, one_of, suggest
from .extras import read_constraints, read_links, read_losses, read_reserve
from .limits import MAX_NODES
from .series import PERIOD, TOTAL, Series, read_profiles, read_series, value_columns
from .table import Table, key, make_table, read_table, unguard
from .text import read_toml, validate

# The required columns of each table, then its optional ones.
COLUMNS = {
    "generators": (
        ["name", "node", "capacity_mw", "cost_a", "cost_b"],
        ["technology", "availability", "min_mw", "owner", "strategic"],
    ),
    "branches": (["from", "to", "reactance", "capacity_mw"], ["name"]),
    "loads": (["name", "node"], ["share", "owner"]),
    "demand": ([PERIOD], []),
    "demand_profiles": (["month", "day_type"], []),
    "nodes": (["name"], ["x", "y", "region"]),
    "links": (["name", "from", "to", "capacity_mw"], ["min_mw", "sets_risk"]),
    "losses": (["branch", "mw", "loss_factor"], []),
    "constraints": (["name", "limit"], ["branch", "unit", "weight"]),
    "reserve": (["name", "mw", "price"], ["unit", "node"]),
}
SHARE_TOLERANCE = 0.005  # printed shares are rounded


def read_folder(folder: Path) -> Case:
    files = {path.name.lower(): path for path in folder.iterdir()}
    toml = read_toml(files["case.toml"]) if "case.toml" in files else {}
    settings = validate(Settings, toml, "case.toml")
    problems, tables = Problems(), {}
    for name, (required, optional) in COLUMNS.items():
        if path := files.get(f"{name}.csv"):
            try:
                tables[name] = read_table(path, required, problems, settings)
                tables[name].warn_of_misspelt(required + optional)
            except InputError as error:
                problems.append(str(error))
    missing = [f"{name}.csv" for name in ("generators", "loads") if f"{name}.csv" not in files]
    if not {"demand.csv", "demand_profiles.csv"} & set(files):
        missing.append("demand.csv")
    if missing:
        problems.append(f"The case folder {folder} has no {' and no '.join(missing)}.")
    if missing or any(f"{name}.csv" in files and name not in tables for name in COLUMNS):
        problems.raise_any()
    return build_case(folder.resolve().name, tables, settings, problems)


def case_from_tables(
    settings: Mapping[str, Any] | None = None, name: str = "case", **tables: Any
) -> Case:
    """A case from DataFrames or lists of dicts, named and checked as the files of a folder are."""
    checked, problems, made = validate(Settings, settings or {}, "settings"), Problems(), {}
    for kind, table in tables.items():
        records = table.to_dict("records") if hasattr(table, "to_dict") else list(table)
        header = list(dict.fromkeys(column for record in records for column in record))
        rows = [header, *([_cell(record.get(column)) for column in header] for record in records)]
        required = COLUMNS[one_of("table", kind, COLUMNS)][0]
        if records:
            made[kind] = make_table(kind, list(enumerate(rows, 1)), required, problems, checked)
    return build_case(name, made, checked, problems)


def _cell(value: object) -> str:
    return "" if value is None or value != value else str(value)


def build_case(name: str, tables: dict[str, Table], settings: Settings, problems: Problems) -> Case:
    if not {"generators", "loads"} <= set(tables) or not {"demand", "demand_profiles"} & set(
        tables
    ):
        raise InputError(
            f"{name} needs the tables generators, loads and demand. It has: {', '.join(tables)}."
        )
    nodes = _node_names(tables)
    units = _units(tables["generators"], nodes)
    branches = _branches(tables.get("branches"), nodes)
    xy = _coordinates(tables.get("nodes"), nodes)
    links = read_links(tables.get("links"), nodes, branches.names)
    circuits = branches.names + links.names
    losses = read_losses(tables.get("losses"), circuits)
    constraints = read_constraints(tables.get("constraints"), circuits, units.names)
    reserve = read_reserve(tables.get("reserve"), nodes, units.names, units.node)
    for outage in settings.n_minus_1 if isinstance(settings.n_minus_1, tuple) else ():
        if outage not in branches.names:
            hint = suggest(outage, branches.names)
            problems.append(f"case.toml, n_minus_1: unknown branch {outage!r}. {hint}")
    regions = {}
    if "nodes" in tables:
        regions = dict(
            zip(
                tables["nodes"].names("name"),
                map(unguard, tables["nodes"].text("region")),
                strict=True,
            )
        )
    try:
        loads, period_hours = _loads(tables, nodes, settings)
    except InputError as error:
        problems.append(str(error))
    problems.raise_any()
    hours = settings.period_hours or period_hours or 1.0
    settings = settings.model_copy(update={"period_hours": hours})
    parts = links, losses, constraints, reserve
    case = Case(
        name,
        nodes,
        xy,
        units,
        branches,
        loads,
        settings,
        *parts,
        tuple(regions.get(node, "") for node in nodes),
    )
    if units.min_mw.sum() > case.total_demand.min() + 1e-6 and units.min_mw.any():
        raise InputError(
            f"{tables['generators'].source}, min_mw: minimum outputs total "
            f"{units.min_mw.sum():,.1f} MW, above the lowest demand of "
            f"{case.total_demand.min():,.1f} MW."
        )
    return case


def _node_names(tables: dict[str, Table]) -> tuple[str, ...]:
    """The ends of the branches, and any listed in nodes.csv. The rest are taken for typos."""
    names: list[str] = []
    if "nodes" in tables:
        names += tables["nodes"].names("name")
    for kind in {"branches", "links"} & set(tables):
        names += tables[kind].names("from", False) + tables[kind].names("to", False)
    if not names:
        used = tables["generators"].names("node", False) + tables["loads"].names("node", False)
        names = list(dict.fromkeys(filter(None, used)))
        if len(names) > 1:
            tables["generators"].problems.append(
                f"The case has several nodes ({', '.join(names[:3])}...) but no branches. Add "
                "branches.csv, use one node, or list the nodes in nodes.csv to make them islands."
            )
    unique = set(names) - {""}
    if len(unique) > MAX_NODES:
        raise InputError(f"The case has {len(unique):,} nodes, and the limit is {MAX_NODES:,}.")
    return tuple(sorted(unique, key=_natural))


def _natural(name: str) -> tuple[str, int, str]:
    """Sorts Node2 before Node10. Sorting keeps the node order free of the order of rows."""
    return name.rstrip("0123456789"), len(name), name


def _units(table: Table, nodes: Sequence[str]) -> Units:
    if not len(table):
        table.problems.append(f"{table.source} has no generators.")
    units = Units(
        names=table.names("name"),
        node=table.lookup("node", nodes, "node"),
        capacity_mw=table.amounts("capacity_mw"),
        cost_a=table.numbers("cost_a"),
        cost_b=table.amounts("cost_b"),
        availability=table.amounts("availability", 1.0),
        min_mw=table.numbers("min_mw", 0.0),
        strategic=table.flags("strategic", True),
        technology=tuple(map(unguard, table.text("technology"))),
        owner=tuple(map(unguard, table.text("owner"))),
    )
    table.require("availability", ~(units.availability > 1), "must be a fraction from 0 to 1")
    above = (units.min_mw > units.available_mw + 1e-9) & (units.available_mw >= 0)
    table.require("min_mw", ~above, "is above the available capacity")
    return units


def _branches(table: Table | None, nodes: Sequence[str]) -> Branches:
    if table is None:
        return Branches((), np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
    starts, ends = table.names("from", False), table.names("to", False)
    reactance, capacity = table.numbers("reactance"), table.amounts("capacity_mw", np.inf)
    table.require("reactance", reactance != 0, "must not be zero")
    table.require("capacity_mw", capacity != 0, "is zero. Write inf for no limit")
    filled = np.array([bool(cell) for cell in table.text("capacity_mw")], dtype=bool)
    table.require("capacity_mw", filled, "the number is missing. Write inf for no limit")
    table.require("to", np.array(starts) != np.array(ends), "is the same node as `from`")
    given = [unguard(name) for name in table.text("name")]
    for row, name in enumerate(given):
        if name and given.index(name) < row:
            table.report(row, "name", f"{name!r} is also in row {table.rows[given.index(name)][0]}")
    names = numbered([n or f"{a}-{b}" for n, a, b in zip(given, starts, ends, strict=True)])
    start, end = table.lookup("from", nodes, "node"), table.lookup("to", nodes, "node")
    return Branches(names, start, end, reactance, capacity)


def numbered(names: Sequence[str]) -> tuple[str, ...]:
    """Makes names unique: a second A-B becomes A-B#2."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(unique)


def _coordinates(table: Table | None, nodes: Sequence[str]) -> Array:
    xy = np.full((len(nodes), 2), np.nan)
    if table is not None and nodes:
        given = np.column_stack([table.numbers("x", np.nan), table.numbers("y", np.nan)])
        xy[table.lookup("name", nodes, "node")] = given
    return xy


def _loads(
    tables: dict[str, Table], nodes: Sequence[str], settings: Settings
) -> tuple[Loads, float | None]:
    table = tables["loads"]
    if not len(table):
        raise InputError(f"{table.source} has no loads.")
    names, node = table.names("name"), table.lookup("node", nodes, "node")
    if "demand" not in tables:
        series, shares = read_profiles(tables["demand_profiles"], settings.year), _shares(table)
    elif tables["demand"].has(TOTAL) and not all(map(tables["demand"].has, names)):
        demand = tables["demand"]
        series, shares = read_series(demand, demand.amounts(TOTAL)[:, None]), _shares(table)
    else:
        series, shares = _series_by_load(tables["demand"], names), np.eye(len(names))
    owner = tuple(map(unguard, table.text("owner")))
    return Loads(names, node, series.values, shares, series.first_date, owner), series.period_hours


def _shares(table: Table) -> Array:
    if not table.has("share"):
        if len(table) > 1:
            raise InputError(f"{table.source} needs a `share` column, because demand is a total.")
        return np.ones((1, 1))
    shares = table.numbers("share")
    total = shares.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) > SHARE_TOLERANCE:
        raise InputError(f"{table.source}, share: the shares sum to {total:.6g}, not 1 or 100.")
    return shares[None] / total


def _series_by_load(table: Table, names: Sequence[str]) -> Series:
    columns = value_columns(table)
    missing = [name for name in names if name and not table.has(name)]
    if missing:
        raise InputError(
            f"{table.source} has no column `total`, and none for the load {missing[0]!r}. "
            f"{suggest(missing[0], columns)}"
        )
    known = {*map(key, names), "total"}
    for column in columns:
        if key(column) not in known:
            table.problems.append(
                f"{table.source}: the column {column!r} is not a load. {suggest(column, names)}"
            )
    return read_series(table, np.column_stack([table.numbers(name) for name in names]))
