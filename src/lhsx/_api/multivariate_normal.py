"""A Latin hypercube sample of a multivariate normal distribution."""

import math
from typing import Unpack

import numpy as np

from lhsx._api.sample import OptionsBesideCorr, sample
from lhsx._ground import checks
from lhsx._ground.matrices import cell_name, read_symmetric, rounding_of
from lhsx._ground.tables import aligned_vector, default_names, labels_of
from lhsx._ground.types import Count, Floats, Names, Table
from lhsx._marginals.families import NORMAL
from lhsx._marginals.law import Marginal
from lhsx._results.sample_result import Sample


def multivariate_normal(
    n: Count, mean: Table, cov: Table, **options: Unpack[OptionsBesideCorr]
) -> Sample:
    """Draw normal variables, each stratified, with a given covariance (MATLAB's lhsnorm).

    Parameters
    ----------
    n : int
        The number of rows.
    mean : array_like, Series or mapping, shape (d,)
        Labels, here or on `cov`, become the variables' names.
    cov : array_like or DataFrame, shape (d, d)
        Full or one triangle. It may be singular, and a variance of 0 gives a constant.
    **options
        Those of `sample`, except `corr`. `tol` applies to the correlations. With
        ``measure="spearman"`` the target is the rank correlation that `cov` implies.

    Returns
    -------
    Sample

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.multivariate_normal(500, [2, 3], [[4, 1], [1, 1]], rng=1)
    >>> print(s.values.mean(axis=0).round(2), s.corr[0, 1].round(2))
    [2. 3.] 0.5
    """
    if "corr" in options:
        raise checks.conflict("corr", "cov", "the covariance already fixes the correlations")
    matrix, names = read_symmetric("cov", cov, diagonal=math.nan)
    if names is None and hasattr(mean, "keys") and len(mean.keys()) == len(matrix):
        names = labels_of(mean.keys())
    centre = aligned_vector("mean", mean, names or default_names(len(matrix)))
    sd, corr = _split_covariance(matrix, names, rounding_of(cov))
    if options.get("measure") == "spearman":
        corr = 6 / math.pi * np.arcsin(corr / 2)
    marginals = list(map(Marginal, [NORMAL] * len(sd), centre.tolist(), sd.tolist()))
    named = dict(zip(names, marginals, strict=True)) if names else marginals
    return sample(n, named, corr=corr, **options)


def _split_covariance(cov: Floats, names: Names | None, rounding: float) -> tuple[Floats, Floats]:
    if cov.diagonal().min() < 0:
        at = int(cov.diagonal().argmin())
        cell = cell_name("cov", names, at, at)
        raise ValueError(f"{cell} is a variance and must not be negative, got {cov[at, at]}")
    sd = np.sqrt(cov.diagonal())
    most = np.outer(sd, sd)
    if (beyond := np.abs(cov) > most * (1 + rounding)).any():
        row, column = np.argwhere(beyond)[0]
        raise ValueError(
            f"{cell_name('cov', names, row, column)} must not exceed the product of the two "
            f"standard deviations, {most[row, column]:.6g}, got {cov[row, column]}"
        )
    corr = np.clip(cov / np.where(most > 0, most, 1.0), -1.0, 1.0)
    np.fill_diagonal(corr, 1.0)
    return sd, corr
