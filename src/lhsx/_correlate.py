"""Reorder given data to a target correlation."""

from typing import Any

from lhsx._correlation.ordering import check_feasible, reorder
from lhsx._correlation.request import Request
from lhsx._correlation.target import read_target
from lhsx._ground.job import Job
from lhsx._ground.ranks import sorted_columns
from lhsx._ground.streams import root_seed
from lhsx._ground.tables import as_table, default_names
from lhsx._ground.types import Measure, Method, Progress, RepairMethod, Seed
from lhsx._result import Sample


def correlate(
    data: Any,
    corr: Any,
    *,
    measure: Measure = "pearson",
    method: Method = "auto",
    tol: float = 1e-3,
    effort: float = 1.0,
    weights: Any = None,
    repair: bool | RepairMethod = True,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress = False,
) -> Sample:
    """Reorder the values within each column of `data` so that they have a target correlation.

    Parameters
    ----------
    data : array_like, DataFrame or Sample, shape (n, d)
        Finite numbers. It is not modified, and the order that it comes in does not matter.
    corr, measure, method, tol, effort, weights, repair, rng, workers, progress
        As in `sample`.

    Returns
    -------
    Sample
        Each column is a permutation of that column of `data`.

    Examples
    --------
    >>> import lhsx
    >>> import numpy as np
    >>> data = np.random.default_rng(0).exponential(size=(500, 3))
    >>> s = lhsx.correlate(data, 0.4, rng=1)
    >>> s.converged, np.array_equal(np.sort(s.values, axis=0), np.sort(data, axis=0))
    (True, True)
    """
    values, names = as_table("data", data)
    n, d = values.shape
    names = names or default_names(d)
    request = Request(measure, method, tol, effort, repair)
    if corr is None:
        raise TypeError("corr must be a target, got None; corr=0 removes all correlation")
    check_feasible(n, d, request, weights)
    with Job(workers, progress) as job:
        job.stage(0.2, steps=2)
        ascending = sorted_columns(values, job)
        # One row is too few to tell a constant by.
        constant = (ascending[:, 0] == ascending[:, -1]) & (n > 1)
        target = read_target(corr, names, constant, weights, repair)
        columns, achieved = reorder(ascending, names, target, request, root_seed(rng), job)
    if not isinstance(data, Sample):
        return Sample(columns.T, names, measure, None, target, achieved, tol)
    return Sample(
        columns.T, names, measure, data._variables, target, achieved, tol, data._per_stratum
    )
