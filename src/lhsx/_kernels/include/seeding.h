/* The first two words of numpy.random.default_rng(seed), a stream that NumPy promises to keep.
 * Building that generator would take half the time of a small design. */
#include "bits.h"

typedef struct {
    uint64_t high, low;
} Wide;

INLINE Wide wide_sum(Wide a, Wide b) {
    Wide sum = {a.high + b.high + (a.low + b.low < a.low), a.low + b.low};
    return sum;
}

INLINE Wide pcg_step(Wide state, Wide increment) {
    const Wide factor = {0x2360ED051FC65DA4ULL, 0x4385DF649FCCF645ULL};
    Wide product;
    product.high = wide_product(state.low, factor.low, &product.low);
    product.high += state.low * factor.high + state.high * factor.low;
    return wide_sum(product, increment);
}

INLINE uint32_t folded(uint32_t x) { return x ^ x >> 16; }

INLINE uint32_t rolling_hash(uint32_t x, uint32_t *key, uint32_t roll) {
    x ^= *key;
    *key *= roll;
    return folded(x * *key);
}

/* What SeedSequence(seed).generate_state(4, uint64) gives. */
INLINE void spread_seed(uint64_t seed, uint64_t *words) {
    uint32_t pool[4] = {(uint32_t)seed, (uint32_t)(seed >> 32), 0, 0}, key = 0x43B0D7E5u;
    for (int k = 0; k < 4; k++) pool[k] = rolling_hash(pool[k], &key, 0x931E8875u);
    for (int k = 0; k < 16; k++) {
        if (k / 4 == k % 4) continue;
        uint32_t other = rolling_hash(pool[k / 4], &key, 0x931E8875u);
        pool[k % 4] = folded(0xCA01F9DDu * pool[k % 4] - 0x4973F715u * other);
    }
    key = 0x8B51F9DDu;
    for (int k = 0; k < 4; k++) {
        words[k] = rolling_hash(pool[2 * k % 4], &key, 0x58F38DEDu);
        words[k] |= (uint64_t)rolling_hash(pool[2 * k % 4 + 1], &key, 0x58F38DEDu) << 32;
    }
}

INLINE void default_rng_words(uint64_t seed, uint64_t *out) {
    uint64_t words[4];
    spread_seed(seed, words);
    Wide start = {words[0], words[1]};
    Wide increment = {words[2] << 1 | words[3] >> 63, words[3] << 1 | 1};
    Wide state = pcg_step(wide_sum(start, increment), increment);
    for (int k = 0; k < 2; k++) {
        state = pcg_step(state, increment);
        uint64_t word = state.high ^ state.low, turn = state.high >> 58;
        out[k] = word >> turn | word << ((64 - turn) & 63);
    }
}
