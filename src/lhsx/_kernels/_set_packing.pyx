"""Reduction rules and simulated annealing for set packing with capacities.

Each row is a set of cells, and each cell has a capacity. A packing is a set of rows that uses no
cell more often than its capacity. The aim is a packing with the most rows.

A cell's demand is the number of undecided rows that use it. The cell is contested while its demand
exceeds its remaining capacity. Only contested cells constrain the packing.
"""
cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from lhsx._kernels._common cimport next_below, next_bits

# The status of a row. `_design/reuse/reduction.py` reads these values.
cdef enum:
    DROPPED = -1
    UNDECIDED = 0
    KEPT = 1

# The occupant of a free slot. The code tests for it by its sign.
cdef enum:
    NO_ROW = -1


def list_rows_by_cell(const int64_t[:, ::1] cells, int64_t[::1] cursor, int32_t[::1] cell_rows):
    """Write the rows that use each cell, ascending, as in a counting sort.

    Parameters
    ----------
    cells : (m, d), read
        The cells of each row.
    cursor : (n_cells,) or longer, read and written
        Where in `cell_rows` each cell's list starts; on return, where it ends.
    cell_rows : (m * d,), written
    """
    cdef Py_ssize_t row, k, cell
    with nogil:
        for row in range(cells.shape[0]):
            for k in range(cells.shape[1]):
                cell = cells[row, k]
                cell_rows[cursor[cell]] = <int32_t>row
                cursor[cell] += 1


def apply_reduction_rules(
    const int64_t[:, ::1] cells, const int64_t[::1] cell_start, const int32_t[::1] cell_rows,
    int32_t[::1] capacity, int32_t[::1] demand, int32_t[::1] n_contested, int32_t[::1] queue,
    int8_t[::1] status,
):
    """Decide rows by two rules, until neither applies. Some largest packing agrees with them all.

    1. Keep a row that uses at most one contested cell. A largest packing that lacks it has filled
       that cell, and can exchange any row there for this one.
    2. Drop the undecided rows of a cell that is full.

    Keeping a row lowers demand and capacity alike. Dropping one lowers only the demand, so cells
    cease to be contested, and rule 1 applies to more rows. No cell becomes contested, so each row
    enters the queue at most once, and the time is O(m d).

    Parameters
    ----------
    cells : (m, d), read
        The cells of each row. All of them must have a positive capacity.
    cell_start : (n_cells + 1,), read
    cell_rows : (m * d,), read
        The rows that use cell c are `cell_rows[cell_start[c]:cell_start[c + 1]]`.
    capacity, demand : (n_cells,), read and written
        On return, what remains of them for the undecided rows.
    n_contested : (m,), read and written
        The number of contested cells that each row uses. With 2 more, a row is never kept.
    queue : (m,), scratch
    status : (m,), read and written
        Rows that are decided on entry must use no contested cell.
    """
    cdef Py_ssize_t head = 0, tail = 0, row, k, j, position, cell, rival, rival_cell
    with nogil:
        for row in range(cells.shape[0]):
            if n_contested[row] <= 1:
                queue[tail] = <int32_t>row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if status[row] != UNDECIDED:
                continue
            # Rule 1.
            status[row] = KEPT
            for k in range(cells.shape[1]):
                capacity[cells[row, k]] -= 1
                demand[cells[row, k]] -= 1
            # Rule 2.
            for k in range(cells.shape[1]):
                cell = cells[row, k]
                if capacity[cell] > 0 or demand[cell] == 0:
                    continue
                for position in range(cell_start[cell], cell_start[cell + 1]):
                    rival = cell_rows[position]
                    if status[rival] != UNDECIDED:
                        continue
                    status[rival] = DROPPED
                    for j in range(cells.shape[1]):
                        rival_cell = cells[rival, j]
                        demand[rival_cell] -= 1
                        if demand[rival_cell] == capacity[rival_cell] and capacity[rival_cell] > 0:
                            tail = _mark_uncontested(
                                rival_cell, cell_start, cell_rows, n_contested, queue, tail
                            )


