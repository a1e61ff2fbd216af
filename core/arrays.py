"""Array types, and checks on arrays that come from users."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

__all__ = [
    "Array",
    "Frozen",
    "finite",
    "in_period",
    "known_mean",
    "no_numbers",
    "period_mean",
    "resampled",
    "side_by_side",
]

Array = NDArray[Any]


def finite(what: str, values: ArrayLike) -> Array:
    """`values` as a float array of the same shape, with no NaN or infinity.

    Raises:
        InputError: If they are not all finite numbers. The message begins with `what`.
    """
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} has a value that is NaN or infinite.")
    return array


def in_period(values: Array, period: slice) -> Array:
    """One `period` of (copies, periods or 1, ...) `values`, which keeps its axis."""
    return values[:, period] if values.shape[1] > 1 else values


def resampled(values: Array, periods: int) -> Array:
    """(days, periods, ...) `values` as a new array of `periods` periods: repeated, or as means.

    One of the two numbers of periods must divide the other.
    """
    if values.shape[1] <= periods:
        return np.repeat(values, periods // values.shape[1], axis=1)
    return values.reshape(len(values), periods, -1, *values.shape[2:]).mean(axis=2)


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Joins `arrays` along their last axis, and broadcasts the others."""
    if len(shapes := {v.shape[:-1] for v in arrays}) > 1:
        rows = np.broadcast_shapes(*shapes)
        arrays = [np.broadcast_to(v, (*rows, v.shape[-1])) for v in arrays]
    return np.concatenate(arrays, axis=-1)


class Frozen:
    """Base of dataclasses whose arrays are read-only, so that they can be shared and cached."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value = value.copy()
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)


def period_mean(values: Array) -> Array:
    """(copies, 1, ...): the mean of (copies, periods, ...) `values`, sooner than numpy's `mean`."""
    periods = values.shape[1]
    return values if periods == 1 else np.add.reduce(values, 1, keepdims=True) / periods


def known_mean(values: Array, axis: int, otherwise: float = np.nan) -> Array:
    """The mean along an `axis` of the `values` that are not NaN, and `otherwise` where all are."""
    known = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.where(known, np.nansum(values, axis=axis) / np.maximum(known, 1), otherwise)


def no_numbers() -> Array:
    """An empty column, as the default of a table's field."""
    return np.zeros(0)
