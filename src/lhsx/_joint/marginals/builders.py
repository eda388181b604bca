"""The functions of `lhsx.distributions`."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lhsx._joint.marginals.base import Marginal, MarginalError
from lhsx._joint.marginals.conversion import parse_marginal
from lhsx._joint.marginals.distribution import Distribution as ConcreteDistribution
from lhsx._joint.marginals.empirical import FiniteDiscrete, PiecewiseLinear
from lhsx._joint.marginals.fitting import fit_quantiles
from lhsx._joint.marginals.mixture import Mixture
from lhsx._joint.marginals.row_distributions import (
    Truncation,
    has_array_parameters,
    has_arrays,
    lognormal_rows,
    three_point_rows,
)
from lhsx._joint.marginals.scipy_families import scipy_family
from lhsx._joint.marginals.truncation import truncate
from lhsx._joint.marginals.variables import parse_variables
from lhsx._table.names import require_distinct, strip_label
from lhsx._table.reading import as_vector, materialize
from lhsx._utils import checks
from lhsx._utils.exceptions import warn
from lhsx._utils.types import Count, Distribution, Floats, MarginalLike, Marginals

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen

# A double holds every integer up to this size.
_MAX_INTEGER = 2**53
# Negative values that are rarer than this are unlikely to be drawn, and get no warning.
_MIN_NEGATIVE_PROBABILITY = 1e-6
# With `percentiles` the user has asked for the ends to move, so it takes more.
_MIN_NEGATIVE_PROBABILITY_OF_THREE_POINTS = 1e-3


class NegativeValuesWarning(UserWarning):
    """A distribution that was fitted to positive quantiles has negative values."""


def triangular(
    low: float, mode: float, high: float, *, percentiles: Sequence[float] | None = None
) -> Distribution:
    """Return the triangular distribution of a three-point estimate.

    Parameters
    ----------
    low, mode, high : float
        The least, the most likely and the greatest value, with ``low <= mode <= high``.
    percentiles : pair of float, optional
        Two rising probabilities, such as ``(0.1, 0.9)``. `low` and `high` are then those quantiles,
        and the ends lie further out.

    Returns
    -------
    Distribution
        A frozen `scipy.stats.triang`, or a constant if `low` equals `high`.

    Warns
    -----
    UserWarning
        If `low` is positive, but `percentiles` move the lower end so that values can be negative.

    See Also
    --------
    pert : A smooth distribution from the same estimates, with less weight near the ends.

    Notes
    -----
    The density rises linearly from the lower end to the mode, and falls linearly to the upper end.
    Without `percentiles`, the mean is ``(low + mode + high) / 3``.

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.triangular(10, 15, 20).ppf(0.5))
    15.0
    >>> days = distributions.triangular(5, 8, 20, percentiles=(0.1, 0.9))
    >>> print(days.cdf([5, 20]).round(9))
    [0.1 0.9]
    """
    return _from_three_points(scipy.stats.triang, low, mode, high, percentiles)


def pert(
    low: float,
    mode: float,
    high: float,
    *,
    shape: float = 4,
    percentiles: Sequence[float] | None = None,
) -> Distribution:
    """Return the PERT distribution of a three-point estimate, a beta distribution with that mode.

    Parameters
    ----------
    low, mode, high : float
        The least, the most likely and the greatest value, with ``low <= mode <= high``.
    shape : float, default 4
        The weight of the mode in the mean. A larger one gives a sharper peak, and 0 a uniform
        distribution.
    percentiles : pair of float, optional
        Two rising probabilities, such as ``(0.1, 0.9)``. `low` and `high` are then those quantiles,
        and the ends lie further out.

    Returns
    -------
    Distribution
        A frozen `scipy.stats.beta`, or a constant if `low` equals `high`.

    Warns
    -----
    UserWarning
        If `low` is positive, but `percentiles` move the lower end so that values can be negative.

    See Also
    --------
    triangular : A distribution from the same estimates, with more weight near the ends.

    Notes
    -----
    With the ends a and b, and ``m = (mode - a) / (b - a)``, it is the beta distribution on [a, b]
    with the parameters ``1 + shape * m`` and ``1 + shape * (1 - m)``. Its mean is
    ``(a + shape * mode + b) / (shape + 2)``. The default is the usual PERT distribution [1]_.

    References
    ----------
    .. [1] Vose Software, "PERT distribution",
       https://www.vosesoftware.com/riskwiki/PERTdistribution.php

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.pert(0, 3, 12).mean())
    4.0
    >>> days = distributions.pert(5, 8, 20, percentiles=(0.1, 0.9))
    >>> print(days.cdf([5, 20]).round(9))
    [0.1 0.9]
    """
    weight = checks.non_negative("shape", shape)

    def family(relative_mode: float, *loc_and_scale: float) -> Any:
        a = 1 + weight * relative_mode
        b = 1 + weight - weight * relative_mode
        return scipy.stats.beta(a, b, *loc_and_scale)

    return _from_three_points(family, low, mode, high, percentiles)


def cumulative(quantiles: Mapping[float, float]) -> Distribution:
    """Return the distribution whose CDF joins some quantiles by straight lines.

    Parameters
    ----------
    quantiles : mapping from float to float
        Probabilities and their values, which must not fall as the probabilities rise. They must
        include 0 and 1, to give both ends.

    Returns
    -------
    Distribution
        A distribution that is uniform between neighbouring quantiles. A value that is given for
        two probabilities has their difference as a probability of its own.

    See Also
    --------
    from_quantiles : A smooth distribution through some quantiles, which need not include the ends.

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.cumulative({0.0: 2, 0.5: 7, 1.0: 30}).ppf(0.25))
    4.5
    """
    p, x = _sorted_quantiles(quantiles)
    if (p[0], p[-1]) != (0, 1):
        raise ValueError(f"probabilities must run from 0 to 1, to give both ends, got {p.tolist()}")
    if (np.diff(x) < 0).any():
        raise ValueError(f"quantiles must rise with their probabilities, got {dict(quantiles)}")
    text = f"cumulative({checks.short_repr(dict(quantiles))})"
    return ConcreteDistribution(Marginal(PiecewiseLinear(p, x)), text)


def mixture(marginals: Marginals, weights: ArrayLike | None = None) -> Distribution:
    """Return the distribution of a value from one of several marginals, chosen at random.

    Parameters
    ----------
    marginals : sequence or mapping
        The components, in any form that `lhsx.sample` takes: distributions, ranges ``(low, high)``
        and constants. They may be continuous or discrete, but may not have labels.
    weights : array_like, optional
        A non-negative weight for each component, with any positive total. They are equal by
        default. A mapping or a Series is matched to named components by its keys.

    Returns
    -------
    Distribution
        The mixture.

    Notes
    -----
    The CDF is the weighted mean of the components' CDFs, and the quantiles come from inverting it
    numerically. So the mixture is stratified as one variable.

    Examples
    --------
    A loss that is zero three times in four, and otherwise between 10 and 20:

    >>> from lhsx import distributions
    >>> print(distributions.mixture([0.0, (10, 20)], [3, 1]).ppf([0.5, 0.875]))
    [ 0. 15.]
    """
    if isinstance(marginals, list | tuple) and any(map(has_array_parameters, marginals)):
        raise ValueError("mixture takes no array parameters, also in a conditional variable")
    variables = parse_variables(marginals)
    if variables.transform:
        raise TypeError("marginals must each be of one number, and no vector or conditional")
    components = [_with_nonzero_scale(marginal) for marginal in variables]
    if any(component.labels for component in components):
        raise ValueError("marginals must be of numbers; for labels, give categorical their weights")
    masses = _as_weights(weights, variables.names if variables.named else range(len(components)))
    positive = masses > 0
    dist = Mixture(tuple(itertools.compress(components, positive)), masses[positive] / masses.sum())
    return ConcreteDistribution(Marginal(dist), f"mixture({len(components)} marginals)")


def lognormal(mean: float, sd: float) -> Distribution:
    """Return the lognormal distribution with this mean and standard deviation.

    Parameters
    ----------
    mean : float
        The mean of the variable itself, not of its logarithm. It must be positive.
    sd : float
        The standard deviation of the variable itself. It must not be negative.

    Returns
    -------
    Distribution
        A frozen `scipy.stats.lognorm`, or a constant if `sd` is 0.

    Notes
    -----
    With ``cv = sd / mean``, the logarithm of the variable is normal, with the variance
    ``log(1 + cv**2)``. The variable's median is ``mean / sqrt(1 + cv**2)``.

    Examples
    --------
    >>> from lhsx import distributions
    >>> load = distributions.lognormal(100, 20)
    >>> print(load.mean().round(9), load.std().round(9))
    100.0 20.0
    """
    if has_arrays(mean, sd):
        return cast(Distribution, lognormal_rows(mean, sd))
    mean = checks.positive("mean", mean)
    cv = checks.non_negative("sd", sd) / mean
    variance_of_log = math.log1p(cv * cv)
    if variance_of_log == 0:
        return _constant(mean)
    return scipy.stats.lognorm(math.sqrt(variance_of_log), scale=mean / math.hypot(1, cv))


def loguniform(low: float, high: float) -> Distribution:
    """Return the distribution whose logarithm is uniform, for a range of orders of magnitude.

    Parameters
    ----------
    low, high : float
        The bounds of the variable itself, not of its logarithm, with ``0 < low <= high``.

    Returns
    -------
    Distribution
        A frozen `scipy.stats.loguniform`, or a constant if `low` equals `high`.

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.loguniform(1, 100).ppf(0.5).round(9))
    10.0
    """
    if has_arrays(low, high):
        return scipy.stats.loguniform(low, high)
    low, high = checks.positive("low", low), checks.positive("high", high)
    _require_ordered(low, high)
    return _constant(low) if low == high else scipy.stats.loguniform(low, high)


def integer(low: Count, high: Count) -> Distribution:
    """Return the distribution in which the integers from `low` to `high` are equally likely.

    Parameters
    ----------
    low, high : int
        The least and the greatest value. Both are included, unlike in `scipy.stats.randint`.

    Returns
    -------
    Distribution
        A frozen `scipy.stats.randint`.

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.integer(1, 6).mean())
    3.5
    """
    if has_arrays(low, high):
        return cast(Distribution, scipy.stats.randint(low, high + 1))
    low = checks.integer("low", low, -_MAX_INTEGER, _MAX_INTEGER)
    high = checks.integer("high", high, -_MAX_INTEGER, _MAX_INTEGER)
    _require_ordered(low, high)
    return cast(Distribution, scipy.stats.randint(low, high + 1))


def truncated(
    dist: MarginalLike, low: float | None = None, high: float | None = None
) -> Distribution:
    """Return any marginal, conditioned on lying between `low` and `high`.

    Parameters
    ----------
    dist : distribution, (float, float) or float
        A marginal, in any form that `lhsx.sample` takes. It may be continuous or discrete.
    low, high : float, optional
        The bounds, in the variable's own units. Both are included. None or an infinity leaves that
        side open.

    Returns
    -------
    Distribution
        The truncated distribution.

    Raises
    ------
    ValueError
        If the interval holds no probability that double precision can resolve.

    Notes
    -----
    With F the CDF of `dist`, the CDF is ``(F(x) - F(low-)) / (F(high) - F(low-))``. Probabilities
    are measured from the nearer tail, and through logarithms where they would underflow, so the
    result stays accurate far out on either side.

    Examples
    --------
    >>> from scipy import stats
    >>> from lhsx import distributions
    >>> distributions.truncated(stats.poisson(3), 1, 6).support()
    (1.0, 6.0)
    >>> print(distributions.truncated(stats.norm(), 40, None).ppf(0.5).round(6))
    40.017314
    """
    if has_arrays(low, high) or has_array_parameters(dist):
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        return cast(Distribution, Truncation(dist, *bounds))
    marginal = _with_nonzero_scale(parse_marginal("dist", dist))
    low = -math.inf if low in (None, -math.inf) else checks.finite("low", low)
    high = math.inf if high in (None, math.inf) else checks.finite("high", high)
    _require_ordered(low, high)
    standard_bounds = marginal.to_standard_form(np.array([low, high])).tolist()
    try:
        standard_form = truncate(marginal.standard_form, *standard_bounds)
    except MarginalError as error:
        raise ValueError(f"dist {error}, got low={low} and high={high}") from None
    bounded = dataclasses.replace(marginal, standard_form=standard_form, bounds=(low, high))
    return ConcreteDistribution(bounded, f"truncated(low={low}, high={high})")


def empirical(data: ArrayLike) -> Distribution:
    """Return the empirical distribution, in which every observation has the same probability.

    Parameters
    ----------
    data : array_like, shape (m,)
        The observations: at least one, and all finite.

    Returns
    -------
    Distribution
        A discrete distribution. Samples from it hold only values that were observed.

    See Also
    --------
    cumulative : A distribution that interpolates between given values.

    Examples
    --------
    >>> from lhsx import distributions
    >>> print(distributions.empirical([3, 1, 4, 1]).cdf(1))
    0.5
    """
    values = as_vector("data", data)
    dist = FiniteDiscrete(values, np.ones(len(values)))
    return ConcreteDistribution(Marginal(dist), f"empirical({len(values)} values)")


def categorical(values: Iterable[Any], weights: ArrayLike | None = None) -> Distribution:
    """Return the distribution of a choice among some numbers or labels.

    Parameters
    ----------
    values : iterable or mapping
        Numbers, or distinct labels from the lowest to the highest. Without `weights`, it may also
        map each to its weight, as pandas's `value_counts` does.
    weights : array_like, optional
        A non-negative weight for each value, with any positive total. They are equal by default.
        A mapping or a Series is matched by its keys: to the values, or to the index of `values`.

    Returns
    -------
    Distribution
        A discrete distribution.

    Notes
    -----
    Labels are the codes 0, 1, ... in `Sample.values`, and themselves in ``sample[name]``. False is
    always 0 and True 1. If an integer has more digits than a float holds, as a seed or an
    identifier can, all the numbers become labels, in ascending order.

    Examples
    --------
    >>> import lhsx
    >>> soil = lhsx.distributions.categorical(["clay", "sand"], [3, 1])
    >>> sorted(lhsx.sample(4, {"soil": soil})["soil"])
    ['clay', 'clay', 'clay', 'sand']
    """
    if weights is None and (_is_value_counts(values) or isinstance(values, Mapping)):
        weight_of = dict(cast(Mapping[Any, float], values).items())
        values, weights = list(weight_of), list(weight_of.values())
    if isinstance(values, str | set | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"values must be a sequence, got {checks.short_repr(values)}")
    choices = tuple(value.item() if isinstance(value, np.generic) else value for value in values)

    labels: tuple[Any, ...] | None
    are_numbers = all(map(checks.is_number, choices))
    if are_numbers and any(map(checks.is_changed_by_float, choices)):
        # This only refuses what is not finite.
        as_vector("values", [0 if isinstance(choice, int) else choice for choice in choices])
        labels = tuple(sorted(set(choices)))
        atoms = np.array([bisect.bisect_left(labels, choice) for choice in choices], np.float64)
    elif are_numbers:
        atoms, labels = as_vector("values", choices), None
    elif all(isinstance(choice, bool) for choice in choices):
        atoms, labels = as_vector("values", choices), (False, True)
    else:
        atoms, labels = as_vector("values", range(len(choices))), choices

    index = list(values.keys()) if hasattr(values, "keys") else range(len(choices))
    masses = _as_weights(weights, choices, index)
    if not are_numbers:
        require_distinct("values", choices)
    marginal = Marginal(FiniteDiscrete(atoms, masses), labels=labels)
    return ConcreteDistribution(marginal, f"categorical({checks.short_repr(list(choices))})")


def from_quantiles(family: Any, quantiles: Mapping[float, float]) -> rv_continuous_frozen:
    """Return the member of a continuous SciPy family that has these quantiles.

    Parameters
    ----------
    family : scipy.stats.rv_continuous, frozen distribution or str
        The family, or its name, such as "lognorm" or "lognormal". A frozen distribution keeps its
        shapes, and is only shifted and scaled.
    quantiles : mapping from float to float
        Probabilities strictly between 0 and 1, and their values, which must rise with them.

    Returns
    -------
    scipy.stats frozen distribution
        A distribution that gives each of the probabilities to within 1e-6, relatively.

    Raises
    ------
    ValueError
        If there are too few quantiles, or no member is found that has them all.

    Warns
    -----
    UserWarning
        If the quantiles are all positive, but the fit has moved the lower bound below 0.

    See Also
    --------
    cumulative : A distribution through any number of quantiles.

    Notes
    -----
    The quantiles fix the shapes first, then the scale, then the location. So two of them give a
    normal's location and scale, a lognormal's shape and scale, a log-uniform's bounds, or a beta's
    shapes on [0, 1].

    The shapes are found by least squares on the ratios of the gaps between the quantiles, which no
    location or scale changes.

    Examples
    --------
    >>> from lhsx import distributions
    >>> cost = distributions.from_quantiles("lognorm", {0.1: 2.0, 0.9: 50.0})
    >>> print(cost.median().round(6))
    10.0
    """
    p, x = _sorted_quantiles(quantiles)
    if not 0 < p[0] <= p[-1] < 1:
        raise ValueError(f"probabilities must lie strictly between 0 and 1, got {p.tolist()}")
    if (np.diff(x) <= 0).any():
        raise ValueError(f"quantiles must rise with their probabilities, got {dict(quantiles)}")
    if isinstance(family, type):  # A new-style class, such as scipy.stats.Normal.
        family = family.__name__
    if isinstance(family, str):
        family = scipy_family(str(family))
    if not isinstance(getattr(family, "dist", family), scipy.stats.rv_continuous):
        raise TypeError(
            f"family must be a continuous SciPy family, got {checks.short_repr(family)}"
        )
    fitted: rv_continuous_frozen = fit_quantiles(family, p, x)
    _warn_of_negative_values(fitted, x[0], _MIN_NEGATIVE_PROBABILITY)
    return fitted


def _require_ordered(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"low must not exceed high, got low={low} and high={high}")


def _warn_of_negative_values(fitted: Any, lowest_quantile: float, min_probability: float) -> None:
    """Warn if a bounded distribution, which was fitted to positive quantiles, reaches below 0."""
    lower_bound = fitted.support()[0]
    if lowest_quantile <= 0 or not -math.inf < lower_bound < 0:
        return
    probability = fitted.cdf(0)
    if probability >= min_probability:
        warn(
            f"the fit to these quantiles moved the lower bound below 0, to {lower_bound:.3g}, so "
            f"{100 * probability:.2g}% of the values are negative; if they cannot be, truncate "
            "the distribution at 0, or use cumulative",
            NegativeValuesWarning,
        )


def _is_value_counts(values: object) -> bool:
    """Return whether `values` looks like the Series that pandas's `value_counts` returns."""
    return getattr(values, "name", None) in ("count", "proportion") and hasattr(values, "keys")


