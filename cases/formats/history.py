"""Past prices and volumes, for bidders to learn from, and users' own demand series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems
from ..case import Case
from ..tables.csv_files import read_table
from ..tables.series import TIME, TOTAL, Series, read_series
from ..tables.table import Table, key
from .build import NO_LOAD
from .published import PRICE, read_total_demand

MARKET_PRICES = {"day_ahead": PRICE, "curtailment": PRICE, "inc": "inc_price", "dec": "dec_price"}
LONGEST_GAP = 6  # periods of missing prices that are bridged


def read_column(table: Table, column: str, blanks: bool = False) -> Series:
    """One `column` of `table`, as (days, periods). With `blanks`, empty cells are NaN.

    Raises:
        InputError: With all that is wrong in the table.
    """
    series = read_series(table, table.numbers(column, np.nan if blanks else None))
    table.problems.raise_any()
    return series


def with_demand(case: Case, path: Path, column: str | None = None) -> Case:
    """`case` with no noise, and with total MW from the CSV file at `path`, such as NESO's.

    `column` picks one of several series. Each load keeps its share of the case's energy.

    Raises:
        InputError: If the file is wrong, or does not cover the periods of the case's availability.
    """
    series = read_total_demand(path, column, case.settings)
    usual = case.loads.levels.sum(axis=(0, 1)) @ case.loads.shares
    if not usual.sum():  # a case of buyers has no demand of its own to go by
        if len(case.node_names) > 1 and case.load_names == (NO_LOAD,):
            raise InputError(f"{case.name} has no loads to say at which nodes {path.name} applies.")
        usual = case.loads.shares.sum(axis=0)
    loads = replace(
        case.loads,
        levels=series.values,
        shares=usual[None] / usual.sum(),
        first_date=series.first_date,
    )
    fitting = series.values.shape[:2], (1, series.values.shape[1])
    for varying in (case.availability, case.buyer_availability):
        if len(varying.unit) and varying.share.shape[:2] not in fitting:
            raise InputError(
                f"{path.name} does not cover the same periods as the case's availability."
            )
    if len(case.cost_changes.unit) and case.cost_changes.change.shape[:2] not in fitting:
        raise InputError(f"{path.name} does not cover the same periods as the case's costs.")
    hours = series.period_hours or case.period_hours
    settings = case.settings.model_copy(update={"noise": None, "period_hours": hours})
    # The new demand has no actual series, and the weather's must still fit its days.
    actuals, (days, periods) = replace(case.actuals, levels=None), series.values.shape[:2]
    if actuals.periods % periods or len(actuals.availability.share) not in (1, days):
        raise InputError(
            f"{path.name} does not cover the same periods as the case's actual weather."
        )
    return replace(case, loads=loads, settings=settings, actuals=actuals)


@dataclass
class History:
    """A market's past, by day and period. Gaps of up to six periods are interpolated.

    Attributes:
        table: The file's rows.
        rows: (days, periods) the table's row for each.
        weekdays: (days,) from 0 for Monday, on which an undated table begins.
        load: (days, periods) total demand in MW, or zeros if the table has none.
    """

    table: Table
    rows: Array
    weekdays: Array
    load: Array

    def _column(self, column: str) -> Array:
        values = self.table.numbers(column, np.nan)[self.rows].ravel()
        self.table.problems.raise_any()
        known = np.flatnonzero(~np.isnan(values))
        if not len(known) or np.diff([-1, *known, len(values)]).max() > LONGEST_GAP + 1:
            raise InputError(
                f"{self.table.source}, {column.split('|')[0]}: "
                f"more than {LONGEST_GAP} values in a row are missing."
            )
        return np.interp(np.arange(len(values)), known, values[known]).reshape(self.rows.shape)

    def prices(self, market: str, nodes: Sequence[str]) -> Array | None:
        """Past prices at each unit's node.

        Args:
            market: "day_ahead", "curtailment", "inc" or "dec". Day-ahead prices come from each
                node's own column where it has one.
            nodes: The name of each unit's node.

        Returns:
            (days, units, periods) per MWh, or None if "inc" or "dec" has no column.

        Raises:
            InputError: If another market has no column, or a gap is too long.
        """
        general = MARKET_PRICES[market]
        own = [f"LMP {n}|{n}|LMP{n.lower().removeprefix('node')}|{general}" for n in nodes]
        columns = own if market == "day_ahead" else [general] * len(nodes)
        if all(map(self.table.has, columns)):
            by_name = {column: self._column(column) for column in set(columns)}
            return np.stack([by_name[column] for column in columns], axis=1)
        if general == PRICE:
            raise InputError(f"{self.table.source} has no `price` column, nor one for each node.")
        return None

    def fill_volumes(self, volumes: Array, units: Sequence[str]) -> None:
        """Overwrites `volumes`, (days, units, periods) MW, for those `units` that have a column."""
        for i, unit in enumerate(units):
            if self.table.has(column := f"{unit} MW|{unit}"):
                volumes[:, i] = self._column(column)


def read_history(source: Path | Table, periods: int) -> History:
    """The history in `source`, a CSV file or a table, which must have `periods` periods a day.

    If `periods` is 1, each row counts as a day. Days at the end with no prices are the future, and
    are left out.

    Raises:
        InputError: If the table is wrong, or its days have another length.
    """
    table = (
        replace(source, problems=Problems())
        if isinstance(source, Table)
        else read_table(source, [TIME])
    )
    series = read_series(table, np.arange(len(table)))
    table.problems.raise_any()
    rows = series.values.reshape(-1, 1) if periods == 1 else series.values
    if rows.shape[1] != periods:
        raise InputError(f"{table.source} has {rows.shape[1]} periods a day, not {periods}.")
    prices = [table.text(PRICE), *(table.text(h) for h in table.header if key(h).startswith("lmp"))]
    priced = np.flatnonzero((np.array(prices) != "").any(axis=0)[rows].any(axis=1))
    rows = rows[: priced[-1] + 1] if len(priced) else rows
    first = series.first_date.weekday() if series.first_date else 0
    history = History(table, rows, (first + np.arange(len(rows))) % 7, np.zeros(rows.shape))
    if table.has(TOTAL):
        history.load = history._column(TOTAL)
    return history
