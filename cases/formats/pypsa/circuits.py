"""PyPSA's lines, transformers and links, as branches, links and constraints."""

from typing import Any

import numpy as np

from ....core.arrays import Array
from ...tables.table import Table, table_of
from ..curves import Curve, link_pieces, with_ties
from .export import Export
from .standard_types import LINE_TYPES, TRANSFORMER_COLUMNS, TRANSFORMER_TYPES
from .traders import piecewise_costs, rating, times

LEAST_RATING = 1e-6  # MW. A line with no capacity still holds its ends at one angle
BRANCH = ["name", "from", "to", "reactance", "capacity_mw", "shift_degrees"]
LINK = ["name", "min_mw", "capacity_mw", "cost", "cost_b", "cost_c", "from", "to", "efficiency"]


def circuit_tables(export: Export, buses: Table, snapshots: int) -> dict[str, Table]:
    """The tables "branches", "links" and "constraints" of the network in `export`."""
    lines, transformers, links = (
        export.table(name, "bus0", "bus1") for name in ("lines", "transformers", "links")
    )
    for table in (lines, transformers, links):
        table.names("name")
        for end in ("bus0", "bus1"):
            table.lookup(end, buses.names("name"), "bus")
    for table in (lines, transformers):
        table.require(
            "bus1",
            np.array(table.text("bus0"), str) != np.array(table.text("bus1"), str),
            "is the same bus as bus0",
        )
    export.problems.raise_any()
    names = [
        name + " (transformer)" * (name in lines.text("name"))
        for name in transformers.names("name")
    ]
    carrier = dict(
        zip(buses.names("name"), (own or "AC" for own in buses.text("carrier")), strict=True)
    )
    joined = zip(lines.names("bus0", False), lines.names("bus1", False), strict=True)
    transformed = (*transformers.names("bus0", False), *transformers.names("bus1", False))
    if any(carrier[a] != carrier[b] for a, b in joined) or any(
        carrier[bus] != "AC" for bus in transformed
    ):
        export.approximated.append(
            "carrier of buses, where a line joins two or a transformer is not on AC"
        )
    branches = _lines(export, lines, buses, snapshots)
    more, shifters, terms = _transformers(export, transformers, names, snapshots)
    branches += more
    reactances = with_ties(np.array([row[3] for row in branches]))
    branches = [(*row[:3], x, *row[4:]) for row, x in zip(branches, reactances, strict=True)]
    rows = {
        "branches": (BRANCH, branches),
        "links": (LINK, _links(export, links, snapshots) + shifters),
        "constraints": (["name", "branch", "weight", "limit"], terms),
    }
    export.problems.raise_any()
    return {
        name: table_of(name, *table, export.problems) for name, table in rows.items() if table[1]
    }


def _typed(
    export: Export, table: Table, kind: str, built_in: dict[str, Any], columns: tuple[str, ...]
) -> Array:
    """(columns, rows): the figures of each row's standard type, or NaN if it has none."""
    own = export.table(f"{kind}_types")
    stated = np.column_stack([own.numbers(column, 0.0) for column in columns])
    types = built_in | dict(zip(own.text("name"), stated, strict=True))
    place = table.lookup("type", list(types), f"{kind} type", optional=True)
    return np.vstack([*types.values(), np.full(len(columns), np.nan)])[place].T


def _limit(export: Export, table: Table, name: str, size: Array, snapshots: int) -> Array:
    share = export.steady(f"{name}-s_max_pu", table, 1.0, snapshots)
    table.require("s_nom", ~(size < 0), "must not be negative")
    table.require("s_max_pu", ~(share < 0), "must not be negative")
    return np.maximum(times(size, share), LEAST_RATING)


