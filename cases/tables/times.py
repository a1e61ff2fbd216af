"""When each row of a table is, however its columns say so."""

import datetime as dt
import re
import zoneinfo
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, warn
from .cells import parse_stamp
from .table import Table, key

DAY = 1440  # minutes
DATE = "date|settlement_date|delivery_date|opr_dt|oper_day|operating_day|trading_date|datum"
HOUR_ENDING = "hour_ending|he|delivery_hour|opr_hr"
PERIOD = f"period|settlement_period|sp|hour|{HOUR_ENDING}"
STARTS = (
    "timestamp|datetime|snapshot|time|start_time|start|start_date|interval_start|interval_start_time"
    "|period_start|mtu|datum_von|anfang|uhrzeit|time_of_day|utc_timestamp|datetime_utc|time_utc"
)
ENDS = (
    "end_time|end|end_date|interval_end|interval_ending|interval_end_time|period_end|datum_bis|ende"
)
CLOCK = f"{STARTS}|{ENDS}"
TIME = f"{PERIOD}|{CLOCK}|{DATE}"  # a series needs one of these
CAISO_START = "intervalstarttime_gmt"
# Other columns that only say when a row is.
ABOUT_TIME = (
    f"year|month|day|minute|delivery_interval|opr_interval|{CAISO_START}|intervalendtime_gmt"
    "|repeated_hour_flag|dst_flag|time_zone|forecast_actual_indicator|periodtype"
)


class Times(NamedTuple):
    """When the rows of a table are.

    Attributes:
        days: (rows,) the ordinal of each date, or a count of days in a table that has none.
        places: (rows,) each period's number, or its start in minutes after midnight.
        by_clock: Whether `places` are minutes.
        dated: Whether `days` are dates.
    """

    days: Array
    places: Array
    by_clock: bool
    dated: bool


def time_columns(table: Table) -> set[int]:
    """The positions of all the columns of `table` that say when a row is."""
    names = f"{TIME}|{ABOUT_TIME}".split("|")
    return {at for name in names if (at := table.position(name)) is not None}


def read_times(table: Table) -> Times:
    """When each row of `table` is. Cells that cannot be read are noted in its problems."""
    days = _dates(table)
    if table.has(PERIOD) and ":" not in table.text(PERIOD)[0]:
        return _numbered(table, days)
    column = next(name for name in (STARTS, PERIOD, ENDS, DATE) if table.has(name))
    texts = table.text(column)
    parsed = {text: parse_stamp(text) for text in set(texts)}
    stamps = [parsed[text] for text in texts]
    dated = days is not None or any(stamp.date for stamp in parsed.values())
    if days is None or (stamps[0].date and column != DATE):
        days = _ordinals(table.dates(column)) if dated else np.ones(len(table), int)
    clocks = np.array([stamp.minutes or 0 for stamp in stamps], float)
    table.require(column, clocks <= DAY, "is not a time of day")
    if column != DATE and not stamps[0].date:
        table.require(
            column, np.array([s.minutes is not None for s in stamps]), "is not a time of day"
        )
    minutes, heading = days * float(DAY) + clocks, table.heading(column)

    in_utc = 0 if re.search(r"(?i)utc|gmt", heading) or "(UTC)" in texts[0] else None
    offsets = [in_utc if stamp.offset is None else stamp.offset for stamp in stamps]
    named_end = table.position(column) in (table.position(ENDS), table.position(HOUR_ENDING))
    if not stamps[0].ranged and (named_end or table.has("rrp") or _look_like_ends(minutes, clocks)):
        minutes = minutes - _lengths_before(minutes)
    if None not in offsets and not table.problems:
        minutes = _in_local_time(table, minutes, np.array(offsets))
    days, places = np.divmod(minutes, DAY)
    return Times(days.astype(int), places, True, dated)


def _ordinals(dates: list[dt.date]) -> Array:
    return np.array([date.toordinal() for date in dates])


def _dates(table: Table) -> Array | None:
    """From a column of dates, or from those of the year, month and day. None if there is neither."""
    if table.has(DATE):
        return _ordinals(table.dates(DATE))
    if not (table.has("month") and table.has("day")):
        if table.has("day") and not re.fullmatch(r"[\d.,]{0,4}", table.text("day")[0]):
            return _ordinals(table.dates("day"))
        return None
    years = table.text("year")
    if not table.has("year"):
        year = getattr(table.spelling, "year", 2012)
        years = [str(year)] * len(table)
        warn(f"{table.source} has months and days but no year, so they are taken to be in {year}.")
    parts = zip(years, table.text("month"), table.text("day"), strict=True)
    written = ["-".join(part.removesuffix(".0") for part in date) for date in parts]
    heading = ", ".join(map(table.heading, ("year", "month", "day")))
    return _ordinals(table.derived({heading: written}).dates(0))


