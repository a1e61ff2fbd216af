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

    A policy gets one in `start`. An agent has a *slot* for each unit of the largest firm; without
    firms, just one. A *role* is the name of one part of a bid.

    Attributes:
        agents: The names in the game of the agents that the policy plays.
        copies: How many copies of the market it plays at once.
        observation_space: One agent's.
        action_space: One agent's.
        reward_scale: The reward for one unit of money.
        rules: The public options, with `periods` and `period_hours`.
        steps: The roles that each step of a day reads.
        units: (agents, slots) each unit's place in the case, or -1 for an empty slot.
        capacity: (agents, slots) MW, zero for an empty slot.
        offers: What actions stand for, over (agents, slots, periods or 1, roles).
        grid: (choices, roles) the action behind each discrete choice, or None for a box.
        fields: By name, where each field lies in one unit's observation.
        scales: By field, the (agents, slots) values that read as 1.
        cost_ends: On a grid, (agents, slots, 2) each unit's true marginal cost or value per MWh, at
            no output and at full output. Otherwise None.
    """

    agents: tuple[str, ...]
    copies: int
    observation_space: spaces.Box
    action_space: spaces.Space[Any]
    reward_scale: float
    rules: Mapping[str, Any]
    steps: tuple[tuple[str, ...], ...]
    units: Array
    capacity: Array
    offers: ActionMap
    grid: Array | None
    fields: Mapping[str, slice]
    scales: Mapping[str, Array]
    cost_ends: Array | None = None

    def read(self, observations: Array, field: str) -> Array:
        """(copies, agents, slots, length): a `field` of `observations` in its own units, such as MW."""
        part = self.fields[one_of("observation field", field, self.fields)]
        rows = observations.reshape(*observations.shape[:-1], self.capacity.shape[1], -1)
        return rows[..., part] * self.scales[field][..., None]

    def step(self, observations: Array) -> int:
        """Which step of the day these `observations` are for, from 0."""
        return round(float(self.read(observations, "step").flat[0])) if len(self.steps) > 1 else 0

    def submit(self, values: Array, observations: Array) -> Array:
        """The actions that make some offers. On a discrete grid, the choices nearest to them.

        Args:
            values: Prices per MWh and quantities, which broadcast to (copies, agents, slots,
                periods or 1, roles). What is out of reach goes to the floor or cap.
            observations: (copies, agents, features), as `act` got them.

        Returns:
            (copies, agents, *action shape), for `act` to return.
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
