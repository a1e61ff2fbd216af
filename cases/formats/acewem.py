"""The five CSV files of the ACEWEM program (Kiose 2015, section 5.8)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, Problems
from ..case import Case
from ..tables.csv_files import read_table
from ..tables.series import TIME, TOTAL
from ..tables.table import key
from ..tables.units import Unit
from .build import build_case
from .folder import read_settings
from .published import PRICE

# For each file: our table, ACEWEM's headings for our columns, and how many at the end are optional.
FILES = {
    "node.csv": ("nodes", {"name": "Node Code", "x": "X Coordinate", "y": "Y Coordinate"}, 2),
    "branch.csv": (
        "branches",
        {"from": "From Node", "to": "To Node", "reactance": "Reactance", "capacity_mw": "Capacity"},
        0,
    ),
    "lse.csv": ("loads", {"name": "LSE Code", "node": "At Node", "share": "Demand"}, 0),
    "genco.csv": (
        "generators",
        {"name": "GenCo Code", "node": "At Node", "cost_a": "Intercept", "cost_b": "Slope"}
        | {"capacity_mw": "Total Cap", "technology": "Technology", "availability": "Cap Factor"},
        2,
    ),
}


def read_acewem(folder: Path, files: Mapping[str, Path]) -> Case:
    """The case in an ACEWEM `folder`, whose `files` are given by their lower-case names.

    Prices in DATA.csv become its history. Reactances are in per cent there, and per unit here.

    Raises:
        InputError: If one of the five files is missing or wrong.
    """
    if missing := [name for name in [*FILES, "data.csv"] if name not in files]:
        raise InputError(f"The ACEWEM folder {folder} has no {Path(missing[0]).stem.upper()}.csv.")
    settings, problems, tables = read_settings(files), Problems(), {}
    for file, (name, columns, optional) in FILES.items():
        required = list(columns.values())[: len(columns) - optional]
        table = read_table(files[file], required, problems, settings)
        table.warn_of_misspelt(columns.values())
        # Its reactances are in per cent whether or not a row of units says so.
        stated = [
            Unit("") if unit.text.strip("()[] ") == "%" and name == "branches" else unit
            for unit in table.units
        ]
        tables[name] = replace(table, aliases=columns, units=stated)
    # ACEWEM writes the day first.
    spelling = settings.model_copy(update={"date_order": settings.date_order or "dmy"})
    tables["demand"] = data = read_table(files["data.csv"], [TIME, TOTAL], problems, spelling)

    # Its columns number the nodes and generators in the order of their files.
    names = {f"lmp{i}": f"LMP {node}" for i, node in enumerate(tables["nodes"].text("name"), 1)}
    units = tables["generators"].text("name")
    if not any(data.has(f"{unit} MW") for unit in units):
        names |= {f"gen{i}mw": f"{unit} MW" for i, unit in enumerate(units, 1)}
    if data.has(PRICE) or any(re.match("lmp", key(heading)) for heading in data.header):
        tables["history"] = replace(data, header=[names.get(key(h), h) for h in data.header])
    case = build_case(folder.resolve().name, tables, settings, problems)
    return replace(case, branches=replace(case.branches, reactance=case.branches.reactance / 100))
