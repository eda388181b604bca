/* The arithmetic of swapping two rows' values in one column. */
#include "simd.h"

/* With u = a - b, the sums of weight * u * residual and of weight * u * u.
 * `width` is a multiple of four; the weights past the last variable are zero. */
VECTOR_LOOP(void, swap_terms,
            (const double *a, const double *b, const double *weight, const double *residual,
             ptrdiff_t width, double *out),
            (a, b, weight, residual, width, out)) {
    double slope[4] = {0}, curve[4] = {0};
    for (ptrdiff_t k = 0; k < width; k += 4) {
        EACH_LANE(l, 4) {
            double u = a[k + l] - b[k + l], weighted = weight[k + l] * u;
            slope[l] += weighted * residual[k + l];
            curve[l] += weighted * u;
        }
    }
    out[0] = sum4(slope), out[1] = sum4(curve);
}

VECTOR_LOOP(void, add_difference,
            (double *residual, double step, const double *a, const double *b, ptrdiff_t count),
            (residual, step, a, b, count)) {
    for (ptrdiff_t k = 0; k < count; k++) residual[k] += step * (a[k] - b[k]);
}

/* The change in the squared residual when the two values differ by `a`. */
INLINE double swap_change(double a, double slope, double curve) {
    return a * (2.0 * slope + a * curve);
}

/* The least change, or 0, over the swaps of rank k with the ranks from `start` to before `stop`. */
VECTOR_LOOP(double, least_change,
            (const double *x, const double *g, const double *memo, ptrdiff_t k, ptrdiff_t start,
             ptrdiff_t stop),
            (x, g, memo, k, start, stop)) {
    double lanes[8] = {0}, least = 0.0, xk = x[k], gk = g[k];
    ptrdiff_t j = start;
    for (; j + 8 <= stop; j += 8) {
        EACH_LANE(l, 8) {
            double change = swap_change(x[j + l] - xk, gk - g[j + l], memo[j + l]);
            lanes[l] = change < lanes[l] ? change : lanes[l];
        }
    }
    for (; j < stop; j++) {
        double change = swap_change(x[j] - xk, gk - g[j], memo[j]);
        least = change < least ? change : least;
    }
    for (int l = 0; l < 8; l++) least = lanes[l] < least ? lanes[l] : least;
    return least;
}
