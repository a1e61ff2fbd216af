"""A network from PyPSA's `export_to_csv_folder`. The export leaves out columns at their default."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems, warn
from ..case import Case
from ..components import Availability
from ..settings import CaseSettings
from ..tables.csv_files import read_table
from ..tables.series import Series, read_series
from ..tables.table import Table, key, table_of
from .build import build_case
from .folder import read_settings

# Ohm per km of PyPSA's standard transmission lines.
LINE_TYPES = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 490/64 4-bundle 380.0": 0.16,
    "Al/St 560/50 4-bundle 750.0": 0.276,
    "HTLS 4-bundle 380.0": 0.26,
}
OTHER_COMPONENTS = {
    "storage_units": "storage units",
    "stores": "stores",
    "global_constraints": "global constraints",
    "processes": "processes",
}
OTHER_COLUMNS = {
    "generators": "committable p_nom_extendable ramp_limit_up ramp_limit_down e_sum_min e_sum_max p_set",
    "lines": "s_nom_extendable",
    "transformers": "s_nom_extendable",
    "links": "committable p_nom_extendable marginal_cost_quadratic "
    "ramp_limit_up ramp_limit_down bus2 p_set delay",
}
OTHER_SERIES = (
    "marginal_cost marginal_cost_quadratic p_min_pu p_max_pu p_set s_max_pu efficiency phase_shift"
)
USED_SERIES = ("loads-p_set", "generators-p_max_pu")


class Export:
    """The CSV files of one PyPSA network.

    Args:
        files: Their paths, by lower-case name.
        settings: The folder's case.toml, which settles their spelling.

    Attributes:
        problems: The faults in all the tables that have been read.
    """

    def __init__(self, files: Mapping[str, Path], settings: CaseSettings) -> None:
        self.files, self.settings, self.problems = files, settings, Problems()

    def table(self, name: str, *required: str, inactive: bool = False) -> Table:
        """The rows of a component such as "lines", which are none if it has no file.

        Args:
            name: The file's name, without ".csv". With no `name` column, the first holds the names.
            *required: The columns that it must have.
            inactive: Whether to keep the rows whose `active` is false.
        """
        if f"{name}.csv" not in self.files:
            return table_of(f"{name}.csv", ["name", *required], [], self.problems)
        table = read_table(self.files[f"{name}.csv"], required, self.problems, self.settings)
        header = table.header if table.has("name") else ["name", *table.header[1:]]
        rows = [
            row
            for row, active in zip(table.rows, table.flags("active", True), strict=True)
            if active or inactive
        ]
        return replace(table, header=header, rows=rows)

    def series(self, name: str, static: Table, default: float, snapshots: int) -> Array:
        """(snapshots, components) an attribute's series where it has one, and else its one value.

        Args:
            name: The component and the attribute, as in "loads-p_set".
            static: The component's own table.
            default: PyPSA's value where neither gives one.
            snapshots: How many rows the series must have.
        """
        values = np.tile(static.numbers(name.split("-")[1], default), (snapshots, 1))
        if file := self.files.get(f"{name}.csv"):
            table = read_table(file, ["|".join(static.names("name"))], self.problems, self.settings)
            if len(table) != snapshots:
                raise InputError(
                    f"{file.name} has {len(table)} rows, but there are {snapshots} snapshots."
                )
            index = {component: i for i, component in enumerate(static.names("name"))}
            for heading, component in self._components(table, name.split("-")[0]).items():
                if component in index:
                    column = replace(table, aliases={"this": heading}).numbers("this")
                    values[:, index[component]] = column
        return values

    def _components(self, series: Table, kind: str) -> dict[str, str]:
        """The component that each column of a series is for, active or not."""
        names = set(self.table(kind, "bus", inactive=True).names("name"))
        loosely = {key(name): name for name in names - set(series.header)}
        found = {h: h if h in names else loosely.get(key(h), "") for h in series.header[1:] if h}
        if unknown := [heading for heading, name in found.items() if not name]:
            message = f"the column {unknown[0]!r} is ignored, as it is not in {kind}.csv."
            warn(f"{series.source}: {message}")
        return found

    def not_modelled(self) -> list[str]:
        """A phrase for each component, column or series in use that gridbid does not model."""
        found = [what for name, what in OTHER_COMPONENTS.items() if f"{name}.csv" in self.files]
        for name, columns in OTHER_COLUMNS.items():
            table, unset = (
                self.table(name, "bus|bus0"),
                {"", "false", "0", "0.0", "inf", "-inf", "nan"},
            )
            found += [
                f"{c} of {name}"
                for c in columns.split()
                if {t.lower() for t in table.text(c)} - unset
            ]
            series = [f"{name}-{column}" for column in OTHER_SERIES.split()]
            found += [
                f"the series {s}"
                for s in series
                if f"{s}.csv" in self.files and s not in USED_SERIES
            ]
        return found


def _rating(table: Table, column: str) -> Array:
    """For what PyPSA may expand, the size that it chose, if it has been solved."""
    built, chosen = table.numbers(column, 0.0), table.numbers(f"{column}_opt", 0.0)
    return np.where(table.flags(f"{column}_extendable", False), np.maximum(built, chosen), built)


def _branches(export: Export, buses: Table) -> Table:
    lines, transformers = (
        export.table("lines", "bus0", "bus1"),
        export.table("transformers", "bus0", "bus1"),
    )
    types = export.table("line_types", "x_per_length")
    per_km = LINE_TYPES | dict(zip(types.text("name"), types.numbers("x_per_length"), strict=True))
    typed = np.array([per_km.get(kind, np.nan) for kind in lines.text("type")])
    ohm = (
        typed * lines.numbers("length", 0.0) / np.maximum(lines.numbers("num_parallel", 1.0), 1e-9)
    )
    ohm = np.where(np.isnan(typed), lines.numbers("x", 0.0), ohm)
    start = lines.lookup("bus0", buses.names("name"), "bus")
    direct = np.array(buses.text("carrier"))[start] == "DC"
    per_unit = [
        np.where(direct, lines.numbers("r", 0.0), ohm) / buses.numbers("v_nom", 1.0)[start] ** 2,
        transformers.numbers("x", 0.0)
        * transformers.numbers("tap_ratio", 1.0)
        / np.maximum(transformers.numbers("s_nom", 0.0), 1e-9),
    ]
    rows: list[Any] = []
    for table, x, kind in zip((lines, transformers), per_unit, ("", " (transformer)"), strict=True):
        table.require(
            "x",
            x != 0,
            "is zero. For a standard type, call n.calculate_dependent_values() before the export",
        )
        names = [
            name + kind * (name in lines.text("name")) if kind else name
            for name in table.names("name")
        ]
        # A line with no capacity still holds its ends at one angle.
        limit = np.maximum(_rating(table, "s_nom") * table.numbers("s_max_pu", 1.0), 1e-3)
        rows += zip(
            names,
            table.text("bus0"),
            table.text("bus1"),
            100 * x,
            limit,
            table.numbers("phase_shift", 0.0),
            strict=True,
        )
    export.problems.raise_any()
    return table_of(
        "lines.csv and transformers.csv",
        ["name", "from", "to", "reactance", "capacity_mw", "shift_degrees"],
        rows,
        export.problems,
    )


def _calendar(export: Export) -> Series:
    """The number of each snapshot, by day and period. Unless they make whole days, they are one day."""
    table = export.table("snapshots", "snapshot|name|timestep|objective")
    rows = np.arange(max(len(table), 1))
    if table.has("period") and table.has("timestep"):
        raise InputError("snapshots.csv has investment periods. Export one of them.")
    stamps = table.derived({"timestamp": table.text("snapshot|name")})
    stamps = replace(stamps, problems=Problems(), spelling=export.settings)
    with suppress(InputError):
        series = read_series(stamps, rows)
        if not stamps.problems and series.period_hours and series.values.size == len(rows):
            return series
    # Snapshots need not be dates, but dates that could be read two ways must be settled.
    export.problems += [problem for problem in stamps.problems if "date_order" in problem]
    weights = table.numbers("generators|weightings", 1.0)
    hours = (
        float(weights[0]) if len(weights) and np.ptp(weights) == 0 and 0 < weights[0] <= 24 else 1.0
    )
    length = (
        round(24 / hours)
        if len(rows) * hours > 48 and len(rows) % round(24 / hours) == 0
        else len(rows)
    )
    return Series(rows.reshape(-1, length), None, hours)


def read_pypsa(folder: Path, files: Mapping[str, Path]) -> Case:
    """The case in a PyPSA `folder`, whose `files` are given by their lower-case names.

    It reads buses, generators, loads, lines, transformers and links, with the series of demand and
    availability. A marginal cost that varies is averaged. One warning lists what is not modelled.

    Raises:
        InputError: If a file is wrong, or the network has investment periods or lacks buses,
            generators or loads.
    """
    export = Export(files, read_settings(files))
    buses, units, loads = (
        export.table("buses", "name|bus|v_nom"),
        export.table("generators", "bus"),
        export.table("loads", "bus"),
    )
    if not (len(buses) and len(units)):
        raise InputError(f"The PyPSA network in {folder} needs buses and generators.")
    calendar, links = _calendar(export), export.table("links", "bus0", "bus1")
    count = calendar.values.size
    demand = -loads.numbers("sign", -1.0) * export.series("loads-p_set", loads, 0.0, count)
    share = export.series("generators-p_max_pu", units, 1.0, count)
    lowest = export.series("generators-p_min_pu", units, 0.0, count)
    sign, size, peak = units.numbers("sign", 1.0), _rating(units, "p_nom"), share.max(axis=0)
    least_mw, most_mw = np.sort(sign * size * np.array([lowest, share]), axis=0)
    buys = (most_mw.max(axis=0) <= 0) & (least_mw.min(axis=0) < 0)
    units.require("sign", buys | ~(sign <= 0), "must be positive")
    units.require("p_max_pu", buys | ~(share.min(axis=0) < 0), "must not be negative")
    efficiency, most, least = (
        links.numbers("efficiency", 1.0),
        _rating(links, "p_nom"),
        links.numbers("p_min_pu", 0.0),
    )
    export.problems.raise_any()

    above = np.maximum(peak, 1)
    generators: dict[str, Any] = {
        "name": units.text("name"),
        "node": units.text("bus"),
        "technology": units.text("carrier"),
    }
    generators |= {
        "capacity_mw": sign * size * above,
        "availability": peak / above,
        "min_mw": sign * size * units.numbers("p_min_pu", 0.0) * ~units.flags("committable", False),
        "cost_a": export.series("generators-marginal_cost", units, 0.0, count).mean(axis=0) / sign,
        "cost_b": units.numbers("marginal_cost_quadratic", 0.0) / sign**2,
        "strategic": size * peak > 0,
    }
    # What a buyer must take is a load, and it bids for the rest.
    forced, wanted = -most_mw * buys, most_mw - least_mw
    taken, price, slope = forced.mean(axis=0), generators["cost_a"], generators["cost_b"]
    buyers = {
        "name": units.text("name"),
        "node": units.text("bus"),
        "capacity_mw": wanted.max(axis=0),
        "value_a": price - 2 * slope * taken,
        "value_b": slope,
        "value_c": (price - slope * taken) * taken + 0.0,
    }
    musts = np.flatnonzero(taken)
    load_rows = [*zip(loads.names("name"), loads.text("bus"), strict=True)]
    load_rows += [(f"{units.text('name')[i]} minimum", units.text("bus")[i]) for i in musts]
    demand = np.hstack([demand, forced[:, musts]]) if load_rows else np.zeros((count, 1))
    ends = {"from": links.text("bus0"), "to": links.text("bus1")}
    named = [f"{name} (link)" for name in links.text("name")]
    tables = {
        "nodes": buses,
        "generators": units.derived(generators, ~buys),
        "buyers": units.derived(buyers, buys),
        "branches": _branches(export, buses),
        "loads": table_of(loads.source, ["name", "node"], load_rows, export.problems)
        if len(musts)
        else replace(loads, aliases={"node": "bus"}),
        "links": links.derived(
            {
                "name": named,
                **ends,
                "capacity_mw": most * links.numbers("p_max_pu", 1.0),
                "min_mw": most * least,
                "efficiency": efficiency,
                "cost": links.numbers("marginal_cost", 0.0),
            }
        ),
    }
    # PyPSA does not shed load, so the shortage price must stay out of the way.
    settings, dearest = export.settings, float(generators["cost_a"].max())
    if "shortage_price" not in settings.model_fields_set:
        settings = settings.model_copy(update={"shortage_price": min(max(3000, 10 * dearest), 1e6)})
    case = build_case(
        folder.resolve().name,
        tables,
        settings,
        export.problems,
        replace(calendar, values=demand[calendar.values]),
    )
    skipped = export.not_modelled()
    if skipped:
        warn(f"gridbid does not model these parts of the PyPSA network: {', '.join(skipped)}.")

    def varying(shares: Array) -> Availability:
        varies = np.flatnonzero(np.ptp(shares, axis=0) > 0)
        return (
            Availability(varies, shares[:, varies][calendar.values])
            if len(varies)
            else Availability()
        )

    of_buyers = wanted[:, buys] / np.maximum(case.buyers.capacity_mw, 1e-12)
    return replace(
        case, availability=varying((share / above)[:, ~buys]), buyer_availability=varying(of_buyers)
    )
