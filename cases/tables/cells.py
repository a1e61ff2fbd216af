"""Numbers and dates, as people and spreadsheets spell them."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

SPACES = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
# A comma or point that could equally mark decimals or thousands, as in 1,234.
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
NUMBER = {
    ".": re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][+-]?\d+)?"),
}
MONTHS = "january february march april may june july august september october november december"
CLOCK = re.compile(
    r"[T\s]\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([AP]M)?\s*"
    r"(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?\s*(?:\(?[A-Z]{1,3}T(?:/[A-Z]+)?\)?|\(UTC\)|Uhr|[AB]:?)?$",
    re.I,
)
# The end of "start - end", which follows a time of day.
RANGE = re.compile(
    r"(?i)(.*?\d:\d\d.*?)(?:\s+(?:-|–|to|bis)\s+|(?<=\d)[–/](?=\d{4}-|\d\d?:\d\d$))\S.*"
)
SPAN_OF_CLOCKS = re.compile(r"(\d\d?:\d\d)-\d\d?:\d\d")
EXCEL_DATE = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # days since 1899-12-30, from 1954 to 2118
EXCEL_EPOCH = dt.date(1899, 12, 30)


class Stamp(NamedTuple):
    """A cell that has a date, a time of day or both.

    Attributes:
        date: The text of its date, which may be blank.
        minutes: After midnight, or None if it has no time of day.
        offset: Minutes ahead of UTC, or None if it does not say.
        ranged: Whether it went on to give an end.
    """

    date: str
    minutes: float | None = None
    offset: int | None = None
    ranged: bool = False


def tidy_number(cell: str) -> str:
    """`cell` with a plain minus, and no currency sign or spaces and apostrophes in thousands."""
    return SPACES.sub("", cell.replace("−", "-").strip("£$€ \u00a0"))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            cell = tidy_number(cell)
            fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def parse_number(cell: str, decimal: str | None) -> float:
    """The number in `cell`, whose `decimal` mark is "." or ",", or None if that is unknown.

    Raises:
        ValueError: With the reason, if it is not a number or could be read two ways.
    """
    text = tidy_number(cell)
    if decimal is None and EITHER.fullmatch(text):
        raise ValueError(
            f"{cell!r} could have decimals or thousands. "
            'Set decimal = "." or "," in case.toml, or write it without a thousands separator'
        )
    mark = decimal or "."
    if not NUMBER[mark].fullmatch(text):
        raise ValueError(f"{cell!r} is not a finite number" if cell else "the number is missing")
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def parse_stamp(cell: str) -> Stamp:
    """The parts of the timestamp in `cell`. Of a range, they are those of its start."""
    if EXCEL_DATE.fullmatch(cell):
        days, rest = divmod(round(float(cell.replace(",", ".")) * 1440), 1440)
        return Stamp(str(EXCEL_EPOCH + dt.timedelta(days)), rest if len(cell) > 5 else None)
    ranged = RANGE.fullmatch(cell) or SPAN_OF_CLOCKS.fullmatch(cell)
    text = " " + (ranged[1] if ranged else cell)
    if not (clock := CLOCK.search(text)):
        return Stamp(cell)
    hours, minutes, seconds, am_or_pm, zone = clock.groups()
    hour, offset = int(hours), None
    if am_or_pm:
        hour = hour % 12 + 12 * (am_or_pm.upper() == "PM")
    if zone:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = (60 * int(digits[:2]) + int(digits[2:])) * (-1 if "-" in zone else 1)
    time = 60 * hour + int(minutes) + int(seconds or 0) / 60
    return Stamp(text[: clock.start()].strip(" ,"), time, offset, bool(ranged))


def split_clock(cell: str) -> tuple[str, int | None]:
    """The date of the timestamp in `cell`, and its minutes after midnight if it has a time."""
    date, minutes, *_ = parse_stamp(cell)
    return date, None if minutes is None else int(minutes)


def _parts(cell: str) -> list[str]:
    text = split_clock(cell)[0].lower()
    if re.fullmatch(r"\d{8}", text):
        return [text[:4], text[4:6], text[6:]]
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b", "", text)
    return re.findall(r"[0-9]{1,8}|[a-z]+", text)


def date_order(cells: Iterable[str]) -> str | None:
    """The order "dmy" or "mdy" if one of the `cells` can be read only that way, and else None."""
    for cell in cells:
        parts = _parts(cell)
        if len(parts) == 3 and all(p.isdigit() for p in parts) and len(parts[0]) <= 2:
            if int(parts[0]) > 12 or "." in split_clock(cell)[0]:
                return "dmy"
            if int(parts[1]) > 12:
                return "mdy"
    return None


def parse_date(cell: str, order: str | None) -> dt.date:
    """The date in `cell`, without any time of day. Two-digit years lie from 1970 to 2069.

    `order` is "dmy" or "mdy" for dates such as 01/02/2012, or None if that is unknown.

    Raises:
        ValueError: With the reason, if it is not a date or could be read two ways.
    """
    unreadable = ValueError(f"{cell!r} is not a date. Write it as 2012-01-31")
    parts = _parts(cell)
    if len(parts) != 3:
        raise unreadable
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
        if order is None and month.isdigit() and day.lstrip("0") != month.lstrip("0"):
            raise ValueError(
                f"{cell!r} could be day first or month first. "
                'Set date_order = "dmy" or "mdy" in case.toml, or write it as 2012-01-31'
            )
    named = [str(i) for i, name in enumerate(MONTHS.split(), 1) if name.startswith(month)]
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return dt.date(century + int(year), int(named[0] if len(month) > 2 else month), int(day))
    except (ValueError, IndexError):
        raise unreadable from None
