"""What each unit knows, as one row of named, scaled fields."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

__all__ = ["ObservationField", "ObservationTable"]

BOUND = 1000.0  # of every scaled value
ALL = slice(None)


class ObservationField(NamedTuple):
    """A named part of each unit's observation.

    Attributes:
        length: How many numbers it has.
        scale: The value that reads as 1: a scalar, or (units,).
    """

    length: int
    scale: Array | float


class ObservationTable:
    """A row for each unit and copy, and a last row of zeros for a firm's empty slots.

    Args:
        fields: The fields of a row, in order.
        copies: How many copies of the market there are.
        units: How many units each has.
    """

    def __init__(self, fields: Mapping[str, ObservationField], copies: int, units: int) -> None:
        ends = np.cumsum([field.length for field in fields.values()]).tolist()
        self.slices = {
            name: slice(end - field.length, end)
            for (name, field), end in zip(fields.items(), ends, strict=True)
        }
        self.scales = {
            name: np.maximum(np.broadcast_to(field.scale, units), 1e-6)
            for name, field in fields.items()
        }
        self._inverse = {
            name: 1 / np.maximum(np.reshape(field.scale, (1, -1)), 1e-6)
            for name, field in fields.items()
        }
        self.rows = np.zeros((copies, units + 1, ends[-1]), np.float32)

    def write(self, name: str, values: Array | float, units: slice = ALL) -> None:
        """Sets the field `name` of some `units`, from `values` in its own units, such as MW.

        They broadcast to (copies, length, units), which is the layout of market results.
        """
        inverse = self._inverse[name]
        inverse = inverse[:, units] if inverse.size > 1 else inverse
        scaled = np.multiply(values, inverse, dtype=np.float32)
        self.rows[:, :-1][:, units, self.slices[name]] = scaled.swapaxes(-1, -2)

    def push(self, name: str, values: Array) -> None:
        """Moves the field `name` one place on, to end with these (copies, 1, units) `values`."""
        self._extend(name, (values * self._inverse[name]).swapaxes(-1, -2))

    def append(self, history: str, name: str) -> None:
        """Moves the field `history` on, to end with the field `name` as it stands."""
        self._extend(history, self.rows[:, :-1, self.slices[name]])

    def _extend(self, name: str, latest: Array) -> None:
        field, length = self.rows[:, :-1, self.slices[name]], latest.shape[-1]
        field[..., :-length] = field[..., length:]
        field[..., -length:] = latest

    post = write  # its name in the first release

    def view(self, slots: Array) -> Array:
        """(copies, agents, features): a fresh array with the units in each row of `slots` side by side."""
        rows = np.take(self.rows, slots.ravel(), axis=1, mode="wrap")
        return np.clip(rows, -BOUND, BOUND, out=rows).reshape(len(rows), len(slots), -1)
