/* A keyed permutation of the numbers below highs * 2^bits. Both parts of a number fit in 32 bits,
 * so that eight numbers go through a round at once. */
#include "simd.h"

#define FEISTEL_ROUNDS 8
#define FEISTEL_BLOCK 256

/* Wellons's lowbias32 mixer, with half of the key added at each of its multiplications. */
INLINE uint32_t keyed_hash(uint32_t x, uint64_t key) {
    x ^= (uint32_t)key;
    x = (x ^ x >> 16) * 0x7FEB352Du + (uint32_t)(key >> 32);
    x = (x ^ x >> 15) * 0x846CA68Bu;
    return x ^ x >> 16;
}

/* In place, for at most FEISTEL_BLOCK numbers. */
VECTOR_LOOP(void, feistel,
            (int64_t *numbers, int count, int bits, uint32_t highs, const uint64_t *keys),
            (numbers, count, bits, highs, keys)) {
    uint32_t high[FEISTEL_BLOCK], low[FEISTEL_BLOCK], mask = ((uint32_t)1 << bits) - 1;
    for (int i = 0; i < count; i++) {
        high[i] = (uint32_t)((uint64_t)numbers[i] >> bits), low[i] = (uint32_t)numbers[i] & mask;
    }
    for (int round = 0; round < FEISTEL_ROUNDS; round += 2) {
        uint64_t first = keys[round], second = keys[round + 1];
        for (int i = 0; i < count; i++) {
            uint32_t sum = high[i] + (uint32_t)((uint64_t)keyed_hash(low[i], first) * highs >> 32);
            high[i] = sum >= highs ? sum - highs : sum;
        }
        for (int i = 0; i < count; i++) low[i] ^= keyed_hash(high[i], second) & mask;
    }
    for (int i = 0; i < count; i++) numbers[i] = (int64_t)((uint64_t)high[i] << bits | low[i]);
}