cdef inline Py_ssize_t _mark_uncontested(
    Py_ssize_t cell, const int64_t[::1] cell_start, const int32_t[::1] cell_rows,
    int32_t[::1] n_contested, int32_t[::1] queue, Py_ssize_t tail,
) noexcept nogil:
    """Lower `n_contested` for the rows of `cell`, and append to `queue` those that reach 1.

    Returns the queue's new `tail`.
    """
    cdef Py_ssize_t position, row
    for position in range(cell_start[cell], cell_start[cell + 1]):
        row = cell_rows[position]
        n_contested[row] -= 1
        if n_contested[row] == 1:
            queue[tail] = <int32_t>row
            tail += 1
    return tail


@cython.final
cdef class Annealer:
    """The state of a simulated annealing over packings, which starts from the empty one.

    A move inserts a random row, and evicts an occupant from each of its cells that is full. It is
    accepted if it evicts at most one row, accepted with a given probability if it evicts two, and
    otherwise rejected. So `kept` is always a packing.

    A cell has as many slots as its capacity. Its free slots always come first, so the cell is full
    exactly if its first slot is occupied. An entry is one row's need of a cell in one variable. If
    it has several options, a move gives it one that has a free slot, or else one at random.

    Parameters
    ----------
    row_start : (m + 1,), read
        The entries of row r are `range(row_start[r], row_start[r + 1])`, as in a CSR matrix.
    first_cell, n_options : (n_entries,), read
        An entry may use any of `n_options` consecutive cells, from `first_cell` on.
    row_cells : (n_entries,), read and written
        The cell that each entry uses, or last tried. It must be one of its options on entry.
    slot_start : (n_cells + 1,), read
        The slots of cell c are `range(slot_start[c], slot_start[c + 1])`. Each has one or more.
    occupant : (n_slots,), read and written
        The row in each slot. All -1, for free, on entry.
    n_free_slots : (n_cells,), read and written
        The capacities on entry.
    slot_of_entry : (n_entries,), scratch
    entry_of_slot : (n_slots,), scratch
        Inverse maps between the entries of the kept rows and the occupied slots.
    kept : (m,), read and written
        1 for the rows of the current packing. All 0 on entry.
    best : (m,), written
        The same for the largest packing that any sweep has ended with, which has `best_size` rows.
    seed : int
    """

    cdef const int32_t[::1] row_start, first_cell, n_options, slot_start
    cdef int32_t[::1] row_cells, occupant, n_free_slots, slot_of_entry, entry_of_slot
    cdef int8_t[::1] kept, best
    cdef uint64_t rng_state
    cdef Py_ssize_t size
    cdef readonly Py_ssize_t best_size

    def __init__(
        self, row_start, first_cell, n_options, row_cells, slot_start, occupant, n_free_slots,
        slot_of_entry, entry_of_slot, kept, best, seed,
    ):
        self.row_start = row_start
        self.first_cell = first_cell
        self.n_options = n_options
        self.row_cells = row_cells
        self.slot_start = slot_start
        self.occupant = occupant
        self.n_free_slots = n_free_slots
        self.slot_of_entry = slot_of_entry
        self.entry_of_slot = entry_of_slot
        self.kept = kept
        self.best = best
        self.rng_state = seed

    def advance(self, Py_ssize_t sweeps, double loss_probability):
        """Run sweeps of m random moves each.

        `loss_probability`, which is under 1, is that of accepting a move that evicts two rows. If
        it is 0, a last pass tries every row in turn, to fill the gaps that chance has left.
        """
        cdef Py_ssize_t m = self.kept.shape[0], row, _sweep, _move
        cdef uint64_t threshold = <uint64_t>(loss_probability * 18446744073709551616.0)  # 2^64
        with nogil:
            for _sweep in range(sweeps):
                for _move in range(m):
                    row = next_below(&self.rng_state, m)
                    if not self.kept[row]:
                        self._try_insert(row, next_bits(&self.rng_state) < threshold)
                self._update_best()
            if loss_probability == 0.0:
                for row in range(m):
                    if not self.kept[row]:
                        self._try_insert(row, False)
                self._update_best()

    cdef inline void _try_insert(self, Py_ssize_t row, bint accept_loss) noexcept nogil:
        """Insert `row` if that evicts at most one row, or with `accept_loss` at most two."""
        cdef Py_ssize_t entry, cell, slot, blocker
        cdef Py_ssize_t first = NO_ROW, second = NO_ROW  # the distinct rows to evict
        cdef bint has_third = False
        for entry in range(self.row_start[row], self.row_start[row + 1]):
            if self.n_options[entry] > 1:
                self.row_cells[entry] = self._choose_option(entry)
            cell = self.row_cells[entry]
            slot = self.slot_start[cell]
            blocker = self.occupant[slot]
            if self.slot_start[cell + 1] - slot > 1 and blocker >= 0:
                blocker = self._choose_occupant(cell, first)
            # Written without branches, which could not be predicted.
            first = blocker if first < 0 else first
            blocker = <Py_ssize_t>NO_ROW if blocker == first else blocker
            second = blocker if second < 0 else second
            has_third |= (blocker >= 0) & (blocker != second)
        if has_third or (second >= 0 and not accept_loss):
            return
        if second >= 0:
            self._evict(second)
        if first >= 0:
            self._evict(first)
        self._insert(row)

    cdef int32_t _choose_option(self, Py_ssize_t entry) noexcept nogil:
        """Return a random one of an entry's cells, but one with a free slot if it has any."""
        cdef Py_ssize_t k, cell = 0, count = self.n_options[entry]
        cdef Py_ssize_t start = next_below(&self.rng_state, count)
        for k in range(count):
            cell = self.first_cell[entry] + (start + k) % count
            if self.n_free_slots[cell]:
                break
        return <int32_t>cell

    cdef Py_ssize_t _choose_occupant(self, Py_ssize_t cell, Py_ssize_t evicted) noexcept nogil:
        """Return the row to evict from a full cell.

        That is `evicted`, which has to go anyway, if it uses the cell, and else a random occupant.
        """
        cdef Py_ssize_t entry, first_slot = self.slot_start[cell]
        cdef Py_ssize_t capacity = self.slot_start[cell + 1] - first_slot
        if evicted >= 0:
            for entry in range(self.row_start[evicted], self.row_start[evicted + 1]):
                if self.row_cells[entry] == cell:
                    return evicted
        return self.occupant[first_slot + next_below(&self.rng_state, capacity)]

    cdef inline void _insert(self, Py_ssize_t row) noexcept nogil:
        """Put `row` in the last free slot of each of its cells."""
        cdef Py_ssize_t entry, cell, slot
        for entry in range(self.row_start[row], self.row_start[row + 1]):
            cell = self.row_cells[entry]
            self.n_free_slots[cell] -= 1
            slot = self.slot_start[cell] + self.n_free_slots[cell]
            self.occupant[slot] = <int32_t>row
            self.entry_of_slot[slot] = <int32_t>entry
            self.slot_of_entry[entry] = <int32_t>slot
        self.kept[row] = 1
        self.size += 1

    cdef inline void _evict(self, Py_ssize_t row) noexcept nogil:
        """Remove `row`. Each cell's first occupant takes its slot, so the free slots stay first."""
        cdef Py_ssize_t entry, cell, slot, first_occupied
        for entry in range(self.row_start[row], self.row_start[row + 1]):
            cell = self.row_cells[entry]
            slot = self.slot_of_entry[entry]
            first_occupied = self.slot_start[cell] + self.n_free_slots[cell]
            self.occupant[slot] = self.occupant[first_occupied]
            self.entry_of_slot[slot] = self.entry_of_slot[first_occupied]
            self.slot_of_entry[self.entry_of_slot[slot]] = <int32_t>slot
            self.occupant[first_occupied] = NO_ROW
            self.n_free_slots[cell] += 1
        self.kept[row] = 0
        self.size -= 1

    cdef inline void _update_best(self) noexcept nogil:
        if self.size > self.best_size:
            self.best_size = self.size
            memcpy(&self.best[0], &self.kept[0], self.kept.shape[0])