def _lines(export: Export, lines: Table, buses: Table, snapshots: int) -> list[Any]:
    per_km = _typed(export, lines, "line", LINE_TYPES, ("r_per_length", "x_per_length"))
    parallel = lines.numbers("num_parallel", 1.0)
    stated = [lines.numbers(column, 0.0) for column in "rx"]
    ohm = per_km * lines.amounts("length", 0.0) / np.maximum(parallel, 1e-9)
    resistance, reactance = np.where(np.isnan(per_km), stated, ohm)
    start = lines.lookup("bus0", buses.names("name"), "bus")
    # On anything but an AC grid, flows part by resistance.
    alternating = np.isin(np.array(buses.text("carrier"), str)[start], ["AC", ""])
    volts = buses.numbers("v_nom", 1.0)
    buses.require(
        "v_nom", ~(volts <= 0) | ~np.isin(np.arange(len(buses)), start), "must be positive"
    )
    export.problems.raise_any()
    per_unit = 100 * np.where(alternating, reactance, resistance) / volts[start] ** 2
    limit = _limit(export, lines, "lines", rating(lines, "s_nom"), snapshots)
    by_angle = (
        100
        * np.radians(lines.signed_limits("v_ang_max", np.inf))
        / np.maximum(np.abs(per_unit), 1e-30)
    )
    limit = np.where(alternating, np.clip(by_angle, LEAST_RATING, limit), limit)
    ends = lines.names("bus0", False), lines.names("bus1", False)
    return list(zip(lines.names("name"), *ends, per_unit, limit, 0 * per_unit, strict=True))


def _transformers(
    export: Export, table: Table, names: list[str], snapshots: int
) -> tuple[list[Any], ...]:
    """Their branches. One whose shift is free also has a link beside it, and limits on their sum."""
    size, vsc, vscr, shift, neutral, tap_step = _typed(
        export, table, "transformer", TRANSFORMER_TYPES, TRANSFORMER_COLUMNS
    )
    own, parallel = np.isnan(size), np.maximum(table.numbers("num_parallel", 1.0), 1e-9)
    x = np.where(own, table.numbers("x", 0.0), np.sqrt(vsc**2 - vscr**2) / 100 / parallel)
    tap = np.where(
        own,
        table.numbers("tap_ratio", 1.0),
        1 + (table.numbers("tap_position", 0.0) - neutral) * tap_step / 100,
    )
    shift = np.where(own, export.steady("transformers-phase_shift", table, 0.0, snapshots), shift)
    base = np.where(own, table.signed_limits("s_nom", 0.0), size)
    per_unit = 100 * x * tap / np.maximum(base, 1e-9)
    limit = _limit(
        export, table, "transformers", np.where(own, rating(table, "s_nom"), size), snapshots
    )
    least, most = (table.signed_limits(f"phase_shift_{end}", 0.0) for end in ("min", "max"))
    branches, links, terms = [], [], []
    for i, ends in enumerate(
        zip(table.names("bus0", False), table.names("bus1", False), strict=True)
    ):
        if not least[i] < most[i] or not per_unit[i]:
            branches.append((names[i], *ends, per_unit[i], limit[i], shift[i]))
            continue
        branches.append((names[i], *ends, per_unit[i], np.inf, 0.0))
        driven, shifter = (
            sorted(-100 * np.radians([least[i], most[i]]) / per_unit[i]),
            f"{names[i]} (shifter)",
        )
        links.append((shifter, *driven, 0, 0, 0, *ends, 1))
        terms += [
            (f"{names[i]} {word}", circuit, sign, limit[i])
            for word, sign in [("forwards", 1), ("backwards", -1)] * bool(limit[i] < np.inf)
            for circuit in (names[i], shifter)
        ]
    return branches, links, terms


def _links(export: Export, links: Table, snapshots: int) -> list[Any]:
    def steady(attribute: str, default: float) -> Array:
        return export.steady(f"links-{attribute}", links, default, snapshots)

    size, fixed = rating(links, "p_nom"), steady("p_set", np.nan)
    least, most = times(size, steady("p_min_pu", 0.0)), times(size, steady("p_max_pu", 1.0))
    links.require("p_min_pu", ~(least > most), "is above p_max_pu")
    links.require("p_set", ~((fixed < least) | (fixed > most)), "is outside the link's limits")
    least, most = np.where(np.isnan(fixed), [least, most], fixed)
    a, b, efficiency = (
        steady("marginal_cost", 0.0),
        steady("marginal_cost_quadratic", 0.0),
        steady("efficiency", 1.0),
    )
    links.require("marginal_cost_quadratic", ~(b < 0), "must not be negative")
    curves = piecewise_costs(export, "links", links, size * (b == 0))
    ends = list(zip(links.names("bus0", False), links.names("bus1", False), strict=True))
    return [
        (*piece.values(), *ends[i], efficiency[i])
        for i, name in enumerate(links.names("name"))
        for piece in link_pieces(
            f"{name} (link)", least[i], most[i], curves.get(i, Curve(a[i], b[i]))
        )
    ]
