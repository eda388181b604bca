"""The driver of every repair: pose the problem, run a method, and make its result exactly valid.

The methods only know the positive semidefinite cone. A lower bound on the eigenvalues becomes that
cone by writing the result as X + min_eigenvalue I. Weights on variables become the Frobenius norm
by scaling rows and columns. Rescaling the solution to a unit diagonal undoes both.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy

from lhsx._joint.repair.fixed_blocks import analyse_fixed_blocks, is_block_diagonal
from lhsx._joint.repair.hypersphere import hypersphere
from lhsx._joint.repair.linalg import EPS, is_semidefinite
from lhsx._joint.repair.newton import newton
from lhsx._joint.repair.problem import Problem, Solution
from lhsx._joint.repair.projections import can_run_projections, projections
from lhsx._joint.repair.spectral import spectral
from lhsx._kernels._rescaling import rescale_to_correlation
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.checks import conflict
from lhsx._utils.exceptions import ConvergenceWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Mask, Names, RepairMethod

_METHODS = {
    "spectral": spectral,
    "hypersphere": hypersphere,
    "projections": projections,
    "newton": newton,
}
# Up to this order, "auto" tries the compiled projections first. In `bench/repair.py` they are
# eight times as fast as Newton's method at order 8, and level with it at order 30.
_MAX_PROJECTIONS_ORDER = 24
# It turns to Newton's method after this many, which cost less than that method at such orders.
_MAX_TRIAL_ITER = 100

# Restoring the fixed entries exactly moves the eigenvalues by about the residual. So the problem
# is solved with the eigenvalues this much above their bound,
_MAX_MARGIN = 2e-9
# and to a residual that is smaller by this factor. With the largest margin, that is 1e-11.
_MARGIN_OVER_TOL = 200
# Null vectors of different fixed blocks count as dependent below this relative singular value.
_NULL_SPACE_RCOND = 1e-9

# The package's working matrices need not be the nearest to the last digit.
_WORKING_TOL = 1e-8


@dataclass(frozen=True, slots=True)
class Repair:
    """The options of a repair, which are checked against each other on construction.

    Attributes
    ----------
    method, min_eigenvalue, tol, max_iter
        As in `nearest_correlation`.
    weights : (n,) or (n, n), optional
        Positive weights on variables, or weights on entries from `normalise_entry_weights`. The
        largest is 1.
    fixed : (n, n), optional
        A symmetric mask of the entries that must not change: the diagonal, and any pairs.
    names : tuple
        The variables' names, for errors about `fixed`.
    """

    method: RepairMethod = "auto"
    weights: Floats | None = None
    fixed: Mask | None = None
    min_eigenvalue: float = 0.0
    tol: float = 1e-10
    max_iter: int | None = None
    names: Names = ()

    def __post_init__(self) -> None:
        if self.fixed is not None and self.method in ("spectral", "hypersphere"):
            raise conflict("fixed", f"method={self.method!r}", "use 'projections' or 'newton'")
        if self.weights is not None and self.method == "spectral":
            raise conflict("weights", "the repair method 'spectral'", "it minimises no distance")
        if self._has_entry_weights and self.method == "newton":
            raise conflict("weights on entries", "the repair method 'newton'", "use 'projections'")

    @property
    def _has_entry_weights(self) -> bool:
        return self.weights is not None and self.weights.ndim == 2

    def choose_method(self, n: int) -> RepairMethod:
        """Return the method to start with for a matrix of order n, which is never "auto"."""
        if self.method != "auto":
            return self.method
        if self._has_entry_weights:
            return "projections"
        if n <= _MAX_PROJECTIONS_ORDER and self.max_iter is None and can_run_projections():
            return "projections"
        return "newton"

    @one_blas_thread()
    def run(self, matrix: Floats, job: Job) -> tuple[Solution, RepairMethod]:
        """Return the repair of a symmetric matrix, and the method that made it.

        The diagonal of `matrix` is ignored. The result is a valid correlation matrix even if the
        method does not converge, of which this warns. Impossible fixed entries raise an
        `InfeasibleError`.
        """
        problem, margin = self._pose(matrix, job)
        if self.fixed is not None and not is_block_diagonal(self.fixed):
            # This whole solve is run only for its InfeasibleError, since no other method can prove
            # that a problem is infeasible.
            newton(dataclasses.replace(problem, entry_weights=None, max_iter=None, job=Job()))
        solution, method = self._solve(problem)
        solution = self._make_valid(solution, matrix, problem, margin)
        if not solution.converged:
            caveat = "" if self.fixed is None else ", and fixed entries may have moved"
            warn(
                f"the repair by {method!r} stopped after {solution.iterations} iterations "
                f"(max_iter); its result is valid but may not be the nearest{caveat}",
                ConvergenceWarning,
            )
        return solution, method

    def _pose(self, matrix: Floats, job: Job) -> tuple[Problem, Floats | None]:
        """Return the problem and, with fixed entries, the (n, n) margin taken off its target."""
        n = len(matrix)
        target = matrix.copy()
        target.ravel()[:: n + 1] = 1.0 - self.min_eigenvalue

        weights_on_entries = scales = None
        if self._has_entry_weights:
            weights_on_entries = self.weights
        elif self.weights is not None:
            scales = np.sqrt(self.weights)

        margin = face_basis = None
        if self.fixed is None:
            constrained = np.arange(0, n * n, n + 1)
            tol = self.tol
        else:
            constrained = np.flatnonzero(self.fixed)
            null_vectors, min_positive = analyse_fixed_blocks(target, self.fixed, self.names)
            if len(null_vectors):
                basis = scipy.linalg.null_space(null_vectors, _NULL_SPACE_RCOND)
                scaled_basis = basis if scales is None else scales[:, None] * basis
                face_basis, _ = np.linalg.qr(scaled_basis)
            else:
                basis = np.eye(n)
            # The margin lies within the face, and is small enough to leave the blocks valid.
            margin_size = min(_MAX_MARGIN, min_positive / 4)
            margin = margin_size * basis @ basis.T
            target -= margin
            tol = min(self.tol, margin_size / _MARGIN_OVER_TOL)

        if scales is not None:
            target *= np.outer(scales, scales)
        problem = Problem(
            target, constrained, tol, self.max_iter, job, weights_on_entries, scales, face_basis
        )
        return problem, margin

    def _solve(self, problem: Problem) -> tuple[Solution, RepairMethod]:
        """Run the chosen method. Under "auto", Newton's method takes over from slow projections."""
        method = self.choose_method(len(problem.target))
        if self.method == "auto" and method == "projections" and not self._has_entry_weights:
            solution = projections(dataclasses.replace(problem, max_iter=_MAX_TRIAL_ITER))
            if solution.converged:
                return solution, method
            method = "newton"
        return _METHODS[method](problem), method

    def _make_valid(
        self, solution: Solution, matrix: Floats, problem: Problem, margin: Floats | None
    ) -> Solution:
        """Undo `_pose` in place, and restore the fixed entries of `matrix` exactly.

        If that would make the result invalid, they stay inexact and it counts as not converged.
        """
        x, bound = solution.matrix, self.min_eigenvalue
        if self.fixed is None or margin is None:
            # A few ulps more, so that computed eigenvalues meet the bound too.
            rescale_to_correlation(x, bound + (1 - bound) * 4 * EPS * (len(x) + 2))
            return solution
        scales = problem.variable_scales
        x += margin if scales is None else margin * np.outer(scales, scales)
        rescale_to_correlation(x, bound)
        restored = np.where(self.fixed, matrix, x)
        np.fill_diagonal(restored, 1.0)
        if is_semidefinite(restored, bound):
            return solution._replace(matrix=restored)
        return solution._replace(converged=False)


def ensure_semidefinite(matrix: Floats) -> Floats:
    """Return `matrix` itself if it is positive semidefinite, and else its repair.

    This is for the package's working matrices, so it gives no `RepairWarning`.
    """
    if is_semidefinite(matrix):
        return matrix
    solution, _ = Repair(tol=_WORKING_TOL).run(matrix, Job())
    return solution.matrix


def normalise_entry_weights(weights: Floats) -> Floats | None:
    """Return non-negative (n, n) weights with a zero diagonal and a maximum of 1, for `Repair`.

    The result is None if all pairs have the same weight, since that needs no weighting.
    """
    off_diagonal = weights[~np.eye(len(weights), dtype=bool)]
    if not len(off_diagonal) or off_diagonal.min() == off_diagonal.max():
        return None
    normalised: Floats = weights / off_diagonal.max()
    np.fill_diagonal(normalised, 0.0)
    return normalised
