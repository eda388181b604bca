"""Local search by swaps of two values in one column, which takes the residuals down to `tol`.

The kernel, `_switch.pyx`, draws pairs of rows that are close in rank, and swaps those that lower
the weighted sum of squared residuals. This file decides how hard it looks, and when it stops.
Budgets are counted in multiplications and not in seconds, so that results repeat.
"""

import math
from collections.abc import Callable

import numpy as np

from lhsx._design.correlation.high_leverage import FreezeSchedule, freeze_schedule
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.repair.linalg import decompose
from lhsx._linalg.products import (
    FIXED_POINT_ERROR,
    FIXED_POINT_SCALE,
    MIN_COLUMNS_FOR_BLAS,
    fixed_point_gram,
    gram,
)
from lhsx._switch import SwapSearch
from lhsx._utils.caching import cached
from lhsx._utils.job import split_range
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, Order

# A try costs d multiplications, and as much as this many more to draw its pair of rows.
_DRAW_COST = 100
# A call of a `Veto` counts as this many.
_VETO_COST = 200_000
# Each `SwapRefiner` has a budget of its own. At effort 1 it is this much, and this many tries for
# each value, which meets every bar in `bench/sampling.py`.
_BASE_BUDGET = 1e9
_TRIES_PER_VALUE = 24
# The work that is still allowed once the residuals are near a floor that no order can beat. Without
# this cut, 100 rows of 150 variables take seven times as long, for residuals that are 7% smaller.
_BUDGET_NEAR_FLOOR = 1e8
# Near means a sum of squares within this factor of the floor.
_NEAR_FLOOR = 1.04
# This only bounds the work between chances for Ctrl-C.
_WORK_PER_CALL = 2**25

# `bench/sampling.py` judges the constants from here on, by Huntington and Lyrintzis's (1998) table
# of residuals for target 0. The figures are for its hardest cells: 20 rows of 10 variables, and 50
# of 20.
# A column has d residuals to remove, so the first sweep gives it this many tries for each, and a
# batch of the kernel's besides.
_FIRST_TRIES_PER_PAIR = 3
_KERNEL_BATCH = 32
# When a sweep leaves more than this fraction of the sum of squares, the next has twice the tries.
_SLOW_SWEEP = 0.5
# A sweep with the most tries has stalled if it leaves more than this fraction.
_STALLED_SWEEP = 0.9
# A stall multiplies the window of ranks by this. Once that spans all ranks, the descent ends.
_WINDOW_GROWTH = 10
# A sweep gives each column at most two tries for each row, but may always give this many.
_MIN_TRIES = 64

# The escape ends after this many sweeps in a row, at effort 1, without a real gain. With 50, the
# residuals are 7 to 17% larger.
_PATIENCE = 150
# A real gain brings the worst pair's weighted square under this fraction of its best.
_REAL_GAIN = 0.98
# With so few rows, swaps are too coarse to leave a local minimum downhill. So some sweeps accept
# uphill swaps. Were it every sweep, the residuals would be about twice as large.
_MAX_ROWS_TO_PERTURB = 64
_SWEEPS_PER_PERTURBATION = 4
# The largest such rise, in units of a pair's mean weighted square. With 24, the residuals are 10 to
# 30% larger.
_PERTURBATION = 10

# Three pairs or fewer have no meaningful median residual, so this stands in for it. It is the
# default `tol`.
_TYPICAL_RESIDUAL_OF_FEW_PAIRS = 1e-3

# The kernel's running residuals gather rounding errors. They are trusted to show that a tolerance
# is met if it is above this.
_MIN_TRUSTED_TOL = 1e-7
# The search aims this fraction inside the tolerance, so that those errors cannot take it outside.
_TOL_MARGIN = 1e-6
# Fixed point is used only if its error takes at most a thousandth of the tolerance.
_MIN_TOL_OVER_FIXED_POINT_ERROR = 1000

# Called as `veto(column, order_before, order_after)` after some swaps in a representative column.
# It returns the ranks whose rows must go back to what they were.
Veto = Callable[[int, Order, Order], Integers]


