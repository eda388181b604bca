"""The Karhunen-Loeve expansion of a correlation matrix C: its principal components, or modes.

With the eigenvalues L and eigenvectors V, normal scores with the correlations C are V sqrt(L) s,
for independent scores s. A large matrix gets only its leading modes, by subspace iteration. The
rest then comes from a draw w by Cholesky's factor, less its own part in those modes:
V sqrt(L) s + (I - V V') w. With the loadings taken as C V / sqrt(L), that is conditioning by
kriging, which is exact even if the iteration has not converged.

Each column of V is made unique, so that any machine finds the same modes in a table of runs.
"""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from lhsx._joint.marginals.base import MarginalError
from lhsx._joint.transforms.base import fixed_uniforms
from lhsx._utils.blas_threads import blas_threads_for, one_blas_thread
from lhsx._utils.job import split_range
from lhsx._utils.serialization import State
from lhsx._utils.types import Floats

# Up to this many points, all the modes are found, which takes a fraction of a second.
_MAX_POINTS_FOR_ALL_MODES = 1000
# Beyond, this many are, in this many products with the matrix. For a 70 x 70 grid and an
# exponential kernel, the first 16 are then right to 4e-6, in about the time of one factorisation.
_LEADING_MODES = 96
_ITERATIONS = 6
# Eigenvalues that differ by less than this fraction count as equal, as on a square grid.
_SAME_EIGENVALUE = 1e-8
# Relative to the largest eigenvalue, a smaller one is rounding error.
_ZERO_EIGENVALUE = 1e-14
# In a large matrix, the leading modes end at this, so that dividing by one keeps enough digits.
_LEAST_LEADING_EIGENVALUE = 1e-9
# A smooth kernel is singular to within rounding. The least of these that allows Cholesky's
# factorisation is added to the diagonal. A matrix that needs more than the last is not valid.
_JITTERS = (1e-12, 1e-10, 1e-8, 1e-5)
# This only bounds the memory of a step that works on some rows at a time.
BLOCK_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class Modes:
    """The k leading modes of p points, and a factor for the rest if there is any."""

    # (p, k): each mode's effect on the points' scores.
    loadings: Floats
    # (p, k): the weights of the points in each mode's score.
    weights: Floats
    # (p, p), in Fortran's order: its lower triangle is Cholesky's factor.
    factor: Floats | None = None

    @classmethod
    def of(cls, matrix: Floats) -> Self:
        """Return the modes of a symmetric matrix with a unit diagonal, which is overwritten."""
        p = len(matrix)
        with one_blas_thread(), blas_threads_for(p**3):
            if p > _MAX_POINTS_FOR_ALL_MODES:
                loadings, weights = _leading_modes(matrix.T)
                return cls(loadings, weights, _cholesky(matrix.T))
            # SciPy 1.13 gives the fastest driver too little workspace for a single point.
            driver: Any = "evd" if len(matrix) > 1 else None
            values, vectors = scipy.linalg.eigh(matrix.T, overwrite_a=True, driver=driver)
        if values[0] < -_JITTERS[-1]:
            raise _indefinite(f"its smallest eigenvalue is {values[0]:.3g}")
        values, vectors = _descending(values, vectors, _ZERO_EIGENVALUE)
        vectors = _made_unique(values, vectors)
        return cls(vectors * np.sqrt(values), vectors / np.sqrt(values))

    @property
    def n_scores(self) -> int:
        """The number of independent scores in one draw: one for each mode, and any for the rest."""
        p, k = self.loadings.shape
        return int(k if self.factor is None else k + p)

    @one_blas_thread()
    def combine(self, scores: Floats) -> Floats:
        """Return the (p, m) scores of the points, from (n_scores, m) independent ones."""
        k = self.loadings.shape[1]
        with blas_threads_for(len(self.loadings) * scores.size):
            if self.factor is None:
                return _product(self.loadings, scores)
            draw = scipy.linalg.blas.dtrmm(1.0, self.factor, scores[k:].T, 1, 1, 1).T
            draw += _product(self.loadings, scores[:k] - _product(self.weights.T, draw))
        return np.asarray(draw)

    def times_matrix(self, vector: Floats) -> Floats:
        """Return the product of the correlation matrix and a vector."""
        if self.factor is None:
            return self.loadings @ (vector @ self.loadings)
        dtrmv = scipy.linalg.blas.dtrmv
        return np.asarray(dtrmv(self.factor, dtrmv(self.factor, vector, lower=1, trans=1), lower=1))

    def to_state(self) -> State:
        """Return the modes as plain data. The keys are a stored format."""
        packed = None if self.factor is None else scipy.linalg.lapack.dtrttp(self.factor, "L")[0]
        return {"loadings": self.loadings, "weights": self.weights, "factor": packed}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Return the modes that `to_state` stored."""
        factor, p = state["factor"], len(state["loadings"])
        if factor is not None:
            factor = scipy.linalg.lapack.dtpttr(p, factor, "L")[0]
        return cls(state["loadings"], state["weights"], factor)


def _leading_modes(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the loadings and the weights of the leading modes, by subspace iteration."""
    blas = scipy.linalg.blas
    image: Any = fixed_uniforms(_LEADING_MODES, len(matrix)).T - 0.5
    for _ in range(_ITERATIONS):
        basis: Any = scipy.linalg.qr(image, mode="economic", check_finite=False)[0]
        image = blas.dgemm(1.0, matrix, basis)
    values, rotation = scipy.linalg.eigh(_product(basis.T, image))
    values, rotation = _descending(values, rotation, _LEAST_LEADING_EIGENVALUE)
    weights = _made_unique(values, _product(basis, rotation)) / np.sqrt(values)
    return _product(image, _product(basis.T, weights)), weights


