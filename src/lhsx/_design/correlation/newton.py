"""Newton's steps on an order, which remove most of the residuals that a copula sample has.

The kernel, `_kernels/_newton.pyx`, explains a step and takes it. This file decides when steps are
used and when they stop, and gives the kernel what it needs of NumPy, LAPACK and threads.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from lhsx._design.correlation.high_leverage import FreezeSchedule, freeze_schedule
from lhsx._design.correlation.scores import van_der_waerden_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._design.slices import restore_slices
from lhsx._kernels._newton import NewtonSearch, write_residuals
from lhsx._linalg.products import FIXED_POINT_ERROR, FIXED_POINT_SCALE, exact_product
from lhsx._utils.types import Floats, Order

# Newton's steps are taken for 8 <= n <= max(4000, 500 (d - 1)), where d counts comonotone groups.
# Slopes cannot be estimated from fewer rows. With more, a few swaps are enough and leave the tails
# as they are. Within that range, swaps alone biased ratios of lognormals in `bench/tails.py`.
_MIN_ROWS = 8
_AMPLE_ROWS = 4000
_AMPLE_ROWS_PER_COLUMN = 500

# This only bounds the work.
_MAX_STEPS = 40
# `bench/sampling.py` and `bench/shapes.py` judge the constants from here on. The figures are for
# 1000 x 200 lognormals, where these steps do nearly all the work.
# A step is poor if it leaves more than this fraction of the squared residual. With 0.5, swaps
# did more of the work, and the worst bias in `bench/tails.py` at 1000 x 25 was 22% in place of 16%.
_POOR_STEP = 0.9
# Swaps take over after this many poor steps.
_MAX_POOR_STEPS = 2
# A column's slope is tabulated in bins of this width in normal score. It is measured over several
# bins on each side, so that a column with ties has one too. With one, the residual ends 1.7 times
# as large.
_BIN_WIDTH = 0.125
_BINS_ON_EACH_SIDE = 3


class NewtonResult(NamedTuple):
    """The outcome of `newton_refine`."""

    order: Order
    # The rows that it left alone, and that swaps should too.
    schedule: FreezeSchedule
    # The residuals of all pairs, to within `FIXED_POINT_ERROR`, unless there are comonotone groups.
    residual: Floats | None
    meets_target: bool


class ScoreGrid(NamedTuple):
    """The normal scores of n ranks, and the bins in which a column's slope is tabulated."""

    # (n,) each: a rank's score, and its bin.
    scores: Floats
    bins: Order
    # For each bin, the two ranks between which its slope is measured, and its share of the ranks.
    low_ranks: Order
    high_ranks: Order
    bin_probabilities: Floats


class Services(NamedTuple):
    """The functions that the kernel calls."""

    # As `exact_product`.
    multiply: Callable[..., NDArray[Any]]
    # Returns the upper triangle of a positive definite matrix's inverse, overwriting the matrix.
    invert: Callable[[Floats], Floats]
    # As `Job.each_block`.
    each_block: Callable[[Callable[[slice], None], int, int], object]
    # As `_restore_slices`, or None if the design is not sliced.
    restore_slices: Callable[[Order, Order, Order, Order], None] | None


def uses_newton(problem: CorrelationProblem) -> bool:
    """Return whether Newton's steps come before the swaps. They would undo matched moments."""
    d = len(problem.groups.representatives)
    max_rows = max(_AMPLE_ROWS, _AMPLE_ROWS_PER_COLUMN * (d - 1))
    return problem.spec.options.moments == 2 and d > 1 and _MIN_ROWS <= problem.n <= max_rows


def newton_refine(problem: CorrelationProblem, start: Order) -> NewtonResult:
    """Take steps from the order `start`, which is not changed, while they make good progress."""
    groups, job = problem.groups, problem.job
    order = groups.select(start).copy()
    target = groups.submatrix(problem.attainable)
    weights = groups.submatrix(problem.adjustable_weights)
    tol = max(problem.tol - FIXED_POINT_ERROR, 0.0)

    x = np.empty(start.shape)
    problem.columns.write_standardised(start, x, job, fixed_point=True)
    x = groups.select(x)
    gram, residual = exact_product(x, x.T), np.empty(target.shape)
    max_residual = write_residuals(gram, FIXED_POINT_SCALE**-2, target, weights, residual)
    schedule = freeze_schedule(x, FIXED_POINT_SCALE, order, residual, target, job)

    if max_residual > tol:
        held = problem.spec.options.held
        search = NewtonSearch(
            x,
            FIXED_POINT_SCALE,
            gram,
            residual,
            weights,
            order,
            schedule.first,
            np.zeros(len(x), dtype=bool) if held is None else groups.select(held),
            _score_grid(problem.n),
            _services(problem),
        )
        poor_steps = 0
        for step in range(_MAX_STEPS):
            poor_steps += search.step(tol) > _POOR_STEP
            max_residual = search.max_residual
            job.report(0.5 * step / (step + 3))  # Swaps may follow.
            if max_residual <= tol or poor_steps == _MAX_POOR_STEPS or job.seconds_left < 0:
                break
        search.write_order()
    if not groups.are_singletons:
        return NewtonResult(groups.expand(order), schedule, None, False)
    # The kernel knows nothing of a strong pair's tighter tolerance.
    is_met = max_residual <= problem.tol - FIXED_POINT_ERROR and not problem.has_strong_pairs
    return NewtonResult(order, schedule, residual, is_met)


@functools.lru_cache(maxsize=4)
def _score_grid(n: int) -> ScoreGrid:
    scores = van_der_waerden_scores(n)
    bins = np.rint((scores - scores[0]) / _BIN_WIDTH).astype(np.int32)
    centres = scores[0] + _BIN_WIDTH * np.arange(bins[-1] + 1)
    half_width = _BIN_WIDTH * _BINS_ON_EACH_SIDE
    low = np.minimum(np.searchsorted(scores, centres - half_width), n - 2)
    high = np.searchsorted(scores, centres + half_width)
    high = np.minimum(np.maximum(high, low + 1), n - 1)
    probabilities = np.bincount(bins) / n
    return ScoreGrid(scores, bins, low.astype(np.int32), high.astype(np.int32), probabilities)


def _services(problem: CorrelationProblem) -> Services:
    return Services(
        exact_product,
        _invert,
        problem.job.each_block,
        functools.partial(_restore_slices, problem) if problem.spec.options.slices > 1 else None,
    )


def _invert(matrix: Floats) -> Floats:
    lapack = scipy.linalg.lapack
    # The transpose is in Fortran order, so LAPACK needs no copy.
    factor = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)[0]
    return np.asarray(lapack.dpotri(factor, lower=1, overwrite_c=1)[0].T)


def _restore_slices(
    problem: CorrelationProblem, order: Order, previous: Order, full_ranks: Order, full_rows: Order
) -> None:
    """Change some columns' new `order` of the moving rows, so that each slice is Latin again.

    `full_ranks` and `full_rows` give those rows' ranks and numbers among all the rows.
    """
    slices = problem.spec.options.slices
    slice_of_row = full_rows // (problem.n // slices)
    order[:] = restore_slices(order, previous, full_ranks // slices, slice_of_row)
