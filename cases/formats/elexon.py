"""Elexon's Balancing Mechanism files: bids, physical notifications and fuel types.

Two layouts are read: BMRS downloads, which have an HDR row and no column names, and the
tables of the Insights service or the API before it.
"""

import datetime as dt
import re
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems, some_of, warn
from ..tables.csv_files import DELIMITERS, make_table, read_table, split_rows
from ..tables.table import Spelling, Table
from ..tables.text import read_text
from ..tables.workbook import SUFFIXES, read_sheets

# Each column under its names in the Insights service, and in the API before it.
UNIT, OPERATORS_UNIT = (
    "bmu_id|bm_unit|bm_unit_id",
    "national_grid_bm_unit|ngc_bm_unit_name|ngc_bmu_id",
)
PAIR, PRICE = "pair_id|bid_offer_pair_number", "bid|bid_price"
LEVEL_FROM = "level_from|bid_offer_level_from|pn_level_from"
LEVEL_TO = "level_to|bid_offer_level_to|pn_level_to"
DATASET = "dataset|record_type"
# None of these bears on what a unit asks to produce less.
IDLE = "offer|offer_price time_from time_to bm_unit_type lead_party_name active_flag"
MOST_PERIODS = 50  # on the day when the clocks go back
DATE, PERIOD = "settlement_date", "settlement_period"
BMRS_COLUMNS = {
    "BOD": "pair_id time_from level_from time_to level_to bid offer",
    "PN": "settlement_period time_from level_from time_to level_to",
}
Period = tuple[dt.date, int]


class Bid(NamedTuple):
    """One band of a unit's bid to produce less.

    Attributes:
        unit: The name of the balancing mechanism unit.
        period: The settlement date, and the half hour from 1.
        pair: The band's number. -1 is the first below the notified output.
        mw: The band's mean depth.
        price: In £/MWh. A negative price is paid to the unit.
    """

    unit: str
    period: Period
    pair: int
    mw: float
    price: float


def read_bids(path: Path) -> list[Bid]:
    """The bids to produce less in the bid-offer (BOD) file at `path`. Offers are left out."""
    table, periods = _records(path, "BOD", [PAIR, PRICE])
    depth = -_mean_level(table)
    pairs, prices = table.numbers(PAIR), table.numbers(PRICE, None, "price")
    rows = zip(_units(table), periods, pairs, depth, prices, strict=True)
    table.problems.raise_any()
    return [
        Bid(unit, period, int(pair), max(float(mw), 0.0), float(price))
        for unit, period, pair, mw, price in rows
        if pair < 0
    ]


def read_notifications(path: Path) -> dict[tuple[str, Period], float]:
    """By unit and period, the mean MW in the file of physical notifications (PN) at `path`."""
    table, periods = _records(path, "PN", ["time_from", "time_to"])
    spans = zip(_minutes(table, "time_from"), _minutes(table, "time_to"), strict=True)
    levels = _mean_level(table)
    rows = zip(_units(table), periods, spans, levels, strict=True)
    table.problems.raise_any()
    sums: dict[tuple[str, Period], tuple[float, float]] = {}
    for unit, period, (start, end), level in rows:
        energy, minutes = sums.get((unit, period), (0.0, 0.0))
        length = (end - start) % 1440
        sums[unit, period] = energy + level * length, minutes + length
    return {key: float(energy / minutes) for key, (energy, minutes) in sums.items() if minutes}


def read_wind_units(path: Path) -> set[str]:
    """The wind units in the fuel-type list at `path`, which is a workbook or a CSV file.

    Each is there under both its settlement name and the system operator's.
    """
    name, columns = "sett_bmu_id|elexon_bm_unit", ["fuel_type"]
    if path.suffix.lower() in SUFFIXES:
        rows = next(iter(read_sheets(path).values()), [])
        table = make_table(path.name, rows, [name, *columns], Problems(), Spelling())
    else:
        table = read_table(path, [name, *columns])
    table.problems.raise_any()
    units = zip(
        *map(table.text, ("fuel_type", name, "ngc_bmu_id|national_grid_bm_unit")), strict=True
    )
    return {unit for fuel, *names in units if fuel.upper() == "WIND" for unit in names} - {
        "",
        "NULL",
    }


