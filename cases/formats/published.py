"""Price and demand files as operators publish them, with a column or a set of rows for each series."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems, some_of, warn
from ...core.schema import validate
from ..tables.cells import NUMBER, tidy_number
from ..tables.csv_files import make_table, read_table, table_of_records
from ..tables.series import TIME, TOTAL, Series, read_demand, read_series
from ..tables.table import Spelling, Table, key
from ..tables.times import time_columns
from ..tables.units import without_unit
from ..tables.workbook import SUFFIXES, read_sheets

__all__ = ["read_prices", "read_total_demand"]

PRICE = "price|mcp"
# For each kind: our own headings, then how others' read, then what is only related to it.
HEADINGS = {
    "price": (PRICE, r"price|preis|prix|rrp|lbmp|lmp|spp|/\s*[mk]wh", r"losses|congestion"),
    "demand": (
        TOTAL,
        r"load|demand|last|verbrauch|consumption|^total",
        r"forecast|prognos|residual|pump",
    ),
}
# Columns that say which series a row is of, in the order in which they name it.
LABELS = (
    "settlement_point_name settlement_point name node tac_area_name region regionid area zone hub "
    "lmp_type sequence"
)
NOT_VALUES = "ptid pos group"
CAISO_VALUES = "mw|value|prc"
MISSING = {"", "-", "–", "n/e", "n/a", "na", "nan", "null", "#n/a"}
# NESO's other columns. None changes the national demand that the market must meet.
NESO = re.compile(
    r"tsd|englandwalesdemand|embedded.*|nonbmstor|pumpstoragepumping|scottishtransfer|.*flow|id"
)


class _Offered(NamedTuple):
    """One of a file's series: its name, the texts that pick it exactly, its column and its rows."""

    name: str
    parts: tuple[str, ...]
    column: int
    rows: Array


def read_prices(path: Any, column: str | None = None, **spelling: Any) -> Series:
    """Prices from a file, as downloaded from SMARD, ENTSO-E, AEMO, ERCOT, CAISO or NYISO, or your own.

    Args:
        path: A CSV file, or a workbook with one sheet of data. Or a pandas Series or DataFrame,
            with its times in its index or in a column.
        column: Where it has several series: any part of the name that only one of them has.
        **spelling: `encoding`, `decimal`, `date_order` or `timezone`, where the file leaves it open.

    Returns:
        A series whose `values` are (days, periods) per MWh, with NaN where a price is missing.

    Raises:
        InputError: If the file is wrong, or `column` does not pick one series. It lists them.

    Example:
        >>> import gridbid, pathlib
        >>> _ = pathlib.Path("prices.csv").write_text("period,North price,South price\\n1,30,45\\n2,28,50")
        >>> gridbid.read_prices("prices.csv", column="south").values.tolist()
        [[45.0, 50.0]]
    """
    how = validate(Spelling, spelling, "read_prices")
    whole = _in_memory(path, how) if hasattr(path, "reset_index") else _read(Path(path), how)
    table, at = _one_series(whole, "price", column)
    series = read_series(table, table.numbers(at, np.nan, "price"))
    table.problems.raise_any()
    return series


def read_total_demand(path: Path, column: str | None, spelling: Spelling) -> Series:
    """As `read_prices(path, column)` under this `spelling`, for (days, periods, 1) MW of demand."""
    table, at = _one_series(_read(path, spelling), "demand", column)
    series = read_demand(table, [at])
    table.problems.raise_any()
    return series


def without_nesos(table: Table, headings: list[str]) -> list[str]:
    """The `headings`, less those that are known not to matter if `table` is a file of NESO's."""
    return [name for name in headings if not (table.has("nd") and NESO.fullmatch(key(name)))]


def _one_series(table: Table, kind: str, column: str | None) -> tuple[Table, int]:
    """The rows of the chosen series, with every missing value blank, and its column."""
    if not len(table):
        raise InputError(f"{table.source} has no rows.")
    every = _offered(table)
    chosen = _choose(table, kind, column, every)
    if column is None and table.position(HEADINGS[kind][0]) == chosen.column:
        others = {table.header[s.column] for s in every if s.column != chosen.column}
        if unused := without_nesos(table, sorted(others)):
            warn(
                f"{table.source}: {chosen.name} is read, and not {some_of(unused)}. `column` picks another."
            )
    at, rows = chosen.column, [table.rows[row] for row in chosen.rows.tolist()]
    missing = np.array([at >= len(row) or row[at].lower() in MISSING for _, row in rows])
    rows = [
        (n, [*row[:at], "", *row[at + 1 :]] if gone else row)
        for (n, row), gone in zip(rows, missing, strict=True)
    ]
    return _without_padding(replace(table, rows=rows), missing, kind), at


def _in_memory(data: Any, spelling: Spelling) -> Table:
    frame = data.to_frame("price") if data.ndim == 1 else data
    if frame.index.dtype.kind not in "iuf":
        frame = frame.rename_axis("timestamp").reset_index()
    return table_of_records("prices", frame.to_dict("records"), [TIME], Problems(), spelling)