def _descending(values: Floats, vectors: Floats, least: float) -> tuple[Floats, Floats]:
    """Return LAPACK's ascending eigenpairs in reverse, down to this fraction of the largest."""
    is_kept = values > least * values[-1]
    return values[is_kept][::-1], np.asfortranarray(vectors[:, is_kept][:, ::-1])


@one_blas_thread()
def _made_unique(values: Floats, vectors: Floats) -> Floats:
    """Return the eigenvectors with fixed signs, and a fixed basis where eigenvalues are equal.

    That basis diagonalises a diagonal matrix, so uncorrelated points are modes themselves.
    """
    p = len(vectors)
    is_gap = values[:-1] - values[1:] > _SAME_EIGENVALUE * values[:-1]
    for start, stop in itertools.pairwise([0, *(np.flatnonzero(is_gap) + 1), len(values)]):
        if stop - start > 1:
            equal = vectors[:, start:stop]
            equal[:] = equal @ np.linalg.eigh(equal.T * np.sqrt(np.arange(p)) @ equal)[1]
    return np.asarray(vectors * np.where(fixed_uniforms(p) @ vectors < 0, -1.0, 1.0))


def _cholesky(matrix: Floats) -> Floats:
    """Overwrite the lower triangle of a matrix in Fortran's order with its factor."""
    p = len(matrix)
    for jitter in _JITTERS:
        np.fill_diagonal(matrix, 1 + jitter)
        factor, failure = scipy.linalg.lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
        if not failure:
            return np.asarray(factor)
        # The upper triangle is still as it was.
        for block in split_range(p, BLOCK_VALUES // p):
            upper = np.triu(matrix[block, block], 1)
            matrix[block, block] = upper + upper.T
            matrix[block.stop :, block] = matrix[block, block.stop :].T
    raise _indefinite(f"the first {failure:,} points already cannot have it")


def _product(left: Floats, right: Floats) -> Floats:
    """Return a product in C's order, by SciPy's BLAS, whose threads NumPy's would stall."""
    (first, flip_first), (second, flip_second) = (
        (one, 1) if one.flags.f_contiguous else (one.T, 0) for one in (right, left)
    )
    product = scipy.linalg.blas.dgemm(1.0, first, second, trans_a=flip_first, trans_b=flip_second)
    return np.asarray(product.T)


def _indefinite(evidence: str) -> MarginalError:
    return MarginalError(
        f"has a corr that is no valid correlation, since it is not positive semidefinite: "
        f"{evidence}. Use a kernel such as exp(-h / length), or repair a matrix with "
        "nearest_correlation"
    )
