"""The action space that all agents of a game share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.arrays import Array
from ...core.errors import InputError, whole
from .actions import ActionMap
from .bids import BidPart
from .discrete import offer_grid

DEFAULT_LEVELS = 10


class JointActions:
    """Turns all agents' actions into every unit's prices and quantities.

    Args:
        steps: For each step of a day, the parts of a bid that it reads, by name.
        slots: (agents, slots) positions of each agent's units, or -1.
        units: How many units there are, strategic or not.
        periods: How many offers a unit makes for a day.
        discrete: False for a box. For a grid, True or its number of levels.
        storing: The units that are stores and keep their own charge, if any are.

    Attributes:
        space: One agent's Gymnasium space.
        offers: What its numbers stand for, over (units, periods, roles).
        grid: (choices, roles) the action behind each discrete choice, or None.
        store_grid: Likewise, at those stores.
    """

    def __init__(
        self,
        steps: Sequence[Mapping[str, BidPart]],
        slots: Array,
        units: int,
        periods: int,
        discrete: bool | int,
        storing: slice | None = None,
    ) -> None:
        parts = {role: part for step in steps for role, part in step.items()}
        roles, self.slots = [role for step in steps for role in step], slots
        self.offers = ActionMap.of(parts, units, periods).select(np.arange(units), roles)
        self.grid: Array | None = None
        self.store_grid: Array | None = None
        self.storing = storing
        self.space: spaces.Space[Any] = box(1.0, slots.shape[1] * periods * len(roles))
        if discrete is not False:
            if periods > 1:
                raise InputError("A discrete grid has one offer a day, so it excludes per_period.")
            levels = DEFAULT_LEVELS if discrete is True else whole("discrete", discrete, 2, 100)
            self.grid = offer_grid(self.offers.types, np.linspace(0, 1, levels))
            if storing:
                self.store_grid = offer_grid(self.offers.types, np.linspace(0, 1, levels), True)
            self.space = spaces.Discrete(len(self.grid))

    def decode(self, actions: Array) -> dict[str, Array]:
        """By role, (copies, periods, units) values of (copies, agents, ...) `actions`.

        Units that are no agent's are truthful.
        """
        units, periods, roles = self.offers.truthful.shape
        by_unit = np.zeros((len(actions), units + 1, periods, roles))  # the last takes empty slots
        if self.grid is None:
            shape = (len(actions), *self.slots.shape, -1, roles)
            by_unit[:, self.slots] = np.clip(actions, -1, 1).reshape(shape)
        else:
            chosen = np.zeros(by_unit.shape[:2], int)
            chosen[:, self.slots] = actions[:, :, None]
            by_unit[:, :, 0] = self.grid[chosen]
            if self.store_grid is not None:
                by_unit[:, self.storing, 0] = self.store_grid[chosen[:, self.storing]]
        values = self.offers.values(by_unit[:, :-1])
        return dict(zip(self.offers.roles, values.transpose(3, 0, 2, 1), strict=True))


def box(bound: float, size: int) -> spaces.Box:
    """A flat float32 space of `size` numbers from `-bound` to `bound`."""
    return spaces.Box(-bound, bound, (size,), np.float32)
