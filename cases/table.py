"""The one reader of tables. It keeps cells as text, and converts a column when asked."""

import csv
import datetime as dt
import difflib
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from . import cells
from .arrays import Array
from .errors import InputError, InputWarning, Problems, suggest
from .limits import MAX_NUMBER
from .text import Schema, read_text

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
FLAGS = dict.fromkeys(["true", "yes", "y", "t", "1", "1.0", "wahr", "vrai"], True)
FLAGS |= dict.fromkeys(["false", "no", "n", "f", "0", "0.0", "falsch", "faux"], False)

Row = tuple[int, list[str]]  # its number in the file, and its cells


class Spelling(Schema):
    """Settles what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None


def key(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass
class Table:
    """Column methods note what is wrong in `problems` and carry on with a stand-in value.

    A column may be asked for by several names, as in "period|settlement_period".
    """

    source: str
    header: list[str]
    rows: list[Row]
    problems: Problems
    spelling: Spelling
    usual_decimal: str | None = None  # assumed where no cell shows the decimal mark

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for i, heading in enumerate(self.header):
            positions.setdefault(key(heading), []).append(i)
        return positions

    def position(self, column: str) -> int | None:
        for name in column.split("|"):
            found = self._positions.get(key(name), [])
            exact = [i for i in found if self.header[i] == name]
            if len(found) > 1 and len(exact) != 1:
                raise InputError(f"{self.source}: the column {name!r} appears more than once.")
            if found:
                return (exact or found)[0]
        return None

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def report(self, row: int, column: str, problem: str) -> None:
        at = self.position(column)
        name = column if at is None else self.header[at]
        end = "" if problem.endswith((".", "?")) else "."
        self.problems.append(f"{self.source}, row {self.rows[row][0]}, {name}: {problem}{end}")

    def require(self, column: str, holds: Array, problem: str) -> None:
        """Reports the rows where `holds` is false. Write it so that a NaN stand-in passes."""
        for row in np.flatnonzero(~holds).tolist():
            self.report(row, column, problem)

    def text(self, column: str) -> list[str]:
        at = self.position(column)
        return [row[at] if at is not None and at < len(row) else "" for _, row in self.rows]

    def names(self, column: str, unique: bool = True) -> tuple[str, ...]:
        names = tuple(map(unguard, self.text(column)))
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if not name:
                self.report(row, column, "the name is missing")
            elif unique and first.setdefault(name, row) != row:
                self.report(row, column, f"{name!r} is also in row {self.rows[first[name]][0]}")
        return names

    def lookup(self, column: str, known: Sequence[str], what: str, optional: bool = False) -> Array:
        """The position in `known` of each name in the column, or -1 for a blank."""
        index = {name: i for i, name in enumerate(known)}
        names = tuple(map(unguard, self.text(column))) if optional else self.names(column, False)
        for row, name in enumerate(names):
            if name and name not in index:
                hint = suggest(name, known) if len(self.problems) < 50 else ""
                self.report(row, column, f"unknown {what} {name!r}. {hint}".strip())
        return np.array([index.get(name, 0 if name else -1) for name in names], dtype=np.int64)

    @cached_property
    def _decimal(self) -> str | None:
        marks = cells.decimal_marks(cell for _, row in self.rows for cell in row)
        return marks.pop() if len(marks) == 1 else self.usual_decimal

    def numbers(self, column: str, default: float | None = None) -> Array:
        """Blank cells, or an absent column, take `default` if there is one."""
        texts = self.text(column)
        marks = cells.decimal_marks(texts)
        decimal = self.spelling.decimal or (marks.pop() if len(marks) == 1 else self._decimal)
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if default is not None and not text:
                values[row] = default
            elif default == np.inf and text.lower() in ("inf", "infinity"):
                values[row] = np.inf
            else:
                try:
                    values[row] = cells.parse_number(text, decimal)
                    if abs(values[row]) > MAX_NUMBER:
                        values[row] = np.nan
                        raise ValueError(f"{text} is beyond the limit of {MAX_NUMBER:g}")
                except ValueError as error:
                    self.report(row, column, str(error))
        return values

    def amounts(self, column: str, default: float | None = None) -> Array:
        """Numbers that cannot be negative."""
        values = self.numbers(column, default)
        self.require(column, ~(values < 0), "must not be negative")
        return values

    def flags(self, column: str, default: bool) -> Array:
        texts = [text.lower() for text in self.text(column)]
        known = np.array([not text or text in FLAGS for text in texts], dtype=bool)
        self.require(column, known, "must be true or false")
        return np.array([FLAGS.get(text, default) for text in texts], dtype=bool)

    def dates(self, column: str) -> list[dt.date]:
        texts = self.text(column)
        parsed = dict.fromkeys(texts, dt.date.min)
        order = self.spelling.date_order or cells.date_order(parsed)
        for text in parsed:
            try:
                parsed[text] = cells.parse_date(text, order)
            except ValueError as error:
                self.report(texts.index(text), column, str(error))
                if "date_order" in str(error) or len(self.problems) > 50:
                    break  # one message settles the whole column
        return [parsed[text] for text in texts]

    def warn_of_misspelt(self, known: Iterable[str]) -> None:
        """Other columns are the user's own, but a near miss is probably meant for us."""
        names = {key(name): name for name in known}
        absent = [k for k, name in names.items() if not self.has(name)]
        for heading in self.header:
            near = difflib.get_close_matches(key(heading), absent, n=1, cutoff=0.75)
            if near and key(heading) not in names:
                message = f"the column {heading!r} is ignored. Did you mean {names[near[0]]!r}?"
                warnings.warn(f"{self.source}: {message}", InputWarning, stacklevel=1)


