"""The conditional mean of each stratum (Huntington and Lyrintzis 1998).

The mean of stratum k of n is n times the integral of the quantile function over [k/n, (k+1)/n], so
the sample mean is exact. It comes from the first of these that applies:

1. Differences of partial expectations, where those have a closed form.
2. In the two outer strata, where the quantile function may be unbounded, a sum over panels that
   grow geometrically. Their integrals fall geometrically even for a power-law tail, so what lies
   beyond the last one can be extrapolated.
3. Quadrature of the density between the stratum's edges, if quantiles are slow.
4. Quadrature of the quantile function.

tests/marginals/test_means.py judges the tolerances, by holding sample means to 1e-9 relative.
"""

import math
from collections.abc import Callable

import numpy as np

from lhsx._joint.marginals.base import MarginalError, StandardForm
from lhsx._joint.marginals.quadrature import interval_averages, mass_and_centroid, sum_series
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers

# A difference of partial expectations loses about k ulps at the k-th stratum from an end, so it
# serves only this many: up to an error of 5e-13.
_CLOSED_FORM_DEPTH = 2048
# Strata that are integrated together: a round limit on the memory.
_BATCH_SIZE = 2048
# A density is trusted on a stratum if it integrates to 1/n within both of these errors.
_MASS_ATOL = 1e-10
_MASS_RTOL = 1e-3
# A mean is its stratum's median if it is this near, relatively: the error of a closed form above.
_ATOM_RTOL = 1e-12
# A fourth difference of the medians that is relatively larger than this rules out their use.
_SMOOTHNESS_TOLERANCE = 1e-11
# Near a zero of the quantile function it is judged against the rise over up to so many strata,
# on each side.
_SMOOTHNESS_SPAN = 1e3

# The relative error within which a density must give the mass of a bounded or an unbounded tail.
_BOUNDED_TAIL_RTOL = 1e-10
_UNBOUNDED_TAIL_RTOL = 1e-7
# Panels double or halve, so this many stay within the range of doubles, 2**-1022 to 2**1023.
_MAX_TAIL_PANELS = 900
# Extrapolation needs a few panels, however small the tail is.
_MIN_TAIL_PANELS = 8
# An inverse survival function is often ppf(1 - q), which keeps five digits of q at 1 / this.
_MAX_RETURN_PERIOD = 1e11
# A panel that holds less than this fraction of a tail's integral gets an absolute tolerance.
_MINOR_PANEL = 1e-3
# So far out in a heavy tail, a density so close to underflow has lost digits that matter.
_FAR_DISTANCE = 1e60
_MIN_DENSITY = 1e-280


def interval_means(dist: StandardForm, strata: Integers, n: int) -> Floats:
    """Return the conditional means of the strata with these indices, out of `n`."""
    if n == 1:
        return np.full(len(strata), interval_means(dist, np.arange(2), 2).mean())
    means = np.empty(len(strata))
    pending = np.ones(len(strata), dtype=bool)
    # The depth of a stratum is its index as counted from the lower, or the upper, end.
    for upper, depth in ((False, strata), (True, n - 1 - strata)):
        near_end = pending & (depth < min(_CLOSED_FORM_DEPTH, n / 2))
        # (2, k): the tail's probability up to each stratum's outer edge, and to its inner edge.
        tail_masses = (depth[near_end] + [[0], [1]]) / n
        integrals = dist.tail_integral(tail_masses, upper)
        if integrals is not None:
            means[near_end] = n * (integrals[1] - integrals[0])
            pending &= ~near_end
        elif (outermost := depth == 0).any():
            means[outermost] = _tail_mean(dist, 1 / n, upper)
            pending &= ~outermost
    inner = np.flatnonzero(pending)
    for batch in split_range(len(inner), _BATCH_SIZE):
        means[inner[batch]] = _inner_means(dist, strata[inner[batch]], n)
    if dist.may_have_atoms:
        # Rounding must not take the mean of a stratum that lies within an atom off that atom.
        medians = dist.ppf((strata + 0.5) / n)
        means = np.where(np.abs(means - medians) <= _ATOM_RTOL * np.abs(medians), medians, means)
    return means


def means_from_medians(
    dist: StandardForm, strata: slice, n: int, ascending_ppf: Callable[[Floats], None]
) -> Floats:
    """Return `interval_means` of a range of strata, from one quantile each where that is enough.

    Where the quantile function is smooth, a stratum's mean is its median plus 1/24 of the medians'
    second difference, with an error of the order of their fourth difference. `ascending_ppf`
    replaces ascending probabilities by their quantiles.
    """
    # The differences below use three neighbours on each side.
    start, stop = max(strata.start - 3, 0), min(strata.stop + 3, n)
    medians = (np.arange(start, stop) + 0.5) / n
    ascending_ppf(medians)
    second = np.diff(medians, 2)
    fourth = np.abs(np.diff(second, 2))
    # At a kink one fourth difference can vanish by chance, but not three in a row.
    roughness = np.maximum(np.maximum(fourth[:-2], fourth[2:]), fourth[1:-1])
    scale = np.abs(medians[3:-3]) + (medians[4:-2] - medians[2:-4]) * min(n / 2, _SMOOTHNESS_SPAN)
    smooth = roughness <= _SMOOTHNESS_TOLERANCE * scale
    means = np.full(stop - start, np.nan)
    means[3:-3] = np.where(smooth, medians[3:-3] + second[2:-2] / 24, np.nan)
    means = means[strata.start - start : strata.stop - start]
    rough = np.flatnonzero(np.isnan(means))
    if len(rough):
        means[rough] = interval_means(dist, rough + strata.start, n)
    return means


