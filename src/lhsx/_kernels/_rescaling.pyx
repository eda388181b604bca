"""The last step of every repair, which makes its result an exact correlation matrix."""
from libc.math cimport sqrt


def rescale_to_correlation(double[:, ::1] x, double min_eigenvalue):
    """Overwrite the positive semidefinite `x` with an exactly symmetric correlation matrix.

    The result is (1 - min_eigenvalue) C + min_eigenvalue I, where C is `x` scaled to a unit
    diagonal. A variable without variance gets correlations of 0. Only the lower triangle is read.
    """
    cdef Py_ssize_t i, j
    cdef double correlation
    with nogil:
        # Until the last loop, the diagonal holds the reciprocal standard deviations.
        for i in range(x.shape[0]):
            x[i, i] = 1.0 / sqrt(x[i, i]) if x[i, i] > 1e-200 else 0.0
            for j in range(i):
                correlation = max(-1.0, min(1.0, x[i, j] * x[i, i] * x[j, j]))
                x[i, j] = x[j, i] = (1.0 - min_eigenvalue) * correlation
        for i in range(x.shape[0]):
            x[i, i] = 1.0
