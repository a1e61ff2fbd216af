"""What each unit knows, as one row of named, scaled fields."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..cases.arrays import Array

BOUND = 1000.0  # of every scaled value


class Field(NamedTuple):
    length: int
    scale: Array | float  # the value that reads as 1: one for all, or by unit


class Board:
    """A row per unit and copy, and a last row of zeros for a firm's empty slots."""

    def __init__(self, fields: Mapping[str, Field], copies: int, units: int) -> None:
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

    def post(self, name: str, values: Array | float) -> None:
        """`values` broadcasts to (copies, length, units), the layout of market results."""
        scaled = np.multiply(values, self._inverse[name], dtype=np.float32)
        self.rows[:, :-1, self.slices[name]] = scaled.swapaxes(-1, -2)

    def view(self, slots: Array) -> Array:
        """(copies, agents, features): a fresh array with each agent's units side by side."""
        rows = np.take(self.rows, slots.ravel(), axis=1, mode="wrap")
        return np.clip(rows, -BOUND, BOUND, out=rows).reshape(len(rows), len(slots), -1)
