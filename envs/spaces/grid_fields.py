"""What a trader on a grid observes: its plant, the day ahead, and the last results."""

import datetime as dt
from functools import lru_cache

import numpy as np

from ...cases.case import Case
from ...cases.day import GridDay
from ...core.arrays import Array, period_mean
from ...markets.day_ahead import Clearing
from .observations import ObservationField, ObservationTable
from .supply import SupplyCurves

CYCLE_DAYS = 10_227  # 28 years, after which the weekday and the season repeat together


def grid_fields(
    case: Case, size: Array, price: float, demand: float | None = None, periods: int | None = None
) -> dict[str, ObservationField]:
    """The fields of `DayAhead-v0`.

    Args:
        case: The grid.
        size: (traders,) MW.
        price: The price per MWh that reads as 1.
        demand: The MW that read as 1. By default, the case's peak.
        periods: How many a step clears. By default, a day's.
    """
    periods = periods or case.periods
    kinds = {"buyer": ObservationField(1, 1.0)} if case.buyers.names else {}
    return {
        "capacity": ObservationField(1, float(size[: len(case.unit_names)].max())),
        "min_output": ObservationField(1, size),
        "cost": ObservationField(2, price),
        "available": ObservationField(1, size),
        "weekday": ObservationField(1, 6.0),
        "weekend": ObservationField(1, 1.0),
        "season": ObservationField(2, 1.0),
        "demand": ObservationField(periods, demand or float(case.total_demand.max())),
        "has_results": ObservationField(1, 1.0),
        "price": ObservationField(periods, price),
        "dispatch": ObservationField(periods, size),
        "system_price": ObservationField(1, price),
        "offer": ObservationField(2, price),
        "profit": ObservationField(1, size * price * (periods * case.period_hours)),
    } | kinds


def write_plants(table: ObservationTable, supply: SupplyCurves) -> None:
    """Writes into `table` what never changes about the units of `supply`."""
    table.write("capacity", supply.units.available_mw)
    table.write("min_output", supply.units.min_mw)
    table.write("cost", np.array(supply.cost_ends))
    if "buyer" in table.slices:
        table.write("buyer", supply.sides < 0)


def write_calendar(table: ObservationTable, first: dt.date, days: Array) -> None:
    """Writes into `table` the weekday and any season of (copies,) `days` since the date `first`."""
    weekday, weekend, season = _calendar(first)
    day = days % CYCLE_DAYS
    table.write("weekday", weekday.take(day, 0))
    table.write("weekend", weekend.take(day, 0))
    if "season" in table.slices:
        table.write("season", season.take(day, 0))


@lru_cache(16)
def _calendar(first: dt.date) -> tuple[Array, Array, Array]:
    """The weekday, the weekend's flag and the season, each (days, length, 1), from the date `first`."""
    day = np.arange(float(CYCLE_DAYS))[:, None, None]
    weekday = (first.weekday() + day) % 7
    angle = 2 * np.pi * (first.timetuple().tm_yday - 1 + day) / 365.25
    return weekday, 1.0 * (weekday >= 5), np.concatenate([np.sin(angle), np.cos(angle)], axis=1)


def write_clock(table: ObservationTable, period: int, periods: int) -> None:
    """Writes into `table` the time of day, at the start of this `period` of `periods`."""
    angle = 2 * np.pi * period / periods
    table.write("clock", np.array([[np.sin(angle)], [np.cos(angle)]]))


def write_day(table: ObservationTable, case: Case, today: GridDay, shares: Array) -> None:
    """Writes into `table` the calendar and the forecasts. `shares` is (series, loads)."""
    write_calendar(table, case.date(0), today.day)
    if today.cost_change is not None:
        traders = case.traders
        usual = case.sides * np.array([traders.cost_a, traders.marginal_cost(traders.available_mw)])
        table.write("cost", usual + today.cost_change.mean(axis=1, keepdims=True))
    write_conditions(table, today.levels, today.capacity, shares)


def write_conditions(
    table: ObservationTable, levels: Array, capacity: Array, shares: Array
) -> None:
    """Writes into `table` a day's `levels` of demand and its `capacity`, shaped as in `GridDay`."""
    table.write("available", period_mean(capacity))
    table.write("demand", levels @ shares.sum(axis=1, keepdims=True))


def write_results(table: ObservationTable, cleared: Clearing, profit: Array, size: Array) -> None:
    """Writes into `table` a day-ahead result and its (copies, traders) `profit`. `size` is in MW."""
    curves, sides = cleared.curves, cleared.case.sides
    ends = [period_mean(curves.a), period_mean(curves.marginal(size))]
    table.write("has_results", 1.0)
    table.write("price", cleared.trader_prices)
    table.write("dispatch", cleared.traded)
    table.write("system_price", period_mean(cleared.solved.system_price)[..., None])
    table.write("offer", sides * np.concatenate(ends, axis=1))
    table.write("profit", profit[:, None])
