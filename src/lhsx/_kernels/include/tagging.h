/* Scores as integers that sort alike and end in their row number. */
#include "simd.h"

VECTOR_LOOP(void, tag_run, (int64_t *keys, ptrdiff_t count, int64_t mask), (keys, count, mask)) {
    for (ptrdiff_t i = 0; i < count; i++) {
        int64_t key = keys[i] < 0 ? keys[i] ^ INT64_MAX : keys[i];
        keys[i] = (key & ~mask) | i;
    }
}

VECTOR_LOOP(void, read_run, (const int64_t *keys, ptrdiff_t count, int64_t mask, int32_t *rows),
            (keys, count, mask, rows)) {
    for (ptrdiff_t k = 0; k < count; k++) rows[k] = (int32_t)(keys[k] & mask);
}
