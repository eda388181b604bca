"""Alternating projections for the nearest correlation matrix, with Anderson acceleration.

Let G be the target, and P the projection onto the positive semidefinite cone. From R = G, each
iteration computes

    X = P(R)
    R += s (G - X) + (1 - s) (X - R)    on a list of entries, each with a weight s in [0, 1].

If the list holds the constrained entries, with s = 1, this is Higham's (2002) method, and X - R is
Dykstra's correction. If it also holds the free entries, with s = w / (w + rho), it is
Douglas-Rachford splitting for the distance that has the weights w. Any rho > 0 will do.

Either way it is a fixed-point iteration z <- z + f(z), where z is R on the listed entries. Anderson
acceleration (Higham and Strabić 2016) subtracts from the image z + f(z) a combination of the last
few differences of images. Its coefficients are those with which the differences of the steps f
best cancel the present step. An unaccelerated step never makes the next one longer, which gives the
safeguard: an accelerated step that does so is taken back.

X is positive semidefinite after every iteration. All n x n matrices are symmetric except
`eigenvectors`, which has one vector a row; LAPACK sees those as its columns.
"""
cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot, dgemm, dsyrk
from scipy.linalg.cython_lapack cimport dposv, dsyevd

# These constants set the speed, which `bench/repair.py` judges, and not the limit of the iteration.
cdef enum:
    # The differences that Anderson acceleration remembers.
    HISTORY = 8
    # Up to this order, Jacobi rotations of the previous eigenvectors beat LAPACK's fresh start.
    MAX_JACOBI_ORDER = 16
    # Iterations after which the eigenvectors start from the identity, before rounding builds up.
    JACOBI_RESTART_PERIOD = 64
    # This only bounds the work: Jacobi's method converges quadratically.
    MAX_JACOBI_SWEEPS = 40

# Jacobi's method leaves off-diagonal entries of up to this fraction of the last residual norm.
cdef double JACOBI_RELATIVE_TOL = 1e-4
# A relative ridge on Anderson's normal equations, whose columns can be nearly dependent.
cdef double ANDERSON_RIDGE = 1e-10


def workspace_size(Py_ssize_t n, Py_ssize_t n_entries):
    """Return the length of the `workspace` that `AlternatingProjections` needs."""
    return 2 * n * n + n + _dsyevd_work_size(n) + (4 + 2 * HISTORY) * n_entries


def int_workspace_size(Py_ssize_t n):
    """Return the length of `int_workspace`, which is the least that LAPACK's dsyevd takes."""
    return 5 * n + 3


cdef inline Py_ssize_t _dsyevd_work_size(Py_ssize_t n) noexcept nogil:
    return 2 * n * n + 6 * n + 1


