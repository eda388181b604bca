"""A warning that names the statistics of a series, or of a field, that a Latin sample has wrong.

Each value of a series must stay in a stratum of its own, and each pair must have its correlation.
With few rows, that bends the paths. A step is the difference of two neighbours, and a variable's
neighbour is the one with which it has its strongest target. `bench/series.py` measures all of the
statistics, and shows which samples warn.
"""

import math

import numpy as np

from lhsx._design.correlation.fisher_scale import (
    STRONG_TARGET,
    distance_from_perfect,
    has_few_rows,
    strong_pairs,
)
from lhsx._design.correlation.sequential import sorted_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._design.sources import ExistingValues
from lhsx._design.verification import MIN_RESIDUAL_TO_WARN
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.ranks import rearrange
from lhsx._utils.types import Floats, Integers, Order

# `docs/accuracy.md` states these limits, so change it with them.
# The steps' variance may be off by this fraction on average.
_MEAN_VARIANCE_TOL = 0.1
# The variance of one strong pair's difference may be off by this fraction.
_PAIR_VARIANCE_TOL = 0.2
# The spread may be off by this factor. Chance alone does that to 1 in 100 samples of 40 x 10.
_SPREAD_FACTOR = 1.4
# Where n sqrt(1 - |r|) is under this, a tenth or more of a high level's crossings are lost.
_MIN_RESOLUTION_FOR_CROSSINGS = 5
# With fewer rows than this for each step, the mean of the maximum can be off by over 0.05 sd.
_MIN_ROWS_PER_STEP_FOR_MAXIMUM = 0.5
# Without strong pairs, all of these are right with more rows than this for each variable.
_MAX_ROWS_PER_VARIABLE = 2
# There is a series if so many variables have a neighbour whose 1 - |r| is under this fraction of
# their median one.
_MIN_SERIES_LENGTH = 8
_NEIGHBOUR_FRACTION = 0.7


def needs_series_check(problem: CorrelationProblem) -> bool:
    """Return whether the default method can have biased the design in the ways named here."""
    spec = problem.spec
    assert spec.joint.target
    if spec.options.method != "auto" or spec.joint.like is not None or spec.n < 2 or not problem.n:
        return False
    if problem.has_strong_pairs or spec.n <= problem.d:
        return True
    return has_few_rows(spec.joint.target.matrix, spec.n, _MAX_ROWS_PER_VARIABLE)


def warn_of_series_bias(problem: CorrelationProblem, order: Order, achieved: Floats) -> list[str]:
    """Warn of what is off in a design with these correlations. Return any warning's text."""
    spec = problem.spec
    assert spec.joint.target
    has_target = (spec.joint.target.weights > 0) & (np.abs(spec.joint.target.matrix) < 1)
    target = spec.joint.target.matrix * has_target
    distance = distance_from_perfect(target)
    variance_ratio = (1 - achieved * np.sign(target)) / distance
    first, second = _neighbours(distance)

    faults = []
    mean_ratio = variance_ratio[first, second].mean() if len(first) else 1.0
    # A larger residual has a warning of its own.
    is_unreported = np.abs(achieved - target) <= MIN_RESIDUAL_TO_WARN
    pair_miss = np.abs(variance_ratio - 1) * (strong_pairs(target) & is_unreported)
    if abs(mean_ratio - 1) > max(_MEAN_VARIANCE_TOL, _allowed_by(spec.options.tol)):
        faults.append(f"the steps between neighbours have {mean_ratio:.2f} times their variance")
    elif pair_miss.max() > max(_PAIR_VARIANCE_TOL, _allowed_by(spec.options.tol)):
        i, j = np.unravel_index(pair_miss.argmax(), pair_miss.shape)
        kind = "difference" if target[i, j] > 0 else "sum"
        faults.append(
            f"the {kind} of {spec.joint.names[i]!r} and {spec.joint.names[j]!r}, once "
            f"standardised, has {variance_ratio[i, j]:.2f} times its variance"
        )
    if len(first):
        faults += _faults_of_paths(problem, order, first, second)
    if not faults:
        return []
    message = (
        f"with n={spec.n} rows, strongly correlated variables are biased: "
        f"{'; '.join(faults)}. {_advice(problem, is_series=len(first) > 0)}"
    )
    warn(message, BiasWarning)
    return [message]


