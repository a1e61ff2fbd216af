"""The terms of a linear predictor, and the design matrix that they make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import null_space

from ...core.arrays import Array, finite
from ...core.errors import InputError, whole


@dataclass(frozen=True, eq=False)
class Factor:
    """A categorical term. Its first level, in sorted order, is the baseline.

    Attributes:
        values: (rows,) each row's level, as text or numbers.
    """

    values: Any


@dataclass(frozen=True, eq=False)
class Smooth:
    """A cubic P-spline: a curve of one regressor, penalised for its second differences.

    Attributes:
        values: (rows,) the regressor, which must not be constant.
        intervals: How many equal spans the knots cut its range into, from 1 to 200.
        penalty: The weight of the penalty. Larger is straighter, and None lets the fit choose.
    """

    values: Any
    intervals: int = 20
    penalty: float | None = None


class Encoder(Protocol):
    """Turns a term's values into its (rows, columns) part of a design matrix."""

    def __call__(self, values: Any) -> Array: ...


def _matrix(values: Any) -> Array:
    matrix = finite("A regressor", values)
    if matrix.ndim > 2:
        raise InputError(f"A regressor must be a vector or a matrix, not of shape {matrix.shape}.")
    return matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)


class Dummies:
    """Encodes a factor as a column of 0 and 1 for each level of `values` but the first.

    A call raises `InputError` for a level that `values` did not have.
    """

    def __init__(self, values: Any) -> None:
        try:
            self.levels = np.unique(np.asarray(values))
        except TypeError:
            raise InputError("A categorical term has missing values, or mixed types.") from None

    def __call__(self, values: Any) -> Array:
        column = np.asarray(values).reshape(-1, 1)
        matches = column == self.levels
        if not matches.any(axis=1).all():
            raise InputError(f"The level {column[~matches.any(axis=1)][0, 0]} is not in the fit.")
        return matches[:, 1:].astype(float)


class Spline:
    """A straight line, then curved columns whose penalty is their coefficients' sum of squares."""

    def __init__(self, term: Smooth) -> None:
        x, intervals = _matrix(term.values), whole("intervals", term.intervals, 1, 200)
        if x.shape[1] != 1 or np.ptp(x) == 0:
            raise InputError("A smooth term needs one regressor, with more than one value.")
        self.low, self.high, self.penalty = float(x.min()), float(x.max()), term.penalty
        self.knots = np.arange(-3, intervals + 4) / intervals
        differences = np.diff(np.eye(intervals + 3), 2, axis=0)
        basis = null_space(null_space(differences).T)
        self.curves = basis @ np.linalg.inv(differences @ basis)

    def __call__(self, values: Any) -> Array:
        x = _matrix(values)[:, 0]
        # Beyond the data, only the straight line goes on.
        inside = np.clip((x - self.low) / (self.high - self.low), 0, 1)
        return np.column_stack([x, BSpline.design_matrix(inside, self.knots, 3) @ self.curves])


def as_terms(terms: Any) -> list[Any]:
    """A list of the `terms`: None, an array, a term, or a list, dict or DataFrame of terms."""
    if terms is None:
        return []
    if isinstance(terms, Mapping) or hasattr(terms, "columns"):
        return [terms[name] for name in terms]
    if isinstance(terms, list | tuple) and (not terms or any(map(_is_term, terms))):
        return list(terms)
    return [terms]


def _is_term(item: Any) -> bool:
    """As against a number, or a row of a matrix that is written as nested lists."""
    return isinstance(item, Factor | Smooth) or bool(getattr(item, "shape", ()))


def _values(term: Any) -> Any:
    return term.values if isinstance(term, Factor | Smooth) else term


def _encoder(term: Any) -> Encoder:
    if isinstance(term, Smooth):
        return Spline(term)
    if isinstance(term, Factor) or str(getattr(term, "dtype", "")) == "category":
        return Dummies(_values(term))
    words = np.ndim(term) == 1 and isinstance(next(iter(term), 0), str)
    return Dummies(term) if words else _matrix


class Design:
    """Makes one parameter's matrix, with an intercept first, from the same terms for any data."""

    def __init__(self, name: str, terms: Any) -> None:
        self.name, self.encoders = name, [_encoder(term) for term in as_terms(terms)]
        self.columns = (
            list(terms) if isinstance(terms, Mapping) or hasattr(terms, "columns") else []
        )
        self.widths: list[int] = []

    def matrix(self, terms: Any, rows: int | None = None) -> Array:
        """The (rows, columns) matrix of `terms`. With no terms it has one row, which broadcasts.

        Args:
            terms: Like those that the design was made from. Named ones are matched by name.
            rows: How many rows each must have. By default, as many as the first.

        Raises:
            InputError: If a term is missing, or has the wrong number of rows or columns.
        """
        if self.columns and (isinstance(terms, Mapping) or hasattr(terms, "columns")):
            if missing := [name for name in self.columns if name not in terms]:
                raise InputError(f"{self.name} needs the column {missing[0]!r}.")
            terms = {name: terms[name] for name in self.columns}
        given = as_terms(terms) if self.encoders else []
        if len(given) != len(self.encoders):
            raise InputError(f"{self.name} has {len(self.encoders)} terms, not {len(given)}.")
        blocks = [encode(_values(term)) for encode, term in zip(self.encoders, given, strict=True)]
        widths = [block.shape[1] for block in blocks]
        self.widths = self.widths or widths
        if widths != self.widths:
            raise InputError(f"{self.name} has {sum(self.widths)} columns, not {sum(widths)}.")
        rows = len(blocks[0]) if blocks and rows is None else rows
        for block in blocks:
            if len(block) != rows:
                raise InputError(f"A term of {self.name} has {len(block)} rows, not {rows}.")
        return np.hstack([np.ones((len(blocks[0]) if blocks else 1, 1)), *blocks])

    def smooths(self) -> list[tuple[slice, float | None]]:
        """The penalised columns of each smooth term, and its penalty if that is fixed."""
        ends = 1 + np.cumsum(self.widths, dtype=int)
        return [
            (slice(end - width + 1, end), encoder.penalty)
            for encoder, width, end in zip(self.encoders, self.widths, ends, strict=True)
            if isinstance(encoder, Spline)
        ]
