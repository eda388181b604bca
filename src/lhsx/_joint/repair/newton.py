"""The semismooth Newton method of Qi and Sun (2006), as refined by Borsdorf and Higham (2010).

Let the operator A pick the constrained entries of a matrix, and let its adjoint A* put a vector
into those entries of a zero matrix. With the target G and b = A(G), the problem is

    minimise |X - G|^2 / 2    subject to A(X) = b and X positive semidefinite.

Write M+ for the projection of M onto the positive semidefinite cone. The solution is
X = (G + A*(y))+ at the multipliers y that minimise the dual function

    theta(y) = |(G + A*(y))+|^2 / 2 - b . y,    whose gradient is A(X) - b.

This function is convex and unconstrained. Its gradient is not differentiable everywhere, but it is
strongly semismooth, so Newton's method converges quadratically with a generalised Jacobian V. Each
iteration solves V d = -gradient by conjugate gradients, and searches along d. Each point tried
costs one eigendecomposition.

The constants below set the speed, which `bench/repair.py` judges, and not the solution.
"""

import math

import numpy as np

from lhsx._joint.repair.linalg import EPS, decompose, positive_part, threads_for_order
from lhsx._joint.repair.problem import InfeasibleError, Problem, Solution
from lhsx._utils.types import Floats, Integers

# These three only bound the work.
_DEFAULT_MAX_ITER = 200
_MAX_CG_ITER = 200
_MAX_BACKTRACKS = 30

# The largest relative residual that conjugate gradients may leave: inexact Newton's forcing term.
_MAX_FORCING_TERM = 0.1
# V can be singular, so up to this multiple of the identity is added to it.
_MAX_REGULARISATION = 1e-4
# The least entry of the diagonal preconditioner, which must be positive.
_MIN_PRECONDITIONER = 1e-8

# The usual constants of the Wolfe conditions for a Newton method.
_SUFFICIENT_DECREASE = 1e-4
_CURVATURE = 0.9
# The usual safeguards on the factor by which backtracking shortens a step.
_MIN_BACKTRACK_FACTOR = 0.1
_MAX_BACKTRACK_FACTOR = 0.5


def newton(problem: Problem) -> Solution:
    """Solve a problem without weights on entries, or raise an `InfeasibleError`."""
    with threads_for_order(len(problem.target)):
        return _iterate(problem)


def _iterate(problem: Problem) -> Solution:
    constraints = _ConstraintOperator(len(problem.target), problem.constrained)
    scales = problem.constraint_scales()
    sqrt_count = math.sqrt(len(scales))
    max_iter = problem.max_iter or _DEFAULT_MAX_ITER
    dual_lower_bound = _dual_lower_bound(problem)

    point = _DualPoint(problem, constraints, np.zeros(len(scales)))
    point.minimise_along_identity()
    iterations = 0
    while True:
        if point.theta < dual_lower_bound:
            raise InfeasibleError(
                "no valid matrix has the fixed entries, or only one that is within 1e-8 of invalid"
            )
        residual_norm = float(np.linalg.norm(point.gradient / scales))
        # Each entry of X is off by an ulp or two of the largest eigenvalue.
        rounding_error = 2 * EPS * sqrt_count * np.abs(point.eigenvalues).max() / scales.min()
        converged = residual_norm <= max(problem.tol, rounding_error)
        if converged or iterations == max_iter:
            break
        problem.report_progress(residual_norm)

        # Both terms shrink with the residual, which keeps the convergence quadratic. But nothing
        # is gained by a solve that would take the residual below a tenth of `tol`.
        forcing_term = max(residual_norm / sqrt_count, 0.1 * problem.tol / residual_norm)
        forcing_term = min(_MAX_FORCING_TERM, forcing_term)
        regularisation = (
            _MAX_REGULARISATION * min(1.0, residual_norm) / (1 + np.abs(point.y).max()) ** 2
        )
        direction = _Jacobian(constraints, point.eigenvalues, point.eigenvectors).solve(
            -point.gradient, regularisation, forcing_term
        )
        point = _line_search(problem, constraints, point, direction)
        iterations += 1
    return Solution(positive_part(point.eigenvalues, point.eigenvectors), iterations, converged)


