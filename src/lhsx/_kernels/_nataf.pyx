"""The Nataf problem: find the Gaussian copula that gives two columns a target correlation.

Write each standardised column as a function of a normal score, and expand that function in the
orthonormal Hermite polynomials He_k / sqrt(k!). If the two scores have the latent correlation r,
then by Mehler's formula the columns have the correlation

    sum over k >= 1 of a_k b_k r^k,

where a and b are their coefficients. This rises with r, and is solved for r by Newton's method.

The series is truncated. What it then lacks matters only near |r| = 1, but is large there for
discrete variables. It is known exactly at r = 1 and r = -1, where the columns are sorted alike and
opposite, and a single high power of |r| stands in for it in between.
"""
from libc.math cimport fabs, pow, sqrt
from libc.stdint cimport int64_t

# The power that stands in for the omitted terms, as a multiple of the number of terms kept. For two
# Bernoulli(1/2) columns, 48 terms and r > 0.85, the correlation is off by at most 0.065 with no
# such power, 0.031 with a multiple of 1, 0.015 with 3, 0.012 with 4 or 6, and 0.020 with 10.
cdef double REMAINDER_DEGREE = 3.0
# Newton's method stops at this residual in the columns' correlation, and the series once r^k is
# under it. That is less than chance leaves in a sample of any size that is allowed.
cdef double TOLERANCE = 1e-6
# Beyond this latent correlation, the series needs its remainder. With 48 terms, what it leaves out
# up to there is under 0.85**49, which is 4e-4.
cdef double STRONG_LATENT = 0.85
# A target under this counts as 0. Products of such numbers would underflow, which is slow.
cdef double NEGLIGIBLE_TARGET = 1e-18
# For a target under this, the first term of the series is enough.
cdef double LINEAR_TARGET = 1e-5
# A floor on that term's coefficient, which is 0 for a constant column.
cdef double MIN_LINEAR_COEFFICIENT = 1e-3

cdef enum:
    # This only bounds the work. Bisection alone would reach the precision of a double by then.
    MAX_ITERATIONS = 60


def jump_heights(
    const double[:, ::1] ascending, const int64_t[::1] ranks, const double[::1] scale,
    double[:, ::1] out,
):
    """Write to `out` how much each column rises between these `ranks`, once its variance is 1.

    `ascending` has shape (d, n), and `scale` would give its columns length 1. Both are only read.
    """
    cdef Py_ssize_t column, k
    cdef double half, factor = 2.0 * sqrt(<double>ascending.shape[1])
    with nogil:
        for column in range(ascending.shape[0]):
            for k in range(out.shape[1]):
                # The values are halved, so that their difference cannot overflow.
                half = 0.5 * ascending[column, ranks[k + 1]] - 0.5 * ascending[column, ranks[k]]
                out[column, k] = half * scale[column] * factor


def correlation_bounds(
    const double[:, ::1] ascending, const double[::1] centre, const double[::1] scale,
    Py_ssize_t i, Py_ssize_t j,
):
    """Return the least and the greatest correlation that any order can give columns i and j.

    They are reached when the columns are sorted opposite (countermonotone) and alike (comonotone).
    `ascending` has shape (d, n), and `(ascending - centre) * scale` has columns of mean 0 and
    length 1. No argument is written.
    """
    cdef Py_ssize_t rank, n = ascending.shape[1]
    cdef double x, least = 0.0, greatest = 0.0
    with nogil:
        for rank in range(n):
            x = (ascending[i, rank] - centre[i]) * scale[i]
            least += x * ((ascending[j, n - 1 - rank] - centre[j]) * scale[j])
            greatest += x * ((ascending[j, rank] - centre[j]) * scale[j])
    return least, greatest


def solve_latent(
    const double[:, ::1] coefficients, const double[:, ::1] target, const double[:, ::1] bound,
    double[:, ::1] latent,
):
    """Write to `latent` every pair's latent correlation. Return the pairs that need a `bound`.

    Parameters
    ----------
    coefficients : (d, terms), in
        Each column's Hermite coefficients 1, 2, ..., for a variance of 1.
    target : (d, d), in
        The correlations that the columns should have. Only the lower triangle is read.
    bound : (d, d), in
        In the lower triangle, the end of `correlation_bounds` on the side of the target. Where it
        is 0, the truncated series is used without a remainder.
    latent : (d, d), out
        Symmetric, with a unit diagonal, but not always positive semidefinite.
    """
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(target.shape[0]):
            latent[i, i] = 1.0
            for j in range(i):
                latent[i, j] = _solve_pair(
                    &coefficients[i, 0], &coefficients[j, 0], coefficients.shape[1], target[i, j],
                    bound[i, j],
                )
                latent[j, i] = latent[i, j]
    strong_pairs = []
    for i in range(target.shape[0]):
        for j in range(i):
            if fabs(latent[i, j]) > STRONG_LATENT:
                strong_pairs.append((i, j))
    return strong_pairs


cdef inline double _solve_pair(
    const double *a, const double *b, Py_ssize_t terms, double target, double bound
) noexcept nogil:
    """Return one pair's latent correlation, by Newton's method on r = |latent|.

    A step that would leave the bracket around the solution is replaced by bisection.
    """
    cdef double sign = 1.0 if target > 0.0 else -1.0
    cdef double r = fabs(target), low = 0.0, high = 1.0
    cdef double remainder = 0.0  # the omitted terms, at r = 1
    cdef double power = 0.0  # the fraction of them that is left at r
    cdef double achieved, slope, residual
    cdef int _iteration
    if fabs(target) < NEGLIGIBLE_TARGET:
        return 0.0
    if fabs(target) < LINEAR_TARGET:
        return target / max(a[0] * b[0], MIN_LINEAR_COEFFICIENT)
    if bound != 0.0:
        if fabs(target) >= fabs(bound):
            return sign
        remainder = bound - _mehler_series(a, b, terms, sign, &slope)

    for _iteration in range(MAX_ITERATIONS):
        if remainder != 0.0:
            power = pow(r, REMAINDER_DEGREE * terms)
        achieved = _mehler_series(a, b, terms, sign * r, &slope) + remainder * power
        residual = sign * (achieved - target)
        if fabs(residual) < TOLERANCE:
            break
        if residual > 0.0:
            high = r
        else:
            low = r
        r -= residual / (slope + sign * remainder * REMAINDER_DEGREE * terms * power / r)
        if not low < r < high:
            r = 0.5 * (low + high)
    return sign * r


cdef inline double _mehler_series(
    const double *a, const double *b, Py_ssize_t terms, double r, double *slope
) noexcept nogil:
    """Return the sum of a[k] b[k] r^(k + 1), and write its derivative to `slope`."""
    cdef Py_ssize_t k
    cdef double term, value = 0.0, derivative = 0.0, power = 1.0
    for k in range(terms):
        term = a[k] * b[k] * power
        value += term
        derivative += (k + 1) * term
        power *= r
        # The products a[k] b[k] sum to at most 1 in size, so this bounds all the later terms.
        if fabs(power) < TOLERANCE:
            break
    slope[0] = derivative
    return value * r
