"""The map between actions in [-1, 1] and the prices or quantities that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..cases.arrays import Array

BEND = 3.0  # a step near zero is e³ = 20 times finer than one at either end
WITHHELD_LEVELS = 4


class Role(NamedTuple):
    """One number of an action. The values are scalars or by unit."""

    truthful: Array | float
    floor: Array | float
    cap: Array | float


def stretch(action: Array) -> Array:
    """The share of the way from the truthful value to the floor or cap."""
    return np.expm1(BEND * np.abs(action)) / np.expm1(BEND)


def unstretch(share: Array) -> Array:
    return np.sign(share) * np.log1p(np.minimum(np.abs(share), 1) * np.expm1(BEND)) / BEND


@dataclass(frozen=True, eq=False)
class ActionMap:
    """Arrays are (..., units, periods or 1, roles). Zero is truthful, -1 the floor, 1 the cap."""

    roles: tuple[str, ...]
    truthful: Array
    floor: Array
    cap: Array

    @classmethod
    def of(cls, roles: Mapping[str, Role], units: int, periods: int) -> "ActionMap":
        table = np.empty((3, units, periods, len(roles)))
        for i, role in enumerate(roles.values()):
            for part, values in zip(table, role, strict=True):
                part[..., i] = np.reshape(values, (-1, 1))
        truthful, floor, cap = table
        # A cost beyond the floor or cap can still be offered truthfully.
        return cls(tuple(roles), truthful, np.minimum(floor, truthful), np.maximum(cap, truthful))

    def values(self, actions: Array) -> Array:
        span = np.where(actions > 0, self.cap - self.truthful, self.floor - self.truthful)
        return self.truthful + stretch(actions) * span

    def actions(self, values: Array) -> Array:
        """The inverse of `values`. What is out of reach goes to the floor or cap."""
        gap = values - self.truthful
        span = np.where(gap > 0, self.cap - self.truthful, self.truthful - self.floor)
        return unstretch(np.divide(gap, span, out=np.zeros(gap.shape), where=span > 0))

    def select(self, slots: Array, roles: Sequence[str]) -> "ActionMap":
        """For the units in `slots`, where -1 is an empty slot."""
        kept = [self.roles.index(role) for role in roles]
        truthful, floor, cap = (
            values[slots][..., kept] * (slots >= 0)[..., None, None]
            for values in (self.truthful, self.floor, self.cap)
        )
        return replace(self, roles=tuple(roles), truthful=truthful, floor=floor, cap=cap)


def greed(role: str) -> float:
    """The direction in which a price asks for more, or 0 for a quantity. The bidder pays a DEC bid."""
    if role in ("withheld", "right_mw") or role.startswith("block_end"):
        return 0.0
    return -1.0 if role.startswith("dec_") else 1.0


def grid(roles: Sequence[str], levels: Array) -> Array:
    """(choices, roles): a grid of offers, with the truthful one first.

    Entries run from 0 (truthful) to ±1, on the scale of `levels`. Two axes cover the prices: the
    low end of the curve and its slope, or the INC and the DEC mark-up.
    """
    axes = [levels] if list(roles) == ["bid"] else [levels, levels]
    if "withheld" in roles:
        axes.append(unstretch(np.arange(WITHHELD_LEVELS) / WITHHELD_LEVELS))
    points = np.array(list(product(*axes)))
    first, second = points[:, 0], points[:, min(1, len(axes) - 1)]
    columns = {"high": first + (1 - first) * second, "withheld": points[:, -1]}
    columns |= {"dec_low": -second, "dec_high": -second, "right_mw": second}
    blocks = [role for role in roles if role.startswith("block_price")]
    for role, share in zip(blocks, np.linspace(0, 1, len(blocks)), strict=True):
        columns[role] = first + share * (1 - first) * second
    columns |= {role: 0 * first for role in roles if role.startswith("block_end")}
    return np.column_stack([columns.get(role, first) for role in roles])
