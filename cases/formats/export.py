"""Writes any case as a folder in our own format."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, side_by_side
from ...core.errors import InputError, Problems
from ...core.schema import Schema
from ..calendar import FIRST_MONDAY
from ..case import Case
from ..frames import times_from
from ..generators import OPTIONAL
from ..load import CaseLike, load_case
from ..tables.csv_files import write_table
from ..tables.series import DATE, PERIOD
from ..tables.table import Spelling, Table
from ..tables.units import without_unit
from ..wind import WindCase

__all__ = ["case_frames", "export_case"]

Columns = dict[str, Any]


def export_case(case: CaseLike, folder: str | os.PathLike[str]) -> Path:
    """Writes a case as CSV files and a case.toml, from which `load_case` gives it back.

    Args:
        case: A case, or anything that `load_case` reads.
        folder: Where to write. It is made if need be.

    Returns:
        The folder.

    Raises:
        InputError: If `folder` is a file, or already has a CSV file or a case.toml.

    Example:
        >>> import gridbid
        >>> folder = gridbid.export_case("six_node", "my_grid")
        >>> sorted(path.stem for path in folder.glob("*.csv"))
        ['branches', 'demand', 'generators', 'loads', 'nodes']
        >>> gridbid.load_case(folder)
        Case('my_grid', nodes=6, units=6, days=1, periods=24)
    """
    case, folder = load_case(case), Path(folder)
    if folder.is_file() or [
        f for f in folder.glob("*") if f.suffix.lower() == ".csv" or f.name == "case.toml"
    ]:
        raise InputError(f"{folder} already has files of a case. Choose another folder.")
    tables = _tables(case)
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        write_table(folder / f"{name}.csv", columns)
    (folder / "case.toml").write_text("version = 1\n" + _toml(case.settings), encoding="utf-8")
    return folder


def case_frames(case: Case | WindCase) -> dict[str, pd.DataFrame]:
    """The tables that `export_case` writes of a `case`, by name. A series has a row by time."""
    frames = {}
    for name, columns in _tables(case).items():
        frame = pd.DataFrame({k: _nan_for_blank(v) for k, v in columns.items()})
        if "period" in frame and name != "history":
            periods, first = int(frame.period.max()), FIRST_MONDAY
            hours = 1.0
            if isinstance(case, Case):
                hours, first = case.period_hours * case.periods / periods, case.date(0)
            day, period = np.divmod(np.arange(len(frame)), periods)
            frame = frame.drop(columns=["date", "day", "period"], errors="ignore")
            frame.index = times_from(first, 24 * day + hours * period)
        frames[name] = frame
    return frames


def _nan_for_blank(values: Any) -> Any:
    """A column of numbers that has blanks stays one of numbers."""
    if isinstance(values, list) and any(isinstance(value, float) for value in values):
        return [np.nan if value == "" else value for value in values]
    return values


def _tables(case: Case | WindCase) -> dict[str, Columns]:
    tables = (
        _plants(case)
        if isinstance(case, WindCase)
        else _grid(case) | _buyers(case) | _over_time(case) | _optional_parts(case)
    )
    return {name: columns for name, columns in tables.items() if len(next(iter(columns.values())))}


def _toml(settings: Schema) -> str:
    data = settings.model_dump(exclude_defaults=True, exclude={"version", *Spelling.model_fields})
    flat = {k: v for k, v in data.items() if not isinstance(v, dict)}
    flat |= {
        f"{k}.{inner}": x for k, v in data.items() if isinstance(v, dict) for inner, x in v.items()
    }
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in flat.items()
    )


def _named(names: Sequence[str], index: Iterable[int]) -> list[str]:
    return [names[i] if i >= 0 else "" for i in index]


def _blank_for_nan(values: Iterable[Any]) -> list[Any]:
    return [value if value == value else "" for value in values]


def _series(case: Case, values: Array, names: Sequence[str]) -> Columns:
    days, periods = values.shape[:2]
    dates: Columns = {"date": [case.date(day) for day in range(days) for _ in range(periods)]}
    if not case.loads.first_date or days < case.days:  # one day with no date repeats
        dates = {"day": np.repeat(np.arange(1, days + 1), periods)} if days > 1 else {}
    columns = dict(zip(names, values.reshape(days * periods, -1).T, strict=True))
    return dates | {"period": np.tile(np.arange(1, periods + 1), days)} | columns


def _in_standard_spelling(table: Table) -> Columns:
    """The table with its dates and numbers in the usual spelling."""
    columns: Columns = {}
    for i, heading in enumerate(table.header):
        one = replace(table, problems=Problems(), aliases={"this": heading})
        values = (
            one.dates("this")
            if i == table.position(DATE) and table.has(PERIOD)
            else one.numbers("this", np.nan)
        )
        columns[heading if one.problems else without_unit(heading)] = (
            one.text("this") if one.problems else _blank_for_nan(values)
        )
    return columns


def _plants(case: WindCase) -> dict[str, Columns]:
    fields = ("capacity_mw", "cost", "wind_speed_factor", "owner", "strategic")
    day, hour = np.divmod(np.arange(len(case.demand)), 24)
    return {
        "plants": {"name": case.unit_names} | {name: getattr(case, name) for name in fields},
        "demand": {"day": day + 1, "period": hour + 1, "total": case.demand},
    }


def _grid(case: Case) -> dict[str, Columns]:
    nodes, units, branches, loads = case.node_names, case.units, case.branches, case.loads
    fields = "technology capacity_mw availability min_mw cost_a cost_b cost_c owner strategic"
    x, y = map(_blank_for_nan, case.node_xy.T)
    tables: dict[str, Columns] = {
        "nodes": {"name": nodes, "x": x, "y": y, "region": case.node_regions or [""] * len(nodes)}
        | ({"zone": case.node_zones} if case.zone_names else {}),
        "generators": {"name": units.names, "node": _named(nodes, units.node)}
        | {name: getattr(units, name) for name in fields.split()}
        | _optional_columns(case),
        "branches": {
            "name": branches.names,
            "from": _named(nodes, branches.start),
            "to": _named(nodes, branches.end),
        }
        | {name: getattr(branches, name) for name in ("reactance", "capacity_mw", "shift_degrees")},
        "loads": {
            "name": loads.names,
            "node": _named(nodes, loads.node),
            "owner": loads.owner or [""] * len(loads.names),
        },
    }
    demands = {"demand": loads.levels, "actual_demand": case.actuals.levels}
    series = {name: levels for name, levels in demands.items() if levels is not None}
    if len(loads.shares) == 1 and min(levels.min() for levels in series.values()) >= 0:
        tables["loads"]["share"] = loads.shares[0] / loads.shares.sum()
        tables |= {k: _series(case, v * loads.shares.sum(), ["total"]) for k, v in series.items()}
    else:
        tables |= {k: _series(case, v @ loads.shares, loads.names) for k, v in series.items()}
    if names := _named(units.names, case.availability.unit) + _named(
        case.buyer_names, case.buyer_availability.unit
    ):
        shares = side_by_side([case.availability.share, case.buyer_availability.share])
        tables["availability"] = _series(case, shares, names)
    if len((changes := case.cost_changes).unit):
        costs = units.cost_a[changes.unit] + changes.change
        tables["costs"] = _series(case, costs, _named(units.names, changes.unit))
    unit, step = np.nonzero(units.step_rise)
    price = units.cost_a[:, None] + units.step_rise.cumsum(axis=1)
    tables["cost_steps"] = {
        "unit": _named(units.names, unit),
        "from_mw": units.step_mw[unit, step],
        "price": price[unit, step],
    }
    if history := case.history:
        tables["history"] = _in_standard_spelling(history)
    return tables


def _optional_columns(case: Case) -> Columns:
    """Those of the units' optional columns that are in use."""
    columns = {name: getattr(case.units, name) for name in OPTIONAL}
    return {
        name: _blank_for_nan(values)
        for name, values in columns.items()
        if not np.array_equal(values, np.full(len(values), OPTIONAL[name]), equal_nan=True)
    }


