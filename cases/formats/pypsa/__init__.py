"""A network from PyPSA's `export_to_csv_folder` or `export_to_netcdf`. PyPSA itself is not needed."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.errors import InputError, some_of, warn
from ...case import Case
from ...tables.table import table_of
from ..build import build_case
from ..folder import read_settings
from .attributes import not_modelled
from .circuits import circuit_tables
from .export import Export
from .netcdf import NetCdfExport
from .snapshots import calendar
from .stores import storage_table
from .traders import read_traders

__all__ = ["read_netcdf", "read_pypsa"]


def read_pypsa(folder: Path, files: Mapping[str, Path]) -> Case:
    """The case in a PyPSA `folder`, whose `files` are given by their lower-case names.

    It reads buses, generators, loads, lines, transformers, links, storage units and stores, with
    the series of demand, availability and marginal cost. One warning lists all that is not modelled.

    Raises:
        InputError: If a file is wrong, or the network has investment periods or scenarios, or lacks
            buses, generators or demand.
    """
    return _read(Export(files, read_settings(files)), folder.resolve().name)


def read_netcdf(path: Path) -> Case:
    """As `read_pypsa`, for the .nc file at `path`. It needs the extra `netcdf`."""
    return _read(NetCdfExport(path), path.stem)


def _read(export: Export, name: str) -> Case:
    buses, units, loads = (
        export.table("buses"),
        export.table("generators", "bus"),
        export.table("loads", "bus"),
    )
    if not (len(buses) and len(units)):
        raise InputError(f"The PyPSA network {name} needs buses and generators.")
    for table in (units, loads):
        table.lookup("bus", buses.names("name"), "bus")
    days, snapshots = calendar(export)
    demand = -loads.numbers("sign", -1.0) * export.series("loads-p_set", loads, 0.0, snapshots)
    export.problems.raise_any()
    traders = read_traders(export, units, days, demand)
    rows = [*zip(loads.names("name"), loads.names("bus", False), strict=True)]
    rows += [(own, bus) for own, bus, _ in traders.must_take]
    if not rows and not traders.tables["buyers"]:
        raise InputError(f"The PyPSA network {name} needs loads, or generators that consume.")
    demand = (
        np.column_stack([demand, *(mw for _, _, mw in traders.must_take)])
        if rows
        else np.zeros((snapshots, 1))
    )
    tables = traders.tables | circuit_tables(export, buses, snapshots)
    tables["storage"] = storage_table(export, buses, units.names("name"), days, demand)
    tables["nodes"] = replace(buses, aliases={"zone": "country"})
    tables["loads"] = table_of(loads.source, ["name", "node"], rows, export.problems)
    settings = export.settings
    if "shortage_price" not in settings.model_fields_set:
        settings = settings.model_copy(update={"shortage_price": traders.shortage_price})
    by_day = replace(days, values=demand[days.values])
    case = build_case(name, tables, settings, export.problems, by_day, **traders.series)
    if skipped := not_modelled(export):
        warn(f"gridbid does not model these parts of the PyPSA network: {some_of(skipped, 200)}.")
    return case
