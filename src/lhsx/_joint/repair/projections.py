"""Higham's (2002) alternating projections, with Dykstra's correction and Anderson acceleration.

`_kernels/_dykstra.pyx` states the iteration, and defines the `prox_weights`.
This module sets it up and decides when to stop.
"""

import functools
import importlib
import math

import numpy as np

from lhsx._joint.repair.linalg import EPS, SLOW_ORDER, threads_for_order
from lhsx._joint.repair.problem import Problem, Solution
from lhsx._utils.job import interruptible
from lhsx._utils.types import Floats, Integers

_DEFAULT_MAX_ITER = 20_000
# The kernel returns after about this much work, for Ctrl-C and progress. An iteration counts as
# (n + _ORDER_OVERHEAD)^3, which allows for the fixed costs of a small one.
_WORK_PER_CALL = 2**26
_ORDER_OVERHEAD = 20
_NO_FACE = np.empty((0, 0))


@functools.cache
def can_run_projections() -> bool:
    """Return whether the kernel can call this SciPy's BLAS, whose integers must have 32 bits."""
    try:
        importlib.import_module("lhsx._kernels._dykstra")
    except TypeError:  # Cython has found that a function of SciPy's has another signature.
        return False
    return True


def projections(problem: Problem) -> Solution:
    """Solve the problem by alternating projections, which take either kind of weights."""
    if not can_run_projections():
        raise ImportError(
            "the repair method 'projections', which weights on pairs also use, needs a SciPy whose "
            "Cython BLAS has 32-bit integers, and this one's differs, as in an ILP64 build. "
            "Install SciPy from PyPI, or repair by 'newton', without weights on pairs"
        )
    # Imported on use, because it loads all of scipy.linalg.
    from lhsx._kernels import _dykstra

    target, basis = problem.target, problem.face_basis
    n = len(target)
    if problem.entry_weights is None:
        entries = problem.constrained
        prox_weights = np.ones(len(entries))
        entry_scales = problem.constraint_scales()
    else:
        entries = np.arange(n * n)
        prox_weights = _prox_weights(problem.entry_weights.ravel(), problem.constrained)
        entry_scales = np.ones(n * n)
    x = np.empty((n, n))
    kernel = _dykstra.AlternatingProjections(
        target=target,
        face_projector=_NO_FACE if basis is None else basis @ basis.T,
        entries=entries,
        prox_weights=prox_weights,
        entry_scales=entry_scales,
        x=x,
        workspace=np.empty(_dykstra.workspace_size(n, len(entries))),
        int_workspace=np.empty(_dykstra.int_workspace_size(n), dtype=np.intc),
    )

    # A projection is off by a few ulps of the target's norm, so no smaller residual can be had.
    rounding_error = 8 * EPS * math.sqrt(n * np.vdot(target, target))
    if problem.variable_scales is not None:
        rounding_error /= entry_scales.min()
    tol = max(problem.tol, rounding_error)
    max_iter = problem.max_iter or _DEFAULT_MAX_ITER
    iterations_per_call = 1 + _WORK_PER_CALL // (n + _ORDER_OVERHEAD) ** 3
    while kernel.iterations < max_iter and kernel.residual_norm > tol:
        iterations = min(max_iter - kernel.iterations, iterations_per_call)
        with threads_for_order(n):
            interruptible(n > SLOW_ORDER, kernel.advance, tol, iterations)
        problem.report_progress(kernel.residual_norm)
    if math.isnan(kernel.residual_norm):
        raise np.linalg.LinAlgError("LAPACK could not decompose the matrix; try method='newton'")
    return Solution(x, kernel.iterations, converged=kernel.residual_norm <= tol)


def _prox_weights(weights: Floats, constrained: Integers) -> Floats:
    """Return w / (w + rho) for the flat `weights`, and 1 at the constrained entries."""
    # The geometric mean: steps are best balanced if weights are about as often above as below.
    rho = math.exp(np.log(weights[weights > 0]).mean())
    prox_weights = weights / (weights + rho)
    prox_weights[constrained] = 1.0
    return prox_weights
