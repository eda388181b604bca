"""The t copula: correlated normal scores, with each row divided by a radius.

A radius is the square root of a chi-squared variable over its degrees of freedom.
"""

import functools
import math

import numpy as np
import scipy

from lhsx._design.correlation.scores import MERGED_STRATA
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.nataf import hermite_table, jump_grid, jump_heights, solve_nataf
from lhsx._linalg.products import rounded
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# With very few degrees of freedom, scores and radii would leave the range of doubles.
_MAX_SCORE = 1e50
# The next three give the target to about 0.01, and the refinement does the rest.
_QUADRATURE_NODES = 12
_SERIES_TERMS = 16
_FIXED_POINT_ITERATIONS = 2
# Short of 1, which would make a pair comonotone.
_MAX_GAUSSIAN_TARGET = 0.9999
# The normal density is under 1e-195 beyond this score, so a jump there has no effect.
_MAX_THRESHOLD = 30


def t_scores(normal_scores: Floats, df: float) -> Floats:
    """Return the quantiles of Student's t that have the probabilities of these normal scores."""
    lower = scipy.special.stdtrit(df, scipy.special.ndtr(-np.abs(normal_scores)))
    return np.asarray(np.copysign(np.fmin(np.abs(lower), _MAX_SCORE), normal_scores))


def draw_radii(problem: CorrelationProblem, df: float, known_scores: Floats) -> Floats:
    """Return a stratified radius for each row, given (k, n) uncorrelated t scores that it has.

    Large known scores tell of a small radius. There may be none, with k = 0.
    """
    n = problem.n
    rng = np.random.default_rng(derive_seed(problem.seed, Stream.T_COPULA_RADIUS, 0))
    probabilities = (np.arange(n) + 0.5) / n
    # The smallest radii give the extreme rows, so they are drawn like the outer scores.
    count = min(MERGED_STRATA, n // 2)
    probabilities[:count] = (1 - rng.random(count)) * (count / n)
    shape = (df + len(known_scores)) / 2
    chi_squared = 2 * scipy.special.gammaincinv(shape, rng.permutation(probabilities))
    radii = np.sqrt(chi_squared / (df + np.square(known_scores).sum(axis=0)))
    return np.asarray(radii.clip(1 / _MAX_SCORE))


def t_latent(problem: CorrelationProblem, df: float) -> Floats:
    """Return the correlations of the t copula under which the columns have their target.

    Given the radius, the copula is Gaussian and Mehler's series applies. Its mean over the radius
    gives what a t copula adds to each correlation, and the Gaussian copula is asked for the rest.
    """
    columns, latent = problem.columns, problem.latent
    heights = jump_heights(columns)
    if not heights.size:
        return latent
    tables, weights = _unit_jump_coefficients(problem.n, df)
    coefficients = np.einsum("ds,krs->kdr", heights, tables)
    varies = columns.scale > 0
    is_adjustable = (np.abs(latent) < 1) & varies & varies[:, None]
    for _ in range(_FIXED_POINT_ITERATIONS):
        # The series in the latent correlation, by Horner's rule.
        added = np.zeros(latent.shape)
        for term in coefficients[::-1]:
            added = added * latent + (term * weights) @ term.T
        rest = problem.attainable - rounded(added, bits=16)
        rest = rest.clip(-_MAX_GAUSSIAN_TARGET, _MAX_GAUSSIAN_TARGET)
        latent = solve_nataf(columns, np.where(is_adjustable, rest, problem.target.matrix)).latent
    return latent


@functools.lru_cache(maxsize=2)
def _unit_jump_coefficients(n: int, df: float) -> tuple[Floats, Floats]:
    """Return unit jumps' Hermite coefficients by (term, radius, jump), and the radii's weights.

    The radii are Gauss-Hermite nodes. One more stands for the Gaussian copula, and has weight -1.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    radii = np.sqrt(2 * scipy.special.gammaincinv(df / 2, NORMAL.cdf(nodes)) / df)
    probabilities = jump_grid(n)[1]
    normal = NORMAL.ppf(probabilities)
    thresholds = np.vstack([np.outer(radii, t_scores(normal, df)), normal])
    thresholds = thresholds.clip(-_MAX_THRESHOLD, _MAX_THRESHOLD)
    tables = np.empty((_SERIES_TERMS + 1, *thresholds.shape))
    tables[0] = probabilities - NORMAL.cdf(thresholds)
    tables[1:] = hermite_table(thresholds.ravel(), _SERIES_TERMS).reshape(tables[1:].shape)
    return tables, np.append(weights / math.sqrt(2 * math.pi), -1.0)
