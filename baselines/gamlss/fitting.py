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
    """A fitted model, as `fit` returns it.

    Attributes:
        family: A key of `FAMILIES`.
        coefficients: A vector for each parameter, on the link scale, with the intercept first.
        deviance: -2 log-likelihood, without the penalties.
        df: The effective number of parameters.
        converged: Whether it reached a maximum, with a sigma that did not vanish.
        message: Why it did not converge, or "".
        iterations: Of BFGS. With smooth terms, those at the last choice of smoothness.
        fitted: The distribution of each row of y, with (rows,) parameters.
        designs: For each parameter, what turns its terms into a matrix.
        min_sigma: The floor under sigma, in the units of y. It is positive even if none was given.
    """

    family: str
    coefficients: dict[str, Array]
    deviance: float
    df: float
    converged: bool
    message: str
    iterations: int
    fitted: Distribution
    designs: dict[str, Design]
    min_sigma: float

    def gaic(self, k: float = 2.0) -> float:
        """The deviance plus `k` for each degree of freedom: the AIC, or with log(rows) the BIC."""
        return self.deviance + k * self.df

    def predict(
        self, mu: Any = None, sigma: Any = None, nu: Any = None, tau: Any = None
    ) -> Distribution:
        """The distribution at new values of the terms, given as they were to `fit`.

        A `Factor` or `Smooth` may be given as its bare array. Beyond the range of the data, a
        smooth term goes on as a straight line.

        Args:
            mu: The terms of mu, each with the same new rows.
            sigma: Those of sigma, if it has any.
            nu: Those of nu.
            tau: Those of tau.

        Returns:
            A distribution whose parameters are (rows,), or (1,) where they have no terms.

        Raises:
            InputError: If the terms do not match the fit's, or a factor has a new level.
        """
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
    """Fits a regression for every parameter of a distribution, by penalised maximum likelihood.

    Each parameter takes terms: a (rows,) or (rows, columns) array, a `Factor`, a `Smooth`, or a
    list, dict or DataFrame of them. Text columns are factors. An intercept is added, so a parameter
    with no terms is a constant. Regressors may be unscaled or collinear.

    Args:
        y: (rows,) the response, with at least 2 values.
        family: "NO", "TF", "TF2", "PE", "SST" or "JSU". See `distribution` for their parameters.
        mu: The terms of mu.
        sigma: The terms of log sigma.
        nu: The terms of nu on its link scale, if the family has it.
        tau: Those of tau, likewise.
        start: An earlier fit of the same family and terms, on any data. The search begins there,
            if that is likelier than a cold start.
        min_sigma: A floor under sigma, in the units of `y`.
        tolerance: The gain in log-likelihood below which the search stops.
        max_iterations: The most steps of BFGS, for each choice of smoothness.
        warn: Whether a fit that does not converge gives a `ConvergenceWarning`.

    Returns:
        The fit, whether or not it has `converged`.

    Raises:
        InputError: If the data are not finite or differ in length, the family is unknown or lacks
            a parameter that has terms, or `start` is of another model.

    Example:
        >>> import numpy as np
        >>> from gridbid.baselines import gamlss
        >>> rng = np.random.default_rng(0)
        >>> load = rng.uniform(0, 1, 2000)
        >>> price = rng.normal(30 + 20 * load, np.exp(load))
        >>> model = gamlss.fit(price, "NO", mu=load, sigma=load)
        >>> model.converged, model.coefficients["mu"].round()
        (True, array([30., 20.]))
        >>> model.predict(mu=[0.5], sigma=[0.5]).quantile(0.95).round()
        array([43.])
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
