"""The Gaussian copula that gives a pair of columns a wanted correlation (the Nataf problem)."""
from libc.math cimport exp, fabs, pi, sqrt


def hermite_table(const double[::1] thresholds, double[:, ::1] table):
    """table[k, i]: coefficient k + 1 of a unit step at thresholds[i], in orthonormal Hermites."""
    cdef Py_ssize_t i, k
    cdef double current, before, root, previous_root
    with nogil:
        for i in range(thresholds.shape[0]):
            table[0, i] = exp(-0.5 * thresholds[i] * thresholds[i]) / sqrt(2.0 * pi)
        for k in range(1, table.shape[0]):
            root, previous_root = sqrt(k + 1.0), sqrt(<double>k)
            current, before = 1.0 / root, (k - 1.0) / (root * previous_root)
            for i in range(thresholds.shape[0]):
                table[k, i] = current * thresholds[i] * table[k - 1, i]
            if k > 1:
                for i in range(thresholds.shape[0]):
                    table[k, i] -= before * table[k - 2, i]


def pair_range(
    const double[:, ::1] ascending, const double[::1] centre, const double[::1] scale,
    Py_ssize_t a, Py_ssize_t b,
):
    """The correlations of two columns when sorted opposite, and when sorted alike."""
    cdef Py_ssize_t k, n = ascending.shape[1]
    cdef double x, opposite = 0.0, alike = 0.0
    with nogil:
        for k in range(n):
            x = (ascending[a, k] - centre[a]) * scale[a]
            opposite += x * ((ascending[b, n - 1 - k] - centre[b]) * scale[b])
            alike += x * ((ascending[b, k] - centre[b]) * scale[b])
    return opposite, alike


def solve_latent(
    const double[:, ::1] coefficients, const double[:, ::1] target, const double[:, ::1] limit,
    double[:, ::1] latent,
):
    """Solve sum_k c[a, k] c[b, k] r^(k + 1) = target[a, b] for r, for every pair.

    `limit` is the pair's correlation at r = sign(target), or 0 where it was not worked out. It
    supplies what the cut series lacks near r = 1, which is much for discrete variables.
    """
    cdef Py_ssize_t a, b
    with nogil:
        for a in range(target.shape[0]):
            latent[a, a] = 1.0
            for b in range(a):
                latent[a, b] = latent[b, a] = 0.0 if target[a, b] == 0.0 else _solve_pair(
                    &coefficients[a, 0], &coefficients[b, 0], coefficients.shape[1],
                    target[a, b], limit[a, b],
                )


cdef double _solve_pair(
    const double *first, const double *second, Py_ssize_t terms, double target, double limit
) noexcept nogil:
    """Newton's method on |r|, kept inside a shrinking bracket."""
    cdef double sign = 1.0 if target > 0.0 else -1.0
    cdef double low = 0.0, high = 1.0, r = fabs(target), missing = 0.0
    cdef double slope, miss, power
    cdef int _
    if r < 1e-18:  # products of such numbers would underflow, which is slow
        return 0.0
    if r < 1e-7:  # the first term is then all of it
        return target / max(first[0] * second[0], 1e-3)
    if limit != 0.0:
        if fabs(target) >= fabs(limit):
            return sign
        missing = limit - _series(first, second, terms, sign, &slope)
    for _ in range(60):
        power = r ** (3.0 * terms) if missing != 0.0 else 0.0
        miss = sign * (_series(first, second, terms, sign * r, &slope) + missing * power - target)
        if fabs(miss) < 1e-10:
            break
        if miss > 0.0:
            high = r
        else:
            low = r
        r -= miss / (slope + sign * missing * 3.0 * terms * power / r)
        if not low < r < high:
            r = 0.5 * (low + high)
    return sign * r


cdef inline double _series(
    const double *first, const double *second, Py_ssize_t terms, double r, double *slope
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double value = 0.0, derivative = 0.0
    for k in range(terms - 1, -1, -1):
        value += first[k] * second[k]
        derivative = derivative * r + value
        value *= r
    slope[0] = derivative
    return value
