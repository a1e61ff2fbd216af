"""MATPOWER and PGLib case files. They are read as data, and never executed.

The parsers on PyPI pass over code that changes the matrices, which would be a silent misread.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, Problems
from ..case import Case
from ..settings import CaseSettings
from ..tables.table import Table, table_of
from ..tables.text import read_text
from .build import build_case

# The leading columns of each matrix, as far as the last one that we use.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
    "gencost": "model startup shutdown n",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
}
USED = "|".join([*COLUMNS, "baseMVA"])
TEXT_OR_COMMENT = re.compile(
    r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|'[^'\n]*'|\"[^\"\n]*\"|[%#][^\n]*", re.M | re.S
)
DATA = re.compile(
    rf"(?<![\w.])(?:\w+\.)?({USED})\s*=\s*(\[[^\[\]=]*\]|[\d.eE+-]+)[ \t]*(?=[;,\n]|$)"
)
CHANGE = re.compile(rf"(?<![\w.])(?:\w+\.(?:{USED})|mpc)[ \t]*(?:\([^=\n]*\))?[ \t]*[-+*/]?=(?!=)")
ISOLATED = 4  # the type of a bus that is out of service
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2  # the models of a cost
MOST_COST_TERMS = 1000


class _CostStep(NamedTuple):
    """From `from_mw` upwards, the generator in `row` has the marginal cost `price`."""

    row: int
    from_mw: float
    price: float


class _Load(NamedTuple):
    name: str
    node: str
    mw: float


def _blank(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _matrices(path: Path, problems: Problems) -> dict[str, Table]:
    text = TEXT_OR_COMMENT.sub(_blank, read_text(path))
    text = re.sub(r"^[ \t]*function\b[^\n]*", "", text, flags=re.M)
    if change := CHANGE.search(rest := DATA.sub(_blank, text)):
        where = rest.count("\n", 0, change.start()) + 1
        raise InputError(
            f"{path.name}, line {where}: code changes the data here, or a matrix is not closed. "
            "gridbid never runs a file's code. Load it in MATPOWER, and write plain matrices with savecase."
        )
    tables = {}
    for match in DATA.finditer(text):
        name, matrix = match.groups()
        rows, number = [], text.count("\n", 0, match.start(2)) + 1
        # Three dots continue a row, and the rest of their line is a comment.
        for line in re.sub(r"\.\.\.[^\n]*\n", "\r", matrix.strip("[]")).split("\n"):
            parts = (part.replace(",", " ").split() for part in line.split(";"))
            rows += [(number, row) for row in parts if row]
            number += 1 + line.count("\r")
        source, header = f"{path.name} ({name})", COLUMNS.get(name, name).split()
        for number, row in rows:
            if len(row) < len(header) or (len(row) != len(rows[0][1]) and name != "gencost"):
                raise InputError(
                    f"{source}, row {number}: it has {len(row)} values, too few or unlike the first row."
                )
        header += [
            f"column {i + 1}"
            for i in range(len(header), max([len(row) for _, row in rows], default=0))
        ]
        tables[name] = Table(source, header, rows, problems, CaseSettings(decimal="."))
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in tables or (name != "branch" and not len(tables[name])):
            raise InputError(f"{path.name} is not a MATPOWER case: it has no mpc.{name}.")
    if len(tables.get("gencost", ())) < len(tables["gen"]):
        raise InputError(
            f"{path.name} has no costs (mpc.gencost) for its generators, and a market needs them."
        )
    return tables


def _buses(table: Table, column: str) -> Array:
    return np.array([f"{number:.0f}" for number in table.numbers(column)], dtype=str)


def _cost_curves(table: Table, running: Array) -> tuple[Array, list[_CostStep]]:
    """Each row's (cost_a, cost_b, cost_c), and the steps of the piecewise-linear ones."""
    columns = [table.numbers(column, np.nan) for column in table.header]
    models, _startup, _shutdown, counts, *terms = columns
    curves = np.zeros((len(table), 3))
    steps: list[_CostStep] = []
    for row in np.flatnonzero(running).tolist():
        model, count = models[row], counts[row]
        per_term = 2 if model == PIECEWISE_LINEAR else 1  # a point, or a coefficient
        length = per_term * int(np.clip(np.nan_to_num(count), 0, MOST_COST_TERMS))
        data = np.array([column[row] for column in terms[:length]])
        complete = len(data) == per_term * count and not np.isnan(data).any()
        if model not in (PIECEWISE_LINEAR, POLYNOMIAL) or not complete:
            table.report(row, "n", "the model must be 1 or 2, followed by all its n terms")
        elif model == POLYNOMIAL:
            *higher, quadratic, linear, constant = np.r_[0, 0, 0, data]
            if any(higher):
                table.report(row, "n", "costs above quadratic are not supported")
            curves[row] = linear, quadratic, constant
        else:
            mw, cost = data[::2], data[1::2]
            if count < 2 or (np.diff(mw) <= 0).any():
                table.report(
                    row, "n", "a piecewise cost needs two or more points, at rising outputs"
                )
                continue
            slopes = np.diff(cost) / np.diff(mw)
            # Rounding in the file can bend a straight curve slightly down.
            rising = np.maximum.accumulate(slopes)
            if (rising - slopes > 1e-3 * np.abs(rising) + 1e-6).any():
                table.report(row, "n", "the piecewise cost is not convex: its slope falls")
            curves[row] = slopes[0], 0, cost[0] - slopes[0] * mw[0]
            bends = zip(mw[1:-1], rising[1:], strict=True)
            steps += [_CostStep(row, from_mw, price) for from_mw, price in bends]
    return curves, steps


