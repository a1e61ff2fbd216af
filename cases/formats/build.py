"""Builds a case from its tables, and reports all that is wrong with them at once."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, resampled
from ...core.errors import InputError, Problems, some_of, suggest, warn
from ...core.limits import MAX_NODES
from ..case import Case
from ..components import Actuals, Availability, Branches, Loads
from ..settings import CaseSettings
from ..tables.profiles import read_profiles
from ..tables.series import TOTAL, Series, read_demand, value_columns
from ..tables.table import Table, key, table_of, unguard
from ..tables.times import time_columns
from ..tables.units import without_unit
from .optional_parts import (
    read_constraints,
    read_links,
    read_losses,
    read_reserve,
    read_zone_limits,
)
from .published import without_nesos
from .traders import (
    on_days_of,
    read_availability,
    read_buyers,
    read_costs,
    read_requirement,
    read_shares,
    read_stores,
    read_units,
)

SHARE_TOLERANCE = 0.005  # printed shares are rounded
NO_LOAD = "Fixed demand"


def build_case(
    name: str,
    tables: dict[str, Table],
    settings: CaseSettings,
    problems: Problems,
    demand: Series | None = None,
    **series: Any,
) -> Case:
    """Checks a case's tables against each other, and makes the case. Every grid format ends here.

    Args:
        name: The case's name.
        tables: By their names in a case folder, without ".csv". It needs "generators". Without
            "buyers" it needs "loads" too and, unless `demand` is given, "demand" or
            "demand_profiles".
        settings: The contents of case.toml.
        problems: The list that the tables note their faults in.
        demand: (days, periods, loads) MW, in place of a demand table.
        **series: The case's `availability`, `buyer_availability`, `cost_changes` and `actuals`, in
            place of tables.

    Raises:
        InputError: With the problems of all the tables.
    """
    nodes = _node_names(tables)
    units = read_units(tables["generators"], tables.get("cost_steps"), nodes)
    buyers = read_buyers(tables.get("buyers"), tables.get("value_steps"), nodes, units.names)
    stores = read_stores(tables.get("storage"), nodes, units.names + buyers.names)
    branches = _branches(tables.get("branches"), nodes)
    xy = _coordinates(tables.get("nodes"), nodes)
    links = read_links(tables.get("links"), nodes, branches.names)
    circuits = branches.names + links.names
    losses = read_losses(tables.get("losses"), circuits)
    constraints = read_constraints(tables.get("constraints"), circuits, units.names)
    traders = units.names + buyers.names + stores.names
    places = np.r_[units.node, buyers.node, stores.node]
    reserve = read_reserve(tables.get("reserve"), nodes, traders, places)
    for outage in settings.n_minus_1 if isinstance(settings.n_minus_1, tuple) else ():
        if outage not in branches.names:
            hint = suggest(outage, branches.names)
            problems.append(f"case.toml, n_minus_1: unknown branch {outage!r}. {hint}")
    zones = _labels(tables.get("nodes"), "zone", nodes)
    zone_limits = read_zone_limits(tables.get("zone_limits"), sorted(set(zones) - {""}))
    try:
        if buyers.names and not tables.get("loads"):
            loads, period_hours = _no_loads(
                tables, nodes, units.names + buyers.names, settings, demand
            )
        else:
            loads, period_hours = _loads(tables, nodes, settings, demand)
        availability, of_buyers = read_availability(
            tables.get("availability"), units, buyers, loads
        )
        units, changes = read_costs(tables.get("costs"), units, loads)
        actuals = _actuals(tables, units.names, loads)
        required = tables.get("reserve_requirement")
        requirement = read_requirement(required, sorted(set(zones) - {""}), loads)
    except InputError as error:
        problems.append(str(error))
    problems.raise_any()
    hours = settings.period_hours or period_hours or 1.0
    settings = settings.model_copy(update={"period_hours": hours})
    if len(availability.unit):
        peak = units.availability.copy()
        peak[availability.unit] = availability.share.max(axis=(0, 1))
        units = replace(units, availability=peak)
    case = Case(
        name=name,
        node_names=nodes,
        node_xy=xy,
        units=units,
        branches=branches,
        loads=loads,
        settings=settings,
        links=links,
        losses=losses,
        constraints=constraints,
        reserve=reserve,
        node_regions=_labels(tables.get("nodes"), "region", nodes),
        availability=availability,
        history=tables.get("history"),
        buyers=buyers,
        buyer_availability=of_buyers,
        node_zones=zones,
        zone_limits=zone_limits,
        cost_changes=changes,
        stores=stores,
        actuals=actuals,
        requirement=requirement,
    )
    case = replace(case, **series)
    _check_minimum_outputs(case, tables["generators"])
    _check_reserve(case, tables)
    return case


def _check_reserve(case: Case, tables: dict[str, Table]) -> None:
    if case.requirement.zones and not case.reserve.names:
        raise InputError(
            f"{tables['reserve_requirement'].source} needs offers, in a table reserve."
        )
    if table := tables.get("reserve"):
        kinds = np.array([*case.kinds, ""])[case.reserve.unit]
        table.require("unit", kinds != "buyer", "is a buyer. Give its offer a node instead")
        if not case.requirement.zones:
            table.require("unit", kinds != "store", "a store needs a table reserve_requirement")
        table.problems.raise_any()


def _check_minimum_outputs(case: Case, table: Table) -> None:
    """They must fit within what loads, buyers and stores can take, unless something else takes a surplus."""
    units = case.units
    if (
        case.settings.free_disposal
        or (case.links.efficiency != 1).any()
        or not (units.min_mw > 0).any()
    ):
        return
    always = units.min_mw * ~units.committable
    forced = np.minimum(always, case.capacity_on(np.arange(case.days))).sum(axis=-1)
    forced, taken = np.broadcast_arrays(
        forced, case.total_demand + case.buyers.capacity_mw.sum() + case.stores.charge_mw.sum()
    )
    if (forced - taken).max() > 1e-6:
        worst = (forced - taken).argmax()
        raise InputError(
            f"{table.source}, {table.heading('min_mw')}: minimum outputs total "
            f"{forced.flat[worst]:,.1f} MW, above the lowest demand of {taken.flat[worst]:,.1f} MW."
        )


def _node_names(tables: dict[str, Table]) -> tuple[str, ...]:
    """The ends of the branches, and any listed in nodes.csv. The rest are taken for typos."""
    names: list[str] = []
    if "nodes" in tables:
        names += tables["nodes"].names("name")
    for kind in {"branches", "links"} & set(tables):
        names += tables[kind].names("from", False) + tables[kind].names("to", False)
    if not names:
        placed = [
            tables[kind] for kind in ("generators", "loads", "buyers", "storage") if kind in tables
        ]
        used = [node for table in placed for node in table.names("node", False)]
        names = list(dict.fromkeys(filter(None, used)))
        if len(names) > 1:
            tables["generators"].problems.append(
                f"The case has several nodes ({', '.join(names[:3])}...) but no branches. Add "
                "branches.csv, use one node, or list the nodes in nodes.csv to make them islands."
            )
    unique = set(names) - {""}
    if len(unique) > MAX_NODES:
        raise InputError(f"The case has {len(unique):,} nodes, and the limit is {MAX_NODES:,}.")
    nodes = tuple(sorted(unique, key=_natural))
    _warn_of_lookalikes(nodes)
    return nodes


def _warn_of_lookalikes(nodes: Sequence[str]) -> None:
    """A branch's ends make nodes, so a slip in typing one would quietly split the grid."""
    first: dict[str, str] = {}
    for name in nodes:
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,")
        if first.setdefault(plain, name) != name:
            message = f"{first[plain]!r} and {name!r} are read as two different nodes."
            warn(message)


