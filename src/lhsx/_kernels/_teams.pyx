"""Annealing of a large design's space filling, by teams of rows that search at the same time.

A round takes one column. Each team holds rows that are close in it, and works out once what each of
them would cost at each of the team's values, beside all other rows as they stood. A swap is then
scored within the team alone. No team reads what another writes, so threads change nothing.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from lhsx._kernels._common cimport bits_at, choose_instructions, next_bits, scale_bits, scrambled
from lhsx._kernels._criteria cimport (
    DISCREPANCY, MAXIMIN, MAXPRO, Size, accepts, criterion_number, fill_pairs, reciprocals,
    rough_exponential, row_minimum, row_sum, single_factor, squared_excess,
)


cdef extern from "teams.h" nogil:
    void maximin_field(double *, double *, Size, double *, double *, Size, double)
    void maxpro_field(double *, double *, Size, double *, double *, Size, double)
    double maximin_exchange(double *, double *, double *, Size, double, double, double)
    double maxpro_exchange(double *, double *, double *, Size, double, double, double)
    double discrepancy_exchange(double *, double *, double *, Size, double, double, double)

cdef extern from "relay.h" nogil:
    long count_up(long *counter, long step)
    void wait_until_above(long *counter, long ticket)

cdef enum:
    MOST = 128  # rows in a team

cdef enum:
    WINDOW, MEMBERS, TRIES, ACCEPTANCE, MARGIN  # a round's settings

cdef enum:
    HEAT, NEAREST, COUNTED, MOVED  # a team's report; from MOVED on, one for each column of a target

MOST_MEMBERS, REPORTED = MOST, MOVED

choose_instructions()


cdef struct Team:
    Size size, padded  # the second is a multiple of four
    Size first_rank, stride  # its ranks among the free rows
    Size start, stop  # the places of the rows that can matter to it
    Size place[MOST]  # each value's place among all rows
    int32_t row[MOST]  # each member's row; member r starts with value r
    double value[MOST]
    double held[MOST]  # by each member
    double *field  # (member, value): the cost beside all rows outside the team
    double *weight  # (member, member)
    double *pairs  # these four have an entry for each place
    double *reach
    double *near_weight
    double *near_value
    double *report


@cython.final
cdef class TeamSearch:
    """Lowers the same scores as `SpreadSearch`. The frozen rows have the lowest numbers."""

    cdef int criterion
    cdef const double[:, ::1] ascending  # (d, n), centred on zero
    cdef int32_t[:, ::1] order  # the row in each place
    cdef const int32_t[:, ::1] places  # (d, free): those of the rows that are not frozen
    cdef double[:, ::1] x  # (n, d)
    # All columns in the order of this round's, which comes last; and what goes with them.
    cdef double[:, ::1] table  # (d, n rounded up to a multiple of four)
    cdef double[:, ::1] blur  # (2, d): by column, and by row of the table
    cdef int32_t[::1] slice_at  # -1 for a frozen row
    cdef double[:, ::1] reports
    cdef const double[:, ::1] rounds
    cdef Size n, d, free, teams, block, slices, column, round, first_round
    cdef long next_ticket, open_tickets, done_tickets
    cdef uint64_t seed
    cdef double emphasis, temperature, spacing, softness
    cdef public double least_spacing  # keeps pairs repelling where many of them coincide
    cdef double[:, ::1] z, residual
    cdef const double[:, ::1] band
    cdef bint targeted

    def __init__(
        self, criterion, ascending, order, places, x, table, blur, slice_at, reports, block, seed
    ):
        self.criterion, self.block, self.seed = criterion_number(criterion), block, seed
        self.ascending, self.order, self.places, self.x = ascending, order, places, x
        self.table, self.blur, self.slice_at, self.reports = table, blur, slice_at, reports
        self.d, self.n, self.free = self.order.shape[0], self.order.shape[1], self.places.shape[1]
        self.teams, self.slices, self.spacing = self.reports.shape[0], 1, self.d
        self._lay_out()

    def keep_slices(self, Size slices, double emphasis):
        self.slices, self.emphasis = slices, emphasis
        self._lay_out()

    def keep_target(self, z, residual, band):
        self.z, self.residual, self.band, self.targeted = z, residual, band, True

    def open(self, rounds, double softness):
        """Give the settings of the next rounds, which `work` then runs."""
        self.rounds, self.first_round, self.softness = rounds, self.round, softness
        self.next_ticket, self.done_tickets, self.open_tickets = 0, 0, <long>self.teams

    def work(self, double[:, ::1] rows, double[:, ::1] tables):
        """Any number of threads may call this, each with room of its own."""
        cdef long ticket, teams = <long>self.teams
        cdef Team team
        team.pairs, team.reach, team.field = &rows[0, 0], &rows[1, 0], &tables[0, 0]
        team.near_weight, team.near_value, team.weight = &rows[2, 0], &rows[3, 0], &tables[1, 0]
        with nogil:
            while True:
                ticket = count_up(&self.next_ticket, 1)
                if ticket >= self.rounds.shape[0] * teams:
                    break
                wait_until_above(&self.open_tickets, ticket)
                self._run(&team, ticket % teams, &self.rounds[self.round - self.first_round, 0])
                if count_up(&self.done_tickets, 1) % teams == teams - 1:
                    self._end_round()
                    count_up(&self.open_tickets, teams)

    def score(self, Size start, Size stop, double[::1] room):
        """The part of the score from these places, each paired with the later ones."""
        cdef double total = -INFINITY if self.criterion == MAXIMIN else 0.0
        cdef double neutral = 1e30 if self.criterion == MAXIMIN else 0.0
        cdef double *row = &room[0]
        cdef Size i, k, first, width = self.table.shape[1]
        with nogil:
            for i in range(start, stop):
                first = i - i % 4
                self._fill(row, i, self.d, first, width)
                if self.criterion == DISCREPANCY:
                    total += row[i] - 2.0 * self._single(i, self.d)
                elif self.criterion == MAXPRO:
                    reciprocals(row + first, width - first)
                for k in range(first, i + 1):
                    row[k] = neutral
                for k in range(self.n, width):
                    row[k] = neutral
                for k in range(i, self.n if self.slice_at[i] < 0 else 0):
                    row[k] = neutral if self.slice_at[k] < 0 else row[k]
                if self.criterion == MAXIMIN:
                    total = max(total, -row_minimum(row + first, width - first))
                else:
                    total += 2.0 * row_sum(row + first, width - first)
        return total

    cdef void _lay_out(self) noexcept nogil:
        cdef Size k, e, row, c = self.round % self.d, frozen = self.n - self.free
        cdef int32_t rows = <int32_t>(self.free // self.slices)
        self.column = c
        for e in range(self.d):
            self.blur[1, e] = self.blur[0, (c + 1 + e) % self.d]
        for k in range(self.n):
            row = self.order[c, k]
            self.slice_at[k] = -1 if row < frozen else <int32_t>(row - frozen) // rows
            for e in range(c + 1, self.d):
                self.table[e - c - 1, k] = self.x[row, e]
            for e in range(c + 1):
                self.table[self.d - 1 - c + e, k] = self.x[row, e]

    cdef void _end_round(self) noexcept nogil:
        cdef double heat = 0.0, nearest = 0.0, counted = 0.0
        cdef Size t, b, c = self.column
        for t in range(self.teams):
            heat += self.reports[t, HEAT] * self.reports[t, COUNTED]
            nearest += self.reports[t, NEAREST]
            counted += self.reports[t, COUNTED]
            for b in range(self.reports.shape[1] - MOVED):
                self.residual[c, b] += self.reports[t, MOVED + b]
                self.residual[b, c] = self.residual[c, b]
        if counted:
            self.temperature = heat / counted
            self.spacing = max(nearest / counted, self.least_spacing)
        self.round += 1
        self._lay_out()

    cdef void _run(self, Team *team, Size number, const double *settings) noexcept nogil:
        cdef double cutoff = self.spacing * (1.0 + settings[MARGIN])
        cdef Size i
        team.report = &self.reports[number, 0]
        memset(team.report, 0, 8 * self.reports.shape[1])
        self._pick(team, number, settings)
        if team.size < 2:
            return
        team.report[COUNTED] = team.size
        self._find_range(team, cutoff)
        for i in range(team.size):
            self._fill(team.pairs, team.place[i], self.d - 1, team.start, team.stop)
            if self.criterion == DISCREPANCY:
                self._discrepancy_costs(team, i)
            else:
                self._neighbour_costs(team, i, cutoff)
        self._anneal(team, settings, scrambled(bits_at(self.seed, self.round) + number))

    cdef void _pick(self, Team *team, Size number, const double *settings) noexcept nogil:
        """Evenly spaced ranks from the team's stretch, which moves on by the golden ratio."""
        cdef Size r, members = <Size>settings[MEMBERS]
        cdef Size pitch = (self.free + self.teams - 2) // (self.teams - 1)
        cdef uint64_t turn = bits_at(~self.seed, self.column) + (
            <uint64_t>(self.round // self.d) * 0x9E3779B97F4A7C15ULL
        )
        # The middle ones take longest, so they go first.
        cdef Size aside = (number + 1) // 2
        cdef Size stretch = self.teams // 2 + (-aside if number % 2 else aside)
        cdef Size first = stretch * pitch - <Size>scale_bits(turn, pitch)
        members = min(members, pitch)
        team.stride = max(min(<Size>(2 * settings[WINDOW]), pitch) // members, 1)
        team.size = 0
        for r in range(members):
            if 0 <= first + r * team.stride < self.free:
                if team.size == 0:
                    team.first_rank = first + r * team.stride
                team.place[team.size] = self.places[self.column, first + r * team.stride]
                team.size += 1
        team.padded = (team.size + 3) // 4 * 4
        for r in range(team.padded):
            team.place[r] = team.place[min(r, team.size - 1)]
            team.row[r] = self.order[self.column, team.place[r]]
            team.held[r] = team.value[r] = self.ascending[self.column, team.place[r]]

    cdef void _find_range(self, Team *team, double cutoff) noexcept nogil:
        """And each place's squared gap to the nearest of the team's values."""
        cdef const double *values = &self.ascending[self.column, 0]
        cdef double low = team.value[0], high = team.value[team.size - 1], gap
        cdef Size k, r = 0
        team.start, team.stop = 0, self.n
        if self.criterion == DISCREPANCY:
            # A pair's factor depends only on the value nearer the centre, and on none across it.
            team.start = team.place[0] if low >= 0 else 0
            team.stop = team.place[team.size - 1] + 1 if high <= 0 else self.n
        elif self.criterion == MAXIMIN:
            gap = sqrt(max(cutoff + self.emphasis, 0.0))
            while values[team.start] < low - gap:
                team.start += 1
            while values[team.stop - 1] > high + gap:
                team.stop -= 1
        team.start, team.stop = team.start // 4 * 4, (team.stop + 3) // 4 * 4
        for k in range(team.start, min(team.stop, self.n) if self.criterion != DISCREPANCY else 0):
            r += r + 2 < team.size and k > team.place[r + 1]
            gap = min(fabs(values[k] - team.value[r]), fabs(values[k] - team.value[r + 1]))
            team.reach[k] = gap * gap

    cdef void _fill(self, double *row, Size i, Size columns, Size start, Size stop) noexcept nogil:
        """Place i's pairs over the table's first columns. Those within a slice count for more."""
        cdef Size k, width = self.table.shape[1]
        cdef double factor = 1.0 + self.emphasis * self.slices, less = 0.0
        cdef const int32_t *slice_at = &self.slice_at[0]
        cdef int32_t own = slice_at[i]
        fill_pairs(
            self.criterion, row, &self.table[0, 0], width, columns, i, &self.blur[1, 0], start, stop
        )
        if self.slices == 1 or own < 0:
            return
        if self.criterion == MAXIMIN:
            factor, less = 1.0, self.emphasis
        elif self.criterion == MAXPRO:
            factor = 1.0 / factor
        for k in range(start, min(stop, self.n)):
            row[k] = row[k] * factor - less if slice_at[k] == own else row[k]

    cdef double _single(self, Size i, Size columns) noexcept nogil:
        cdef double product = self.n * (1.0 + self.emphasis if self.slices > 1 else 1.0)
        cdef Size e
        for e in range(columns):
            product *= single_factor(self.table[e, i])
        return product

    cdef void _discrepancy_costs(self, Team *team, Size i) noexcept nogil:
        """Twice a pair's factor is 2 + |a| + |x| - |a - x|, so the cost is linear between rows."""
        cdef const double *values = &self.ascending[self.column, 0]
        cdef double *row = team.pairs
        cdef double *weight = team.weight + i * team.padded
        cdef double own = row[team.place[i]], single = self._single(team.place[i], self.d - 1)
        cdef double total, slope, apart = 0.0, a
        cdef Size r, k, low = team.place[0] // 4 * 4
        for k in range(self.n, team.stop):
            row[k] = 0.0
        row[team.place[i]] = 0.0
        total = row_sum(row + team.start, team.stop - team.start)
        for r in range(team.padded):
            weight[r], row[team.place[r]] = row[team.place[r]], 0.0
        slope = 2.0 * row_sum(row + team.start, low - team.start) - (
            total - row_sum(weight, team.padded)
        )
        for r in range(team.size):
            for k in range(low, team.place[r]):
                slope += 2.0 * row[k]
                apart += slope * (values[k + 1] - values[k])
            low, a = team.place[r], team.value[r]
            team.field[i * team.padded + r] = (
                fabs(a) * (total + own - single) + single * a * a - apart
            )

    cdef void _neighbour_costs(self, Team *team, Size i, double cutoff) noexcept nogil:
        """From the rows near enough to matter at this temperature."""
        cdef const double *values = &self.ascending[self.column, 0]
        cdef double *row = team.pairs
        cdef double *weight = team.weight + i * team.padded
        cdef double *field = team.field + i * team.padded
        cdef double blur = self.blur[0, self.column], slight = 0.02 * self.temperature
        cdef double bound, gap, most = 0.0, a = team.value[i]
        cdef Size r, k, near = 0, stop = min(team.stop, self.n)
        row[team.place[i]] = INFINITY
        for r in range(team.padded):
            weight[r], row[team.place[r]] = row[team.place[r]], INFINITY
        memset(field, 0, 8 * team.padded)
        if self.criterion == MAXPRO:
            bound = 1.0 / slight if slight else INFINITY
            for k in range(team.start, stop):
                team.near_weight[near], team.near_value[near] = row[k], values[k]
                near += row[k] * (team.reach[k] + blur) < bound
            reciprocals(weight, team.padded)
            reciprocals(team.near_weight, near)
            maxpro_field(
                field, team.value, team.padded, team.near_weight, team.near_value, near, blur
            )
            return
        bound = cutoff - sqrt(sqrt(slight))
        for k in range(team.start, stop):
            team.near_weight[near], team.near_value[near] = cutoff - row[k], values[k]
            near += row[k] + team.reach[k] < bound
        for r in range(team.padded):
            weight[r] = max(cutoff - weight[r], 0.0)
            most = max(most, weight[r] - (a - team.value[r]) * (a - team.value[r]))
        for k in range(near):
            gap = a - team.near_value[k]
            most = max(most, team.near_weight[k] - gap * gap)
        team.report[NEAREST] += cutoff - most
        maximin_field(field, team.value, team.padded, team.near_weight, team.near_value, near, blur)

    cdef void _anneal(self, Team *team, const double *settings, uint64_t state) noexcept nogil:
        cdef Size holder[MOST]
        cdef Size r, s, i, j, _, c = self.column
        cdef double window = min(settings[WINDOW] / team.stride, team.size), share, change
        cdef double temperature = self.temperature
        cdef uint64_t bits
        for r in range(team.size):
            holder[r] = r
        for _ in range(<Size>(settings[TRIES] * team.size)):
            r, bits = scale_bits(next_bits(&state), team.size), next_bits(&state)
            share = <int32_t>((bits >> 24) & 0xFFFFF) / 1048576.0
            s = r + 1 + <Size>(share * share * window)
            if self.slices > 1 or self.block < self.free:
                while s < team.size and not self._may_swap(team, r, s, holder[r], holder[s]):
                    s += 1
            if s >= team.size or team.value[r] == team.value[s]:
                continue
            i, j = holder[r], holder[s]
            if self.targeted and self._excess_change(team, i, j) > (
                self.softness * self.softness * rough_exponential(next_bits(&state))
            ):
                continue
            change = self._change(team, i, j, r, s)
            if accepts(change, &temperature, settings[ACCEPTANCE], bits):
                holder[r], holder[s] = j, i
                team.held[i], team.held[j] = team.value[s], team.value[r]
                if self.targeted:
                    self._move_residual(team, i, j)
        team.report[HEAT] = temperature
        for r in range(team.size):
            self.order[c, team.place[r]] = team.row[holder[r]]
            self.x[team.row[r], c] = team.held[r]

    cdef inline bint _may_swap(self, Team *team, Size r, Size s, Size i, Size j) noexcept nogil:
        cdef Size here = team.first_rank + r * team.stride, there = here + (s - r) * team.stride
        if self.slices == 1:
            return here // self.block == there // self.block
        return self.slice_at[team.place[i]] == self.slice_at[team.place[j]] or (
            there - here < self.slices and here // self.slices == there // self.slices
        )

    cdef inline double _change(self, Team *team, Size i, Size j, Size r, Size s) noexcept nogil:
        """When member i, which holds value r, swaps with member j, which holds value s."""
        cdef Size count = team.padded
        cdef double *first = team.weight + i * count
        cdef double *second = team.weight + j * count
        cdef double *field = team.field
        cdef double a = team.value[r], b = team.value[s], change
        cdef double blur = self.blur[0, self.column], kept = first[j], mirror = second[i]
        first[j] = second[i] = 0.0
        if self.criterion == MAXIMIN:
            change = maximin_exchange(team.held, first, second, count, a, b, blur)
        elif self.criterion == MAXPRO:
            change = maxpro_exchange(team.held, first, second, count, a, b, blur)
        else:
            change = discrepancy_exchange(team.held, first, second, count, a, b, blur)
        first[j], second[i] = kept, mirror
        return change + (field[i * count + s] - field[i * count + r]) + (
            field[j * count + r] - field[j * count + s]
        )

    cdef double _excess_change(self, Team *team, Size i, Size j) noexcept nogil:
        """As if every team made this one's changes. Then together they cannot overshoot."""
        cdef Size b, c = self.column, frozen = self.n - self.free
        cdef const double *first = &self.z[team.row[i] - frozen, 0]
        cdef const double *second = &self.z[team.row[j] - frozen, 0]
        cdef double step = self.teams * (second[c] - first[c]), total = 0.0, before, after
        for b in range(self.z.shape[1]):
            before = self.residual[c, b] + self.teams * team.report[MOVED + b]
            after = before + step * (first[b] - second[b])
            total += (
                squared_excess(after, self.band[c, b]) - squared_excess(before, self.band[c, b])
            )
        return total / self.teams

    cdef void _move_residual(self, Team *team, Size i, Size j) noexcept nogil:
        cdef Size b, c = self.column, frozen = self.n - self.free
        cdef double *first = &self.z[team.row[i] - frozen, 0]
        cdef double *second = &self.z[team.row[j] - frozen, 0]
        cdef double step = second[c] - first[c]
        for b in range(self.z.shape[1]):
            team.report[MOVED + b] += step * (first[b] - second[b]) * (b != c)
        first[c], second[c] = second[c], first[c]
