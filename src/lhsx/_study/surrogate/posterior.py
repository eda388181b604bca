"""A Gaussian process with a free constant and a nugget, conditioned on some runs."""

from typing import NamedTuple

import numpy as np
import scipy

from lhsx._utils.types import Floats, Integers

_ROUNDING = np.finfo(np.float64).eps


class Posterior(NamedTuple):
    """A kernel conditioned on n runs of k outputs."""

    # With an ANOVA kernel, the prior variance of each function of each variable.
    variances: list[Floats]
    # (n, k): the fit at x is `constant` plus K(x, runs) times these.
    coefficients: Floats
    constant: Floats
    # (n,): the constant is the sum of the outputs with these weights.
    constant_weights: Floats
    # The variance of that weighted sum, over the kernel's mean diagonal.
    constant_variance: float
    # (n, k): each run's output, less the fit to all runs, and less the fit to the others.
    residuals: Floats
    left_out_residuals: Floats
    # (n, n): the inverse of the runs' covariance, with the constant projected out.
    precision: Floats
    # The kernel's mean diagonal, by which it was divided to give that covariance.
    kernel_scale: float
    # The negative logarithm of the restricted likelihood, up to a constant.
    loss: float

    def leaving_out_pairs(self, partners: Integers) -> "Posterior":
        """Return it with the residuals of fits that have seen neither a run nor its partner."""
        own, shared = self.precision.diagonal(), self.precision[np.arange(len(partners)), partners]
        other, solved = own[partners], self.coefficients * self.kernel_scale
        determinants = np.maximum(own * other - shared**2, _ROUNDING * own * other)
        residuals = (other * solved.T - shared * solved[partners].T) / determinants
        return self._replace(left_out_residuals=residuals.T)


def solve_posterior(
    kernel: Floats, nugget: float, y: Floats, variances: list[Floats]
) -> Posterior | None:
    """Return the posterior, or None if the covariance is singular. `kernel` is overwritten.

    The loss is the mean of the outputs' own, each at its best scale. Outputs that share a kernel
    are alike, so their sum would count the same evidence many times.
    """
    n = len(y)
    scale = np.trace(kernel) / n
    if not 0 < scale < np.inf:
        return None
    kernel /= scale
    kernel[np.diag_indices(n)] += nugget
    lapack = scipy.linalg.lapack
    factor, failure = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)
    if failure:
        return None
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    precision = triangle + triangle.T
    precision[np.diag_indices(n)] /= 2

    # Generalised least squares for the constant.
    row_sums = precision.sum(axis=1)
    total = row_sums.sum()
    precision -= np.outer(row_sums, row_sums / total)
    solved = precision @ y
    squares = (y * solved).sum(axis=0)
    if not (total > 0 and squares.min() > 0 and precision.diagonal().min() > 0):
        return None
    loss = ((n - 1) * np.log(squares).mean() + log_determinant + np.log(total)) / 2
    return Posterior(
        variances,
        coefficients=solved / scale,
        constant=row_sums @ y / total,
        constant_weights=row_sums / total,
        constant_variance=float(1 / total),
        residuals=nugget * solved,
        left_out_residuals=solved / precision.diagonal()[:, None],
        precision=precision,
        kernel_scale=float(scale),
        loss=float(loss),
    )
