"""Linear algebra on symmetric matrices: definiteness, rank and eigendecomposition."""

from contextlib import AbstractContextManager

import numpy as np
import scipy

from lhsx._utils.blas_threads import blas_threads_for, one_blas_thread
from lhsx._utils.job import interruptible
from lhsx._utils.types import Floats

EPS = 2.0**-52
# Beyond this order, one eigendecomposition can keep Ctrl-C waiting for a noticeable time.
SLOW_ORDER = 700
# Adding and subtracting this rounds entries under 1e-25 to zero, and hardly changes the others.
# Products of tiny entries would be subnormal, which is slow on some processors.
_FLUSH_OFFSET = 1e-9


def eigenvalue_tolerance(n: int) -> float:
    """Return how far below zero rounding can put an eigenvalue of a valid matrix of order n.

    The error of an eigenvalue is a small multiple of `EPS` times the matrix's 2-norm, which for a
    correlation matrix is at most n.
    """
    return 1e-13 + 2e-15 * n


@one_blas_thread()
def is_semidefinite(matrix: Floats, min_eigenvalue: float = 0.0) -> bool:
    """Return whether no eigenvalue is below `min_eigenvalue` by more than rounding can explain.

    The matrix must be on the scale of correlations. The test is a Cholesky factorisation.
    """
    n = len(matrix)
    shifted = np.add(matrix, _FLUSH_OFFSET, order="C")
    shifted -= _FLUSH_OFFSET
    shifted.ravel()[:: n + 1] += eigenvalue_tolerance(n) - min_eigenvalue
    # The transpose is in Fortran order, so LAPACK needs no copy.
    _, info = scipy.linalg.lapack.dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)
    return bool(info == 0)


def threads_for_order(n: int) -> AbstractContextManager[None]:
    """Return `blas_threads_for` an eigendecomposition of order n, about 5 n^3 multiplications."""
    return blas_threads_for(5 * n**3)


def decompose(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the ascending eigenvalues of a symmetric matrix, and its eigenvectors as columns."""
    # NumPy's routine releases the GIL, which Ctrl-C needs. SciPy's does not.
    with threads_for_order(len(matrix)):
        return interruptible(len(matrix) > SLOW_ORDER, np.linalg.eigh, matrix)


def positive_part(eigenvalues: Floats, eigenvectors: Floats) -> Floats:
    """Return the projection onto the positive semidefinite cone, from what `decompose` returns."""
    first_positive = np.searchsorted(eigenvalues, 0.0, side="right")
    factor = eigenvectors[:, first_positive:] * np.sqrt(eigenvalues[first_positive:])
    return np.asarray(factor @ factor.T)


@one_blas_thread()
def independent_columns(matrix: Floats, tol: float) -> tuple[list[int], Floats]:
    """Find the variables of a correlation matrix that are no linear combination of earlier ones.

    A variable is dependent if the earlier ones leave it a variance of at most `tol`. If the matrix
    has an eigenvalue under `-tol`, all variables count as independent.

    Returns
    -------
    independent : list of k indices
    coefficients : (n, k)
        Each variable as a linear combination of the independent ones.
    """
    n = len(matrix)
    if is_semidefinite(matrix, tol) or not is_semidefinite(matrix, -tol):
        return list(range(n)), np.eye(n)
    # A Cholesky factorisation that skips the zero pivots.
    lower = np.zeros((n, n))
    independent = []
    for i in range(n):
        partial_covariance = matrix[:, i] - lower @ lower[i]
        if partial_covariance[i] > tol:
            lower[:, i] = partial_covariance / np.sqrt(partial_covariance[i])
            independent.append(i)
    triangle = lower[np.ix_(independent, independent)]
    coefficients = np.linalg.solve(triangle.T, lower[:, independent].T).T
    return independent, np.asarray(coefficients, np.float64)
