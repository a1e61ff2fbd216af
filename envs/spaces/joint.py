"""The action space that all agents of a game share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.arrays import Array
from ...core.errors import InputError, whole
from .actions import ActionMap
from .bids import BidPart
from .discrete import offer_grid
from .scale import fill_values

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
        _, roles, periods, units = self._tables.shape
        if self.grid is not None:
            actions = self._chosen(self.grid, np.asarray(actions).astype(int))
        by_slot = np.ascontiguousarray(actions, float)
        by_slot = by_slot.reshape(len(actions), self.slots.size, -1, roles)
        if by_slot.shape[2] not in (1, periods):
            raise InputError(f"Actions of shape {np.shape(actions)} do not fit {self.space}.")
        values = np.empty((roles, len(actions), periods, units))
        fill_values(values, by_slot, self.slots.ravel(), self._tables)
        return {role: values[i] for i, role in enumerate(self.offers.roles)}

    def _chosen(self, grid: Array, choices: Array) -> Array:
        """(copies, agents, slots, roles): the actions behind (copies, agents) `choices`."""
        by_slot = np.broadcast_to(choices[:, :, None], (len(choices), *self.slots.shape))
        if self.storing is None or self.store_grid is None:
            return grid[by_slot]
        stores = (self.slots >= self.storing.start) & (self.slots < self.storing.stop)
        return np.where(stores[..., None], self.store_grid[by_slot], grid[by_slot])

    @cached_property
    def _tables(self) -> Array:
        """The map, laid out for `fill_values`."""
        own = self.offers
        tables = np.broadcast_arrays(own.truthful, own.floor, own.cap, own.signs)
        return np.ascontiguousarray(np.transpose(tables, (0, 3, 2, 1)), float)


def box(bound: float, size: int) -> spaces.Box:
    """A flat float32 space of `size` numbers from `-bound` to `bound`."""
    return spaces.Box(-bound, bound, (size,), np.float32)
