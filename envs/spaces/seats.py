"""What a policy is told about the agents that it plays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .actions import ActionMap

__all__ = ["Seats"]


@dataclass(frozen=True, eq=False)
class Seats:
    """Some agents' own plants, the public rules, and the layout of actions and observations.

    An agent has a *slot* for each unit of the largest firm; without firms, just one.
    """

    agents: tuple[str, ...]
    copies: int
    observation_space: spaces.Box
    action_space: spaces.Space[Any]
    reward_scale: float
    rules: Mapping[str, Any]  # the public options, with `periods` and `period_hours`
    steps: tuple[tuple[str, ...], ...]  # the roles that each step of a day reads
    units: Array  # (agents, slots): each unit's place in the case, or -1 for an empty slot
    capacity: Array  # (agents, slots) in MW, zero for an empty slot
    offers: ActionMap  # over (agents, slots, periods or 1, roles)
    grid: Array | None  # (choices, roles): the action behind each discrete choice
    fields: Mapping[str, slice]
    scales: Mapping[str, Array]  # (agents, slots)

    def read(self, observations: Array, field: str) -> Array:
        """(copies, agents, slots, length): a field in its own units, such as MW."""
        part = self.fields[one_of("observation field", field, self.fields)]
        rows = observations.reshape(*observations.shape[:-1], self.capacity.shape[1], -1)
        return rows[..., part] * self.scales[field][..., None]

    def step(self, observations: Array) -> int:
        """Which step of the day this is, from 0."""
        return round(float(self.read(observations, "step").flat[0])) if len(self.steps) > 1 else 0

    def submit(self, values: Array, observations: Array) -> Array:
        """The actions that offer `values`, which broadcasts against `offers.truthful`.

        On a discrete grid, the choices nearest to them.
        """
        shape = (len(observations), *self.offers.truthful.shape)
        try:
            values = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"submit: prices of shape {np.shape(values)} do not broadcast to {shape}, which is "
                f"(copies, agents, units of a firm, periods or 1, {self.offers.roles})."
            ) from None
        actions = self.offers.actions(values)
        if self.grid is None:
            return actions.reshape(*shape[:2], -1)
        read = [self.offers.roles.index(role) for role in self.steps[self.step(observations)]]
        used = np.maximum((self.capacity > 0).sum(axis=1), 1)[:, None]
        wanted = actions.mean(axis=3).sum(axis=2) / used
        return ((wanted[..., None, read] - self.grid[:, read]) ** 2).sum(axis=-1).argmin(axis=-1)
