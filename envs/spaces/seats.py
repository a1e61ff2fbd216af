"""What a policy is told about the agents that it plays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...cases.stores import Stores
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from .actions import ActionMap
from .bids import DAY_AHEAD
from .storage import BUY, NEITHER, ends_of, move_of

__all__ = ["OwnStores", "Seats"]


class OwnStores(NamedTuple):
    """The stores among some agents' units.

    Attributes:
        slots: (agents, slots) whether each unit is a store.
        table: Their numbers, in the order of those slots.
        by_bidder: Whether they keep their own charge. Their `Seats.offers` are then moves from
            -1 to 1, and `Seats.truthful` has their prices.
        grid: (choices, roles) the action behind each discrete choice of such a store, or None.
    """

    slots: Array
    table: Stores
    by_bidder: bool
    grid: Array | None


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
        stores: Those of the units that are stores, or None if none is.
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
    stores: OwnStores | None = None

    @property
    def keeping(self) -> Array:
        """(agents, slots): whether each unit is a store that keeps its own charge."""
        own = self.stores
        return own.slots if own and own.by_bidder else np.zeros(self.units.shape, bool)

    @property
    def asking(self) -> Array:
        """(agents, slots, 1, roles): the sign of the action that asks for more, or 0 for a quantity."""
        types = self.offers.types
        buying = (ends_of(types) == BUY) & np.array([kind.market == DAY_AHEAD for kind in types])
        return np.where(self.keeping[..., None, None] & buying, -1, 1) * self.offers.directions

    @property
    def hours(self) -> int:
        """How many hours of the day the steps tell apart: 1, unless there is a step for each period."""
        rounds = self.rules["rounds_per_day"] if "clock" in self.fields else 1
        return int(min(rounds, np.ceil(rounds * self.rules["period_hours"] - 1e-9)))

    def read(self, observations: Array, field: str) -> Array:
        """(copies, agents, slots, length): a `field` of `observations` in its own units, such as MW."""
        part = self.fields[one_of("observation field", field, self.fields)]
        rows = observations.reshape(*observations.shape[:-1], self.capacity.shape[1], -1)
        return rows[..., part] * self.scales[field][..., None]

    def step(self, observations: Array) -> int:
        """Which step of the day these `observations` are for, from 0."""
        return round(float(self.read(observations, "step").flat[0])) if len(self.steps) > 1 else 0

    def period(self, observations: Array) -> int:
        """Which period of the day these `observations` are for, from 0. It is 0 in a daily game."""
        if "clock" not in self.fields:
            return 0
        sine, cosine = self.read(observations[:1], "clock")[0, 0, 0]
        rounds = self.rules["rounds_per_day"]
        return int(round(float(np.arctan2(sine, cosine)) / (2 * np.pi) * rounds) % rounds)

    def stored_gain(self, before: Array, after: Array) -> Array:
        """(copies, agents) as a reward: how the stores' worth rose, from observations `before` to `after`.

        It counts energy at its `value`. Added to the reward, it credits a trade when it is made.
        """
        if "value" not in self.fields:
            return np.zeros(before.shape[:2])
        first, last = (self.read(v, "stored") * self.read(v, "value") for v in (before, after))
        return (last - first).sum(axis=(2, 3)) * self.reward_scale

    def truthful(self, observations: Array) -> Array:
        """The values of the zero action at these `observations`, shaped as those of `submit`.

        They are `offers.truthful`, except that a store's prices follow the value of its energy.
        """
        values = np.repeat(self.offers.truthful[None], len(observations), axis=0)
        if not self.keeping.any():
            return values
        even = self.read(observations, "cost")[:, :, :, None, ends_of(self.offers.types)]
        return np.where(self._moving, even, values)

    @property
    def _moving(self) -> Array:
        """(agents, slots, 1, roles): the numbers that are moves of a store's prices."""
        return self.keeping[..., None, None] & (ends_of(self.offers.types) != NEITHER)

    def submit(self, values: Array, observations: Array) -> Array:
        """The actions that make some offers. On a discrete grid, the choices nearest to them.

        Args:
            values: Prices per MWh and quantities, which broadcast to (copies, agents, slots,
                periods or 1, roles). What is out of reach goes to the floor or cap.
            observations: (copies, agents, features), as `act` got them.

        Returns:
            (copies, agents, *action shape), for `act` to return.
        """
        return self.choose(self.actions(values, observations), observations)

    def actions(self, values: Array, observations: Array) -> Array:
        """The actions in [-1, 1] behind `submit(values, observations)`, in the shape of its values."""
        shape = (len(observations), *self.offers.truthful.shape)
        try:
            values = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"submit: prices of shape {np.shape(values)} do not broadcast to {shape}, which is "
                f"(copies, agents, units of a firm, periods or 1, {self.offers.roles})."
            ) from None
        if self.keeping.any():
            spread = self.read(observations, "spread")[..., None]
            moves = move_of(values - self.truthful(observations), spread)
            values = np.where(self._moving, moves, values)
        return self.offers.actions(values)

    def choose(self, actions: Array, observations: Array) -> Array:
        """As `submit` at these `observations`, from `actions` in [-1, 1] in place of its values."""
        actions = np.broadcast_to(actions, (len(observations), *self.offers.truthful.shape))
        if self.grid is None:
            return np.array(actions).reshape(*actions.shape[:2], -1)
        read = [self.offers.roles.index(role) for role in self.steps[self.step(observations)]]
        if self.stores and self.stores.grid is not None:
            grids = np.where(self.keeping[..., None, None], self.stores.grid, self.grid)
            gaps = ((actions - grids)[..., read] ** 2).sum(axis=-1) * (self.units >= 0)[..., None]
            return gaps.sum(axis=2).argmin(axis=-1)
        used = np.maximum((self.capacity > 0).sum(axis=1), 1)[:, None]
        wanted = actions.mean(axis=3).sum(axis=2) / used
        return ((wanted[..., None, read] - self.grid[:, read]) ** 2).sum(axis=-1).argmin(axis=-1)
