"""Conversions between a column's values, its ranks and its order.

`order[column, rank]` is the row that has that rank, so `order` is each column's argsort.
`ascending[column, rank]` is the value of that rank. Arrays have shape (d, n) unless a function says
otherwise.
"""
from libc.stdint cimport int32_t, int64_t, uint8_t

from lhsx._kernels._common cimport PREFETCH_DISTANCE, choose_instructions, prefetch
from lhsx._kernels._fixed_point cimport ROUNDING_OFFSET


cdef extern from "tagging.h" nogil:
    void pack_keys(int64_t *keys, Py_ssize_t count, int64_t row_mask)
    void unpack_rows(const int64_t *keys, Py_ssize_t count, int64_t row_mask, int32_t *rows)
    int64_t count_ties(const double *ascending, Py_ssize_t count)

choose_instructions()


def pack_sort_keys(int64_t[:, ::1] keys):
    """Turn `keys` (in/out), an integer view of doubles, into sort keys that end in their row.

    Calling this, sorting the keys and calling `unpack_order` is an argsort, several times faster
    than NumPy's. The row number replaces a double's last log2(n) bits. So no two keys are equal,
    and doubles that differ only in those bits are ordered by row.
    """
    cdef Py_ssize_t column, n = keys.shape[1]
    cdef int64_t row_mask = _row_mask(n)
    with nogil:
        for column in range(keys.shape[0]):
            pack_keys(&keys[column, 0], n, row_mask)


def unpack_order(const int64_t[:, ::1] keys, int32_t[:, ::1] order):
    """Write to `order` the row numbers that `pack_sort_keys` put in the `keys` (in)."""
    cdef Py_ssize_t column, n = keys.shape[1]
    cdef int64_t row_mask = _row_mask(n)
    with nogil:
        for column in range(keys.shape[0]):
            unpack_rows(&keys[column, 0], n, row_mask, &order[column, 0])


cdef inline int64_t _row_mask(Py_ssize_t n) noexcept nogil:
    """Return a mask of the fewest low bits that can hold n - 1."""
    cdef int64_t mask = 0
    while mask < n - 1:
        mask = 2 * mask + 1
    return mask


cdef enum:
    # A column of up to this many values (256 KiB) stays in the cache, and is not prefetched.
    CACHED_VALUES = 32768


def scatter(const double[:, ::1] ascending, const int32_t[:, ::1] order, double[:, ::1] out):
    """Write each value of `ascending` (in) to the row of `out` that `order` (in) gives its rank."""
    cdef Py_ssize_t column, rank, n = ascending.shape[1]
    cdef Py_ssize_t prefetched = n - PREFETCH_DISTANCE if n > CACHED_VALUES else 0
    with nogil:
        for column in range(ascending.shape[0]):
            for rank in range(n):
                if rank < prefetched:
                    prefetch(&out[column, order[column, rank + PREFETCH_DISTANCE]])
                out[column, order[column, rank]] = ascending[column, rank]


def scatter_standardised(
    const double[:, ::1] ascending, const int32_t[:, ::1] order, const double[::1] centre,
    const double[::1] scale, double[:, :] out, double integer_scale,
):
    """Write `(ascending - centre) * scale` to `out`, in the rows that `scatter` would.

    `centre` and `scale` have shape (d,). Only `out` is written, and it may have any strides. Unless
    `integer_scale` is 0, the values are then multiplied by it and rounded.
    """
    cdef Py_ssize_t column, rank, n = ascending.shape[1]
    cdef Py_ssize_t extent = n * (out.strides[1] // <Py_ssize_t>sizeof(double))
    cdef Py_ssize_t prefetched = n - PREFETCH_DISTANCE if extent > CACHED_VALUES else 0
    cdef double value, factor = integer_scale or 1.0
    cdef double offset = ROUNDING_OFFSET if integer_scale else 0.0
    with nogil:
        for column in range(ascending.shape[0]):
            for rank in range(n):
                if rank < prefetched:
                    prefetch(&out[column, order[column, rank + PREFETCH_DISTANCE]])
                value = (ascending[column, rank] - centre[column]) * scale[column]
                out[column, order[column, rank]] = (value * factor + offset) - offset


def copy_by_rows(const double[:, ::1] columns, double[:, :] out):
    """Copy a few `columns` (in) to `out`, which is stored by rows. NumPy takes twice as long."""
    cdef Py_ssize_t column, row, n = columns.shape[1]
    with nogil:
        for row in range(n):
            if row < n - PREFETCH_DISTANCE:
                prefetch(&out[0, row + PREFETCH_DISTANCE])
            for column in range(columns.shape[0]):
                out[column, row] = columns[column, row]


def midranks(const double[:, ::1] ascending, double[:, ::1] out):
    """Write to `out` the ranks of `ascending` (in), from 0. Tied values get the mean of theirs."""
    cdef Py_ssize_t column, rank, start, stop, n = ascending.shape[1]
    with nogil:
        for column in range(ascending.shape[0]):
            start = 0
            while start < n:
                stop = start + 1
                while stop < n and ascending[column, stop] == ascending[column, start]:
                    stop += 1
                for rank in range(start, stop):
                    out[column, rank] = 0.5 * (start + stop - 1)
                start = stop


def find_ties(const double[:, ::1] ascending, uint8_t[::1] out):
    """Write to `out` whether each column of `ascending` (in) has a repeated value."""
    cdef Py_ssize_t column
    with nogil:
        for column in range(ascending.shape[0]):
            out[column] = count_ties(&ascending[column, 0], ascending.shape[1]) > 0