def _dual_lower_bound(problem: Problem) -> float:
    """Return a value that the dual function cannot fall below if the problem is feasible.

    By weak duality, theta(y) >= (|G|^2 - |X - G|^2) / 2 for every feasible X. And such an X has
    |X| <= trace(X) = trace(G). A further 1 is subtracted to allow for rounding.
    """
    if len(problem.constrained) == len(problem.target):
        # The diagonal alone is always feasible.
        return -math.inf
    norm = float(np.linalg.norm(problem.target))
    max_distance = norm + float(problem.target.trace())
    return (norm**2 - max_distance**2) / 2 - 1


class _ConstraintOperator:
    """The operator A and its adjoint, which are much cheaper if only the diagonal is constrained.

    `on_diagonal` is a mask of the constraints that are on the diagonal.
    """

    def __init__(self, n: int, constrained: Integers) -> None:
        self._n = n
        self._constrained = constrained
        self._diagonal_only = len(constrained) == n
        self.on_diagonal = constrained % (n + 1) == 0

    def apply_to_product(self, left: Floats, right: Floats) -> Floats:
        """Return A(M), where M is the symmetric part of `left @ right.T`."""
        if self._diagonal_only:
            return np.asarray(np.einsum("ij,ij->i", left, right))
        product = left @ right.T
        return np.asarray((product + product.T).ravel()[self._constrained] / 2)

    def adjoint_times(self, h: Floats, matrix: Floats) -> Floats:
        """Return A*(h) @ matrix."""
        if self._diagonal_only:
            return h[:, None] * matrix
        adjoint = np.zeros((self._n, self._n))
        adjoint.ravel()[self._constrained] = h
        return adjoint @ matrix


class _DualPoint:
    """The dual function at the multipliers `y`.

    Attributes
    ----------
    eigenvalues, eigenvectors
        Those of G + A*(y), ascending. On a face of the cone there are fewer than n.
    theta, gradient
        The dual function's value and gradient.
    theta_error
        A generous bound on the rounding error of `theta`.
    """

    def __init__(self, problem: Problem, constraints: _ConstraintOperator, y: Floats) -> None:
        self._problem = problem
        self._constraints = constraints
        self.y = y
        shifted = problem.target.copy()
        shifted.ravel()[problem.constrained] += y
        basis = problem.face_basis
        if basis is None:
            self.eigenvalues, self.eigenvectors = decompose(shifted)
        else:
            self.eigenvalues, coordinates = decompose(basis.T @ shifted @ basis)
            self.eigenvectors = basis @ coordinates
        self._evaluate()

    def minimise_along_identity(self) -> None:
        """Subtract the best constant from the diagonal, which needs no new eigendecomposition.

        That constant gives X the trace of G, as in the projection of a vector onto a simplex.
        """
        excess = np.cumsum(self.eigenvalues[::-1]) - self._problem.target.trace()
        shift = (excess / np.arange(1, len(excess) + 1)).max()
        self.eigenvalues -= shift
        self.y[self._constraints.on_diagonal] -= shift
        self._evaluate()

    def _evaluate(self) -> None:
        b = self._problem.target.ravel()[self._problem.constrained]
        first_positive = np.searchsorted(self.eigenvalues, 0.0, side="right")
        positive = self.eigenvalues[first_positive:]
        vectors = self.eigenvectors[:, first_positive:]
        self.gradient = self._constraints.apply_to_product(vectors * positive, vectors) - b
        self.theta = float(positive @ positive / 2 - b @ self.y)
        magnitude = positive.sum() * np.abs(self.eigenvalues).max() + np.abs(b) @ np.abs(self.y)
        self.theta_error = 100 * EPS * float(magnitude)


