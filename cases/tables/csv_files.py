"""Finds the separator and the header of a CSV file, and writes one."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, Problems, warn
from .cells import parse_number
from .table import Row, Spelling, Table, guard, key, table_of, unguard
from .text import read_text
from .units import is_row_of_units, parse_unit, without_unit

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
TOTALS = ("total", "totals", "grandtotal", "sum")
FORECASTS = {"forecast_actual_indicator": ("F", "FORECAST"), "periodtype": ("PD", "FORECAST")}


def split_rows(text: str, delimiter: str, source: str, most: int | None = None) -> list[Row]:
    """The rows of CSV `text` that are not blank, with their line numbers and trimmed cells.

    Args:
        text: The contents of a file.
        delimiter: The character between cells.
        source: The file's name, for messages.
        most: How many rows to read, blank ones included. By default all.
    """
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in islice(reader, most)]
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}.") from None
    return [(number, row) for number, row in rows if any(row)]


def _find_header(rows: Sequence[Row], required: Sequence[str]) -> tuple[int, list[str]]:
    """The row that looks most like the header, and the required columns that it lacks."""
    best = (0, list(required))
    for i, (_, row) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        keys = {*map(key, row), *(key(without_unit(cell)) for cell in row)}
        missing = [c for c in required if not any(key(name) in keys for name in c.split("|"))]
        if len(missing) < len(best[1]):
            best = (i, missing)
    return best


def _is_total(rows: Sequence[Row]) -> bool:
    """Whether the last row only sums the others. A plant may well be named Total."""
    if len(rows) < 3 or not any(key(cell) in TOTALS for cell in rows[-1][1]):
        return False
    columns = zip_longest(*(row for _, row in rows), fillvalue="")
    filled = [cells for cells in columns if cells[-1] and key(cells[-1]) not in TOTALS]
    for decimal in ".,":
        with suppress(ValueError):
            numbers = [[parse_number(cell or "0", decimal) for cell in cells] for cells in filled]
            if numbers and all(math.isclose(sum(n[:-1]), n[-1], rel_tol=1e-4) for n in numbers):
                return True
    return False


def make_table(
    source: str,
    rows: Sequence[Row],
    required: Sequence[str],
    problems: Problems,
    spelling: Spelling,
    usual_decimal: str | None = ".",
) -> Table:
    """A table from raw rows, without any title, repeated headers row of units,
    forecasts or closing row of totals.

    Args:
        source: The name of the file or sheet, for messages.
        rows: The rows that are not blank.
        required: The columns that mark the header. "a|b" accepts either name.
        problems: Where faults in rows and cells are noted.
        spelling: What the user says of decimals and dates.
        usual_decimal: The decimal mark to assume where no cell shows it, or None to assume none.

    Raises:
        InputError: If there are no rows, or a required column is missing.
    """
    if not rows:
        raise InputError(f"{source} is empty.")
    at, missing = _find_header(rows, required)
    _, headings = rows[at]
    header = list(map(unguard, headings))
    if missing:
        names = ", ".join(repr(column.split("|")[0]) for column in missing)
        raise InputError(f"{source} has no column {names}. It has: {', '.join(header)[:200]}.")
    body = [(number, row) for number, row in rows[at + 1 :] if row != headings]
    units = (
        [parse_unit(cell) for cell in body.pop(0)[1]]
        if body and is_row_of_units(body[0][1])
        else []
    )
    if _is_total(body):
        number, _ = body.pop()
        warn(f"{source}, row {number} holds the totals of the others, and is left out.")
    width = max((i for i, heading in enumerate(header) if heading), default=0) + 1
    for number, row in body:
        if any(row[width:]):
            problems.append(
                f"{source}, row {number}: more cells than the header's {width}. "
                "Put quotes around a cell that contains the separator."
            )
        elif any("\n" in cell for cell in row) and len(row) < width:
            problems.append(f"{source}, row {number}: a quote is opened and never closed.")
    return _without_forecasts(
        Table(source, header[:width], body, problems, spelling, usual_decimal, units=units)
    )


def table_of_records(
    source: str,
    records: Sequence[Mapping[Any, Any]],
    required: Sequence[str],
    problems: Problems,
    spelling: Spelling,
) -> Table:
    """As `make_table(source, rows, required, problems, spelling)`, for `records` by column."""
    header = list(dict.fromkeys(column for record in records for column in record))
    rows = table_of(source, header, ([r.get(c) for c in header] for r in records), problems).rows
    return make_table(source, [(1, list(map(str, header))), *rows], required, problems, spelling)


def _without_forecasts(table: Table) -> Table:
    """Operators append rows for days to come, with zeros or forecasts in place of outcomes."""
    for column, marks in FORECASTS.items():
        forecast = np.array([cell.upper() in marks for cell in table.text(column)], bool)
        if forecast.any() and not forecast.all():
            warn(
                f"{table.source}: {forecast.sum():,} rows, from row {table.rows[forecast.argmax()][0]}, "
                f"are forecasts by their {table.heading(column)}, and are left out."
            )
            return table.only(~forecast)
    return table


def read_table(
    path: Path,
    required: Sequence[str],
    problems: Problems | None = None,
    spelling: Spelling | None = None,
) -> Table:
    """Reads a CSV file, and finds its encoding, separator and header.

    Args:
        path: The file.
        required: The columns that mark the header. "a|b" accepts either name.
        problems: Where faults in rows and cells are noted. By default a new list.
        spelling: What the user says of the encoding, decimals and dates.

    Raises:
        InputError: If the file is unreadable or empty, or lacks a required column.
    """
    spelling = spelling or Spelling()
    text = read_text(path, spelling.encoding)

    def misfit(delimiter: str) -> tuple[int, int]:
        rows = split_rows(text[:100_000], delimiter, path.name, HEADER_SEARCH_ROWS)
        at, missing = _find_header(rows, required)
        return len(missing), -len(rows[at][1]) if rows else 0

    delimiter = min(DELIMITERS, key=misfit)
    rows = split_rows(text, delimiter, path.name)
    problems = Problems() if problems is None else problems
    return make_table(
        path.name, rows, required, problems, spelling, "." if delimiter == "," else None
    )


def write_table(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Writes `columns`, by heading, to a CSV file at `path`. Text cannot run as a formula."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guard, columns))
        for row in zip(*columns.values(), strict=True):
            writer.writerow(guard(cell) if isinstance(cell, str) else cell for cell in row)
