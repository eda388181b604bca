# What every kernel shares: the instruction switch, and random bits.
from libc.stdint cimport int32_t, uint64_t


cdef extern from "simd.h" nogil:
    bint use_avx2
    void choose_instructions()
    void prefetch(const void *address)

cdef extern from "bits.h" nogil:
    uint64_t bits_at(uint64_t seed, uint64_t position)
    uint64_t next_bits(uint64_t *state)
    uint64_t scale_bits(uint64_t bits, uint64_t count)


cdef inline uint64_t scrambled(uint64_t z) noexcept nogil:
    """The SplitMix64 bijection, for inputs with structure, such as small numbers."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline Py_ssize_t next_below(uint64_t *state, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t>scale_bits(next_bits(state), count)


cdef inline double next_unit(uint64_t *state) noexcept nogil:
    """Uniform on (0, 1)."""
    return (<Py_ssize_t>(next_bits(state) >> 33) + 0.5) * (1.0 / 2147483648.0)


cdef inline Py_ssize_t sliced_partner(
    const int32_t *order, Py_ssize_t n, Py_ssize_t slices, Py_ssize_t here, Py_ssize_t there
) noexcept nogil:
    """A rank near `there` that `here` can swap with, so that each slice of rows stays Latin.

    That is one in the same run of `slices` ranks, or else one whose row is in the same slice.
    """
    cdef Py_ssize_t rows = n // slices, first = there - there % slices, k
    if here // slices != there // slices:
        for k in range(first, first + slices):
            if order[k] // rows == order[here] // rows:
                return k
    return there
