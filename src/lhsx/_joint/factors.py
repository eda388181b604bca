"""Factors F of a correlation matrix C = F F', which correlate independent scores."""

import math

import numpy as np
import scipy

from lhsx._joint.repair.linalg import decompose
from lhsx._joint.repair.solve import ensure_semidefinite
from lhsx._utils.types import Floats

# A matrix counts as singular if a Cholesky pivot is under this: a residual variance of 1e-12.
_MIN_PIVOT = 1e-6
# A smaller eigenvalue counts as 0. This lies well above the eigenvalues' rounding errors.
_MIN_EIGENVALUE = 1e-10
# The principal component is only a direction to stratify, and need not be exact.
_POWER_ITERATIONS = 8
# This much of the identity is added, which keeps a vector in the null space from vanishing.
_SHIFT = 1e-6
# The eigenvector is rounded to multiples of one over this, so that every processor gets the same.
_EIGENVECTOR_LEVELS = 4096


def correlation_factor(matrix: Floats, allowance: float = 0.0) -> Floats:
    """Return the lower Cholesky factor or, for a singular matrix, the symmetric square root.

    A valid target can become indefinite when it is mapped pair by pair to latent correlations. The
    user's matrix is not at fault then, so it is repaired without a warning. In place of that, its
    negative eigenvalues are clipped if that adds less than `allowance` to every variance.
    """
    if (lower := _try_cholesky(matrix)) is not None:
        return lower
    if allowance:
        root = _symmetric_power(matrix, 0.5)
        variances = np.square(root).sum(axis=1, keepdims=True)
        if variances.max() < 1 + allowance:
            return np.asarray(root / np.sqrt(variances))
    return _symmetric_power(ensure_semidefinite(matrix), 0.5)


def block_triangular_factor(matrix: Floats, k: int) -> Floats:
    """Return a factor whose first k rows are lower triangular, even for a singular matrix.

    The first k variables then depend on the first k independent scores alone.
    """
    factor = correlation_factor(matrix)
    if not np.triu(factor, 1).any():
        return factor
    rotation, upper = np.linalg.qr(factor[:k].T, mode="complete")
    rotation[:, :k] *= np.where(upper.diagonal() < 0, -1.0, 1.0)
    return np.asarray(factor @ rotation)


def whitening_matrix(matrix: Floats) -> Floats:
    """Return the inverse of `correlation_factor`, or its pseudo-inverse for a singular matrix."""
    lower = _try_cholesky(matrix)
    if lower is None:
        return _symmetric_power(matrix, -0.5)
    return np.asarray(scipy.linalg.lapack.dtrtri(lower.T, overwrite_c=1)[0].T)


def principal_factor(matrix: Floats, factor: Floats) -> Floats:
    """Turn a matrix's factor into one whose first column is about the first principal component.

    Stratified scores then stratify that direction, in which a sum of the variables varies most.
    """
    if np.count_nonzero(matrix) <= len(matrix):
        return factor
    # An uneven start, so that no pattern of signs leaves it orthogonal to the eigenvector.
    vector = 2.0 - np.arange(len(matrix)) / (len(matrix) - 1)
    for _ in range(_POWER_ITERATIONS):
        vector = vector @ matrix + _SHIFT * vector
    # The component as a unit vector in the space of the independent scores.
    direction = np.rint(vector / np.abs(vector).max() * _EIGENVECTOR_LEVELS) @ factor
    direction /= math.sqrt(direction @ direction)
    # A Householder reflection exchanges that direction with the first axis.
    direction[0] += math.copysign(1.0, direction[0])
    return np.asarray((factor @ direction / abs(direction[0]))[:, None] * direction - factor)


def _try_cholesky(matrix: Floats) -> Floats | None:
    # The transposes are between C's order and Fortran's.
    upper, info = scipy.linalg.lapack.dpotrf(matrix.T)
    return upper.T if info == 0 and min(upper.diagonal().tolist()) > _MIN_PIVOT else None


def _symmetric_power(matrix: Floats, power: float) -> Floats:
    """Raise a symmetric matrix to a power, leaving out its null space."""
    values, vectors = decompose(matrix)
    kept = values > _MIN_EIGENVALUE
    return np.asarray((vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T)
