# What the two space-filling searches share: a row's pairs, and the rule that accepts a swap.
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

ctypedef Py_ssize_t Size

cdef extern from "spread.h" nogil:
    double rough_exponential(uint64_t bits)
    void distance_row(double *, const double *, Size, Size, Size, const double *, Size, Size)
    void discrepancy_row(double *, const double *, Size, Size, Size, const double *, Size, Size)
    void gap_row(double *, const double *, Size, Size, Size, const double *, Size, Size)
    void reciprocals(double *row, Py_ssize_t count)
    double row_minimum(const double *row, Py_ssize_t count)
    double row_sum(const double *row, Py_ssize_t count)

cdef enum:
    MAXIMIN, DISCREPANCY, MAXPRO


cdef inline int criterion_number(str name) except -1:
    return ("maximin", "discrepancy", "maxpro").index(name)


cdef inline void fill_pairs(
    int criterion, double *row, const double *x, Py_ssize_t width, Py_ssize_t d, Py_ssize_t i,
    const double *blur, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Squared distances, or products over the columns. MaxPro's are still to be inverted."""
    if criterion == MAXIMIN:
        distance_row(row, x, width, d, i, blur, start, stop)
    elif criterion == MAXPRO:
        gap_row(row, x, width, d, i, blur, start, stop)
    else:
        discrepancy_row(row, x, width, d, i, blur, start, stop)


cdef inline double single_factor(double a) noexcept nogil:
    """A column's factor in the discrepancy's term for one row."""
    return 1.0 + 0.5 * (fabs(a) - a * a)


cdef inline double squared_excess(double miss, double allowed) noexcept nogil:
    """Of a correlation's miss, beyond nine tenths of what is allowed."""
    cdef double excess = max(fabs(miss) - 0.9 * allowed, 0.0)
    return excess * excess


cdef inline bint accepts(
    double change, double *temperature, double acceptance, uint64_t bits
) noexcept nogil:
    """Metropolis's rule, with the temperature nudged towards the wanted acceptance."""
    cdef bint accepted
    if change <= 0.0:
        return True
    if not change < INFINITY:
        return False
    if temperature[0] == 0.0:
        temperature[0] = 0.1 * change
    accepted = change < temperature[0] * rough_exponential(bits)
    temperature[0] *= 1.0 + 0.02 * (acceptance - accepted)
    return accepted
