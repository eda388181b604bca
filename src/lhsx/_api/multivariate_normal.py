"""A Latin hypercube sample of a multivariate normal distribution."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np

from lhsx._api.sample import OptionsBesideCorr, read_sample_options
from lhsx._design.draw import draw_design
from lhsx._design.normals import draw_with_relations, read_normals
from lhsx._design.spec import DesignSpec
from lhsx._joint.repair.solve import ensure_semidefinite
from lhsx._results.sample import Sample
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, TableLike


def multivariate_normal(
    n: Count, mean: TableLike, cov: TableLike, **options: Unpack[OptionsBesideCorr]
) -> Sample:
    """Draw normal variables, each stratified, with a given covariance (MATLAB's lhsnorm).

    Parameters
    ----------
    n : int
        The number of rows.
    mean : array_like, Series or mapping, shape (d,)
        Labels, here or on `cov`, become the variables' names.
    cov : array_like or DataFrame, shape (d, d)
        Full or one triangle. A variance of 0 gives a constant. If it is singular, a variable that
        is a combination of earlier ones is computed from them, and so is not Latin itself.
        If that takes large coefficients, other variables are computed instead. If it is singular
        only to within rounding, as for a smooth series, all are drawn.
    **options
        Those of `sample`, except `corr`. `tol` applies to the correlations. With
        ``measure="spearman"`` the target is the rank correlation that `cov` implies.

    Returns
    -------
    Sample
        Its `target` is the correlation matrix of `cov`.

    Notes
    -----
    This is `sample` with normal marginals, of standard deviations ``sd = sqrt(diag(cov))``, and
    the target ``cov / outer(sd, sd)``. The Spearman correlation that a Pearson correlation r
    implies is ``6 / pi * arcsin(r / 2)``.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.multivariate_normal(500, [2, 3], [[4, 1], [1, 1]], rng=1)
    >>> print(s.values.mean(axis=0).round(2), s.corr[0, 1].round(2))
    [2. 3.] 0.5
    """
    for name in ("corr", "like", "copula_df"):
        # Even `corr=None` is refused, since it would clash with the target that is passed on.
        if name in options and (name == "corr" or options.get(name) is not None):
            raise checks.conflict(name, "cov", "the covariance already fixes the dependence")
    n = checks.integer("n", n, high=MAX_ROWS)
    variables, corr, relations = read_normals(mean, cov)
    if options.get("measure") == "spearman":
        corr = 6 / math.pi * np.arcsin(corr / 2)
    arguments = {
        "pairing": "random",
        **options,
        "corr": ensure_semidefinite(corr) if relations else corr,
    }
    spec = DesignSpec.checked(n, *read_sample_options(multivariate_normal, variables, arguments))
    with Job(options.get("workers", 1), options.get("progress", False)) as job:
        seed = draw_seed(options.get("rng"))
        design = (
            draw_with_relations(spec, corr, relations, seed, job)
            if relations
            else draw_design(spec, seed, job)
        )
    return Sample._from_design(design)
