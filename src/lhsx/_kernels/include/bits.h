/* Random bits that can be read at any position, so that a stream can be cut into chunks. */
#ifndef LHSX_BITS_H
#define LHSX_BITS_H

#include "simd.h"

/* The high half of the 128-bit product; the low half goes to `low`. */
INLINE uint64_t wide_product(uint64_t a, uint64_t b, uint64_t *low) {
#if defined(LHSX_GNU) && defined(__SIZEOF_INT128__)
    unsigned __int128 product = (unsigned __int128)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
#elif defined(_M_X64) && !defined(_M_ARM64EC)
    return _umul128(a, b, low);
#else
    uint64_t a0 = a & 0xFFFFFFFFu, a1 = a >> 32, b0 = b & 0xFFFFFFFFu, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (middle & 0xFFFFFFFFu);
    *low = a * b;
    return a1 * b1 + (middle >> 32) + (other >> 32);
#endif
}

#define STREAM_STEP 0xA0761D6478BD642FULL

/* The wyrand generator of Wang Yi: a counter, folded through one wide product. */
INLINE uint64_t bits_at(uint64_t seed, uint64_t position) {
    uint64_t low, counter = seed + position * STREAM_STEP;
    uint64_t high = wide_product(counter, counter ^ 0xE7037ED1A0B428DBULL, &low);
    return high ^ low;
}

INLINE uint64_t next_bits(uint64_t *state) { return bits_at(*state += STREAM_STEP, 0); }

/* floor(bits * count / 2^64): below `count`, and uniform to within count / 2^64. */
INLINE uint64_t scale_bits(uint64_t bits, uint64_t count) {
    uint64_t low;
    return wide_product(bits, count, &low);
}

#endif
