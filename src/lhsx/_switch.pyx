"""Two searches that move a sample's correlations towards a target by swapping values in a column.

`SwapSearch` tries random swaps, and finishes the work of `method="auto"`. `SingleSwitchSearch`
always makes the best swap, and is `method="single-switch"`. A switch is that method's word for a
swap.

Both work on a sample z whose columns are centred and of unit length, so that correlations are dot
products. A residual is an achieved correlation minus its target. Swapping rows i and j of one
column x, whose values differ by a = x[j] - x[i], adds a (z[i] - z[j]) to that column's residuals r.
So their weighted sum of squares changes by

    2 a slope + a^2 curvature,    slope = sum(weight * (z[i] - z[j]) * r),
                                  curvature = sum(weight * (z[i] - z[j])^2),

where the sums are over the other columns. That takes O(d) work, whatever the number of rows. The
gain of a swap is minus this change. For a slope of the right sign, it is positive while
|a| < 2 |slope| / curvature, and greatest at half of that.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t

from lhsx._kernels._common cimport (
    choose_instructions, next_below, next_bits, next_uniform, prefetch, scale_bits, sliced_partner,
)
from lhsx._kernels._swap_terms cimport (
    SwapTerms, add_difference, min_swap_change, swap_change, swap_terms,
)

choose_instructions()

# The tuning of SwapSearch, which `bench/sampling.py` judges. The figures come from three cells of
# Huntington and Lyrintzis's table there, as rows x variables: the largest residual at 20 x 10 and
# 50 x 20, and the number of tries at 100 x 50. "No different" means within two standard errors,
# which is about 5% for the residuals and 15% for the tries.

# How much `reweight` favours a pair for a large squared residual. 0 leaves residuals 11% larger,
# and 1 leaves them 13 to 19% smaller, but both double the tries.
cdef double REWEIGHT_STRENGTH = 0.15
# The fraction of the way to their new values that the weights move in one `reweight`. 0.1 is no
# worse, but 1 leaves residuals 18 to 42% larger and doubles the tries.
cdef double REWEIGHT_RATE = 0.04

cdef enum:
    # Ranks added to the distance from the nearer end, so that the outermost ranks have a window
    # too. 1 is no different.
    WINDOW_OFFSET = 8
    # A rank in a tail lies the fraction u^TAIL_EXPONENT of the way from the end to the median, for
    # uniform u. It must be even. 2 is no different, but the purpose is to preserve the copula,
    # which those figures do not measure.
    TAIL_EXPONENT = 6
    # Swaps proposed together, so that their rows can be prefetched together. It must be even.
    BATCH = 32

# The prefetching of rows, which affects only speed.
cdef enum:
    # A sample of up to this many values (512 KiB) is taken to be in the cache, and not prefetched.
    CACHED_VALUES = 65536
    # The most values that are prefetched from the start of a row.
    PREFETCHED_VALUES = 32
    VALUES_PER_CACHE_LINE = 8

# One random word gives three uniform numbers, of this many bits each.
cdef enum:
    UNIFORM_BITS = 20


@cython.final
cdef class SwapSearch:
    """A randomised local search that swaps values which are close in rank.

    It lowers the sum over pairs of columns of `weight * residual**2`. It visits one column at a
    time, proposes swaps of values about `step` apart, and accepts those that gain enough. After
    each batch of proposals, `step` is set to the size that would have gained most.

    The columns of a comonotone group keep their ranks in step, so a swap applies to all of them.
    The group's first column is its representative. Any other column that may move is a group of
    one, and a column in no group never changes.

    Between calls, `order` is the argsort of each representative's column of `z`, and `residual` is
    symmetric and true of `z`. The other members' rows of `order` are not kept up to date, nor are
    the residuals on the diagonal and within a group, whose weight must be zero.

    Below, `width` is d rounded up to a multiple of four, with zeros as padding.

    Parameters
    ----------
    z : (n + 3, d), in/out
        The standardised sample, and then three rows of zeros, since a row is read `width` wide.
    ascending : (d, n), in
        Each column's values in ascending order, not standardised.
    scale : (d,), in
        The factors that turn differences in `ascending` into differences in `z`.
    tied : (d,), in
        Whether each column has repeated values.
    order : (d, n), in/out
        Each column's argsort.
    residual : (d, width), in/out
        The achieved correlations minus the target.
    weight : (d, width), in/out
        The working weights of the pairs. They start as the caller's, and `reweight` changes them.
    strictness : (d, d), in
        A pair is within a tolerance if its |residual| times this is. It is 0 where the weight is.
    members, group_start : in
        Group g has the columns `members[group_start[g]:group_start[g + 1]]`.
    step : (groups,), in/out
        The difference in `z` that each group's proposals aim at.
    recent_gain : (groups,), in/out
        Each group's gain per try in its latest batch.
    frozen : (n,), in
        Whether swaps must leave each row alone. The caller may change it between calls.
    seed : int
        The seed of the proposals.

    Attributes
    ----------
    slices : int
        If above 1, only swaps that keep each of this many slices a Latin hypercube are tried.
    """

    cdef double[:, ::1] z
    cdef const double[:, ::1] ascending
    cdef const double[::1] scale
    cdef const uint8_t[::1] tied
    cdef int32_t[:, ::1] order
    cdef double[:, ::1] residual
    cdef double[:, ::1] weight
    cdef const double[:, ::1] strictness
    cdef const Py_ssize_t[::1] members
    cdef const Py_ssize_t[::1] group_start
    cdef double[::1] step
    cdef double[::1] recent_gain
    cdef const uint8_t[::1] frozen
    cdef uint64_t random_state
    cdef public Py_ssize_t slices
    cdef double window, min_gain_ratio, noise, tol  # those of the current sweep

    def __init__(
        self, z, ascending, scale, tied, order, residual, weight, strictness, members, group_start,
        step, recent_gain, frozen, seed,
    ):
        self.z = z
        self.ascending = ascending
        self.scale = scale
        self.tied = tied
        self.order = order
        self.residual = residual
        self.weight = weight
        self.strictness = strictness
        self.members = members
        self.group_start = group_start
        self.step = step
        self.recent_gain = recent_gain
        self.frozen = frozen
        self.random_state = seed

    def sweep(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t tries, double window,
        double min_gain_ratio, double noise, double tol,
    ):
        """Try swaps in each of the groups in [start, stop).

        Parameters
        ----------
        tries : int
            The number of swaps to propose in each group. It is rounded up to whole batches.
        window : float
            The greatest distance in rank of a swap, as a multiple of about the distance to the
            nearer end of the column. With `window >= n` there is no limit.
        min_gain_ratio : float
            A swap must gain this many times the recent gain per try. Above 0, the search makes
            fewer and better swaps, and so disturbs the sample less.
        noise : float
            Each batch's required gain is lowered by a uniform amount up to this, which lets the
            search go uphill.
        tol : float
            A group is left alone once all of its pairs are within this tolerance.
        """
        cdef Py_ssize_t group
        self.window = window
        self.min_gain_ratio = min_gain_ratio
        self.noise = noise
        self.tol = tol
        with nogil:
            for group in range(start, stop):
                self._improve_group(group, tries)

    def summarise_residuals(self, const double[:, ::1] pair_weights):
        """Return the largest |residual| * strictness, and the largest and the sum of the squares.

        The squares have the caller's `pair_weights` (in, shape (d, d)), not the working ones. Each
        pair counts once, and only if its weight is positive.
        """
        cdef Py_ssize_t i, j
        cdef double residual, square
        cdef double max_residual = 0.0, max_square = 0.0, sum_of_squares = 0.0
        with nogil:
            for i in range(pair_weights.shape[0]):
                for j in range(i):
                    if pair_weights[i, j] > 0.0:
                        residual = self.residual[i, j]
                        square = pair_weights[i, j] * residual * residual
                        max_residual = max(max_residual, fabs(residual) * self.strictness[i, j])
                        max_square = max(max_square, square)
                        sum_of_squares += square
        return max_residual, max_square, sum_of_squares

    def reweight(self, const double[:, ::1] pair_weights, double mean_square):
        """Shift the working weights towards the pairs with the largest residuals.

        This changes the objective, so the search can leave a local minimum, and it steers towards
        a small largest residual. `pair_weights` (in) are the caller's weights, and `mean_square` is
        the mean over pairs of `pair_weights * residual**2`.
        """
        cdef Py_ssize_t i, j
        cdef double residual, ratio, new_weight
        with nogil:
            for i in range(pair_weights.shape[0]):
                for j in range(pair_weights.shape[0]):
                    residual = self.residual[i, j]
                    ratio = pair_weights[i, j] * residual * residual / mean_square
                    new_weight = pair_weights[i, j] * (1.0 + REWEIGHT_STRENGTH * ratio * ratio)
                    self.weight[i, j] += REWEIGHT_RATE * (new_weight - self.weight[i, j])

    cdef void _improve_group(self, Py_ssize_t group, Py_ssize_t tries) noexcept nogil:
        cdef Py_ssize_t _batch, member, column, other
        for _batch in range((tries + BATCH - 1) // BATCH):
            if self._within_tol(group):
                break
            self._try_batch(group)
        # The swaps updated only the group's rows of `residual`.
        for member in range(self.group_start[group], self.group_start[group + 1]):
            column = self.members[member]
            for other in range(self.z.shape[1]):
                self.residual[other, column] = self.residual[column, other]

    cdef inline bint _within_tol(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t member, column, other
        for member in range(self.group_start[group], self.group_start[group + 1]):
            column = self.members[member]
            for other in range(self.z.shape[1]):
                if fabs(self.residual[column, other]) * self.strictness[column, other] > self.tol:
                    return False
        return True

    cdef inline void _try_batch(self, Py_ssize_t group) noexcept nogil:
        """Propose BATCH swaps, make those that gain enough, and adapt the group's step."""
        cdef Py_ssize_t start = self.group_start[group], stop = self.group_start[group + 1]
        cdef Py_ssize_t representative = self.members[start]
        cdef int32_t *order = &self.order[representative, 0]
        cdef Py_ssize_t[BATCH] ranks, partners
        cdef Py_ssize_t k, i, j, member, column
        cdef SwapTerms terms
        cdef double a, change, max_change
        cdef double total_slope = 0.0, total_curvature = 0.0, total_gain = 0.0

        self._propose(
            representative, self.step[group] / self.scale[representative], ranks, partners
        )
        max_change = (
            self.noise * next_uniform(&self.random_state)
            - self.min_gain_ratio * self.recent_gain[group]
        )
        for k in range(BATCH):
            if self.slices > 1:
                partners[k] = sliced_partner(
                    order, self.order.shape[1], self.slices, ranks[k], partners[k]
                )
            i, j = order[ranks[k]], order[partners[k]]
            if self.frozen[i] | self.frozen[j]:
                continue
            change = 0.0
            for member in range(start, stop):
                column = self.members[member]
                swap_terms(
                    &self.z[i, 0], &self.z[j, 0], &self.weight[column, 0],
                    &self.residual[column, 0], self.weight.shape[1], &terms,
                )
                a = self.z[j, column] - self.z[i, column]
                change += swap_change(a, terms.slope, terms.curvature)
                total_slope += fabs(terms.slope)
                total_curvature += terms.curvature
            if change < max_change:
                total_gain -= change
                self._swap(start, stop, i, j)
                order[ranks[k]], order[partners[k]] = <int32_t>j, <int32_t>i

        if total_curvature > 0.0:
            self.step[group] = total_slope / total_curvature
        self.recent_gain[group] = total_gain / BATCH

    cdef inline void _swap(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil:
        """Swap rows i and j in the columns `members[start:stop]`, and update their residuals."""
        cdef Py_ssize_t member, column
        cdef double a
        for member in range(start, stop):
            column = self.members[member]
            a = self.z[j, column] - self.z[i, column]
            add_difference(
                &self.residual[column, 0], a, &self.z[i, 0], &self.z[j, 0], self.z.shape[1]
            )
            self.z[i, column], self.z[j, column] = self.z[j, column], self.z[i, column]

    cdef void _propose(
        self, Py_ssize_t column, double step, Py_ssize_t *ranks, Py_ssize_t *partners
    ) noexcept nogil:
        """Write BATCH pairs of ranks whose values in `ascending` are about `step` apart.

        Half of the pairs start from a uniform rank, and half from one in a tail.
        """
        cdef const double *x = &self.ascending[column, 0]
        cdef const int32_t *order = &self.order[column, 0]
        cdef Py_ssize_t n = self.ascending.shape[1], k
        cdef uint64_t[BATCH] bits
        # Local copies can stay in registers.
        cdef uint64_t state = self.random_state
        cdef double window = self.window
        # Each loop prefetches what a later one reads, so that the cache misses overlap.
        for k in range(0, BATCH, 2):
            ranks[k] = next_below(&state, n)
            ranks[k + 1] = _tail_rank(x, n, step, next_bits(&state))
        for k in range(BATCH):
            bits[k] = next_bits(&state)
            partners[k] = _probe(n, ranks[k], window, bits[k])
            prefetch(x + ranks[k])
            prefetch(x + partners[k])
            prefetch(order + ranks[k])
        for k in range(BATCH):
            partners[k] = _partner(x, ranks[k], partners[k], step, bits[k])
            prefetch(order + partners[k])
        if self.tied[column]:
            for k in range(BATCH):
                partners[k] = _partner_among_ties(x, n, ranks[k], partners[k], next_bits(&state))
        self.random_state = state
        if n * self.z.shape[1] > CACHED_VALUES:
            for k in range(BATCH):
                self._prefetch_row(order[ranks[k]])
            for k in range(BATCH):
                self._prefetch_row(order[partners[k]])

    cdef inline void _prefetch_row(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t d = self.z.shape[1], column = 0
        # A row need not start where a cache line does, so it can reach into one more.
        cdef Py_ssize_t stop = min(d, <Py_ssize_t>PREFETCHED_VALUES) + VALUES_PER_CACHE_LINE - 1
        while column < stop:
            prefetch(&self.z[row, min(column, d - 1)])
            column += VALUES_PER_CACHE_LINE


# In the functions below, x holds a column's n values in ascending order. They use comparisons as
# the numbers 0 and 1, because branches on random bits could not be predicted.

cdef inline double _uniform(uint64_t bits) noexcept nogil:
    """Return the lowest UNIFORM_BITS bits as a number in (0, 1)."""
    return (<int32_t>(bits & ((1 << UNIFORM_BITS) - 1)) + 0.5) * (1.0 / (1 << UNIFORM_BITS))


cdef inline double _tail_power(double u) noexcept nogil:
    """Return u^TAIL_EXPONENT by multiplications, which unlike `pow` round alike everywhere."""
    cdef double half_power = 1.0
    cdef int _factor
    for _factor in range(TAIL_EXPONENT // 2):
        half_power *= u
    return half_power * half_power


cdef inline Py_ssize_t _tail_rank(
    const double *x, Py_ssize_t n, double step, uint64_t bits
) noexcept nogil:
    """Return a random rank near either end, or a uniform one if no swap there is likely to gain.

    A skewed column's chance correlation comes from its few extreme rows. Correcting it there takes
    a few swaps, where the same correction in the bulk would take enough to distort the copula.
    """
    cdef Py_ssize_t from_end = <Py_ssize_t>(_tail_power(_uniform(bits)) * (n >> 1))
    cdef Py_ssize_t is_upper = (bits >> UNIFORM_BITS) & 1
    # The rank and its inner neighbour are `below` and `below + 1`, in one order or the other.
    # Products with 0 or 1 stand in for branches, which could not be predicted. This one is
    # `n - 2 - from_end if is_upper else from_end`.
    cdef Py_ssize_t below = from_end + is_upper * (n - 2 - 2 * from_end)
    cdef Py_ssize_t tail_rank = below + is_upper
    cdef double gap = x[below + 1] - x[below]
    # A swap of more than twice the best step loses.
    cdef Py_ssize_t can_gain = (gap > 0.0) & (gap < 2.0 * step)
    cdef Py_ssize_t uniform_rank = scale_bits(bits, n)
    # That is `tail_rank if can_gain else uniform_rank`.
    return uniform_rank + can_gain * (tail_rank - uniform_rank)


cdef inline Py_ssize_t _probe(
    Py_ssize_t n, Py_ssize_t rank, double window, uint64_t bits
) noexcept nogil:
    """Return another rank, at random within the window.

    The window is in proportion to the distance from the nearer end, so its width in normal scores
    is about the same everywhere.
    """
    cdef Py_ssize_t upwards = ((bits >> 63) | (rank == 0)) & (rank != n - 1)
    # That is `n - 1 - rank if upwards else rank`.
    cdef Py_ssize_t ranks_beyond = rank + upwards * (n - 1 - 2 * rank)
    cdef Py_ssize_t from_end = min(rank, n - 1 - rank)
    cdef double max_distance = min(<double>ranks_beyond, window * (from_end + WINDOW_OFFSET))
    return rank + (2 * upwards - 1) * (1 + <Py_ssize_t>(_uniform(bits) * max_distance))


cdef inline Py_ssize_t _partner(
    const double *x, Py_ssize_t rank, Py_ssize_t probe, double step, uint64_t bits
) noexcept nogil:
    """Return a rank on the way from `rank` to `probe`, whose value is about `step` from the first.

    Its distance is interpolated from the probe's value, which saves a search. `bits` are those that
    chose the probe, and the ones that it left are used here.
    """
    cdef Py_ssize_t direction = 2 * (probe > rank) - 1
    cdef Py_ssize_t probe_distance = direction * (probe - rank)
    cdef double probe_gap = fabs(x[probe] - x[rank])
    # The step is in effect multiplied by a ratio of two uniform numbers. That is now and then
    # large, which a search among few variables needs.
    cdef double numerator = step * _uniform(bits >> UNIFORM_BITS)
    cdef double denominator = probe_gap * _uniform(bits >> (2 * UNIFORM_BITS))
    # The fraction is at most 1, and 1e-300 prevents 0 / 0.
    cdef double fraction = numerator / max(denominator, numerator, 1e-300)
    cdef Py_ssize_t distance = <Py_ssize_t>(probe_distance * fraction)
    return rank + direction * max(distance, 1)


cdef inline Py_ssize_t _partner_among_ties(
    const double *x, Py_ssize_t n, Py_ssize_t rank, Py_ssize_t partner, uint64_t bits
) noexcept nogil:
    """Return a uniform choice among the ranks that have the partner's value.

    If `rank` has that value too, the swap would do nothing, so the next distinct value is taken.
    """
    cdef Py_ssize_t start = _ties_start(x, partner), stop = _ties_stop(x, n, partner)
    if start <= rank < stop:
        if stop < n and (start == 0 or partner > rank):
            start, stop = stop, _ties_stop(x, n, stop)
        elif start > 0:
            start, stop = _ties_start(x, start - 1), start
    return start + scale_bits(bits, stop - start)


cdef inline Py_ssize_t _ties_start(const double *x, Py_ssize_t rank) noexcept nogil:
    """Return the first rank whose value is x[rank]."""
    return rank - _count_ties(x + rank, -1, rank)


cdef inline Py_ssize_t _ties_stop(const double *x, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """Return one past the last rank whose value is x[rank]."""
    return rank + 1 + _count_ties(x + rank, 1, n - 1 - rank)


cdef inline Py_ssize_t _count_ties(
    const double *value, Py_ssize_t direction, Py_ssize_t limit
) noexcept nogil:
    """Return how many of the `limit` neighbours of value[0] on one side equal it, by bisection."""
    cdef Py_ssize_t count = 0, candidates = limit + 1, half
    if limit == 0 or value[direction] != value[0]:
        return 0
    while candidates > 1:
        half = candidates >> 1
        count += half * (value[direction * (count + half)] == value[0])
        candidates -= half
    return count


# SingleSwitchSearch's allowances for rounding errors, both relative.

# A swap must lower the sum of squares by this fraction of it.
cdef double MIN_RELATIVE_GAIN = 1e-12
# The bound on a swap's slope is loosened by this, so that the best swap is not pruned.
cdef double BOUND_MARGIN = 1e-9


@cython.final
cdef class SingleSwitchSearch:
    """The single-switch method of Huntington and Lyrintzis (1998).

    It takes the columns in turn. In each, it repeats the swap that most lowers the sum of squared
    residuals with the earlier columns Z. For the swap of rows i and j, the slope and the curvature
    in the module's formula are

        slope = g[i] - g[j], where g = Z r;        curvature = D[i, j] = |Z[i] - Z[j]|^2.

    The matrix D of squared distances is memoised: it stays the same while a column is worked on,
    and gains one term for the next. So a swap is scored in O(1), and the best is found in at most
    O(n^2). Call `begin` for the columns 1, 2, ..., d - 1 in that order, and after each call
    `advance` until it returns True.

    Parameters
    ----------
    z : (n, d), in/out
        The standardised sample.
    order : (d, n), in/out
        Each column's argsort.
    sq_distance : (n, n), scratch
        Zeros at first. `sq_distance[i, k]` is then D[i, j], where row j has rank k in the current
        column.
    residual : (d,), scratch
    vectors : (5, n), scratch
    previous_rank : (n,), scratch
    """

    cdef double[:, ::1] z
    cdef int32_t[:, ::1] order
    cdef double[:, ::1] sq_distance
    cdef Py_ssize_t column  # the current one
    cdef double[::1] residual  # of the current column, with each earlier one
    cdef double[::1] x  # by rank: the current column's values
    cdef double[::1] g  # by rank: Z r, up to a constant
    cdef double[::1] max_later_g  # by rank: the greatest g of any higher rank
    cdef double[::1] min_sq_distance  # by row: the least D to any other row
    cdef double[::1] row_copy  # of one row of `sq_distance`
    cdef int32_t[::1] previous_rank  # by rank: the same row's rank in the previous column

    def __init__(self, z, order, sq_distance, residual, vectors, previous_rank):
        self.z = z
        self.order = order
        self.sq_distance = sq_distance
        self.residual = residual
        self.x, self.g, self.max_later_g, self.min_sq_distance, self.row_copy = vectors
        self.previous_rank = previous_rank

    def begin(self, Py_ssize_t column, const double[::1] target):
        """Start on the next column. `target` (in) holds its correlations with the earlier ones."""
        cdef Py_ssize_t row, rank, earlier, n = self.z.shape[0]
        self.column = column
        with nogil:
            self._update_distances()
            for earlier in range(column):
                self.residual[earlier] = -target[earlier]
            for row in range(n):
                for earlier in range(column):
                    self.residual[earlier] += self.z[row, earlier] * self.z[row, column]
            for rank in range(n):
                row = self.order[column, rank]
                self.x[rank] = self.z[row, column]
                self.g[rank] = 0.0
                for earlier in range(column):
                    self.g[rank] += self.z[row, earlier] * self.residual[earlier]

    def advance(self, double tol, Py_ssize_t max_swaps):
        """Make up to `max_swaps` swaps, and return whether the column is finished.

        It is finished when all its residuals are within `tol`, or when no swap gains.
        """
        cdef bint finished = False
        with nogil:
            while max_swaps and not finished:
                finished = self._within_tol(tol) or not self._make_best_swap()
                max_swaps -= 1
        return finished

    cdef void _update_distances(self) noexcept nogil:
        """Add the previous column's term to `sq_distance`, and index it by this column's ranks."""
        cdef Py_ssize_t row, rank, n = self.z.shape[0], previous = self.column - 1
        cdef const int32_t *order = &self.order[self.column, 0]
        cdef double value, gap, nearest
        # Both are free until `begin` fills them.
        cdef double *rank_of_row = &self.g[0]
        cdef double *previous_values = &self.x[0]
        for rank in range(n):
            rank_of_row[self.order[previous, rank]] = rank
        for rank in range(n):
            self.previous_rank[rank] = <int32_t>rank_of_row[order[rank]]
            previous_values[rank] = self.z[order[rank], previous]
        for row in range(n):
            value = self.z[row, previous]
            nearest = INFINITY
            for rank in range(n):
                self.row_copy[rank] = self.sq_distance[row, rank]
            for rank in range(n):
                gap = value - previous_values[rank]
                self.sq_distance[row, rank] = self.row_copy[self.previous_rank[rank]] + gap * gap
                if self.sq_distance[row, rank] < nearest and order[rank] != row:
                    nearest = self.sq_distance[row, rank]
            self.min_sq_distance[row] = nearest

    cdef bint _within_tol(self, double tol) noexcept nogil:
        cdef Py_ssize_t earlier
        for earlier in range(self.column):
            if fabs(self.residual[earlier]) > tol:
                return False
        return True

    cdef bint _make_best_swap(self) noexcept nogil:
        """Make the best swap if it gains, and return whether it did."""
        cdef Py_ssize_t low = 0, high = 0, i, j, row, earlier
        cdef Py_ssize_t n = self.z.shape[0], column = self.column
        cdef double a, new_residual, old_total = 0.0, new_total = 0.0
        cdef double *distances
        self._find_best_swap(&low, &high)
        i, j = self.order[column, low], self.order[column, high]
        a = self.x[high] - self.x[low]

        # The gain is computed afresh, or rounding in g could make two equal orders alternate.
        for earlier in range(column):
            new_residual = self.residual[earlier] + a * (self.z[i, earlier] - self.z[j, earlier])
            old_total += self.residual[earlier] * self.residual[earlier]
            new_total += new_residual * new_residual
        if not new_total < old_total * (1.0 - MIN_RELATIVE_GAIN):
            return False

        add_difference(&self.residual[0], a, &self.z[i, 0], &self.z[j, 0], column)
        # g[k] gains a Z[k] . (Z[i] - Z[j]), which is a (D[j, k] - D[i, k]) / 2 plus a constant.
        add_difference(&self.g[0], 0.5 * a, &self.sq_distance[j, 0], &self.sq_distance[i, 0], n)
        self.z[i, column], self.z[j, column] = self.z[j, column], self.z[i, column]
        self.order[column, low], self.order[column, high] = <int32_t>j, <int32_t>i
        self.g[low], self.g[high] = self.g[high], self.g[low]
        for row in range(n):
            distances = &self.sq_distance[row, 0]
            distances[low], distances[high] = distances[high], distances[low]
        return True

    cdef void _find_best_swap(self, Py_ssize_t *low, Py_ssize_t *high) noexcept nogil:
        """Write the two ranks of the best swap to `low` and `high`, unless no swap gains.

        Most pairs are pruned. A swap of one rank with any higher rank has a slope of at least
        -max_slope, and a curvature of at least min_curvature. So it can beat the best change so far
        only if min_curvature a^2 - 2 max_slope a < best. That holds for a between the two roots

            -best / q  and  q / min_curvature,
            where q = max_slope + sqrt(max_slope^2 + min_curvature best),

        which is a range of ranks, since x is ascending.
        """
        cdef Py_ssize_t n = self.x.shape[0], rank, row, start, stop, partner
        cdef const double *x = &self.x[0]
        cdef const double *g = &self.g[0]
        cdef const double *distances
        cdef double best = 0.0, max_g = -INFINITY
        cdef double max_slope, min_curvature, discriminant, q, change
        for rank in range(n - 1, 0, -1):
            max_g = max(max_g, g[rank])
            self.max_later_g[rank - 1] = max_g

        for rank in range(n - 1):
            row = self.order[self.column, rank]
            max_slope = (self.max_later_g[rank] - g[rank]) * (1.0 + BOUND_MARGIN)
            min_curvature = self.min_sq_distance[row]
            discriminant = max_slope * max_slope + min_curvature * best
            if max_slope <= 0.0 or discriminant <= 0.0:
                continue
            q = max_slope + sqrt(discriminant)
            start = _bisect_left(x, rank + 1, n, x[rank] - best / q)
            stop = n
            if min_curvature != 0.0:
                stop = _bisect_left(x, start, n, x[rank] + q / min_curvature)

            distances = &self.sq_distance[row, 0]
            change = min_swap_change(x, g, distances, rank, start, stop)
            if change < best:
                # The vectorised loop gave only the minimum, so look for where it lies.
                partner = start
                while partner < stop - 1 and change < swap_change(
                    x[partner] - x[rank], g[rank] - g[partner], distances[partner]
                ):
                    partner += 1
                best = change
                low[0], high[0] = rank, partner


cdef inline Py_ssize_t _bisect_left(
    const double *x, Py_ssize_t start, Py_ssize_t stop, double value
) noexcept nogil:
    """Return the first index in [start, stop) where ascending x is at least `value`, or `stop`."""
    cdef Py_ssize_t candidates = stop - start + 1, half
    if start == stop or x[start] >= value:
        return start
    while candidates > 1:
        half = candidates >> 1
        start += half * (x[start + half - 1] < value)  # without a branch
        candidates -= half
    return start
