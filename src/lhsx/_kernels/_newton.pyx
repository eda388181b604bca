"""Newton's method on an order: every row's normal scores move a little, and are ranked again.

Let X be the standardised (d, n) columns, S their covariance, and R the residual correlations. To
first order, adding A X to X removes R, where A = -R inv(S) / 2. But a column may only be permuted.
So each change is turned into a move of that value's normal score, and the moved scores are ranked
again.

A step costs two matrix products and a sort, where swaps would need many tries for each value. The
products go through BLAS, in fixed point, so that the result is the same on every processor.
"""
import numpy as np

cimport cython
from libc.math cimport fabs, ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from lhsx._kernels._common cimport choose_instructions
from lhsx._kernels._fixed_point cimport add_multiple, dot, round_left_factor, round_right_factor


cdef extern from "tagging.h" nogil:
    void unpack_rows(const int64_t *keys, Py_ssize_t count, int64_t row_mask, int32_t *rows)

choose_instructions()

# The most that a normal score may move in one step: a standard deviation. The step is linearised
# about the present scores, so it cannot be trusted far from them.
cdef double MAX_SCORE_STEP = 1.0
# A sort key holds a score, in units of one over this, above the 32 bits of its row.
cdef double KEYS_PER_SCORE = ldexp(1.0, 27)
cdef int64_t KEY_ROWS = <int64_t>1 << 32
# These only prevent a division by zero.
cdef double MIN_VARIANCE = 1e-9
cdef double MIN_FRACTION_REMOVED = 1e-9
cdef double MIN_MEAN_SLOPE = 1e-30

# `bench/sampling.py` and `bench/shapes.py` judge the constants from here on. The figures are for
# 1000 x 200 lognormals, where these steps do nearly all the work.
# Small moves are lost between ranks, so a step aims this many times as far as would have been right
# for the last one. Without that, the residual ends twice as large.
cdef double OVERSHOOT = 1.15
# The step's length changes by at most this factor at a time.
cdef double MAX_STEP_GROWTH = 2.0
# The least that is added to the covariance's diagonal, as in the Levenberg-Marquardt method.
cdef double MIN_DAMPING = 0.01
# The covariance is inverted afresh in this many first steps, while the rows still move far. With
# one, the residual ends 1.7 times as large. With all, the search is slower and no better.
cdef Py_ssize_t STEPS_WITH_NEW_INVERSE = 2
# Up to this many multiplications, a loop is faster than a call of BLAS. Both are exact.
cdef Py_ssize_t SMALL_PRODUCT = 2**15


def write_residuals(
    const double[:, ::1] gram, double gram_unit, const double[:, ::1] target,
    const double[:, ::1] weights, double[:, ::1] out,
):
    """Write `gram * gram_unit - target` to `out`, and return the largest absolute entry.

    A pair whose weight is 0 gets 0. All the arrays have shape (d, d).
    """
    cdef Py_ssize_t i, j
    cdef double largest = 0.0
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[0]):
                out[i, j] = (gram[i, j] * gram_unit - target[i, j]) * (weights[i, j] > 0.0)
            for j in range(i):
                largest = max(largest, fabs(out[i, j]))
    return largest


