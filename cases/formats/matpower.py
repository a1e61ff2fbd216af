"""MATPOWER and PGLib case files. They are read as data, and never executed.

The parsers on PyPI pass over code that changes the matrices, which would be a silent misread.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems, some_of, warn
from ..case import Case
from ..settings import CaseSettings
from ..tables.table import Spelling, Table, table_of
from ..tables.text import read_text
from .build import build_case, numbered
from .curves import Curve, bounded, link_pieces, shortage_price, through, with_ties
from .matlab import read_script

# For each matrix: its leading columns as far as the last that we need, then those that we use if
# they are there. The rest are for AC power flow, or are results.
COLUMNS = {
    "baseMVA": ("baseMVA", ""),
    "bus": ("bus_i type Pd Qd Gs", "Bs area Vm Va baseKV zone"),
    "gen": (
        "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30",
    ),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status", "angmin angmax"),
    "gencost": ("model startup shutdown n", ""),
    "dcline": (
        "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
        "",
    ),
    "dclinecost": ("model startup shutdown n", ""),
    "if.map": ("ifnum branchidx", ""),
    "if.lims": ("ifnum lower upper", ""),
    "storage": (  # from PowerModels
        "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency "
        "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status",
        "",
    ),
}
MOST_COLUMNS = {
    "baseMVA": 1,
    "bus": 17,
    "gen": 25,
    "branch": 21,
    "dcline": 23,
    "if.map": 2,
    "if.lims": 3,
}
LABELS = ("version", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
RESULTS = ("f", "et", "success", "iterations")
ISOLATED = 4  # the type of a bus that is out of service
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2  # the models of a cost
NO_RATING = 1e10  # MW: MATPOWER takes this or more as no limit


class _Load(NamedTuple):
    name: str
    node: str
    mw: float


class _File:
    """The matrices of the MATPOWER file at `path`, as tables whose rows are numbered by line."""

    def __init__(self, path: Path) -> None:
        self.name, self.problems = path.name, Problems()
        script = read_script(read_text(path), path.name)
        # Version 1 returns the matrices one by one, and version 2 as fields of one variable.
        structs = [name.removesuffix("bus") for name in script.values if name.endswith(".bus")]
        prefix = f"{script.outputs[0]}." if len(script.outputs) == 1 else "".join(structs[-1:])
        self.first_version = len(script.outputs) > 1 or script.values.get(f"{prefix}version") == "1"
        self.fields = {
            name.removeprefix(prefix): value
            for name, value in script.values.items()
            if name.startswith(prefix) and (prefix or name in (script.outputs or COLUMNS))
        }
        self.tables = {
            name: self._table(name, self.fields[name], script.lines[prefix + name])
            for name in COLUMNS
            if name in self.fields and (name != "storage" or _is_storage(self.fields[name]))
        }
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in self.tables or (name != "branch" and not len(self.tables[name])):
                raise InputError(f"{path.name} is not a MATPOWER case: it has no mpc.{name}.")
        if str(version := np.ravel(self.fields.get("version", "2"))[0]) not in (
            "1",
            "2",
            "1.0",
            "2.0",
        ):
            raise InputError(
                f"{path.name} has version {version} of MATPOWER's format. gridbid reads 1 and 2."
            )
        known = [*self.tables, *LABELS, *RESULTS]
        known += ["time_elapsed"] * np.array_equal(self.fields.get("time_elapsed", 0), [[1]])
        self.left_out = [name for name in self.fields if name not in known]

    def _table(self, name: str, matrix: Any, lines: list[int]) -> Table:
        source, (needed, optional) = f"{self.name} ({name})", map(str.split, COLUMNS[name])
        if not isinstance(matrix, np.ndarray):
            raise InputError(f"{source} must be a matrix of numbers.")
        counts = [int(np.flatnonzero(np.r_[True, ~np.isnan(row)])[-1]) for row in matrix]
        for line, count in zip(lines, counts, strict=True):
            if count < len(needed) or (count != counts[0] and "cost" not in name):
                raise InputError(
                    f"{source}, row {line}: it has {count} values, too few or unlike the first row."
                )
        width = matrix.shape[1]
        if np.nan_to_num(matrix[:, MOST_COLUMNS.get(name, width) :]).any():
            warn(
                f"{source}: MATPOWER has {MOST_COLUMNS[name]} columns here. The rest are not used."
            )
        header = [
            *needed,
            *optional,
            *(f"column {i + 1}" for i in range(len(needed + optional), width)),
        ]
        rows = [
            (line, [_text(v) for v in row])
            for line, row in zip(lines, matrix.tolist(), strict=True)
        ]
        return Table(
            source, header[: max(width, len(needed))], rows, self.problems, Spelling(decimal=".")
        )

    def rows(self, header: str, rows: list[Any]) -> Table:
        """A table of `rows` that we have worked out, under the words of `header`."""
        return table_of(self.name, header.split(), rows, self.problems)


def _is_storage(matrix: Any) -> bool:
    """Other tools, and early versions of PowerModels, give that name to other columns."""
    width = len(COLUMNS["storage"][0].split())
    return isinstance(matrix, np.ndarray) and (matrix.shape[1] == width or not matrix.size)


def _text(value: float) -> str:
    return "" if value != value else repr(value).removesuffix(".0")


def _buses(table: Table, column: str) -> Array:
    table.require(column, ~(table.numbers(column) % 1 > 0), "must be a whole number")
    return np.array(table.text(column), dtype=str)


def _cost_curves(table: Table, used: Array) -> list[Curve]:
    """The curve in each of the first rows of `table`, where that row is `used`."""
    models, _startup, _shutdown, counts, *terms = (table.numbers(c, np.nan) for c in table.header)
    curves = [Curve()] * len(used)
    for row in np.flatnonzero(used).tolist():
        model, count = models[row], counts[row]
        per_term = 2 if model == PIECEWISE_LINEAR else 1  # a point, or a coefficient
        length = per_term * int(np.clip(np.nan_to_num(count), 0, len(terms)))
        data = np.array([column[row] for column in terms[:length]])
        if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
            table.report(row, "model", "must be 1 or 2")
        elif len(data) != per_term * count or np.isnan(data).any():
            table.report(row, "n", "must be followed by all its terms")
        elif model == POLYNOMIAL:
            *higher, quadratic, linear, constant = np.r_[0, 0, 0, data].tolist()
            if any(higher):
                table.report(row, "n", "costs above quadratic are not supported")
            elif quadratic < 0:
                table.report(
                    row, length + 1, "the cost is not convex: its quadratic term is negative"
                )
            curves[row] = Curve(linear, quadratic, constant)
        elif count < 2 or (np.diff(data[::2]) <= 0).any():
            table.report(row, "n", "a piecewise cost needs two or more points, at rising outputs")
        elif curve := through(data[::2], data[1::2]):
            curves[row] = curve
        else:
            table.report(row, "model", "the piecewise cost is not convex: its slope falls")
    return curves


def _traders(
    file: _File, running: Array, demand: float
) -> tuple[dict[str, Table], list[_Load], float]:
    """The tables of generators and buyers, what buyers must take, and the highest price of any."""
    gen, costs = file.tables["gen"], file.tables.get("gencost")
    if not costs or len(costs) < len(gen):
        raise InputError(
            f"{file.name} has no costs (mpc.gencost) for its generators, and a market needs them."
        )
    if len(costs) not in (len(gen), 2 * len(gen)):  # the second half is for reactive power
        warn(
            f"{costs.source} has {len(costs)} rows for {len(gen)} generators. The rest are not used."
        )
    most, least = gen.signed_limits("Pmax"), gen.signed_limits("Pmin")
    gen.require("Pmin", ~(running & (least > most)), "is above Pmax")
    buys, curves = (most <= 0) & (least < 0), _cost_curves(costs, running)
    demand -= least[running & (least < 0) & np.isfinite(least)].sum()
    least = bounded(least, max(demand, most[running & (most > 0) & np.isfinite(most)].sum()))
    most = bounded(most, demand)
    file.problems.raise_any()
    names, nodes = [f"G{i + 1}" for i in range(len(gen))], _buses(gen, "bus")
    dearest = max([0, *(curves[i].highest_price(most[i]) for i in np.flatnonzero(running))])
    for row, curve in enumerate(curves):
        if buys[row]:
            curves[row] = curve.as_value(most[row])
        elif curve.steps and curve.steps[0][0] < 0:
            curves[row] = curve = curve.from_output(min(least[row], 0))
            if curve.steps and curve.steps[0][0] < 0:
                costs.report(
                    row,
                    "model",
                    "a unit that both produces and consumes can bend only at outputs of 0 or more",
                )
    a, b, c, steps = zip(*curves, strict=True)
    shared: dict[str, Any] = {"name": names, "node": nodes}
    generators = shared | {
        "capacity_mw": most,
        "min_mw": least,
        "cost_a": a,
        "cost_b": b,
        "cost_c": c,
    }
    generators |= {"strategic": most > np.maximum(least, 0), "technology": _fuels(file)}
    generators["ramp_mw_per_hour"] = ramp = _ramps(gen, running)
    if (running & buys & (ramp < most - least)).any():
        file.left_out.append("the ramp rates of dispatchable loads")
    start, stop = (costs.numbers(name, 0.0)[: len(gen)] for name in ("startup", "shutdown"))
    if (running & (np.minimum(start, stop) < 0)).any():
        file.left_out.append("negative startup and shutdown costs")
    start, stop = np.maximum([start, stop], 0)
    switching = (least >= 0) & ((least > 0) | (start != 0) | (stop != 0) | (np.array(c) > 0))
    generators |= {"committable": switching, "initially_on": switching & (gen.numbers("Pg") > 0)}
    generators |= {"start_cost": start, "stop_cost": stop}
    buyers = shared | {"capacity_mw": most - least, "value_a": a, "value_b": b, "value_c": c}
    origins: dict[str, Any] = {"node": "bus", "capacity_mw": "Pmax", "min_mw": "Pmin"}
    origins |= {"start_cost": (costs, "startup"), "stop_cost": (costs, "shutdown")}
    of_units, of_buyers = (
        [(names[row], *step) for row in np.flatnonzero(kind) for step in steps[row]]
        for kind in (~buys, buys)
    )
    tables = {
        "generators": gen.derived(generators, running & ~buys, origins),
        "buyers": gen.derived(buyers, running & buys, origins),
        "cost_steps": file.rows("unit from_mw price", of_units),
        "value_steps": file.rows("buyer from_mw price", of_buyers),
    }
    taken = zip(names, nodes, -most * (running & buys), strict=True)
    return tables, [_Load(f"{name} minimum", node, mw) for name, node, mw in taken if mw], dearest


def _ramps(gen: Table, running: Array) -> Array:
    """(generators,) MW per hour, from the longest of the three ramps that is not zero."""
    columns = ("ramp_agc", "ramp_10", "ramp_30")
    minute, ten, thirty = stated = [gen.signed_limits(column, 0.0) for column in columns]
    for column, values in zip(columns, stated, strict=True):
        gen.require(column, ~(running & (values < 0)), "must not be negative")
    gen.problems.raise_any()
    # Some files, such as RTS-GMLC's, repeat the rate per minute in every column.
    by_thirty = thirty * np.where(thirty == minute, 60, 2)
    return np.select([thirty > 0, ten > 0, minute > 0], [by_thirty, 6 * ten, 60 * minute], np.inf)


def _stores(file: _File, used: Array) -> tuple[Table, list[_Load]]:
    """The stores, and their standby losses as loads."""
    table = file.tables["storage"]
    names, nodes = [f"S{i + 1}" for i in range(len(table))], _buses(table, "storage_bus")
    origins = {"node": "storage_bus", "energy_mwh": "energy_rating", "initial_mwh": "energy"}
    origins |= {name: name for name in ("charge_efficiency", "discharge_efficiency")}
    columns: dict[str, Any] = {ours: table.text(theirs) for ours, theirs in origins.items()}
    ratings = {"charge_mw": "charge_rating", "power_mw": "discharge_rating"}
    thermal, standby = table.signed_limits("thermal_rating"), table.numbers("p_loss")
    table.require("thermal_rating", ~(used & (thermal < 0)), "must not be negative")
    file.problems.raise_any()
    for ours, theirs in ratings.items():
        columns[ours] = np.minimum(table.signed_limits(theirs), thermal)
    if table.numbers("r")[used].any():
        file.left_out.append("the resistance r of storage")
    loads = [
        _Load(f"{names[i]} loss", nodes[i], standby[i]) for i in np.flatnonzero(standby * used)
    ]
    return table.derived(columns | {"name": names}, used, origins | ratings), loads


def _fuels(file: _File) -> list[str]:
    count, cells = len(file.tables["gen"]), file.fields.get("genfuel")
    fuels = [cell for row in cells for cell in row] if isinstance(cells, list) else []
    return fuels if len(fuels) == count and all(isinstance(f, str) for f in fuels) else [""] * count


def _branches(file: _File, connected: Array) -> tuple[Table, list[tuple[str, str, float, float]]]:
    """The table of branches, and the terms of the constraints that their angles and interfaces make."""
    branch, base = file.tables["branch"], file.tables["baseMVA"]
    base_mva, tap, shift = (
        base.numbers("baseMVA")[0],
        branch.numbers("ratio"),
        branch.numbers("angle"),
    )
    base.require("baseMVA", np.array([not base_mva <= 0]), "must be positive")
    file.problems.raise_any()
    reactance = branch.numbers("x") * np.where(tap == 0, 1, tap) * 100 / base_mva
    rating = branch.signed_limits("rateA")
    rating = np.where((rating == 0) | (rating >= NO_RATING), np.inf, rating)
    starts, ends = _buses(branch, "fbus"), _buses(branch, "tbus")
    names = np.full(len(branch), "", object)
    names[connected] = numbered(
        [f"{a}-{b}" for a, b in zip(starts[connected], ends[connected], strict=True)]
    )

    # A limit on the angle across a branch is one on its flow.
    lower, upper = (branch.signed_limits(column, 0.0) for column in ("angmin", "angmax"))
    free = ((lower == 0) & (upper == 0)) | (reactance == 0) | file.first_version
    angles = np.where(free | [lower <= -360, upper >= 360], [[-np.inf], [np.inf]], [lower, upper])
    least, most = np.sort(100 * np.radians(angles - shift) / np.where(free, 1, reactance), axis=0)
    even = least == -most
    rating = np.where(even & (rating > 0), np.minimum(rating, most), rating)
    terms = [
        (f"{names[row]} {word} angle", names[row], sign, sign * limit[row])
        for word, sign, limit in [("forward", 1, most), ("backward", -1, least)]
        for row in np.flatnonzero(connected & ~even & (sign * limit < rating))
    ]
    columns = {"name": names, "from": starts, "to": ends, "shift_degrees": shift}
    origins = {"from": "fbus", "to": "tbus", "reactance": "x", "capacity_mw": "rateA"}
    table = branch.derived(
        columns | {"reactance": with_ties(reactance), "capacity_mw": rating}, connected, origins
    )
    return table, terms + _interfaces(file, names)


def _interfaces(file: _File, names: Array) -> list[tuple[str, str, float, float]]:
    """`names` has each branch's name, or a blank for one that is out of service."""
    members, limits = file.tables.get("if.map"), file.tables.get("if.lims")
    if not members or not limits:
        if members or limits:
            raise InputError(f"{file.name} needs both mpc.if.map and mpc.if.lims, or neither.")
        return []
    interface, signed = members.numbers("ifnum"), members.numbers("branchidx")
    members.require(
        "branchidx",
        np.isin(np.abs(signed), np.arange(1, len(names) + 1)),
        "there is no such branch",
    )
    limits.require(
        "ifnum", np.isin(limits.numbers("ifnum"), interface), "it has no branches in if.map"
    )
    file.problems.raise_any()
    terms, stated = [], {word: limits.signed_limits(word) for word in ("lower", "upper")}
    for row, number in enumerate(limits.numbers("ifnum")):
        for word, sign in [("lower", -1), ("upper", 1)]:
            limit = sign * stated[word][row]
            terms += [
                (
                    f"Interface {number:g} {word}",
                    names[int(abs(index)) - 1],
                    sign * np.sign(index),
                    limit,
                )
                for index in signed[interface == number]
                if names[int(abs(index)) - 1] and limit < np.inf
            ]
    return terms


