"""The one reader of tables. It keeps cells as text, and converts a column when asked."""

import datetime as dt
import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems, some_of, suggest, warn
from ...core.limits import MAX_VALUE
from ...core.schema import Schema
from . import cells
from .units import OURS, Unit, kind_of, unit_in, without_unit

PLAIN = re.compile(r"[0-9.eE+\- ]*")
FLAGS = dict.fromkeys(["true", "yes", "y", "t", "1", "1.0", "wahr", "vrai"], True)
FLAGS |= dict.fromkeys(["false", "no", "n", "f", "0", "0.0", "falsch", "faux"], False)
INFINITE = {"inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}

NOTES = {"note", "notes", "comment", "comments", "description", "remark", "remarks", "source", ""}

Column = str | int
Row = tuple[int, list[str]]  # its number in the file, and its cells


class Spelling(Schema):
    """Settles what a file leaves ambiguous."""

    encoding: str | None = None
    """The encoding of files that are not Unicode, such as "cp1250". By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. By default it is inferred from the cells."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2012 has the day or the month first. By default inferred from the column."""
    timezone: str | None = None
    """The zone, such as "Europe/Berlin", whose days a series in UTC or with offsets is cut into."""


def key(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass
class Table:
    """Rows of text under a header. Each column method returns a value for each row.

    Those methods note what is wrong in `problems` and carry on with a stand-in value. A column may
    be asked for by several names, as in "period|settlement_period". Case, spacing and punctuation
    do not count, nor does a unit in brackets. It may also be asked for by its position.

    Attributes:
        source: The name of the file or sheet, for messages.
        header: The headings, as they are written.
        rows: Each row's number in the file, and its cells.
        problems: The faults so far, often shared with other tables.
        spelling: What the user says of decimals and dates.
        usual_decimal: The decimal mark that is assumed where no cell shows it.
        aliases: The file's headings, by our names for those columns.
        units: The cells of a row of units under the header, if there is one.
        origins: For a `derived` table: by our column, the file, its heading and its cells by row number.
    """

    source: str
    header: list[str]
    rows: list[Row]
    problems: Problems
    spelling: Spelling
    usual_decimal: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    units: Sequence[Unit] = ()
    origins: Mapping[str, tuple[str, str, Mapping[int, str]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for i, heading in enumerate(self.header):
            positions.setdefault(key(heading), []).append(i)
        whole = set(positions)
        for i, heading in enumerate(self.header):
            if (short := key(without_unit(heading))) not in whole:
                positions.setdefault(short, []).append(i)
        return positions

    def position(self, column: Column) -> int | None:
        """Where `column` stands in the header, from 0, or None if it is absent.

        Raises:
            InputError: If several headings match it equally well.
        """
        if isinstance(column, int):
            return column
        for name in [self.aliases[column]] if column in self.aliases else column.split("|"):
            found = self._positions.get(key(name), [])
            exact = [i for i in found if self.header[i] == name]
            if len(found) > 1 and len(exact) != 1:
                raise InputError(f"{self.source}: the column {name!r} appears more than once.")
            if found:
                return (exact or found)[0]
        return None

    def has(self, column: Column) -> bool:
        """Whether the header has `column`, under any of its names."""
        return self.position(column) is not None

    def heading(self, column: Column) -> str:
        """What the user's file calls `column`."""
        if isinstance(column, str) and column in self.origins:
            return self.origins[column][1]
        at = self.position(column)
        return str(column).split("|")[0] if at is None else self.header[at]

    def report(self, row: int, column: Column, problem: str) -> None:
        """Notes a `problem` in `column` at `rows[row]`, with the file's own row, heading and value."""
        (number, texts), at, source = self.rows[row], self.position(column), self.source
        value = texts[at] if at is not None and at < len(texts) else ""
        if isinstance(column, str) and column in self.origins:
            source, _, theirs = self.origins[column]
            problem = problem.replace(f"{value!r} ", f"{theirs.get(number, value)!r} ", 1)
            value = theirs.get(number, "")
        end = "" if problem.endswith((".", "?")) else "."
        shown = f" It is {value[:40]}." if value and repr(value) not in problem else ""
        self.problems.append(
            f"{source}, row {number}, {self.heading(column)}: {problem}{end}{shown}"
        )

    def require(self, column: Column, holds: Array | np.bool_, problem: str) -> None:
        """Reports `problem` in `column` for the rows where the (rows,) mask `holds` is false.

        Write the mask so that a NaN stand-in passes, and no cell is reported twice.
        """
        for row in np.flatnonzero(~holds).tolist():
            self.report(row, column, problem)

    def text(self, column: Column) -> list[str]:
        """The cells of `column`, which are all blank if it is absent."""
        at = self.position(column)
        return [row[at] if at is not None and at < len(row) else "" for _, row in self.rows]

    def names(self, column: str, unique: bool = True) -> tuple[str, ...]:
        """The names in `column`. It reports blanks, and repeats if they must be `unique`."""
        names = tuple(map(unguard, self.text(column)))
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if not name:
                self.report(row, column, "the name is missing")
            elif unique and first.setdefault(name, row) != row:
                self.report(row, column, f"{name!r} is also in row {self.rows[first[name]][0]}")
        return names

    def lookup(self, column: str, known: Sequence[str], what: str, optional: bool = False) -> Array:
        """(rows,) the position in `known` of each name in `column`, or -1 for a blank.

        Any other name is reported as an unknown `what`, such as "node", and stands in as 0. Blanks
        are reported unless `optional`.
        """
        index = {name: i for i, name in enumerate(known)}
        names = tuple(map(unguard, self.text(column))) if optional else self.names(column, False)
        for row, name in enumerate(names):
            if name and name not in index:
                hint = suggest(name, known) if len(self.problems) < 50 else ""
                self.report(row, column, f"unknown {what} {name!r}. {hint}".strip())
        return np.array([index.get(name, 0 if name else -1) for name in names], dtype=np.int64)

    @cached_property
    def _decimal(self) -> str | None:
        if self.usual_decimal == "." and not any("," in "".join(row) for _, row in self.rows):
            return "."
        marks = cells.decimal_marks(cell for _, row in self.rows for cell in row)
        return marks.pop() if len(marks) == 1 else self.usual_decimal

    def unit(self, column: Column) -> Unit | None:
        """The unit that the file states for `column`, under the header or in its brackets."""
        if (at := self.position(column)) is None:
            return None
        if at < len(self.units) and re.search(r"[\w%°]", self.units[at].text):
            return self.units[at]
        return unit_in(self.header[at])

    def numbers(self, column: Column, default: float | None = None, kind: str = "") -> Array:
        """(rows,) the floats in `column`, in our own units, with NaN for each cell that is reported.

        Blank cells, or an absent column, take `default` if there is one. A cell may say "inf" or
        "-inf" only if that is the `default`. `kind` is what the column measures, such as "power",
        where its name does not say.
        """
        values, unit = self._as_written(column, default), self.unit(column)
        kind = kind or (kind_of(column) if isinstance(column, str) else "")
        if unit and kind in OURS and not unit.measures(kind):
            where = f"{self.source}, {self.heading(column)}"
            self.problems.append(f"{where}: its unit is {unit.text}. Give it in {OURS[kind]}.")
        if not unit or unit.factor == 1:
            return values
        return np.where(np.array(self.text(column), str) != "", values * unit.factor, values)

    def _as_written(self, column: Column, default: float | None) -> Array:
        texts = self.text(column)
        if (self.spelling.decimal or self._decimal) == "." and PLAIN.fullmatch(" ".join(texts)):
            with suppress(ValueError):  # the slow way below names the cell
                if (np.abs(values := np.array(texts, dtype=float)) <= MAX_VALUE).all():
                    return values
        marks = cells.decimal_marks(texts)
        decimal = self.spelling.decimal or (marks.pop() if len(marks) == 1 else self._decimal)
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if default is not None and (not text or INFINITE.get(text.lower()) == default):
                values[row] = default
            else:
                try:
                    values[row] = cells.parse_number(text, decimal)
                    if abs(values[row]) > MAX_VALUE:
                        values[row] = np.nan
                        raise ValueError(f"{text} is beyond the limit of {MAX_VALUE:g}")
                except ValueError as error:
                    self.report(row, column, str(error))
        return values

    def amounts(self, column: Column, default: float | None = None, kind: str = "") -> Array:
        """As `numbers(column, default, kind)`, but negative values are reported too."""
        values = self.numbers(column, default, kind)
        self.require(column, ~(values < 0), "must not be negative")
        return values

    def limits(self, column: Column) -> Array:
        """As `numbers(column)`, but a cell may say "inf" for no limit."""
        filled = np.array([bool(cell) for cell in self.text(column)], dtype=bool)
        self.require(column, filled, "the number is missing. Write inf for no limit")
        return self.numbers(column, np.inf)

    def signed_limits(self, column: Column, default: float | None = None) -> Array:
        """As `numbers(column, default)`, but a cell may say "inf" or "-inf", or be as good as that."""
        endless = np.array([_endless(text) for text in self.text(column)])
        values = endless.copy()
        values[endless == 0] = self.only(endless == 0).numbers(column, default)
        return values

    def only(self, keep: Array) -> "Table":
        """The same table with only the rows of the (rows,) mask `keep`."""
        return self if keep.all() else replace(self, rows=list(compress(self.rows, keep)))

    def flags(self, column: Column, default: bool) -> Array:
        """(rows,) booleans from cells such as true, no or 1. Blanks in `column` take `default`."""
        texts = [text.lower() for text in self.text(column)]
        known = np.array([not text or text in FLAGS for text in texts], dtype=bool)
        self.require(column, known, "must be true or false")
        return np.array([FLAGS.get(text, default) for text in texts], dtype=bool)

    def dates(self, column: Column) -> list[dt.date]:
        """The dates in `column`, with `date.min` for those that cannot be read."""
        texts = [cells.parse_stamp(text).date for text in self.text(column)]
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

    def derived(
        self,
        columns: Mapping[str, Any],
        keep: Array | None = None,
        origins: Mapping[str, "str | tuple[Table, Column]"] | None = None,
    ) -> "Table":
        """A table of new `columns` for these rows, whose faults still speak of the user's file.

        Args:
            columns: The values, by our headings.
            keep: A (rows,) mask of the rows that stay. By default all.
            origins: The column of this table that each of ours comes from, or another table with
                the same rows and a column of that.
        """
        table = table_of(
            self.source, list(columns), zip(*columns.values(), strict=True), self.problems
        )
        numbers = [number for number, _ in self.rows]
        table.rows = [(number, row) for number, (_, row) in zip(numbers, table.rows, strict=True)]
        found = {}
        for ours, origin in (origins or {}).items():
            theirs, column = (self, origin) if isinstance(origin, str) else origin
            texts = dict(zip(numbers, theirs.text(column), strict=False))
            found[ours] = theirs.source, theirs.heading(column), texts
        table.origins = found
        return table if keep is None else table.only(np.asarray(keep, bool))

    def unknown(self, known: Iterable[Column]) -> list[str]:
        """The headings of the columns that hold something, and are neither `known` nor notes."""
        places = {self.position(column) for column in known}
        return [
            heading
            for i, heading in enumerate(self.header)
            if i not in places and key(heading) not in NOTES and any(self.text(i))
        ]

    def warn_of_misspelt(self, known: Iterable[str]) -> None:
        """Warns of every column that is not `known`, and says which one it may be meant for."""
        known = list(known)
        absent = {key(name): name for name in known if not self.has(name)}
        others = []
        for heading in self.unknown(known):
            if near := difflib.get_close_matches(key(heading), absent, n=1, cutoff=0.75):
                message = f"the column {heading!r} is ignored. Did you mean {absent[near[0]]!r}?"
                warn(f"{self.source}: {message}")
            else:
                others.append(heading)
        if others:
            warn(f"{self.source}: these columns are not used: {some_of(others)}.")


def _endless(text: str) -> float:
    """Plus or minus infinity for a cell that says so or is beyond `MAX_VALUE`, and otherwise 0."""
    with suppress(ValueError):
        if abs(value := float(text)) > MAX_VALUE:
            return float(np.copysign(np.inf, value))
    return 0.0


def table_of(
    source: str, header: Sequence[str], rows: Iterable[Iterable[object]], problems: Problems
) -> Table:
    """A table of `rows` that are already in memory, under `header`. None and NaN are blank.

    Its faults go to `problems`, under the name `source` and with rows numbered from 2.
    """
    texts = (["" if cell is None or cell != cell else str(cell) for cell in row] for row in rows)
    return Table(source, list(header), list(enumerate(texts, 2)), problems, Spelling(decimal="."))


def unguard(cell: str) -> str:
    """Drops the apostrophe that keeps a name such as =A1 from running as a formula."""
    return cell[1:] if re.match(r"'+[=+\-@]", cell) else cell


def guard(cell: str) -> str:
    """`cell` with an apostrophe in front, if a spreadsheet would run it as a formula."""
    return f"'{cell}" if re.match(r"'*[=+\-@\t\r]", cell) else cell