def _natural(name: str) -> tuple[str, int, str]:
    """Sorts Node2 before Node10. Sorting keeps the node order free of the order of rows."""
    return name.rstrip("0123456789"), len(name), name


def _branches(table: Table | None, nodes: Sequence[str]) -> Branches:
    if table is None:
        return Branches((), np.zeros(0, int), np.zeros(0, int), *np.zeros((3, 0)))
    starts, ends = table.names("from", False), table.names("to", False)
    reactance, capacity = table.numbers("reactance"), table.limits("capacity_mw")
    table.require("capacity_mw", ~(capacity < 0), "must not be negative")
    table.require("reactance", reactance != 0, "must not be zero")
    table.require("capacity_mw", capacity != 0, "is zero. Write inf for no limit")
    table.require(
        "to",
        np.array(starts, str) != np.array(ends, str),
        f"is the same node as {table.heading('from')}",
    )
    given = [unguard(name) for name in table.text("name")]
    table.only(np.array(given, str) != "").names("name")  # reports duplicates
    names = numbered([n or f"{a}-{b}" for n, a, b in zip(given, starts, ends, strict=True)])
    start, end = table.lookup("from", nodes, "node"), table.lookup("to", nodes, "node")
    return Branches(names, start, end, reactance, capacity, table.numbers("shift_degrees", 0.0))


