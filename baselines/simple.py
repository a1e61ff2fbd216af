"""Bidders that do not learn."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, number, one_of
from ..envs.spaces.seats import Seats

__all__ = ["Bidder", "Cap", "Markup", "Random", "Stated", "Truthful"]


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


class Stated(Bidder):
    """Makes an offer that is stated in prices and shares: a known equilibrium, or a rule of thumb.

    Args:
        offer: A number for each of `Seats.offers.roles`, for all its units. Or several such offers,
            with straight lines between them. Without a `field` they are evenly spaced quantiles of
            a distribution, from which each agent draws at each step.
        field: A field of the observation, such as "demand", whose mean chooses the offer.
        at: The rising values of that field, in its own units, at which the offers are made.
    """

    def __init__(
        self,
        offer: Sequence[float] | Sequence[Sequence[float]],
        field: str | None = None,
        at: Sequence[float] | None = None,
    ) -> None:
        self.offers, self.field = _finite("offer", offer, 2), field
        if (field is None) != (at is None):
            raise InputError("A stated offer needs both `field` and `at`, or neither.")
        self.at = np.linspace(0, 1, len(self.offers)) if at is None else _finite("at", at, 1)
        if len(self.at) != len(self.offers) or (np.diff(self.at) <= 0).any():
            raise InputError(f"`at` needs {len(self.offers)} rising numbers, one for each offer.")

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Checks that the offer fits `seats`. Draws come from `rng`."""
        super().start(seats, rng)
        if self.offers.shape[1] != len(roles := seats.offers.roles):
            raise InputError(f"A stated offer needs one number for each of: {', '.join(roles)}.")
        if self.field is not None:
            one_of("observation field", self.field, seats.fields)

    def act(self, observations: Array) -> Array:
        """The offer for each copy and agent of `observations`."""
        if self.field is None:
            place = self.rng.random((*observations.shape[:2], 1, 1))
        else:
            place = self.seats.read(observations, self.field).mean(axis=-1, keepdims=True)
        values = np.stack([np.interp(place, self.at, own) for own in self.offers.T], axis=-1)
        return self.seats.submit(values, observations)


def _finite(name: str, values: object, axes: int) -> Array:
    try:
        array = np.array(values, float, ndmin=axes)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != axes or not array.size or not np.isfinite(array).all():
        lists = "a list of numbers" + ", or several of one length" * (axes > 1)
        raise InputError(f"{name} must be {lists}, not {values!r}.")
    return array


class Random(Bidder):
    """Draws uniformly from the action space."""

    def act(self, observations: Array) -> Array:
        """A new draw for each copy and agent of `observations`."""
        if self.seats.grid is not None:
            return self.rng.integers(len(self.seats.grid), size=self._shape(observations))
        return self.rng.uniform(-1, 1, self._shape(observations))
