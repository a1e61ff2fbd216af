"""Demand by month and type of day, laid on a year's calendar."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from .series import Series
from .table import Table, key

DAY_TYPES = ("weekday", "weekend")


def read_profiles(table: Table, year: int) -> Series:
    """(days, periods, 1) mean MW in `year`, from a `table` with a row per month and day type.

    Raises:
        InputError: If the periods are not headed 1, 2, 3..., or a month or day type is missing.
    """
    numbered = sorted((int(name), name) for name in table.header if name.isdecimal())
    if not numbered or [n for n, _ in numbered] != list(range(1, len(numbered) + 1)):
        raise InputError(f"{table.source} needs a column for each period, headed 1, 2, 3...")
    values = np.column_stack([table.numbers(name, None, "power") for _, name in numbered])
    table.warn_of_misspelt(["month", "day_type", *(name for _, name in numbered)])
    row_of: dict[tuple[float, str], int] = {}
    kinds = zip(table.numbers("month"), map(key, table.text("day_type")), strict=True)
    for row, kind in enumerate(kinds):
        if row_of.setdefault(kind, row) != row:
            table.report(row, "month", "this month and day type appear twice")
    needed = [(month, kind) for month in range(1, 13) for kind in DAY_TYPES]
    for month, day_type in needed:
        if (month, day_type) not in row_of:
            raise InputError(f"{table.source} has no row for month {month}, {day_type}.")
    dates = _dates_of(year)
    rows = [row_of[date.month, DAY_TYPES[date.weekday() >= 5]] for date in dates]
    return Series(values[rows][..., None], dates[0], 24 / len(numbered))


def _dates_of(year: int) -> Sequence[dt.date]:
    first = dt.date(year, 1, 1)
    return [first + dt.timedelta(i) for i in range((dt.date(year + 1, 1, 1) - first).days)]