def _dc_lines(dcline: Table, in_service: Array) -> tuple[Table, list[_Load]]:
    """The links, and their fixed losses as loads at the receiving end."""
    names, ends = [f"DC{i + 1}" for i in range(len(dcline))], _buses(dcline, "tbus")
    capacity, loss_factor = dcline.numbers("Pmax"), dcline.numbers("loss1")
    links = {
        "name": names,
        "from": _buses(dcline, "fbus"),
        "to": ends,
        "capacity_mw": capacity,
        "min_mw": dcline.numbers("Pmin"),
        "efficiency": 1 - loss_factor,
    }
    fixed = zip(names, ends, dcline.numbers("loss0") * in_service, strict=True)
    return (
        dcline.derived(links, in_service),
        [_Load(f"{name} loss", node, mw) for name, node, mw in fixed if mw],
    )


def _buyers(
    generators: dict[str, Any], steps: list[_CostStep]
) -> tuple[dict[str, Any], list[tuple[str, float, float]]]:
    """Each generator as a buyer of what it goes below its highest output, and the value steps."""
    top, a, b = (generators[column] for column in ("capacity_mw", "cost_a", "cost_b"))
    price, cost = a.copy(), generators["cost_c"] + (a + b * top) * top
    value_steps = []
    for row, from_mw, above in steps:  # in rising order
        if from_mw < top[row]:
            value_steps.append((generators["name"][row], top[row] - from_mw, price[row]))
            cost[row] += (above - price[row]) * (top[row] - from_mw)
            price[row] = above
    values = {"value_a": price + 2 * b * top, "value_b": b, "value_c": -cost + 0.0}
    places = {column: generators[column] for column in ("name", "node")}
    return places | {"capacity_mw": top - generators["min_mw"]} | values, value_steps


def _zones(bus: Table) -> list[str]:
    for kind, column in [("Area", "column 7"), ("Zone", "column 11")]:
        if bus.has(column) and len(set(numbers := _buses(bus, column))) > 1:
            return [f"{kind} {number}" for number in numbers]
    return [""] * len(bus)


