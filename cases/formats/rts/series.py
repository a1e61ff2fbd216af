"""The series that timeseries_pointers.csv points to. Each file has a column of MW for each object."""

import datetime as dt
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.arrays import Array, resampled
from ....core.errors import InputError, some_of, suggest
from ....core.files import read_bytes
from ....core.limits import MAX_PERIODS, MAX_VALUE
from ...components import Availability, Loads
from ...tables.csv_files import read_table
from ...tables.series import TIME, Series, read_demand
from ...tables.table import Spelling, key
from ..traders import on_days_of
from .source import Source, label, labels

FORECAST, ACTUAL = "DAY_AHEAD", "REAL_TIME"
WHEN = ["Year", "Month", "Day", "Period"]
# Our name for each category and parameter that the case follows.
FOLLOWED = {
    ("area", "mwload"): "Area",
    ("region", "mwload"): "Area",
    ("generator", "pmaxmw"): "PMax",
    ("generator", "pminmw"): "PMin",
}


def read_mw(path: Path, columns: Sequence[str], spelling: Spelling) -> Series:
    """(days, periods, columns) MW from these `columns` of the CSV file at `path`.

    Raises:
        InputError: With all that is wrong in the file.
    """
    if spelling.decimal != "," and (plain := _read_plain(path, columns)):
        return plain
    table = read_table(path, [TIME], spelling=spelling)
    table = replace(table, header=list(map(label, table.header)))
    if missing := [column for column in columns if not table.has(column)]:
        hint = suggest(missing[0], table.header)
        raise InputError(f"{path.name} has no column {missing[0]!r}. {hint}")
    series = read_demand(table, columns)
    table.problems.raise_any()
    return series


def _read_plain(path: Path, columns: Sequence[str]) -> Series | None:
    """The quick way, for a faultless file in the published form. None for any other."""
    import pandas as pd

    file = io.BytesIO(read_bytes(path))
    header = file.readline().decode("utf-8-sig", "replace").strip().replace('"', "").split(",")
    if header[: len(WHEN)] != WHEN or any(header.count(column) != 1 for column in columns):
        return None
    try:
        cells = pd.read_csv(file, header=None, dtype=float, na_filter=False).to_numpy()
    except ValueError:
        return None
    if cells.shape[1] != len(header) or not 0 <= cells.min() <= cells.max() <= MAX_VALUE:
        return None
    first, periods = _whole_days(cells[:, : len(WHEN)])
    if first is None:
        return None
    values = cells[:, [header.index(column) for column in columns]]
    return Series(values.reshape(-1, periods, len(columns)), first, 24 / periods)


