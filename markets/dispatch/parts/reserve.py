"""Reserve, which is held against a requirement, or against the loss of a link that sets the risk."""

import numpy as np
from scipy import sparse

from ....cases.case import Case
from ....core.arrays import Array, side_by_side
from ..circuits import picking, scaled_rows
from ..formulation import Formulation
from ..program import Segments


def add_reserve(market: Formulation) -> None:
    """Adds the columns "reserve", and the rows "headroom" and "cover"."""
    if market.case.reserve.names:
        _add_offers(market)
    if market.case.links.sets_risk.any():
        _add_cover(market)


def add_requirement(market: Formulation) -> None:
    """Adds the columns "required" and the rows "requirement", with any offers that it still lacks.

    Each column is a bid for reserve at its shortage price. `with_requirement` gives it its size.
    """
    case, zones = market.case, market.case.requirement.zones
    if not zones:
        return
    if "reserve" not in market.column_slices:
        _add_offers(market)
    most = case.requirement.mw.max(axis=(0, 1))
    _add_standby(market, "required", 0 * most, -case.reserve_shortage_price, most)
    local = zone_members(case)[:, case.reserve.node]
    market.add_rows(
        "requirement",
        [f"the reserve of {zone or 'the grid'}" for zone in zones],
        high=0.0,
        on_columns={"required": sparse.eye_array(len(zones)), "reserve": sparse.csr_array(-local)},
    )
    if len(held_by_stores(case)):
        _add_backing(market)


def zone_members(case: Case) -> Array:
    """(requirements, nodes): 1 where reserve at a node of `case` counts towards a requirement."""
    zones = np.array(case.requirement.zones, str)[:, None]
    return 1.0 * (
        (zones == "") | (zones == np.array(case.node_zones or [""] * len(case.node_names)))
    )


def held_by_stores(case: Case) -> Array:
    """(stores, offers): 1 where an offer of reserve is a store's. Empty if no store of `case` has one."""
    own = np.arange(len(case.sides))[case.of_stores, None] == case.reserve.unit
    return 1.0 * (own if own.any() else own[:0])


def with_requirement(
    market: Formulation, segments: Segments, required: Array, bids: Array, stored: Array | None
) -> Segments:
    """The `segments`, followed by the own columns of `market` as they stand on some days.

    Args:
        market: One with a requirement.
        segments: The traders' offers.
        required: (copies or 1, periods or 1, requirements) MW.
        bids: (copies or 1, periods or 1, offers) per MW and hour.
        stored: (copies, periods, stores) MWh before each period, or None if the day is coupled.
    """
    case, place = market.case, market.column_slices
    given = [required, bids] if stored is None else [required, bids, stored]
    shape = (*np.broadcast_shapes(*(v.shape[:2] for v in given)), market.usual)
    own = Segments(*(np.broadcast_to(v[: market.usual], shape).copy() for v in market.columns[1:]))
    own.a[..., place["reserve"]], own.hi[..., place["required"]] = bids, required
    if stored is not None and "backing" in place:
        deliverable = (
            stored * case.stores.kept(case.period_hours) * case.stores.discharge_efficiency
        )
        own.lo[..., place["backing"]] = own.hi[..., place["backing"]] = deliverable
    return Segments(*(side_by_side(pair) for pair in zip(segments, own, strict=True)))


def covered_nodes(case: Case) -> Array:
    """The node of each row of "cover": the ends of the links that set the risk, then their starts."""
    risky = np.flatnonzero(case.links.sets_risk)
    return np.r_[case.links.end[risky], case.links.start[risky]]


def _add_standby(
    market: Formulation, name: str, hi: Array, cost: Array | float, size: Array
) -> None:
    no_power = sparse.csr_array((len(hi), market.network.nodes))
    market.add_columns(name, no_power, 0, hi, cost, size=size)


def _add_backing(market: Formulation) -> None:
    """A store's reserve must last for `reserve_hours`, from the start of a period and from its end.

    The columns "backing" are the MWh that each could deliver at the start. In a coupled day they
    are too large to bind, and `Coupling` has these rows on the charge itself.
    """
    case, stores = market.case, market.case.stores
    held = sparse.csr_array(case.settings.reserve_hours * held_by_stores(case))
    ample = stores.energy_mwh + stores.power_mw * case.period_hours + 1
    _add_standby(market, "backing", ample, 0.0, ample)
    output = picking(np.arange(len(case.sides))[case.of_stores], len(case.sides))
    for name, hours in [("start", 0.0), ("end", case.period_hours)]:
        market.add_rows(
            f"backing at the {name}",
            [f"the charge of {store}" for store in stores.names],
            high=0.0,
            on_traders=hours * output if hours else None,
            on_columns={"reserve": held, "backing": -sparse.eye_array(len(ample))},
        )


def _add_offers(market: Formulation) -> None:
    """A trader's energy and its reserve share the MW that it offers."""
    case, traders = market.case, len(market.case.sides)
    _add_standby(market, "reserve", case.reserve.mw, case.reserve.price, case.reserve.mw)
    sharing = np.unique(case.reserve.unit[case.reserve.unit >= 0])
    own_output = picking(sharing, traders)
    market.add_rows(
        "headroom",
        [f"the capacity of {case.traders.names[unit]}" for unit in sharing],
        high=0.0,
        on_traders=own_output,
        on_columns={"reserve": own_output @ picking(case.reserve.unit, traders).T},
        spare_of=sharing,
    )


def _add_cover(market: Formulation) -> None:
    """What a link delivers at either end is at most the reserve on that end's island."""
    case, circuits, island = market.case, market.circuits, market.network.island
    risky, nodes = circuits.ac + np.flatnonzero(case.links.sets_risk), covered_nodes(case)
    own_flow = picking(np.tile(risky, 2), len(circuits.names))
    at_end = np.repeat([True, False], len(risky))
    lost = own_flow @ scaled_rows(-case.losses.factor, circuits.of_block).T
    local = island[nodes, None] == island[case.reserve.node]
    market.add_rows(
        "cover",
        [f"the reserve for {circuits.names[link]}" for link in np.tile(risky, 2)],
        high=0.0,
        on_circuits=scaled_rows(np.where(at_end, own_flow @ circuits.efficiency, -1), own_flow),
        on_columns={
            "forwards": scaled_rows(at_end, lost),
            "backwards": scaled_rows(~at_end, lost),
            "reserve": sparse.csr_array(-1.0 * local),
        },
    )
