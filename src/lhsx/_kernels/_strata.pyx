"""The steps that make a column of a Latin hypercube: probabilities, quantiles and a permutation.

Stratum k of n is the interval [k / n, (k + 1) / n). A column gets one probability in each stratum,
in ascending order: a uniform one with `jitter`, and else the midpoint. A quantile function then
replaces the probabilities by values, and the column is shuffled.

Every random number is read from a stated position in a counter-based stream (see `bits.h`). So a
column that is made in chunks is the same as one that is made at once.
"""
from libc.math cimport log
from libc.stdint cimport int64_t, uint32_t, uint64_t

from lhsx._kernels._common cimport (
    bits_at, choose_instructions, prefetch, scale_bits, splitmix64, use_avx2,
)


cdef extern from "quantiles.h" nogil:
    double jittered(double stratum, uint64_t bits, uint64_t last_bit, double width)
    void fill_jittered(
        double *out, const uint64_t *bits, int count, double first_stratum, uint64_t last_bit,
        double width,
    )
    void fill_midpoints(double *out, int count, double first_stratum, double n)
    int64_t count_between(const double *p, Py_ssize_t count, double low, double high)
    void polynomial_run(
        double *p, Py_ssize_t count, double centre, double scale, const double *coefficients
    )
    void normal_centre(double *p, Py_ssize_t count)
    void normal_tail(double *x, Py_ssize_t count, double sign)
    double normal_far_tail(double x)

cdef extern from "feistel.h" nogil:
    enum:
        FEISTEL_ROUNDS, FEISTEL_BLOCK
    void feistel(
        int64_t *numbers, int count, int low_bits, uint32_t high_count, const uint64_t *keys
    )

# These affect only speed.
cdef enum:
    # The most values that go to a vectorised loop at a time, so that they stay in the cache.
    BLOCK = 256
    # Steps of the shuffle between a prefetch and its use. It must be a power of two.
    LOOKAHEAD = 32

choose_instructions()


def uses_avx2():
    """Return whether the kernels run their AVX2 loops."""
    return use_avx2


# Seeds

def substream(uint64_t seed, uint64_t label):
    """Return the seed of an independent stream, a different one for each label."""
    return _substream(seed, label)


cdef inline uint64_t _substream(uint64_t seed, uint64_t label) noexcept nogil:
    # This is output number `label` of SplitMix64, when started from the scrambled seed.
    return splitmix64(splitmix64(seed) + (label + 1) * 0x9E3779B97F4A7C15ULL)


# Probabilities in strata

def fill_strata(double[::1] out, int64_t first_stratum, int64_t n, uint64_t seed, bint jitter):
    """Write to `out` a probability in each of the consecutive strata from `first_stratum` on.

    There are n strata in all. Stratum k takes its jitter from position k of the stream.
    """
    with nogil:
        _place_range(&out[0], out.shape[0], first_stratum, n, seed, jitter)


def fill_strata_at(
    double[::1] out, const int64_t[::1] strata, int64_t n, uint64_t seed, bint jitter,
    const int64_t[::1] positions,
):
    """Write to `out` a probability in each of the `strata` (in), of which there are n in all.

    `positions` (in) says where in the stream each takes its jitter from.
    """
    cdef Py_ssize_t i
    cdef uint64_t last_bit = _last_jitter_bit(n)
    with nogil:
        for i in range(out.shape[0]):
            if jitter:
                out[i] = jittered(strata[i], bits_at(seed, positions[i]), last_bit, 1.0 / n)
            else:
                out[i] = (strata[i] + 0.5) / n


cdef double LARGEST_DOUBLE_UNDER_2_64 = 18446744073709549568.0


def fill_alternating(
    double[::1] out, const int64_t[::1] strata, int64_t n, uint64_t seed, double offset
):
    """Write to `out` the probability (k + t) / n for each even k in `strata` (in).

    An odd k gets (k + 1 - t) / n. This is where the tent transformation puts a shifted lattice's
    points. t is `offset`, kept off 0 and 1 as any jitter is, or is random if `offset` is negative.
    """
    cdef Py_ssize_t i
    cdef uint64_t bits
    if offset < 0.0:
        bits = bits_at(seed, 0)
    else:
        bits = <uint64_t>(offset * LARGEST_DOUBLE_UNDER_2_64)
    cdef double t = jittered(0.0, bits, _last_jitter_bit(n), 1.0)
    cdef double[2] offset_by_parity = [t, 1.0 - t]
    cdef double width = 1.0 / n
    with nogil:
        for i in range(out.shape[0]):
            out[i] = (strata[i] + offset_by_parity[strata[i] & 1]) * width


