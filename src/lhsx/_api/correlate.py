"""Reorder given data to a target correlation."""

from lhsx._api.earlier import sample_in
from lhsx._ground.job import Job
from lhsx._ground.ranks import sorted_columns
from lhsx._ground.streams import root_seed
from lhsx._ground.tables import as_table, default_names
from lhsx._ground.types import (
    Count,
    Measure,
    Method,
    Pairing,
    Pairwise,
    Progress,
    RepairMethod,
    Seed,
    Table,
)
from lhsx._ordering.plan import Plan
from lhsx._ordering.supplies import Given
from lhsx._results.sample_result import Sample


def correlate(
    data: Table,
    corr: Pairwise,
    *,
    measure: Measure = "pearson",
    method: Method = "auto",
    pairing: Pairing = "random",
    tol: float = 1e-3,
    effort: float = 1.0,
    weights: Pairwise | None = None,
    repair: bool | RepairMethod = True,
    rng: Seed = None,
    workers: Count = 1,
    progress: Progress = False,
) -> Sample:
    """Reorder the values within each column of `data` so that they have a target correlation.

    Parameters
    ----------
    data : array_like, DataFrame or Sample, shape (n, d)
        Finite numbers. It is not modified, and the order that it comes in does not matter.
    corr, measure, method, pairing, tol, effort, weights, repair, rng, workers, progress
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
    if corr is None:
        raise TypeError("corr must be a target, got None; corr=0 removes all correlation")
    with Job(workers, progress) as job:
        job.stage(0.2, steps=2)
        ascending = sorted_columns(values, job)
        # One row is too few to tell a constant by.
        constant = (ascending[:, 0] == ascending[:, -1]) & (n > 1)
        plan = Plan(
            n,
            names,
            constant,
            pairing=pairing,
            corr=corr,
            measure=measure,
            method=method,
            tol=tol,
            effort=effort,
            weights=weights,
            repair=repair,
        )
        columns, achieved, notes = plan.apply(Given(ascending), root_seed(rng), job)
    earlier = sample_in(data)
    variables, asked = (earlier._variables, earlier._asked) if earlier else (None, {})
    target = plan.request.target
    return Sample(
        columns.T,
        names,
        measure,
        variables,
        target,
        achieved,
        {**asked, "tol": tol, "pairing": pairing},
        notes,
    )