def _read(path: Path, spelling: Spelling) -> Table:
    path = path.expanduser()
    if path.suffix.lower() in SUFFIXES:
        sheets = {name: rows for name, rows in read_sheets(path).items() if rows}
        # ERCOT has a sheet for each month, each with the same header.
        first = next(iter(sheets.values()), [])
        if unlike := [name for name, rows in sheets.items() if rows[0][1] != first[0][1]]:
            warn(
                f"{path.name}: only its first sheet and those like it are read, and not {some_of(unlike)}."
            )
        rows = [row for name, own in sheets.items() if name not in unlike for row in own]
        table = make_table(path.name, rows, [TIME], Problems(), spelling, None)
    else:
        table = read_table(path, [TIME], spelling=spelling)
    # What each publisher leaves unsaid, as it is always the same.
    implied = {}
    if table.has("mtu") or any(
        "(CET" in heading or "Total Load" in heading for heading in table.header
    ):
        implied["date_order"] = "dmy"
    if table.has("delivery_date|oper_day|ptid") or (
        table.has("hour_ending") and table.has("ercot")
    ):
        implied["date_order"] = "mdy"
    if table.has("datum|datum_von"):
        implied["decimal"] = ","
    implied = {name: value for name, value in implied.items() if getattr(spelling, name) is None}
    return replace(table, spelling=spelling.model_copy(update=implied))


def _offered(table: Table) -> list[_Offered]:
    """Each column of numbers, for each set of rows with the same labels."""
    time = time_columns(table)
    named = [at for name in LABELS.split() if (at := table.position(name)) is not None]
    skipped = time | {table.position(name) for name in NOT_VALUES.split()}
    values, labels = [], []
    for at in (i for i, heading in enumerate(table.header) if heading and i not in skipped):
        cells = [cell for cell in set(table.text(at)) if cell.lower() not in MISSING][:200]
        numeric = sum(
            any(p.fullmatch(tidy_number(cell)) for p in NUMBER.values()) for cell in cells
        )
        if cells and 2 * numeric >= len(cells) and at not in named:
            values.append(at)
        elif cells:
            labels.append(at)
    whens = list(zip(*(table.text(at) for at in sorted(time)), strict=True))
    groups: list[tuple[str, ...]] = [()] * len(table)
    for at in [at for at in named if at in labels] + [at for at in labels if at not in named]:
        finer = [(*group, cell) for group, cell in zip(groups, table.text(at), strict=True)]
        # A label parts series only if it tells apart rows of the same time.
        apart = len(set(zip(finer, whens, strict=True))) - len(set(zip(groups, whens, strict=True)))
        if apart > 0.02 * len(table) or (at in named and len(set(table.text(at))) == 1):
            groups = finer
    rows_of: dict[tuple[str, ...], list[int]] = {}
    for row, group in enumerate(groups):
        rows_of.setdefault(group, []).append(row)
    found = []
    for at in values:
        texts, heading = table.text(at), without_unit(table.header[at]).strip()
        for group, rows in rows_of.items():
            if any(texts[row].lower() not in MISSING for row in rows):
                own = [table.header[at]] * (len(values) > 1 or not group)
                name = " ".join(filter(None, [*group, *own]))
                found.append(
                    _Offered(name, (*group, heading, table.header[at], name), at, np.array(rows))
                )
    return found


def _choose(table: Table, kind: str, column: str | None, every: list[_Offered]) -> _Offered:
    ours, usual, related = HEADINGS[kind]
    own = table.position(ours)
    if own is None and table.has("opr_dt"):
        own = table.position(CAISO_VALUES)
    likely = [s for s in every if s.column == own] or [
        s for s in every if re.search(usual, table.header[s.column], re.I)
    ]
    likely = [s for s in likely if not re.search(related, table.header[s.column], re.I)] or likely
    # CAISO gives each price's components too.
    likely = [s for s in likely if "LMP" in s.parts] or likely
    other_kind = HEADINGS["demand" if kind == "price" else "price"][1]
    likely = likely or [s for s in every if not re.search(other_kind, table.header[s.column], re.I)]
    if column is None:
        if len(likely) == 1:
            return likely[0]
        if not likely and (at := table.position(ours)) is not None:
            raise InputError(f"{table.source}: the column {table.header[at]!r} holds no numbers.")
        if not likely:
            raise InputError(
                f"{table.source} has no column {ours.split('|')[0]!r}. It has: {some_of(table.header, 30)}."
            )
        raise InputError(
            f"{table.source} has {len(likely):,} series. Pick one with `column`: {_listed(likely)}."
        )
    wanted = str(column).casefold().strip()
    tests: tuple[Callable[[_Offered], bool], ...] = (
        lambda s: wanted in (part.casefold() for part in s.parts),
        lambda s: wanted in " ".join(s.parts).casefold(),
        lambda s: all(word in " ".join(s.parts).casefold() for word in wanted.split()),
    )
    for matches in tests:
        if found := [s for s in likely if matches(s)] or [s for s in every if matches(s)]:
            if len(found) == 1:
                return found[0]
            raise InputError(
                f"{table.source}: column={column!r} fits {len(found):,} series: {_listed(found)}."
            )
    raise InputError(f"{table.source} has no series {column!r}. It has: {_listed(every)}.")


def _listed(series: list[_Offered]) -> str:
    return some_of([repr(one.name) for one in series], 40)


def _without_padding(table: Table, missing: Array, kind: str) -> Table:
    """Drops the empty rows of days to come, and those that ENTSO-E has for the hour that clocks skip."""
    first, last = np.flatnonzero(~missing)[[0, -1]]
    keep = (np.arange(len(table)) >= first) & (np.arange(len(table)) <= last)
    # A few missing prices at either end are gaps like any other.
    if kind == "price" and (~keep).sum() < 24:
        keep[:] = True
    if not keep.all():
        warn(
            f"{table.source}: {(~keep).sum():,} rows at its start or end have no {kind}, and are left out."
        )
    skipped_hour = re.compile(r"(2[5-9]|3[01])[./]03[./]\d{4} 02:")
    for row in np.flatnonzero(missing).tolist():
        keep[row] &= not any(map(skipped_hour.match, table.rows[row][1]))
    return table.only(keep)
