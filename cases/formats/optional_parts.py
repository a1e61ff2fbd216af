"""The optional parts of a grid: links, losses, constraints, reserve and zones' limits."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import warn
from ..components import Constraints, Links, LossBlocks, Reserve, ZoneLimits
from ..tables.table import Table


def read_links(table: Table | None, nodes: Sequence[str], branches: Sequence[str]) -> Links:
    """The links in `table`, between `nodes`, or none if there is no table.

    With no `min_mw`, a link has its full capacity in reverse. None may be named as one of the
    `branches`.
    """
    if table is None:
        return Links()
    names, most = table.names("name"), table.limits("capacity_mw")
    table.require("name", ~np.isin(names, branches), "is also the name of a branch")
    stated = np.array(table.text("min_mw"), str) != ""
    least = np.where(stated, table.numbers("min_mw", -np.inf), -most)
    table.require("capacity_mw", stated | ~(most < 0), "must not be negative")
    table.require("min_mw", ~(stated & (least > most)), "is above the capacity")
    start, end = table.lookup("from", nodes, "node"), table.lookup("to", nodes, "node")
    efficiency, cost = table.numbers("efficiency", 1.0), table.numbers("cost", 0.0)
    for row in np.flatnonzero(~stated & ((efficiency != 1) | (cost != 0)))[:1]:
        warn(
            f"{table.source}: {names[row]} can run in reverse, where its efficiency makes power and "
            "its cost is a gain. Set min_mw to 0, or use the losses table. Stating min_mw stops "
            "this warning."
        )
    curve = table.amounts("cost_b", 0.0), table.numbers("cost_c", 0.0)
    return Links(
        names, start, end, least, most, table.flags("sets_risk", False), efficiency, cost, *curve
    )


def read_zone_limits(table: Table | None, zones: Sequence[str]) -> ZoneLimits:
    """The limits in `table` on the borders between `zones`, or none if there is no table."""
    if table is None:
        return ZoneLimits()
    for column in ("from", "to"):
        table.lookup(column, zones, "zone")
    start, end = table.names("from", False), table.names("to", False)
    capacity = table.limits("capacity_mw")
    table.require("capacity_mw", ~(capacity < 0), "must not be negative")
    table.require("to", np.array(start, str) != np.array(end, str), "is the same zone as `from`")
    borders = [frozenset(pair) for pair in zip(start, end, strict=True)]
    first = np.array([borders.index(border) for border in borders], int)
    repeated = (first != np.arange(len(table))) & (capacity != capacity[first])
    table.require("capacity_mw", ~repeated, "this border has another limit. One holds both ways")
    return ZoneLimits(start, end, capacity)


def read_losses(table: Table | None, circuits: Sequence[str]) -> LossBlocks:
    """The loss blocks in `table`, or none. `circuits` names the branches, then the links."""
    if table is None:
        return LossBlocks()
    circuit = table.lookup("branch", circuits, "branch or link")
    mw, factor = table.amounts("mw"), table.amounts("loss_factor")
    table.require("loss_factor", ~(factor >= 1), "must be a fraction below 1")
    # Sorting by loss factor makes each curve convex, whatever the order of the rows.
    order = np.lexsort((factor, circuit))
    return LossBlocks(circuit[order], mw[order], factor[order])


def read_constraints(
    table: Table | None, circuits: Sequence[str], units: Sequence[str]
) -> Constraints:
    """The constraints in `table`, or none. Each row is a term on one of `circuits` or `units`.

    A constraint's limit may stand on one of its rows, or on all.
    """
    if table is None:
        return Constraints()
    names = list(dict.fromkeys(table.names("name", unique=False)))
    row = table.lookup("name", names, "constraint")
    circuit, unit = (
        table.lookup("branch", circuits, "branch or link", True),
        table.lookup("unit", units, "unit", True),
    )
    one_term = [
        bool(a) != bool(b) for a, b in zip(table.text("branch"), table.text("unit"), strict=True)
    ]
    table.require(
        "branch", np.array(one_term, bool), "each row needs a branch or a unit, but not both"
    )
    weight, given = table.numbers("weight", 1.0), table.numbers("limit", np.nan)
    # A blank is position -1, so a spare last column takes the terms of the other kind.
    on_flows = np.zeros((len(names), len(circuits) + 1))
    on_outputs = np.zeros((len(names), len(units) + 1))
    np.add.at(on_flows, (row, circuit), weight)
    np.add.at(on_outputs, (row, unit), weight)
    limit = np.full(len(names), np.nan)
    np.fmin.at(limit, row, given)
    table.require("limit", ~np.isnan(limit[row]), "this constraint has no limit")
    table.require("limit", ~(given > limit[row]), "this constraint has two different limits")
    return Constraints(tuple(names), on_flows[:, :-1], on_outputs[:, :-1], limit)


def read_reserve(
    table: Table | None, nodes: Sequence[str], traders: Sequence[str], trader_node: Array
) -> Reserve:
    """The reserve offers in `table`, or none. Each names one of `traders` or of `nodes`.

    An offer from a trader stands at its node, whose position `trader_node` gives.
    """
    if table is None:
        return Reserve()
    unit, node = (
        table.lookup("unit", traders, "unit", True),
        table.lookup("node", nodes, "node", True),
    )
    placed = [bool(a or b) for a, b in zip(table.text("unit"), table.text("node"), strict=True)]
    table.require("node", np.array(placed, bool), "each offer needs a unit or a node")
    node = np.where(unit >= 0, np.append(trader_node, 0)[unit], node)
    return Reserve(table.names("name"), node, unit, table.amounts("mw"), table.numbers("price"))