def refine_by_swaps(
    problem: CorrelationProblem, order: Order, held: Mask | None = None, veto: Veto | None = None
) -> Order:
    """Return the best order that swaps find from `order`, with no rows frozen."""
    search = SwapRefiner(problem, order, held, veto)
    search.descend()
    return search.escape()


class SwapRefiner:
    """The state of a swap search. It overwrites the order that it is given.

    Call `descend` once or more, and then take `escape()` or `current_order()`. The `held` columns,
    which are by default the specification's, do not move. A `residual` matrix that is known to
    within `FIXED_POINT_ERROR` saves the time to measure it.

    Attributes
    ----------
    tol : float
        The search stops once `max_residual` is within this.
    max_residual : float
        The largest absolute residual now, times its pair's strictness.
    """

    def __init__(
        self,
        problem: CorrelationProblem,
        order: Order,
        held: Mask | None = None,
        veto: Veto | None = None,
        residual: Floats | None = None,
    ) -> None:
        self._problem, self._order, self._veto = problem, order, veto
        columns, job, d, n = problem.columns, problem.job, problem.d, problem.n

        # The kernel reads four numbers at a time, so its arrays are padded with zeros.
        padded_z = np.empty((n + 3, d))
        padded_z[n:] = 0.0
        width = 4 * math.ceil(d / 4)
        padded_residual, padded_weights = np.zeros((d, width)), np.zeros((d, width))
        self._z = padded_z[:n]
        self._residual = padded_residual[:, :d]

        columns.write_standardised(order, self._z.T, job)
        fixed_point_error = FIXED_POINT_ERROR * max(problem.strictness.max(), 1.0)
        allows_fixed_point = problem.tol >= _MIN_TOL_OVER_FIXED_POINT_ERROR * fixed_point_error
        self.tol = problem.tol - fixed_point_error
        if allows_fixed_point and residual is not None:
            self._residual[:] = residual
        elif allows_fixed_point and d >= MIN_COLUMNS_FOR_BLAS:
            achieved = fixed_point_gram(np.rint(self._z.T * FIXED_POINT_SCALE))
            self._residual[:] = achieved - problem.attainable
        else:
            self._residual[:] = gram(self._z.T, np.zeros(d), np.ones(d), job) - problem.attainable
            self.tol = problem.tol * (1 - _TOL_MARGIN)

        self._pair_weights = problem.adjustable_weights
        padded_weights[:, :d] = self._pair_weights

        held = problem.spec.options.held if held is None else held
        members, group_starts = _movable_groups(problem, held)
        self._movable_representatives = [members[start] for start in group_starts[:-1]]
        self._is_frozen = np.zeros(n, dtype=bool)
        self._kernel = SwapSearch(
            padded_z,
            columns.ascending,
            columns.scale,
            columns.has_ties,
            order,
            padded_residual,
            padded_weights,
            problem.strictness,
            np.array(members, dtype=np.int64),
            np.array(group_starts, dtype=np.int64),
            np.array([1 / math.sqrt(n)] * len(self._movable_representatives)),
            np.zeros(len(self._movable_representatives)),
            self._is_frozen,
            derive_seed(problem.seed, Stream.SEARCH, 0),
        )
        self._kernel.slices = problem.spec.options.slices

        self._summarise_residuals()
        self._initial_residual = self.max_residual
        self._work = 0
        tries = _TRIES_PER_VALUE * n * d
        self._budget = problem.spec.options.effort * (_BASE_BUDGET + tries * (d + _DRAW_COST))
        if columns.all_have_ties:
            self._cut_budget_near_floor()

    @property
    def meets_target(self) -> bool:
        """Whether the residuals are known to be within `tol`."""
        return self.tol > _MIN_TRUSTED_TOL and self.max_residual <= self.tol

    @property
    def residual(self) -> Floats:
        """The (d, d) correlations now, less those that the search aims at."""
        return self._residual

    def has_outlying_pair(self, factor: float) -> bool:
        """Return whether the largest residual is more than `factor` times the median one."""
        if self.max_residual <= self.tol:
            return False
        residuals = np.abs(self._residual[self._pair_weights > 0])
        threshold = residuals.max() / factor
        if self._problem.d <= 3:
            return bool(threshold > _TYPICAL_RESIDUAL_OF_FEW_PAIRS)
        return 2 * int(np.count_nonzero(residuals < threshold)) > len(residuals)

    def freeze_schedule(self) -> FreezeSchedule:
        """Choose the rows that swaps should leave alone, given the order as it is now."""
        if not self._should_continue():
            return FreezeSchedule.of_no_rows(self._problem.n)
        residual = self._residual * (self._pair_weights > 0)
        return freeze_schedule(
            self._z.T, 1.0, self._order, residual, self._problem.attainable, self._problem.job
        )

    def descend(self, frozen: Mask | None = None, tol: float = 0.0) -> None:
        """Go downhill by swaps that are as few, and as close in rank, as will do.

        The `frozen` rows do not move. A `tol` above the problem's stops it earlier.
        """
        d, n, tol = self._problem.d, self._problem.n, max(tol, self.tol)
        self._is_frozen[:] = False if frozen is None else frozen
        max_tries = max(2 * n, _MIN_TRIES)
        tries = min(_FIRST_TRIES_PER_PAIR * d + _KERNEL_BATCH, max_tries)
        window = 1.0
        while self._should_continue(tol):
            before = self._sum_of_squares
            self._sweep(tries, window, min_gain_ratio=1.0, tol=tol)
            fraction_left = self._sum_of_squares / before
            if fraction_left > _SLOW_SWEEP and tries < max_tries:
                tries = min(2 * tries, max_tries)
            elif fraction_left > _STALLED_SWEEP:
                if window >= n:
                    return
                window *= _WINDOW_GROWTH

    def descend_in_stages(self, schedule: FreezeSchedule) -> None:
        """Descend with the rows of each stage frozen in turn, and then with none."""
        for frozen in (*schedule, None) if schedule.has_rows else (None,):
            if self._should_continue():
                self.descend(frozen)

    def escape(self) -> Order:
        """Leave local minima by moving weight to the worst pairs. Return the best order seen."""
        if not self._should_continue():
            return self.current_order()
        n = self._problem.n
        pairs = np.count_nonzero(self._pair_weights) / 2
        best_order, best_square = self._order.copy(), self._max_square
        idle_sweeps = 0
        while (
            self._should_continue() and idle_sweeps < _PATIENCE * self._problem.spec.options.effort
        ):
            mean_square = self._sum_of_squares / pairs
            self._kernel.reweight(self._pair_weights, mean_square)
            is_due = (idle_sweeps + 1) % _SWEEPS_PER_PERTURBATION == 0
            noise = _PERTURBATION * mean_square if is_due and n <= _MAX_ROWS_TO_PERTURB else 0.0
            self._sweep(max(2 * n, _MIN_TRIES), window=n, noise=noise)
            idle_sweeps = 0 if self._max_square < _REAL_GAIN * best_square else idle_sweeps + 1
            if self._max_square < best_square or self.max_residual <= self.tol:
                best_order[:] = self._order
                best_square = self._max_square
        return self._completed(best_order)

    def move_aim(self, change: Floats, sweeps: int) -> None:
        """Add `change` to the correlations that the search aims at, and sweep towards them."""
        self._residual -= change
        for _ in range(sweeps):
            self._sweep(max(2 * self._problem.n, _MIN_TRIES), window=self._problem.n)

    def current_order(self) -> Order:
        """Return the order as it is now."""
        return self._completed(self._order)

    def _completed(self, order: Order) -> Order:
        """Fill in the orders of the groups' other members, which the kernel does not update."""
        groups = self._problem.groups
        return order if groups.are_singletons else groups.expand(order[groups.representatives])

    def _should_continue(self, tol: float = 0.0) -> bool:
        can_afford = self._work < self._budget and self._problem.job.seconds_left > 0
        return can_afford and self.max_residual > max(tol, self.tol) and self._sum_of_squares > 0

    def _summarise_residuals(self) -> None:
        """Update the largest residual, and the largest and the sum of the weighted squares."""
        summary = self._kernel.summarise_residuals(self._pair_weights)
        self.max_residual, self._max_square, self._sum_of_squares = summary

    def _sweep(
        self,
        tries: int,
        window: float,
        *,
        min_gain_ratio: float = 0.0,
        noise: float = 0.0,
        tol: float = 0.0,
    ) -> None:
        """Give each movable group that many tries. `SwapSearch.sweep` explains the settings."""
        job, cost = self._problem.job, self._problem.d + _DRAW_COST
        if self._veto is None:
            groups_per_call = _WORK_PER_CALL // (tries * cost)
            tries_per_call = _WORK_PER_CALL // cost
        else:
            # A veto undoes whole cycles of swaps, so it is asked before those grow long.
            groups_per_call = 1
            tries_per_call = max(self._problem.n // 4, _KERNEL_BATCH)

        for groups in split_range(len(self._movable_representatives), groups_per_call):
            column = self._movable_representatives[groups.start]
            for batch in split_range(tries, tries_per_call):
                count = batch.stop - batch.start
                before = None if self._veto is None else self._order[column].copy()
                self._kernel.sweep(
                    groups.start, groups.stop, count, window, min_gain_ratio, noise, tol
                )
                if before is not None:
                    self._undo_vetoed_swaps(column, before)
                self._work += count * cost * (groups.stop - groups.start)
                job.report(self._work / self._budget)

        self._summarise_residuals()
        if self._work > _WORK_PER_CALL:
            self._cut_budget_near_floor()
        log_ratio_left = math.log(max(self.max_residual / self.tol, 1))
        job.report(1 - log_ratio_left / math.log1p(self._initial_residual / self.tol))

    def _undo_vetoed_swaps(self, representative: int, before: Order) -> None:
        """Ask the veto about a group's swaps since its order was `before`, and undo the refused."""
        assert self._veto
        self._work += _VETO_COST
        ranks = self._veto(representative, before, self._order[representative])
        if not len(ranks):
            return
        z = self._z
        new_rows, old_rows = self._order[representative, ranks], before[ranks]
        for column in np.flatnonzero(self._problem.groups.representative == representative):
            z[old_rows, column] = z[new_rows, column]
            residual = np.einsum("ij,i->j", z, z[:, column]) - self._problem.attainable[column]
            self._residual[column] = self._residual[:, column] = residual
        self._order[representative, ranks] = old_rows

    def _cut_budget_near_floor(self) -> None:
        """Spend little more if too few rows, or too coarse values, leave little to gain."""
        is_resolved = (np.abs(self._residual) <= self._resolution) | (self._pair_weights == 0)
        if self._sum_of_squares <= _NEAR_FLOOR * self._singularity_floor or is_resolved.all():
            last_budget = self._problem.spec.options.effort * _BUDGET_NEAR_FLOOR
            self._budget = min(self._budget, self._work + last_budget)

    @cached
    def _resolution(self) -> Floats:
        """The least that a swap can change each pair's correlation, or `tol` if that is more."""
        gaps = self._problem.columns.smallest_gaps
        return np.maximum(np.outer(gaps, gaps), self.tol)

    @cached
    def _singularity_floor(self) -> float:
        """A lower bound on the sum of squares, since n <= d rows give a singular matrix.

        The target's d - n + 1 smallest eigenvalues are lost, and their sum goes to the others.
        """
        d, n, target = self._problem.d, self._problem.n, self._problem.attainable
        weight = self._pair_weights.max()
        if not 1 < n <= d or np.count_nonzero(self._pair_weights == weight) < d * (d - 1):
            return 0.0
        eigenvalues = np.ones(d) if np.count_nonzero(target) == d else decompose(target)[0]
        lost = eigenvalues[: d - n + 1]
        return float(weight * (np.square(lost).sum() + lost.sum() ** 2 / (n - 1))) / 2


def _movable_groups(problem: CorrelationProblem, held: Mask | None) -> tuple[list[int], list[int]]:
    """Return the columns that can move, listed group by group, and where each group starts.

    A group's representative comes first. One more start marks the end of the list.
    """
    scale = problem.columns.scale
    can_move = (scale if held is None else scale * ~held).tolist()
    groups = {column: [column] for column in problem.groups.representatives.tolist()}
    for column, representative in enumerate(problem.groups.representative.tolist()):
        if column != representative:
            groups[representative].append(column)
    members: list[int] = []
    starts = [0]
    for representative, group in groups.items():
        if can_move[representative]:
            members += group
            starts.append(len(members))
    return members, starts