def _dc_lines(file: _File, used: Array) -> tuple[Table, list[_Load]]:
    """The links, and their fixed losses as loads at the receiving end."""
    dcline, costs = file.tables["dcline"], file.tables.get("dclinecost")
    if costs and len(costs) != len(dcline):
        raise InputError(
            f"{costs.source} has {len(costs)} rows, but there are {len(dcline)} DC lines."
        )
    curves = _cost_curves(costs, used) if costs else [Curve()] * len(dcline)
    starts, ends = _buses(dcline, "fbus"), _buses(dcline, "tbus")
    least, most = dcline.signed_limits("Pmin"), dcline.signed_limits("Pmax")
    dcline.require("Pmin", ~(used & (least > most)), "is above Pmax")
    fixed, efficiency = dcline.numbers("loss0"), 1 - dcline.numbers("loss1")
    file.problems.raise_any()
    rows = [
        (*piece.values(), starts[row], ends[row], efficiency[row])
        for row in np.flatnonzero(used).tolist()
        for piece in link_pieces(f"DC{row + 1}", least[row], most[row], curves[row])
    ]
    loads = [
        _Load(f"DC{row + 1} loss", ends[row], fixed[row]) for row in np.flatnonzero(fixed * used)
    ]
    return file.rows("name min_mw capacity_mw cost cost_b cost_c from to efficiency", rows), loads


