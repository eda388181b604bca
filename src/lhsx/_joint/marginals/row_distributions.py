"""A distribution for each of m rows, as the function of a conditional variable returns it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.scipy_families import is_family, is_frozen
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Mask

# A smaller jump in a CDF is no atom.
_MIN_ATOM_MASS = 1e-9

Function = Callable[[Floats], Any]


class RowDistribution(NamedTuple):
    """Functions that map (m,) arrays to others, each row by its own distribution."""

    m: int
    quantile: Function
    cdf: Function
    # P(X = x), if it has atoms.
    mass: Function | None = None
    is_discrete: bool = False
    # Whether each row has only one value, since the function returned the values themselves.
    is_derived: bool = False

    def ppf(self, p: Floats) -> Floats:
        """Return the quantiles, with NaN in the rows whose parameters are invalid."""
        values = self._call(self.quantile, p)
        return np.where(np.isfinite(values), values, np.nan)

    def locate(self, x: Floats, slack: float) -> tuple[Floats, Floats, Mask]:
        """Return P(X < x), P(X <= x), and whether x is in the support, to within `slack`."""
        if self.is_derived:
            return np.zeros(self.m), np.ones(self.m), np.abs(x - self.ppf(x)) <= slack
        upper = self._call(self.cdf, x)
        mass = np.zeros(self.m) if self.mass is None else self._call(self.mass, x)
        low, high = (self._call(self.quantile, np.full(self.m, end)) for end in (0.0, 1.0))
        is_inside = mass > 0 if self.is_discrete else ~((x < low - slack) | (x > high + slack))
        lower = upper - np.where(mass > _MIN_ATOM_MASS, mass, 0.0)
        lower, upper = (np.nan_to_num(one).clip(0, 1) for one in (lower, upper))
        return lower, upper, is_inside & np.isfinite(self.ppf(np.full(self.m, 0.5)))

    def _call(self, function: Function, argument: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(function(argument), dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise _shape_error(self.m, repr(error)) from error
        if result.shape != (self.m,):
            raise _shape_error(self.m, f"shape {result.shape}")
        return result


def read_row_distribution(returned: Any, m: int) -> RowDistribution:
    """Return what a function gave for m rows: a distribution, a pair (low, high), or values."""
    if isinstance(returned, Truncation | Rounding):
        return returned.apply(read_row_distribution(returned.source, m))
    if hasattr(returned, "_map"):
        raise MarginalError(
            "must be one number, and its function returned a field or a conditional"
        )
    if is_family(returned) and not is_frozen(returned) and returned.numargs:
        raise MarginalError(
            f"has a function that returned the family {returned.name} itself; call it with "
            "its parameters"
        )
    if is_frozen(returned) or type(returned).__module__.startswith("scipy.stats"):
        return _of_scipy(returned, m)
    if hasattr(returned, "ppf") or hasattr(returned, "icdf"):
        return _of_marginal(returned, m)
    if (
        isinstance(returned, tuple | list)
        and len(returned) == 2
        and (isinstance(returned, tuple) or any(map(np.ndim, returned)))
    ):
        return _uniform(*(_as_numbers(one, m)[0] for one in returned))
    values, is_integer = _as_numbers(returned, m)
    return RowDistribution(m, lambda _: values, lambda x: x >= values, None, is_integer, True)


def _of_scipy(source: Any, m: int) -> RowDistribution:
    quantile = getattr(source, "ppf", None) or getattr(source, "icdf", None)
    if quantile is None:
        raise _kind_error(source)
    names = [cls.__name__ for cls in type(getattr(source, "dist", source)).__mro__]
    is_discrete = "rv_discrete" in names or "DiscreteDistribution" in names
    return RowDistribution(
        m, quantile, source.cdf, source.pmf if is_discrete else None, is_discrete
    )


def _of_marginal(source: Any, m: int) -> RowDistribution:
    """Return a distribution that is not SciPy's, whether it has array parameters or not."""
    if not hasattr(source, "_marginal"):
        quantile = getattr(source, "ppf", None) or source.icdf
        if not hasattr(source, "cdf"):
            raise MarginalError("has a function whose distribution needs a cdf beside its ppf")
        return RowDistribution(
            m, quantile, source.cdf, lambda x: source.cdf(x) - source.cdf(np.nextafter(x, -np.inf))
        )
    marginal = parse_marginal("its distribution", source)
    if marginal.labels and marginal.labels != (False, True):
        raise MarginalError("must be a number, and its function returned labels; use their codes")

    def mass(x: Floats) -> Floats:
        found = ProbabilityIntervals.from_values(x, marginal)
        return np.asarray((found.upper - found.lower) * found.in_support)

    return RowDistribution(m, source.ppf, source.cdf, mass, marginal.standard_form.discrete)


