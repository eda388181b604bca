"""Shares that sum to one."""

from __future__ import annotations

from typing import Unpack

import scipy

from lhsx._api.sample import OptionsBesideCorr, read_sample_options
from lhsx._design.dirichlet import draw_shares, read_alpha
from lhsx._design.spec import DesignSpec
from lhsx._results.sample import Sample
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, TableLike


def dirichlet(n: Count, alpha: TableLike, **options: Unpack[OptionsBesideCorr]) -> Sample:
    """Draw shares that sum to 1, as a Latin hypercube of their conditional probabilities.

    This is `sample` of one ``scipy.stats.dirichlet`` variable, with a name for each share. Use that
    for shares beside other variables, or to extend or analyse the design.

    Parameters
    ----------
    n : int
        The number of rows.
    alpha : sequence or mapping
        Positive concentrations, by position or by name. The means are ``alpha / sum(alpha)``.
    **options
        Those of `sample` that set no dependence. `pairing` is "lattice" by default.
        `given` is a function of the shares, and conditions their distribution.

    Returns
    -------
    Sample
        Its rows sum to 1, and its marginals are beta distributions. It cannot be extended.
        With `given`, they are the conditional marginals.

    Warns
    -----
    BiasWarning
        With `where`, which can keep the marginals of the conditional probabilities, but not
        those of the shares.

    Notes
    -----
    Each share is a beta fraction of what those before it leave, and these fractions are
    independent. They are what is stratified, so of the shares only the first is Latin.

    With ``pairing="random"``, and no option that needs a search, the shares are stratified gamma
    variables divided by their sum. That has the same distribution.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.dirichlet(500, {"oil": 6, "gas": 3, "water": 1}, rng=1)
    >>> print(s.values.mean(axis=0).round(2))
    [0.6 0.3 0.1]
    """
    for name in ("corr", "like", "copula_df"):
        if options.get(name) is not None:
            reason = "it already fixes how the shares depend on each other"
            raise checks.conflict(name, "alpha", reason)
    shapes, names = read_alpha(alpha)
    marginals = {"shares": scipy.stats.dirichlet(shapes)}
    joint, design_options = read_sample_options(dirichlet, marginals, options)
    spec = DesignSpec.checked(checks.integer("n", n, high=MAX_ROWS), joint, design_options)
    with Job(options.get("workers", 1), options.get("progress", False)) as job:
        return Sample._from_design(
            draw_shares(spec, shapes, names, draw_seed(options.get("rng")), job)
        )
