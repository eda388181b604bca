"""Normal variables with a given covariance, and the exact linear relations of a singular one."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._design.draw import draw_design
from lhsx._design.pipeline import Design
from lhsx._design.spec import DesignSpec
from lhsx._joint.dependence import Dependence
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.closed_forms import NORMAL
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.repair.linalg import independent_columns
from lhsx._table.matrices import cell_name, read_symmetric, rounding_tolerance
from lhsx._table.names import default_names, explicit_labels
from lhsx._table.reading import aligned_vector, materialize
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Names

# A variable is a combination of the earlier ones if they leave it a variance under this many times
# the entries' rounding error, which elimination magnifies.
_ROUNDING_GROWTH = 100
# That limit is at most the one for float32. Exact binary fractions can pass for float16, whose
# limit would discard a fifth of a variance.
_MAX_IGNORED_VARIANCE = 1e-4
# A smaller coefficient in such a combination is a rounding error.
_MIN_COEFFICIENT = 1e-7
# A combination magnifies the drawn variables' residuals by about its sum of squared coefficients.
# Beyond this, the default `tol` would leave its variance a quarter off. In a smooth series, whose
# covariance is singular to within rounding, that sum can be 1e20.
_MAX_MAGNIFICATION = 1e3
# Such a series has eigenvalues of every size. A matrix that is exactly singular has none from
# rounding error up to this many times that.
_MIN_SPECTRAL_GAP = 1e3
# A combination's residuals are sums of those of the drawn variables, which get `tol` over this.
_TOL_DIVISOR = 4


class Relations(NamedTuple):
    """The standard scores of all variables, as linear combinations of those of some."""

    basis: list[int]
    # (d, len(basis))
    coefficients: Floats


def read_normals(mean: Any, cov: Any) -> tuple[Variables, Floats, Relations | None]:
    """Return the marginals, the Pearson correlations, and any relations that must hold exactly."""
    matrix, labels = read_symmetric("cov", cov, diagonal=math.nan)
    mean = materialize(mean)
    if labels is None and hasattr(mean, "keys") and len(mean.keys()) == len(matrix):
        labels = explicit_labels(mean.keys())
    names = labels or default_names(len(matrix))
    means = aligned_vector("mean", mean, names)
    eps = rounding_tolerance(matrix)
    sd, corr = _split_covariance(matrix, labels, eps)
    marginals = [Marginal(NORMAL, m, s) for m, s in zip(means.tolist(), sd.tolist(), strict=True)]
    variables = Variables(names, tuple(marginals), named=bool(labels))
    tol = min(_ROUNDING_GROWTH * eps, _MAX_IGNORED_VARIANCE)
    return variables, corr, _find_relations(corr, tol)


def _find_relations(corr: Floats, tol: float) -> Relations | None:
    """Return the relations of a singular matrix, in which a variance under `tol` counts as 0."""
    basis, coefficients = independent_columns(corr, tol)
    if np.square(coefficients).sum(axis=1).max() > _MAX_MAGNIFICATION:
        eigenvalues = np.linalg.eigvalsh(corr)
        if ((eigenvalues > tol) & (eigenvalues < _MIN_SPECTRAL_GAP * tol)).any():
            return None
        # The relations are exact, and pivoting finds a basis in which they have small coefficients.
        order = scipy.linalg.qr(corr, mode="r", pivoting=True)[1]
        basis, coefficients = independent_columns(corr[np.ix_(order, order)], tol)
        basis, coefficients = order[basis].tolist(), coefficients[order.argsort()]
    # A multiple of one other variable is comonotone with it, which any design can do.
    has_relations = (np.abs(coefficients) > _MIN_COEFFICIENT).sum(axis=1).max() > 1
    return Relations(basis, coefficients) if has_relations else None


def draw_with_relations(
    spec: DesignSpec, corr: Floats, relations: Relations, seed: int, job: Job
) -> Design:
    """Draw the variables of the basis to the target `corr`, and compute the others from them."""
    joint, (basis, coefficients) = spec.joint, relations
    assert joint.variables
    assert joint.target
    if joint.has_constraint:
        name = joint.constraint().argument
        raise checks.conflict(name, "a singular cov", "constrain the independent variables")
    block = np.ix_(basis, basis)
    dependence = Dependence(corr=corr[block], measure=joint.measure)
    if joint.target.has_own_weights:
        dependence["weights"] = joint.target.weights[block]
    of_basis = JointDistribution.of(joint.variables.subset(basis)).with_dependence(dependence)
    options = replace(spec.options, tol=spec.options.tol / _TOL_DIVISOR)
    drawn = draw_design(DesignSpec(spec.n, of_basis, options), seed, job)

    means = np.array([marginal.loc for marginal in joint.variables])
    sd = np.array([marginal.scale for marginal in joint.variables])
    scores = (drawn.columns.T - means[basis]) / np.where(sd[basis] > 0, sd[basis], 1.0)
    values = np.asfortranarray(means + scores @ coefficients.T * sd)
    values[:, basis] = drawn.columns.T
    # The relations are part of what the user declared, so no `original` without them is kept.
    spec = replace(spec, joint=replace(joint, unrecorded=(Unrecorded.LINEAR_RELATIONS,)))
    return Design(values.T, spec, None, drawn.notes)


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
