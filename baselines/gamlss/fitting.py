"""Fits a GAMLSS by penalised maximum likelihood."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite
from ...core.errors import InputError, number, one_of, whole
from .families import FAMILIES, PARAMETERS, Distribution
from .likelihood import Likelihood, Maximum, maximise
from .terms import Design

VANISHING_SIGMA = 1e-8  # as a share of the spread of y
SMOOTHING_ROUNDS = 40


class ConvergenceWarning(RuntimeWarning):
    """A fit stopped short of a maximum."""


@dataclass(frozen=True, eq=False)
class Fit:
    family: str
    coefficients: dict[str, Array]  # by parameter, on the link scale, with the intercept first
    deviance: float  # -2 log-likelihood
    df: float  # the effective number of parameters
    converged: bool
    message: str  # why not
    iterations: int
    fitted: Distribution
    designs: dict[str, Design]
    min_sigma: float

    def gaic(self, k: float = 2.0) -> float:
        """The AIC, or with k = log(rows) the BIC."""
        return self.deviance + k * self.df

    def predict(
        self, mu: Any = None, sigma: Any = None, nu: Any = None, tau: Any = None
    ) -> Distribution:
        """The distribution at new values of the terms, given as they were to `fit`."""
        terms = dict(zip(PARAMETERS, (mu, sigma, nu, tau), strict=True))
        etas = [d.matrix(terms[name]) @ self.coefficients[name] for name, d in self.designs.items()]
        return _distribution(self.family, etas, self.min_sigma)


def _distribution(family: str, etas: list[Array], min_sigma: float) -> Distribution:
    shape = [link.inverse(eta) for link, eta in zip(FAMILIES[family].links, etas[2:], strict=True)]
    sigma = np.maximum(np.exp(np.minimum(etas[1], 700)), min_sigma)
    return Distribution(family, etas[0], sigma, tuple(shape))


def _whitening(matrix: Array, penalised: list[slice]) -> Array:
    """T such that `matrix @ T` has orthonormal columns, with collinear ones merged.

    Penalised columns are kept even where no data reach them.
    """
    if matrix.shape[1] == 1:
        return np.ones((1, 1))
    mean = matrix.mean(axis=0) * (np.arange(matrix.shape[1]) > 0)
    centred = matrix - mean
    size = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(matrix))
    size = np.where(size > 1e-12 * np.abs(mean), size, np.inf)
    rows = [centred / size, *(1e-3 * np.eye(len(size))[part] for part in penalised)]
    _, values, vectors = np.linalg.svd(np.linalg.qr(np.vstack(rows), mode="r"), full_matrices=False)
    kept = values > 1e-9 * values[0]
    transform = vectors[kept].T / values[kept] * np.sqrt(len(matrix)) / size[:, None]
    transform[0] -= mean @ transform
    return transform


def _project(basis: Array, eta: Array) -> Array:
    """The coefficients of a nearly orthonormal basis that come nearest to `eta`."""
    if len(basis) == 1:
        return np.atleast_1d(np.mean(eta))
    gram = basis.T @ basis + 1e-9 * np.eye(basis.shape[1])
    return np.linalg.solve(gram, np.broadcast_to(eta, len(basis)) @ basis)


def _cold_start(model: Likelihood) -> Array:
    mu = _project(model.bases[0], model.y)
    spread = max(np.std(model.y - model.bases[0] @ mu), 1.01 * np.exp(model.floor))
    etas = [np.log(spread), *(link.start for link in model.family.links)]
    return np.concatenate([mu, *map(_project, model.bases[1:], np.array(etas))])


def _smoothed(
    model: Likelihood, theta: Array, smooths: list[tuple[Array, float | None]], *stop: Any
) -> tuple[Maximum, float]:
    """The maximum, and its effective df. Penalties follow Schall's update, a local ML."""
    weights = np.array([1.0 if fixed is None else fixed for _, fixed in smooths])
    free = np.array([fixed is None for _, fixed in smooths], dtype=bool)
    penalty, last = np.zeros((len(theta), len(theta))), np.inf
    if not smooths:
        return maximise(model, theta, penalty, *stop), float(len(theta))
    for _ in range(SMOOTHING_ROUNDS):
        penalty = np.sum([w * r.T @ r for w, (r, _) in zip(weights, smooths, strict=True)], axis=0)
        found = maximise(model, theta, penalty, *stop)
        theta = found.theta
        information = np.nan_to_num(model.information(model.scores(theta)))
        covariance = np.linalg.pinv(information + penalty, hermitian=True)
        df = float(np.sum(covariance * information))
        if not found.converged or abs(df - last) < 0.02 or not free.any():
            return found, df
        last = df
        for i in np.flatnonzero(free):
            rows = smooths[i][0]
            used = len(rows) - weights[i] * np.sum((rows @ covariance) * rows)
            weights[i] = np.clip(used / (np.sum((rows @ theta) ** 2) + 1e-300), 1e-4, 1e8)
    return found._replace(converged=False), df


