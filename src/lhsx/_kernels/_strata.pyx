"""Probabilities in strata, their quantiles, and the shuffle."""
from libc.math cimport log
from libc.stdint cimport int64_t, uint32_t, uint64_t

from lhsx._kernels._common cimport (
    bits_at, choose_instructions, prefetch, scale_bits, scrambled, use_avx2,
)


cdef extern from "quantiles.h" nogil:
    double jittered(double stratum, uint64_t draw, uint64_t last_bit, double width)
    void jitter_run(
        double *out, const uint64_t *draws, int count, double first, uint64_t last_bit, double width
    )
    void median_run(double *out, int count, double first, double n)
    int64_t count_between(const double *p, Py_ssize_t count, double low, double high)
    void normal_centre(double *p, Py_ssize_t count)
    void normal_tail(double *depth, Py_ssize_t count, double sign)
    double normal_far_tail(double depth)
    void polynomial_run(
        double *p, Py_ssize_t count, double centre, double scale, const double *coefficients
    )

cdef extern from "seeding.h" nogil:
    void default_rng_words(uint64_t seed, uint64_t *out)

cdef extern from "feistel.h" nogil:
    enum:
        FEISTEL_ROUNDS, FEISTEL_BLOCK
    void feistel(int64_t *numbers, int count, int bits, uint32_t highs, const uint64_t *keys)

cdef enum:
    LOOKAHEAD = 32  # swaps between a prefetch and its use; a power of two
    BLOCK = 256

choose_instructions()


def uses_avx2():
    return use_avx2


def first_words(uint64_t seed):
    """The same as `numpy.random.default_rng(seed).bit_generator.random_raw(2)`."""
    cdef uint64_t[2] words
    default_rng_words(seed, words)
    return words[0], words[1]


def substream(uint64_t seed, uint64_t label):
    """The seed of an independent stream, one for each label."""
    return _substream(seed, label)


def place_range(double[::1] out, int64_t first, int64_t n, uint64_t seed, bint jitter):
    """One probability in each of the strata `first`, `first + 1`, ... of `n`."""
    with nogil:
        _place_range(&out[0], out.shape[0], first, n, seed, jitter)


def place_at(
    double[::1] out, const int64_t[::1] strata, int64_t n, uint64_t seed, bint jitter,
    const int64_t[::1] draws,
):
    """One probability in each of the given strata of `n`, from these positions of the stream."""
    cdef Py_ssize_t i
    cdef uint64_t last_bit = _last_jitter_bit(n)
    with nogil:
        for i in range(out.shape[0]):
            if jitter:
                out[i] = jittered(strata[i], bits_at(seed, draws[i]), last_bit, 1.0 / n)
            else:
                out[i] = (strata[i] + 0.5) / n


def alternate_at(double[::1] out, const int64_t[::1] strata, int64_t n, uint64_t seed, double at):
    """Probabilities at the share `at` of the even strata's width, and at 1 - `at` in the odd.

    A negative share is drawn from the stream.
    """
    cdef Py_ssize_t i
    cdef uint64_t draw = bits_at(seed, 0) if at < 0.0 else <uint64_t>(at * 18446744073709549568.0)
    cdef double share = jittered(0.0, draw, _last_jitter_bit(n), 1.0), width = 1.0 / n
    cdef double[2] shares = [share, 1.0 - share]
    with nogil:
        for i in range(out.shape[0]):
            out[i] = (strata[i] + shares[strata[i] & 1]) * width


def shuffle(double[::1] column, Py_ssize_t start, Py_ssize_t stop, uint64_t seed):
    """Deal `column[start:stop]` at random among the already shuffled `column[:start]`."""
    with nogil:
        _shuffle(&column[0], start, stop, seed)


def permute(int64_t[::1] rows, int64_t n, uint64_t seed):
    """In place, each row's image under a keyed permutation of range(n).

    A Feistel network permutes the high and low parts of a number in turn. Its range is a little
    larger than n, and it is applied again to what lands outside.
    """
    cdef Py_ssize_t i, start = 0
    cdef int bits = 0, size
    cdef uint64_t[FEISTEL_ROUNDS] keys
    cdef uint32_t highs
    with nogil:
        while n >> (2 * bits + 2):
            bits += 1
        highs = <uint32_t>((n - 1) >> bits) + 1
        for i in range(FEISTEL_ROUNDS):
            keys[i] = _substream(seed, i)
        while start < rows.shape[0]:
            size = <int>min(<Py_ssize_t>FEISTEL_BLOCK, rows.shape[0] - start)
            feistel(&rows[start], size, bits, highs, keys)
            start += size
        for i in range(rows.shape[0]):
            while rows[i] >= n:
                feistel(&rows[i], 1, bits, highs, keys)


