"""A folder of wind plants, for the curtailment market."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems
from ...core.schema import validate
from ..tables.csv_files import read_table
from ..tables.series import TIME, TOTAL, read_demand
from ..tables.table import unguard
from ..tables.text import read_toml
from ..wind import WindCase, WindSettings

REQUIRED = ["name", "capacity_mw", "cost"]
OPTIONAL = ["wind_speed_factor", "owner", "strategic"]
PEAK_PER_MW = 2.4  # peak demand for each MW of wind, as on Shetland


def eight_profiles(demand: Array, first: dt.date) -> Array:
    """(8760,) MW by hour, in which each day is the mean of its season's weekdays or weekends.

    `demand` is (days, periods) MW for a year or more, from the date `first`.
    """
    hourly = demand.reshape(len(demand), 24, -1).mean(axis=2)
    dates = [first + dt.timedelta(day) for day in range(len(demand))]
    kind = np.array([2 * (date.month % 12 // 3) + (date.weekday() >= 5) for date in dates])
    return np.array([hourly[kind == k].mean(axis=0) for k in range(8)])[kind[:365]].ravel()


def read_plants(folder: Path, files: Mapping[str, Path], usual_demand: Array) -> WindCase:
    """The curtailment case in a `folder` with a plants.csv.

    Args:
        folder: It gives the case its name.
        files: Its files, by lower-case name.
        usual_demand: (hours,) the shape of demand, for a folder that has no demand.csv.

    Raises:
        InputError: If a file is wrong, there are no plants, or demand is not for whole days.
    """
    toml = read_toml(files["case.toml"]) if "case.toml" in files else {}
    settings, problems = validate(WindSettings, toml, "case.toml"), Problems()
    table = read_table(files["plants.csv"], REQUIRED, problems, settings)
    table.warn_of_misspelt([*REQUIRED, *OPTIONAL, "observed_bid"])
    if not len(table):
        raise InputError(f"{table.source} has no plants.")
    capacity, peak = table.amounts("capacity_mw"), settings.peak_demand_mw
    if "demand.csv" in files:
        given = read_table(files["demand.csv"], [TIME, TOTAL], problems, settings)
        series = read_demand(given, [TOTAL])
        days = series.values
        problems.raise_any()
        if days.shape[1] % 24 or not days.any():
            raise InputError("demand.csv must give some demand, for whole days of 24 hours.")
        hourly = days.reshape(len(days), 24, -1).mean(axis=2)
        demand = (hourly if series.period_hours else days).ravel()
    else:
        demand, peak = usual_demand, peak or PEAK_PER_MW * capacity.sum()
    case = WindCase(
        name=folder.resolve().name,
        unit_names=table.names("name"),
        capacity_mw=capacity,
        cost=table.numbers("cost"),
        wind_speed_factor=table.amounts("wind_speed_factor", 1.0),
        owner=tuple(map(unguard, table.text("owner"))),
        strategic=table.flags("strategic", True),
        demand=demand * peak / demand.max() if peak else demand,
        settings=settings,
    )
    problems.raise_any()
    return case
