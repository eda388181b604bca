"""Alternating projections between the semidefinite cone and the entries that are prescribed.

All matrices are symmetric but `vectors`, whose rows are eigenvectors: LAPACK's columns.
"""
cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot, dgemm, dsyrk
from scipy.linalg.cython_lapack cimport dposv, dsyevd

cdef enum:
    MEMORY = 8  # steps that Anderson acceleration looks back
    SMALL = 16  # up to this order, rotating the last eigenvectors beats starting afresh


def workspace_size(Py_ssize_t n, Py_ssize_t unknowns):
    return 4 * n * n + 7 * n + 1 + (2 * MEMORY + 4) * unknowns


def normalise(double[:, ::1] x, double floor):
    """Scale a semidefinite matrix to a unit diagonal, and mix in `floor` of the identity."""
    cdef Py_ssize_t i, j
    cdef double entry
    with nogil:
        for i in range(x.shape[0]):
            x[i, i] = 1.0 / sqrt(x[i, i]) if x[i, i] > 1e-200 else 0.0
            for j in range(i):
                entry = max(-1.0, min(1.0, x[i, j] * x[i, i] * x[j, j]))
                x[i, j] = x[j, i] = (1.0 - floor) * entry
        for i in range(x.shape[0]):
            x[i, i] = 1.0


@cython.final
cdef class Projections:
    """Iterates X = cone(V), V += share (G - X) + (1 - share) (X - V) on the given cells.

    With share 1 on the prescribed cells, and V = G elsewhere, this is Dykstra's method: X - V is
    its correction. A share under 1 weighs a free cell, which makes it Douglas and Rachford's.
    """

    cdef const double[:, ::1] goal
    cdef const double[:, :] face  # a projector onto the space that X lies in, or no rows
    cdef const int64_t[::1] cells  # flat positions
    cdef const double[::1] share, unit  # a cell's step is judged in its unit
    cdef double[:, ::1] x
    cdef double[::1] workspace
    cdef int[::1] integers  # 5 n + 3 of them
    cdef double *v
    cdef double *vectors
    cdef double *values
    cdef double *scratch
    cdef double *point  # V on the cells, and the step from it
    cdef double *step
    cdef double *last_point
    cdef double *last_step
    cdef double *step_changes  # MEMORY rows each
    cdef double *image_changes
    cdef double[MEMORY][MEMORY] gram
    cdef int n, unknowns, remembered
    cdef double last_size, least_unit
    cdef double slack  # how inexact the last projection was allowed to be
    cdef readonly Py_ssize_t iterations
    cdef readonly double residual

    def __init__(self, goal, face, cells, share, unit, x, workspace, integers):
        cdef Py_ssize_t k, area = goal.size
        self.goal, self.face, self.cells, self.share, self.unit = goal, face, cells, share, unit
        self.x, self.workspace, self.integers = x, workspace, integers
        self.n, self.unknowns = <int>self.goal.shape[0], <int>self.cells.shape[0]
        self.v = &self.workspace[0]
        self.vectors = self.v + area
        self.values = self.vectors + area
        self.scratch = self.values + self.n
        self.point = self.scratch + 2 * area + 6 * self.n + 1
        self.step = self.point + self.unknowns
        self.last_point = self.step + self.unknowns
        self.last_step = self.last_point + self.unknowns
        self.step_changes = self.last_step + self.unknowns
        self.image_changes = self.step_changes + <Py_ssize_t>MEMORY * self.unknowns
        self.last_size = self.residual = self.least_unit = INFINITY
        memcpy(self.v, &self.goal[0, 0], area * sizeof(double))
        for k in range(self.unknowns):
            self.point[k] = self.v[self.cells[k]]
            self.least_unit = min(self.least_unit, self.unit[k])

    def advance(self, double tol, Py_ssize_t count):
        """Up to `count` more iterations, until `residual` is at most `tol`. NaN means failure."""
        with nogil:
            while count > 0 and self.residual > tol:
                self._project()
                self._accelerate(self._find_step())
                self.iterations += 1
                count -= 1

    cdef void _project(self) noexcept nogil:
        cdef int n = self.n, kept = 0
        cdef Py_ssize_t i, j
        cdef double one = 1.0, zero = 0.0, root
        cdef double *x = &self.x[0, 0]
        for i in range(self.unknowns):
            self.v[self.cells[i]] = self.point[i]
        if self.face.shape[0]:
            _sandwich(n, &self.face[0, 0], self.v, self.scratch, x)
        self._decompose(x if self.face.shape[0] else self.v)
        for i in range(n):
            if not self.values[i] <= 0.0:
                root = sqrt(self.values[i])
                for j in range(n):
                    self.scratch[<Py_ssize_t>kept * n + j] = root * self.vectors[i * n + j]
                kept += 1
        dsyrk("U", "N", &n, &kept, &one, self.scratch, &n, &zero, x, &n)
        for i in range(n):
            for j in range(i):
                x[j * n + i] = x[i * n + j]

    cdef void _decompose(self, const double *matrix) noexcept nogil:
        cdef int n = self.n, room = 2 * n * n + 6 * n + 1, integer_room = 5 * n + 3, failed = 0, i
        if n > SMALL:
            memcpy(self.vectors, matrix, sizeof(double) * n * n)
            dsyevd(
                "V", "U", &n, self.vectors, &n, self.values, self.scratch, &room,
                &self.integers[0], &integer_room, &failed,
            )
            if failed:
                self.values[0] = INFINITY - INFINITY
            return
        if self.iterations % 64 == 0:  # now and then afresh, before rounding builds up
            memset(self.vectors, 0, sizeof(double) * n * n)
            for i in range(n):
                self.vectors[i * n + i] = 1.0
        _sandwich(n, self.vectors, matrix, self.scratch + n * n, self.scratch)
        self.slack = 1e-4 * min(self.residual, 1.0) * self.least_unit
        _jacobi(n, self.scratch, self.vectors, self.slack)
        for i in range(n):
            self.values[i] = self.scratch[i * n + i]

    cdef double _find_step(self) noexcept nogil:
        """Returns its squared length."""
        cdef const double *goal = &self.goal[0, 0]
        cdef const double *x = &self.x[0, 0]
        cdef Py_ssize_t k, cell
        cdef double step, size = 0.0, judged = 0.0
        for k in range(self.unknowns):
            cell = self.cells[k]
            step = self.share[k] * (goal[cell] - x[cell])
            self.step[k] = step = step + (1.0 - self.share[k]) * (x[cell] - self.point[k])
            size += step * step
            judged += (step / self.unit[k]) * (step / self.unit[k])
        self.residual = sqrt(judged) + self.slack / self.least_unit
        return size

    cdef void _accelerate(self, double size) noexcept nogil:
        """A plain step never lengthens the next. An accelerated one that did is taken back."""
        cdef Py_ssize_t k, m = self.unknowns
        if self.remembered and size > self.last_size:
            for k in range(m):
                self.point[k] = self.last_point[k] + self.last_step[k]
            self.remembered, self.last_size = 0, INFINITY
            return
        if self.last_size < INFINITY:
            self._remember()
        self.last_size = size
        for k in range(m):
            self.last_point[k], self.last_step[k] = self.point[k], self.step[k]
            self.point[k] += self.step[k]
        if self.remembered:
            self._extrapolate()

    cdef void _remember(self) noexcept nogil:
        cdef Py_ssize_t k, m = self.unknowns, slot = self.remembered % MEMORY
        cdef double *change = self.step_changes + slot * m
        for k in range(m):
            change[k] = self.step[k] - self.last_step[k]
            self.image_changes[slot * m + k] = self.point[k] - self.last_point[k] + change[k]
        self.remembered += 1
        for k in range(min(self.remembered, <int>MEMORY)):
            self.gram[slot][k] = self.gram[k][slot] = _dot(m, change, self.step_changes + k * m)

    cdef void _extrapolate(self) noexcept nogil:
        """Take off the mix of past changes that best cancels the present step."""
        cdef int used = min(self.remembered, <int>MEMORY), stride = MEMORY, one = 1, failed
        cdef Py_ssize_t j, k, m = self.unknowns
        cdef double[MEMORY][MEMORY] system
        cdef double[MEMORY] mix
        memcpy(system, self.gram, sizeof(system))
        for j in range(used):
            system[j][j] += 1e-10 * (system[j][j] + self.last_size)
            mix[j] = _dot(m, self.step_changes + j * m, self.step)
        dposv("U", &used, &one, &system[0][0], &stride, mix, &stride, &failed)
        for j in range(0 if failed else used):
            for k in range(m):
                self.point[k] -= mix[j] * self.image_changes[j * m + k]


