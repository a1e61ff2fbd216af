"""The rows of gen.csv, as generators and stores."""

from itertools import count, takewhile
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...tables.table import Table, key, table_of
from ...tables.units import TONNES
from .source import Source, labels

RENEWABLE = ("wind", "solar", "hydro")
LEFT_OUT = {"csp": "concentrating solar plant", "synccond": "synchronous condensers"}
MMBTU_PER_MWH = 1e-3  # for each BTU per kWh
ORIGINS = {"name": "GEN UID", "node": "Bus ID"}


def kinds_of(gen: Table) -> Array:
    """(rows,) "thermal", "renewable", "storage", or a key of `LEFT_OUT`, for each row of `gen`."""
    kinds = [
        kind if kind in (*LEFT_OUT, "storage") else "renewable" if fuel in RENEWABLE else "thermal"
        for kind, fuel in zip(
            map(key, gen.text("Unit Type")), map(key, gen.text("Fuel")), strict=True
        )
    ]
    return np.array(kinds, str)


def plant_left_out(gen: Table) -> list[str]:
    """A phrase for each part of `gen` that the case does not hold."""
    kinds = kinds_of(gen)
    return [phrase for kind, phrase in LEFT_OUT.items() if kind in kinds]


def _scaled(table: Table, column: str, factor: float, default: float | None = None) -> Array:
    """A `column` times the `factor` that gives our unit, unless its brackets have seen to that."""
    return table.amounts(column, default) * (1 if table.unit(column) else factor)


def _heat_curves(units: Table, thermal: Array) -> tuple[Array, Array, Array]:
    """The heat that the `thermal` ones of the `units` burn, in MMBTU per MWh.

    Returns:
        (units, segments) the share of PMax at which each segment starts, and its incremental rate,
        both NaN past a unit's last. Then (units,) the average rate at full load.
    """
    columns = list(takewhile(units.has, (f"HR_incr_{i}" for i in count(1)))) or ["HR_incr_1"]
    points = np.column_stack(
        [units.amounts(f"Output_pct_{i}", np.nan) for i in range(len(columns) + 1)]
    )
    rates = np.column_stack([units.amounts(column, np.nan) for column in columns])
    average = units.amounts("HR_avg_0", np.nan)
    units.problems.raise_any()
    units.require("HR_avg_0", ~(thermal & np.isnan(average)), "the number is missing")
    sloped = thermal & (rates > 0).any(axis=1)
    rates[~sloped] = np.nan
    given = ~np.isnan(rates)
    for i, column in enumerate(columns):
        units.require(column, given[:, i] | ~given[:, i:].any(axis=1), "the number is missing")
        falls = rates[:, i] < rates[:, max(i - 1, 0)]
        units.require(column, ~falls, "is below the rate before it, but cost must be convex")
        rises = (points[:, i] < points[:, i + 1]) & (points[:, i + 1] <= 1 + 1e-6)
        problem = f"must be a fraction above Output_pct_{i}, up to 1"
        units.require(f"Output_pct_{i + 1}", rises | ~given[:, i], problem)
    widths = np.where(given, np.diff(points), 0)
    first = np.where(sloped, points[:, 0], 1)
    average = np.where(thermal, average, 0)
    full = (average * first + np.nansum(rates * widths, axis=1)) / (first + widths.sum(axis=1))
    rates[~sloped, 0] = average[~sloped]
    return points[:, :-1], rates * MMBTU_PER_MWH, full * MMBTU_PER_MWH


def _commitment(units: Table, thermal: Array, fuel: Array, first_rate: Array) -> dict[str, Array]:
    """Our columns on commitment. `fuel` is its price, and `first_rate` the first segment's MMBTU per MWh."""
    least = units.amounts("PMin MW", 0.0)
    # The heat at the curve's first point, beyond what its first segment would burn from zero.
    first = units.amounts("Output_pct_0", 0.0) * units.amounts("PMax MW")
    no_load = first * (units.amounts("HR_avg_0", 0.0) * MMBTU_PER_MWH - first_rate)
    cold = fuel * units.amounts("Start Heat Cold MBTU", 0.0)
    columns = {
        "running_min_mw": least,
        "no_load_cost": fuel * no_load,
        "start_cost": cold + units.amounts("Non Fuel Start Cost $", 0.0),
        "stop_cost": units.amounts("Non Fuel Shutdown Cost $", 0.0),
        "min_up_hours": units.amounts("Min Up Time Hr", 0.0),
        "min_down_hours": units.amounts("Min Down Time Hr", 0.0),
    }
    flags = {"committable": thermal, "initially_on": thermal & (units.numbers("MW Inj", 0.0) > 0)}
    return flags | {name: np.where(thermal, own, np.nan) for name, own in columns.items()}


