"""The hypersphere decomposition of Rebonato and Jäckel.

Every correlation matrix is B B' for a factor B whose rows are unit vectors. In spherical
coordinates, a row with r coordinates is given by r - 1 angles t:

    b[k] = cos(t[k]) sin(t[0]) ... sin(t[k - 1]),    with no cosine in the last coordinate.

Any angles give a valid matrix, so L-BFGS can minimise the distance without constraints. The
distance is not convex in the angles, so the result is a local minimum.
"""

import numpy as np
import scipy

from lhsx._joint.repair.linalg import decompose
from lhsx._joint.repair.problem import Problem, Solution
from lhsx._utils.types import Floats

_DEFAULT_MAX_ITER = 10_000
# More than the 20 that SciPy allows a line search, so that `max_iter` is the limit that binds.
_MAX_EVALUATIONS_PER_ITERATION = 30
# A zero column of the factor has zero gradient and would stay zero. So the start raises the
# eigenvalues to this fraction of the largest.
_MIN_RELATIVE_EIGENVALUE = 1e-6
# The status with which L-BFGS-B reports that its iterations or evaluations ran out.
_LIMIT_REACHED = 1


def hypersphere(problem: Problem) -> Solution:
    """Minimise the distance over the angles, from the spectral method's solution.

    Only the diagonal can be constrained. `problem.tol` bounds the largest entry of the gradient.
    """
    if len(problem.target) == 1:
        return Solution(problem.target, iterations=0, converged=True)
    # Scale to a unit diagonal, which moves any weights on variables into weights on entries.
    row_norms = np.sqrt(problem.target.diagonal())
    scales = np.outer(row_norms, row_norms)
    target = problem.target / scales
    weights = scales**2 if problem.entry_weights is None else problem.entry_weights
    weights = weights / weights.mean()
    initial_angles = _to_angles(_initial_factor(problem))

    def objective_and_gradient(flat_angles: Floats) -> tuple[float, Floats]:
        angles = flat_angles.reshape(initial_angles.shape)
        factor, sine_products = _to_unit_vectors(angles)
        residual = factor @ factor.T - target
        weighted_residual = weights * residual
        gradient = _angle_gradient(4 * weighted_residual @ factor, angles, sine_products)
        return float(np.vdot(weighted_residual, residual)), gradient.ravel()

    max_iter = problem.max_iter or _DEFAULT_MAX_ITER
    result = scipy.optimize.minimize(
        objective_and_gradient,
        initial_angles.ravel(),
        jac=True,
        method="L-BFGS-B",
        options={
            "maxiter": max_iter,
            "maxfun": _MAX_EVALUATIONS_PER_ITERATION * max_iter,
            "gtol": problem.tol,
            "ftol": 0.0,
        },
    )
    unit_vectors, _ = _to_unit_vectors(result.x.reshape(initial_angles.shape))
    factor = unit_vectors * row_norms[:, None]
    # A line search that fails has met rounding, which counts as convergence.
    return Solution(factor @ factor.T, result.nit, converged=result.status != _LIMIT_REACHED)


def _initial_factor(problem: Problem) -> Floats:
    """Return an (n, rank) factor of the target's positive part.

    Its small columns come first, which keeps the angles away from the poles.
    """
    eigenvalues, eigenvectors = decompose(problem.target)
    if problem.entry_weights is None:
        # Only weights on entries can call for a higher rank. One angle needs two columns.
        rank = max(2, int(np.count_nonzero(eigenvalues > 0)))
    else:
        rank = len(eigenvalues)
    raised = np.maximum(eigenvalues[-rank:], _MIN_RELATIVE_EIGENVALUE * eigenvalues[-1])
    return np.asarray(eigenvectors[:, -rank:] * np.sqrt(raised))


def _to_angles(factor: Floats) -> Floats:
    """Return the (n, rank - 1) angles of the rows of `factor`, which may have any length."""
    # Column k is the norm of the coordinates after k. The last keeps its sign, for a full circle.
    tail_norms = np.sqrt(np.cumsum(factor[:, :0:-1] ** 2, axis=1))[:, ::-1]
    tail_norms[:, -1] = factor[:, -1]
    return np.asarray(np.arctan2(tail_norms, factor[:, :-1]))


def _to_unit_vectors(angles: Floats) -> tuple[Floats, Floats]:
    """Return the (n, rank) unit vectors, and the product of the sines in each coordinate."""
    ones = np.ones((len(angles), 1))
    sine_products = np.cumprod(np.hstack([ones, np.sin(angles)]), axis=1)
    return sine_products * np.hstack([np.cos(angles), ones]), sine_products


def _angle_gradient(factor_gradient: Floats, angles: Floats, sine_products: Floats) -> Floats:
    """Return the gradient with respect to the angles, from that with respect to the factor.

    The chain rule runs from the last angle back, as in Horner's scheme, so no sine is divided by.
    """
    sines, cosines = np.sin(angles), np.cos(angles)
    # Column k is the derivative with respect to the product of the sines up to and including k.
    tail = np.empty(angles.shape)
    tail[:, -1] = factor_gradient[:, -1]
    for k in range(angles.shape[1] - 1, 0, -1):
        tail[:, k - 1] = factor_gradient[:, k] * cosines[:, k] + tail[:, k] * sines[:, k]
    return sine_products[:, :-1] * (tail * cosines - factor_gradient[:, :-1] * sines)