@cython.final
cdef class NewtonSearch:
    """The m rows that are not frozen, as a design of their own. Row numbers count only those.

    Parameters
    ----------
    x : (d, n), in/out
        The standardised sample times `scale`, as integers. Its rows are rearranged.
    scale : float
    gram : (d, d), in/out
        `x @ x.T`. It becomes that of the m rows.
    residual : (d, d), in/out
        As from `write_residuals`. It is kept up to date.
    weights : (d, d), in
        Only the pairs of positive weight have a target.
    full_order : (d, n), in/out
        Each column's argsort. Only `write_order` changes it.
    frozen : (n,), in
        Whether each row must stay as it is.
    held : (d,), in
        Whether each column must stay as it is.
    grid : ScoreGrid
        The normal scores of the n ranks.
    services : Services
        The work that is left to NumPy, LAPACK and the caller's threads.

    `_design/correlation/newton.py` defines the last two.

    Attributes
    ----------
    max_residual : float
        The largest absolute residual now.
    """

    cdef readonly double max_residual

    cdef object services
    cdef Py_ssize_t d, m, steps
    cdef double scale, step_length
    cdef const double[:, ::1] weights
    cdef const uint8_t[::1] held
    cdef double[:, ::1] x, gram, residual

    # The ranks of all n rows: each one's normal score and bin, and each bin's rate for each column.
    cdef const double[::1] scores
    cdef const int32_t[::1] bins
    cdef double[:, ::1] rates

    # (n,) each: a row's original number given its new one, and the reverse. Frozen rows come last.
    cdef int32_t[::1] full_rows, new_rows
    cdef int32_t[:, ::1] full_order
    # (d, m) each, by rank: the row, the value, and the value's rank among all n rows.
    cdef int32_t[:, ::1] order, ascending, full_ranks
    cdef double[::1] means

    # The columns that move in this step, and each column's place in that list, or else -1. The
    # arrays below that are marked k have a row for each of those.
    cdef int32_t[::1] moving, place
    cdef Py_ssize_t k
    cdef int32_t[:, ::1] trial_order  # (k, m)

    # The linearisation: S, and as the right factors of products, inv(S) and X about its means.
    cdef double[:, ::1] covariance
    cdef float[:, ::1] inverse, centred
    cdef double inverse_unit, centred_unit
    cdef double[:, ::1] matrix  # (k, d): R / 2, then A, and then the new residuals
    cdef float[:, ::1] left, product  # (k, d): `matrix` as a left factor, and times inv(S)
    cdef float[:, ::1] change  # (k, m): A X
    cdef double[:, ::1] new_gram  # (k, d)
    cdef double change_unit
    cdef double[::1] scratch

    def __init__(
        self, x, scale, gram, residual, weights, full_order, const uint8_t[::1] frozen, held, grid,
        services,
    ):
        self.x, self.scale, self.gram, self.residual = x, scale, gram, residual
        self.weights, self.full_order, self.held = weights, full_order, held
        self.scores, self.bins, self.services = grid.scores, grid.bins, services
        self.step_length = 1.0
        cdef Py_ssize_t d = self.x.shape[0], n = self.x.shape[1]
        cdef int32_t[:, ::1] by_row = np.empty((2, n), np.int32)
        self.full_rows, self.new_rows = by_row[0], by_row[1]
        cdef Py_ssize_t m = self._number_rows(frozen)
        self.d, self.m = d, m

        cdef int32_t[:, :, ::1] by_rank = np.empty((4, d, m), np.int32)
        self.order, self.ascending = by_rank[0], by_rank[1]
        self.full_ranks, self.trial_order = by_rank[2], by_rank[3]
        cdef double[:, :, ::1] by_pair = np.empty((3, d, d))
        self.covariance, self.matrix, self.new_gram = by_pair[0], by_pair[1], by_pair[2]
        cdef float[:, :, ::1] factors = np.empty((3, d, d), np.float32)
        self.inverse, self.left, self.product = factors[0], factors[1], factors[2]
        factors = np.empty((2, d, m), np.float32)
        self.centred, self.change = factors[0], factors[1]
        cdef int32_t[:, ::1] by_column = np.empty((2, d), np.int32)
        self.moving, self.place = by_column[0], by_column[1]
        self.means = np.empty(d)
        self.scratch = np.empty(max(d, m))
        self.rates = np.empty((d, len(grid.bin_probabilities)))

        self._tabulate_rates(grid.low_ranks, grid.high_ranks, grid.bin_probabilities)
        services.each_block(self._set_frozen_rows_aside, d, n)
        self._subtract_frozen_rows()

    def step(self, double tol):
        """Try a step, and keep it if it gains. Return the fraction of the squared residual left.

        That is the fraction in the columns that moved. Some residual must be larger than `tol`.
        """
        # With so few rows the covariance is ill-conditioned, and changes much from step to step.
        cdef bint has_few_rows = self.m <= 2 * self.d
        if self.steps < STEPS_WITH_NEW_INVERSE or has_few_rows:
            self._linearise()
        self.steps += 1
        self._choose_moving_columns(tol)
        self._find_change()
        self.services.each_block(self._rank_again, self.k, self.m)

        self._find_new_gram(0, self.m)
        cdef double fraction_left, fraction_removed
        self._measure_step(&fraction_left, &fraction_removed)
        if not has_few_rows:
            fraction_removed = max(fraction_removed, MIN_FRACTION_REMOVED)
            self.step_length *= min(OVERSHOOT / fraction_removed, MAX_STEP_GROWTH)
        if fraction_left < 1.0:
            self._keep_step()
        else:
            self._undo_step()
            self.step_length /= 2
        self.max_residual = self._largest_residual()
        return fraction_left

    def write_order(self):
        """Overwrite these rows' places in `full_order`."""
        cdef Py_ssize_t column, rank
        cdef int32_t row
        with nogil:
            for column in range(self.d):
                for rank in range(self.m):
                    row = self.full_rows[self.order[column, rank]]
                    self.full_order[column, self.full_ranks[column, rank]] = row

    # Setting up

    cdef Py_ssize_t _number_rows(self, const uint8_t[::1] frozen) noexcept nogil:
        """Number the rows anew, with the frozen ones last. Return how many are not frozen."""
        cdef Py_ssize_t row, m = 0, first_frozen = frozen.shape[0]
        for row in range(frozen.shape[0]):
            if frozen[row]:
                first_frozen -= 1
                self.new_rows[row] = <int32_t>first_frozen
            else:
                self.new_rows[row] = <int32_t>m
                m += 1
            self.full_rows[self.new_rows[row]] = <int32_t>row
        return m

    def _set_frozen_rows_aside(self, columns):
        """Give a slice of the columns the new row numbers, and list the m rows by rank."""
        cdef Py_ssize_t column, start = columns.start, stop = columns.stop
        cdef double[::1] old = np.empty(self.x.shape[1])
        with nogil:
            for column in range(start, stop):
                self._renumber_column(column, &old[0])

    cdef void _renumber_column(self, Py_ssize_t column, double *old) noexcept nogil:
        cdef Py_ssize_t row, rank = 0, taken = 0, m = self.m, n = self.x.shape[1]
        cdef double *x = &self.x[column, 0]
        cdef const int32_t *full_order = &self.full_order[column, 0]
        cdef const int32_t *new_rows = &self.new_rows[0]
        cdef int32_t *order = &self.order[column, 0]
        cdef int32_t *full_ranks = &self.full_ranks[column, 0]
        cdef int32_t *ascending = &self.ascending[column, 0]
        cdef int64_t total = 0
        memcpy(old, x, n * sizeof(double))
        for row in range(n):
            x[new_rows[row]] = old[row]
        while taken < m:
            # A frozen row is written too, and then overwritten. That saves a branch which could not
            # be predicted.
            row = new_rows[full_order[rank]]
            order[taken], full_ranks[taken] = <int32_t>row, <int32_t>rank
            taken += row < m
            rank += 1
        for rank in range(m):
            ascending[rank] = <int32_t>x[order[rank]]
            total += ascending[rank]
        self.means[column] = <double>total / m

    cdef _subtract_frozen_rows(self):
        """Take their part off `gram`."""
        cdef Py_ssize_t i, j
        for i in range(self.d):
            self.moving[i] = <int32_t>i
        self.k = self.d
        self._find_new_gram(self.m, self.x.shape[1])
        for i in range(self.d):
            for j in range(self.d):
                self.gram[i, j] -= self.new_gram[i, j]

    cdef void _tabulate_rates(
        self, const int32_t[::1] low, const int32_t[::1] high, const double[::1] probabilities
    ) noexcept nogil:
        """Find, for each column and bin, how far a score moves for a change of 1 in the value.

        That is 1 / slope, where the slope is that of the value against the score, but for two
        limits. Where values lie far apart it is exactly so, and no value moves far. Elsewhere it is
        capped, and it falls where the column is flat: large moves there would change the copula and
        achieve little. The result is scaled so that the values do move by 1 on average.
        """
        cdef Py_ssize_t column, i, count = probabilities.shape[0]
        cdef double slope, mean_slope, mean_square, steep, mean_move
        cdef double *rates
        for column in range(self.d):
            rates = &self.rates[column, 0]
            mean_slope = mean_square = mean_move = 0.0
            for i in range(count):
                slope = (
                    self.x[column, self.full_order[column, high[i]]]
                    - self.x[column, self.full_order[column, low[i]]]
                ) / (self.scores[high[i]] - self.scores[low[i]])
                mean_slope += probabilities[i] * slope
                mean_square += probabilities[i] * slope * slope
                rates[i] = slope  # for now
            mean_slope = max(mean_slope, MIN_MEAN_SLOPE)
            # The cap is 1 / steep. That is the mean slope, unless the slope's coefficient of
            # variation is over 1, as in a very skewed column. Then it rises with the mean square.
            steep = max(mean_square / mean_slope / 2, mean_slope)
            for i in range(count):
                slope = rates[i]
                rates[i] = min(slope / mean_slope, 1.0) / max(slope, steep)
                mean_move += probabilities[i] * rates[i] * slope
            for i in range(count):
                rates[i] /= max(mean_move, MIN_MEAN_SLOPE)

    # The direction of a step

    cdef _linearise(self):
        """Set `centred`, `covariance` and `inverse` from the sample as it is now."""
        cdef Py_ssize_t i, j, d = self.d, m = self.m
        cdef double gram_unit = 1.0 / (self.scale * self.scale)
        with nogil:
            self.centred_unit = round_right_factor(
                &self.x[0, 0], d, m, self.x.shape[1], &self.means[0], &self.scratch[0],
                &self.centred[0, 0],
            )
            for i in range(d):
                for j in range(d):
                    self.covariance[i, j] = gram_unit * (
                        self.gram[i, j] - m * (self.means[i] * self.means[j])
                    )
        if m > d:
            self._invert_covariance()
        else:
            # The covariance has rank about m and trace d, so its eigenvalues are about d / m. This
            # makes a step one of gradient descent.
            self.matrix[:, :] = 0.0
            for i in range(d):
                self.matrix[i, i] = <double>m / d
        # It is symmetric, so it rounds alike as either factor.
        self.inverse_unit = round_left_factor(&self.matrix[0, 0], d, d, &self.inverse[0, 0])

    cdef _invert_covariance(self):
        """Write its inverse to `matrix`, damped more as the rows come down to the columns."""
        cdef Py_ssize_t i, j, d = self.d
        cdef double ratio = <double>d / self.m
        damped_array = np.empty((d, d))
        cdef double[:, ::1] damped = damped_array
        memcpy(&damped[0, 0], &self.covariance[0, 0], d * d * sizeof(double))
        for i in range(d):
            # The fourth power is negligible with a few rows for each column, and is 1 when m = d,
            # where the covariance becomes singular.
            damped[i, i] += MIN_DAMPING + (ratio * ratio) * (ratio * ratio)
        cdef const double[:, ::1] upper = self.services.invert(damped_array)
        with nogil:
            for i in range(d):
                for j in range(i, d):
                    self.matrix[i, j] = self.matrix[j, i] = upper[i, j]

    cdef void _choose_moving_columns(self, double tol) noexcept nogil:
        """Choose the columns that move: all that are not held, unless under half of them will do.

        The last steps have only a few residuals to remove, and one column of each such pair is
        enough. It is the one with the larger sum of squares.
        """
        cdef Py_ssize_t i, j, chosen, needed = 0, d = self.d
        for i in range(d):
            self.place[i] = -1
            self.scratch[i] = 0.0
            if not self.held[i]:
                self.scratch[i] = dot(&self.residual[i, 0], &self.residual[i, 0], d)
        for i in range(d):
            for j in range(i):
                if self.place[i] >= 0 or 2 * needed >= d:
                    break
                if fabs(self.residual[i, j]) > tol and self.place[j] < 0:
                    chosen = i if self.scratch[i] >= self.scratch[j] else j
                    self.place[chosen] = 0
                    needed += 1
        self.k = 0
        for i in range(d):
            if self.place[i] >= 0 or (2 * needed >= d and not self.held[i]):
                self.place[i] = <int32_t>self.k
                self.moving[self.k] = <int32_t>i
                self.k += 1

    cdef _find_change(self):
        """Write A X to `change`, for the moving columns."""
        cdef Py_ssize_t i, j, column, d = self.d, k = self.k
        cdef double unit, variance
        cdef float[:, ::1] left = self.left[:k], product = self.product[:k]
        with nogil:
            for i in range(k):
                column = self.moving[i]
                for j in range(d):
                    # Two columns that both move share their residual.
                    self.matrix[i, j] = self.residual[column, j] * (
                        0.5 if self.place[j] >= 0 else 1.0
                    )
            unit = round_left_factor(&self.matrix[0, 0], k, d, &left[0, 0])
        self._multiply(left, self.inverse, product)
        with nogil:
            unit *= -self.step_length * self.inverse_unit
            for i in range(k):
                column = self.moving[i]
                for j in range(d):
                    self.matrix[i, j] = product[i, j] * unit
                # Ranking again would undo any move of a column along itself, so that part is
                # projected out. Like the inverse, the covariance is that of the last linearisation.
                variance = max(self.covariance[column, column], MIN_VARIANCE)
                self.matrix[i, column] -= (
                    dot(&self.matrix[i, 0], &self.covariance[column, 0], d) / variance
                )
            unit = round_left_factor(&self.matrix[0, 0], k, d, &left[0, 0])
        self._multiply(left, self.centred, self.change[:k])
        self.change_unit = unit * self.centred_unit

    cdef _multiply(self, float[:, ::1] left, float[:, ::1] right, float[:, ::1] out):
        cdef Py_ssize_t i, j, width = right.shape[1]
        if left.shape[0] * left.shape[1] * width > SMALL_PRODUCT:
            self.services.multiply(np.asarray(left), np.asarray(right), np.asarray(out))
            return
        for i in range(left.shape[0]):
            memset(&out[i, 0], 0, width * sizeof(float))
            for j in range(left.shape[1]):
                add_multiple(&out[i, 0], left[i, j], &right[j, 0], width)

    # Taking a step

    def _rank_again(self, places):
        """Give a slice of the moving columns the ranks of their moved scores, in `x`."""
        cdef Py_ssize_t start = places.start, stop = places.stop, i
        keys_array = np.empty((stop - start, self.m), np.int64)
        cdef int64_t[:, ::1] keys = keys_array
        with nogil:
            for i in range(start, stop):
                self._write_sort_keys(i, &keys[i - start, 0])
        keys_array.sort()
        with nogil:
            for i in range(start, stop):
                unpack_rows(&keys[i - start, 0], self.m, KEY_ROWS - 1, &self.trial_order[i, 0])
        if self.services.restore_slices is not None:
            columns = np.asarray(self.moving)[places]
            self.services.restore_slices(
                np.asarray(self.trial_order)[places], np.asarray(self.order)[columns],
                np.asarray(self.full_ranks)[columns], np.asarray(self.full_rows),
            )
        with nogil:
            for i in range(start, stop):
                self._place_values(self.moving[i], &self.trial_order[i, 0])

    cdef void _write_sort_keys(self, Py_ssize_t i, int64_t *keys) noexcept nogil:
        """Write a key for each row of moving column i, which sorts as its moved score does."""
        cdef Py_ssize_t column = self.moving[i], rank, full_rank, row
        # Local copies can stay in registers.
        cdef const int32_t *order = &self.order[column, 0]
        cdef const int32_t *full_ranks = &self.full_ranks[column, 0]
        cdef const int32_t *bins = &self.bins[0]
        cdef const double *scores = &self.scores[0]
        cdef const double *rates = &self.rates[column, 0]
        cdef const float *change = &self.change[i, 0]
        cdef double score, move, unit = self.change_unit, limit = MAX_SCORE_STEP
        for rank in range(self.m):
            row, full_rank = order[rank], full_ranks[rank]
            move = rates[bins[full_rank]] * unit * change[row]
            score = scores[full_rank] + max(min(move, limit), -limit)
            keys[rank] = <int64_t>(score * KEYS_PER_SCORE) * KEY_ROWS + row

    cdef void _place_values(self, Py_ssize_t column, const int32_t *order) noexcept nogil:
        cdef double *x = &self.x[column, 0]
        cdef const int32_t *ascending = &self.ascending[column, 0]
        cdef Py_ssize_t rank
        for rank in range(self.m):
            x[order[rank]] = ascending[rank]

    # Judging a step

    cdef _find_new_gram(self, Py_ssize_t start, Py_ssize_t stop):
        """Write to `new_gram` the moving columns' products with all, in the rows [start, stop)."""
        cdef Py_ssize_t i, j, d = self.d, k = self.k
        if k * d * (stop - start) <= SMALL_PRODUCT:
            for i in range(k):
                for j in range(d):
                    self.new_gram[i, j] = dot(
                        &self.x[self.moving[i], 0] + start, &self.x[j, 0] + start, stop - start
                    )
            return
        x, out = np.asarray(self.x)[:, start:stop], np.asarray(self.new_gram)
        if 2 * k < d:
            self.services.multiply(x[np.asarray(self.moving[:k])], x.T, out[:k])
            return
        # BLAS makes a symmetric product in half the time.
        self.services.multiply(x, x.T, out)
        for i in range(k):
            if self.moving[i] != i:
                memcpy(&self.new_gram[i, 0], &self.new_gram[self.moving[i], 0], d * sizeof(double))

    cdef void _write_new_residuals(self, Py_ssize_t i, double *out) noexcept nogil:
        """Write the residuals that moving column i has after the step."""
        cdef Py_ssize_t j, column = self.moving[i]
        cdef double change, gram_unit = 1.0 / (self.scale * self.scale)
        for j in range(self.d):
            change = (self.new_gram[i, j] - self.gram[column, j]) * gram_unit
            out[j] = self.residual[column, j] + change * (self.weights[column, j] > 0.0)

    cdef void _measure_step(self, double *fraction_left, double *fraction_removed) noexcept nogil:
        """Compare the moving columns' new residuals with their old ones.

        `fraction_left` is the ratio of their sums of squares. `fraction_removed` is how much of
        the old residuals is gone, whatever else the step has added.
        """
        cdef Py_ssize_t i, d = self.d
        cdef double old_squares = 0.0, new_squares = 0.0, products = 0.0
        cdef double *new
        cdef const double *old
        for i in range(self.k):
            old, new = &self.residual[self.moving[i], 0], &self.matrix[i, 0]
            self._write_new_residuals(i, new)
            old_squares += dot(old, old, d)
            new_squares += dot(new, new, d)
            products += dot(new, old, d)
        if self.steps == 1 and new_squares > old_squares / 2:
            new_squares -= self._squares_from_shrinkage()
        fraction_left[0] = new_squares / old_squares
        fraction_removed[0] = 1.0 - products / old_squares

    cdef double _squares_from_shrinkage(self) noexcept nogil:
        """Return the part of the new residuals' squares that is a shrinkage of all correlations.

        The first step adds up to d / m to each column's variance, and ranking again scales that
        away. With many strong correlations the loss can outweigh the step's gain, but the next
        step restores it, so it is not held against this one.
        """
        cdef Py_ssize_t i, j
        cdef double covariance, products = 0.0, squares = MIN_VARIANCE
        for i in range(self.k):
            for j in range(self.d):
                if self.weights[self.moving[i], j] > 0.0:
                    covariance = self.covariance[self.moving[i], j]
                    products += covariance * self.matrix[i, j]
                    squares += covariance * covariance
        cdef double shrinkage = min(max(-products / squares, 0.0), <double>self.d / self.m)
        return -shrinkage * (2.0 * products + shrinkage * squares)

    cdef void _keep_step(self) noexcept nogil:
        cdef Py_ssize_t i, j, column, d = self.d
        for i in range(self.k):
            column = self.moving[i]
            memcpy(&self.order[column, 0], &self.trial_order[i, 0], self.m * sizeof(int32_t))
            memcpy(&self.residual[column, 0], &self.matrix[i, 0], d * sizeof(double))
            memcpy(&self.gram[column, 0], &self.new_gram[i, 0], d * sizeof(double))
        # The other columns' rows follow by symmetry.
        for j in range(self.d):
            if self.place[j] < 0:
                for i in range(self.k):
                    column = self.moving[i]
                    self.residual[j, column] = self.residual[column, j]
                    self.gram[j, column] = self.gram[column, j]

    cdef void _undo_step(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.k):
            self._place_values(self.moving[i], &self.order[self.moving[i], 0])

    cdef double _largest_residual(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double largest = 0.0
        for i in range(self.d):
            for j in range(i):
                largest = max(largest, fabs(self.residual[i, j]))
        return largest
