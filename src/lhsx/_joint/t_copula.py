"""The t copula: correlated normal scores, with each row divided by a radius.

A radius is the square root of a chi-squared variable over its degrees of freedom.
"""

import functools
import math

import numpy as np
import scipy

from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.nataf import JumpGrid, StepFunctions, hermite_table, solve_nataf
from lhsx._linalg.products import rounded
from lhsx._utils.types import Floats

# With very few degrees of freedom, scores and radii would leave the range of doubles.
MAX_T_SCORE = 1e50
# `bench/statistical/test_rvs.py` judges the next two, by the correlations of plain rows.
_QUADRATURE_NODES = 12
_SERIES_TERMS = 16
# Short of 1, which would make a pair comonotone.
_MAX_GAUSSIAN_TARGET = 0.9999
# The normal density is under 1e-195 beyond this score, so a jump there has no effect.
_MAX_THRESHOLD = 30


def t_scores(normal_scores: Floats, df: float) -> Floats:
    """Return the quantiles of Student's t that have the probabilities of these normal scores."""
    lower = scipy.special.stdtrit(df, scipy.special.ndtr(-np.abs(normal_scores)))
    return np.asarray(np.copysign(np.fmin(np.abs(lower), MAX_T_SCORE), normal_scores))


def t_latent(steps: StepFunctions, target: Floats, df: float, iterations: int) -> Floats:
    """Return the correlations of the t copula under which these variables have the target.

    Given the radius, the copula is Gaussian and Mehler's series applies. Its mean over the radius
    gives what a t copula adds to each correlation, and the Gaussian copula is asked for the rest.
    """
    latent, attainable = solve_nataf(steps, target)
    if not steps.heights.size:
        return latent
    tables, weights = _unit_jump_coefficients(steps.grid, df)
    coefficients = np.einsum("ds,krs->kdr", steps.heights, tables)
    varies = np.count_nonzero(steps.heights, axis=1) > 0
    is_adjustable = (np.abs(latent) < 1) & varies & varies[:, None]
    for _ in range(iterations):
        # The series in the latent correlation, by Horner's rule.
        added = np.zeros(latent.shape)
        for term in coefficients[::-1]:
            added = added * latent + (term * weights) @ term.T
        rest = attainable - rounded(added, bits=16)
        rest = rest.clip(-_MAX_GAUSSIAN_TARGET, _MAX_GAUSSIAN_TARGET)
        latent = solve_nataf(steps, np.where(is_adjustable, rest, target)).latent
    return latent


@functools.lru_cache(maxsize=2)
def _unit_jump_coefficients(grid: JumpGrid, df: float) -> tuple[Floats, Floats]:
    """Return unit jumps' Hermite coefficients by (term, radius, jump), and the radii's weights.

    The radii are Gauss-Hermite nodes. One more stands for the Gaussian copula, and has weight -1.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    radii = np.sqrt(2 * scipy.special.gammaincinv(df / 2, NORMAL.cdf(nodes)) / df)
    probabilities = grid.probabilities
    normal = NORMAL.ppf(probabilities)
    thresholds = np.vstack([np.outer(radii, t_scores(normal, df)), normal])
    thresholds = thresholds.clip(-_MAX_THRESHOLD, _MAX_THRESHOLD)
    tables = np.empty((_SERIES_TERMS + 1, *thresholds.shape))
    tables[0] = probabilities - NORMAL.cdf(thresholds)
    tables[1:] = hermite_table(thresholds.ravel(), _SERIES_TERMS).reshape(tables[1:].shape)
    return tables, np.append(weights / math.sqrt(2 * math.pi), -1.0)
