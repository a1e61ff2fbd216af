"""Bidders that do not learn."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import number
from ..envs.spaces.seats import Seats

__all__ = ["Bidder", "Cap", "Markup", "Random", "Truthful"]


class Bidder:
    """A base for policies: it keeps the seats and the generator."""

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Keeps the `seats` that it plays and its generator `rng`. A subclass adds its own set-up."""
        self.seats, self.rng = seats, rng

    def _shape(self, observations: Array) -> tuple[int, ...]:
        return (*observations.shape[:2], *(self.seats.action_space.shape or ()))


class Truthful(Bidder):
    """Offers true costs and all its capacity."""

    def act(self, observations: Array) -> Array:
        """Zeros, for each copy and agent of `observations`."""
        return np.zeros(self._shape(observations), int if self.seats.grid is not None else float)


class Markup(Bidder):
    """Asks the share `markup` more than its cost, and bids that share less to decrease or to buy."""

    def __init__(self, markup: float = 0.2) -> None:
        self.markup = number("markup", markup)

    def act(self, observations: Array) -> Array:
        """The marked-up action, for each copy and agent of `observations`."""
        seats, truthful = self.seats, self.seats.truthful(observations)
        margin = self.markup * np.abs(truthful) * seats.asking * seats.offers.signs
        return seats.submit(truthful + margin, observations)


class Cap(Bidder):
    """Always asks the most: the offer cap, and the floor where it bids to decrease or to buy."""

    def act(self, observations: Array) -> Array:
        """The action that asks the most, for each copy and agent of `observations`."""
        offers = self.seats.offers
        most = offers.values(self.seats.asking + 0 * offers.truthful)
        return self.seats.choose(offers.actions(most), observations)


class Random(Bidder):
    """Draws uniformly from the action space."""

    def act(self, observations: Array) -> Array:
        """A new draw for each copy and agent of `observations`."""
        if self.seats.grid is not None:
            return self.rng.integers(len(self.seats.grid), size=self._shape(observations))
        return self.rng.uniform(-1, 1, self._shape(observations))
