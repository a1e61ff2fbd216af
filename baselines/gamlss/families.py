"""Six families of distributions, parameterised as in R's gamlss.dist.

Each is stated for z = (y - mu) / sigma. Except in TF, z has mean 0 and variance 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...core.arrays import Array, finite
from ...core.errors import InputError, one_of

PARAMETERS = ("mu", "sigma", "nu", "tau")
LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Link(NamedTuple):
    """A shape parameter is `above + exp(eta)`, or eta itself where `above` is None.

    Attributes:
        above: The parameter's lower bound.
        start: The eta at which a fit begins.
        least: The lowest eta. Beyond it the density no longer changes, or overflows.
        most: The highest, for the same reason.
    """

    above: float | None
    start: float
    least: float
    most: float

    def inverse(self, eta: Array) -> Array:
        """The parameter at the linear predictor `eta`, which is clipped from `least` to `most`."""
        eta = np.minimum(np.maximum(eta, self.least), self.most)
        return eta if self.above is None else self.above + np.exp(eta)


class Family(ABC):
    """The distribution of z. Methods take `shape` as nu, then tau, and broadcast their arguments.

    Attributes:
        links: One for each shape parameter that the family has.
    """

    links: tuple[Link, ...] = ()

    @abstractmethod
    def logpdf(self, z: Array, *shape: Any) -> Array:
        """The log of the density of z, at `z`."""

    @abstractmethod
    def cdf(self, z: Array, *shape: Any) -> Array:
        """The probability of a standardised value of at most `z`."""

    @abstractmethod
    def quantile(self, p: Array, *shape: Any) -> Array:
        """The z at which the cdf is `p`, from 0 to 1."""

    def mirrored(self, *shape: Any) -> tuple[Any, ...]:
        """The shape of -z. The upper tail is then a cdf, which keeps its precision."""
        return shape


class NO(Family):
    """Normal."""

    def logpdf(self, z: Array, *shape: Any) -> Array:
        return -0.5 * z * z - LOG_ROOT_TWO_PI

    def cdf(self, z: Array, *shape: Any) -> Array:
        return special.ndtr(z)

    def quantile(self, p: Array, *shape: Any) -> Array:
        return special.ndtri(p)


def _log_t(z: Array, df: Array) -> Array:
    return -(special.betaln(0.5, df / 2) + np.log(df) / 2) - (df + 1) / 2 * np.log1p(z * z / df)


def _t_quantile(p: Array, df: Array) -> Array:
    # Some versions of scipy give NaN or the wrong sign at the ends.
    return np.where(p == 0, -np.inf, np.where(p == 1, np.inf, special.stdtrit(df, p)))


class TF(Family):
    """Student's t with `nu` degrees of freedom, where sigma is the t scale."""

    links = (Link(0, 2.0, -2, 14),)

    def _stretch(self, nu: Array) -> Any:
        return 1.0

    def logpdf(self, z: Array, *shape: Any) -> Array:
        stretch = self._stretch(*shape)
        return _log_t(z * stretch, *shape) + np.log(stretch)

    def cdf(self, z: Array, *shape: Any) -> Array:
        return special.stdtr(*shape, z * self._stretch(*shape))

    def quantile(self, p: Array, *shape: Any) -> Array:
        return _t_quantile(p, *shape) / self._stretch(*shape)


class TF2(TF):
    """Student's t, where sigma is the standard deviation."""

    links = (Link(2, 1.7, -6, 14),)

    def _stretch(self, nu: Array) -> Any:
        return np.sqrt(nu / (nu - 2))


