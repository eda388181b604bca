/* One swap's effect on the pairs of rows that it changes.
 *
 * Rows i and j exchange the values a and b in the column x. `first` and `second` are their rows of
 * the pair matrix, in which pairs that do not change are neutral. `count` is a multiple of four. */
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
    return 1.0 + 0.5 * (fabs(a) + fabs(x) - fabs(a - x));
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

/* A row of the pair matrix is built up one column at a time. */
#define COLUMN_LOOP(name, update)                                                                  \
    VECTOR_LOOP(void, name, (double *row, const double *x, ptrdiff_t count, double a, double blur),\
                (row, x, count, a, blur)) {                                                        \
        for (ptrdiff_t k = 0; k < count; k++) row[k] update;                                       \
    }

COLUMN_LOOP(add_distances, += projected_gap(a, x[k], 0.0))
COLUMN_LOOP(multiply_discrepancies, *= discrepancy_factor(a, x[k]))
/* A typical factor is then 1, so that many of them neither overflow nor vanish. */
COLUMN_LOOP(multiply_gaps, *= 20.0 * projected_gap(a, x[k], blur))

VECTOR_LOOP(double, row_sum, (const double *row, ptrdiff_t count), (row, count)) {
    double lanes[4] = {0};
    for (ptrdiff_t k = 0; k < count; k += 4) {
        EACH_LANE(l, 4) lanes[l] += row[k + l];
    }
    return sum4(lanes);
}
