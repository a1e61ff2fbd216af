"""Which days of a case an environment plays."""

import datetime as dt

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, whole

__all__ = ["FIRST_MONDAY", "calendar_of", "day_number", "place_of"]

LEAST_DAYS_TO_SPLIT = 28
FIRST_MONDAY = dt.date(2001, 1, 1)  # the calendar of a series that has no dates


def day_number(day: int | str | dt.date, first: dt.date, days: int, name: str) -> int:
    """The number, from 0, of a `day` that is given as a number, a date or the text of either.

    Raises:
        InputError: If it is not among the `days` from `first`, which the case `name` covers.
    """
    if isinstance(day, str):
        try:
            day = int(day) if day.isdigit() else dt.date.fromisoformat(day)
        except ValueError:
            raise InputError(f"{day!r} is neither a day number nor a date.") from None
    if isinstance(day, dt.date):
        if not first <= day <= (last := first + dt.timedelta(days=days - 1)):
            raise InputError(f"{name} has no {day}: it covers {first} to {last}.")
        return (day - first).days
    return whole("The day", day, 0, days - 1)


def calendar_of(
    days: int, weeks: str = "all", first: int | None = None, last: int | None = None
) -> Array:
    """The numbers of the days from `first` to `last`, both included, that lie in `weeks`.

    Args:
        days: How many days the case has.
        weeks: "scoring" is every fourth week of the case, "training" the rest, and "all" both.
            A span of under 28 days is not split.
        first: By default 0.
        last: By default the case's last day.
    """
    first, last = first or 0, days - 1 if last is None else last
    if max(first, last) >= days:
        raise InputError(f"The case has no day {max(first, last)}: its last is day {days - 1}.")
    if first > last:
        raise InputError(f"first_day (day {first}) is after last_day (day {last}).")
    span = np.arange(first, last + 1)
    if weeks == "all" or len(span) < LEAST_DAYS_TO_SPLIT:
        return span
    held_out = span // 7 % 4 == 3
    return span[held_out == (weeks == "scoring")]


def place_of(calendar: Array, start: int | None, first: int | None, last: int | None) -> int | None:
    """Where an episode begins in a calendar.

    Args:
        calendar: Rising day numbers, from `calendar_of`.
        start: The day to begin on. If the calendar skips it, the next day that it has.
        first: The earliest day that `start` may be, or None for 0.
        last: The latest, or None for no limit.

    Returns:
        A position in `calendar`, which is its length if no day is left. None if `start` is None.

    Raises:
        InputError: If `start` is not from `first` to `last`.
    """
    if start is None:
        return None
    if start < (first or 0) or (last is not None and start > last):
        raise InputError(f"start_day (day {start}) is not between first_day and last_day.")
    return int(np.searchsorted(calendar, start))