class PE(Family):
    """Power exponential: the density falls as exp(-|z/width|^nu), so nu = 2 is normal."""

    links = (Link(0, 0.6, -1.5, 4),)

    def _width(self, nu: Array) -> Array:
        return np.exp((special.gammaln(1 / nu) - special.gammaln(3 / nu)) / 2)

    def logpdf(self, z: Array, *shape: Any) -> Array:
        nu, width = shape[0], self._width(*shape)
        return np.log(nu / (2 * width)) - special.gammaln(1 / nu) - np.abs(z / width) ** nu

    def cdf(self, z: Array, *shape: Any) -> Array:
        tail = special.gammaincc(1 / shape[0], np.abs(z / self._width(*shape)) ** shape[0]) / 2
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, p: Array, *shape: Any) -> Array:
        size = special.gammainccinv(1 / shape[0], 2 * np.minimum(p, 1 - p)) ** (1 / shape[0])
        return np.sign(p - 0.5) * self._width(*shape) * size


class SST(Family):
    """Skew t: a t with `tau` degrees of freedom, stretched by `nu` on the right of its mode."""

    links = (Link(0, 0.0, -4, 4), Link(2, 1.7, -6, 14))

    def _moments(self, nu: Array, tau: Array) -> tuple[Array, Array]:
        mean = 2 * np.sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * special.beta(0.5, tau / 2))
        return mean, np.sqrt(tau / (tau - 2) * (nu**2 + nu**-2 - 1) - mean**2)

    def logpdf(self, z: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        x = mean + sd * z
        return np.log(2 * sd / (nu + 1 / nu)) + _log_t(np.maximum(-x * nu, x / nu), tau)

    def cdf(self, z: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        x = mean + sd * z
        tail = 2 * special.stdtr(tau, np.minimum(x * nu, -x / nu)) / (1 + nu**2)
        return np.where(x < 0, tail, 1 - nu**2 * tail)

    def quantile(self, p: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        left = p < 1 / (1 + nu**2)
        t = _t_quantile(np.where(left, p, (1 - p) / nu**2) * (1 + nu**2) / 2, tau)
        return (np.where(left, t / nu, -t * nu) - mean) / sd

    def mirrored(self, *shape: Any) -> tuple[Any, ...]:
        return 1 / shape[0], shape[1]


class JSU(Family):
    """Johnson's SU: `tau·asinh(x) - nu` is normal."""

    links = (Link(None, 0.0, -20, 20), Link(0, 0.7, -1.3, 7))

    def _moments(self, nu: Array, tau: Array) -> tuple[Array, Array]:
        excess = np.expm1(tau**-2)
        variance = excess * ((1 + excess) * np.cosh(2 * nu / tau) + 1) / 2
        return np.sqrt(1 + excess) * np.sinh(nu / tau), np.sqrt(variance)

    def logpdf(self, z: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        x = mean + sd * z
        normal = tau * np.arcsinh(x) - nu
        return np.log(tau * sd) - LOG_ROOT_TWO_PI - (np.log1p(x * x) + normal * normal) / 2

    def cdf(self, z: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        return special.ndtr(tau * np.arcsinh(mean + sd * z) - nu)

    def quantile(self, p: Array, *shape: Any) -> Array:
        (nu, tau), (mean, sd) = shape, self._moments(*shape)
        return (np.sinh((special.ndtri(p) + nu) / tau) - mean) / sd

    def mirrored(self, *shape: Any) -> tuple[Any, ...]:
        return -shape[0], shape[1]


FAMILIES: dict[str, Family] = {type(f).__name__: f for f in (NO(), TF(), TF2(), PE(), SST(), JSU())}


@dataclass(frozen=True, eq=False)
class Distribution:
    """A family with its parameters, which broadcast against each other and against the argument.

    It checks none of them. `distribution` makes one that is checked.

    Attributes:
        family: A key of `FAMILIES`.
        mu: The mean, in the units of y. In TF it is the centre, as there may be no mean.
        sigma: The standard deviation, or in TF the t scale, in the units of y.
        shape: nu, then tau, as far as the family has them.
    """

    family: str
    mu: Array
    sigma: Array
    shape: tuple[Array, ...] = ()

    @property
    def parameters(self) -> dict[str, Array]:
        """The arrays by name: `mu`, `sigma`, and `nu` and `tau` if the family has them."""
        return dict(zip(PARAMETERS, (self.mu, self.sigma, *self.shape), strict=False))

    def _z(self, y: ArrayLike) -> Array:
        return (np.asarray(y) - self.mu) / self.sigma

    def logpdf(self, y: ArrayLike) -> Array:
        """The natural log of the density at `y`. It keeps its precision where `pdf` underflows."""
        return FAMILIES[self.family].logpdf(self._z(y), *self.shape) - np.log(self.sigma)

    def pdf(self, y: ArrayLike) -> Array:
        """The density at `y`, per unit of y."""
        return np.exp(self.logpdf(y))

    def cdf(self, y: ArrayLike) -> Array:
        """The probability of a value of at most `y`."""
        return FAMILIES[self.family].cdf(self._z(y), *self.shape)

    def survival(self, y: ArrayLike) -> Array:
        """The probability of a value above `y`. Unlike 1 - cdf, it is precise far in the tail."""
        return self.negated().cdf(-np.asarray(y))

    def quantile(self, p: ArrayLike) -> Array:
        """The value at which the cdf is `p`.

        Raises:
            InputError: If `p` is not from 0 to 1.
        """
        p = finite("p", p)
        if ((p < 0) | (p > 1)).any():
            raise InputError("p must be from 0 to 1.")
        return self.mu + self.sigma * FAMILIES[self.family].quantile(p, *self.shape)

    def sample(self, size: Any = None, rng: np.random.Generator | int | None = None) -> Array:
        """Independent random values.

        Args:
            size: The shape of the result, to which the parameters must broadcast. By default it
                is theirs.
            rng: A generator or a seed. Without one, the values differ at each call.
        """
        size = np.broadcast(self.mu, self.sigma, *self.shape).shape if size is None else size
        return self.quantile(np.maximum(np.random.default_rng(rng).random(size), 1e-17))

    def negated(self) -> "Distribution":
        """The distribution of -y."""
        shape = FAMILIES[self.family].mirrored(*self.shape)
        return Distribution(self.family, -self.mu, self.sigma, shape)


def distribution(
    family: str,
    mu: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    nu: ArrayLike | None = None,
    tau: ArrayLike | None = None,
) -> Distribution:
    """A `Distribution`, with its parameters checked. They broadcast against each other.

    Args:
        family: "NO", "TF", "TF2", "PE", "SST" or "JSU".
        mu: The mean, or in TF the centre.
        sigma: The standard deviation, or in TF the t scale. Above 0.
        nu: The degrees of freedom in TF (above 0) and TF2 (above 2), the power in PE (above 0, and
            2 is normal), or the skew in SST (above 0, and 1 is symmetric) and JSU (positive is
            right). NO has none.
        tau: The degrees of freedom in SST (above 2), or the lightness of the tails in JSU (above
            0). The others have none.

    Raises:
        InputError: If the family is unknown, or a parameter is missing, is not the family's, or is
            out of range.

    Example:
        >>> from gridbid.baselines import gamlss
        >>> price = gamlss.distribution("NO", mu=[30, 50], sigma=10)
        >>> price.quantile(0.975).round(1)
        array([49.6, 69.6])
        >>> price.survival(50).round(3)
        array([0.023, 0.5  ])
    """
    links = FAMILIES[one_of("family", family, FAMILIES)].links
    given = {"sigma": sigma, "nu": nu, "tau": tau}
    if [value is not None for value in (nu, tau)] != [len(links) > 0, len(links) > 1]:
        raise InputError(f"{family} takes {', '.join(PARAMETERS[: 2 + len(links)])}.")
    arrays = []
    for (name, value), above in zip(given.items(), [0, *(k.above for k in links)], strict=False):
        arrays.append(finite(name, value))  # type: ignore[arg-type]
        if above is not None and (arrays[-1] <= above).any():
            raise InputError(f"{name} of {family} must be above {above}.")
    return Distribution(family, finite("mu", mu), arrays[0], tuple(arrays[1:]))
