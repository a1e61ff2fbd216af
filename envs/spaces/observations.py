"""What each unit knows, as one row of named, scaled fields."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.threads import by_copies
from ...markets.dispatch.compiled.jit import cached_kernel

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
        start, length, inverse = self._places[name]
        first, stop, stride = units.indices(len(inverse))
        copies, count = len(self.rows), len(range(first, stop, stride))
        given = np.ascontiguousarray(values, float)
        if given.ndim < 3:
            given = given[(None,) * (3 - given.ndim)]
        if not _fits(given.shape, copies, length, count):
            raise InputError(
                f"The field {name!r} takes values that broadcast to {(copies, length, count)}, "
                f"and not those of shape {np.shape(values)}."
            )
        place = inverse, start, length, first, count, stride
        by_copies(_write, copies * length * count, (self.rows, given), *place)

    @cached_property
    def _places(self) -> dict[str, tuple[int, int, Array]]:
        """Each field's start, its length, and the (units,) inverse of its scale."""
        ones = np.ones(self.rows.shape[1] - 1)
        return {
            name: (own.start, own.stop - own.start, (ones * self._inverse[name][0]).astype("f"))
            for name, own in self.slices.items()
        }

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
        copies, _, width = self.rows.shape
        fresh = np.empty((copies, slots.size, width), np.float32)
        by_copies(_gather, fresh.size // 4, (fresh, self.rows), slots.ravel())
        return fresh.reshape(copies, len(slots), -1)


def _fits(shape: tuple[int, ...], copies: int, length: int, units: int) -> bool:
    return (
        len(shape) == 3
        and shape[0] in (1, copies)
        and shape[1] in (1, length)
        and shape[2] in (1, units)
    )


@cached_kernel
def _write(
    rows: Array,
    values: Array,
    inverse: Array,
    start: int,
    length: int,
    first: int,
    count: int,
    stride: int,
) -> None:
    """Scales and transposes in one pass."""
    by_copy, by_place = len(values) > 1, values.shape[1] > 1
    by_unit = values.shape[2] > 1
    for copy in range(len(rows)):
        table = rows[copy]
        for k in range(length):
            # Unsigned positions need no test for counting from the end.
            given, column = values[copy * by_copy, k * by_place], np.uint64(start + k)
            for i in range(count):
                unit = np.uint64(first + i * stride)
                table[unit, column] = np.float32(given[np.uint64(i * by_unit)]) * inverse[unit]


@cached_kernel
def _gather(fresh: Array, rows: Array, units: Array) -> None:
    """Copies the rows of `units`, clipped. A NaN stays one."""
    bound = np.float32(BOUND)
    for copy in range(len(fresh)):
        for i in range(len(units)):
            row, out = rows[copy, units[i] % rows.shape[1]], fresh[copy, i]
            for k in range(len(row)):
                value = bound if row[k] > bound else row[k]
                out[k] = -bound if value < -bound else value