cdef inline double _dot(Py_ssize_t count, double *a, double *b) noexcept nogil:
    cdef int size = <int>count, one = 1
    return ddot(&size, a, &one, b, &one)


cdef void _sandwich(
    int n, const double *rows, const double *matrix, double *scratch, double *out
) noexcept nogil:
    """out = rows @ matrix @ rows.T"""
    cdef double one = 1.0, zero = 0.0
    dgemm("N", "N", &n, &n, &n, &one, <double *>matrix, &n, <double *>rows, &n, &zero, scratch, &n)
    dgemm("T", "N", &n, &n, &n, &one, <double *>rows, &n, scratch, &n, &zero, out, &n)


cdef void _jacobi(int n, double *a, double *vectors, double slack) noexcept nogil:
    """Rotate `a`, and the rows of `vectors`, until it is diagonal to within `slack`."""
    cdef int p, q, k, _
    cdef double small = slack + 1e-15 * sqrt(_dot(n * n, a, a) / n)
    cdef double off, half, t, cosine, first, second
    cdef bint rotated
    for _ in range(40):
        rotated = False
        for p in range(n):
            for q in range(p):
                off = a[p * n + q]
                if not fabs(off) > small:
                    continue
                rotated = True
                half = 0.5 * (a[q * n + q] - a[p * n + p])
                if fabs(off) < 1e-4 * fabs(half):  # the series is exact to rounding, and quicker
                    t = 0.5 * off / half
                    t -= t * t * t
                    cosine = 1.0 - 0.5 * t * t
                else:
                    t = off / (half + copysign(sqrt(half * half + off * off), half))
                    cosine = 1.0 / sqrt(1.0 + t * t)
                first, second = a[p * n + p] - t * off, a[q * n + q] + t * off
                _rotate(n, a + p * n, a + q * n, cosine, t * cosine)
                _rotate(n, vectors + p * n, vectors + q * n, cosine, t * cosine)
                for k in range(n):
                    a[k * n + p], a[k * n + q] = a[p * n + k], a[q * n + k]
                a[p * n + p], a[q * n + q] = first, second
                a[p * n + q] = a[q * n + p] = 0.0
        if not rotated:
            return


cdef inline void _rotate(int n, double *x, double *y, double cosine, double sine) noexcept nogil:
    cdef int k
    for k in range(n):
        x[k], y[k] = cosine * x[k] - sine * y[k], sine * x[k] + cosine * y[k]
