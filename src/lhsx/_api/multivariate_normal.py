"""A Latin hypercube sample of a multivariate normal distribution."""

from __future__ import annotations

import dataclasses
import math
from typing import Unpack

import numpy as np

from lhsx._api.sample import OptionsBesideCorr, sample
from lhsx._design.spec import Feature
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.repair.linalg import independent_columns
from lhsx._joint.repair.solve import ensure_semidefinite
from lhsx._joint.target import read_target
from lhsx._results.sample import Sample
from lhsx._table.matrices import cell_name, read_symmetric, rounding_tolerance
from lhsx._table.names import default_names, explicit_labels
from lhsx._table.reading import aligned_vector, materialize
from lhsx._utils import checks
from lhsx._utils.types import Count, Floats, Names, TableLike

# A variable is a combination of the earlier ones if they leave it a variance under this many times
# the entries' rounding error, which elimination magnifies.
_ROUNDING_GROWTH = 100
# A smaller coefficient in such a combination is a rounding error.
_MIN_COEFFICIENT = 1e-7
# A combination magnifies the drawn variables' residuals by about its sum of squared coefficients.
# Beyond this, the default `tol` would leave its variance a quarter off. In a smooth series, whose
# covariance is singular to within rounding, that sum can be 1e20.
_MAX_MAGNIFICATION = 1e3
# A combination's residuals are sums of those of the drawn variables, which get `tol` over this.
_TOL_DIVISOR = 4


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
        That is not done if it takes large coefficients, as in a smooth series: all are then drawn.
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
    matrix, labels = read_symmetric("cov", cov, diagonal=math.nan)
    mean = materialize(mean)
    if labels is None and hasattr(mean, "keys") and len(mean.keys()) == len(matrix):
        labels = explicit_labels(mean.keys())
    names = labels or default_names(len(matrix))
    means = aligned_vector("mean", mean, names)
    eps = rounding_tolerance(matrix)
    sd, corr = _split_covariance(matrix, labels, eps)
    target = 6 / math.pi * np.arcsin(corr / 2) if options.get("measure") == "spearman" else corr
    marginals = [Marginal(NORMAL, m, s) for m, s in zip(means.tolist(), sd.tolist(), strict=True)]
    variables = Variables(names, tuple(marginals), named=bool(labels))

    basis, coefficients = independent_columns(corr, _ROUNDING_GROWTH * eps)
    # A multiple of one other variable is comonotone with it, which `sample` can do.
    has_relations = (np.abs(coefficients) > _MIN_COEFFICIENT).sum(axis=1).max() > 1
    if not has_relations or np.square(coefficients).sum(axis=1).max() > _MAX_MAGNIFICATION:
        return sample(n, variables, corr=target, **options)
    return _sample_singular(n, variables, target, basis, coefficients, options)


def _sample_singular(
    n: Count,
    variables: Variables,
    target: Floats,
    basis: list[int],
    coefficients: Floats,
    options: OptionsBesideCorr,
) -> Sample:
    """Draw the variables in `basis`, and combine their standard scores by `coefficients`."""
    for name in ("where", "given"):
        if options.get(name) is not None:
            raise checks.conflict(name, "a singular cov", "constrain the independent variables")
    names, weights = variables.names, options.get("weights")
    full_target = read_target(ensure_semidefinite(target), names, variables.constant, weights)
    block = np.ix_(basis, basis)
    if weights is not None:
        options["weights"] = full_target.weights[block]
    tol = checks.non_negative("tol", options.get("tol", 1e-3))
    options["tol"] = tol / _TOL_DIVISOR
    drawn = sample(n, variables.subset(basis), corr=target[block], **options)

    means = np.array([marginal.loc for marginal in variables])
    sd = np.array([marginal.scale for marginal in variables])
    scores = (drawn.values - means[basis]) / np.where(sd[basis] > 0, sd[basis], 1.0)
    values = np.asfortranarray(means + scores @ coefficients.T * sd)
    values[:, basis] = drawn.values
    spec = dataclasses.replace(
        drawn._spec,
        names=names,
        constant=variables.constant,
        variables=variables,
        target=full_target,
        tol=tol,
        unrepeatable=(Feature.LINEAR_RELATIONS,),
    )
    return Sample(values, names, spec.measure, spec, _notes=drawn._notes)


def _split_covariance(cov: Floats, names: Names | None, eps: float) -> tuple[Floats, Floats]:
    """Return the standard deviations and the correlations. `eps` is the entries' rounding error."""
    if cov.diagonal().min() < 0:
        i = int(cov.diagonal().argmin())
        cell = cell_name("cov", names, i, i)
        raise ValueError(f"{cell} is a variance and must not be negative, got {cov[i, i]}")
    sd = np.sqrt(cov.diagonal())
    products = np.outer(sd, sd)
    is_too_large = np.abs(cov) > products * (1 + eps)
    if is_too_large.any():
        row, column = np.argwhere(is_too_large)[0]
        raise ValueError(
            f"{cell_name('cov', names, row, column)} must not exceed the product of the two "
            f"standard deviations, {products[row, column]:.6g}, got {cov[row, column]}"
        )
    corr = np.clip(cov / np.where(products > 0, products, 1.0), -1.0, 1.0)
    np.fill_diagonal(corr, 1.0)
    return sd, corr
