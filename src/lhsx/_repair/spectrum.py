"""Tests and changes of a symmetric matrix's eigenvalues."""

import numpy as np

from lhsx._ground.types import Floats


def is_semidefinite(matrix: Floats, floor: float = 0.0) -> bool:
    """Whether no eigenvalue is below `floor` by more than rounding can explain."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += 1e-13 + 2e-15 * len(matrix) - floor
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True
