"""Move each column's outermost scores to given targets, and the rest of their rows along with them.

The scores are a sample from a Gaussian or t copula. When a row's score in column j moves from `old`
to `target`, its score in column k moves by `slopes[k, j] * (target - old)`. That leaves the row's
deviation from the regression on column j as it was. Under a t copula the deviation is also
rescaled, since its variance is proportional to `df + score**2`.

The columns take their turns in order. Scores are stored by column, so updating a whole row at once
would miss the cache for every score. Instead a move is recorded, and the other columns apply it
when they are in the cache: a later column just before its turn, in `match`, and an earlier one in
`apply_later_moves`. The result is the same.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from lhsx._kernels._common cimport choose_instructions


cdef extern from "quantiles.h" nogil:
    int64_t count_between(const double *p, Py_ssize_t count, double low, double high)

choose_instructions()

cdef enum:
    # The scores that are tested together for whether any is an outer one. It affects only speed.
    BLOCK = 32

# A row and its score before the move. The row is a double, so that NumPy can allocate an array of
# these as pairs of doubles.
ctypedef struct Move:
    double score
    double row


@cython.final
cdef class TailMatcher:
    """The scores, and the record of their moves.

    Call `match` on all the columns in ascending order, and then `apply_later_moves` on all of them.
    Both take a range of columns, so that the caller can work in chunks.

    Parameters
    ----------
    scores : (d, n), in/out
    slopes : (d, d), in
        The regression slopes of the columns on each other, which are the scores' correlations.
    targets : (d, 2, count), in
        For each column, the new scores of its lower tail and of its upper tail, outermost first.
    moves : (d, 2, count, 2), scratch
        One `Move` for each target.
    slices : int
        The number of slices, each of consecutive rows. It must divide both n and `count`.
    df : float
        The t copula's degrees of freedom, or infinity for a Gaussian copula.
    min_slope : float
        Under a Gaussian copula, a column ignores the moves of those on which its |slope| is less.
    """

    cdef double[:, ::1] scores
    cdef const double[:, ::1] slopes
    cdef const double[:, :, ::1] targets
    cdef double[:, :, :, ::1] moves
    cdef Py_ssize_t slices
    cdef double df
    cdef double min_slope

    def __init__(self, scores, slopes, targets, moves, slices, df, min_slope):
        self.scores = scores
        self.slopes = slopes
        self.targets = targets
        self.moves = moves
        self.slices = slices
        self.df = df
        self.min_slope = min_slope

    def match(self, Py_ssize_t start, Py_ssize_t stop):
        """Apply the earlier columns' moves to each column in [start, stop), and move its tails."""
        cdef Py_ssize_t column, side
        with nogil:
            for column in range(start, stop):
                self._apply_moves(column, 0, column)
                for side in range(2):
                    self._move_tail(column, side)

    def apply_later_moves(self, Py_ssize_t start, Py_ssize_t stop):
        """Apply the later columns' moves to each column in [start, stop)."""
        cdef Py_ssize_t column
        with nogil:
            for column in range(start, stop):
                self._apply_moves(column, column + 1, self.scores.shape[0])

    cdef void _apply_moves(
        self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """Apply to `column` the recorded moves of the columns in [start, stop)."""
        cdef double *scores = &self.scores[column, 0]
        cdef const double *targets
        cdef const Move *moves
        cdef Py_ssize_t other, k, row
        cdef Py_ssize_t count = 2 * self.targets.shape[2]  # in both tails
        cdef double slope, old, sd_ratio, df = self.df
        for other in range(start, stop):
            slope = self.slopes[column, other]
            targets = &self.targets[other, 0, 0]
            moves = <Move *>&self.moves[other, 0, 0, 0]
            if df < INFINITY:
                for k in range(count):
                    row = <Py_ssize_t>moves[k].row
                    old = moves[k].score
                    sd_ratio = sqrt((df + targets[k] * targets[k]) / (df + old * old))
                    scores[row] = slope * targets[k] + (scores[row] - slope * old) * sd_ratio
            elif fabs(slope) >= self.min_slope:
                for k in range(count):
                    row = <Py_ssize_t>moves[k].row
                    scores[row] += slope * (targets[k] - moves[k].score)

    cdef void _move_tail(self, Py_ssize_t column, Py_ssize_t side) noexcept nogil:
        """Give the outermost rows their targets, and record the moves. Side 0 is the lower tail.

        With slices, the k-th run of `slices` targets goes to the k-th outermost row of each slice.
        """
        cdef double *scores = &self.scores[column, 0]
        cdef Move *moves = <Move *>&self.moves[column, side, 0, 0]
        cdef Py_ssize_t count = self.targets.shape[2], slices = self.slices, k
        cdef Py_ssize_t slice_rows = self.scores.shape[1] // slices
        cdef Py_ssize_t count_per_slice = count // slices
        cdef double sign = -1.0 if side else 1.0  # the upper tail is the lower tail of -scores
        for k in range(slices):
            _select_lowest(
                scores, sign, k * slice_rows, (k + 1) * slice_rows, moves + k, count_per_slice,
                slices,
            )
        if slices > 1:
            for k in range(count_per_slice):
                qsort(moves + k * slices, slices, sizeof(Move), _compare_moves)
        for k in range(count):
            moves[k].score *= sign
            scores[<Py_ssize_t>moves[k].row] = self.targets[column, side, k]


cdef void _select_lowest(
    const double *scores, double sign, Py_ssize_t start, Py_ssize_t stop, Move *out,
    Py_ssize_t count, Py_ssize_t stride,
) noexcept nogil:
    """Write the `count` lowest of `sign * scores[start:stop]`, ascending, to `out[::stride]`.

    It is an insertion sort that keeps only the lowest, so most rows are passed over in blocks.
    """
    cdef Py_ssize_t row, k, size, kept = 0
    cdef double score, low, high, highest_kept = INFINITY
    while start < stop:
        size = min(<Py_ssize_t>BLOCK, stop - start)
        low = -INFINITY if sign > 0.0 else -highest_kept
        high = highest_kept if sign > 0.0 else INFINITY
        if kept < count or count_between(scores + start, size, low, high):
            for row in range(start, start + size):
                score = sign * scores[row]
                if score < highest_kept or kept < count:
                    kept = min(kept + 1, count)
                    k = kept - 1
                    while k and out[(k - 1) * stride].score > score:
                        out[k * stride] = out[(k - 1) * stride]
                        k -= 1
                    out[k * stride].score = score
                    out[k * stride].row = row
                    highest_kept = out[(kept - 1) * stride].score
        start += size


cdef int _compare_moves(const void *first, const void *second) noexcept nogil:
    """Order by score, and then by row, so that every C library's `qsort` gives the same result."""
    cdef const Move *a = <const Move *>first
    cdef const Move *b = <const Move *>second
    if a.score != b.score:
        return -1 if a.score < b.score else 1
    if a.row != b.row:
        return -1 if a.row < b.row else 1
    return 0
