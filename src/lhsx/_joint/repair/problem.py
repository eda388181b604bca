"""The problem that every repair method is given, and the solution that it returns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers


@dataclass(frozen=True, slots=True)
class Problem:
    """The problem of finding the positive semidefinite X that is nearest to `target`.

    X must equal `target` on the `constrained` entries. A bound on the eigenvalues, and weights on
    the variables, have been folded into `target` already, so its diagonal need not be 1.

    Attributes
    ----------
    target : (n, n)
        The symmetric matrix that Qi and Sun call G, and Higham A.
    constrained : (n_constraints,)
        Ascending flat indices: the diagonal, and any fixed entries in both triangles.
    tol : float
        The norm of the residual, on the scale of correlations, at which a method stops.
    max_iter : int or None
        None stands for the method's default.
    job : Job
        Receives the progress.
    entry_weights : (n, n), optional
        Weights of the squared differences, for Higham's H-norm.
    variable_scales : (n,), optional
        What each row and column of `target` has been multiplied by. This turns Higham's W-norm,
        with a diagonal W, into the Frobenius norm.
    face_basis : (n, rank), optional
        Orthonormal columns whose span must hold the range of X; see `fixed_blocks.py`.
    """

    target: Floats
    constrained: Integers
    tol: float
    max_iter: int | None
    job: Job
    entry_weights: Floats | None = None
    variable_scales: Floats | None = None
    face_basis: Floats | None = None

    def constraint_scales(self) -> Floats:
        """Return what a change of 1 in a correlation amounts to in each constrained entry."""
        if self.variable_scales is None:
            return np.ones(len(self.constrained))
        rows, columns = np.divmod(self.constrained, len(self.target))
        return np.asarray(self.variable_scales[rows] * self.variable_scales[columns])

    def report_progress(self, residual_norm: float) -> None:
        """Report the fraction of the digits asked for by `tol` that have been gained."""
        if 0 < residual_norm < 1 and self.tol < 1:
            self.job.report(math.log(residual_norm) / math.log(self.tol))


class Solution(NamedTuple):
    """The outcome of a method. The matrix is positive semidefinite even without convergence."""

    matrix: Floats
    iterations: int
    converged: bool


# Released pickles name this class by its path, so it must stay in this module.
class InfeasibleError(ValueError):
    """No valid matrix has the fixed entries."""
