"""The uniform, normal, lognormal and Weibull distributions in closed form.

These are faster than SciPy's generic methods, and give the tail integrals for stratum means.

`scipy.special` is reached through `scipy`, which loads it on first use.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from lhsx._joint.marginals.base import StandardForm
from lhsx._kernels import _strata
from lhsx._utils.types import Floats


class _ClosedForm(StandardForm):
    """A continuous distribution whose quantile function is a formula that works in place."""

    has_fast_ppf = True

    @property
    def canonical(self) -> StandardForm:
        return self

    @abstractmethod
    def ppf_in_place(self, p: Floats) -> None:
        """Apply the formula. It must not raise at 0 or 1, where `ppf` overwrites the result."""

    def ppf(self, p: Floats) -> Floats:
        x = np.array(p, dtype=np.float64, order="C")
        with np.errstate(all="ignore"):
            self.ppf_in_place(x.reshape(-1))
        x = np.where(p >= 1.0, self.high, x)
        return np.where(p <= 0.0, self.low, x)


class Uniform(_ClosedForm):
    """The uniform distribution on [0, 1]."""

    low = 0.0
    high = 1.0

    def ppf_in_place(self, p: Floats) -> None:
        """Do nothing, since each probability is its own quantile."""

    def cdf(self, x: Floats) -> Floats:
        return np.clip(x, 0.0, 1.0)

    def density(self, x: Floats) -> Floats:
        return np.where((x >= 0.0) & (x <= 1.0), 1.0, 0.0)

    def moments(self) -> tuple[float, float]:
        return 0.5, 1 / 12


class Normal(_ClosedForm):
    """The standard normal distribution."""

    def ppf_in_place(self, p: Floats) -> None:
        _strata.normal_quantiles(p)

    def isf(self, q: Floats) -> Floats:
        return -self.ppf(q)

    def cdf(self, x: Floats) -> Floats:
        return scipy.special.ndtr(x)

    def sf(self, x: Floats) -> Floats:
        return self.cdf(-x)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        return scipy.special.log_ndtr(-x if upper else x)

    def density(self, x: Floats) -> Floats:
        return np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)

    def tail_integral(self, mass: Floats, upper: bool) -> Floats:
        return self.density(self.ppf(mass)) * (1 if upper else -1)

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0


UNIFORM = Uniform()
NORMAL = Normal()


def _log(x: Floats) -> Floats:
    """Return the logarithm, or minus infinity where x <= 0."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0.0))


@dataclass(frozen=True)
class Lognormal(_ClosedForm):
    """The distribution of ``exp(sigma * Z)``, for a standard normal Z."""

    sigma: float
    low = 0.0

    def ppf_in_place(self, p: Floats) -> None:
        _strata.normal_quantiles(p)
        p *= self.sigma
        np.exp(p, out=p)

    def isf(self, q: Floats) -> Floats:
        return np.exp(self.sigma * NORMAL.isf(q))

    def cdf(self, x: Floats) -> Floats:
        return NORMAL.cdf(_log(x) / self.sigma)

    def sf(self, x: Floats) -> Floats:
        return NORMAL.sf(_log(x) / self.sigma)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        return NORMAL.log_tail(_log(x) / self.sigma, upper)

    def density(self, x: Floats) -> Floats:
        return NORMAL.density(_log(x) / self.sigma) / np.where(x > 0, self.sigma * x, 1.0)

    def tail_integral(self, mass: Floats, upper: bool) -> Floats:
        fraction = NORMAL.cdf(NORMAL.ppf(mass) + (self.sigma if upper else -self.sigma))
        return fraction * self.moments()[0]

    def moments(self) -> tuple[float, float]:
        mean = np.exp(self.sigma**2 / 2)
        return mean, mean**2 * np.expm1(self.sigma**2)


@dataclass(frozen=True)
class Weibull(_ClosedForm):
    """The Weibull distribution, with ``sf(x) = exp(-x**shape)``. Shape 1 is the exponential."""

    shape: float = 1.0
    low = 0.0

    def ppf_in_place(self, p: Floats) -> None:
        np.negative(p, out=p)
        np.log1p(p, out=p)
        np.negative(p, out=p)
        if self.shape != 1.0:
            np.power(p, 1 / self.shape, out=p)

    def isf(self, q: Floats) -> Floats:
        return (-_log(q)) ** (1 / self.shape)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-(np.maximum(x, 0.0) ** self.shape))

    def sf(self, x: Floats) -> Floats:
        return np.exp(self.log_tail(x, upper=True))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        return -(np.maximum(x, 0.0) ** self.shape) if upper else super().log_tail(x, upper)

    def density(self, x: Floats) -> Floats:
        hazard = self.shape * np.where(x > 0, x, 1.0) ** (self.shape - 1)
        return np.where(x > 0, hazard * self.sf(x), 0.0)

    def tail_integral(self, mass: Floats, upper: bool) -> Floats:
        order = 1 + 1 / self.shape
        if upper:
            fraction = scipy.special.gammaincc(order, -_log(mass))
        else:
            fraction = scipy.special.gammainc(order, -np.log1p(-mass))
        return fraction * scipy.special.gamma(order)


# Constructors that take the shape parameters, by SciPy's names for the families. Each of these
# parameters is valid exactly when it is positive.
CLOSED_FORMS: dict[str, Callable[..., StandardForm]] = {
    "uniform": lambda: UNIFORM,
    "norm": lambda: NORMAL,
    "lognorm": Lognormal,
    "expon": Weibull,
    "weibull_min": Weibull,
}
