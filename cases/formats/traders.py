"""The tables of those who bid: generators, buyers and stores, with their steps and their availability."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, resampled
from ...core.errors import InputError, some_of, suggest, warn
from ..components import Availability, Buyers, CostChanges, Loads, Requirement, Units
from ..generators import COMMITMENT
from ..stores import Stores
from ..tables.series import TOTAL, Series, read_series, value_columns
from ..tables.table import NOTES, Table, key, unguard


def read_units(table: Table, steps: Table | None, nodes: Sequence[str]) -> Units:
    """The generators in `table`, at `nodes`, with the cost steps in `steps`."""
    if not len(table):
        table.problems.append(f"{table.source} has no generators.")
    names, cost_a = table.names("name"), table.numbers("cost_a")
    step_mw, step_rise = _steps(steps, "unit", names, cost_a)
    units = Units(
        names=names,
        cost_c=table.numbers("cost_c", 0.0),
        step_mw=step_mw,
        step_rise=step_rise,
        node=table.lookup("node", nodes, "node"),
        capacity_mw=table.amounts("capacity_mw"),
        cost_a=cost_a,
        cost_b=table.amounts("cost_b"),
        availability=table.amounts("availability", 1.0),
        min_mw=table.numbers("min_mw", 0.0),
        strategic=table.flags("strategic", True),
        technology=tuple(map(unguard, table.text("technology"))),
        owner=tuple(map(unguard, table.text("owner"))),
        ramp_mw_per_hour=table.amounts("ramp_mw_per_hour", np.inf),
        ramp_down_mw_per_hour=table.signed_limits("ramp_down_mw_per_hour", np.nan),
        initial_mw=table.numbers("initial_mw", np.nan),
        co2_per_mwh=table.numbers("co2_per_mwh", 0.0),
    )
    units = _with_commitment(table, units)
    table.require(
        "ramp_down_mw_per_hour", ~(units.ramp_down_mw_per_hour < 0), "must not be negative"
    )
    outside = (units.initial_mw > units.capacity_mw + 1e-9) | (
        units.initial_mw < np.minimum(units.min_mw, 0) - 1e-9
    )
    table.require("initial_mw", ~outside, "is not an output that the unit can have")
    table.require("availability", ~(units.availability > 1), "must be a fraction from 0 to 1")
    above = (units.min_mw > units.available_mw + 1e-9) & (units.available_mw >= 0)
    table.require("min_mw", ~above, "is above the available capacity")
    return units


def _with_commitment(table: Table, units: Units) -> Units:
    """The `units` with the columns of `table` that say how they start and stop."""
    columns: dict[str, Any] = {
        name: table.flags(name, usual) if isinstance(usual, bool) else table.numbers(name, usual)
        for name, usual in COMMITMENT.items()
    }
    for name in COMMITMENT.keys() - {"no_load_cost"}:  # a fitted line may pass below zero
        table.require(name, ~(columns[name] < 0), "must not be negative")
    stated = {name: np.array(table.text(name), str) != "" for name in COMMITMENT}
    switching, producing = columns["committable"], units.initial_mw > 0
    if not table.has("committable") and (unused := [k for k, v in stated.items() if v.any()]):
        warn(f"{table.source}: with no column `committable`, {some_of(unused)} are not used.")
    columns["initially_on"] |= switching & producing & ~stated["initially_on"]
    units = replace(units, **columns)
    least = units.committed().min_mw
    for column, wrong, problem in [
        ("min_mw", least < 0, "must not be negative in a committable unit"),
        ("running_min_mw", units.running_min_mw > units.capacity_mw, "is above the capacity"),
        ("initial_mw", producing & ~units.initially_on, "must be 0 in a unit that starts off"),
        ("start_mw", units.start_mw < least - 1e-9, "is below the minimum output"),
        ("stop_mw", units.stop_mw < least - 1e-9, "is below the minimum output"),
    ]:
        table.require(column, ~(switching & wrong), problem)
    return units


def read_buyers(
    table: Table | None, steps: Table | None, nodes: Sequence[str], units: Sequence[str]
) -> Buyers:
    """The buyers in `table`, at `nodes`, with the value `steps`. None is named as one of `units`."""
    if not table:
        _steps(steps, "buyer", (), np.zeros(0))  # reports them
        return Buyers()
    names, value_a = table.names("name"), table.numbers("value_a")
    table.require("name", ~np.isin(names, units), "is also the name of a generator")
    step_mw, step_drop = _steps(steps, "buyer", names, value_a)
    return Buyers(
        names=names,
        node=table.lookup("node", nodes, "node"),
        capacity_mw=table.amounts("capacity_mw"),
        value_a=value_a,
        value_b=table.amounts("value_b"),
        value_c=table.numbers("value_c", 0.0),
        strategic=table.flags("strategic", False),
        owner=tuple(map(unguard, table.text("owner"))),
        step_mw=step_mw,
        step_drop=step_drop,
    )


def read_stores(table: Table | None, nodes: Sequence[str], others: Sequence[str]) -> Stores:
    """The stores in `table`, at `nodes`. None is named as one of the `others` who bid."""
    if not table:
        return Stores()
    names, power, energy = (
        table.names("name"),
        table.amounts("power_mw"),
        table.amounts("energy_mwh"),
    )
    table.require("name", ~np.isin(names, others), "is also the name of a generator or a buyer")
    charge, initial = (table.amounts(column, np.nan) for column in ("charge_mw", "initial_mwh"))
    stores = Stores(
        names=names,
        node=table.lookup("node", nodes, "node"),
        power_mw=power,
        energy_mwh=energy,
        charge_mw=np.where(np.isnan(charge), power, charge),
        charge_efficiency=table.numbers("charge_efficiency", 1.0),
        discharge_efficiency=table.numbers("discharge_efficiency", 1.0),
        initial_mwh=np.where(np.isnan(initial), energy / 2, initial),
        self_discharge=table.amounts("self_discharge", 0.0),
        wear_cost=table.amounts("wear_cost", 0.0),
        strategic=table.flags("strategic", True),
        owner=tuple(map(unguard, table.text("owner"))),
    )
    for column in ("charge_efficiency", "discharge_efficiency"):
        share = getattr(stores, column)
        table.require(column, ~((share <= 0) | (share > 1)), "must be a fraction above 0, up to 1")
    table.require("self_discharge", ~(stores.self_discharge >= 1), "must be a fraction below 1")
    table.require("initial_mwh", ~(initial > energy + 1e-9), "is more than the store holds")
    return stores


def _steps(
    table: Table | None, kind: str, names: Sequence[str], first: Array
) -> tuple[Array, Array]:
    """From `from_mw` upwards, `price` takes the place of the `first` price of a unit or buyer."""
    if not table:
        return np.zeros((len(names), 0)), np.zeros((len(names), 0))
    trader, start = table.lookup(kind, names, kind), table.amounts("from_mw")
    price, way = table.numbers("price"), 1 if kind == "unit" else -1
    table.problems.raise_any()
    fault = (
        "is below {:g}, but marginal cost must not fall as output rises"
        if kind == "unit"
        else "is above {:g}, but marginal value must not rise as more is bought"
    )
    mw, height = np.zeros((2, len(names), np.bincount(trader).max()))
    count, last = np.zeros(len(names), int), first.copy()
    for row in np.lexsort((start, trader)).tolist():
        own = trader[row]
        if (step := way * (price[row] - last[own])) < 0:
            table.report(row, "price", fault.format(last[own]))
        mw[own, count[own] :], height[own, count[own]] = start[row], step
        count[own], last[own] = count[own] + 1, price[row]
    return mw, height


def _by_trader(
    table: Table, names: Sequence[str], kind: str, what: str = "unit"
) -> tuple[Array, Series]:
    """The position in `names` of each column of a series, and its values of this `kind`."""
    by_column = {table.position(name): trader for trader, name in enumerate(names)}
    columns = [
        column
        for column in value_columns(table)
        if key(column) not in NOTES or table.position(column) in by_column
    ]
    for column in columns:
        if table.position(column) not in by_column:
            raise InputError(
                f"{table.source}: the column {column!r} is not a {what}. {suggest(column, names)}"
            )
    if not columns:
        raise InputError(f"{table.source} needs a column for each {what} that varies.")
    values = np.column_stack([table.numbers(column, None, kind) for column in columns])
    if kind == "fraction":
        for column, share in zip(columns, values.T, strict=True):
            table.require(column, ~((share < 0) | (share > 1)), "must be a fraction from 0 to 1")
    if kind == "power":
        for column, mw in zip(columns, values.T, strict=True):
            table.require(column, ~(mw < 0), "must not be negative")
    series = read_series(table, values)
    table.problems.raise_any()
    return np.array([by_column[table.position(column)] for column in columns]), series


def read_shares(table: Table, names: Sequence[str]) -> tuple[Array, Series]:
    """The position in `names` of each column of an availability `table`, and their shares."""
    return _by_trader(table, names, "fraction")


def on_days_of(loads: Loads, series: Series, source: str, finer: bool = False) -> Array:
    """The (days or 1, periods, columns) values of a `series` on the days of the `loads`.

    If they may be `finer`, each period of the loads can have several. A series with one value a day
    holds for all of that day's periods. `source` names its file, for messages.
    """
    days, periods = loads.levels.shape[:2]
    skip = (
        (loads.first_date - series.first_date).days if loads.first_date and series.first_date else 0
    )
    values = series.values[skip : skip + days]
    repeats = len(series.values) == 1 and not series.first_date
    if values.shape[1] == 1:
        values = resampled(values, periods)
    fits = values.shape[1] % periods == 0 if finer else values.shape[1] == periods
    if skip < 0 or not fits or (len(values) != days and not repeats):
        raise InputError(
            f"{source} must cover the demand's {days} days of {periods} periods"
            f"{' (or a multiple of that)' * finer}, or be one day with no date."
        )
    return values


def read_availability(
    table: Table | None, units: Units, buyers: Buyers, loads: Loads
) -> tuple[Availability, Availability]:
    """What `table` says of the `units` and of the `buyers`, over the days of the `loads`."""
    if table is None:
        return Availability(), Availability()
    trader, series = read_shares(table, units.names + buyers.names)
    share, sells = on_days_of(loads, series, table.source), trader < len(units.names)

    def of(chosen: Array, first: int) -> Availability:
        if not chosen.any():
            return Availability()
        return Availability(trader[chosen] - first, share[..., chosen])

    return of(sells, 0), of(~sells, len(units.names))


def read_costs(table: Table | None, units: Units, loads: Loads) -> tuple[Units, CostChanges]:
    """The `units` at the mean of each `cost_a` in `table`, and its changes on the days of the `loads`."""
    if table is None:
        return units, CostChanges()
    unit, series = _by_trader(table, units.names, "price")
    costs, cost_a = on_days_of(loads, series, table.source), units.cost_a.copy()
    cost_a[unit] = costs.mean(axis=(0, 1))
    return replace(units, cost_a=cost_a), CostChanges(unit, costs - cost_a[unit])


def read_requirement(table: Table | None, zones: Sequence[str], loads: Loads) -> Requirement:
    """The reserve that `table` requires of `zones` or in total, on the days of the `loads`."""
    if table is None:
        return Requirement()
    zone, series = _by_trader(table, [TOTAL, *zones], "power", "zone")
    names = tuple(zones[i - 1] if i else "" for i in zone)
    return Requirement(names, on_days_of(loads, series, table.source))