def latin_columns(
    double[:, ::1] out, Py_ssize_t first, Py_ssize_t last, uint64_t jitter_seed,
    uint64_t order_seed, bint jitter,
):
    """`place_range`, then `shuffle`, for whole columns on their own substreams."""
    cdef Py_ssize_t c, n = out.shape[1]
    with nogil:
        for c in range(first, last):
            _place_range(&out[c, 0], n, 0, n, _substream(jitter_seed, c), jitter)
            _shuffle(&out[c, 0], 0, n, _substream(order_seed, c))


def shuffle_columns(double[:, ::1] columns, Py_ssize_t first, Py_ssize_t last, uint64_t seed):
    """`shuffle`, for whole columns on their own substreams."""
    cdef Py_ssize_t c
    with nogil:
        for c in range(first, last):
            _shuffle(&columns[c, 0], 0, columns.shape[1], _substream(seed, c))


def normal_quantiles(double[::1] p):
    """Standard normal quantiles in place. Any order is right; sorted input is fastest."""
    cdef Py_ssize_t start = 0, stop, limit, i
    cdef int region
    with nogil:
        while start < p.shape[0]:
            region = _normal_region(p[start])
            limit = min(start + BLOCK, p.shape[0])
            stop = _region_end(&p[0], start, limit, region)
            if region == 0:
                normal_centre(&p[start], stop - start)
            else:
                for i in range(start, stop):
                    p[i] = -log(p[i] if region < 0 else 1.0 - p[i])
                if region == 1 or region == -1:
                    normal_tail(&p[start], stop - start, region)
                else:
                    p[start] = 0.5 * region * normal_far_tail(p[start])
            start = stop


def polynomial(double[::1] p, double centre, double scale, const double[::1] coefficients):
    """In place, the polynomial with these 16 coefficients at `(p - centre) * scale`."""
    with nogil:
        polynomial_run(&p[0], p.shape[0], centre, scale, &coefficients[0])


cdef double[4] NORMAL_BREAKS = [1.4e-11, 0.075, 0.925, 1.0 - 1.4e-11]


cdef inline int _normal_region(double p) noexcept nogil:
    """0 in the centre, -1 and 1 in the tails, -2 and 2 in the far tails."""
    cdef int k, region = -2
    for k in range(4):
        region += p >= NORMAL_BREAKS[k]
    return region


cdef inline Py_ssize_t _region_end(
    const double *p, Py_ssize_t start, Py_ssize_t limit, int region
) noexcept nogil:
    if region == 2 or region == -2:
        return start + 1
    return _run_end(p, start, limit, NORMAL_BREAKS[region + 1], NORMAL_BREAKS[region + 2])


cdef inline Py_ssize_t _run_end(
    const double *p, Py_ssize_t start, Py_ssize_t limit, double low, double high
) noexcept nogil:
    if count_between(p + start, limit - start, low, high) == limit - start:
        return limit
    start += 1
    while start < limit and low <= p[start] < high:
        start += 1
    return start


cdef inline uint64_t _substream(uint64_t seed, uint64_t label) noexcept nogil:
    return scrambled(scrambled(seed) + (label + 1) * 0x9E3779B97F4A7C15ULL)


cdef inline uint64_t _last_jitter_bit(int64_t n) noexcept nogil:
    """Keeps a probability four ulps of 1 from its stratum's edges, beyond reach of rounding."""
    cdef uint64_t last_bit = 4
    while n:
        n >>= 1
        last_bit <<= 1
    return last_bit


cdef void _place_range(
    double *out, Py_ssize_t count, int64_t first, int64_t n, uint64_t seed, bint jitter
) noexcept nogil:
    cdef uint64_t[BLOCK] draws
    cdef uint64_t last_bit = _last_jitter_bit(n)
    cdef Py_ssize_t start = 0, i, size
    while start < count:
        size = min(<Py_ssize_t>BLOCK, count - start)
        if jitter:
            for i in range(size):
                draws[i] = bits_at(seed, first + start + i)
            jitter_run(out + start, draws, <int>size, first + start, last_bit, 1.0 / n)
        else:
            median_run(out + start, <int>size, first + start, n)
        start += size


cdef void _shuffle(double *x, Py_ssize_t start, Py_ssize_t stop, uint64_t seed) noexcept nogil:
    """Inside-out Fisher-Yates. Partners are drawn early, to overlap their cache misses."""
    cdef double *partners[LOOKAHEAD]
    cdef double *partner
    cdef Py_ssize_t i, early = min(stop - start, <Py_ssize_t>LOOKAHEAD)
    for i in range(start, start + early):
        partners[i & (LOOKAHEAD - 1)] = x + scale_bits(bits_at(seed, i), i + 1)
    for i in range(start + early, stop):
        partner = partners[i & (LOOKAHEAD - 1)]
        partners[i & (LOOKAHEAD - 1)] = x + scale_bits(bits_at(seed, i), i + 1)
        prefetch(partners[i & (LOOKAHEAD - 1)])
        x[i - LOOKAHEAD], partner[0] = partner[0], x[i - LOOKAHEAD]
    for i in range(stop - early, stop):
        partner = partners[i & (LOOKAHEAD - 1)]
        x[i], partner[0] = partner[0], x[i]