def _over_time(case: Case) -> dict[str, Columns]:
    stores, actual = case.stores, case.actuals.availability
    numbers = {name: v for name, v in vars(stores).items() if name not in ("names", "node")}
    tables = {
        "storage": {"name": stores.names, "node": _named(case.node_names, stores.node)} | numbers
    }
    if zones := [zone or "total" for zone in case.requirement.zones]:
        tables["reserve_requirement"] = _series(case, case.requirement.mw, zones)
    if len(actual.unit):
        tables["actual_availability"] = _series(
            case, actual.share, _named(case.unit_names, actual.unit)
        )
    return tables


def _buyers(case: Case) -> dict[str, Columns]:
    buyers, fields = case.buyers, "capacity_mw value_a value_b value_c owner strategic"
    buyer, step = np.nonzero(buyers.step_drop)
    price = buyers.value_a[:, None] - buyers.step_drop.cumsum(axis=1)
    return {
        "buyers": {"name": buyers.names, "node": _named(case.node_names, buyers.node)}
        | {name: getattr(buyers, name) for name in fields.split()},
        "value_steps": {
            "buyer": _named(buyers.names, buyer),
            "from_mw": buyers.step_mw[buyer, step],
            "price": price[buyer, step],
        },
    }


def _constraint_terms(case: Case) -> Columns:
    """A row for each weight that is not zero."""
    constraints, circuits = case.constraints, case.branch_names + case.links.names
    terms: list[dict[str, Any]] = []
    for i, name in enumerate(constraints.names):
        blank = {"name": name, "branch": "", "unit": "", "limit": constraints.limit[i]}
        for column, elements, weights in [
            ("branch", circuits, constraints.on_flows[i]),
            ("unit", case.unit_names, constraints.on_outputs[i]),
        ]:
            terms += [
                blank | {column: element, "weight": weight}
                for element, weight in zip(elements, weights, strict=True)
                if weight
            ]
    header = ("name", "branch", "unit", "weight", "limit")
    return {column: [term[column] for term in terms] for column in header}


def _optional_parts(case: Case) -> dict[str, Columns]:
    nodes, units, links, reserve = case.node_names, case.traders.names, case.links, case.reserve
    circuits, borders = case.branch_names + links.names, case.zone_limits
    return {
        "links": {
            "name": links.names,
            "from": _named(nodes, links.start),
            "to": _named(nodes, links.end),
        }
        | {"capacity_mw": links.most_mw, "min_mw": links.least_mw, "sets_risk": links.sets_risk}
        | {
            "efficiency": links.efficiency,
            "cost": links.cost,
            "cost_b": links.cost_b,
            "cost_c": links.cost_c,
        },
        "zone_limits": {
            "from": borders.start,
            "to": borders.end,
            "capacity_mw": borders.capacity_mw,
        },
        "losses": {
            "branch": _named(circuits, case.losses.circuit),
            "mw": case.losses.mw,
            "loss_factor": case.losses.factor,
        },
        "constraints": _constraint_terms(case),
        "reserve": {
            "name": reserve.names,
            "unit": _named(units, reserve.unit),
            "node": _named(nodes, reserve.node),
        }
        | {"mw": reserve.mw, "price": reserve.price},
    }
