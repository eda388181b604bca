"""Rank rearrangement. An `order` lists a column's rows from its smallest value to its largest."""
from libc.stdint cimport int32_t, int64_t

from lhsx._kernels._common cimport prefetch


def tag_rows(int64_t[:, ::1] keys):
    """Turn the bits of doubles into integers that sort alike and end in their row number.

    Sorting these is several times faster than an argsort, and no two are equal.
    """
    cdef Py_ssize_t c, i
    cdef int64_t key, mask = _row_mask(keys.shape[1])
    with nogil:
        for c in range(keys.shape[0]):
            for i in range(keys.shape[1]):
                key = keys[c, i]
                key = key ^ 0x7FFFFFFFFFFFFFFFLL if key < 0 else key
                keys[c, i] = (key & ~mask) | i


def read_rows(const int64_t[:, ::1] keys, int32_t[:, ::1] order):
    """The row numbers that `tag_rows` put in the keys."""
    cdef Py_ssize_t c, k
    cdef int64_t mask = _row_mask(keys.shape[1])
    with nogil:
        for c in range(keys.shape[0]):
            for k in range(keys.shape[1]):
                order[c, k] = <int32_t>(keys[c, k] & mask)


def scatter(const double[:, ::1] ascending, const int32_t[:, ::1] order, double[:, ::1] out):
    """out[c, order[c, k]] = ascending[c, k]."""
    cdef Py_ssize_t c, k, n = ascending.shape[1]
    with nogil:
        for c in range(ascending.shape[0]):
            for k in range(n):
                prefetch(&out[c, order[c, min(k + 32, n - 1)]])
                out[c, order[c, k]] = ascending[c, k]


def scatter_standardised(
    const double[:, ::1] ascending, const int32_t[:, ::1] order, const double[::1] centre,
    const double[::1] scale, double[:, :] out,
):
    """As `scatter`, of `(ascending - centre) * scale`, into an array of any strides."""
    cdef Py_ssize_t c, k, n = ascending.shape[1]
    with nogil:
        for c in range(ascending.shape[0]):
            for k in range(n):
                prefetch(&out[c, order[c, min(k + 32, n - 1)]])
                out[c, order[c, k]] = (ascending[c, k] - centre[c]) * scale[c]


def midranks(const double[:, ::1] ascending, double[:, ::1] out):
    """Ranks from 0, with tied values sharing the mean of theirs."""
    cdef Py_ssize_t c, k, start, stop, n = ascending.shape[1]
    with nogil:
        for c in range(ascending.shape[0]):
            start = 0
            while start < n:
                stop = start + 1
                while stop < n and ascending[c, stop] == ascending[c, start]:
                    stop += 1
                for k in range(start, stop):
                    out[c, k] = 0.5 * (start + stop - 1)
                start = stop


cdef inline int64_t _row_mask(Py_ssize_t n) noexcept nogil:
    cdef int64_t mask = 0
    while mask < n - 1:
        mask = 2 * mask + 1
    return mask
