"""Warnings that a design falls short of its target correlation, each with the likely cause."""

from typing import NamedTuple

import numpy as np

from lhsx._design.correlation.independent_events import joint_event_size
from lhsx._design.problem import CorrelationProblem, independent_event_pairs
from lhsx._design.spec import DesignSpec
from lhsx._joint.marginals.moments import pearson_bounds, surely_attainable
from lhsx._linalg.correlations import SortedColumns, correlation_matrix, standardised_gram
from lhsx._utils.exceptions import ConvergenceWarning, warn
from lhsx._utils.types import Floats, Order

# A smaller residual shows in the result, but gets no warning. `sample` documents this figure.
MIN_RESIDUAL_TO_WARN = 0.01
# The allowance for each discrete variable in a pair's bounds, which are worked out on a grid.
_DISCRETE_BOUND_ERROR = 0.03
# Independent rare events are left to meet by chance, if they do so less than once on average. A
# Poisson count of mean 1 is further than this from its mean in 1 of 1700 pairs.
_JOINT_EVENTS_BY_CHANCE = 4

# The rest only choose the cause that a warning names. Ties are blamed for a residual of up to
# this many of the pair's smallest steps.
_STEPS_BLAMED_ON_TIES = 8
# The size is blamed under this many rows, or this many for each variable.
_FEW_ROWS = 30
_FEW_ROWS_WITH_TIES = 200
_FEW_ROWS_PER_VARIABLE = 3


class Shortfall(NamedTuple):
    """A pair of columns that does not have its target, and the warning that says so."""

    pair: tuple[int, int]
    message: str


def warn_of_unattainable_target(spec: DesignSpec) -> list[str]:
    """Warn if the marginals cannot have the target, and return the warning's text in a list."""
    shortfall = find_unattainable_pair(spec)
    return _warn([shortfall.message] if shortfall else [])


def warn_of_residuals(
    problem: CorrelationProblem, order: Order, design: Floats
) -> tuple[Floats, list[str]]:
    """Measure the whole (d, n) design, and warn of its worst pair or of an unattainable target.

    Return its correlations, and the texts of the warnings.
    """
    spec, columns, job = problem.spec, problem.design_columns, problem.job
    if problem.source.fixed_rows is not None:
        achieved = correlation_matrix(design.T, spec.joint.measure, job)
    elif spec.joint.measure == "pearson":
        achieved = standardised_gram(design, columns.centre, columns.scale, job)
    else:
        achieved = columns.correlations(order, job)

    unattainable = find_unattainable_pair(spec)
    worst = _find_worst_pair(problem, achieved)
    if unattainable and worst and unattainable.pair == worst.pair:
        return achieved, _warn([f"{worst.message}. Also, {unattainable.message}"])
    return achieved, _warn([found.message for found in (unattainable, worst) if found])


def find_unattainable_pair(spec: DesignSpec) -> Shortfall | None:
    """Return the pair whose Pearson target is furthest beyond its marginals' bounds, if any is.

    A sample's few values may reach such a target, but then do not represent the marginals.
    """
    if spec.joint.target is None or spec.joint.variables is None or spec.joint.measure != "pearson":
        return None
    target = spec.joint.target.matrix * (spec.joint.target.weights > 0)
    columns = np.flatnonzero(target.any(axis=0)).tolist()
    forms = [spec.joint.variables.marginals[column].standard_form for column in columns]
    if not forms or not np.count_nonzero(np.abs(target) > surely_attainable(forms)):
        return None
    target = target[np.ix_(columns, columns)]
    least, greatest = pearson_bounds(forms)
    allowance = np.array([_DISCRETE_BOUND_ERROR if form.discrete else 0.0 for form in forms])
    excess = np.maximum(target - greatest, least - target) - allowance - allowance[:, None]
    if excess.max() <= max(spec.options.tol, MIN_RESIDUAL_TO_WARN):
        return None
    worst = np.unravel_index(excess.argmax(), excess.shape)
    first, second = sorted(int(columns[i]) for i in worst)
    message = (
        f"the Pearson target of {spec.joint.names[first]!r} and {spec.joint.names[second]!r}, "
        f"{target[worst]:.4g}, is beyond what those marginals allow: the reachable range for their "
        f"distributions is [{least[worst]:.3f}, {greatest[worst]:.3f}]; "
        "measure='spearman' has no such limit"
    )
    return Shortfall((first, second), message)


def _warn(messages: list[str]) -> list[str]:
    for message in messages:
        warn(message, ConvergenceWarning)
    return messages


def _find_worst_pair(problem: CorrelationProblem, achieved: Floats) -> Shortfall | None:
    spec, columns = problem.spec, problem.design_columns
    assert spec.joint.target
    residuals = spec.joint.target.absolute_residuals(achieved)
    if (events := independent_event_pairs(spec, columns)) is not None:
        residuals[events & (residuals <= _JOINT_EVENTS_BY_CHANCE * joint_event_size(columns))] = 0.0
    if residuals.max() <= max(spec.options.tol, MIN_RESIDUAL_TO_WARN):
        return None
    first, second = sorted(map(int, np.unravel_index(residuals.argmax(), residuals.shape)))
    target = spec.joint.target.matrix[first, second]
    least, greatest = columns.correlation_bounds(first, second)
    if not least - 1e-9 <= target <= greatest + 1e-9:
        cause = (
            "that is beyond what those marginals allow: the reachable range for their "
            f"n={spec.n} values is [{least:.4f}, {greatest:.4f}]"
        )
    else:
        cause = _known_cause(problem) or _likely_cause(
            spec, columns, first, second, residuals.max()
        )
    message = (
        f"the {spec.joint.measure.title()} correlation of {spec.joint.names[first]!r} and "
        f"{spec.joint.names[second]!r} is {achieved[first, second]:.4f}, for a target of "
        f"{target:.4g}; {cause}"
    )
    return Shortfall((first, second), message)


def _known_cause(problem: CorrelationProblem) -> str | None:
    """Return what limited the search, if something did."""
    fixed = problem.spec.n - problem.n
    if problem.job.seconds_left < 0:
        return "time_limit ran out"
    if not problem.n:
        return f"the {fixed} kept rows cannot move, and there are no new ones; raise n"
    if fixed:
        return f"the {fixed} kept rows cannot move, and {problem.n} new ones are too few"
    if problem.spec.joint.given is not None:
        return "that target is the correlation after conditioning on given, which limits the swaps"
    if problem.spec.joint.where is not None and problem.spec.options.method == "auto":
        return "the constraint may not allow it; NaN in corr leaves a pair free"
    return None


def _likely_cause(
    spec: DesignSpec, columns: SortedColumns, first: int, second: int, residual: float
) -> str:
    d, n = columns.ascending.shape
    step = columns.smallest_gaps[first] * columns.smallest_gaps[second]
    if step > max(spec.options.tol, residual / _STEPS_BLAMED_ON_TIES):
        return (
            f"their values are too coarse: with n={n} rows it moves in steps of {step:.2g}, "
            "which more rows would shrink"
        )
    has_ties = columns.has_ties[[first, second]].any()
    if n < max(_FEW_ROWS_PER_VARIABLE * d, _FEW_ROWS_WITH_TIES if has_ties else _FEW_ROWS):
        return f"n={n} is probably too few rows for {d} variables{' with ties' if has_ties else ''}"
    if spec.options.method != "auto":
        return f"method={spec.options.method!r} gets no closer with n={n} rows, but 'auto' may"
    return "the targets together are probably beyond what those marginals allow, or effort is low"