cdef void _place_range(
    double *out, Py_ssize_t count, int64_t first_stratum, int64_t n, uint64_t seed, bint jitter
) noexcept nogil:
    cdef uint64_t[BLOCK] bits
    cdef uint64_t last_bit = _last_jitter_bit(n)
    cdef Py_ssize_t start = 0, i, size
    while start < count:
        size = min(<Py_ssize_t>BLOCK, count - start)
        if jitter:
            for i in range(size):
                bits[i] = bits_at(seed, first_stratum + start + i)
            fill_jittered(out + start, bits, <int>size, first_stratum + start, last_bit, 1.0 / n)
        else:
            fill_midpoints(out + start, <int>size, first_stratum + start, n)
        start += size


cdef inline uint64_t _last_jitter_bit(int64_t n) noexcept nogil:
    """Return the `last_bit` for `jittered`: the least power of two above 4 n.

    That keeps a probability 4 * 2^-52 from its stratum's edges, further than rounding can move it.
    """
    cdef uint64_t last_bit = 4
    while n:
        n >>= 1
        last_bit <<= 1
    return last_bit


# Quantile functions

# The regions of Wichura's algorithm AS 241, each with its own rational function.
cdef enum:
    FAR_LOWER_TAIL, LOWER_TAIL, CENTRE, UPPER_TAIL, FAR_UPPER_TAIL

# Region k ends, and region k + 1 starts, at REGION_ENDS[k]. 1.4e-11 is just above exp(-25).
cdef double[4] REGION_ENDS = [1.4e-11, 0.075, 0.925, 1.0 - 1.4e-11]


def normal_quantiles(double[::1] p):
    """Replace the probabilities `p` (in/out) by their standard normal quantiles.

    Each run of probabilities in one region goes through a vectorised loop. So any order gives the
    right result, but sorted input is fastest.
    """
    if p.shape[0]:
        with nogil:
            _normal_quantiles(&p[0], p.shape[0])


def normal_scores(double[::1] out):
    """Write to `out` the ascending normal scores of its n strata's medians."""
    with nogil:
        _place_range(&out[0], out.shape[0], 0, out.shape[0], 0, False)
        _normal_quantiles(&out[0], out.shape[0])


def draw_outer_scores(double[:, ::1] out, Py_ssize_t merged, uint64_t seed):
    """Overwrite the `merged` scores at each end of each column of `out`, of shape (d, n).

    They become independent draws from the outer strata, merged into one, and stay ascending.
    """
    cdef Py_ssize_t column, k, n = out.shape[1]
    cdef double *scores
    with nogil:
        for column in range(out.shape[0]):
            scores = &out[column, 0]
            _draw_lowest_scores(scores, merged, n, _substream(seed, 2 * column))
            for k in range(merged):
                scores[n - 1 - k] = -scores[k]
            _draw_lowest_scores(scores, merged, n, _substream(seed, 2 * column + 1))


cdef void _draw_lowest_scores(
    double *out, Py_ssize_t count, Py_ssize_t n, uint64_t seed
) noexcept nogil:
    """Write `count` independent normal scores from the lowest `count` of n strata, ascending."""
    cdef Py_ssize_t i, k
    cdef double p
    for i in range(count):
        p = jittered(0.0, bits_at(seed, i), 1, <double>count / n)
        k = i  # an insertion sort
        while k and out[k - 1] > p:
            out[k] = out[k - 1]
            k -= 1
        out[k] = p
    _normal_quantiles(out, count)


