"""Checks and facial reduction for principal submatrices whose entries are all fixed.

Such a block is a clique in the graph of the fixed entries. If it is indefinite, the problem is
infeasible. If it is singular, its null vectors, padded with zeros, are null vectors of every
feasible matrix. The solution then lies on a face of the positive semidefinite cone, which the
iterations would approach ever more slowly. Restricted to that face, they converge at full speed.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from lhsx._joint.repair.linalg import decompose, eigenvalue_tolerance
from lhsx._joint.repair.problem import InfeasibleError
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Mask, Names

# An entry this close to the diagonal's value is a perfect correlation, but for rounding.
_PERFECT_CORRELATION_TOL = 1e-14


def analyse_fixed_blocks(target: Floats, fixed: Mask, names: Names) -> tuple[Floats, float]:
    """Return what the fixed blocks imply for the solution, or raise an `InfeasibleError`.

    `target` has a constant diagonal, and `names` labels its variables for the error message.

    Returns
    -------
    null_vectors : (k, n)
        Null vectors of every feasible matrix. They need not be linearly independent.
    min_positive_eigenvalue : float
        The smallest nonzero eigenvalue of any block, or 1 if that is smaller.
    """
    n = len(target)
    null_vectors = [np.empty((0, n))]
    min_positive_eigenvalue = 1.0
    for clique in sorted(set(_cliques(target, fixed))):
        block = list(clique)
        eigenvalues, eigenvectors = decompose(target[np.ix_(block, block)])
        # Stricter than `is_semidefinite`, which the repaired matrix will have to pass.
        tol = eigenvalue_tolerance(len(block)) / 2
        if eigenvalues[0] < -tol:
            block_names = short_repr([names[i] for i in block])
            raise InfeasibleError(
                f"no valid matrix has the fixed entries among {block_names}: "
                f"an eigenvalue of that block is {-eigenvalues[0]:.3g} under the least allowed"
            )
        is_zero = eigenvalues <= tol
        min_positive_eigenvalue = eigenvalues[~is_zero].min(initial=min_positive_eigenvalue)
        padded = np.zeros((np.count_nonzero(is_zero), n))
        padded[:, block] = eigenvectors[:, is_zero].T
        null_vectors.append(padded)
    return np.vstack(null_vectors), min_positive_eigenvalue


def is_block_diagonal(fixed: Mask) -> bool:
    """Return whether the fixed entries form disjoint, full blocks, in some order of the variables.

    Valid blocks are then sure to be feasible: zeros can fill the rest of the matrix.
    """
    _, component = scipy.sparse.csgraph.connected_components(fixed)
    return bool(np.sum(np.bincount(component) ** 2) == fixed.sum())


def _cliques(target: Floats, fixed: Mask) -> Iterator[tuple[int, ...]]:
    """Yield each perfectly correlated fixed pair, and a greedy maximal clique for each variable.

    There can be exponentially many maximal cliques, so some may be missed.
    """
    is_perfect = np.abs(target) >= target[0, 0] - _PERFECT_CORRELATION_TOL
    yield from map(tuple, np.argwhere(np.triu(fixed & is_perfect, 1)).tolist())
    # Variables with the same row of the mask would give the same clique.
    _, starts = np.unique(fixed, axis=0, return_index=True)
    for start in starts.tolist():
        clique = [start]
        candidates = fixed[start].copy()
        candidates[start] = False
        while candidates.any():
            member = int(candidates.argmax())
            clique.append(member)
            candidates &= fixed[member]
            candidates[member] = False
        yield tuple(sorted(clique))
