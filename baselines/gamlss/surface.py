"""A normal GAMLSS in which mu and log sigma are smooth surfaces over two regressors.

Each is a tensor-product linear P-spline. A row then touches only four coefficients, so the RS
algorithm fits a thousand of them by banded solves, which the dense matrices of `fit` cannot match.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from ...core.arrays import Array
from .families import Distribution

CYCLES = 3
LONGEST_STEP = 2.0  # of log sigma, toward any one row
SLOPE_PENALTY = 1e-7  # settles the slopes where all the rows lie on one line


class Penalty(NamedTuple):
    """The weights of squared second differences, against a typical row's squared residual."""

    first: float  # along the first regressor
    second: float
    mixed: float


class Lattice:
    """Bilinear interpolation from evenly spaced knots to some points in the unit square.

    Args:
        first: (rows,) the first regressor, from 0 to 1.
        second: (rows,) the second.
        shape: The number of knots along each, at least 3.
    """

    def __init__(self, first: Array, second: Array, shape: tuple[int, int]) -> None:
        (i, u), (j, v) = _cell(first, shape[0]), _cell(second, shape[1])
        self.shape, self.offsets = shape, np.array([0, 1, shape[1], shape[1] + 1])
        self.knots = i * shape[1] + j + self.offsets[:, None]
        self.shares = np.array([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])

    def at_rows(self, surface: Array) -> Array:
        """(rows,) values, from those at the knots."""
        return (surface.ravel()[self.knots] * self.shares).sum(axis=0)

    def smooth(self, y: Array, weights: Array | float, penalty: Penalty) -> Array:
        """The values at the knots that fit (rows,) `y` by penalised, weighted least squares."""
        bands, weighted = _roughness(self.shape, penalty).copy(), weights * self.shares
        size = bands.shape[1]
        for a in range(4):
            for b in range(a, 4):
                products = np.bincount(self.knots[a], weighted[a] * self.shares[b], size)
                bands[self.offsets[b] - self.offsets[a]] += products
        totals = np.bincount(self.knots.ravel(), (weighted * y).ravel(), size)
        return solveh_banded(bands, totals, lower=True, check_finite=False).reshape(self.shape)


def fit_surface(
    y: Array, lattice: Lattice, mu_penalty: Penalty, sigma_penalty: Penalty, min_sigma: float
) -> Distribution:
    """Fits mu and sigma in turn, for a fixed number of cycles.

    Args:
        y: (rows,) the response.
        lattice: The regressors of the same rows.
        mu_penalty: The smoothness of mu.
        sigma_penalty: The smoothness of log sigma.
        min_sigma: A positive floor under sigma, in the units of `y`.

    Returns:
        The normal distribution at each knot, with parameters of `lattice.shape`.
    """
    mu = lattice.smooth(y, 1.0, mu_penalty)
    variance = np.mean((y - lattice.at_rows(mu)) ** 2) + min_sigma**2
    log_sigma = np.full(lattice.shape, np.log(variance) / 2)
    for cycle in range(CYCLES):
        eta = lattice.at_rows(log_sigma)
        precision = np.exp(-2 * eta)
        if cycle:
            mu = lattice.smooth(y, variance * precision, mu_penalty)
        squares = (y - lattice.at_rows(mu)) ** 2 + min_sigma**2
        # Fisher scoring: each row's information about log sigma is 2.
        working = eta + np.minimum((squares * precision - 1) / 2, LONGEST_STEP)
        log_sigma = lattice.smooth(working, 2.0, sigma_penalty)
        log_sigma = np.clip(log_sigma, np.log(min_sigma), np.log(squares.max()) / 2)
    return Distribution("NO", mu, np.exp(log_sigma))


def best_penalty(y: Array, lattice: Lattice, penalties: Sequence[Penalty]) -> Penalty:
    """The penalty with which a fit to the other rows best predicts every fifth of (rows,) `y`."""
    held_out = np.arange(len(y)) % 5 == 4

    def error(penalty: Penalty) -> float:
        fitted = lattice.at_rows(lattice.smooth(y, 1.0 - held_out, penalty))
        return float(np.sum((y - fitted)[held_out] ** 2))

    return min(penalties, key=error)


def _cell(values: Array, knots: int) -> tuple[Array, Array]:
    """The knot before each value, and the share of the way to the next."""
    place = np.clip(values, 0, 1) * (knots - 1)
    before = np.minimum(place.astype(int), knots - 2)
    return before, place - before


@cache
def _roughness(shape: tuple[int, int], penalty: Penalty) -> Array:
    """The lower bands of the penalty's matrix."""
    by_orders = dict(zip([(2, 0), (0, 2), (1, 1)], penalty, strict=True))
    by_orders |= {(1, 0): SLOPE_PENALTY, (0, 1): SLOPE_PENALTY}
    matrix = sparse.csr_matrix((shape[0] * shape[1],) * 2)
    for orders, weight in by_orders.items():
        along = (np.diff(np.eye(n), order, axis=0) for n, order in zip(shape, orders, strict=True))
        differences = sparse.kron(*along, format="csr")
        matrix += weight * differences.T @ differences
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(2 * shape[1] + 1)])