def _allowed_by(tol: float) -> float:
    """Return the relative error in a strong pair's 1 - |r| at which this `tol` ends the search."""
    return tol / (1 - STRONG_TARGET)


def _neighbours(distance: Floats) -> tuple[Integers, Integers]:
    """Return the two variables of each step. There are none unless the target is a series'."""
    nearest = distance.argmin(axis=1)
    is_in_series = distance.min(axis=1) < _NEIGHBOUR_FRACTION * np.median(distance, axis=1)
    variables = np.flatnonzero(is_in_series)
    if len(variables) < _MIN_SERIES_LENGTH:
        return variables[:0], variables[:0]
    first, second = np.unique(np.sort([variables, nearest[variables]], axis=0), axis=1)
    return first, second


def _faults_of_paths(
    problem: CorrelationProblem, order: Order, first: Integers, second: Integers
) -> list[str]:
    """Return the words for each statistic beyond the correlations that is off."""
    spec, faults = problem.spec, []
    assert spec.joint.target
    # The spread is judged in normal scores, against a Gaussian copula's. Ties hide their scores.
    has_scores = problem.n > 2 and not problem.design_columns.all_have_ties
    if has_scores and not spec.joint.copula_df and problem.groups.are_singletons:
        scores = rearrange(sorted_scores(problem), order, problem.job)
        ratio = _spread_ratio(scores, spec.joint.target.matrix, first, second)
        if not 1 / _SPREAD_FACTOR < ratio < _SPREAD_FACTOR:
            faults.append(
                f"the rows are too {'unlike' if ratio > 1 else 'alike'} in roughness (the spread "
                f"of their mean squared step is {ratio:.1f} times the true one)"
            )
    distance = np.median(distance_from_perfect(spec.joint.target.matrix[first, second]))
    # The fixed rows and the free ones were each made on their own.
    rows = max(problem.n, spec.n - problem.n)
    if rows * math.sqrt(distance) < _MIN_RESOLUTION_FOR_CROSSINGS:
        faults.append("crossings of a high or a low level can be too rare by a tenth or more")
    if rows < _MIN_ROWS_PER_STEP_FOR_MAXIMUM * len(first):
        faults.append("the mean of a row's maximum can be off by about 0.1 standard deviations")
    return faults


def _spread_ratio(scores: Floats, target: Floats, first: Integers, second: Integers) -> float:
    """Return the sd over the rows of their mean squared step, divided by its Gaussian value.

    For normal steps of variance 1 and correlations C, that mean has the variance 2 mean(C^2).
    """
    sign = np.sign(target[first, second])[:, None]

    def steps_of(table: Floats) -> Floats:
        return np.asarray(table[first] - sign * table[second])

    squares = np.square(steps_of(scores))
    squares /= np.maximum(squares.mean(axis=1, keepdims=True), np.finfo(float).tiny)
    covariance = steps_of(steps_of(target).T)
    variances = covariance.diagonal()
    true_variance = 2 * np.mean(covariance**2 / np.outer(variances, variances))
    return float(squares.mean(axis=0).std(ddof=1) / np.sqrt(true_variance))


def _advice(problem: CorrelationProblem, is_series: bool) -> str:
    spec = problem.spec
    advice = ["Use more rows"]
    if problem.target.has_own_weights:
        advice.append("leave out weights, so that the strong pairs count most")
    if spec.joint.measure == "pearson":
        advice.append("use measure='spearman' if the marginals are skewed")
    if isinstance(problem.source, ExistingValues) and problem.source.fixed_rows is None:
        advice.append(
            "draw the values by sample with this target, since given ones differ by chance"
        )
    elif is_series:
        advice.append(
            "declare the series as one variable, by distributions.field, which is unbiased"
        )
    return "; or ".join(advice)