def _inner_means(dist: StandardForm, strata: Integers, n: int) -> Floats:
    """Return the means of strata on which the quantile function is bounded."""
    means = np.full(len(strata), np.nan) if dist.has_fast_ppf else _centroids(dist, strata, n)
    missing = np.isnan(means)
    if missing.any():
        means[missing] = interval_averages(dist.ppf, strata[missing] / n, (strata[missing] + 1) / n)
    return means


def _centroids(dist: StandardForm, strata: Integers, n: int) -> Floats:
    """Return means from the density, at one quantile each; NaN where it gives the wrong mass."""
    edges, edge_index = np.unique([strata, strata + 1], return_inverse=True)
    left, right = dist.ppf(edges / n)[edge_index.reshape(2, -1)]
    if dist.density(left[:1]) is None:
        return np.full(len(strata), np.nan)
    mass, centroid = mass_and_centroid(lambda x: np.asarray(dist.density(x)), left, right)
    return np.where(np.abs(mass - 1 / n) < min(_MASS_ATOL, _MASS_RTOL / n), centroid, np.nan)


def _tail_mean(dist: StandardForm, mass: float, upper: bool) -> float:
    """Return the mean of the highest or the lowest `mass` of probability, at most a half.

    It is the tail's inner edge plus or minus the mean excess, the mean distance beyond that edge.
    The density is tried first, since it stays accurate far out, where many quantile functions fail.
    """
    quantile = dist.isf if upper else dist.ppf
    sign = 1.0 if upper else -1.0
    bound = dist.high if upper else dist.low
    edge, median = quantile(np.array([mass, mass / 2]))
    if not np.isfinite([edge, median]).all():
        return math.nan
    max_excess = sign * (bound - edge)
    excess = math.nan
    if median != edge and dist.density(np.array([edge])) is not None:
        if math.isinf(max_excess):
            excess = _unbounded_mean_excess(dist, mass, edge, median - edge)
        else:
            excess = _bounded_mean_excess(dist, mass, edge, bound)
    if math.isnan(excess):
        excess = _mean_excess_from_quantiles(
            lambda q: sign * (quantile(q) - edge), mass, max_excess, abs(edge)
        )
    if math.isinf(excess):
        raise MarginalError(
            f"has no finite mean (its {'upper' if upper else 'lower'} tail is too heavy), so its "
            "outer strata have none either; use points='median'"
        )
    return float(edge + sign * excess)


def _unbounded_mean_excess(dist: StandardForm, mass: float, edge: float, unit: float) -> float:
    """Return an unbounded tail's mean excess from the density; NaN if that gives the wrong mass.

    The integrals are over t >= 0, where ``x = edge + unit * t``.
    """
    # Some densities take milliseconds a point, and the two integrals share most of their nodes.
    cache: dict[float, float] = {}

    def conditional_density(t: Floats) -> Floats:
        nodes = t.ravel().tolist()
        new_nodes = [node for node in dict.fromkeys(nodes) if node not in cache]
        if new_nodes:
            new_values = np.asarray(dist.density(edge + unit * np.array(new_nodes)))
            cache.update(zip(new_nodes, new_values, strict=True))
        density = np.reshape([cache[node] for node in nodes], t.shape)
        inaccurate = (t > _FAR_DISTANCE) & (density < _MIN_DENSITY)
        return np.where(inaccurate, np.nan, density) * (abs(unit) / mass)

    def integral(integrand: Callable[[Floats], Floats]) -> float:
        def panel_integrals(panels: Floats) -> Floats:
            width = 2**panels
            left = width - 1
            return width * interval_averages(integrand, left, left + width, _MINOR_PANEL / width)

        return sum_series(panel_integrals, _MAX_TAIL_PANELS, 0.0)

    if not abs(integral(conditional_density) - 1) < _UNBOUNDED_TAIL_RTOL:
        return math.nan
    return abs(unit) * integral(lambda t: t * conditional_density(t))


def _bounded_mean_excess(dist: StandardForm, mass: float, edge: float, bound: float) -> float:
    """Return a bounded tail's mean excess from the density; NaN if that gives the wrong mass."""
    left, right = np.sort([[edge], [bound]], axis=0)
    try:
        integral, centroid = mass_and_centroid(lambda x: np.asarray(dist.density(x)), left, right)
    except (ArithmeticError, ValueError):  # Not every density is defined on its bound.
        return math.nan
    if not abs(integral[0] / mass - 1) < _BOUNDED_TAIL_RTOL:
        return math.nan
    return float(abs(centroid[0] - edge))


def _mean_excess_from_quantiles(
    excess_at: Callable[[Floats], Floats], mass: float, max_excess: float, scale: float
) -> float:
    """Return the mean of `excess_at`, which falls from `max_excess` at 0 to zero at `mass`.

    Errors are judged against the result plus `scale`, the magnitude of the tail's edge.
    """

    def panel_integrals(panels: Floats) -> Floats:
        fraction = 0.5 ** (panels + 1)
        min_scale = (scale + excess_at(np.array([mass / 2]))) * _MINOR_PANEL / fraction
        left, right = mass * fraction, 2 * mass * fraction
        return fraction * interval_averages(excess_at, left, right, min_scale)

    if math.isfinite(max_excess):
        return min(sum_series(panel_integrals, _MAX_TAIL_PANELS, scale), max_excess)
    max_panels = max(_MIN_TAIL_PANELS, int(math.log2(mass * _MAX_RETURN_PERIOD)))
    return sum_series(panel_integrals, max_panels, scale)