cdef void _normal_quantiles(double *p, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t start = 0, stop, i
    cdef int region
    cdef double sign
    while start < count:
        region = _region_of(p[start])
        stop = _run_stop(p, start, min(start + BLOCK, count), region)
        if region == CENTRE:
            normal_centre(p + start, stop - start)
        else:
            sign = -1.0 if region < CENTRE else 1.0
            for i in range(start, stop):
                p[i] = -log(p[i] if region < CENTRE else 1.0 - p[i])
            if region == LOWER_TAIL or region == UPPER_TAIL:
                normal_tail(p + start, stop - start, sign)
            else:
                p[start] = sign * normal_far_tail(p[start])
        start = stop


cdef inline int _region_of(double p) noexcept nogil:
    cdef int k, region = FAR_LOWER_TAIL
    for k in range(4):
        region += p >= REGION_ENDS[k]  # without a branch
    return region


cdef inline Py_ssize_t _run_stop(
    const double *p, Py_ssize_t start, Py_ssize_t limit, int region
) noexcept nogil:
    """Return where the run of probabilities in `region` ends, between `start + 1` and `limit`.

    Those in the far tails are rare, and are taken one at a time.
    """
    cdef Py_ssize_t stop = start + 1
    if region == FAR_LOWER_TAIL or region == FAR_UPPER_TAIL:
        return stop
    cdef double low = REGION_ENDS[region - 1], high = REGION_ENDS[region]
    # In sorted input the run nearly always reaches the limit, which a vectorised count can tell.
    if count_between(p + start, limit - start, low, high) == limit - start:
        return limit
    while stop < limit and low <= p[stop] < high:
        stop += 1
    return stop


def polynomial(double[::1] p, double centre, double scale, const double[::1] coefficients):
    """Replace each of `p` (in/out) by a polynomial's value at `(p - centre) * scale`.

    There must be 16 `coefficients` (in), with the constant first.
    """
    with nogil:
        polynomial_run(&p[0], p.shape[0], centre, scale, &coefficients[0])


# Permutations

def shuffle(double[::1] column, Py_ssize_t start, Py_ssize_t stop, uint64_t seed):
    """Extend the shuffled part of `column` (in/out) from `column[:start]` to `column[:stop]`.

    This is the inside-out Fisher-Yates shuffle, whose step i swaps element i with a uniform one of
    the elements 0 to i. So a column can be shuffled in chunks, each as soon as it is made.
    """
    with nogil:
        _shuffle(&column[0], start, stop, seed)


def shuffle_columns(double[:, ::1] columns, Py_ssize_t start, Py_ssize_t stop, uint64_t seed):
    """Shuffle each of `columns[start:stop]` (in/out, shape (d, n)).

    Column i uses the stream `substream(seed, i)`.
    """
    cdef Py_ssize_t column
    with nogil:
        for column in range(start, stop):
            _shuffle(&columns[column, 0], 0, columns.shape[1], _substream(seed, column))


def latin_columns(
    double[:, ::1] out, Py_ssize_t start, Py_ssize_t stop, uint64_t jitter_seed,
    uint64_t order_seed, bint jitter,
):
    """Write columns of a Latin hypercube in the unit cube to `out[start:stop]`, of shape (d, n).

    This is `fill_strata` and then `shuffle`. Column i uses substream i of each seed.
    """
    cdef Py_ssize_t column, n = out.shape[1]
    with nogil:
        for column in range(start, stop):
            _place_range(&out[column, 0], n, 0, n, _substream(jitter_seed, column), jitter)
            _shuffle(&out[column, 0], 0, n, _substream(order_seed, column))


cdef void _shuffle(double *x, Py_ssize_t start, Py_ssize_t stop, uint64_t seed) noexcept nogil:
    # Each step's partner is drawn LOOKAHEAD steps early, so that the cache misses overlap. It waits
    # in a ring buffer, which the first loop fills and the last one empties.
    cdef double *partners[LOOKAHEAD]
    cdef double *partner
    cdef Py_ssize_t i, waiting = min(stop - start, <Py_ssize_t>LOOKAHEAD)
    for i in range(start, start + waiting):
        partners[i & (LOOKAHEAD - 1)] = x + scale_bits(bits_at(seed, i), i + 1)
    for i in range(start + waiting, stop):
        partner = partners[i & (LOOKAHEAD - 1)]
        partners[i & (LOOKAHEAD - 1)] = x + scale_bits(bits_at(seed, i), i + 1)
        prefetch(partners[i & (LOOKAHEAD - 1)])
        x[i - LOOKAHEAD], partner[0] = partner[0], x[i - LOOKAHEAD]
    for i in range(stop - waiting, stop):
        partner = partners[i & (LOOKAHEAD - 1)]
        x[i], partner[0] = partner[0], x[i]


def permute(int64_t[::1] rows, int64_t n, uint64_t seed):
    """Replace each of `rows` (in/out) by its image under a pseudo-random permutation of range(n).

    The permutation is never stored, so n can be huge. It is a Feistel network (see `feistel.h`) on
    a range that is a little larger than n, with cycle walking: an image that is not under n is
    permuted again, until it is.
    """
    cdef Py_ssize_t i, start = 0
    cdef int low_bits = 0, size
    cdef uint32_t high_count
    cdef uint64_t[FEISTEL_ROUNDS] keys
    with nogil:
        # The low part gets the most bits for which 2^low_bits <= sqrt(n).
        while n >> (2 * low_bits + 2):
            low_bits += 1
        high_count = <uint32_t>((n - 1) >> low_bits) + 1
        for i in range(FEISTEL_ROUNDS):
            keys[i] = _substream(seed, i)

        while start < rows.shape[0]:
            size = <int>min(<Py_ssize_t>FEISTEL_BLOCK, rows.shape[0] - start)
            feistel(&rows[start], size, low_bits, high_count, keys)
            start += size
        for i in range(rows.shape[0]):
            while rows[i] >= n:
                feistel(&rows[i], 1, low_bits, high_count, keys)
