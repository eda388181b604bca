"""Fast quantiles of SciPy's common families, at ascending probabilities strictly inside (0, 1).

Each function takes the probabilities and the family's shape parameters, and works in place. It
returns False, with the probabilities intact, where it does not apply or cannot be trusted.
tests/marginals/test_fast_quantiles.py judges the accuracy, and bench/shapes.py the speed.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._kernels import _quantile_ode, _strata
from lhsx._utils.types import Floats

# The numbers of points for which the quantile ODE is solved. With fewer it costs more than it
# saves, and with more the polynomials of `interpolation` are faster.
_ODE_SIZES = range(32, 2**15)
# So many points at each end are computed exactly: they lie too far apart to share a Taylor series.
_EXACT_POINTS = 3

# A truncated normal's mass is a difference of two tails. Below this fraction of them, it has lost
# more than three digits.
_MIN_RELATIVE_MASS = 1e-3
# An interval with less mass than this is left to SciPy too, which works in logarithms.
_MIN_MASS = 1e-9

# A shape parameter up to this is safely finite.
_MAX_SHAPE = 1e300


class _PearsonDensity(NamedTuple):
    """The density ``exp(c) x^a (1 - x)^b exp(-g x) (1 + x^2 / v)^t``, in the kernel's layout.

    The last five fields give ``-f'/f = (n0 + n1 x) / (d0 + d1 x + d2 x^2)``.
    """

    c: float
    a: float = 0.0
    b: float = 0.0
    g: float = 0.0
    v: float = 1.0
    t: float = 0.0
    n0: float = 0.0
    n1: float = 0.0
    d0: float = 0.0
    d1: float = 0.0
    d2: float = 0.0


def _solve_ode(p: Floats, exact_ppf: Callable[[Floats], Any], density: _PearsonDensity) -> bool:
    """Solve the quantile ODE, starting from exact quantiles near each end and at the median."""
    k = _EXACT_POINTS
    if len(p) not in _ODE_SIZES or not (p[k] < 0.25 and p[-1 - k] > 0.75):
        return False
    exact = exact_ppf(np.concatenate([p[: k + 1], [0.5], p[-1 - k :]]))
    inner = p[k:-k].copy()
    if not _quantile_ode.solve_quantiles(inner, np.array(density, dtype=np.float64), exact[k:-k]):
        return False
    p[:k] = exact[:k]
    p[k:-k] = inner
    p[-k:] = exact[-k:]
    return True


def _gamma(p: Floats, a: float) -> bool:
    density = _PearsonDensity(c=-math.lgamma(a), a=a - 1, g=1, n0=1 - a, n1=1, d1=1)
    return _solve_ode(p, functools.partial(scipy.special.gammaincinv, a), density)


def _chi2(p: Floats, df: float) -> bool:
    if not _gamma(p, df / 2):
        return False
    p *= 2
    return True


def _beta(p: Floats, a: float, b: float) -> bool:
    c = -float(scipy.special.betaln(a, b))
    density = _PearsonDensity(c, a=a - 1, b=b - 1, n0=1 - a, n1=a + b - 2, d1=1, d2=-1)
    return _solve_ode(p, functools.partial(scipy.special.betaincinv, a, b), density)


def _student_t(p: Floats, df: float) -> bool:
    def exact_ppf(p: Floats) -> Floats:
        # SciPy's median need not be exactly zero.
        return np.where(p == 0.5, 0.0, scipy.special.stdtrit(df, p))

    c = -float(scipy.special.betaln(df / 2, 0.5)) - math.log(df) / 2
    density = _PearsonDensity(c, v=df, t=-(df + 1) / 2, n1=df + 1, d0=df, d2=1)
    return _solve_ode(p, exact_ppf, density)


def _truncated_normal(p: Floats, a: float, b: float) -> bool:
    """Measure each probability from the nearer end of the untruncated normal distribution."""
    below_a, above_a = _normal_sf(-a), _normal_sf(a)
    below_b, above_b = _normal_sf(-b), _normal_sf(b)
    mass = above_a - above_b if a > 0 else below_b - below_a
    if not mass > max(_MIN_RELATIVE_MASS * min(above_a, below_b), _MIN_MASS):
        return False
    first_positive = p.searchsorted((0.5 - below_a) / mass)
    lower, upper = p[:first_positive], p[first_positive:]
    np.subtract(1.0, upper, out=upper)
    p *= mass
    lower += below_a
    upper += above_b
    _strata.normal_quantiles(p)
    np.negative(upper, out=upper)
    p[0], p[-1] = max(p[0], a), min(p[-1], b)
    return True


def _normal_sf(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def _triangular(p: Floats, c: float) -> bool:
    mode = p.searchsorted(c)
    p[:mode] = np.sqrt(c * p[:mode])
    p[mode:] = 1 - np.sqrt((1 - c) * (1 - p[mode:]))
    return True


def _in_place(formula: Callable[..., Any]) -> Callable[..., bool]:
    """Return a function of this module's kind, for a quantile formula that always applies."""

    def apply(p: Floats, *shapes: float) -> bool:
        p[:] = formula(p, *shapes)
        return True

    return apply


# By `scipy_families.builtin_name`, in which loguniform is "reciprocal".
FAST_QUANTILES: dict[str, Callable[..., bool]] = {
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": _chi2,
    "beta": _beta,
    "t": _student_t,
    "truncnorm": _truncated_normal,
    "triang": _triangular,
    "gumbel_r": _in_place(lambda p: -np.log(-np.log(p))),
    "gumbel_l": _in_place(lambda p: np.log(-np.log1p(-p))),
    "logistic": _in_place(lambda p: scipy.special.logit(p)),
    "laplace": _in_place(lambda p: np.where(p > 0.5, -np.log(2 * (1 - p)), np.log(2 * p))),
    "pareto": _in_place(lambda p, b: (1 - p) ** (-1 / b)),
    "rayleigh": _in_place(lambda p: np.sqrt(-2 * np.log1p(-p))),
    "reciprocal": _in_place(lambda p, a, b: np.exp(math.log(a) + p * (math.log(b) - math.log(a)))),
}

_SUPPORTS = {
    **dict.fromkeys(["gamma", "chi2", "rayleigh"], (0.0, math.inf)),
    **dict.fromkeys(["beta", "triang"], (0.0, 1.0)),
    **dict.fromkeys(["t", "gumbel_r", "gumbel_l", "logistic", "laplace"], (-math.inf, math.inf)),
}


def known_support(name: str, shapes: Sequence[float]) -> tuple[float, float] | None:
    """Return a common family's support, if its shapes are clearly valid, and else None.

    Asking SciPy takes far longer.
    """
    if name == "truncnorm":
        return (shapes[0], shapes[1]) if shapes[0] < shapes[1] else None
    max_shape = 1 if name == "triang" else _MAX_SHAPE
    return _SUPPORTS.get(name) if all(0 < shape <= max_shape for shape in shapes) else None