def _zones(bus: Table) -> list[str]:
    for column in ("area", "zone"):
        if len(set(numbers := bus.text(column))) > 1:
            return [f"{column.capitalize()} {number}" for number in numbers]
    return [""] * len(bus)


def read_matpower(path: Path) -> Case:
    """The case in the .m file at `path`: one period, at the file's loads.

    Nodes are named by bus number, and generators G1, G2..., stores S1, S2... and DC lines DC1,
    DC2... by row. What is out of service is left out, a shunt's conductance counts as a load, and
    dispatchable loads are buyers. Areas, or else loss zones, are the price zones. A warning names
    any other field.

    Raises:
        InputError: If a statement is not understood, a matrix is missing or wrong, or a cost is not
            convex or is above quadratic.
    """
    file = _File(path)
    bus, kind = file.tables["bus"], file.tables["bus"].numbers("type")
    bus.require("type", np.isin(kind, [1, 2, 3, ISOLATED]) | np.isnan(kind), "must be 1, 2, 3 or 4")
    nodes, live = _buses(bus, "bus_i"), kind != ISOLATED

    def in_service(name: str, *ends: str) -> Array:
        table = file.tables[name]
        for end in ends:
            table.require(end, np.isin(_buses(table, end), nodes), "there is no such bus")
        on_live_buses = (np.isin(_buses(table, end), nodes[live]) for end in ends)
        return np.all([table.numbers("status") > 0, *on_live_buses], axis=0)

    loads = [
        _Load(f"{word} {node}", node, mw)
        for word, column in [("Load", "Pd"), ("Shunt", "Gs")]
        for node, mw in zip(nodes[live], bus.numbers(column)[live], strict=True)
        if mw
    ]
    running, connected = in_service("gen", "bus"), in_service("branch", "fbus", "tbus")
    bus.names("bus_i")  # reports repeats
    tables, must_take, dearest = _traders(file, running, sum(abs(load.mw) for load in loads))
    tables["nodes"] = bus.derived({"name": nodes, "zone": _zones(bus)}, live, {"name": "bus_i"})
    tables["branches"], terms = _branches(file, connected)
    if terms:
        tables["constraints"] = file.rows("name branch weight limit", terms)
    if file.tables.get("dcline"):
        tables["links"], fixed_losses = _dc_lines(file, in_service("dcline", "fbus", "tbus"))
        loads += fixed_losses
    if file.tables.get("storage"):
        tables["storage"], standby = _stores(file, in_service("storage", "storage_bus"))
        loads += standby
    if file.left_out:
        warn(f"gridbid does not model these fields of {path.name}: {some_of(file.left_out)}.")
    loads += must_take
    total = sum(load.mw for load in loads)
    if not total > 0 and not tables["buyers"]:
        raise InputError(f"{path.name} has no demand: its loads (Pd) sum to {total:g} MW.")
    shares = [(load.name, load.node, load.mw / (total or 1)) for load in loads]
    tables["loads"] = file.rows("name node share", shares)
    demand = {"total": total} if total > 0 or not loads else {load.name: load.mw for load in loads}
    tables["demand"] = replace(file.rows("", [(1, *demand.values())]), header=["period", *demand])
    settings = CaseSettings(daily_shape=True, shortage_price=shortage_price(dearest), currency="$")
    return build_case(path.stem, tables, settings, file.problems)
