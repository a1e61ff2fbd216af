"""Reserve: each island holds enough to lose any one link that sets the risk."""

import numpy as np
from scipy import sparse

from ....cases.case import Case
from ....core.arrays import Array
from ..circuits import picking, scaled_rows
from ..formulation import Formulation


def add_reserve(market: Formulation) -> None:
    """Adds the columns "reserve", and the rows "headroom" and "cover"."""
    offers = market.case.reserve
    if offers.names:
        no_power = sparse.csr_array((len(offers.names), market.network.nodes))
        market.add_columns("reserve", no_power, 0, offers.mw, offers.price, size=offers.mw)
        _add_headroom(market)
    if market.case.links.sets_risk.any():
        _add_cover(market)


def covered_nodes(case: Case) -> Array:
    """The node of each row of "cover": the ends of the links that set the risk, then their starts."""
    risky = np.flatnonzero(case.links.sets_risk)
    return np.r_[case.links.end[risky], case.links.start[risky]]


def _add_headroom(market: Formulation) -> None:
    """A unit's energy and its reserve share the MW that it offers."""
    case, traders = market.case, len(market.case.sides)
    sharing = np.unique(case.reserve.unit[case.reserve.unit >= 0])
    own_output = picking(sharing, traders)
    market.add_rows(
        "headroom",
        [f"the capacity of {case.unit_names[unit]}" for unit in sharing],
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