def _uniform(low: Floats, high: Floats) -> RowDistribution:
    width = np.where(high >= low, high - low, np.nan)

    def cdf(x: Floats) -> Floats:
        return np.where(width > 0, (x - low) / width, 1.0).clip(0, 1)

    return RowDistribution(
        len(low), lambda p: np.minimum(low + p * width, high), cdf, lambda _: width == 0
    )


def _as_numbers(returned: Any, m: int) -> tuple[Floats, bool]:
    """Return one number, or one for each row, as (m,) floats; and whether they were integers."""
    try:
        array = np.asarray(returned)
    except ValueError:
        raise _kind_error(returned) from None
    if array.dtype.kind not in "fiub":
        raise _kind_error(returned)
    if array.shape not in ((), (m,)):
        raise _shape_error(m, f"shape {array.shape}")
    return np.broadcast_to(array, m).astype(np.float64), array.dtype.kind != "f"


def _kind_error(returned: Any) -> MarginalError:
    return MarginalError(
        "has a function that must return a univariate distribution, a pair (low, high) or "
        f"numbers, got {short_repr(returned)}"
    )


def _shape_error(m: int, found: str) -> MarginalError:
    return MarginalError(
        f"has a function that must give one value or distribution for each of the {m:,} rows "
        f"that it is passed, got {found}"
    )


@dataclass(frozen=True)
class Truncation:
    """What `distributions.truncated` returns if its distribution or its bounds are arrays."""

    source: Any
    low: Any
    high: Any

    def apply(self, whole: RowDistribution) -> RowDistribution:
        """Return `whole`, which is the source, conditioned on lying within the bounds."""
        low, high = (_as_numbers(one, whole.m)[0] for one in (self.low, self.high))
        below, up_to = whole.locate(low, 0.0)[0], whole.locate(high, 0.0)[1]
        below, up_to = np.where(low > -np.inf, below, 0.0), np.where(high < np.inf, up_to, 1.0)
        inside, mass = np.where(up_to > below, up_to - below, np.nan), whole.mass
        return whole._replace(
            quantile=lambda p: np.clip(whole.quantile(below + p * inside), low, high),
            cdf=lambda x: np.clip((whole.cdf(x) - below) / inside, 0, 1),
            mass=mass and (lambda x: mass(x) / inside * ((low <= x) & (x <= high))),
        )


@dataclass(frozen=True)
class Rounding:
    """A distribution whose values are rounded, as `decimals` in a study file asks."""

    source: Any
    decimals: int

    def apply(self, exact: RowDistribution) -> RowDistribution:
        """Return `exact`, which is the source, with its values rounded inside its support."""
        unit = 10.0**-self.decimals
        with np.errstate(all="ignore"):
            low, high = (exact.quantile(np.full(exact.m, end)) / unit for end in (0.0, 1.0))
            low, high = np.ceil(np.round(low, 9)) * unit, np.floor(np.round(high, 9)) * unit

        def quantile(p: Floats) -> Floats:
            inside = np.where(low <= high, np.clip(exact.quantile(p), low, high), np.nan)
            return inside.round(self.decimals) + 0.0  # Adding 0.0 clears a -0.0.

        def cdf(x: Floats) -> Floats:
            return np.where(
                x > high - unit / 2, 1.0, exact.cdf(x + unit / 2) * (x > low - unit / 2)
            )

        return RowDistribution(exact.m, quantile, cdf, lambda x: cdf(x) - cdf(x - unit), True)


# The families of `lhsx.distributions` with array parameters. Invalid ones give NaN.


def has_arrays(*parameters: Any) -> bool:
    """Return whether any of these parameters has a value for each of several rows."""
    return any(isinstance(one, np.ndarray) and one.ndim > 0 for one in parameters)


def has_array_parameters(dist: Any) -> bool:
    """Return whether a frozen distribution, or a pair of bounds, has such a parameter."""
    if is_frozen(dist):
        return has_arrays(*dist.args, *dist.kwds.values())
    return isinstance(dist, tuple) and has_arrays(*dist)


def lognormal_rows(mean: Any, sd: Any) -> Any:
    """Return the lognormal distributions with these means and standard deviations."""
    with np.errstate(all="ignore"):
        cv = np.where(np.less(sd, 0), np.nan, np.divide(sd, mean))
        return scipy.stats.lognorm(np.sqrt(np.log1p(cv * cv)), scale=mean / np.hypot(1, cv))


def three_point_rows(family: Callable[..., Any], low: Any, mode: Any, high: Any) -> Any:
    """Return a family whose shape is the place of its mode between its bounds."""
    with np.errstate(all="ignore"):
        place = np.divide(mode - low, high - low)
        return family(np.where((place >= 0) & (place <= 1), place, np.nan), low, high - low)