def _whole_days(when: Array) -> tuple[dt.date | None, int]:
    """The first date and the periods in a day, if the (rows, 4) `when` has whole days in order."""
    periods = int(when[:, 3].max())
    if not 0 < periods <= MAX_PERIODS or len(when) % periods:
        return None, 0
    try:
        first = dt.date(*map(int, when[0, :3]))
        dates = [(first + dt.timedelta(day)).timetuple()[:3] for day in range(len(when) // periods)]
    except (ValueError, OverflowError):
        return None, 0
    expected = np.c_[np.repeat(dates, periods, axis=0), np.arange(len(when)) % periods + 1]
    return (first, periods) if np.array_equal(when, expected) else (None, 0)


def as_shares(unit: Array, mw: Array, capacity: Array) -> Availability:
    """The availability of the units at the positions `unit`, whose `capacity` is (all units,) MW.

    Their (days, periods, varying units) `mw` is large, so it is converted in place.
    """
    if not len(unit):
        return Availability()
    mw /= np.where(capacity > 0, capacity, 1)[unit]
    mw.flags.writeable = False
    return Availability(unit, mw)


class Pointers:
    """Which file has each series of a `source`, for its `units` and `areas`, given by name."""

    def __init__(self, source: Source, units: Sequence[str], areas: Sequence[str]) -> None:
        self.source, self.units, self.areas = source, units, areas
        self.table = table = source.table("timeseries_pointers")
        self._rows: dict[tuple[str, str], dict[int, int]] = {}
        self._unused: dict[str, list[str]] = {}
        simulations = {key(name): name for name in (FORECAST, ACTUAL)}
        columns = (table.text(column) for column in ("Simulation", "Category", "Parameter"))
        for row, (name, simulation, category, parameter) in enumerate(
            zip(labels(table, "Object"), *columns, strict=True)
        ):
            kind = FOLLOWED.get((key(category), key(parameter)), "")
            known = areas if kind == "Area" else units
            if key(simulation) not in simulations:
                table.report(row, "Simulation", f"must be {FORECAST} or {ACTUAL}")
            elif kind and name in known:
                rows = self._rows.setdefault((kind, simulations[key(simulation)]), {})
                if (first := rows.setdefault(known.index(name), row)) != row:
                    table.report(row, "Object", f"row {table.rows[first][0]} has the same series")
            else:
                what = "reserve products" if key(category) == "reserve" else f"{parameter} series"
                self._unused.setdefault(what, []).append(name)

    def of(self, kind: str, simulation: str) -> dict[int, Path]:
        """By the position of an area or unit, the file of a `kind` of series in a `simulation`.

        Raises:
            InputError: If a file is missing.
        """
        rows, written = self._rows.get((kind, simulation), {}), self.table.text("Data File")
        found = {}
        for text, row in {written[row]: row for row in reversed(rows.values())}.items():
            if path := self.source.find(text):
                found[text] = path
            else:
                self.table.report(row, "Data File", f"there is no file {text!r}")
        self.table.problems.raise_any()
        return {place: found[written[row]] for place, row in sorted(rows.items())}

    def must_take(self) -> Array:
        """(units,) whether each one's PMin follows the same series as its PMax."""
        least, most = self.of("PMin", FORECAST), self.of("PMax", FORECAST)
        same = [unit for unit, path in least.items() if most.get(unit) == path]
        return np.isin(np.arange(len(self.units)), same)

    def left_out(self) -> list[str]:
        """A phrase for each kind of series that the case does not follow."""
        taken = self.must_take()
        minimums = [self.units[unit] for unit in self.of("PMin", FORECAST) if not taken[unit]]
        unused = self._unused | ({"PMin MW series unlike PMax MW": minimums} if minimums else {})
        return [
            f"{what} ({some_of(list(dict.fromkeys(names)), 3)})" for what, names in unused.items()
        ]

    def _read(self, kind: str, simulation: str) -> list[tuple[list[int], Series, str]]:
        """For each file: the positions of its areas or units, their series, and its name."""
        names, files = self.areas if kind == "Area" else self.units, self.of(kind, simulation)
        parts = []
        for path in dict.fromkeys(files.values()):
            places = [place for place in files if files[place] == path]
            series = read_mw(path, [names[place] for place in places], self.source.settings)
            parts.append((places, series, path.name))
        return parts

    def forecast_demand(self, usual: Array) -> Series:
        """(days, periods, areas) MW. An area with no series has its `usual` (areas,) MW throughout.

        Raises:
            InputError: If no area has one.
        """
        parts = self._read("Area", FORECAST)
        if not parts:
            raise InputError(f"{self.table.source} has no {FORECAST} series of an Area's MW Load.")
        first = parts[0][1]
        levels = np.tile(usual, (*first.values.shape[:2], 1))
        days = Loads((), np.zeros(0, int), levels, np.zeros((len(usual), 0)), first.first_date)
        for places, series, source in parts:
            levels[..., places] = on_days_of(days, series, source)
        return replace(first, values=levels)

    def actual_demand(self, loads: Loads) -> Array | None:
        """(days, periods, areas) MW as the forecast `loads` turned out, or None with no such series."""
        area, mw = self._joined("Area", ACTUAL, loads)
        if not len(area):
            return None
        levels = resampled(loads.levels, mw.shape[1])
        levels[..., area] = mw
        return levels

    def output(self, simulation: str, loads: Loads) -> tuple[Array, Array]:
        """The positions of the units that vary in a `simulation`, and their available MW.

        That is (days, periods, varying units), on the days of the `loads`.
        """
        return self._joined("PMax", simulation, loads)

    def _joined(self, kind: str, simulation: str, loads: Loads) -> tuple[Array, Array]:
        parts = [
            (places, on_days_of(loads, series, source, finer=simulation == ACTUAL))
            for places, series, source in self._read(kind, simulation)
        ]
        order = np.array([place for places, _ in parts for place in places], int)
        periods = int(np.lcm.reduce([1, *(values.shape[1] for _, values in parts)]))
        mw, end = np.empty((len(loads.levels), periods, len(order))), len(order)
        while parts:  # each is let go as soon as it is copied
            places, values = parts.pop()
            same = values.shape[1] == periods
            mw[..., end - len(places) : end] = values if same else resampled(values, periods)
            end -= len(places)
        return order, mw
