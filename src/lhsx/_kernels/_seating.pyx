"""Keep as many rows as possible, when each row takes a place in several cells of limited room."""
cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from lhsx._kernels._common cimport next_below, next_bits


cdef enum:
    DROPPED = -1
    OPEN = 0
    KEPT = 1


def list_members(const int64_t[:, ::1] cells, int64_t[::1] next_free, int32_t[::1] members):
    """Write each cell's rows, ascending, into `members` from that cell's `next_free` on."""
    cdef Py_ssize_t row, k
    with nogil:
        for row in range(cells.shape[0]):
            for k in range(cells.shape[1]):
                members[next_free[cells[row, k]]] = <int32_t>row
                next_free[cells[row, k]] += 1


def settle(
    const int64_t[:, ::1] cells, const int64_t[::1] first_member, const int32_t[::1] members,
    int32_t[::1] room, int32_t[::1] demand, int32_t[::1] contests, int32_t[::1] queue,
    int8_t[::1] state,
):
    """Decide the rows that some best solution is sure to keep, and those that they push out.

    A cell is contested while its open rows, `demand`, outnumber its `room`. A row in at most one
    contested cell can replace any row there. `contests` counts each row's contested cells.
    """
    cdef Py_ssize_t head = 0, tail = 0, row, k, j, at, cell, other, shared
    with nogil:
        for row in range(cells.shape[0]):
            if contests[row] <= 1:
                queue[tail] = <int32_t>row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if state[row] != OPEN:
                continue
            state[row] = KEPT
            for k in range(cells.shape[1]):
                room[cells[row, k]] -= 1
                demand[cells[row, k]] -= 1
            for k in range(cells.shape[1]):
                cell = cells[row, k]
                if room[cell] > 0 or demand[cell] == 0:
                    continue
                for at in range(first_member[cell], first_member[cell + 1]):
                    other = members[at]
                    if state[other] != OPEN:
                        continue
                    state[other] = DROPPED
                    for j in range(cells.shape[1]):
                        shared = cells[other, j]
                        demand[shared] -= 1
                        if demand[shared] == room[shared] and room[shared] > 0:
                            tail = _release(shared, first_member, members, contests, queue, tail)


cdef inline Py_ssize_t _release(
    Py_ssize_t cell, const int64_t[::1] first_member, const int32_t[::1] members,
    int32_t[::1] contests, int32_t[::1] queue, Py_ssize_t tail,
) noexcept nogil:
    """A cell is no longer contested. Returns the queue's new length."""
    cdef Py_ssize_t at
    for at in range(first_member[cell], first_member[cell + 1]):
        contests[members[at]] -= 1
        if contests[members[at]] == 1:
            queue[tail] = members[at]
            tail += 1
    return tail


@cython.final
cdef class Annealer:
    """Brings in random rows: always if at most one row has to go, and now and then if two do."""

    cdef const int32_t[::1] first_cell, cells  # each row's cells, as in a sparse matrix
    cdef const int32_t[::1] first_seat  # a cell has as many seats as it has room
    cdef int32_t[::1] seats  # the row in each seat, or -1; a cell's free seats come first
    cdef int32_t[::1] free  # for each cell
    cdef int32_t[::1] seat_of  # for each entry of `cells`
    cdef int32_t[::1] sitter  # the inverse of that
    cdef int8_t[::1] kept, best
    cdef uint64_t state
    cdef Py_ssize_t size
    cdef readonly Py_ssize_t best_size

    def __init__(
        self, first_cell, cells, first_seat, seats, free, seat_of, sitter, kept, best, seed
    ):
        self.first_cell, self.cells, self.first_seat = first_cell, cells, first_seat
        self.seats, self.free, self.seat_of, self.sitter = seats, free, seat_of, sitter
        self.kept, self.best, self.state = kept, best, seed

    def advance(self, Py_ssize_t sweeps, double chance):
        """`chance` is that of accepting a loss of one row. With none, each row gets an offer."""
        cdef Py_ssize_t rows = self.kept.shape[0], row, _
        cdef uint64_t threshold = <uint64_t>(chance * 18446744073709551616.0)
        with nogil:
            for _ in range(sweeps):
                for _ in range(rows):
                    row = next_below(&self.state, rows)
                    if not self.kept[row]:
                        self._offer(row, next_bits(&self.state) < threshold)
                self._save()
            if chance == 0.0:
                for row in range(rows):
                    if not self.kept[row]:
                        self._offer(row, False)
                self._save()

    cdef inline void _offer(self, Py_ssize_t row, bint lenient) noexcept nogil:
        cdef Py_ssize_t entry, cell, seat, holder, first = -1, second = -1
        cdef bint clash = False
        for entry in range(self.first_cell[row], self.first_cell[row + 1]):
            cell = self.cells[entry]
            seat = self.first_seat[cell]
            holder = self.seats[seat]
            if self.first_seat[cell + 1] - seat > 1 and holder >= 0:
                holder = self._victim(cell, first)
            # Without branches, which could not be predicted.
            first = holder if first < 0 else first
            holder = -1 if holder == first else holder
            second = holder if second < 0 else second
            clash |= (holder >= 0) & (holder != second)
        if clash or (second >= 0 and not lenient):
            return
        if second >= 0:
            self._leave(second)
        if first >= 0:
            self._leave(first)
        self._enter(row)

    cdef Py_ssize_t _victim(self, Py_ssize_t cell, Py_ssize_t leaving) noexcept nogil:
        """The row that is leaving anyway, if it sits in this full cell; else any that does."""
        cdef Py_ssize_t entry, seat = self.first_seat[cell]
        if leaving >= 0:
            for entry in range(self.first_cell[leaving], self.first_cell[leaving + 1]):
                if self.cells[entry] == cell:
                    return leaving
        return self.seats[seat + next_below(&self.state, self.first_seat[cell + 1] - seat)]

    cdef inline void _enter(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t entry, cell, seat
        for entry in range(self.first_cell[row], self.first_cell[row + 1]):
            cell = self.cells[entry]
            self.free[cell] -= 1
            seat = self.first_seat[cell] + self.free[cell]
            self.seats[seat], self.sitter[seat] = <int32_t>row, <int32_t>entry
            self.seat_of[entry] = <int32_t>seat
        self.kept[row] = 1
        self.size += 1

    cdef inline void _leave(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t entry, cell, seat, front
        for entry in range(self.first_cell[row], self.first_cell[row + 1]):
            cell, seat = self.cells[entry], self.seat_of[entry]
            front = self.first_seat[cell] + self.free[cell]
            self.seats[seat], self.sitter[seat] = self.seats[front], self.sitter[front]
            self.seat_of[self.sitter[seat]] = <int32_t>seat
            self.seats[front] = -1
            self.free[cell] += 1
        self.kept[row] = 0
        self.size -= 1

    cdef inline void _save(self) noexcept nogil:
        if self.size > self.best_size:
            self.best_size = self.size
            memcpy(&self.best[0], &self.kept[0], self.kept.shape[0])
