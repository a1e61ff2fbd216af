"""Tables of values by day and period, as regular arrays."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.limits import MAX_PERIODS
from .cells import split_clock
from .table import Table, key

DATE = "date|settlement_date"
PERIOD = "period|settlement_period|sp|hour"
CLOCK = "timestamp|datetime|snapshot|time|start_time"
TIME = f"{PERIOD}|{CLOCK}|{DATE}"  # a series needs one of these
TOTAL = "total|nd|load|demand|demand_mw"  # ND is NESO's national demand
DAY_TYPES = ("weekday", "weekend")


@dataclass(frozen=True)
class Series:
    """Values by day and period.

    Attributes:
        values: (days, periods, columns), or (days, periods) for a single column.
        first_date: The date of the first day, or None if the table has no dates.
        period_hours: The length of a period, where the table implies it.
    """

    values: Array
    first_date: dt.date | None
    period_hours: float | None


def value_columns(table: Table) -> list[str]:
    """The headings of `table` other than those of its days, periods and times."""
    time = {table.position(column) for column in (DATE, PERIOD, CLOCK, "day")}
    return [name for i, name in enumerate(table.header) if name and i not in time]


def read_series(table: Table, values: Array) -> Series:
    """Arranges `values`, (rows, ...) for the rows of `table`, as (days, periods, ...).

    A day on which the clocks change is brought to the usual length. Gaps and repeats are noted in
    `table.problems`, so raise those before using the result.

    Raises:
        InputError: If the table has no rows, or too many periods in a day.
    """
    if not len(table):
        raise InputError(f"{table.source} has no rows.")
    known = len(table.problems)
    dated = table.has(DATE) or not table.has(PERIOD)
    dates, periods, hours = _times(table)
    if len(table.problems) > known:
        return Series(values[None], None, None)

    first_period = min(int(periods.min()), 1)
    days: dict[dt.date, dict[int, int]] = {}
    for row, (date, period) in enumerate(zip(dates, periods.astype(int).tolist(), strict=True)):
        if days.setdefault(date, {}).setdefault(period - first_period, row) != row:
            table.report(row, TIME, f"period {period} appears twice in one day")
    lengths = Counter(map(len, days.values()))
    length = max(lengths, key=lambda n: (lengths[n], n % 24 == 0, n))
    if length > MAX_PERIODS:
        raise InputError(
            f"{table.source} has {length:,} periods in a day, and the limit is {MAX_PERIODS:,}. "
            "Add a date column."
        )
    order = sorted(days)
    for before, after in pairwise(order):
        if (after - before).days > 1:
            table.problems.append(f"{table.source}: days are missing from {before} to {after}.")
    rows = [_day_rows(table, date, days[date], length, first_period) for date in order]
    if not dated:
        return Series(values[np.array(rows)], None, None)
    return Series(
        values[np.array(rows)], order[0], hours or (24 / length if length % 24 == 0 else None)
    )


def _times(table: Table) -> tuple[list[dt.date], Array, float | None]:
    """Each row's day and period, and the period length where the table shows it."""
    if table.has(PERIOD) and ":" not in table.text(PERIOD)[0]:
        periods = table.amounts(PERIOD)
        table.require(PERIOD, ~(periods % 1 > 0), "must be a whole number")
        if table.has(DATE):
            return table.dates(DATE), periods, None
        days = table.amounts("day", 0.0)
        daily = round(24 / (getattr(table.spelling, "period_hours", None) or 1))
        if not table.has("day") and len(table) > 2 * daily + 48 and len(table) % daily == 0:
            days, periods = np.divmod(
                periods - np.clip(periods.min(), 0, 1), daily
            )  # one long count
        days = np.clip(np.nan_to_num(days), 0, 1e6)
        return [dt.date.min + dt.timedelta(day) for day in days.tolist()], periods, None

    column = next(name for name in (CLOCK, PERIOD, DATE) if table.has(name))
    dates = table.dates(DATE if table.has(DATE) else column)
    minutes = np.array([split_clock(" " + text)[1] or 0 for text in table.text(column)])
    step = int(np.gcd.reduce([*(minutes - minutes.min()), 1440]))
    periods = (minutes - minutes.min()) // step
    # Local time skips or repeats an hour when the clocks change, so such a day goes by file order.
    ordinals = np.array([date.toordinal() for date in dates])
    for date, count in Counter(dates).items():
        rows = (
            np.flatnonzero(ordinals == date.toordinal())
            if date.weekday() == 6
            else np.zeros(0, int)
        )
        jumps = np.diff(minutes[rows]) - step
        if (
            abs(count - 1440 // step) * step == 60
            and np.abs(jumps).sum() == 60
            and minutes[rows][:-1][jumps != 0][0] < 240
        ):
            periods[rows] = np.arange(count)
    return dates, periods + 1, step / 60


def _day_rows(
    table: Table, date: dt.date, rows: dict[int, int], length: int, first_period: int
) -> list[int]:
    """The table's row for each of a day's `length` periods."""
    in_order = [rows[period] for period in sorted(rows)]
    hour = length // 24
    if length % 24 == 0 and date.year > 1500 and date.weekday() == 6 and max(rows) == len(rows) - 1:
        # Clocks change early on a Sunday. Repeat the hour before the gap, or drop the extra one.
        if len(rows) == length - hour and date.month in (3, 4, 9, 10):
            return in_order[:hour] + in_order
        if len(rows) == length + hour and date.month in (3, 4, 10, 11):
            return in_order[: 2 * hour] + in_order[3 * hour :]
    where = f"{table.source}, {date}" if date.year > 1500 else table.source
    missing = [period + first_period for period in range(length) if period not in rows]
    if missing:
        table.problems.append(f"{where}: no row for period {', '.join(map(str, missing[:10]))}.")
    elif len(rows) > length:
        table.problems.append(f"{where}: {len(rows)} periods, but other days have {length}.")
    return [rows.get(period, 0) for period in range(length)]


def read_profiles(table: Table, year: int) -> Series:
    """(days, periods, 1) mean MW in `year`, from a `table` with a row per month and day type.

    Raises:
        InputError: If the periods are not headed 1, 2, 3..., or a month or day type is missing.
    """
    numbered = sorted((int(name), name) for name in table.header if name.isdecimal())
    if not numbered or [n for n, _ in numbered] != list(range(1, len(numbered) + 1)):
        raise InputError(f"{table.source} needs a column for each period, headed 1, 2, 3...")
    values = np.column_stack([table.numbers(name) for _, name in numbered])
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
