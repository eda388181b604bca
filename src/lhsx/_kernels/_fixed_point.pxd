# Exact matrix products in single precision. `fixed_point.h` documents these.

cdef extern from "fixed_point.h" nogil:
    const double ROUNDING_OFFSET
    double dot(const double *a, const double *b, Py_ssize_t count)
    void add_multiple(float *total, float factor, const float *x, Py_ssize_t count)
    double round_left_factor(const double *matrix, Py_ssize_t rows, Py_ssize_t width, float *out)
    double round_right_factor(
        const double *matrix, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t stride,
        const double *centres, double *scratch, float *out,
    )