def read_matpower(path: Path) -> Case:
    """The case in the .m file at `path`: one period, at the file's loads.

    Nodes are named by bus number, generators G1, G2... and DC lines DC1, DC2... by row. What is out
    of service is left out, a shunt's conductance counts as a load, and dispatchable loads are
    buyers. Areas, or else loss zones, are the price zones.

    Raises:
        InputError: If code changes the data, a matrix is missing or wrong, or a cost is not convex
            or is above quadratic.
    """
    problems = Problems()
    found = _matrices(path, problems)
    bus, gen, branch = found["bus"], found["gen"], found["branch"]
    base_mva = found["baseMVA"].numbers("baseMVA")[0]
    found["baseMVA"].require("baseMVA", np.array([not base_mva <= 0]), "must be positive")
    nodes, live = _buses(bus, "bus_i"), bus.numbers("type") != ISOLATED

    def in_service(table: Table, *ends: str) -> Array:
        for end in ends:
            table.require(end, np.isin(_buses(table, end), nodes), "there is no such bus")
        return np.all(
            [table.numbers("status") > 0, *(np.isin(_buses(table, e), nodes[live]) for e in ends)],
            axis=0,
        )

    running, max_mw, min_mw = in_service(gen, "bus"), gen.numbers("Pmax"), gen.numbers("Pmin")
    curves, steps = _cost_curves(found["gencost"], running)
    cost_a, cost_b, cost_c = curves[: len(gen)].T  # any further rows are for reactive power
    connected = in_service(branch, "fbus", "tbus")
    rating, tap = branch.numbers("rateA", np.inf), branch.numbers("ratio")
    reactance = branch.numbers("x")
    loads = [
        _Load(f"{kind} {node}", node, mw)
        for kind, column in [("Load", "Pd"), ("Shunt", "Gs")]
        for node, mw in zip(nodes[live], bus.numbers(column)[live], strict=True)
        if mw
    ]
    problems.raise_any()

    unit_names = [f"G{i + 1}" for i in range(len(gen))]
    generators: dict[str, Any] = {
        "name": unit_names,
        "node": _buses(gen, "bus"),
        "capacity_mw": max_mw,
        "min_mw": min_mw,
        "cost_a": cost_a,
        "cost_b": cost_b,
        "cost_c": cost_c,
        "strategic": max_mw > np.maximum(min_mw, 0),
    }
    branches = {
        "from": _buses(branch, "fbus"),
        "to": _buses(branch, "tbus"),
        "shift_degrees": branch.numbers("angle"),
        "reactance": reactance * np.where(tap == 0, 1, tap) * 100 / base_mva,
        "capacity_mw": np.where(rating == 0, np.inf, rating),
    }
    buys = (max_mw <= 0) & (min_mw < 0)
    step_rows = [(unit_names[s.row], s.from_mw, s.price) for s in steps if not buys[s.row]]
    buyers, value_steps = _buyers(generators, [step for step in steps if buys[step.row]])
    taken = zip(unit_names, generators["node"], -max_mw * (running & buys), strict=True)
    loads += [_Load(f"{name} minimum", node, mw) for name, node, mw in taken if mw]
    tables = {
        "nodes": bus.derived({"name": nodes, "zone": _zones(bus)}, live),
        "generators": gen.derived(generators, running & ~buys),
        "buyers": gen.derived(buyers, running & buys),
        "value_steps": table_of(path.name, ["buyer", "from_mw", "price"], value_steps, problems),
        "branches": branch.derived(branches, connected),
        "cost_steps": table_of(path.name, ["unit", "from_mw", "price"], step_rows, problems),
    }
    if dcline := found.get("dcline"):
        used = in_service(dcline, "fbus", "tbus")
        tables["links"], fixed_losses = _dc_lines(dcline, used)
        loads += fixed_losses
    total = sum(load.mw for load in loads)
    if not total > 0 and not (running & buys).any():
        raise InputError(f"{path.name} has no demand: its loads (Pd) sum to {total:g} MW.")
    load_rows = [(load.name, load.node, load.mw / (total or 1)) for load in loads]
    tables["loads"] = table_of(path.name, ["name", "node", "share"], load_rows, problems)
    demand = {"total": total} if total > 0 or not loads else {load.name: load.mw for load in loads}
    tables["demand"] = table_of(path.name, ["period", *demand], [(1, *demand.values())], problems)
    at_capacity = (cost_a + 2 * cost_b * max_mw)[running]
    dearest = max([*at_capacity, *(step.price for step in steps), 0])
    settings = CaseSettings(
        daily_shape=True, shortage_price=min(max(3000, 10 * dearest), 1e6), currency="$"
    )
    return build_case(path.stem, tables, settings, problems)
