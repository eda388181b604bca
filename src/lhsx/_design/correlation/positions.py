"""Where strongly correlated variables lie within their strata.

An outer stratum is wide. If two variables with a correlation of 0.9 took independent points in
theirs, no order could keep the two as close together as their copula does. So the points'
positions are correlated too. For neighbours in a series, even the inner strata are too wide. Each
position stays uniform within its stratum, so every marginal is unchanged.
"""

import dataclasses

import numpy as np

from lhsx._design.correlation.fisher_scale import close_pairs, has_few_rows
from lhsx._design.placements import Placement
from lhsx._joint.factors import correlation_factor
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._linalg.products import rounded, transform
from lhsx._utils.job import Job
from lhsx._utils.types import Floats

# The strata at each end that are treated so: as many as `tail_matching.py` matches.
_OUTER_STRATA = 8
# Positions have the target to this power as their correlation. It is odd, to keep the signs. At
# targets near 0.9, 5 made joint extremes too common in `bench/tails.py`, and 9 large sums.
_POWER = 7
# The power for a series, in all strata. With 20 rows of 80 normals, 1 leaves the maximum 0.04
# standard deviations too low, and 5 about as much too high. With 7, a lognormal series' steps can
# have 1.3 times their variance.
_SERIES_POWER = 3
# Below this target, positions would have a correlation under 0.05.
_MIN_TARGET = 0.65
# A probability stays this far from its stratum's edges, so that rounding cannot take it across.
_EDGE_MARGIN = 2.0**-50


def correlate_positions(placements: list[Placement], target: Floats) -> list[Placement]:
    """Return these independent placements, with correlated positions in the wide strata."""
    n = placements[0].layout.rows
    is_linked = np.abs(target) > _MIN_TARGET
    if np.count_nonzero(is_linked) == len(target) or n < 2:
        return placements
    count, power = min(_OUTER_STRATA, n // 2), _POWER
    if close_pairs(target, n).any() or has_few_rows(target, n):
        # With an odd n, both halves have the middle stratum.
        count, power = (n + 1) // 2, _SERIES_POWER
    linked = np.flatnonzero(is_linked.sum(axis=1) > 1)
    independent = np.array([placements[column].outer_probabilities(count) for column in linked])
    factor = correlation_factor(target[np.ix_(linked, linked)] ** power)
    correlated = list(placements)
    for column, outer in zip(linked, _with_copula(independent, n, factor), strict=True):
        layout = dataclasses.replace(placements[column].layout, outer=outer)
        correlated[column] = placements[column]._replace(layout=layout)
    return correlated


def _with_copula(probabilities: Floats, n: int, factor: Floats) -> Floats:
    """Return probabilities in the same strata, whose positions there have a Gaussian copula."""
    strata = np.floor(probabilities * n)
    scores = NORMAL.ppf((probabilities * n - strata).ravel()).reshape(strata.shape)
    factor = rounded(factor, bits=20)
    factor /= np.sqrt(np.square(factor).sum(axis=1, keepdims=True))
    # With a negative correlation, a stratum's partner is its mirror image at the other end.
    mirrored = scores[:, ::-1].copy()
    transform(scores, factor.clip(min=0), Job())
    transform(mirrored, factor.clip(max=0), Job())
    positions = NORMAL.cdf(scores + mirrored).clip(n * _EDGE_MARGIN, 1 - n * _EDGE_MARGIN)
    return np.asarray((strata + positions) / n)
