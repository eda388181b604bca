# The arithmetic of a swap, for the kernels that search by swaps.

cdef extern from "swap_terms.h" nogil:
    void swap_terms(
        const double *a, const double *b, const double *weight, const double *residual,
        Py_ssize_t width, double *out,
    )
    void add_difference(
        double *residual, double step, const double *a, const double *b, Py_ssize_t count
    )
    double swap_change(double a, double slope, double curve)
    double least_change(
        const double *x, const double *g, const double *memo, Py_ssize_t k, Py_ssize_t start,
        Py_ssize_t stop,
    )
