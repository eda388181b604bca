"""The latent correlations: those of the Gaussian copula under which step functions have a target.

This is the Nataf problem. A sorted column is a step function of a normal score, and a marginal
is read as one on a fine grid. By Mehler's formula, two such functions of scores with correlation r
have the correlation `sum_k a_k b_k r^k`, where a and b are their Hermite coefficients. Each pair is
solved for r.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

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


@dataclass(frozen=True, eq=False)
class JumpGrid:
    """The probabilities at which some step functions jump. It is the key of caches."""

    probabilities: Floats


class StepFunctions(NamedTuple):
    """The values of d variables, as rising step functions of their probabilities."""

    grid: JumpGrid
    # (d, jumps): how much each, scaled to variance 1, rises at each point of the grid.
    heights: Floats
    # Given two variables, it returns the least and the greatest correlation that they can have.
    correlation_bounds: Callable[[int, int], tuple[float, float]]

    @classmethod
    def of_columns(cls, columns: SortedColumns) -> Self:
        """Return the functions that a sample's sorted columns are."""
        d, n = columns.ascending.shape
        ranks, grid = _grid_of_ranks(n)
        heights = np.empty((d, len(grid.probabilities)))
        _nataf.jump_heights(columns.ascending, ranks, columns.scale, heights)
        return cls(grid, heights, columns.correlation_bounds)


def solve_nataf(steps: StepFunctions, target: Floats) -> NatafSolution:
    """Return the latent correlations for a target matrix. They may form an indefinite matrix."""
    d = len(target)
    if np.count_nonzero(target) == d:
        return NatafSolution(target, target)
    coefficients = rounded(steps.heights @ _unit_jump_coefficients(steps.grid).T, bits=24)
    latent = np.empty((d, d))
    # For a strongly correlated pair, its bound on the side of its target. Otherwise 0.
    bounds = np.zeros((d, d))
    strong_pairs = _nataf.solve_latent(coefficients, target, bounds, latent)
    if not strong_pairs:
        return NatafSolution(latent, target)

    attainable = target.copy()
    for i, j in strong_pairs:
        least, greatest = steps.correlation_bounds(i, j)
        bounds[i, j] = greatest if target[i, j] > 0 else least
        attainable[i, j] = attainable[j, i] = min(max(target[i, j], least), greatest)
    _nataf.solve_latent(coefficients, attainable, bounds, latent)
    return NatafSolution(latent, target if np.array_equal(attainable, target) else attainable)


def hermite_table(thresholds: Floats, terms: int) -> Floats:
    """Return Hermite coefficients 1 to `terms` of a unit jump at each of these normal scores.

    For a jump at t, with phi the normal density, that is c_k = phi(t) He_{k-1}(t) / sqrt(k!). The
    recurrence of the Hermite polynomials gives

        c_{k+1} = t c_k / sqrt(k + 1) - (k - 1) c_{k-1} / sqrt(k (k + 1)).
    """
    table = np.zeros((terms, len(thresholds)))
    table[0] = np.exp(-0.5 * thresholds**2) / math.sqrt(2 * math.pi)
    for k in range(1, terms):
        table[k] = (thresholds * table[k - 1] - (k - 1) / k**0.5 * table[k - 2]) / (k + 1) ** 0.5
    return table


@functools.lru_cache(maxsize=8)
def _grid_of_ranks(n: int) -> tuple[Integers, JumpGrid]:
    """Return the ranks at which a column is read, and the CDF at the jump between each two."""
    ranks = np.arange(min(n, _MAX_JUMPS))
    if n > _MAX_JUMPS:
        # Even spacing in logit is nearly even in normal score, and skips no rank in the tails.
        logit = np.linspace(-1, 1, _MAX_JUMPS) * math.log(2 * n)
        ranks = np.unique((n / (1 + np.exp(-logit))).astype(np.int64))
    return ranks, JumpGrid((ranks[1:] + ranks[:-1] + 1) / (2 * n))


@functools.lru_cache(maxsize=8)
def _unit_jump_coefficients(grid: JumpGrid) -> Floats:
    return hermite_table(NORMAL.ppf(grid.probabilities), _TERMS)