def numbered(names: Sequence[str]) -> tuple[str, ...]:
    """Makes names unique: a second A-B becomes A-B#2."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(unique)


def _coordinates(table: Table | None, nodes: Sequence[str]) -> Array:
    xy = np.full((len(nodes), 2), np.nan)
    if table is not None and nodes:
        given = np.column_stack([table.numbers("x", np.nan), table.numbers("y", np.nan)])
        xy[table.lookup("name", nodes, "node")] = given
    return xy


def _labels(table: Table | None, column: str, nodes: Sequence[str]) -> tuple[str, ...]:
    """Each node's text in a column of the nodes' table, or blank."""
    given = dict(zip(table.names("name"), table.text(column), strict=True)) if table else {}
    return tuple(unguard(given.get(node, "")) for node in nodes)


def _no_loads(
    tables: dict[str, Table],
    nodes: Sequence[str],
    traders: Sequence[str],
    settings: CaseSettings,
    given: Series | None,
) -> tuple[Loads, float | None]:
    """One load at the first buyer's node, which carries the calendar of a case that has only buyers."""
    buyers = tables["buyers"]
    table = table_of(
        buyers.source, ["name", "node"], [(NO_LOAD, buyers.text("node")[0])], buyers.problems
    )
    if given or tables.keys() & {"demand", "demand_profiles"}:
        loads, hours = _loads(tables | {"loads": table}, nodes, settings, given)
        if loads.levels.any() and len(nodes) > 1:
            raise InputError("The case has fixed demand, but no loads to say at which nodes.")
        return loads, hours
    series = Series(np.zeros((1, 1, 1)), None, None)
    if "availability" in tables:
        _, series = read_shares(tables["availability"], traders)
    return _loads(
        {"loads": table}, nodes, settings, replace(series, values=0 * series.values[..., :1])
    )


def _loads(
    tables: dict[str, Table], nodes: Sequence[str], settings: CaseSettings, given: Series | None
) -> tuple[Loads, float | None]:
    table = tables["loads"]
    if not len(table):
        raise InputError(f"{table.source} has no loads.")
    names, node = table.names("name"), table.lookup("node", nodes, "node")
    if given:
        series, shares = given, np.eye(len(names))
    elif "demand" not in tables:
        series, shares = read_profiles(tables["demand_profiles"], settings.year), _shares(table)
    elif tables["demand"].has(TOTAL) and not all(map(tables["demand"].has, names)):
        demand = tables["demand"]
        series, shares = read_demand(demand, [TOTAL]), _shares(table)
        also_history = "history" in tables and tables["history"].source == demand.source
        others = [] if also_history else demand.unknown([TOTAL, *time_columns(demand)])
        if unused := without_nesos(demand, others):
            warn(f"{demand.source}: {demand.heading(TOTAL)} is read, and not {some_of(unused)}.")
    else:
        series, shares = _series_by_load(tables["demand"], names), np.eye(len(names))
    owner = tuple(map(unguard, table.text("owner")))
    return Loads(names, node, series.values, shares, series.first_date, owner), series.period_hours


def _actuals(tables: dict[str, Table], units: Sequence[str], loads: Loads) -> Actuals:
    levels, varying = None, Availability()
    if (table := tables.get("actual_demand")) is not None:
        if len(loads.shares) > 1 and not all(map(table.has, loads.names)):
            raise InputError(f"{table.source} needs a column for each load, as the forecast has.")
        if len(loads.shares) > 1 or (len(loads.names) == 1 and table.has(loads.names[0])):
            series = _series_by_load(table, loads.names)
        elif table.has(TOTAL):
            series = read_demand(table, [TOTAL])
            if unused := without_nesos(table, table.unknown([TOTAL, *time_columns(table)])):
                warn(f"{table.source}: {table.heading(TOTAL)} is read, and not {some_of(unused)}.")
        else:
            raise InputError(f"{table.source} needs a column `total`, as the forecast is a total.")
        table.problems.raise_any()
        levels = on_days_of(loads, series, table.source, finer=True)
    if (table := tables.get("actual_availability")) is not None:
        unit, series = read_shares(table, units)
        varying = Availability(unit, on_days_of(loads, series, table.source, finer=True))
    return at_one_resolution(Actuals(levels, varying))


def at_one_resolution(actuals: Actuals) -> Actuals:
    """The `actuals` with demand and availability in the same periods, which are the finer."""
    levels, varying = actuals.levels, actuals.availability
    if levels is None or levels.shape[1] == actuals.periods:
        return actuals
    periods = int(np.lcm(levels.shape[1], actuals.periods))
    varying = replace(varying, share=resampled(varying.share, periods))
    return Actuals(resampled(levels, periods), varying)


def _shares(table: Table) -> Array:
    if not table.has("share"):
        if len(table) > 1:
            raise InputError(f"{table.source} needs a `share` column, because demand is a total.")
        return np.ones((1, 1))
    shares = table.numbers("share")
    total = shares.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) > SHARE_TOLERANCE:
        raise InputError(f"{table.source}, share: the shares sum to {total:.6g}, not 1 or 100.")
    return shares[None] / total


def _series_by_load(table: Table, names: Sequence[str]) -> Series:
    columns = value_columns(table)
    missing = [name for name in names if name and not table.has(name)]
    if missing:
        raise InputError(
            f"{table.source} has no column `total`, and none for the load {missing[0]!r}. "
            f"{suggest(missing[0], columns)}"
        )
    known = {*map(key, names), "total"}
    for column in columns:
        if not known & {key(column), key(without_unit(column))}:
            table.problems.append(
                f"{table.source}: the column {column!r} is not a load. {suggest(column, names)}"
            )
    return read_demand(table, names, signed=True)