@cython.final
cdef class AlternatingProjections:
    """The state of the iteration, which `advance` continues.

    Parameters
    ----------
    target : (n, n), read
        G.
    face_projector : (n, n) or (0, 0), read
        The orthogonal projector onto a subspace that must hold the range of X, or empty for none.
    entries : (n_entries,), read
        The flat indices of the entries of R that change, from both triangles.
    prox_weights : (n_entries,), read
        The weight s of each of those entries.
    entry_scales : (n_entries,), read
        What each entry's step is divided by in `residual_norm`.
    x : (n, n), written
        X after the latest iteration.
    workspace, int_workspace : written
        Of the lengths that `workspace_size` and `int_workspace_size` return.

    Attributes
    ----------
    iterations : int
        The number of iterations so far.
    residual_norm : float
        The 2-norm of the latest scaled step, plus the error that its projection was allowed. It is
        NaN if LAPACK failed.
    """

    cdef const double[:, ::1] target
    cdef const double[:, :] face_projector
    cdef const int64_t[::1] entries
    cdef const double[::1] prox_weights, entry_scales
    cdef double[:, ::1] x
    cdef double[::1] workspace
    cdef int[::1] int_workspace

    # The parts of `workspace`, in order.
    cdef double *r  # (n, n)
    cdef double *eigenvectors  # (n, n)
    cdef double *eigenvalues  # (n,)
    cdef double *scratch  # dsyevd's work array, or two n x n matrices
    cdef double *z  # (n_entries,), as are the next three
    cdef double *step  # f(z)
    cdef double *previous_z
    cdef double *previous_step
    cdef double *step_differences  # (HISTORY, n_entries), a ring buffer
    cdef double *image_differences  # the same for z + f(z)

    cdef double[HISTORY][HISTORY] gram  # the inner products of `step_differences`
    cdef int n, n_entries
    cdef int n_differences  # recorded since the history was last cleared
    cdef double previous_squared_norm  # of `previous_step`; infinite if there is none
    cdef double min_entry_scale
    cdef double jacobi_tol  # of the latest projection; 0 where LAPACK is used
    cdef readonly Py_ssize_t iterations
    cdef readonly double residual_norm

    def __init__(
        self, target, face_projector, entries, prox_weights, entry_scales, x, workspace,
        int_workspace,
    ):
        cdef Py_ssize_t k, matrix_size = target.size
        self.target = target
        self.face_projector = face_projector
        self.entries = entries
        self.prox_weights = prox_weights
        self.entry_scales = entry_scales
        self.x = x
        self.workspace = workspace
        self.int_workspace = int_workspace
        self.n = <int>self.target.shape[0]
        self.n_entries = <int>self.entries.shape[0]

        self.r = &self.workspace[0]
        self.eigenvectors = self.r + matrix_size
        self.eigenvalues = self.eigenvectors + matrix_size
        self.scratch = self.eigenvalues + self.n
        self.z = self.scratch + _dsyevd_work_size(self.n)
        self.step = self.z + self.n_entries
        self.previous_z = self.step + self.n_entries
        self.previous_step = self.previous_z + self.n_entries
        self.step_differences = self.previous_step + self.n_entries
        self.image_differences = self.step_differences + <Py_ssize_t>HISTORY * self.n_entries

        self.previous_squared_norm = INFINITY
        self.residual_norm = INFINITY
        self.min_entry_scale = INFINITY
        memcpy(self.r, &self.target[0, 0], matrix_size * sizeof(double))
        for k in range(self.n_entries):
            self.z[k] = self.r[self.entries[k]]
            self.min_entry_scale = min(self.min_entry_scale, self.entry_scales[k])

    def advance(self, double tol, Py_ssize_t max_iter):
        """Run up to `max_iter` more iterations, while `residual_norm` is above `tol`."""
        cdef Py_ssize_t stop = self.iterations + max_iter
        with nogil:
            while self.iterations < stop and self.residual_norm > tol:
                self._project_onto_cone()
                self._update_z(self._compute_step())
                self.iterations += 1

    cdef void _project_onto_cone(self) noexcept nogil:
        """Write `z` into R, and P(R) into `x`."""
        cdef int n = self.n, rank = 0
        cdef Py_ssize_t i, j
        cdef double one = 1.0, zero = 0.0, length
        cdef double *x = &self.x[0, 0]
        cdef double *factor = self.scratch
        for i in range(self.n_entries):
            self.r[self.entries[i]] = self.z[i]
        if self.face_projector.shape[0]:
            _congruence(n, &self.face_projector[0, 0], self.r, self.scratch, x)
            self._decompose(x)
        else:
            self._decompose(self.r)
        for i in range(n):
            if not self.eigenvalues[i] <= 0.0:  # lets NaN through, to reach `residual_norm`
                length = sqrt(self.eigenvalues[i])
                for j in range(n):
                    factor[<Py_ssize_t>rank * n + j] = length * self.eigenvectors[i * n + j]
                rank += 1
        dsyrk("U", "N", &n, &rank, &one, factor, &n, &zero, x, &n)
        for i in range(n):
            for j in range(i):
                x[j * n + i] = x[i * n + j]

    cdef void _decompose(self, const double *matrix) noexcept nogil:
        """Write the `eigenvalues` and `eigenvectors` of `matrix`, in no particular order."""
        cdef int n = self.n, info = 0, i
        cdef int work_size = <int>_dsyevd_work_size(n)
        cdef int int_work_size = <int>self.int_workspace.shape[0]
        if n > MAX_JACOBI_ORDER:
            memcpy(self.eigenvectors, matrix, sizeof(double) * n * n)
            dsyevd(
                "V", "U", &n, self.eigenvectors, &n, self.eigenvalues, self.scratch, &work_size,
                &self.int_workspace[0], &int_work_size, &info,
            )
            if info != 0:
                self.eigenvalues[0] = NAN
            return
        if self.iterations % JACOBI_RESTART_PERIOD == 0:
            memset(self.eigenvectors, 0, sizeof(double) * n * n)
            for i in range(n):
                self.eigenvectors[i * n + i] = 1.0
        # In the basis of the previous eigenvectors, the matrix is nearly diagonal already.
        _congruence(n, self.eigenvectors, matrix, self.scratch + n * n, self.scratch)
        self.jacobi_tol = JACOBI_RELATIVE_TOL * min(self.residual_norm, 1.0) * self.min_entry_scale
        _jacobi(n, self.scratch, self.eigenvectors, self.jacobi_tol)
        for i in range(n):
            self.eigenvalues[i] = self.scratch[i * n + i]

    cdef double _compute_step(self) noexcept nogil:
        """Write `step` and `residual_norm`, and return the step's unscaled squared norm."""
        cdef const double *target = &self.target[0, 0]
        cdef const double *x = &self.x[0, 0]
        cdef Py_ssize_t k, entry
        cdef double weight, step, scaled_step, squared_norm = 0.0, scaled_squared_norm = 0.0
        for k in range(self.n_entries):
            entry = self.entries[k]
            weight = self.prox_weights[k]
            step = weight * (target[entry] - x[entry]) + (1.0 - weight) * (x[entry] - self.z[k])
            self.step[k] = step
            squared_norm += step * step
            scaled_step = step / self.entry_scales[k]
            scaled_squared_norm += scaled_step * scaled_step
        self.residual_norm = sqrt(scaled_squared_norm) + self.jacobi_tol / self.min_entry_scale
        return squared_norm

    cdef void _update_z(self, double squared_norm) noexcept nogil:
        """Take an accelerated step, or take back the last one if `step` has grown since."""
        cdef Py_ssize_t k, m = self.n_entries
        if self.n_differences > 0 and squared_norm > self.previous_squared_norm:
            for k in range(m):
                self.z[k] = self.previous_z[k] + self.previous_step[k]
            self.n_differences = 0
            self.previous_squared_norm = INFINITY
            return
        if self.previous_squared_norm < INFINITY:
            self._record_differences()
        self.previous_squared_norm = squared_norm
        for k in range(m):
            self.previous_z[k] = self.z[k]
            self.previous_step[k] = self.step[k]
            self.z[k] += self.step[k]
        if self.n_differences > 0:
            self._extrapolate()

    cdef void _record_differences(self) noexcept nogil:
        """Write the newest differences over the oldest, and update `gram`."""
        cdef Py_ssize_t k, m = self.n_entries, newest = self.n_differences % HISTORY
        cdef double *step_difference = self.step_differences + newest * m
        cdef double *image_difference = self.image_differences + newest * m
        for k in range(m):
            step_difference[k] = self.step[k] - self.previous_step[k]
            image_difference[k] = self.z[k] - self.previous_z[k] + step_difference[k]
        self.n_differences += 1
        for k in range(min(self.n_differences, <int>HISTORY)):
            self.gram[newest][k] = _dot(m, step_difference, self.step_differences + k * m)
            self.gram[k][newest] = self.gram[newest][k]

    cdef void _extrapolate(self) noexcept nogil:
        """Subtract Anderson's correction from `z`, unless its normal equations are singular."""
        cdef int depth = min(self.n_differences, <int>HISTORY), stride = HISTORY, one = 1, info
        cdef Py_ssize_t j, k, m = self.n_entries
        cdef double[HISTORY][HISTORY] system
        cdef double[HISTORY] coefficients
        memcpy(system, self.gram, sizeof(system))
        for j in range(depth):
            system[j][j] += ANDERSON_RIDGE * (system[j][j] + self.previous_squared_norm)
            coefficients[j] = _dot(m, self.step_differences + j * m, self.step)
        dposv("U", &depth, &one, &system[0][0], &stride, coefficients, &stride, &info)
        if info != 0:
            return
        for j in range(depth):
            for k in range(m):
                self.z[k] -= coefficients[j] * self.image_differences[j * m + k]