def unguard(cell: str) -> str:
    """Drops the apostrophe that keeps a name such as =A1 from running as a formula."""
    return cell[1:] if re.match(r"'+[=+\-@]", cell) else cell


def guard(cell: str) -> str:
    return f"'{cell}" if re.match(r"'*[=+\-@\t\r]", cell) else cell


def split_rows(text: str, delimiter: str, source: str, most: int | None = None) -> list[Row]:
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
        keys = set(map(key, row))
        missing = [c for c in required if not any(key(name) in keys for name in c.split("|"))]
        if len(missing) < len(best[1]):
            best = (i, missing)
    return best


def make_table(
    source: str,
    rows: Sequence[Row],
    required: Sequence[str],
    problems: Problems,
    spelling: Spelling,
    usual_decimal: str | None = ".",
) -> Table:
    if not rows:
        raise InputError(f"{source} is empty.")
    at, missing = _find_header(rows, required)
    header = list(map(unguard, rows[at][1]))
    if missing:
        names = ", ".join(repr(column.split("|")[0]) for column in missing)
        raise InputError(f"{source} has no column {names}. It has: {', '.join(header)[:200]}.")
    body = [(number, row) for number, row in rows[at + 1 :] if row != rows[at][1]]
    width = max(i for i, heading in enumerate(header) if heading) + 1
    for number, row in body:
        if any(row[width:]):
            problems.append(
                f"{source}, row {number}: more cells than the header's {width}. "
                "Put quotes around a cell that contains the separator."
            )
        elif any("\n" in cell for cell in row) and len(row) < width:
            problems.append(f"{source}, row {number}: a quote is opened and never closed.")
    return Table(source, header[:width], body, problems, spelling, usual_decimal)


def read_table(
    path: Path,
    required: Sequence[str],
    problems: Problems | None = None,
    spelling: Spelling | None = None,
) -> Table:
    """Reads a CSV file. Its header is the first row with the `required` columns."""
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
    """Writes a CSV file in which text stays text when a spreadsheet opens it."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guard, columns))
        for row in zip(*columns.values(), strict=True):
            writer.writerow(guard(cell) if isinstance(cell, str) else cell for cell in row)
