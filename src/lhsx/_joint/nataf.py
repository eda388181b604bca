"""The latent correlations: those of the Gaussian copula under which given columns have a target.

This is the Nataf problem. A sorted column is a piecewise constant function of a normal score. By
Mehler's formula, two such functions of scores with correlation r have the correlation
`sum_k a_k b_k r^k`, where a and b are their Hermite coefficients. Each pair is solved for r.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._kernels import _nataf
from lhsx._linalg.correlations import SortedColumns
from lhsx._linalg.products import rounded
from lhsx._utils.types import Floats, Integers

# The terms of the series. For a strong correlation, the kernel adds a remainder.
_TERMS = 48
# A longer column has its jumps merged into about this many, which bounds the work.
_MAX_JUMPS = 1024


class NatafSolution(NamedTuple):
    """The latent correlations, and the target clipped to each pair's bounds, which they give."""

    latent: Floats
    # It is the target itself, and no copy, unless a pair is clipped.
    attainable: Floats


def solve_nataf(columns: SortedColumns, target: Floats) -> NatafSolution:
    """Return the latent correlations for a target matrix. They may form an indefinite matrix."""
    d = len(target)
    if np.count_nonzero(target) == d:
        return NatafSolution(target, target)
    table = _unit_jump_coefficients(columns.ascending.shape[1])
    coefficients = rounded(jump_heights(columns) @ table.T, bits=24)
    latent = np.empty((d, d))
    # For a strongly correlated pair, its bound on the side of its target. Otherwise 0.
    bounds = np.zeros((d, d))
    strong_pairs = _nataf.solve_latent(coefficients, target, bounds, latent)
    if not strong_pairs:
        return NatafSolution(latent, target)

    attainable = target.copy()
    for i, j in strong_pairs:
        least, greatest = columns.correlation_bounds(i, j)
        bounds[i, j] = greatest if target[i, j] > 0 else least
        attainable[i, j] = attainable[j, i] = min(max(target[i, j], least), greatest)
    _nataf.solve_latent(coefficients, attainable, bounds, latent)
    return NatafSolution(latent, target if np.array_equal(attainable, target) else attainable)


def jump_heights(columns: SortedColumns) -> Floats:
    """Return how much each column, scaled to variance 1, rises at each point of `jump_grid`."""
    d, n = columns.ascending.shape
    ranks, probabilities = jump_grid(n)
    heights = np.empty((d, len(probabilities)))
    _nataf.jump_heights(columns.ascending, ranks, columns.scale, heights)
    return heights


@functools.lru_cache(maxsize=8)
def jump_grid(n: int) -> tuple[Integers, Floats]:
    """Return the ranks at which a column is read, and the CDF at the jump between each two."""
    ranks = np.arange(min(n, _MAX_JUMPS))
    if n > _MAX_JUMPS:
        # Even spacing in logit is nearly even in normal score, and skips no rank in the tails.
        logit = np.linspace(-1, 1, _MAX_JUMPS) * math.log(2 * n)
        ranks = np.unique((n / (1 + np.exp(-logit))).astype(np.int64))
    return ranks, (ranks[1:] + ranks[:-1] + 1) / (2 * n)


def hermite_table(thresholds: Floats, terms: int) -> Floats:
    """Return Hermite coefficients 1 to `terms` of a unit jump at each of these normal scores."""
    table = np.empty((terms, len(thresholds)))
    _nataf.hermite_table(thresholds, table)
    return table


@functools.lru_cache(maxsize=8)
def _unit_jump_coefficients(n: int) -> Floats:
    return hermite_table(NORMAL.ppf(jump_grid(n)[1]), _TERMS)
