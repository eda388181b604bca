"""Shares that sum to one."""

from __future__ import annotations

from typing import Unpack

from lhsx._api.sample import OptionsBesideCorr, read_sample_options
from lhsx._design.dirichlet import Shares
from lhsx._design.spec import DesignSpec
from lhsx._results.sample import Sample
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, TableLike


def dirichlet(n: Count, alpha: TableLike, **options: Unpack[OptionsBesideCorr]) -> Sample:
    """Draw shares that sum to 1, as a Latin hypercube of gamma variables divided by their sum.

    It is the gammas that are stratified, so the shares themselves are not Latin.

    Parameters
    ----------
    n : int
        The number of rows.
    alpha : sequence or mapping
        Positive concentrations, by position or by name. The means are ``alpha / sum(alpha)``.
    **options
        Those of `sample` that leave the gammas independent. `pairing` is "lattice" by default.
        `given` is a function of the shares, and conditions their distribution.

    Returns
    -------
    Sample
        Its rows sum to 1, and its marginals are beta distributions. It cannot be extended.
        With `given`, they are the conditional marginals.

    Warns
    -----
    BiasWarning
        With `where`, which can keep the marginals of the gammas but not those of the shares.

    Notes
    -----
    If the G_j are independent gamma variables with shapes alpha_j, then ``G / sum(G)`` has the
    Dirichlet distribution with those concentrations.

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
    shares = Shares(alpha)
    joint, design_options = read_sample_options(dirichlet, shares.gammas, options)
    spec = DesignSpec.checked(checks.integer("n", n, high=MAX_ROWS), joint, design_options)
    with Job(options.get("workers", 1), options.get("progress", False)) as job:
        return Sample._from_design(shares.draw(spec, draw_seed(options.get("rng")), job))