def _as_weights(weights: Any, *possible_keys: Sequence[Any]) -> Floats:
    """Return a checked weight for each item, not normalised; ones for None.

    Each of `possible_keys` identifies the items in some way, by which the weights may be labelled.
    """
    count = len(possible_keys[0])
    weights = materialize(weights)
    if hasattr(weights, "keys") and len(weights) == count:
        weights = _align_weights(weights, possible_keys)
    masses = np.ones(count) if weights is None else as_vector("weights", weights)
    if len(masses) != count:
        raise ValueError(f"weights must be {count} numbers, one each, got {len(masses)}")
    if masses.min() < 0 or not 0 < masses.sum() < math.inf:
        raise ValueError(
            f"weights must be non-negative with a positive sum, "
            f"got {checks.short_repr(masses.tolist())}"
        )
    return masses


def _align_weights(weights: Any, possible_keys: Sequence[Sequence[Any]]) -> list[Any]:
    """Return labelled weights in the order of the first of `possible_keys` that they all match."""
    labels = [strip_label(label) for label, _ in weights.items()]
    numbers = [number for _, number in weights.items()]
    by_label = dict(zip(labels, numbers, strict=True))
    for keys in possible_keys:
        stripped = list(map(strip_label, keys))
        if stripped == labels:
            return numbers
        if len(by_label) == len(labels) and set(stripped) == by_label.keys():
            return [by_label[key] for key in stripped]
    expected = list(map(strip_label, possible_keys[0]))
    # A column of a table is labelled by that table's rows, which need not mean anything here.
    has_names = any(isinstance(key, str) for key in expected)
    is_mismatch = has_names and any(isinstance(label, str) for label in labels)
    if isinstance(weights, Mapping) or is_mismatch:
        raise ValueError(
            f"weights must have the keys {checks.short_repr(expected)}, "
            f"got {checks.short_repr(labels)}; a plain list is taken in order"
        )
    return numbers


