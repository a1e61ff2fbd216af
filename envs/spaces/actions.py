"""The map between actions in [-1, 1] and the prices or quantities that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .bids import BidPart, BidType, Market
from .scale import stretch, unstretch
from .untyped import types_of

__all__ = ["ActionMap"]


@dataclass(frozen=True, eq=False)
class ActionMap:
    """What actions stand for. Arrays are (..., units, periods or 1, roles), per MWh or in MW.

    Attributes:
        roles: The name of each number of an offer.
        truthful: The values of the action 0.
        floor: The values of -1.
        cap: The values of 1.
        types: The meaning of each number.
        signs: 1, or -1 for a buyer's price, where the action 1 stands for the floor and -1 for the cap.
    """

    roles: tuple[str, ...]
    truthful: Array
    floor: Array
    cap: Array
    types: tuple[BidType, ...] = ()
    signs: Array | float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "types", self.types or types_of(self.roles))

    @classmethod
    def of(cls, roles: Mapping[str, BidPart], units: int, periods: int) -> "ActionMap":
        """The map of the parts of a bid in `roles`, by name, for `units` units in `periods` periods."""
        truthful, floor, cap, signs = tables = np.empty((4, units, periods, len(roles)))
        for i, part in enumerate(roles.values()):
            for table, values in zip(tables, (*part[:3], part.sign), strict=True):
                table[..., i] = np.reshape(values, (-1, 1))
        by_name = zip(roles.values(), types_of(list(roles)), strict=True)
        types = tuple(part.type or implied for part, implied in by_name)
        # A cost beyond the floor or cap can still be offered truthfully.
        floor, cap = np.minimum(floor, truthful), np.maximum(cap, truthful)
        return cls(tuple(roles), truthful, floor, cap, types, signs if (signs < 0).any() else 1.0)

    @property
    def directions(self) -> Array:
        """(roles,): the sign of the action that asks for more, or 0 for a quantity."""
        return np.array([kind.direction for kind in self.types], float)

    def prices_in(self, market: Market) -> list[int]:
        """The positions in `roles` of the prices that go to `market`, in order along the curve."""
        return [i for i, kind in enumerate(self.types) if kind.market == market and kind.is_price]

    def values(self, actions: Array) -> Array:
        """The prices and quantities of `actions`, which broadcast against `truthful`."""
        if np.ndim(self.signs):
            actions = actions * self.signs
        span = np.where(actions > 0, self.cap - self.truthful, self.floor - self.truthful)
        return self.truthful + stretch(actions) * span

    def actions(self, values: Array) -> Array:
        """The inverse of `values`. What is out of reach goes to the floor or cap."""
        gap = values - self.truthful
        span = np.where(gap > 0, self.cap - self.truthful, self.truthful - self.floor)
        return self.signs * unstretch(np.divide(gap, span, out=np.zeros(gap.shape), where=span > 0))

    def as_sellers(self) -> "ActionMap":
        """The same actions, with buyers' prices negated: a buyer is a seller at minus its price."""
        ends = self.signs * np.array([self.floor, self.cap])
        return ActionMap(
            self.roles, self.signs * self.truthful, ends.min(0), ends.max(0), self.types
        )

    def select(self, slots: Array, roles: Sequence[str]) -> "ActionMap":
        """The map of some `roles` for the units in `slots`, where -1 is an empty slot."""
        kept = [self.roles.index(role) for role in roles]
        truthful, floor, cap = (
            values[slots][..., kept] * (slots >= 0)[..., None, None]
            for values in (self.truthful, self.floor, self.cap)
        )
        signs = np.asarray(self.signs)[slots][..., kept] if np.ndim(self.signs) else 1.0
        types = tuple(self.types[i] for i in kept)
        return ActionMap(tuple(roles), truthful, floor, cap, types, signs)