class _Jacobian:
    """The generalised Jacobian V h = A(P (Omega * (P' A*(h) P)) P') of the dual gradient.

    P holds the eigenvectors, and Omega the divided differences of max(eigenvalue, 0). Omega is 1
    between two positive eigenvalues and 0 between two others, so only the columns of the positive
    ones are needed. If those are the majority, the columns of the others give I - V more cheaply.
    That complement needs P P' = I, which does not hold on a face of the cone.
    """

    def __init__(
        self, constraints: _ConstraintOperator, eigenvalues: Floats, eigenvectors: Floats
    ) -> None:
        self._constraints = constraints
        self._eigenvectors = eigenvectors
        n, n_eigenvalues = eigenvectors.shape
        first_positive = int(np.searchsorted(eigenvalues, 0.0, side="right"))
        self._use_complement = n_eigenvalues == n and 2 * first_positive < n
        if self._use_complement:
            active, others = slice(first_positive), slice(first_positive, None)
        else:
            active, others = slice(first_positive, None), slice(first_positive)
        self._active_vectors = eigenvectors[:, active]
        # The active columns of Omega, or of 1 - Omega. The off-diagonal block is doubled to stand
        # for its transpose too, since `apply_to_product` takes the symmetric part.
        self._omega = np.ones((n_eigenvalues, self._active_vectors.shape[1]))
        gaps = eigenvalues[active] - eigenvalues[others, None]
        self._omega[others] = 2 * eigenvalues[active] / gaps

    def solve(self, rhs: Floats, regularisation: float, rtol: float) -> Floats:
        """Solve (V + regularisation I) d = rhs by conjugate gradients, to the relative `rtol`.

        If they can take no step, the result is `rhs`, the direction of steepest descent.
        """
        preconditioner = np.maximum(self._diagonal(), _MIN_PRECONDITIONER) + regularisation
        squared_tol = rtol**2 * (rhs @ rhs)
        solution = np.zeros(len(rhs))
        residual = rhs.copy()
        direction = residual / preconditioner
        rho = residual @ direction
        for _iteration in range(_MAX_CG_ITER):
            image = self._apply(direction) + regularisation * direction
            curvature = direction @ image
            if curvature <= 0:
                break
            step_length = rho / curvature
            solution += step_length * direction
            residual -= step_length * image
            if residual @ residual <= squared_tol:
                break
            preconditioned = residual / preconditioner
            previous_rho = rho
            rho = residual @ preconditioned
            direction = preconditioned + rho / previous_rho * direction
        return solution if solution.any() else rhs

    def _apply(self, h: Floats) -> Floats:
        """Return V h."""
        inner = self._eigenvectors.T @ self._constraints.adjoint_times(h, self._active_vectors)
        inner *= self._omega
        image = self._constraints.apply_to_product(self._eigenvectors @ inner, self._active_vectors)
        return h - image if self._use_complement else image

    def _diagonal(self) -> Floats:
        """Return the diagonal of V, which is approximate for constraints off the diagonal of X."""
        diagonal = self._constraints.apply_to_product(
            self._eigenvectors**2 @ self._omega, self._active_vectors**2
        )
        return 1 - diagonal if self._use_complement else diagonal


def _line_search(
    problem: Problem, constraints: _ConstraintOperator, start: _DualPoint, direction: Floats
) -> _DualPoint:
    """Return the first point that meets Armijo's rule, backtracking from the full Newton step.

    Near the solution, rounding hides the decrease and that rule stalls (Borsdorf and Higham 2010).
    So a point is also accepted if it is no worse but for rounding, and its slope shows that it has
    not overshot far. The eigenvectors of `start` are deleted, to save an n x n matrix.
    """
    del start.eigenvectors
    slope = float(start.gradient @ direction)
    step_length = 1.0
    for _attempt in range(_MAX_BACKTRACKS):
        point = _DualPoint(problem, constraints, start.y + step_length * direction)
        decrease = start.theta - point.theta
        if decrease >= -_SUFFICIENT_DECREASE * step_length * slope:
            break
        if decrease >= -start.theta_error and point.gradient @ direction <= -_CURVATURE * slope:
            break
        # The minimum of the parabola through the two values and the slope at the start.
        factor = 0.5 * step_length * slope / (decrease + step_length * slope)
        step_length *= min(_MAX_BACKTRACK_FACTOR, max(_MIN_BACKTRACK_FACTOR, factor))
    return point
