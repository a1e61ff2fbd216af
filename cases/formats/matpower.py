"""MATPOWER and PGLib case files. They are read as data, and never executed.

The parsers on PyPI pass over code that changes the matrices, which would be a silent misread.
"""

import re
from pathlib import Path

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
        rows, number = [], text.count("\n", 0, match.start(2)) + 1
        # Three dots continue a row, and the rest of their line is a comment.
        for line in re.sub(r"\.\.\.[^\n]*\n", "\r", match[2].strip("[]")).split("\n"):
            parts = (part.replace(",", " ").split() for part in line.split(";"))
            rows += [(number, row) for row in parts if row]
            number += 1 + line.count("\r")
        source, header = f"{path.name} ({match[1]})", COLUMNS.get(match[1], match[1]).split()
        for number, row in rows:
            if len(row) < len(header) or (len(row) != len(rows[0][1]) and match[1] != "gencost"):
                raise InputError(
                    f"{source}, row {number}: it has {len(row)} values, too few or unlike the first row."
                )
        header += [
            f"column {i + 1}"
            for i in range(len(header), max([len(row) for _, row in rows], default=0))
        ]
        tables[match[1]] = Table(source, header, rows, problems, CaseSettings(decimal="."))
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


def _cost_curves(table: Table, rows: Array) -> tuple[Array, list[tuple[int, float, float]]]:
    """Each row's (a, b, c), and the (row, from MW, price) steps of the piecewise-linear ones."""
    numbers = np.column_stack([table.numbers(column, np.nan) for column in table.header])
    curves, steps = np.zeros((len(table), 3)), []
    for row in np.flatnonzero(rows).tolist():
        model, count = numbers[row, [0, 3]]
        data = numbers[row, 4:][
            : int(np.clip(np.nan_to_num(count), 0, 1000)) * (2 if model == 1 else 1)
        ]
        if model not in (1, 2) or len(data) != count * (3 - model) or np.isnan(data).any():
            table.report(row, "n", "the model must be 1 or 2, followed by all its n terms")
        elif model == 2:
            if data[:-3].any():
                table.report(row, "n", "costs above quadratic are not supported")
            curves[row] = np.r_[0, 0, 0, data][[-2, -3, -1]]
        elif count < 2 or (np.diff(data[::2]) <= 0).any():
            table.report(row, "n", "a piecewise cost needs two or more points, at rising outputs")
        else:
            slopes = np.diff(data[1::2]) / np.diff(data[::2])
            # Rounding in the file can bend a straight curve slightly down.
            rising = np.maximum.accumulate(slopes)
            if (rising - slopes > 1e-3 * np.abs(rising) + 1e-6).any():
                table.report(row, "n", "the piecewise cost is not convex: its slope falls")
            curves[row] = slopes[0], 0, data[1] - slopes[0] * data[0]
            steps += [(row, mw, price) for mw, price in zip(data[2:-2:2], rising[1:], strict=True)]
    return curves, steps


def read_matpower(path: Path) -> Case:
    """One period, at the file's loads. Nodes are bus numbers, and generators G1, G2... by row."""
    problems = Problems()
    found = _matrices(path, problems)
    bus, gen, branch, base = (
        found["bus"],
        found["gen"],
        found["branch"],
        found["baseMVA"].numbers("baseMVA")[0],
    )
    found["baseMVA"].require("baseMVA", np.array([not base <= 0]), "must be positive")
    nodes, live = _buses(bus, "bus_i"), bus.numbers("type") != ISOLATED

    def in_service(table: Table, *ends: str) -> Array:
        for end in ends:
            table.require(end, np.isin(_buses(table, end), nodes), "there is no such bus")
        return np.all(
            [table.numbers("status") > 0, *(np.isin(_buses(table, e), nodes[live]) for e in ends)],
            axis=0,
        )

    running, most, least = in_service(gen, "bus"), gen.numbers("Pmax"), gen.numbers("Pmin")
    curves, steps = _cost_curves(found["gencost"], running)
    a, b, c = curves[: len(gen)].T
    connected, rating, tap = (
        in_service(branch, "fbus", "tbus"),
        branch.numbers("rateA", np.inf),
        branch.numbers("ratio"),
    )
    x = branch.numbers("x")
    loads = [
        (f"{kind} {node}", node, mw)
        for kind, column in [("Load", "Pd"), ("Shunt", "Gs")]
        for node, mw in zip(nodes[live], bus.numbers(column)[live], strict=True)
        if mw
    ]
    problems.raise_any()
    tables = {
        "nodes": bus.derived({"name": nodes}, live),
        "generators": gen.derived(
            {
                "name": [f"G{i + 1}" for i in range(len(gen))],
                "node": _buses(gen, "bus"),
                "capacity_mw": most,
                "min_mw": least,
            }
            | {"cost_a": a, "cost_b": b, "cost_c": c, "strategic": most > np.maximum(least, 0)},
            running,
        ),
        "branches": branch.derived(
            {
                "from": _buses(branch, "fbus"),
                "to": _buses(branch, "tbus"),
                "shift_degrees": branch.numbers("angle"),
            }
            | {
                "reactance": x * np.where(tap == 0, 1, tap) * 100 / base,
                "capacity_mw": np.where(rating == 0, np.inf, rating),
            },
            connected,
        ),
        "cost_steps": table_of(
            path.name,
            ["unit", "from_mw", "price"],
            [(f"G{r + 1}", mw, p) for r, mw, p in steps],
            problems,
        ),
    }
    if dc := found.get("dcline"):
        used, ends, names = (
            in_service(dc, "fbus", "tbus"),
            _buses(dc, "tbus"),
            [f"DC{i + 1}" for i in range(len(dc))],
        )
        top, loss = dc.numbers("Pmax"), dc.numbers("loss1")
        columns = {
            "name": names,
            "from": _buses(dc, "fbus"),
            "to": ends,
            "capacity_mw": top,
            "min_mw": dc.numbers("Pmin"),
        }
        tables["links"] = dc.derived(columns, used)
        tables["losses"] = dc.derived(
            {"branch": names, "mw": top, "loss_factor": loss}, used & (loss != 0)
        )
        loads += [
            (f"{n} loss", end, mw)
            for n, end, mw in zip(names, ends, dc.numbers("loss0") * used, strict=True)
            if mw
        ]
    total = sum(mw for *_, mw in loads)
    if not total > 0:
        raise InputError(f"{path.name} has no demand: its loads (Pd) sum to {total:g} MW.")
    tables["loads"] = table_of(
        path.name, ["name", "node", "share"], [(*load, mw / total) for *load, mw in loads], problems
    )
    tables["demand"] = table_of(path.name, ["period", "total"], [(1, total)], problems)
    dearest = max([*(a + 2 * b * most)[running], *(price for *_, price in steps), 0])
    settings = CaseSettings(
        daily_shape=True, shortage_price=min(max(3000, 10 * dearest), 1e6), currency="$"
    )
    return build_case(path.stem, tables, settings, problems)
