"""Swaps in one column x that move its mixed moments, mean(x^k f), towards their targets.

The features f are the monomials of the other columns, listed by rising degree. Swapping the values
a and b of rows i and j adds (b^k - a^k) (f[i] - f[j]) / n to each moment.
"""
cimport cython
from libc.stdint cimport int32_t, uint64_t

from lhsx._kernels._common cimport choose_instructions, next_below, next_bits, next_unit
from lhsx._kernels._swap_terms cimport add_difference, swap_change, swap_terms

choose_instructions()


@cython.final
cdef class MomentSearch:
    cdef double[:, ::1] z  # (n, d), with mean 0 and variance 1
    cdef const int32_t[::1] parent, factor  # a feature is an earlier one, or 1, times a variable
    cdef const Py_ssize_t[::1] width  # how many features go with x, x^2, ...: multiples of four
    cdef const double[:, ::1] weight  # (powers, features)
    cdef double[:, ::1] residual  # likewise
    cdef double[:, ::1] features  # for the rows at hand, after which comes one row of zeros
    cdef uint64_t state

    def __init__(self, z, parent, factor, width, weight, residual, features, seed):
        self.z, self.parent, self.factor, self.width = z, parent, factor, width
        self.weight, self.residual, self.features, self.state = weight, residual, features, seed

    def add_moments(self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop):
        """Add these rows' parts of the column's mixed moments to `residual`."""
        cdef Py_ssize_t i, k
        cdef double power
        cdef double *zeros = &self.features[self.features.shape[0] - 1, 0]
        with nogil:
            for i in range(start, stop):
                self._expand(column, i, 0)
                power = 1.0 / self.z.shape[0]
                for k in range(self.width.shape[0]):
                    power *= self.z[i, column]
                    add_difference(
                        &self.residual[k, 0], power, &self.features[0, 0], zeros, self.width[k]
                    )

    def improve(self, Py_ssize_t column, int32_t[:] rows, int32_t[::1] slots, Py_ssize_t tries):
        """Try swaps among `rows`, which are kept in ascending order of the column.

        `slots` starts as 0, 1, ...
        """
        cdef Py_ssize_t count = rows.shape[0], here, there, _
        cdef double share
        with nogil:
            for here in range(count):
                self._expand(column, rows[here], here)
            for _ in range(tries):
                here, share = next_below(&self.state, count), next_unit(&self.state)
                there = 1 + <Py_ssize_t>(share * share * share * count * 0.5)
                there = here + there if next_bits(&self.state) & 1 else here - there
                if 0 <= there < count and self._swap_if_better(
                    &self.z[rows[here], column], &self.z[rows[there], column],
                    &self.features[slots[here], 0], &self.features[slots[there], 0],
                ):
                    rows[here], rows[there] = rows[there], rows[here]
                    slots[here], slots[there] = slots[there], slots[here]

    cdef void _expand(self, Py_ssize_t column, Py_ssize_t row, Py_ssize_t slot) noexcept nogil:
        cdef double *out = &self.features[slot, 0]
        cdef Py_ssize_t f, other
        for f in range(self.parent.shape[0]):
            other = self.factor[f] + (self.factor[f] >= column)
            out[f] = self.z[row, other] * (1.0 if self.parent[f] < 0 else out[self.parent[f]])

    cdef inline bint _swap_if_better(
        self, double *a, double *b, const double *first, const double *second
    ) noexcept nogil:
        cdef double[3] steps
        cdef double[2] terms
        cdef double change = 0.0, old = 1.0 / self.z.shape[0], new = old
        cdef Py_ssize_t k
        if a[0] == b[0]:
            return False
        for k in range(self.width.shape[0]):
            old, new = old * a[0], new * b[0]
            steps[k] = new - old
            swap_terms(
                first, second, &self.weight[k, 0], &self.residual[k, 0], self.width[k], terms
            )
            change += swap_change(steps[k], terms[0], terms[1])
        if change >= 0.0:
            return False
        for k in range(self.width.shape[0]):
            add_difference(&self.residual[k, 0], steps[k], first, second, self.width[k])
        a[0], b[0] = b[0], a[0]
        return True
