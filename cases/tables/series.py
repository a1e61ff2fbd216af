"""Tables of values by day and period, as regular arrays."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems
from .days import ClockDays, NumberedDays
from .table import Column, Table
from .times import CLOCK, DATE, PERIOD, TIME, read_times, time_columns

__all__ = ["CLOCK", "DATE", "PERIOD", "TIME", "TOTAL", "Series", "read_demand", "read_series"]

TOTAL = "total|nd|load|demand|demand_mw"  # ND is NESO's national demand


@dataclass(frozen=True)
class Series:
    """Values by day and period.

    Attributes:
        values: (days, periods, columns), or (days, periods) for a single column.
        first_date: The date of the first day, or None if the table has no dates.
        period_hours: The length of a period, where the table implies it.
        in_order: (periods, ...) the same days as they really ran, with an hour less or more when
            the clocks changed. None if the series was not read from a table.
    """

    values: Array
    first_date: dt.date | None
    period_hours: float | None
    in_order: Array | None = None


def value_columns(table: Table) -> list[str]:
    """The headings of `table` other than those of its days, periods and times."""
    time = time_columns(table)
    return [name for i, name in enumerate(table.header) if name and i not in time]


def read_series(table: Table, values: Array) -> Series:
    """Arranges `values`, (rows, ...) for the rows of `table`, as (days, periods, ...).

    A day on which the clocks change is brought to the usual length, and all days to the finest
    resolution. A partial first or last day is left out, with a warning. Gaps and repeats are noted
    in `table.problems`, so raise those before using the result.

    Raises:
        InputError: If the table has no rows, or too many periods in a day.
    """
    if not len(table):
        raise InputError(f"{table.source} has no rows.")
    times = read_times(replace(table, problems=(faults := Problems())))
    table.problems += faults
    if faults:
        return Series(values[None], None, None)
    layout = (ClockDays if times.by_clock else NumberedDays)(table, times)
    order = layout.whole_days()
    for before, after in pairwise(order):
        if after - before > 1:
            first, last = (layout.name(day) for day in (before, after))
            table.problems.append(f"{table.source}: days are missing from {first} to {last}.")
    rows, really = zip(*map(layout.rows_of, order), strict=True)
    first_date = dt.date.fromordinal(order[0]) if times.dated else None
    return Series(values[np.array(rows)], first_date, layout.hours, values[np.concatenate(really)])


def read_demand(table: Table, columns: Sequence[Column], signed: bool = False) -> Series:
    """(days, periods, columns) MW from `columns` of `table`, which may state energy per period.

    Unless `signed`, negative values are reported.
    """
    read = table.numbers if signed else table.amounts
    energy = [bool((unit := table.unit(column)) and unit.kind == "energy") for column in columns]
    kinds = ["energy" if is_energy else "power" for is_energy in energy]
    values = np.column_stack([read(c, None, kind) for c, kind in zip(columns, kinds, strict=True)])
    rows = read_series(table, np.arange(len(table)))
    if rows.in_order is None:
        return replace(rows, values=values[rows.values])
    if any(energy):
        length = (
            getattr(table.spelling, "period_hours", None)
            if rows.period_hours is None
            else rows.period_hours
        )
        hours = (length or 1) * np.maximum(np.bincount(rows.in_order, minlength=len(table)), 1)
        values = values / np.where(energy, hours[:, None], 1)
    return replace(rows, values=values[rows.values], in_order=values[rows.in_order])
