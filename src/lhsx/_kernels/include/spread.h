/* One swap's effect on the pairs of rows that it changes.
 *
 * Rows i and j exchange the values a and b in the column x. `first` and `second` are their rows of
 * the pair matrix, in which pairs that do not change are neutral. `count` is a multiple of four. */
#ifndef LHSX_SPREAD_H
#define LHSX_SPREAD_H

#include <math.h>

#include "simd.h"

INLINE double at_least_zero(double x) { return x > 0.0 ? x : 0.0; }

/* An exponential variate, near enough for annealing: a double's bits are about its logarithm. */
INLINE double rough_exponential(uint64_t bits) {
    double u = (double)(int32_t)(bits & 0xFFFFFF) + 0.5, top = 16777216.0;
    int64_t low, high;
    memcpy(&low, &u, 8), memcpy(&high, &top, 8);
    return (double)(high - low) * (0.693 / 4503599627370496.0);
}

/* Maximin. A pair holds its squared distance, and costs a power of how far that is under a cutoff. */
INLINE double crowding(double under) {
    double overlap = at_least_zero(under), square = overlap * overlap;
    return square * square;
}

VECTOR_LOOP(double, crowding_change,
            (const double *x, const double *first, const double *second, ptrdiff_t count, double a,
             double b, double cutoff),
            (x, first, second, count, a, b, cutoff)) {
    double lanes[4] = {0}, slope = 2.0 * (a - b), offset = b * b - a * a;
    for (ptrdiff_t k = 0; k < count; k += 4) {
        EACH_LANE(l, 4) {
            double shift = offset + slope * x[k + l];
            double u = cutoff - first[k + l], v = cutoff - second[k + l];
            lanes[l] += (crowding(u - shift) + crowding(v + shift)) - (crowding(u) + crowding(v));
        }
    }
    return sum4(lanes);
}

VECTOR_LOOP(void, shift_distances,
            (const double *x, double *first, double *second, ptrdiff_t count, double a, double b),
            (x, first, second, count, a, b)) {
    double slope = 2.0 * (a - b), offset = b * b - a * a;
    for (ptrdiff_t k = 0; k < count; k += 4) {
        EACH_LANE(l, 4) {
            double shift = offset + slope * x[k + l];
            first[k + l] += shift, second[k + l] -= shift;
        }
    }
}

VECTOR_LOOP(double, row_minimum, (const double *row, ptrdiff_t count), (row, count)) {
    double lanes[4] = {row[0], row[0], row[0], row[0]};
    for (ptrdiff_t k = 0; k < count; k += 4) {
        EACH_LANE(l, 4) lanes[l] = row[k + l] < lanes[l] ? row[k + l] : lanes[l];
    }
    for (int l = 1; l < 4; l++) lanes[0] = lanes[l] < lanes[0] ? lanes[l] : lanes[0];
    return lanes[0];
}

/* The other criteria. A pair holds a product with one factor for each column. */
INLINE double discrepancy_factor(double a, double x) {
    /* 1 + (|a| + |x| - |a - x|) / 2, which is 1 + |x| with x held between 0 and a. */
    double high = at_least_zero(a), low = a - high, held = x < high ? x : high;
    return 1.0 + fabs(held > low ? held : low);
}

/* The reciprocal of MaxPro's factor. `blur` keeps it from zero. */
INLINE double projected_gap(double a, double x, double blur) { return (a - x) * (a - x) + blur; }