cdef inline double _dot(Py_ssize_t count, double *a, double *b) noexcept nogil:
    cdef int size = <int>count, one = 1
    return ddot(&size, a, &one, b, &one)


cdef void _congruence(
    int n, const double *q, const double *matrix, double *scratch, double *out
) noexcept nogil:
    """Write q @ matrix @ q.T into `out`, by way of `scratch`. All four are n x n."""
    cdef double one = 1.0, zero = 0.0
    dgemm("N", "N", &n, &n, &n, &one, <double *>matrix, &n, <double *>q, &n, &zero, scratch, &n)
    dgemm("T", "N", &n, &n, &n, &one, <double *>q, &n, scratch, &n, &zero, out, &n)


cdef void _jacobi(int n, double *a, double *vectors, double tol) noexcept nogil:
    """Diagonalise `a` in place by cyclic Jacobi rotations, and rotate the rows of `vectors` too.

    Off-diagonal entries that are within `tol` of zero, or lost in rounding, are left.
    """
    cdef int p, q, k, _sweep
    cdef double negligible = tol + 1e-15 * sqrt(_dot(n * n, a, a) / n)
    cdef double a_pq, new_a_pp, new_a_qq, half_gap, tangent, cosine
    cdef bint rotated
    for _sweep in range(MAX_JACOBI_SWEEPS):
        rotated = False
        for p in range(n):
            for q in range(p):
                a_pq = a[p * n + q]
                if not fabs(a_pq) > negligible:
                    continue
                rotated = True
                half_gap = 0.5 * (a[q * n + q] - a[p * n + p])
                if fabs(a_pq) < 1e-4 * fabs(half_gap):
                    # Series spare two square roots. Their relative error is under (1e-4)^4.
                    tangent = 0.5 * a_pq / half_gap
                    tangent -= tangent * tangent * tangent
                    cosine = 1.0 - 0.5 * tangent * tangent
                else:
                    tangent = a_pq / (
                        half_gap + copysign(sqrt(half_gap * half_gap + a_pq * a_pq), half_gap)
                    )
                    cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                new_a_pp = a[p * n + p] - tangent * a_pq
                new_a_qq = a[q * n + q] + tangent * a_pq
                _rotate(n, a + p * n, a + q * n, cosine, tangent * cosine)
                _rotate(n, vectors + p * n, vectors + q * n, cosine, tangent * cosine)
                # By symmetry, the rotated columns are the rotated rows, except where they cross.
                for k in range(n):
                    a[k * n + p], a[k * n + q] = a[p * n + k], a[q * n + k]
                a[p * n + p] = new_a_pp
                a[q * n + q] = new_a_qq
                a[p * n + q] = a[q * n + p] = 0.0
        if not rotated:
            return


cdef inline void _rotate(int n, double *x, double *y, double cosine, double sine) noexcept nogil:
    """Apply a plane rotation to the vectors `x` and `y`, in place."""
    cdef int k
    for k in range(n):
        x[k], y[k] = cosine * x[k] - sine * y[k], sine * x[k] + cosine * y[k]
