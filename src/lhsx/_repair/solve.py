"""The nearest correlation matrix, by Dykstra's alternating projections."""

import numpy as np

from lhsx._ground.types import Floats, RepairMethod
from lhsx._repair.spectrum import is_semidefinite


def repaired(matrix: Floats, method: RepairMethod, weights: Floats | None) -> Floats:
    shifted = matrix.copy()
    for _ in range(10_000):
        values, vectors = np.linalg.eigh(shifted)
        cone = (vectors * values.clip(0)) @ vectors.T
        shifted += np.diag(miss := 1 - cone.diagonal())
        if np.abs(miss).max() < 1e-10:
            break
    root = np.sqrt(cone.diagonal())
    cone = (cone + cone.T) / 2 / np.outer(root, root)
    np.fill_diagonal(cone, 1.0)
    return np.asarray(cone)


def nearly_repaired(matrix: Floats) -> Floats:
    return matrix if is_semidefinite(matrix) else repaired(matrix, "auto", None)
