"""The tables of a PyPSA network, from a folder of CSV files or from a netCDF file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, Problems, warn
from ...settings import CaseSettings
from ...tables.csv_files import read_table
from ...tables.table import NOTES, Table, key, table_of

# What marks the header of a component's file. A series may have any header.
HEADERS = {
    "buses": "name|bus|v_nom",
    "snapshots": "snapshot|name|timestep|objective",
    **dict.fromkeys(["generators", "loads", "storage_units", "stores"], "bus"),
    **dict.fromkeys(["lines", "transformers", "links"], "bus0"),
}


class Export:
    """The CSV files of one PyPSA network. The export leaves out columns that are at their default.

    Args:
        files: Their paths, by lower-case name.
        settings: The folder's case.toml, which settles their spelling.

    Attributes:
        names: Those of its tables, such as "loads" and "loads-p_set".
        problems: The faults in all the tables that have been read.
        followed: The series that have been read.
        approximated: A phrase for each attribute that was read, but that the case cannot follow.
    """

    def __init__(self, files: Mapping[str, Path], settings: CaseSettings) -> None:
        self.files, self.settings, self.problems = files, settings, Problems()
        self.names = {name.removesuffix(".csv") for name in files if name.endswith(".csv")}
        self.followed: set[str] = set()
        self.approximated: list[str] = []
        self._tables: dict[str, Table] = {}

    def raw(self, name: str) -> Table:
        """The table `name` as it is stored, which has no rows if the network lacks it."""
        if name not in self.names:
            return table_of(f"{name}.csv", ["name"], [], self.problems)
        if name not in self._tables:
            self._tables[name] = self._read(name)
        return self._tables[name]

    def _read(self, name: str) -> Table:
        component, _, attribute = name.partition("-")
        marks = [HEADERS[name]] if name in HEADERS else []
        path = self.files[f"{name}.csv"]
        if (
            attribute
            and component in HEADERS
            and (names := self.table(component, inactive=True).text("name"))
        ):
            try:  # the components' names mark the header, unless none of them has a column
                return read_table(path, ["|".join(names)], self.problems, self.settings)
            except InputError:
                pass
        if name == "carriers":
            with suppress(InputError):  # without that column, nothing in it is used
                return read_table(path, ["co2_emissions"], self.problems, self.settings)
        return read_table(path, marks, self.problems, self.settings)

    def table(self, name: str, *required: str, inactive: bool = False) -> Table:
        """The rows of a component such as "lines", which are none if it has no file.

        Args:
            name: The file's name, without ".csv". With no `name` column, the first holds the names.
            *required: The columns that it must have.
            inactive: Whether to keep the rows whose `active` is false.
        """
        table = self.raw(name)
        if missing := [column for column in required if len(table) and not table.has(column)]:
            raise InputError(f"{table.source} has no column {missing[0]!r}.")
        if not table.has("name"):
            table = replace(table, header=["name", *table.header[1:]])
        return table if inactive else table.only(table.flags("active", True))

    def series(self, name: str, static: Table, default: float, snapshots: int) -> Array:
        """(snapshots, components) an attribute's series where it has one, and else its one value.

        Args:
            name: The component and the attribute, as in "loads-p_set".
            static: The component's own table.
            default: PyPSA's value where neither gives one.
            snapshots: How many rows the series must have.
        """
        component, attribute = name.split("-")
        values = np.tile(static.numbers(attribute, default), (snapshots, 1))
        if name in self.names:
            self.followed.add(name)
            index = {own: i for i, own in enumerate(static.names("name"))}
            source, headings, columns = self._columns(name, default)
            if len(columns) != snapshots:
                raise InputError(
                    f"{source} has {len(columns)} rows, but there are {snapshots} snapshots."
                )
            for own, column in zip(
                self._components(source, headings, component), columns.T, strict=True
            ):
                if own in index:
                    values[:, index[own]] = column
        return values

    def _columns(self, name: str, default: float) -> tuple[str, list[str], Array]:
        """A series' source, its headings, and its (snapshots, headings) numbers."""
        table = self.raw(name)
        names = self.table(name.partition("-")[0], inactive=True).text("name")
        places = [
            at for at, h in enumerate(table.header) if at and (key(h) not in NOTES or h in names)
        ]
        # Only where PyPSA's own default is "not set" is a blank no mistake.
        columns = [table.numbers(at, None if np.isfinite(default) else default) for at in places]
        return (
            table.source,
            [table.header[at] for at in places],
            np.reshape(columns, (len(places), len(table))).T,
        )

    def steady(self, name: str, static: Table, default: float, snapshots: int) -> Array:
        """(components,) as `series(name, static, default, snapshots)`, where the case takes one value.

        If that varies, it is the mean, and the attribute is noted as `approximated`.
        """
        values = self.series(name, static, default, snapshots)
        same = ((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all(axis=0)
        if not same.all():
            self.approximated.append(f"the series {name}")
        return np.where(same, values[0], values.mean(axis=0))

    def _components(self, source: str, headings: list[str], kind: str) -> list[str]:
        """The component that each column of a series is for, active or not."""
        names = set(self.table(kind, inactive=True).names("name"))
        loosely = {key(name): name for name in names - set(headings)}
        found = [h if h in names else loosely.get(key(h), "") for h in headings]
        if "" in found:
            warn(
                f"{source}: the column {headings[found.index('')]!r} is ignored, as it is not in {kind}."
            )
        return found

    def breakpoints(self, name: str) -> dict[str, dict[str, Array]]:
        """For a piecewise attribute such as "generators-marginal_cost": by component, then by axis."""
        found: dict[str, dict[str, Array]] = {}
        if (table := self.raw(f"{name}-pw")).rows:
            self.followed.add(f"{name}-pw")
            (_, axes), *rows = table.rows
            points = replace(table, rows=[row for row in rows if any(row[1][1:])])
            for at in range(1, len(table.header)):
                values = points.numbers(at, np.nan)
                found.setdefault(table.header[at], {})[axes[at]] = values[~np.isnan(values)]
        return found
