"""The Gaussian copula under which given columns have a target correlation.

A column is a step function of a normal score. By Mehler's formula, two such functions of scores
with correlation r have correlation sum_k a_k b_k r^k, where a and b are their Hermite coefficients.
"""

import functools
import math

import numpy as np

from lhsx._ground.types import Floats, Integers
from lhsx._kernels import _nataf
from lhsx._marginals.families import NORMAL
from lhsx._ordering.correlation.columns import Columns

_TERMS = 48
# Longer columns have their steps merged into about this many, evenly spaced in normal score.
_MOST_STEPS = 1024
# Up to this latent correlation the cut series is as good as the whole.
_SAFE_LATENT = 0.85


def latent_matrix(columns: Columns, target: Floats) -> tuple[Floats, Floats]:
    """Each pair's latent correlation, and the target cut to what each pair can reach."""
    d = len(target)
    if np.count_nonzero(target) == d:
        return target, target
    coefficients = _hermite_coefficients(columns)
    latent, limit = np.empty((d, d)), np.zeros((d, d))
    _nataf.solve_latent(coefficients, target, limit, latent)
    reachable = target.copy()
    extreme = np.argwhere(np.tril(np.abs(latent) > _SAFE_LATENT, -1))
    for row, column in extreme.tolist():
        least, greatest = columns.pair_range(row, column)
        wanted = target[row, column]
        limit[row, column] = greatest if wanted > 0 else least
        reachable[row, column] = reachable[column, row] = min(max(wanted, least), greatest)
    if len(extreme):
        _nataf.solve_latent(coefficients, reachable, limit, latent)
    return latent, reachable


def _hermite_coefficients(columns: Columns) -> Floats:
    n = columns.levels.shape[1]
    ranks, table = _step_table(n)
    scale = columns.scale * math.sqrt(n)
    steps = np.diff((columns.levels.take(ranks, axis=1) - columns.centre[:, None]) * scale[:, None])
    return np.ascontiguousarray(np.einsum("ds,ks->dk", steps, table))


@functools.lru_cache(maxsize=8)
def _step_table(n: int) -> tuple[Integers, Floats]:
    """Ranks to read a column at, and the Hermite coefficients of a unit step between each two."""
    ranks = np.arange(min(n, _MOST_STEPS))
    if n > _MOST_STEPS:
        # The logistic curve is near enough the normal's, and spaces the tails one rank apart.
        logit = np.linspace(-1, 1, _MOST_STEPS) * math.log(2 * n)
        ranks = np.unique((n / (1 + np.exp(-logit))).astype(np.int64))
    table = np.empty((_TERMS, len(ranks) - 1))
    _nataf.hermite_table(NORMAL.ppf((ranks[1:] + ranks[:-1] + 1) / (2 * n)), table)
    return ranks, table
