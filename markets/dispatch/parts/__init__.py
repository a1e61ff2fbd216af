"""The parts of a market. Each adds its columns and rows to the one `Formulation`."""

from ....cases.case import Case
from ....core.errors import one_of
from ..formulation import Formulation
from .disposal import add_disposal
from .limits import add_constraints, add_lines
from .links import add_links
from .losses import add_losses
from .reserve import add_requirement, add_reserve
from .zones import add_zones

CARRYING = (add_links, add_losses, add_reserve, add_requirement)
# The parts that a market has, under each rule for congestion.
PARTS = {
    "nodal": (*CARRYING, add_lines, add_constraints, add_disposal),
    "redispatch": (*CARRYING, add_disposal),
    "zonal": (add_zones, add_requirement, add_disposal),
}


def formulate(case: Case, congestion: str = "nodal") -> Formulation:
    """The market on the grid of `case`, under a `congestion` rule from `PARTS`."""
    market = Formulation(case)
    for add in PARTS[one_of("congestion", congestion, PARTS)]:
        add(market)
    return market
