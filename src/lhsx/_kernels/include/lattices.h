/* Loops over a lattice's points. */
#include "simd.h"

/* Up to this size, a product of two places is exact in a double. */
#define SMALL_LATTICE (1 << 25)

/* For whole a and n: the half keeps rounding away from a multiple of n. */
INLINE double floor_quotient(double a, double reciprocal) {
    return (double)(int32_t)((a + 0.5) * reciprocal);
}

/* `fold`, for a small lattice. */
VECTOR_LOOP(void, fold_small,
            (const int64_t *points, ptrdiff_t count, double n, double size, double z, double other_z,
             double turn, double shift, int64_t *strata),
            (points, count, n, size, z, other_z, turn, shift, strata)) {
    double rest = n - size, share = 1.0 / size, other_share = 1.0 / (rest > 0.0 ? rest : 1.0);
    for (ptrdiff_t i = 0; i < count; i++) {
        double k = (int32_t)points[i], second = k >= size ? 1.0 : 0.0;
        double own = k >= size ? rest : size, reciprocal = k >= size ? other_share : share;
        double place = (k - second * size) * (k >= size ? other_z : z) + second * turn;
        place -= own * floor_quotient(place, reciprocal);
        place += floor_quotient((2 * place + 1) * (n - own) + own - 1 + second, reciprocal / 2);
        place = 2 * place + shift;
        place -= place >= 2 * n ? 2 * n : 0.0;
        strata[i] = (int32_t)(place < n ? place : 2 * n - 1 - place);
    }
}

/* The sum of product[k] * wave[k z mod n]. */
VECTOR_LOOP(double, wave_sum,
            (const double *wave, const double *product, ptrdiff_t count, uint32_t z, uint32_t n),
            (wave, product, count, z, n)) {
    double lanes[4] = {0};
    uint32_t at[4] = {0, z, 2 * z % n, 3 * z % n}, stride = 4 * z % n;
    ptrdiff_t k = 0;
    for (; k + 4 <= count; k += 4) {
        for (int l = 0; l < 4; l++) {
            uint32_t next = at[l] + stride;
            lanes[l] += product[k + l] * wave[at[l]];
            at[l] = next - n < next ? next - n : next;
        }
    }
    for (int l = 0; k + l < count; l++) lanes[l] += product[k + l] * wave[at[l]];
    return sum4(lanes);
}
