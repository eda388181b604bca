/* Probabilities in strata, and quantile functions on runs of them. */
#include <math.h>

#include "simd.h"

/* `last_bit` is the weight, in a 52-bit fraction, of the lowest bit kept. It is always set, so the
 * point is never on an edge, and it is coarse enough that the sum is exact. */
INLINE double jittered(double stratum, uint64_t draw, uint64_t last_bit, double width) {
    uint64_t pattern = 0x3FF0000000000000ULL | ((draw >> 12) & (0 - last_bit)) | last_bit;
    double one_to_two;
    memcpy(&one_to_two, &pattern, sizeof pattern);
    return ((stratum - 1.0) + one_to_two) * width;
}

VECTOR_LOOP(void, jitter_run,
            (double *out, const uint64_t *draws, int count, double first, uint64_t last_bit,
             double width),
            (out, draws, count, first, last_bit, width)) {
    for (int i = 0; i < count; i++) out[i] = jittered(first + i, draws[i], last_bit, width);
}

VECTOR_LOOP(void, median_run, (double *out, int count, double first, double n),
            (out, count, first, n)) {
    for (int i = 0; i < count; i++) out[i] = (first + 0.5 + i) / n;
}

/* How many of the first `count` values lie in [low, high). */
VECTOR_LOOP(int64_t, count_between, (const double *p, ptrdiff_t count, double low, double high),
            (p, count, low, high)) {
    int64_t inside = 0;
    for (ptrdiff_t i = 0; i < count; i++) inside += (p[i] >= low) & (p[i] < high);
    return inside;
}

/* The coefficients of Wichura's algorithm AS 241 (1988): numerator, then denominator. */
static const double NORMAL_CENTRE[2][8] = {
    {3.3871328727963666080e+0, 1.3314166789178437745e+2, 1.9715909503065514427e+3,
     1.3731693765509461125e+4, 4.5921953931549871457e+4, 6.7265770927008700853e+4,
     3.3430575583588128105e+4, 2.5090809287301226727e+3},
    {1.0, 4.2313330701600911252e+1, 6.8718700749205790830e+2, 5.3941960214247511077e+3,
     2.1213794301586595867e+4, 3.9307895800092710610e+4, 2.8729085735721942674e+4,
     5.2264952788528545610e+3}};
static const double NORMAL_TAIL[2][8] = {
    {1.42343711074968357734e+0, 4.63033784615654529590e+0, 5.76949722146069140550e+0,
     3.64784832476320460504e+0, 1.27045825245236838258e+0, 2.41780725177450611770e-1,
     2.27238449892691845833e-2, 7.74545014278341407640e-4},
    {1.0, 2.05319162663775882187e+0, 1.67638483018380384940e+0, 6.89767334985100004550e-1,
     1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4,
     1.05075007164441684324e-9}};
static const double NORMAL_FAR_TAIL[2][8] = {
    {6.65790464350110377720e+0, 5.46378491116411436990e+0, 1.78482653991729133580e+0,
     2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
     2.71155556874348757815e-5, 2.01033439929228813265e-7},
    {1.0, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
     7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
     2.04426310338993978564e-15}};

/* Estrin's scheme: shorter chains of dependent operations than Horner's. */
INLINE double degree7(const double *c, double x) {
    double x2 = x * x;
    return ((c[0] + c[1] * x) + (c[2] + c[3] * x) * x2) +
           ((c[4] + c[5] * x) + (c[6] + c[7] * x) * x2) * (x2 * x2);
}

INLINE double rational(const double (*c)[8], double x) { return degree7(c[0], x) / degree7(c[1], x); }

/* For |p - 1/2| <= 0.425. */
VECTOR_LOOP(void, normal_centre, (double *p, ptrdiff_t count), (p, count)) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double q = p[i] - 0.5;
        p[i] = q * rational(NORMAL_CENTRE, 0.180625 - q * q);
    }
}

/* Takes -log of the tail probability, up to 25. */
VECTOR_LOOP(void, normal_tail, (double *depth, ptrdiff_t count, double sign), (depth, count, sign)) {
    for (ptrdiff_t i = 0; i < count; i++) depth[i] = sign * rational(NORMAL_TAIL, sqrt(depth[i]) - 1.6);
}

INLINE double normal_far_tail(double depth) { return rational(NORMAL_FAR_TAIL, sqrt(depth) - 5.0); }

VECTOR_LOOP(void, polynomial_run,
            (double *p, ptrdiff_t count, double centre, double scale, const double *coefficients),
            (p, count, centre, scale, coefficients)) {
    double c[16]; /* a copy, which the compiler knows that p cannot overwrite */
    memcpy(c, coefficients, sizeof c);
    for (ptrdiff_t i = 0; i < count; i++) {
        double t = (p[i] - centre) * scale, t4 = (t * t) * (t * t);
        p[i] = degree7(c, t) + degree7(c + 8, t) * (t4 * t4);
    }
}
