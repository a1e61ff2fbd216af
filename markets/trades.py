"""What the traders of a cleared market produce and buy, and what that is worth."""

from functools import cached_property

import numpy as np

from ..cases.case import Case
from ..core.arrays import Array
from .dispatch.results import NodalView
from .offers import summed_blocks

__all__ = ["Trades"]


class Trades(NodalView):
    """The results that both markets on a grid have. A batch has a first axis for its copies.

    *Traders* are the generators, then the buyers.

    Attributes:
        case: The grid.
        cost_change: (copies or 1, periods, traders) per MWh on top of the usual costs, or None.
    """

    case: Case
    cost_change: Array | None

    @property
    def true_costs(self) -> Array:
        """(periods, traders) per hour: each unit's cost, then minus each buyer's value."""
        usual = self.case.traders.cost(self.traded)
        if self.cost_change is None:
            return usual
        return usual + self.traded * self.cost_change[... if self.copy is ... else 0]

    @cached_property
    def traded(self) -> Array:
        """(periods, traders) MW that each produces or buys."""
        return summed_blocks(self.solved.x[self.copy], len(self.case.sides))

    @property
    def dispatch(self) -> Array:
        """(periods, units) MW of output."""
        return self.traded[..., : len(self.case.unit_names)]

    @property
    def bought(self) -> Array:
        """(periods, buyers) MW that the buyers take."""
        return self.traded[..., len(self.case.unit_names) :]

    @property
    def trader_prices(self) -> Array:
        """(periods, traders) price per MWh at each one's node."""
        signed = self.solved.segment_prices[self.copy][..., : len(self.case.sides)]
        return signed * self.case.sides if self.case.buyers.names else signed

    @property
    def unit_prices(self) -> Array:
        """(periods, units) price per MWh at each unit's node."""
        return self.solved.segment_prices[self.copy][..., : len(self.case.unit_names)]

    @property
    def generation_cost(self) -> Array:
        """(periods,) true cost of the generators' output, per hour."""
        return self.true_costs[..., : len(self.case.unit_names)].sum(axis=-1)

    @property
    def buyer_value(self) -> Array:
        """(periods,) true value of what the buyers take, per hour."""
        return self.case.buyers.value(self.bought).sum(axis=-1)

    @property
    def cost(self) -> Array:
        """(periods,) true cost per hour of output and links, less `buyer_value`.

        It leaves out shedding and reserve.
        """
        of_traders = self.true_costs.sum(axis=-1)
        return (
            of_traders + self.solved.link_cost[self.copy] if self.case.links.names else of_traders
        )

    @property
    def reserve_cost(self) -> Array:
        """(periods,) true cost of the reserve that is held, per hour."""
        return self.solved.reserve[self.copy] @ self.case.reserve.price

    @property
    def welfare(self) -> Array:
        """(periods,) money per hour: the value of all that is consumed, less all true costs.

        Fixed demand that is served is worth the shortage price.
        """
        served = (self.solved.total_demand - self.solved.total_shed)[self.copy]
        return self.case.shortage_price * served - self.cost - self.reserve_cost

    @property
    def zone_prices(self) -> Array:
        """(periods, zones) prices per MWh: in a nodal market, the plain mean over a zone's nodes."""
        zones = self.case.node_zones or ("",) * len(self.case.node_names)
        member = np.array(zones, str)[:, None] == np.array(self.case.zone_names, str)
        return self.prices @ (member / member.sum(axis=0))
