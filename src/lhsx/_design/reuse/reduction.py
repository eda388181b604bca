"""Reduction of a set packing problem to the rows that simple rules cannot decide.

An entry is one row's need of a stratum in one variable. A cell is a run of strata that the same
entries may take, and its capacity is their number. The cells that an entry may take are its
options. Only an atom that shares a stratum with another value has more than one.

A cell is contested if more entries may take it than it can hold. An entry with an uncontested
option constrains nothing, and is dropped from the problem. The rules that then decide rows are
stated in `_kernels/_set_packing.pyx`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from lhsx._kernels import _set_packing
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats, Integers, Mask

# The statuses of a row, as the kernel writes them.
_DROPPED = -1
_UNDECIDED = 0
_KEPT = 1
# Where entries have several options, each round of the rules can prepare another. This only bounds
# the work.
_MAX_ROUNDS = 20


class IntegerProgramme(NamedTuple):
    """Maximise `gains @ x` subject to `x @ matrix <= limits`, for x between 0 and 1.

    The first unknowns say whether each row is kept, and have a gain of 1. The others say whether an
    entry with several options takes each. The first constraints are the cells' capacities. The
    others make each such entry of a kept row take an option.
    """

    matrix: Any
    gains: Floats
    limits: Integers
    # The variable of the design that each constraint belongs to.
    constraint_variable: Integers
    # The connected component of each unknown and each constraint. Those are separate problems.
    unknown_component: Integers
    constraint_component: Integers


@dataclass(frozen=True)
class ReducedProblem:
    """The undecided rows, with their entries and the cells that those may take.

    Attributes
    ----------
    rows : (n_rows,)
        The rows' indices in the original problem.
    entry_row : (n_entries,)
        Each entry's place in `rows`, ascending.
    first_cell, n_options : (n_entries,)
        An entry may take any of `n_options` consecutive cells, from `first_cell` on.
    capacity, cell_variable : (n_cells,)
        What the kept rows have left of each cell, which is at least 1, and its variable.
    """

    rows: Integers
    entry_row: Integers
    first_cell: Integers
    n_options: Integers
    capacity: Integers
    cell_variable: Integers

    @cached
    def row_start(self) -> Integers:
        """The first entry of each row, and then the number of entries."""
        return np.searchsorted(self.entry_row, np.arange(len(self.rows) + 1))

    def options(self) -> tuple[Integers, Integers]:
        """Return the entry and the cell of every option."""
        entry = np.arange(len(self.n_options)).repeat(self.n_options)
        first_option = self.n_options.cumsum() - self.n_options
        return entry, (self.first_cell - first_option)[entry] + np.arange(len(entry))

    def integer_programme(self) -> IntegerProgramme:
        """Return the problem in the form that linear and integer programming take."""
        n_rows, n_cells, has_choice = len(self.rows), len(self.capacity), self.n_options > 1
        entry_constraint = np.where(has_choice, n_cells + has_choice.cumsum() - 1, self.first_cell)
        entry, cell = self.options()
        entry, cell = entry[has_choice[entry]], cell[has_choice[entry]]
        option = n_rows + np.arange(len(entry))
        signs = np.repeat([1.0, -1.0], [len(self.entry_row) + len(option), len(option)])
        unknowns = np.concatenate([self.entry_row, option, option])
        constraints = np.concatenate([entry_constraint, cell, entry_constraint[entry]])
        matrix: Any = scipy.sparse.csr_array((signs, (unknowns, constraints)))

        graph = scipy.sparse.block_array([[None, matrix], [matrix.T, None]])
        labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(
            np.int64
        )
        choice_variable = self.cell_variable[self.first_cell[has_choice]]
        return IntegerProgramme(
            matrix,
            gains=np.repeat([1.0, 0.0], [n_rows, len(option)]),
            limits=np.concatenate([self.capacity, np.zeros_like(choice_variable)]),
            constraint_variable=np.concatenate([self.cell_variable, choice_variable]),
            unknown_component=labels[: matrix.shape[0]],
            constraint_component=labels[matrix.shape[0] :],
        )


class _Entries(NamedTuple):
    """Entries, by ascending row, with the strata from `start` to `stop` that each may take.

    The strata that are still free are numbered through all the variables, one after another.
    """

    row: Integers
    variable: Integers
    start: Integers
    stop: Integers

    def select(self, index: Mask | Integers) -> "_Entries":
        return _Entries(*(field[index] for field in self))

    def cells(self) -> tuple[Integers, Integers, Integers, Integers]:
        """Return each entry's start and stop among the cells, and each cell's capacity and demand.

        The strata between the entries' own make cells too, with no demand.
        """
        is_edge = np.zeros(self.stop.max(initial=0) + 1, dtype=bool)
        is_edge[self.start] = is_edge[self.stop] = True
        edges, edges_up_to = np.flatnonzero(is_edge), is_edge.cumsum()
        first, stop = edges_up_to[self.start] - 1, edges_up_to[self.stop] - 1
        change = np.bincount(first, minlength=len(edges)) - np.bincount(stop, minlength=len(edges))
        return first, stop, np.diff(edges), change.cumsum()[:-1]

    def contested(self) -> "_Entries":
        """Return those that have no uncontested option."""
        first, stop, capacity, demand = self.cells()
        uncontested_before = np.concatenate([[0], np.cumsum(demand <= capacity)])
        return self.select(uncontested_before[first] == uncontested_before[stop])


def reduce_problem(first: Integers, last: Integers) -> tuple[Mask, ReducedProblem | None]:
    """Return a mask of the rows that the rules keep, and the problem that remains, if any.

    Those rows and a largest packing of the reduced problem make a largest packing of the original.
    `first` and `last` have shape (m, d), and give the strata that each entry may take.
    """
    m, d = first.shape
    n = last.max() + 1
    # One variable at a time, since most entries go at once and need not be held together.
    by_variable = (
        _Entries(np.arange(m), np.full(m, j), first[:, j], last[:, j] + 1).contested()
        for j in range(d)
    )
    row, variable, start, stop = map(np.concatenate, zip(*by_variable, strict=True))
    entries = _Entries(row, variable, start + n * variable, stop + n * variable)
    entries = entries.select(row.argsort(kind="stable"))
    status = np.full(m, _UNDECIDED, dtype=np.int8)
    for _ in range(_MAX_ROUNDS):
        count = len(entries.row)
        entries = _apply_rules(entries.contested(), status, d)
        if len(entries.row) in (0, count):
            break
    if not len(entries.row):
        return status == _KEPT, None

    first_cell, stop_cell, capacity, demand = entries.cells()
    first_cell, n_options = (np.cumsum(demand > 0) - 1)[first_cell], stop_cell - first_cell
    # Cells are numbered by variable, and a variable's first cell is some entry's first.
    cell_variable = np.zeros(np.count_nonzero(demand), dtype=np.int64)
    cell_variable[first_cell] = entries.variable
    rows, entry_row = np.unique(entries.row, return_inverse=True)
    return status == _KEPT, ReducedProblem(
        rows,
        entry_row,
        first_cell,
        n_options,
        capacity[demand > 0],
        np.maximum.accumulate(cell_variable),
    )


def _apply_rules(entries: _Entries, status: Any, d: int) -> _Entries:
    """Decide rows by the kernel's rules, in `status`. Return the entries of those still undecided.

    The rules know only entries with one option. An entry with several counts towards the demand of
    each, and the rules may drop its row but never keep it.
    """
    m = len(status)
    first, stop, capacity, demand = entries.cells()
    is_single = stop - first == 1
    # The kernel needs a cell for each row and variable. One extra cell has room for all the rest.
    cells = np.full((m, d), len(capacity))
    cells[entries.row[is_single], entries.variable[is_single]] = first[is_single]
    listed = np.bincount(cells.ravel(), minlength=len(capacity) + 1)
    cell_start = np.concatenate([[0], np.cumsum(listed, dtype=np.int64)])
    cell_rows = np.empty(m * d, dtype=np.int32)
    _set_packing.list_rows_by_cell(cells, cell_start.copy(), cell_rows)

    remaining = np.append(capacity, listed[-1] + 1).astype(np.int32)
    # The kernel keeps no row that has 2 contested cells.
    counts_as = np.where(is_single, demand[first] > capacity[first], 2)
    _set_packing.apply_reduction_rules(
        cells=cells,
        cell_start=cell_start,
        cell_rows=cell_rows,
        capacity=remaining,
        demand=np.append(demand, listed[-1]).astype(np.int32),
        n_contested=np.bincount(entries.row, counts_as, minlength=m).astype(np.int32),
        queue=np.empty(m, dtype=np.int32),
        status=status,
    )
    edges = np.concatenate([[0], np.cumsum(remaining[:-1], dtype=np.int64)])
    left = entries._replace(start=edges[first], stop=edges[stop])
    has_no_room = (left.start == left.stop) & (status[left.row] == _UNDECIDED)
    status[left.row[has_no_room]] = _DROPPED
    return left.select(status[left.row] == _UNDECIDED)
