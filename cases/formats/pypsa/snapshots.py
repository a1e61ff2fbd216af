"""PyPSA's snapshots and their weightings, as days of equal periods."""

import datetime as dt
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, Problems, warn
from ....core.limits import MAX_PERIODS
from ...tables.cells import parse_stamp
from ...tables.series import Series, read_series
from ...tables.table import Table
from ...tables.times import DAY
from .export import Export

MOST_STEPS = 200_000


def calendar(export: Export) -> tuple[Series, int]:
    """The snapshot of each period, by day, and how many snapshots there are.

    A snapshot fills as many periods as its weighting in the objective has hours for.
    """
    table = export.raw("snapshots")
    count = max(len(table), 1)
    if (table.has("period") and table.has("timestep")) or len(export.raw("investment_periods")):
        raise InputError(f"{table.source} has investment periods. Export one of them.")
    if "scenarios" in export.names or "scenario" in export.names:
        raise InputError("The network has scenarios. Export one of them.")
    hours = table.amounts("objective|weightings", 1.0) if len(table) else np.ones(1)
    export.problems.raise_any()
    if not 0 < hours.sum() <= MOST_STEPS:
        raise InputError(
            f"{table.source}: the weightings sum to {hours.sum():g} hours. "
            f"That must be above 0, and at most {MOST_STEPS:,}."
        )
    whole_days, first = _dates(export, table)
    if whole_days and np.ptp(hours) == 0 and hours[0] <= 24:
        return replace(whole_days, period_hours=float(hours[0])), count
    step, rows = _equal_steps(table, hours)
    daily = round(24 / step)
    in_days = abs(daily * step - 24) < 1e-9
    # Up to two days with no dates are more likely one study than two days.
    long = len(rows) * step > 48 or first is not None
    if in_days and long and len(rows) % daily == 0:
        return Series(rows.reshape(-1, daily), first, step), count
    if len(rows) <= MAX_PERIODS:
        return Series(rows[None], first, step), count
    daily = min(daily, MAX_PERIODS)
    kept = len(rows) // daily * daily
    warn(
        f"{table.source}: its last {(len(rows) - kept) * step:g} hours make no whole day, and are left out."
    )
    return Series(rows[:kept].reshape(-1, daily), first, step), count


def _dates(export: Export, table: Table) -> tuple[Series | None, dt.date | None]:
    """The snapshots as whole days if they make any, and the first's date if it is at midnight."""
    column, problems = "snapshot|name", Problems()
    stamps = table.derived({"timestamp": table.text(column)}, origins={"timestamp": column})
    stamps = replace(stamps, problems=problems, spelling=export.settings)
    dates = stamps.dates("timestamp")
    # Snapshots need not be dates, but dates that could be read two ways must be settled.
    export.problems += [problem for problem in problems if "date_order" in problem]
    if problems or not dates or table.text(column)[0].isdigit():
        return None, None
    first = None if parse_stamp(table.text(column)[0]).minutes else dates[0]
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # whatever it would leave out, the series is not used
        series = read_series(stamps, np.arange(len(table)))
        if (
            not problems
            and series.period_hours
            and np.array_equal(series.values.ravel(), np.arange(len(table)))
        ):
            return series, first
    return None, first


def _equal_steps(table: Table, hours: Array) -> tuple[float, Array]:
    """The longest period that all weightings are whole numbers of, and the snapshot of each period."""
    if np.ptp(hours) == 0 and hours[0] <= 24:
        return float(hours[0]), np.arange(len(hours))
    minutes = np.round(hours * 60).astype(int)
    step = int(np.gcd.reduce([DAY, *minutes]))
    if minutes.sum() // step > MOST_STEPS or np.abs(minutes - hours * 60).max() > 1e-3:
        step = 1 if minutes.sum() <= MAX_PERIODS else 60
        warn(f"{table.source}: the weightings are rounded to steps of {step} minutes.")
    ends = np.round(np.cumsum(hours) * 60 / step).astype(int)
    return step / 60, np.repeat(np.arange(len(hours)), np.diff(ends, prepend=0))