def generator_tables(
    units: Table, capacity: Array, peak: Array, must_take: Array
) -> dict[str, Table]:
    """The tables "generators" and "cost_steps".

    Args:
        units: The thermal and renewable rows of gen.csv.
        capacity: (units,) installed MW.
        peak: (units,) the most MW that is forecast to be available.
        must_take: (units,) whether each runs at all that is available.
    """
    thermal, names = kinds_of(units) == "thermal", units.names("GEN UID")
    fuel, running = units.numbers("Fuel Price $/MMBTU", 0.0), units.numbers("VOM", 0.0)
    unpriced = thermal & (np.array(units.text("Fuel Price $/MMBTU"), str) == "")
    units.require("Fuel Price $/MMBTU", ~unpriced, "the number is missing")
    ramp = _scaled(units, "Ramp Rate MW/Min", 60, 0.0)
    co2 = units.numbers("Emissions CO2 Lbs/MMBTU", 0.0) * TONNES["lb"]
    starts, rates, full_load = _heat_curves(units, thermal)
    prices = fuel[:, None] * rates + running[:, None]
    columns: dict[str, Any] = {
        "name": names,
        "node": labels(units, "Bus ID"),
        "technology": [
            category or fuel
            for category, fuel in zip(units.text("Category"), units.text("Fuel"), strict=True)
        ],
        "capacity_mw": capacity,
        "availability": np.divide(peak, capacity, out=np.ones(len(peak)), where=capacity > 0),
        "min_mw": peak * must_take,
        "cost_a": prices[:, 0],
        "cost_b": np.zeros(len(names)),
        "strategic": ~must_take & (peak > 0),
        "ramp_mw_per_hour": np.where(thermal & (ramp > 0), ramp, np.inf),
        "co2_per_mwh": co2 * full_load,
        **_commitment(units, thermal, fuel, rates[:, 0]),
    }
    steps = [
        (names[unit], starts[unit, i + 1] * capacity[unit], prices[unit, i + 1])
        for unit, i in np.argwhere(np.diff(prices) > 0)
    ]
    return {
        "generators": units.derived(columns, origins=ORIGINS | {"running_min_mw": "PMin MW"}),
        "cost_steps": table_of(units.source, ["unit", "from_mw", "price"], steps, units.problems),
    }


def storage_table(gen: Table, source: Source) -> Table:
    """The table "storage", from the stores in `gen` and their volumes in the `source`'s storage.csv."""
    stores, volumes = gen.only(kinds_of(gen) == "storage"), source.table("storage")
    names = stores.names("GEN UID")
    upper = np.array([key(position) != "tail" for position in volumes.text("position")], bool)
    volumes = volumes.only(upper & np.isin(volumes.text("GEN UID"), names))
    row_of = {name: row for row, name in enumerate(volumes.names("GEN UID"))}
    stores.require("GEN UID", np.isin(names, list(row_of)), f"has no volume in {volumes.source}")
    energy = _scaled(volumes, "Max Volume GWh", 1000)
    initial = _scaled(volumes, "Initial Volume GWh", 1000, np.nan)
    volumes.require("Initial Volume GWh", ~(initial > energy), "is more than the store holds")
    round_trip = _scaled(stores, "Storage Roundtrip Efficiency", 0.01)
    stores.require(
        "Storage Roundtrip Efficiency",
        ~((round_trip <= 0.01) | (round_trip > 1)),
        "must be in per cent, above 1 and up to 100",
    )
    source.problems.raise_any()
    rows = [row_of[name] for name in names]
    columns = {
        "name": names,
        "node": labels(stores, "Bus ID"),
        "power_mw": stores.amounts("PMax MW"),
        "charge_mw": stores.amounts("Pump Load MW", np.nan),
        "energy_mwh": energy[rows],
        "initial_mwh": initial[rows],
        "charge_efficiency": np.sqrt(round_trip),
        "discharge_efficiency": np.sqrt(round_trip),
        "wear_cost": stores.amounts("VOM", 0.0),
    }
    return stores.derived(columns, origins=ORIGINS)
