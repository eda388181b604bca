"""A Latin hypercube that keeps as many earlier runs as it can."""

from __future__ import annotations

import math
from typing import Any

from lhsx._api.arguments import marks_omitted, not_none
from lhsx._design.reuse.extension import extend_design, sizes_that_keep_all
from lhsx._design.spec import DesignSpec
from lhsx._results.earlier import as_sample, spec_of
from lhsx._results.extension import Extension
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._table.reading import read_table
from lhsx._table.table import Table
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import (
    Constraint,
    Count,
    Criterion,
    Integers,
    Keep,
    Marginals,
    Measure,
    Pairing,
    Pairwise,
    Points,
    Progress,
    Seed,
    TableLike,
)


@marks_omitted("measure", "points", "tol")
def extend(
    existing: TableLike | Runs,
    n: Count,
    marginals: Marginals | None = None,
    *,
    keep: Keep = "latin",
    corr: Pairwise | None = None,
    measure: Measure = "pearson",
    points: Points = "random",
    pairing: Pairing | None = None,
    optimize: Criterion | None = None,
    copula_df: float | None = None,
    like: TableLike | None = None,
    where: Constraint | None = None,
    given: Constraint | None = None,
    tol: float = 1e-3,
    effort: float = 1.0,
    time_limit: float | None = None,
    rng: Seed = None,
    workers: Count = 1,
    progress: Progress = False,
) -> Extension:
    """Build a Latin hypercube of `n` rows that keeps the most rows of `existing`.

    Parameters
    ----------
    existing : array_like, DataFrame, Runs, Sample or Extension, shape (m, d)
        Earlier runs of any design; m may be above or below `n`. If both the columns and the
        marginals have names they are matched by name, and other columns are left out.
    n : int
        The rows of the whole new design.
    marginals : Joint, sequence or mapping, optional
        As in `sample`. By default those of an earlier result, or else the unit cube. A `Joint`
        brings the whole dependence, so that none is inherited.
    keep : {"latin", "all"}
        "latin" keeps as many rows as a Latin hypercube of this size can hold, and drops the others.
        "all" keeps every row that is not a duplicate and lies inside the marginals, and puts the
        new rows in the emptiest strata. The result's `is_latin` says whether it is still Latin.
    corr, optimize : optional
        As in `sample`, for the whole design. Only the new rows are ordered.
    measure, points, pairing, copula_df, like, where, given, tol
        As in `sample`. If `existing` is an earlier result, each of these that is left out is
        inherited from it, as are `corr`, with its weights, and `optimize`. A new `corr` or `like`
        replaces its target. To inherit nothing, pass its `values` together with `marginals`. Old
        rows that fail `where` or `given` are dropped, and counted in the result's `outside`.
    time_limit : float, optional
        Seconds after which the searches stop with the best that they have. A result that was cut
        short in this way does not repeat exactly.
    effort, rng, workers, progress
        As in `sample`.

    Returns
    -------
    Extension
        The whole design, with the kept rows first. Its `new` rows are those still to be run.

    See Also
    --------
    extension_sizes : The sizes at which every earlier run can be kept.

    Notes
    -----
    Each kept row needs one of the `n` strata to itself, in every variable. A discrete or rounded
    value stands for an interval of probability, and may take any stratum which that overlaps.
    To keep as many rows as possible is a set-packing problem. Exact rules decide most rows. Maximum
    flow solves the rest if two variables remain in conflict. Otherwise annealing finds a packing, a
    linear programme bounds it, and integer programming closes small gaps.

    Growing a Latin hypercube of correlated variables is the subject of [1]_; here the earlier runs
    may be any. The new rows take the strata that are left, one row each, and are ordered as by
    ``method="auto"``. An earlier result's `method`, `effort` and `per_stratum` are not inherited.

    With ``pairing="lattice"`` and independent variables, old rows that form one lattice grow at any
    multiple of their number into a larger lattice that holds them.

    If you inherit a Spearman target but pass ``measure="pearson"``, or the reverse, the old target
    is still met. The result does not record it, though, so its `error` and `converged` do not
    describe that target, and a later `extend` loses it.

    References
    ----------
    .. [1] C. J. Sallaberry, J. C. Helton and S. C. Hora, "Extension of Latin hypercube samples with
       correlated variables", Sandia National Laboratories, SAND2006-6135, 2006.

    Examples
    --------
    >>> import lhsx
    >>> import numpy as np
    >>> monte_carlo = np.random.default_rng(1).random((40, 4))
    >>> lhsx.extend(monte_carlo, 90, rng=1)
    Extension(n=90, kept=29, new=61, dropped=11, optimal=True)
    """
    n = checks.integer("n", n, high=MAX_ROWS)
    checks.choice("keep", keep, Keep)
    seconds = math.inf if time_limit is None else checks.non_negative("time_limit", time_limit)
    dependence = not_none(
        corr=corr, measure=measure, copula_df=copula_df, like=like, where=where, given=given
    )
    options = not_none(points=points, pairing=pairing, optimize=optimize, tol=tol) | {
        "effort": effort
    }
    table, earlier = _read_existing(existing, marginals)
    with Job(workers, progress, seconds) as job:
        extended = extend_design(
            table, earlier, n, marginals, dependence, options, keep, draw_seed(rng), job
        )
    return Extension(Sample._from_design(extended.design), *extended[1:])


def extension_sizes(
    existing: TableLike | Runs,
    marginals: Marginals | None = None,
    *,
    up_to: Count,
    progress: Progress = False,
) -> Integers:
    """Return each size up to `up_to` at which `extend` keeps every row of `existing`.

    Parameters
    ----------
    existing, marginals
        As in `extend`.
    up_to : int
        The largest size to try.
    progress : bool or callable
        As in `sample`.

    Returns
    -------
    ndarray of int
        The sizes, ascending. There are none if a row repeats another or lies outside the marginals.

    Examples
    --------
    >>> import lhsx
    >>> lhsx.extension_sizes([[0.1], [0.3], [0.9]], up_to=8).tolist()
    [4, 5, 6, 7, 8]
    """
    up_to = checks.integer("up_to", up_to, high=MAX_ROWS)
    with Job(progress=progress) as job:
        return sizes_that_keep_all(*_read_existing(existing, marginals), marginals, up_to, job)


def _read_existing(existing: Any, marginals: Any) -> tuple[Table, DesignSpec]:
    sample = as_sample(existing)
    if sample is not None and sample._lost_marginals and marginals is None:
        raise ValueError(
            "marginals must be given, because this sample's own were lost when it was pickled"
        )
    return read_table("existing", sample or existing), spec_of(existing)
