"""Zones: each is one balance with one price, and trades with its neighbours over borders."""

from typing import NamedTuple

import numpy as np

from ....cases.case import Case
from ....core.arrays import Array
from ....core.errors import InputError
from ..circuits import Circuits, picking
from ..formulation import Formulation


class Borders(NamedTuple):
    """The borders of a case's zones. A positive flow runs from `start` to `end`.

    Attributes:
        names: Such as "North-South".
        start, end: (borders,) positions in the case's zones.
        least_mw, most_mw: (borders,) limits on the flow.
    """

    names: tuple[str, ...]
    start: Array
    end: Array
    least_mw: Array
    most_mw: Array


def zone_of(case: Case) -> Array:
    """(nodes,) positions in the zones of `case`. It raises `InputError` if a node has no zone."""
    zones = case.node_zones or ("",) * len(case.node_names)
    if "" in zones:
        lacking = (
            f"node {case.node_names[zones.index('')]} has none" if any(zones) else "it has none"
        )
        raise InputError(
            f"Zonal clearing needs a zone for each node of {case.name}, and {lacking}. "
            "Fill in the column `zone` of the table `nodes`."
        )
    return np.searchsorted(case.zone_names, zones)


def borders_of(case: Case) -> Borders:
    """The borders of `case`. Each has its limit from `zone_limits`, or else that of its circuits."""
    zone, names, branches, links = zone_of(case), case.zone_names, case.branches, case.links
    limits: dict[tuple[int, int], Array] = {}
    for start, end, least, most in zip(
        zone[np.r_[branches.start, links.start]].tolist(),
        zone[np.r_[branches.end, links.end]].tolist(),
        np.r_[-branches.capacity_mw, links.least_mw],
        np.r_[branches.capacity_mw, links.most_mw],
        strict=True,
    ):
        if start != end:
            pair, own = (
                ((start, end), [least, most]) if start < end else ((end, start), [-most, -least])
            )
            limits[pair] = limits.get(pair, np.zeros(2)) + own
    stated = case.zone_limits
    for *sides, mw in zip(stated.start, stated.end, stated.capacity_mw, strict=True):
        first, second = sorted(map(names.index, sides))
        limits[first, second] = np.array([-mw, mw])
    pairs = sorted(limits)
    starts, ends = np.array(pairs, int).reshape(-1, 2).T
    least_mw, most_mw = np.reshape([limits[pair] for pair in pairs], (-1, 2)).T
    return Borders(
        tuple(f"{names[a]}-{names[b]}" for a, b in pairs), starts, ends, least_mw, most_mw
    )


def add_zones(market: Formulation) -> None:
    """Makes the zones the islands, and adds the columns "borders"."""
    market.island, borders = zone_of(market.case), borders_of(market.case)
    _, any_node = np.unique(market.island, return_index=True)
    leaving, entering = (
        picking(any_node[zone], market.network.nodes) for zone in (borders.start, borders.end)
    )
    market.add_columns("borders", entering - leaving, borders.least_mw, borders.most_mw)


def implied_link_flows(circuits: Circuits, injection: Array) -> Array:
    """(..., links) MW that balance the real islands, for a zonal (..., nodes) `injection`.

    A zonal market does not schedule links, so these share the work by their capacity.
    """
    links, membership = slice(circuits.ac, None), circuits.network.membership
    between = (circuits.entering - circuits.leaving)[links] @ membership.T
    weight = np.sqrt(np.minimum(np.maximum(circuits.most, -circuits.least)[links], 1e6))
    return -(injection @ membership.T) @ np.linalg.pinv(weight[:, None] * between) * weight
