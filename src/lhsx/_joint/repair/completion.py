"""Maximum-determinant completion of a correlation matrix that has unknown entries.

The inverse of this completion is zero at the unknown entries. Each such pair is then uncorrelated
given the other variables, which assumes least about it.

The method is block coordinate ascent. With the rest of the matrix held, a column's best unknown
entries are those implied by regressing its variable on the ones whose correlation with it is known.
That needs a positive definite matrix, which filling with zeros may not give. So a shift is added to
the diagonal at first, and is lowered as the sweeps raise the smallest eigenvalue.
"""

import numpy as np

from lhsx._joint.repair.linalg import is_semidefinite
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.types import Floats, Mask

# This only bounds the work.
_MAX_SWEEPS = 300
# A change or an eigenvalue under this is taken for rounding.
_TOL = 1e-13
# The first shift raises the smallest eigenvalue to this. Any positive value has the same limit.
_INITIAL_MIN_EIGENVALUE = 0.1
# The shift ends once the matrix is safely definite without it, with no eigenvalue under this.
_DEFINITE_MARGIN = 1e-9
# This keeps the regressions solvable where the known entries form a singular block.
_RIDGE = 1e-14


@one_blas_thread()
def complete_max_determinant(matrix: Floats, unknown: Mask, min_eigenvalue: float = 0.0) -> Floats:
    """Return a copy of `matrix` whose `unknown` entries maximise det(X - min_eigenvalue I).

    The known entries never change. If no valid matrix has them, the result is not valid either.
    """
    filled = np.where(unknown, 0.0, matrix)
    np.fill_diagonal(filled, 1.0 - min_eigenvalue)
    shift = max(_INITIAL_MIN_EIGENVALUE - np.linalg.eigvalsh(filled)[0], 0.0)
    for _sweep in range(_MAX_SWEEPS):
        previous = filled.copy()
        _update_columns(filled, unknown, shift)
        if shift == 0:
            if np.abs(filled - previous).max() < _TOL:
                break
            continue
        smallest_shifted = np.linalg.eigvalsh(filled)[0] + shift
        if smallest_shifted < _TOL:
            # The shift can fall no further: there is no positive definite completion.
            break
        if is_semidefinite(filled, _DEFINITE_MARGIN):
            shift = 0.0
        else:
            # Giving up half of the smallest eigenvalue keeps the shifted matrix definite.
            shift = max(shift - 0.5 * smallest_shifted, 0.0)
    np.fill_diagonal(filled, matrix.diagonal())
    return filled


def _update_columns(matrix: Floats, unknown: Mask, shift: float) -> None:
    """Overwrite each column's unknown entries in turn, to maximise det(matrix + shift I)."""
    variables = np.arange(len(matrix))
    for column in np.flatnonzero(unknown.any(axis=0)):
        known_rows = np.flatnonzero(~unknown[column] & (variables != column))
        unknown_rows = np.flatnonzero(unknown[column])
        block = matrix[np.ix_(known_rows, known_rows)] + (shift + _RIDGE) * np.eye(len(known_rows))
        coefficients = np.linalg.solve(block, matrix[known_rows, column])
        implied = matrix[np.ix_(unknown_rows, known_rows)] @ coefficients
        matrix[unknown_rows, column] = implied
        matrix[column, unknown_rows] = implied