def _sorted_quantiles(quantiles: Mapping[float, float]) -> tuple[Floats, Floats]:
    """Return the probabilities in ascending order, and their values."""
    if hasattr(quantiles, "keys"):
        quantiles = dict(quantiles)
    if not isinstance(quantiles, Mapping) or not quantiles:
        raise TypeError(
            f"quantiles must map probabilities to values, got {checks.short_repr(quantiles)}"
        )
    p = as_vector("quantiles", list(quantiles))
    x = as_vector("quantiles", list(quantiles.values()))
    order = p.argsort()
    return p[order], x[order]


def _from_three_points(
    family: Callable[..., Any], low: float, mode: float, high: float, percentiles: Any
) -> Distribution:
    """Return the member of `family` for a three-point estimate.

    `family` takes the mode as a fraction of the support's width, and then a location and a scale.
    """
    if has_arrays(low, mode, high):
        if percentiles is not None:
            raise ValueError("percentiles cannot be used with parameters that vary from row to row")
        return cast(Distribution, three_point_rows(family, low, mode, high))
    low, mode, high = map(checks.finite, ("low", "mode", "high"), (low, mode, high))
    if not low <= mode <= high:
        raise ValueError(f"low <= mode <= high must hold, got low={low}, mode={mode}, high={high}")
    p = np.array([0.0, 1.0]) if percentiles is None else as_vector("percentiles", percentiles)
    if len(p) != 2 or not 0 <= p[0] < p[1] <= 1:
        raise ValueError(
            f"percentiles must be two rising probabilities, such as (0.1, 0.9), got {p.tolist()}"
        )
    if low == high:
        return _constant(low)
    loc, scale = low, high - low
    relative_mode = fraction = (mode - low) / scale
    if percentiles is not None:
        # Find the standard form whose mode lies at that fraction of the way between its quantiles.
        def residual(candidate: float) -> Any:
            return candidate - family(candidate).ppf(p) @ [1 - fraction, fraction]

        relative_mode = scipy.optimize.brentq(residual, 0, 1, xtol=1e-15)
        standard_low, standard_high = family(relative_mode).ppf(p)
        scale /= standard_high - standard_low
        loc -= scale * standard_low
    frozen: Distribution = family(relative_mode, loc, scale)
    _warn_of_negative_values(frozen, low, _MIN_NEGATIVE_PROBABILITY_OF_THREE_POINTS)
    return frozen


def _point_mass(value: float) -> Marginal:
    return Marginal(FiniteDiscrete(np.array([value]), np.ones(1)))


def _constant(value: float) -> Distribution:
    return ConcreteDistribution(_point_mass(value), f"constant({value})")


def _with_nonzero_scale(marginal: Marginal) -> Marginal:
    """Return the marginal in a form that can be standardised: a scale of 0 becomes a point mass."""
    return _point_mass(marginal.loc) if marginal.scale == 0 else marginal
