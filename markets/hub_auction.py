"""An auction of balanced rights between each unit's node and one hub.

It is a dispatch with no demand: each bid injects or withdraws at its node, and the hub takes
the other side at no cost. So either engine can clear it, with the same rules for ties.
"""

from dataclasses import replace

import numpy as np

from ..cases.case import Case
from ..cases.components import Buyers, Constraints, LossBlocks, Requirement, Reserve, rows_of
from ..cases.stores import Stores
from ..core.arrays import Array
from .dispatch.operator import Operator
from .dispatch.program import Segments

__all__ = ["HubAuction"]

BIDDERS, HUB = slice(-1), -1  # their places among the segments


class HubAuction:
    """Sells rights between the units' nodes and a hub, as many as the grid can carry at once.

    Args:
        case: The grid. Each trader bids for at most its available MW.
        hub: The position of the hub among the nodes.
        engine: "clarabel" or "compiled".
    """

    def __init__(self, case: Case, hub: int, engine: str) -> None:
        units, count = case.traders, len(case.sides)
        self.size = np.r_[units.available_mw, 2 * units.available_mw.sum() + 1]
        traders = replace(
            rows_of(units, np.r_[np.arange(count), 0]),
            node=np.r_[units.node, hub],
            capacity_mw=self.size,
            availability=np.ones(count + 1),
            min_mw=-self.size,
            ramp_mw_per_hour=np.full(count + 1, np.inf),
            ramp_down_mw_per_hour=np.full(count + 1, np.inf),
        )
        # Balanced rights supply no losses and buy no reserve, so only limits on flows apply.
        rules = Constraints()
        if case.constraints.names:
            rules = rows_of(
                case.constraints, np.flatnonzero(~case.constraints.on_outputs.any(axis=1))
            )
            rules = replace(rules, on_outputs=np.zeros((len(rules.names), count + 1)))
        none = np.zeros(len(case.links.names))
        grid = replace(
            case,
            units=traders,
            buyers=Buyers(),
            stores=Stores(),
            losses=LossBlocks(),
            reserve=Reserve(),
            requirement=Requirement(),
            links=replace(case.links, sets_risk=none, efficiency=none + 1, cost=none, cost_b=none),
            constraints=rules,
            settings=case.settings.model_copy(update={"free_disposal": False}),
        )
        self.operator = Operator(grid, engine=engine)
        self.no_demand = np.zeros((1, 1, len(case.loads.shares)))

    def clear(self, mw: Array, price: Array) -> tuple[Array, Array]:
        """Clears one auction in each copy.

        Args:
            mw: (copies, units) MW that are asked for: positive to the hub, and negative from it.
            price: (copies, units) the most that each bidder will pay, per MW and hour.

        Returns:
            The MW that are awarded, signed as `mw`, and the price per hour of 1 MW from each
            unit's node to the hub. Both are (copies, units).
        """

        def with_hub(values: Array, own: float) -> Array:
            return np.pad(values, [(0, 0), (0, 1)], constant_values=own)[:, None]

        hub_mw, zero = self.size[HUB], with_hub(0 * mw, 0)
        segments = Segments(
            a=with_hub(-np.sign(mw) * price, 0),
            b=zero,
            lo=with_hub(np.minimum(mw, 0), -hub_mw),
            hi=with_hub(np.maximum(mw, 0), hub_mw),
            size=with_hub(np.abs(mw), 10 * hub_mw),  # so great that the hub shares in no tie
            anchor=zero,
        )
        solved = self.operator.solve(segments, self.no_demand)
        awarded, prices = solved.x[:, 0], solved.segment_prices[:, 0]  # of the only period
        return awarded[:, BIDDERS], prices[:, HUB, None] - prices[:, BIDDERS]
