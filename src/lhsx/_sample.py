"""A Latin hypercube sample of any marginals, with any correlations."""

from typing import Any

import numpy as np

from lhsx._correlation.moments import check_moments
from lhsx._correlation.ordering import check_feasible, reorder
from lhsx._correlation.request import Request
from lhsx._correlation.target import read_corr, read_target
from lhsx._filling.search import check_optimize, spread_values
from lhsx._ground import checks
from lhsx._ground.job import Job
from lhsx._ground.limits import MAX_ROWS, require_memory
from lhsx._ground.streams import root_seed
from lhsx._ground.types import Criterion, Measure, Method, Points, Progress, RepairMethod, Seed
from lhsx._marginals.columns import ascending_columns, shuffled_columns
from lhsx._marginals.values import Layout
from lhsx._marginals.variables import Variables, parse_variables
from lhsx._result import Sample


def sample(
    n: int,
    marginals: Any,
    *,
    corr: Any = None,
    measure: Measure = "pearson",
    method: Method = "auto",
    points: Points = "random",
    per_stratum: int = 1,
    tol: float = 1e-3,
    effort: float = 1.0,
    weights: Any = None,
    repair: bool | RepairMethod = True,
    optimize: Criterion | None = None,
    moments: int = 2,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress = False,
) -> Sample:
    """Draw a Latin hypercube sample with given marginals and correlations.

    Each variable's range is cut into `n` strata of equal probability and gets one value in each.
    The columns are then ordered so that the sample has the correlations asked for.

    Parameters
    ----------
    n : int
        The number of rows.
    marginals : sequence or mapping
        One for each variable, by position or by name: a frozen or new-style SciPy distribution,
        one from `lhsx.distributions`, any object with a `ppf`, a tuple ``(low, high)`` for a
        uniform variable, or a number for a constant.
    corr : array_like, DataFrame, mapping or float, optional
        The target: a matrix (full or one triangle), a DataFrame labelled with some or all of the
        names, a mapping from pairs of names or positions, or one number for all pairs. Pairs not
        given have target 0. By default the columns are paired at random.
    measure : {"pearson", "spearman"}
        What is targeted and reported. Spearman's is taken on midranks.
    method : {"auto", "single-switch", "iman-conover", "florian"}
        "auto" starts from the Gaussian copula that gives the target, and polishes it by swaps.
        The others are the published methods of those names.
    points : {"random", "median", "mean", "tail-mean"}
        Where a value lies in its stratum. Only "random" is unbiased for every model. "mean" makes
        the sample mean exact; "tail-mean" uses means in the two outer strata and medians between.
        A discrete variable always takes values of its support.
    per_stratum : int
        Put this many values in each of ``n / per_stratum`` strata.
    tol : float
        Stop once every pair is this close to its target. With 0, go on until progress stalls.
    effort : float
        Scales the search budget, which is counted in work, so that results repeat.
    weights : array_like, DataFrame or mapping, optional
        Non-negative weights of the pairs' squared misses, in any form that `corr` takes. Pairs
        not given have weight 1. They also steer a repair.
    repair : bool or str
        For a target that is not positive semidefinite: use the nearest valid one, use this method
        of `nearest_correlation`, or, if False, raise.
    optimize : {"maximin", "discrepancy", "maxpro"}, optional
        Fill the space of the variables' probabilities, as in `lhs`. Not together with `corr`.
    moments : {2, 3, 4}
        With 3 or 4, also give the variables (for Spearman, their ranks) the mixed moments of
        independent ones, up to that order. The target must then be 0, which is also the default,
        and there must be enough rows: an error says how many.
    rng : int, Generator or SeedSequence, optional
        Whatever `numpy.random.default_rng` takes.
    workers : int
        Threads, or -1 for every core. The result does not depend on it.
    progress : bool or callable
        True shows a tqdm bar. A callable is called with the fraction done.

    Returns
    -------
    Sample

    Warns
    -----
    RepairWarning
        If the target had to be repaired.
    ConvergenceWarning
        If an iterating method ends more than ``max(tol, 0.01)`` from the target.

    Examples
    --------
    >>> import lhsx
    >>> from scipy import stats
    >>> marginals = {"load": stats.lognorm(0.4, scale=100), "span": (4.0, 6.0)}
    >>> s = lhsx.sample(1000, marginals, corr={("load", "span"): 0.6}, rng=1)
    >>> s.values.shape, s.converged
    ((1000, 2), True)
    >>> print(s.corr[0, 1].round(2))
    0.6
    """
    layout = _layout(n, points, per_stratum)
    variables = parse_variables(marginals)
    request = Request(measure, method, tol, effort, repair, moments)
    n, d, names = layout.rows, len(variables), variables.names
    check_optimize(optimize, n, d, corr)
    if moments > 2:
        _check_independence(n, variables, moments, corr, weights, optimize)
        corr = 0.0
    target = achieved = None
    with Job(workers, progress) as job:
        if corr is None:
            _refuse_without_corr(method, weights)
            require_memory(n * d, f"a sample of n={n} by d={d}")
            root = root_seed(rng)
            job.stage(0.01 if optimize else 1.0, steps=1 if points == "random" else 2)
            columns = shuffled_columns(variables, layout, root, job)
            if optimize:
                spread_values(columns, 0, variables, optimize, effort, root, job)
        else:
            check_feasible(n, d, request, weights)
            target = read_target(corr, names, variables.constant, weights, repair)
            root, locks = root_seed(rng), target.locks
            job.stage(0.15)
            columns = ascending_columns(variables, layout, root, job, locks.leader, locks.reversed)
            columns, achieved = reorder(columns, names, target, request, root, job)
    return Sample(columns.T, names, measure, variables, target, achieved, tol, layout.per_stratum)


def _layout(n: int, points: Points, per_stratum: int) -> Layout:
    n = checks.integer("n", n, high=MAX_ROWS)
    each = checks.integer("per_stratum", per_stratum)
    checks.choice("points", points, Points)
    if n % each:
        nearest = " or ".join(str(size) for size in (n - n % each, n - n % each + each) if size)
        raise ValueError(f"n must be a multiple of per_stratum={each}, got {n}; try {nearest}")
    return Layout(n, points, each)


def _refuse_without_corr(method: Method, weights: Any) -> None:
    reason = "there is no target to order to; corr=0 removes chance correlation"
    if method != "auto":
        raise checks.conflict(f"method={method!r}", "corr=None", reason)
    if weights is not None:
        raise checks.conflict("weights", "corr=None", reason)


def _check_independence(
    n: int, variables: Variables, moments: int, corr: Any, weights: Any, optimize: Criterion | None
) -> None:
    option = f"moments={moments}"
    if optimize:
        raise checks.conflict(
            option, f"optimize={optimize!r}", "each decides the order of the rows"
        )
    if weights is not None:
        raise checks.conflict(option, "weights", "every pair is made independent alike")
    if corr is not None and np.count_nonzero(read_corr(corr, variables.names)) > len(variables):
        raise checks.conflict(option, "a non-zero corr", "it matches independent variables")
    check_moments(n, int(np.sum(~variables.constant)), moments)