def fit(
    y: ArrayLike,
    family: str = "NO",
    mu: Any = None,
    sigma: Any = None,
    nu: Any = None,
    tau: Any = None,
    *,
    start: Fit | None = None,
    min_sigma: float = 0.0,
    tolerance: float = 1e-6,
    max_iterations: int = 300,
    warn: bool = True,
) -> Fit:
    """Each parameter takes terms: an array, a `Factor`, a `Smooth`, or a list or dict of them.

    An intercept is added to each. `start` is an earlier fit of the same model, on any data.
    `tolerance` is in log-likelihood.
    """
    kind, y = FAMILIES[one_of("family", family, FAMILIES)], finite("y", y)
    y = y[:, 0] if y.ndim == 2 and y.shape[1] == 1 else y
    if y.ndim != 1 or len(y) < 2:
        raise InputError(f"y must be a vector of at least 2 values, not of shape {y.shape}.")
    given = dict(zip(PARAMETERS, (mu, sigma, nu, tau), strict=True))
    for name in PARAMETERS[2 + len(kind.links) :]:
        if given.pop(name) is not None:
            raise InputError(f"{family} has no parameter {name}.")
    designs = {name: Design(name, terms) for name, terms in given.items()}
    matrices = [designs[name].matrix(terms, len(y)) for name, terms in given.items()]
    smooths = [design.smooths() for design in designs.values()]
    transforms = [_whitening(m, [p for p, _ in s]) for m, s in zip(matrices, smooths, strict=True)]

    centre = float(y.mean())
    scale = max(float(y.std()), number("min_sigma", min_sigma, 0), 1e-9 * abs(centre), 1e-150)
    floor = max(min_sigma, VANISHING_SIGMA * scale)
    bases = [matrix @ transform for matrix, transform in zip(matrices, transforms, strict=True)]
    model = Likelihood(kind, (y - centre) / scale, bases, floor / scale)
    # Each predictor is offset + factor * (its value for standardised y).
    units = [(centre, scale), (np.log(scale), 1.0), (0.0, 1.0), (0.0, 1.0)]
    penalties = []
    for part, transform, terms in zip(model.parts, transforms, smooths, strict=True):
        before, after = part.start, model.parts[-1].stop - part.stop
        penalties += [(np.pad(transform[p], [(0, 0), (before, after)]), w) for p, w in terms]

    with np.errstate(all="ignore"):
        theta = _cold_start(model)
        if start is not None:
            earlier = list(start.coefficients.values())
            if start.family != family or list(map(len, earlier)) != [m.shape[1] for m in matrices]:
                raise InputError("start must be a fit of the same family and terms.")
            etas = [(m @ c - o) / f for m, c, (o, f) in zip(matrices, earlier, units, strict=False)]
            theta = max(theta, np.concatenate([*map(_project, bases, etas)]), key=model.value)
        stop = number("tolerance", tolerance, 1e-14), whole("max_iterations", max_iterations)
        found, df = _smoothed(model, theta, penalties, *stop)
        deviance = -2 * (model.value(found.theta) - len(y) * np.log(scale))

    coefficients = {}
    for name, transform, part, (offset, factor) in zip(
        given, transforms, model.parts, units, strict=False
    ):
        coefficients[name] = factor * transform @ found.theta[part]
        coefficients[name][0] += offset
    etas = [m @ c + 0 * y for m, c in zip(matrices, coefficients.values(), strict=True)]
    fitted = _distribution(family, etas, floor)
    message = "" if found.converged else f"no maximum was reached in {found.iterations} iterations"
    if floor > min_sigma and fitted.sigma.min() < 100 * floor:
        message = "sigma went to zero, as the model fits some points exactly. Set min_sigma"
    if message and warn:
        warnings.warn(f"The {family} fit did not converge: {message}.", ConvergenceWarning, 2)
    return Fit(
        family, coefficients, float(deviance), df, not message, message, found.iterations,
        fitted, designs, floor,
    )  # fmt: skip
