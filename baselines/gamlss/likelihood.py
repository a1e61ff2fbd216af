"""The log-likelihood of all parameters together, and the search for its maximum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .families import Family

STEP = 1e-5  # of the numerical derivatives
LONGEST_MOVE = 2.0  # of any linear predictor but mu's, in one iteration


class Maximum(NamedTuple):
    """Where a search ended.

    Attributes:
        theta: (coefficients,) of all parameters, end to end.
        information: (coefficients, coefficients) as last computed, which may be some steps earlier.
        iterations: How many it took.
        converged: False if it ran out of iterations, or met a value that is not finite.
    """

    theta: Array
    information: Array
    iterations: int
    converged: bool


class Likelihood:
    """The log-likelihood as a function of `theta`, the coefficients of all parameters end to end.

    Args:
        family: The distribution of the response.
        y: (rows,) the standardised response.
        bases: A (rows, columns) matrix for each parameter. One row means a constant.
        least_sigma: A positive floor under sigma, on the scale of `y`.

    Attributes:
        parts: Each parameter's slice of `theta`.
        floor: The log of `least_sigma`.
    """

    def __init__(
        self, family: Family, y: Array, bases: Sequence[Array], least_sigma: float
    ) -> None:
        self.family, self.y, self.bases, self.floor = family, y, bases, np.log(least_sigma)
        ends = np.cumsum([basis.shape[1] for basis in bases])
        self.parts = [slice(end - b.shape[1], end) for b, end in zip(bases, ends, strict=True)]

    def predictors(self, theta: Array) -> list[Array]:
        """Each parameter's (rows or 1,) linear predictor, at the coefficients `theta`."""
        return [basis @ theta[part] for basis, part in zip(self.bases, self.parts, strict=True)]

    def _unpack(self, etas: Sequence[Array]) -> tuple[Array, Array, list[Array]]:
        log_sigma = np.maximum(etas[1], self.floor)
        shape = [link.inverse(eta) for link, eta in zip(self.family.links, etas[2:], strict=True)]
        return (self.y - etas[0]) * np.exp(-log_sigma), log_sigma, shape

    def value(self, theta: Array) -> float:
        """The log-likelihood at `theta`, summed over the rows, or -inf if it is not finite."""
        z, log_sigma, shape = self._unpack(self.predictors(theta))
        total = float((self.family.logpdf(z, *shape) - log_sigma).sum())
        return total if np.isfinite(total) else -np.inf

    def scores(self, theta: Array) -> list[Array]:
        """Each observation's derivative with respect to each linear predictor."""
        etas, logpdf = self.predictors(theta), self.family.logpdf
        z, log_sigma, shape = self._unpack(etas)
        sides = np.array([[STEP], [-STEP]])
        up, down = logpdf(z + sides, *shape)
        slope = (up - down) / (2 * STEP)
        scores = [-slope * np.exp(-log_sigma), (-slope * z - 1) * (etas[1] > self.floor)]
        for i, link in enumerate(self.family.links):
            up, down = logpdf(z, *shape[:i], link.inverse(etas[2 + i] + sides), *shape[i + 1 :])
            scores.append((up - down) / (2 * STEP))
        return scores

    def gradient(self, scores: Sequence[Array]) -> Array:
        """(coefficients,): the derivative of `value`, from the result of `scores`."""
        pairs = zip(self.bases, scores, strict=True)
        return np.concatenate([s @ b if len(b) > 1 else s.sum() * b[0] for b, s in pairs])

    def information(self, scores: Sequence[Array]) -> Array:
        """The outer product of the scores, which estimates minus the Hessian."""
        rows = np.hstack([b * s[:, None] for b, s in zip(self.bases, scores, strict=True)])
        return rows.T @ rows


def maximise(
    model: Likelihood, theta: Array, penalty: Array, tolerance: float, most: int
) -> Maximum:
    """BFGS on the penalised log-likelihood, started and restarted from the information matrix.

    Args:
        model: The log-likelihood.
        theta: (coefficients,) where to start.
        penalty: (coefficients, coefficients). Half of `theta @ penalty @ theta` is subtracted.
        tolerance: The gain in log-likelihood below which it stops.
        most: The limit on iterations.
    """

    def value(at: Array) -> float:
        return model.value(at) - float(at @ penalty @ at) / 2

    height, scores = value(theta), model.scores(theta)
    gradient, information = model.gradient(scores) - penalty @ theta, model.information(scores)
    fresh, small_gains = True, 0
    for iteration in range(most):
        if not (np.isfinite(height) and np.isfinite(information).all()):
            break
        if fresh:
            curvature = information + penalty
            ridge = 1e-6 + 1e-10 * np.diag(curvature)
            inverse = np.linalg.inv(curvature + np.diag(ridge))
        direction = inverse @ gradient
        promised = float(gradient @ direction)
        if 0 <= promised < tolerance or small_gains == 3:
            return Maximum(theta, information, iteration, True)

        move = max(np.abs(eta).max() for eta in model.predictors(direction)[1:])
        step, reached = min(1.0, LONGEST_MOVE / (move + 1e-300)), -np.inf
        for _ in range(25):
            reached = value(theta + step * direction)
            if reached >= height + 1e-4 * step * promised > height:
                break
            step /= 2.5
        else:
            if fresh:  # no way up: a cusp of the likelihood, or the limit of precision
                return Maximum(theta, information, iteration, True)
            fresh, information = True, model.information(scores)
            continue

        theta, scores = theta + step * direction, model.scores(theta + step * direction)
        change = gradient - (gradient := model.gradient(scores) - penalty @ theta)
        small_gains = small_gains + 1 if reached - height < tolerance else 0
        height, fresh = reached, iteration % 15 == 2
        if fresh:
            information = model.information(scores)
        elif (bend := step * direction @ change) > 0:
            moved, bent = step * direction / bend, inverse @ change
            half = np.outer(moved, (bend + change @ bent) / 2 * moved - bent)
            inverse = inverse + half + half.T
    return Maximum(theta, information, most, False)
