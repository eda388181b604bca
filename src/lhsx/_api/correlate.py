"""Reorder given data to a target correlation."""

import dataclasses
from typing import Any

from lhsx._api.earlier import materialised, sample_in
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
    earlier = sample_in(materialised(data))
    values, names = as_table("data", earlier or data)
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
        columns, achieved, notes = plan.apply(
            Given(ascending, earlier._variables if earlier else None), root_seed(rng), job
        )
    own = (
        {key: value for key, value in earlier._asked.items() if key in ("points", "per_stratum")}
        if earlier
        else {}
    )
    parts: dict[str, Any] = {"_target": plan.request.target, "_achieved": achieved, "_notes": notes}
    parts["_asked"] = own | {"tol": tol, "pairing": pairing}
    if not earlier:
        return Sample(columns.T, names, measure, **parts)
    result = dataclasses.replace(earlier, values=columns.T, measure=measure, **parts)
    vars(result).update(_labels=earlier._labels, _whole=earlier._whole)
    return result