/* `first` is multiplied by gain / loss, and `second` by the reciprocal. */
#define PRODUCT_LOOPS(name, gain, loss)                                                            \
    VECTOR_LOOP(double, name##_change,                                                             \
                (const double *x, const double *first, const double *second, ptrdiff_t count,      \
                 double a, double b, double blur),                                                 \
                (x, first, second, count, a, b, blur)) {                                           \
        double lanes[4] = {0};                                                                     \
        for (ptrdiff_t k = 0; k < count; k += 4) {                                                 \
            EACH_LANE(l, 4) {                                                                      \
                double at = x[k + l], up = gain, down = loss;                                      \
                lanes[l] += (up - down) * (first[k + l] * up - second[k + l] * down) / (up * down);\
            }                                                                                      \
        }                                                                                          \
        return sum4(lanes);                                                                        \
    }                                                                                              \
    VECTOR_LOOP(void, name##_apply,                                                                \
                (const double *x, double *first, double *second, ptrdiff_t count, double a,        \
                 double b, double blur),                                                           \
                (x, first, second, count, a, b, blur)) {                                           \
        for (ptrdiff_t k = 0; k < count; k += 4) {                                                 \
            EACH_LANE(l, 4) {                                                                      \
                double at = x[k + l], up = gain, down = loss, scale = 1.0 / (up * down);           \
                first[k + l] *= up * up * scale, second[k + l] *= down * down * scale;             \
            }                                                                                      \
        }                                                                                          \
    }

PRODUCT_LOOPS(discrepancy, discrepancy_factor(b, at), discrepancy_factor(a, at))
PRODUCT_LOOPS(maxpro, projected_gap(a, at, blur), projected_gap(b, at, blur))

/* Row i of the pair matrix from entry `start` to `count`, from the d columns of `x`, each `width`
 * long. Sixteen entries at a time stay in registers while all the columns pass. */
#define ROW_LOOP(name, empty, operation, term)                                                     \
    INLINE double name##_step(double so_far, double a, double at, double blur) {                   \
        return so_far operation (term);                                                            \
    }                                                                                              \
    VECTOR_LOOP(void, name,                                                                        \
                (double *row, const double *x, ptrdiff_t width, ptrdiff_t d, ptrdiff_t i,          \
                 const double *blur, ptrdiff_t start, ptrdiff_t count),                            \
                (row, x, width, d, i, blur, start, count)) {                                       \
        for (ptrdiff_t k = start; k < count; k += 16) {                                            \
            /* Past the end, the first four of them are worked out again. */                       \
            ptrdiff_t k1 = k + 4 < count ? k + 4 : k, k2 = k + 8 < count ? k + 8 : k;              \
            ptrdiff_t k3 = k + 12 < count ? k + 12 : k;                                            \
            double s0[4], s1[4], s2[4], s3[4];                                                     \
            EACH_LANE(l, 4) s0[l] = s1[l] = s2[l] = s3[l] = empty;                                 \
            for (ptrdiff_t c = 0; c < d; c++) {                                                    \
                const double *column = x + c * width, a = column[i], tie = blur[c];                \
                EACH_LANE(l, 4) {                                                                  \
                    s0[l] = name##_step(s0[l], a, column[k + l], tie);                             \
                    s1[l] = name##_step(s1[l], a, column[k1 + l], tie);                            \
                    s2[l] = name##_step(s2[l], a, column[k2 + l], tie);                            \
                    s3[l] = name##_step(s3[l], a, column[k3 + l], tie);                            \
                }                                                                                  \
            }                                                                                      \
            memcpy(row + k, s0, sizeof s0), memcpy(row + k1, s1, sizeof s1);                       \
            memcpy(row + k2, s2, sizeof s2), memcpy(row + k3, s3, sizeof s3);                      \
        }                                                                                          \
    }

ROW_LOOP(distance_row, 0.0, +, (a - at) * (a - at))
ROW_LOOP(discrepancy_row, 1.0, *, discrepancy_factor(a, at))
/* A typical factor is then 1, so that many of them neither overflow nor vanish. */
ROW_LOOP(gap_row, 1.0, *, 20.0 * projected_gap(a, at, blur))

VECTOR_LOOP(void, reciprocals, (double *row, ptrdiff_t count), (row, count)) {
    for (ptrdiff_t k = 0; k < count; k++) row[k] = 1.0 / (row[k] > 1e-250 ? row[k] : 1e-250);
}

VECTOR_LOOP(double, row_sum, (const double *row, ptrdiff_t count), (row, count)) {
    double lanes[4] = {0};
    for (ptrdiff_t k = 0; k < count; k += 4) {
        EACH_LANE(l, 4) lanes[l] += row[k + l];
    }
    return sum4(lanes);
}

#endif
