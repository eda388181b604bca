"""Quantiles of Pearson's densities, each carried on from its neighbour.

The density is f = exp(c) x^a (1 - x)^b exp(-g x) (1 + x^2 / v)^t, so -f'/f = N(x) / D(x), with N
linear and D quadratic. The quantile Q then solves Q' = w, D(Q) w' = N(Q) w^2, whose Taylor series
follow by recurrence (Steinbrecher and Shaw 2008).
"""
from libc.math cimport exp, fabs, log, log1p, pow

from lhsx._kernels._common cimport choose_instructions


cdef extern from "quantiles.h" nogil:
    void polynomial_run(
        double *p, Py_ssize_t count, double centre, double scale, const double *coefficients
    )

cdef enum:
    TERMS = 16
    MOST_STEPS = 2000

# The size of a step's last terms, and the most that two marches may differ, relative to the value.
cdef double STEP_ERROR = 1e-12, MEETING_ERROR = 1e-12

cdef double[TERMS] SHARES
SHARES[:] = [1.0 / (k + 1) for k in range(TERMS)]

choose_instructions()


cdef struct Density:
    double c, a, b, g, v, t
    double n0, n1, d0, d1, d2


def march(double[::1] p, const double[::1] density, const double[::1] anchors):
    """Replace ascending probabilities by quantiles, given those of the first, 1/2 and the last.

    Marches from these anchors meet at the quartiles. Returns whether they agreed there; if not,
    `p` is spoilt.
    """
    cdef Density *f = <Density *>&density[0]
    cdef Py_ssize_t n = p.shape[0], quarter = 0, half, three_quarters
    cdef double first = p[0], last = p[n - 1], outer, inner
    cdef bint agreed
    with nogil:
        while quarter < n and p[quarter] < 0.25:
            quarter += 1
        half = quarter
        while half < n and p[half] < 0.5:
            half += 1
        three_quarters = half
        while three_quarters < n and p[three_quarters] < 0.75:
            three_quarters += 1
        outer = _walk(f, &p[0], quarter, first, anchors[0], 0.25)
        inner = _walk(f, &p[0] + quarter, half - quarter, 0.5, anchors[1], 0.25)
        agreed = _agree(f, outer, inner)
        inner = _walk(f, &p[0] + half, three_quarters - half, 0.5, anchors[1], 0.75)
        outer = _walk(f, &p[0] + three_quarters, n - three_quarters, last, anchors[2], 0.75)
        agreed = agreed and _agree(f, outer, inner)
    return agreed


cdef inline bint _agree(const Density *f, double x, double y) noexcept nogil:
    return fabs(x - y) <= MEETING_ERROR * min(fabs(x), 0.1 / _density(f, x))


cdef inline double _density(const Density *f, double x) noexcept nogil:
    cdef double total = f.c - f.g * x
    if f.a:
        total += f.a * log(x)
    if f.b:
        total += f.b * log1p(-x)
    if f.t:
        total += f.t * log1p(x * x / f.v)
    return exp(total)


cdef double _walk(
    const Density *f, double *p, Py_ssize_t count, double at, double x, double end
) noexcept nogil:
    """From the quantile x of `at` to that of `end`, doing the `count` probabilities between."""
    cdef double[TERMS] q
    cdef double radius, reach, to, side = 1.0 if end > at else -1.0
    cdef Py_ssize_t done, _
    for _ in range(MOST_STEPS):
        radius = min(at, 1.0 - at)
        _series(f, x, radius, q)
        reach = STEP_ERROR * min(fabs(q[1]), fabs(x) + fabs(q[1]) / 16)
        reach = pow(reach / (fabs(q[TERMS - 1]) + fabs(q[TERMS - 2]) + reach), 1.0 / (TERMS - 1))
        to = at + side * min(reach, 0.3) * radius
        if not side * (to - at) > 0.0:
            break
        to = min(to, end) if side > 0.0 else max(to, end)
        done = 0
        if side > 0.0:
            while done < count and p[done] <= to:
                done += 1
            polynomial_run(p, done, at, 1.0 / radius, q)
            p += done
        else:
            while done < count and p[count - 1 - done] >= to:
                done += 1
            polynomial_run(p + count - done, done, at, 1.0 / radius, q)
        count -= done
        x = to
        polynomial_run(&x, 1, at, 1.0 / radius, q)
        at = to
        if at == end:
            return x
    return log(-1.0)


cdef inline void _series(const Density *f, double x, double radius, double *q) noexcept nogil:
    """The coefficients of Q(at + radius s) in s."""
    cdef double[TERMS] w, square, numerator, denominator, slope
    cdef double sum_q, sum_w, right, share
    cdef int k, j
    q[0], w[0] = x, radius / _density(f, x)
    numerator[0], denominator[0] = f.n0 + f.n1 * x, f.d0 + x * (f.d1 + f.d2 * x)
    share = 1.0 / denominator[0]
    for k in range(TERMS - 1):
        q[k + 1] = w[k] * SHARES[k]
        sum_q = sum_w = right = 0.0
        for j in range(k + 1):
            sum_q += q[j] * q[k - j]
            sum_w += w[j] * w[k - j]
        square[k] = sum_w
        if k:
            numerator[k], denominator[k] = f.n1 * q[k], f.d1 * q[k] + f.d2 * sum_q
        for j in range(k):
            right += numerator[k - j] * square[j] - denominator[k - j] * slope[j]
        slope[k] = (right + numerator[0] * square[k]) * share
        w[k + 1] = slope[k] * SHARES[k]
