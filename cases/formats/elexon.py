"""Elexon's Balancing Mechanism files: bids, physical notifications and fuel types.

Two layouts are read: BMRS downloads, which have an HDR row and no column names, and the
Insights service's tables.
"""

import datetime as dt
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError, Problems
from ..tables.csv_files import DELIMITERS, make_table, read_table, split_rows
from ..tables.table import Spelling, Table
from ..tables.text import read_text
from ..tables.workbook import SUFFIXES, read_sheets

UNIT = "bmu_id|bm_unit"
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
    table, periods = _records(path, "BOD", ["pair_id", "bid|bid_price"])
    depth = -(table.numbers("level_from") + table.numbers("level_to")) / 2
    pairs, prices = table.numbers("pair_id"), table.numbers("bid|bid_price")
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
    levels = (table.numbers("level_from") + table.numbers("level_to")) / 2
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
        table = read_table(path, [UNIT, DATE, PERIOD, "level_from", "level_to", *columns])
        numbers = table.amounts(PERIOD)
        dates = table.dates(DATE)
        table.problems.raise_any()
        return table, list(zip(dates, numbers.astype(int).tolist(), strict=True))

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
    if period is not None:
        return table, [(date, period)] * len(table)
    # A whole day's file. Its times are UTC, and its periods count from the earliest.
    starts = table.text("time_from")
    minutes = _minutes(table, "time_from")
    midnight = minutes[starts.index(min(starts))]
    return table, [(date, (minute - midnight) % 1440 // 30 + 1) for minute in minutes]


def _units(table: Table) -> list[str]:
    """Settlement names. A few units have only the system operator's name."""
    names = zip(table.text(UNIT), table.text("national_grid_bm_unit"), strict=True)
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
