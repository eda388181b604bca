"""The steps of `nearest_correlation`: read its options, fill unknown entries, and repair."""

import dataclasses
import math
from typing import Any

import numpy as np

from lhsx._joint.repair.completion import complete_max_determinant
from lhsx._joint.repair.linalg import is_semidefinite
from lhsx._joint.repair.problem import Solution
from lhsx._joint.repair.solve import Repair, normalise_entry_weights
from lhsx._table.matrices import cell_name, is_pairwise, pair_matrix, read_weights
from lhsx._table.reading import aligned_vector, materialize, read_frame
from lhsx._utils import checks
from lhsx._utils.exceptions import RepairWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.types import Count, Floats, Mask, Names, RepairMethod

# Beyond this, an entry leaves too few digits for an answer of size 1.
_MAX_ENTRY = 1e6
# So does a larger ratio between two variables' weights, which are then applied to the entries.
_MAX_WEIGHT_RATIO = 1e8
# A smaller `tol` is below the rounding of a 1, and progress is measured by its logarithm.
_MIN_TOL = 1e-16
# A diagonal this close to 1 differs from it only by rounding.
_UNIT_DIAGONAL_TOL = 1e-14
# A matrix is taken for a covariance if a diagonal entry is further than this from 1, and scaling
# it would leave no correlation further than this beyond 1. It decides only a warning.
_COVARIANCE_TOL = 0.05


def read_repair(
    names: Names,
    method: RepairMethod,
    weights: Any,
    fixed: Any,
    min_eigenvalue: float,
    tol: float,
    max_iter: Count | None,
) -> Repair:
    """Check the arguments of `nearest_correlation` with these names, for a matrix over `names`."""
    min_eigenvalue = checks.non_negative("min_eigenvalue", min_eigenvalue)
    if min_eigenvalue >= 1:
        raise ValueError(
            f"min_eigenvalue must be below 1, the eigenvalues' mean, got {min_eigenvalue}"
        )
    d = len(names)
    # `bench/repair.py` counts 8 copies. Weights on entries add Anderson's history of each entry.
    copies = 8 if weights is None else 32
    require_memory(copies * d * d, f"repairing a matrix of order {d}")
    return Repair(
        method=method,
        weights=None if weights is None else _read_repair_weights(weights, names),
        fixed=None if fixed is None else _read_fixed(fixed, names),
        min_eigenvalue=min_eigenvalue,
        tol=max(checks.non_negative("tol", tol), _MIN_TOL),
        max_iter=None if max_iter is None else checks.integer("max_iter", max_iter),
        names=names,
    )


def repair_entries(
    target: Floats, labels: Names | None, repair: Repair, job: Job
) -> tuple[Solution, RepairMethod, float]:
    """Return the nearest valid matrix, the method used and the distance, overwriting `target`."""
    unknown = None
    # The maximum finds a NaN without allocating a mask.
    if np.isnan(target.max()):
        unknown = np.isnan(target)
        _check_fixed_are_known(repair.fixed, unknown, labels)
        repair = _without_weight_on(unknown, repair)
        target = complete_max_determinant(target, unknown, repair.min_eigenvalue)
    _check_entry_sizes(target, labels)
    diagonal_error = np.abs(target.diagonal() - 1).max()
    if diagonal_error > _COVARIANCE_TOL:
        _warn_if_covariance(target, labels)

    job.stage(1.0)
    if diagonal_error <= _UNIT_DIAGONAL_TOL and is_semidefinite(target, repair.min_eigenvalue):
        solution = Solution(target.clip(-1, 1), iterations=0, converged=True)
        np.fill_diagonal(solution.matrix, 1.0)
        method = repair.choose_method(len(target))
    else:
        solution, method = repair.run(target, job)

    difference = np.subtract(target, solution.matrix, out=target)
    if unknown is not None:
        difference[unknown] = 0.0
    return solution, method, math.sqrt(np.einsum("ij,ij", difference, difference))


def _read_repair_weights(weights: Any, names: Names) -> Floats | None:
    """Return (d,) weights on variables, (d, d) weights on entries, or None if all are equal."""
    weights = materialize(weights)
    if is_pairwise(weights):
        return normalise_entry_weights(read_weights(weights, names))
    vector = aligned_vector("weights", weights, names)
    if vector.min() < 0 or np.count_nonzero(vector) < min(2, len(vector)):
        got = checks.short_repr(vector.tolist())
        raise ValueError(f"weights must be non-negative, with two or more positive, got {got}")
    vector = vector / vector.max()
    if vector.min() * _MAX_WEIGHT_RATIO < 1:
        return normalise_entry_weights(np.outer(vector, vector))
    return None if vector.min() == 1 else vector


def _read_fixed(fixed: Any, names: Names) -> Mask | None:
    """Return the symmetric mask with a true diagonal, or None if it fixes no pair."""
    if hasattr(fixed, "items") and not read_frame("fixed", fixed):
        fixed = {pair: float(value) for pair, value in fixed.items()}
    mask = pair_matrix("fixed", fixed, names, default=0.0, diagonal=1.0)
    not_boolean = (mask != 0) & (mask != 1)
    if not_boolean.any():
        row, column = np.argwhere(not_boolean)[0]
        entry = cell_name("fixed", names, row, column)
        raise ValueError(f"{entry} must be true or false, got {mask[row, column]}")
    np.fill_diagonal(mask, 1.0)
    return mask.astype(bool) if mask.sum() > len(mask) else None


def _check_fixed_are_known(fixed: Mask | None, unknown: Mask, labels: Names | None) -> None:
    if fixed is not None and (fixed & unknown).any():
        row, column = np.argwhere(fixed & unknown)[0]
        raise ValueError(
            f"{cell_name('matrix', labels, row, column)} is unknown, so it cannot be fixed"
        )


def _without_weight_on(unknown: Mask, repair: Repair) -> Repair:
    """Return options that give the unknown entries a weight of 0, if the method allows that."""
    if repair.method in ("newton", "spectral"):
        return repair
    weights = np.ones(len(unknown)) if repair.weights is None else repair.weights
    if weights.ndim == 1:
        weights = np.outer(weights, weights)
    weights = np.where(unknown, 0.0, weights)
    return dataclasses.replace(repair, weights=normalise_entry_weights(weights))


def _check_entry_sizes(matrix: Floats, labels: Names | None) -> None:
    # The inner product clears most matrices without allocating a copy.
    if np.vdot(matrix, matrix) > _MAX_ENTRY**2 and np.abs(matrix).max() > _MAX_ENTRY:
        row, column = np.argwhere(np.abs(matrix) > _MAX_ENTRY)[0]
        raise ValueError(
            f"{cell_name('matrix', labels, row, column)} must be at most {_MAX_ENTRY:g} in "
            f"size, got {matrix[row, column]}; is this a covariance?"
        )


def _warn_if_covariance(matrix: Floats, labels: Names | None) -> None:
    """Warn if a matrix whose diagonal is far from 1 would scale to plausible correlations."""
    variances = matrix.diagonal()
    if variances.min() <= 0:
        return
    sd = np.sqrt(variances)
    if (np.abs(matrix) <= (1 + _COVARIANCE_TOL) * np.outer(sd, sd)).all():
        i = int(np.abs(variances - 1).argmax())
        warn(
            f"{cell_name('matrix', labels, i, i)} is {matrix[i, i]:.6g}, not 1, so this "
            "looks like a covariance, whose entries are no correlations; to scale it, take "
            "sd = np.sqrt(np.diag(matrix)) and matrix / np.outer(sd, sd)",
            RepairWarning,
        )
