"""Annealing of a design's space filling, by swaps between rows that are close in one column."""
cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from lhsx._kernels._common cimport (
    choose_instructions, next_below, next_bits, prefetch, scale_bits, sliced_partner,
)
from lhsx._kernels._criteria cimport (
    DISCREPANCY, MAXIMIN, MAXPRO, accepts, criterion_number, fill_pairs, reciprocals,
    rough_exponential, row_minimum, row_sum, single_factor, squared_excess,
)


cdef extern from "spread.h" nogil:
    double crowding_change(double *, double *, double *, Py_ssize_t, double, double, double)
    double discrepancy_change(double *, double *, double *, Py_ssize_t, double, double, double)
    double maxpro_change(double *, double *, double *, Py_ssize_t, double, double, double)
    void shift_distances(double *, double *, double *, Py_ssize_t, double, double)
    void discrepancy_apply(double *, double *, double *, Py_ssize_t, double, double, double)
    void maxpro_apply(double *, double *, double *, Py_ssize_t, double, double, double)

cdef enum:
    CACHED_ORDER = 300  # up to this n, the pair matrix can be assumed to be in the cache

choose_instructions()


@cython.final
cdef class SpreadSearch:
    """Minimises `score`, over the rows that are not frozen:

    maximin      minus the least squared distance;
    discrepancy  n^2 times the squared centred discrepancy, less n^2 (13/12)^d;
    maxpro       the sum over ordered pairs of the product of 1 / (20 gap^2).
    """

    cdef int criterion
    cdef double[:, ::1] x  # (d, n rounded up to a multiple of four), centred on zero
    cdef const double[::1] blur
    cdef double[:, ::1] pairs  # (n, the same width); or two rows, if pairs are not stored
    cdef bint stored
    cdef double[:, ::1] own  # (2, n): for the discrepancy, each row's two products
    cdef int32_t[:, ::1] order, best_order  # of the free rows, counted from the first of them
    cdef int32_t[:, ::1] rank
    cdef int32_t[::1] crowded  # the free rows that are worst off
    cdef Py_ssize_t block  # values are swapped only within runs of this many ranks
    cdef Py_ssize_t n, frozen, crowd, until_survey
    cdef uint64_t state
    cdef double neutral, temperature, spacing
    cdef readonly double score, best_score
    cdef Py_ssize_t slices
    cdef double emphasis  # for maximin, how much closer two rows of a slice count as; or a weight
    cdef double[:, ::1] z, residual  # with a target: the free rows, standardised, and the misses
    cdef const double[:, ::1] band  # the miss that each pair is allowed
    cdef bint targeted
    cdef public double softness  # the size of excess that is as unlikely as 1 / e

    def __init__(
        self, criterion, x, blur, pairs, own, order, best_order, rank, crowded, block, seed
    ):
        self.criterion, self.x, self.blur = criterion_number(criterion), x, blur
        self.pairs, self.own, self.crowded = pairs, own, crowded
        self.order, self.best_order, self.rank = order, best_order, rank
        self.n, self.block, self.state = self.own.shape[1], block, seed
        self.stored = self.pairs.shape[0] == self.n
        self.frozen = self.n - self.order.shape[1]
        self.neutral = 1e30 if self.criterion == MAXIMIN else 0.0
        self.best_score, self.slices = INFINITY, 1

    def keep_slices(self, Py_ssize_t slices, double emphasis):
        """Keep each slice Latin, and spread it too. This must come before `fill`."""
        self.slices, self.emphasis = slices, emphasis

    def keep_target(self, z, residual, band):
        """Hold the correlations near their target. Only an order within `band` counts as best."""
        self.z, self.residual, self.band, self.targeted = z, residual, band, True

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        """Work out these rows of the pair matrix. If it is stored, all are needed first."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                self._fill_row(i, &self.pairs[i, 0])

    def advance(
        self, Py_ssize_t tries, double window, double acceptance, double margin, double focus
    ):
        """Try swaps up to `window` ranks apart, at the heat that accepts that share of the uphill.

        For maximin, pairs repel up to `margin` beyond the mean distance to a nearest neighbour.
        The share `focus` of the tries goes to the rows that are worst off.
        """
        cdef Py_ssize_t _
        cdef uint64_t focused = <uint64_t>(focus * 65536)
        with nogil:
            for _ in range(tries):
                if self.until_survey == 0:
                    self._survey()
                self.until_survey -= 1
                self._try(window, acceptance, self.spacing * (1.0 + margin), focused)

    def survey(self):
        """Bring `score`, and the best order, up to date."""
        with nogil:
            self._survey()

    cdef inline double *_row(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        if self.stored:
            return &self.pairs[i, 0]
        self._fill_row(i, &self.pairs[slot, 0])
        return &self.pairs[slot, 0]

    cdef void _fill_row(self, Py_ssize_t i, double *row) noexcept nogil:
        cdef Py_ssize_t c, k, d = self.x.shape[0], width = self.x.shape[1]
        fill_pairs(self.criterion, row, &self.x[0, 0], width, d, i, &self.blur[0], 0, width)
        if self.criterion == MAXPRO:
            reciprocals(row, width)
        elif self.criterion == DISCREPANCY:
            self.own[0, i] = self.own[1, i] = 1.0
            for c in range(d):
                self.own[0, i] *= 1.0 + fabs(self.x[c, i])
                self.own[1, i] *= single_factor(self.x[c, i])
        if self.slices > 1:
            self._weigh_slice(i, row)
        row[i] = self.neutral
        for k in range(self.n, width):
            row[k] = self.neutral
        if i < self.frozen:
            for k in range(self.frozen):
                row[k] = self.neutral

    cdef void _weigh_slice(self, Py_ssize_t i, double *row) noexcept nogil:
        """The products then give the whole's score plus `emphasis` times the slices' mean."""
        cdef Py_ssize_t k, rows = self.n // self.slices
        cdef double factor = 1.0 + self.emphasis * self.slices
        for k in range(i - i % rows, i - i % rows + rows):
            if self.criterion == MAXIMIN:
                row[k] -= self.emphasis
            else:
                row[k] *= factor
        if self.criterion == DISCREPANCY:
            self.own[0, i] *= factor
            self.own[1, i] *= 1.0 + self.emphasis

    cdef bint _on_target(self) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(self.band.shape[0] if self.targeted else 0):
            for b in range(a):
                if fabs(self.residual[a, b]) > self.band[a, b]:
                    return False
        return True

    cdef double _excess_change(self, Py_ssize_t c, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double step = self.z[j, c] - self.z[i, c], total = 0.0, before, after
        cdef Py_ssize_t b
        for b in range(self.z.shape[1]):
            before = self.residual[c, b]
            after = before + step * (self.z[i, b] - self.z[j, b])
            total += (
                squared_excess(after, self.band[c, b]) - squared_excess(before, self.band[c, b])
            )
        return total

    cdef inline void _move_residual(self, Py_ssize_t c, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double step = self.z[j, c] - self.z[i, c]
        cdef Py_ssize_t b
        for b in range(self.z.shape[1]):
            self.residual[c, b] += step * (self.z[i, b] - self.z[j, b]) * (b != c)
            self.residual[b, c] = self.residual[c, b]
        self.z[i, c], self.z[j, c] = self.z[j, c], self.z[i, c]

    cdef void _survey(self) noexcept nogil:
        cdef Py_ssize_t i, width = self.pairs.shape[1], free = self.order.shape[1]
        cdef double total = 0.0, least = INFINITY, threshold
        if self.criterion == MAXIMIN:
            for i in range(self.frozen, self.n):
                self.own[0, i] = row_minimum(self._row(i, 0), width)
                total += self.own[0, i]
                least = min(least, self.own[0, i])
            self.score, self.spacing, self.crowd = -least, total / free, 0
            threshold = least + 0.25 * max(self.spacing - least, 0.0)
            for i in range(free):
                self.crowded[self.crowd] = <int32_t>i
                self.crowd += self.own[0, self.frozen + i] <= threshold
        else:
            for i in range(self.n):
                total += row_sum(self._row(i, 0), width)
                if self.criterion == DISCREPANCY:
                    total += self.own[0, i] - 2.0 * self.n * self.own[1, i]
            self.score = total
        if self.score < self.best_score and self._on_target():
            self.best_score = self.score
            memcpy(&self.best_order[0, 0], &self.order[0, 0], 4 * self.order.shape[0] * free)
        self.until_survey = self.n * (2 if self.criterion == MAXIMIN else 8)

    cdef inline void _try(
        self, double window, double acceptance, double cutoff, uint64_t focused
    ) noexcept nogil:
        cdef Py_ssize_t free = self.order.shape[1], c = next_below(&self.state, self.x.shape[0])
        cdef uint64_t pick = next_bits(&self.state), bits = next_bits(&self.state)
        cdef Py_ssize_t here = scale_bits(pick, free), there, i, j, low = 0
        cdef double *first
        cdef double *second
        cdef double change, kept, share = <int32_t>((bits >> 24) & 0xFFFFF) / 1048576.0
        if self.crowd and (pick & 0xFFFF) < focused:
            here = self.rank[c, self.crowded[scale_bits(pick, self.crowd)]]
        if self.block < free:
            low = here - here % self.block
        there = 1 + <Py_ssize_t>(share * share * window)
        there = here + (2 * <Py_ssize_t>(bits >> 63) - 1) * there
        if not low <= there < low + self.block:
            return
        if self.slices > 1:
            there = sliced_partner(&self.order[c, 0], free, self.slices, here, there)
        i, j = self.order[c, here], self.order[c, there]
        # The cheap test comes first. Two in a row still anneal to the product of their laws.
        if self.targeted and self._excess_change(c, i, j) > (
            self.softness * self.softness * rough_exponential(next_bits(&self.state))
        ):
            return
        i, j = self.frozen + i, self.frozen + j
        first, second = self._row(i, 0), self._row(j, 1)
        kept = first[j]
        first[j] = second[i] = self.neutral
        change = self._change(c, i, j, first, second, cutoff)
        if accepts(change, &self.temperature, acceptance, bits):
            if self.targeted:
                self._move_residual(c, i - self.frozen, j - self.frozen)
            if self.stored:
                self._update_pairs(c, i, j)
            self.x[c, i], self.x[c, j] = self.x[c, j], self.x[c, i]
            self.order[c, here], self.order[c, there] = self.order[c, there], self.order[c, here]
            self.rank[c, i - self.frozen], self.rank[c, j - self.frozen] = there, here
        first[j] = second[i] = kept

    cdef inline double _change(
        self, Py_ssize_t c, Py_ssize_t i, Py_ssize_t j, double *first, double *second, double cutoff
    ) noexcept nogil:
        cdef double *x = &self.x[c, 0]
        cdef Py_ssize_t width = self.pairs.shape[1]
        cdef double a = x[i], b = x[j]
        if self.criterion == MAXIMIN:
            return crowding_change(x, first, second, width, a, b, cutoff)
        if self.criterion == MAXPRO:
            return maxpro_change(x, first, second, width, a, b, self.blur[c])
        return (
            discrepancy_change(x, first, second, width, a, b, 0.0)
            + 0.5 * _exchange(self.own[0, i], self.own[0, j], 1.0 + fabs(b), 1.0 + fabs(a))
        ) - self.n * _exchange(self.own[1, i], self.own[1, j], single_factor(b), single_factor(a))

    cdef inline void _update_pairs(self, Py_ssize_t c, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double *x = &self.x[c, 0]
        cdef double *first = &self.pairs[i, 0]
        cdef double *second = &self.pairs[j, 0]
        cdef double *row = &self.pairs[0, 0]
        cdef Py_ssize_t k, width = self.pairs.shape[1]
        cdef double a = x[i], b = x[j], ratio
        if self.criterion == MAXIMIN:
            shift_distances(x, first, second, width, a, b)
        elif self.criterion == MAXPRO:
            maxpro_apply(x, first, second, width, a, b, self.blur[c])
        else:
            discrepancy_apply(x, first, second, width, a, b, 0.0)
            ratio = (1.0 + fabs(b)) / (1.0 + fabs(a))
            self.own[0, i], self.own[0, j] = self.own[0, i] * ratio, self.own[0, j] / ratio
            ratio = single_factor(b) / single_factor(a)
            self.own[1, i], self.own[1, j] = self.own[1, i] * ratio, self.own[1, j] / ratio
        for k in range(self.n):
            if width > CACHED_ORDER and k + 12 < self.n:
                prefetch(row + 12 * width + i)
                prefetch(row + 12 * width + j)
            row[i], row[j] = first[k], second[k]
            row += width


cdef inline double _exchange(double first, double second, double up, double down) noexcept nogil:
    """The change in first + second when they are multiplied by up / down and its reciprocal."""
    return (up - down) * (first * up - second * down) / (up * down)
