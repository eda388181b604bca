/* The loops of a team, whose rows exchange their values in one column.
 *
 * A pair's weight is what the other columns make of it, and its cost follows from that and its two
 * values. A weight of zero costs nothing. `count` is a multiple of four. */
#include "spread.h"

#define TEAM_LOOPS(name, cost, exchange)                                                           \
    /* Adds the cost of each of the `count` values beside each of the `others`. */                 \
    VECTOR_LOOP(void, name##_field,                                                                \
                (double *field, const double *values, ptrdiff_t count, const double *weights,      \
                 const double *x, ptrdiff_t others, double blur),                                  \
                (field, values, count, weights, x, others, blur)) {                                \
        for (ptrdiff_t k = 0; k < others; k++) {                                                   \
            double weight = weights[k], at = x[k];                                                 \
            for (ptrdiff_t r = 0; r < count; r += 4) {                                             \
                EACH_LANE(l, 4) {                                                                  \
                    double a = values[r + l];                                                      \
                    field[r + l] += cost;                                                          \
                }                                                                                  \
            }                                                                                      \
        }                                                                                          \
    }                                                                                              \
    EXCHANGE_LOOP(name, exchange)

/* The change in cost when rows with the weights `first` and `second` exchange a and b. */
#define EXCHANGE_LOOP(name, change)                                                                \
    VECTOR_LOOP(double, name##_exchange,                                                           \
                (const double *x, const double *first, const double *second, ptrdiff_t count,      \
                 double a, double b, double blur),                                                 \
                (x, first, second, count, a, b, blur)) {                                           \
        double lanes[4] = {0};                                                                     \
        for (ptrdiff_t k = 0; k < count; k += 4) {                                                 \
            EACH_LANE(l, 4) {                                                                      \
                double at = x[k + l], u = first[k + l], v = second[k + l];                         \
                lanes[l] += change;                                                                \
            }                                                                                      \
        }                                                                                          \
        return sum4(lanes);                                                                        \
    }

INLINE double maximin_cost(double weight, double a, double at) {
    return crowding(weight - (a - at) * (a - at));
}

INLINE double reciprocal_difference(double after, double before) {
    return (before - after) / (after * before);
}

TEAM_LOOPS(maximin, maximin_cost(weight, a, at),
           (maximin_cost(u, b, at) + maximin_cost(v, a, at)) -
               (maximin_cost(u, a, at) + maximin_cost(v, b, at)))
TEAM_LOOPS(maxpro, weight / projected_gap(a, at, blur),
           (u - v) * reciprocal_difference(projected_gap(b, at, blur), projected_gap(a, at, blur)))
/* Without the terms in |a| and |b| alone, which are part of the field. */
EXCHANGE_LOOP(discrepancy, (u - v) * (fabs(a - at) - fabs(b - at)))
