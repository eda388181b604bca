/* The single switch to target 0 without a memo: every pair's change is worked out at every step. */
#include <math.h>
#include <stddef.h>

void plain_switch(double *z, ptrdiff_t n, ptrdiff_t d, double tol, double *residual) {
    for (ptrdiff_t c = 1; c < d; c++) {
        for (;;) {
            double largest = 0, best = 0;
            ptrdiff_t first = 0, second = 0;
            for (ptrdiff_t m = 0; m < c; m++) {
                residual[m] = 0;
                for (ptrdiff_t i = 0; i < n; i++) residual[m] += z[i * d + m] * z[i * d + c];
                largest = fmax(largest, fabs(residual[m]));
            }
            if (largest <= tol) break;
            for (ptrdiff_t i = 0; i < n; i++) {
                for (ptrdiff_t j = 0; j < i; j++) {
                    double a = z[j * d + c] - z[i * d + c], change = 0;
                    for (ptrdiff_t m = 0; m < c; m++) {
                        double step = a * (z[i * d + m] - z[j * d + m]);
                        change += step * (2 * residual[m] + step);
                    }
                    if (change < best) best = change, first = i, second = j;
                }
            }
            if (best > -1e-18) break;
            double held = z[first * d + c];
            z[first * d + c] = z[second * d + c];
            z[second * d + c] = held;
        }
    }
}
