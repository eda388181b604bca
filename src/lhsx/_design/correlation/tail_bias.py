"""A warning that an exact Pearson target has probably biased the chances of rare events.

A few extreme rows decide a heavy-tailed sample's Pearson correlations. To meet the target exactly,
the other rows must make up for them, and then no longer follow the copula.

The rule predicts the largest relative bias of a 1% chance among the directions of `bench/tails.py`.
Its factors and exponents are fitted to lognormal and exponential variables, with 50 to 1000 rows,
2 to 25 variables and targets of 0 to 0.7. On 58 requests with targets of 0.3 to 0.7, which the term
for strong targets was fitted to, it is typically out by a factor of 1.3, and at most by 2.
"""

import numpy as np

from lhsx._design.problem import CorrelationProblem, independent_event_pairs
from lhsx._design.verification import find_unattainable_pair
from lhsx._joint.nataf import StepFunctions, solve_nataf
from lhsx._linalg.correlations import SortedColumns
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.types import Floats

# The manual states this figure.
_MIN_BIAS_TO_WARN = 0.2
_NORMAL_KURTOSIS = 3.0
# The largest values that the rule was fitted to. Beyond them it would grow without bound.
_MAX_KURTOSIS = 22.0
_MAX_EXPLAINED_ODDS = 10.0
# A kurtosis means nothing with fewer rows than this.
_MIN_ROWS = 8
# It is taken from at most this many of a column's quantiles, which bounds the work.
_MAX_QUANTILES = 1000
# A standardised column whose variance, squared, is under this differs only by rounding errors.
_MIN_SQUARED_VARIANCE = 1e-60


def warn_of_tail_bias(problem: CorrelationProblem) -> list[str]:
    """Warn if the rows are too few for the variables' tails. Return any warning's text."""
    spec = problem.spec
    if (
        spec.options.method != "auto"
        or spec.joint.measure != "pearson"
        or spec.options.moments > 2
        or not problem.n
    ):
        return []
    bias = _predict_bias(problem)
    if bias <= _MIN_BIAS_TO_WARN:
        return []
    d = np.count_nonzero(problem.design_columns.scale)
    size = f"{round(bias, 1):.0%} too low, or as much" if bias < 0.9 else "90% too low, or far"
    message = (
        f"n={spec.n} rows are too few to give {d} variables with such heavy tails exact "
        "Pearson correlations and true tails as well: the chance of a rare event, such as a "
        f"large sum or ratio, may come out about {size} too high. Use measure='spearman', "
        "pairing='lattice' without corr, or more rows"
    )
    warn(message, BiasWarning)
    return [message]


def _predict_bias(problem: CorrelationProblem) -> float:
    spec, columns = problem.spec, problem.design_columns
    assert spec.joint.target
    if spec.n < _MIN_ROWS:
        return 0.0
    kurtosis = trimmed_kurtoses(columns)
    if independent_event_pairs(spec, columns) is not None:
        # Independent events are left to meet without bias, so they count as constants do.
        kurtosis[
            columns.is_rare_event & (np.count_nonzero(spec.joint.target.matrix, axis=0) == 1)
        ] = 0.0
    of_varying = kurtosis[kurtosis > 0].tolist()
    if len(of_varying) < 2 or max(of_varying) <= _NORMAL_KURTOSIS:
        return 0.0
    bias = _bias_from_many_variables(of_varying, spec.n)
    if spec.options.optimize:
        # Space filling departs from the copula on purpose, and the report says so.
        return bias

    if problem.source.fixed_rows is None:
        latent = problem.latent
    else:
        latent = solve_nataf(StepFunctions.of_columns(columns), spec.joint.target.matrix).latent
    total = bias + _bias_from_strong_targets(kurtosis, latent, spec.joint.target.weights, spec.n)
    if total > _MIN_BIAS_TO_WARN and find_unattainable_pair(spec):
        # Such a target gets a warning of its own.
        return bias
    return total


def trimmed_kurtoses(columns: SortedColumns) -> Floats:
    """Return each column's kurtosis without its two extremes, which vary too much by seed.

    It is 0 for a constant, and at most `_MAX_KURTOSIS`.
    """
    ascending, n = columns.ascending, columns.ascending.shape[1]
    count = min(n, _MAX_QUANTILES)
    ranks = ((np.arange(1, count - 1) + 0.5) * (n / count)).astype(np.int64)
    # Halved, so that the differences cannot overflow.
    z = ascending.take(ranks, axis=1)
    z *= 0.5
    z -= 0.5 * ascending[:, n // 2, None]
    z *= columns.scale[:, None]
    z -= z.mean(axis=1, keepdims=True)
    squares = np.square(z, out=z)
    squared_variance = np.maximum(squares.mean(axis=1) ** 2, _MIN_SQUARED_VARIANCE)
    fourth_moment = np.einsum("ij,ij->i", squares, squares) / len(ranks)
    return np.asarray(np.minimum(fourth_moment / squared_variance, _MAX_KURTOSIS))


def _bias_from_many_variables(kurtosis: list[float], n: int) -> float:
    """Return the bias from removing every pair's chance correlation. It shows most in sums."""
    mean_kurtosis = sum(kurtosis) / len(kurtosis)
    if mean_kurtosis <= _NORMAL_KURTOSIS:
        return 0.0
    return float(50 * mean_kurtosis**2.5 * (len(kurtosis) - 1) ** 1.5 / n**3)


def _bias_from_strong_targets(kurtosis: Floats, latent: Floats, weights: Floats, n: int) -> float:
    """Return the bias from meeting strong correlations exactly. It shows most in ratios."""
    # The variance that one score explains in another, for the pairs that have weight, vary, and are
    # not comonotone.
    explained, varies = np.square(latent), kurtosis > 0
    explained *= (weights > 0) & (explained < 1) & varies & varies[:, None]
    # Means weighted to the strongest pairs stand in for maxima, which vary with a column's
    # extremes.
    squares = np.square(explained)
    column_weights, sum_of_cubes = squares.sum(axis=1), np.vdot(squares, explained)
    if not sum_of_cubes:
        return 0.0
    strongest = sum_of_cubes / column_weights.sum()
    mean_kurtosis = column_weights @ kurtosis / column_weights.sum()
    partners = column_weights @ explained.sum(axis=1) / sum_of_cubes
    excess = max(mean_kurtosis - _NORMAL_KURTOSIS, 0.0)
    odds = min(strongest / (1 - strongest), _MAX_EXPLAINED_ODDS)
    return float(48 * excess**2.39 * odds**1.03 * partners**0.56 / n**1.87)