def _records(path: Path, kind: str, columns: list[str]) -> tuple[Table, list[Period]]:
    """A file's rows of one kind, in either layout, and the settlement period of each."""
    text = read_text(path)
    mark = re.search(rf'^\W*HDR"? *([{DELIMITERS}])', text[:5000], re.M | re.I)
    if not mark:
        table = _of_kind(
            read_table(path, [UNIT, DATE, PERIOD, LEVEL_FROM, LEVEL_TO, *columns]), kind
        )
        known = [UNIT, OPERATORS_UNIT, DATE, PERIOD, LEVEL_FROM, LEVEL_TO, DATASET, *columns]
        # Other datasets in the same file have columns of their own, which are blank in these rows.
        if unknown := table.unknown([*known, *IDLE.split()]):
            warn(f"{path.name}: these columns are not used: {some_of(unknown)}.")
        return table, list(zip(table.dates(DATE), _periods(table), strict=True))

    rows = split_rows(text, mark[1], path.name)
    head = next((row for _, row in rows if row[0].upper() == "HDR"), [])
    try:
        _, contents, day, number, *_ = head
        date = dt.datetime.strptime(day, "%Y%m%d").date()
        period = None if number == "*" else int(number)
    except ValueError:
        raise InputError(f"{path.name}: its HDR row has no date and settlement period.") from None
    if not any(row[0].upper() == "FTR" for _, row in rows):
        raise InputError(f"{path.name} is cut short: it has no FTR row at the end.")
    header = (0, ["kind", "bm_unit", *BMRS_COLUMNS[kind].split()])
    body = [(line, row) for line, row in rows if row[0].upper() == kind]
    if not body:
        raise InputError(f"{path.name} has no {kind} rows. It holds {contents.lower()}.")
    # This layout has three decimals and no thousands separators.
    comma = any("," in cell for _, row in body for cell in row[2:])
    table = make_table(
        path.name, [header, *body], [UNIT], Problems(), Spelling(decimal="," if comma else ".")
    )
    if table.has(PERIOD):
        return table, [(date, number) for number in _periods(table)]
    if period is not None:
        return table, [(date, period)] * len(table)
    return table, [(date, number) for number in _periods_by_time(table, date)]


def _of_kind(table: Table, kind: str) -> Table:
    """The rows of one dataset. A download of physical data also has QPN, MELS and MILS."""
    kinds = np.array([cell.upper() for cell in table.text(DATASET)], str)
    if not (kinds != "").any():
        return table
    if kind not in kinds:
        raise InputError(
            f"{table.source} has no {kind} rows. It holds {some_of(sorted(set(kinds.tolist())))}."
        )
    table.require(DATASET, kinds != "", "the dataset is missing")
    return table.only(kinds == kind)


def _periods(table: Table) -> list[int]:
    numbers = table.numbers(PERIOD)
    valid = np.isin(numbers, np.arange(1, MOST_PERIODS + 1)) | np.isnan(numbers)
    table.require(PERIOD, valid, f"must be a whole number from 1 to {MOST_PERIODS}")
    table.problems.raise_any()
    return numbers.astype(int).tolist()


def _periods_by_time(table: Table, date: dt.date) -> list[int]:
    """A whole day's times are UTC, and its periods count from midnight in London."""
    midnight = dt.datetime.combine(date, dt.time(), ZoneInfo("Europe/London")).astimezone(dt.UTC)
    periods = []
    for row, text in enumerate(table.text("time_from")):
        try:
            start = dt.datetime.strptime(re.sub(r"\D", "", text)[:12], "%Y%m%d%H%M")
            periods.append(
                (start.replace(tzinfo=dt.UTC) - midnight) // dt.timedelta(minutes=30) + 1
            )
        except ValueError:
            periods.append(0)
        if not 1 <= periods[-1] <= MOST_PERIODS:
            table.report(row, "time_from", f"is not a time in the settlement day {date}")
    return periods


def _mean_level(table: Table) -> Array:
    return (table.numbers(LEVEL_FROM, None, "power") + table.numbers(LEVEL_TO, None, "power")) / 2


def _units(table: Table) -> list[str]:
    """Settlement names. A few units have only the system operator's name."""
    names = zip(table.text(UNIT), table.text(OPERATORS_UNIT), strict=True)
    units = [own or other for own, other in names]
    table.require(UNIT, np.array(units) != "", "the name is missing")
    return units


def _minutes(table: Table, column: str) -> list[int]:
    """Minutes after midnight, from 20220319130100 or 2022-03-19T13:01:00Z."""
    minutes = []
    for row, text in enumerate(table.text(column)):
        clock = re.search(r"^\d{8}(\d\d)(\d\d)\d\d$", text) or re.search(r"(\d\d?):(\d\d)", text)
        if not clock:
            table.report(row, column, f"{text!r} is not a time")
        minutes.append(60 * int(clock[1]) + int(clock[2]) if clock else 0)
    return minutes