def _numbered(table: Table, dates: Array | None) -> Times:
    periods = table.amounts(PERIOD)
    table.require(PERIOD, ~(periods % 1 > 0), "must be a whole number")
    periods = np.nan_to_num(periods)
    if dates is None:
        days = table.amounts("day", 0.0)
        daily = round(24 / (getattr(table.spelling, "period_hours", None) or 1))
        if not table.has("day") and len(table) > 2 * daily + 48 and len(table) % daily == 0:
            days, periods = np.divmod(
                periods - np.clip(periods.min(), 0, 1), daily
            )  # one long count
        return Times(np.clip(np.nan_to_num(days), 0, 1e6).astype(int) + 1, periods, False, False)
    if table.has(CAISO_START):  # it numbers the hour that comes twice 25
        within = [(parse_stamp(text).minutes or 0) % 60 for text in table.text(CAISO_START)]
        return Times(dates, 60 * np.where(periods == 25, 1, periods - 1) + within, True, True)
    if table.has("delivery_interval"):
        quarter = table.amounts("delivery_interval")
        return Times(dates, 60 * (periods - 1 + (quarter - 1) / np.nanmax(quarter)), True, True)
    if table.has("minute"):
        return Times(
            dates, 60 * (periods - (periods.min() > 0)) + table.amounts("minute"), True, True
        )
    hours = key(table.heading(PERIOD)) not in ("period", "settlementperiod", "sp")
    all_day = periods.max() in (23, 24) and len(np.unique(periods)) == 24
    if hours and all_day and not _counts_a_short_day(dates, periods):
        return Times(dates, 60 * (periods - periods.min()), True, True)
    return Times(dates, periods, False, True)


def _counts_a_short_day(dates: Array, hours: Array) -> bool:
    """Whether a Sunday before the last day lacks its last hour, as when hours are only counted."""
    sundays = np.unique(dates[(dates % 7 == 0) & (dates < dates.max())])
    return any(hours[dates == day].max() < hours.max() for day in sundays)


def _look_like_ends(minutes: Array, clocks: Array) -> bool:
    """Stamps at the end of each period say 24:00, or run from just after one midnight to another."""
    times = np.unique(minutes)
    if (clocks == DAY).any():
        return bool((clocks > 0).all())
    return (
        len(times) > 2
        and times[-1] % DAY == 0
        and times[0] % DAY == usual_steps(times)[times[0] // DAY]
    )


def usual_steps(times: Array) -> dict[int, float]:
    """By day, the commonest gap in minutes between `times`, which count from a midnight."""
    distinct = np.unique(times)
    gaps, days, usual = np.diff(distinct), (distinct[:-1] // DAY).astype(int), {}
    for day, own in zip(
        np.unique(days), np.split(gaps, np.flatnonzero(np.diff(days)) + 1), strict=False
    ):
        sizes, counts = np.unique(own, return_counts=True)
        usual[int(day)] = float(sizes[counts.argmax()])
    return usual


def _lengths_before(ends: Array) -> Array:
    """The length of the period that each of the `ends` closes."""
    usual = usual_steps(ends)
    least = min(usual.values(), default=60.0)
    return np.array([usual.get(int((end - 1e-3) // DAY), least) for end in ends.tolist()])


def _in_local_time(table: Table, minutes: Array, offsets: Array) -> Array:
    """The minutes by the clock whose midnights part the days."""
    if name := table.spelling.timezone:
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError(f'Unknown timezone {name!r}. Write it as "Europe/Berlin".') from None
        hours, place = np.unique((minutes - offsets) // 60, return_inverse=True)
        start = dt.datetime.min.replace(tzinfo=dt.UTC)
        local = [(start + dt.timedelta(hours=h - 24)).astimezone(zone) for h in hours.tolist()]
        ahead = np.array(
            [(time.utcoffset() or dt.timedelta()).total_seconds() / 60 for time in local]
        )
        return minutes - offsets + ahead[place]
    times = np.unique(minutes)
    if np.ptp(offsets) or len(times) < 2 or times[0] % DAY < times[1] - times[0]:
        return minutes
    # Whole days that begin at another hour are the days of another time zone.
    span = 2 * times[-1] - times[-2] - times[0]
    if span < DAY - 60 or min(span % DAY, -span % DAY) not in (0, 60):
        return minutes
    shift = (DAY / 2 - times[0]) % DAY - DAY / 2
    hour, minute = divmod(int(times[0] % DAY), 60)
    warn(
        f"{table.source} holds whole days that begin at {hour:02}:{minute:02}, so that is taken as "
        'local midnight. To follow a zone\'s clock changes, set timezone, such as "Europe/Berlin".'
    )
    return minutes + shift
