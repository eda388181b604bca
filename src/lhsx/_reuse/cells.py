"""Old rows as claims on cells: strata, with room for one row, and discrete levels."""

import numpy as np

from lhsx._ground.job import Job
from lhsx._ground.types import Flags, Floats, Integers
from lhsx._marginals.placing import Placed

_SIZES_AT_ONCE = 2**20


def outsiders_and_repeats(values: Floats, placed: list[Placed]) -> tuple[Flags, Flags]:
    """Rows that can never be kept. Where no variable is continuous, designs do repeat rows."""
    outside = ~np.logical_and.reduce([column.inside for column in placed])
    repeated = np.zeros(len(values), dtype=bool)
    if continuous := [at for at, column in enumerate(placed) if not column.atomic]:
        _, group, sizes = np.unique(
            values[:, continuous[0]], return_inverse=True, return_counts=True
        )
        suspects = np.flatnonzero((sizes[group] > 1) & ~outside)
        repeated[suspects] = True
        repeated[suspects[np.unique(values[suspects], axis=0, return_index=True)[1]]] = False
    return outside, repeated


def cells_and_room(placed: list[Placed], n: int) -> tuple[Integers, Integers]:
    """Each row's (m, d) cells, numbered through all variables, and the room in each cell."""
    cells = np.empty((len(placed[0].lower), len(placed)), dtype=np.int64)
    rooms: list[Integers] = []
    for at, column in enumerate(placed):
        if column.atomic:
            cell, room = _levels_and_room(column, n)
        else:
            used, cell = np.unique(column.point_strata(n), return_inverse=True)
            room = np.ones(len(used), dtype=np.int64)
        cells[:, at] = cell + sum(map(len, rooms))
        rooms.append(room)
    return cells, np.concatenate(rooms)


def sizes_without_conflict(placed: list[Placed], up_to: int, job: Job) -> Integers:
    def fitting(start: int) -> Integers:
        sizes = np.arange(start, min(start + _SIZES_AT_ONCE, up_to + 1))
        for column in sorted(placed, key=lambda column: column.atomic):
            sizes = (_sizes_with_room if column.atomic else _sizes_that_separate)(column, sizes)
        return sizes

    starts = range(max(len(placed[0].lower), 1), up_to + 1, _SIZES_AT_ONCE)
    return np.concatenate([np.zeros(0, dtype=np.int64), *job.map(fitting, starts)])


def _levels_and_room(column: Placed, n: int) -> tuple[Integers, Integers]:
    """A level has the rows that a design of medians gives it.

    An earlier design may have put one more there, in a stratum that two levels share. It still
    fits a multiple of its size, so it is given that room.
    """
    _, first_row, cell = np.unique(column.upper, return_index=True, return_inverse=True)
    start, stop = column[first_row].median_strata(n)
    if len(cell) and n % len(cell) == 0 and column.distinct_strata(n) is not None:
        return cell, np.bincount(cell)
    return cell, stop - start


def _sizes_with_room(column: Placed, sizes: Integers) -> Integers:
    fits = np.ones(len(sizes), dtype=bool)
    _, first_row, counts = np.unique(column.upper, return_index=True, return_counts=True)
    for row, count in zip(first_row[:, None], counts, strict=True):
        start, stop = column[row].median_strata(sizes)
        fits &= stop - start >= count
    for at in np.flatnonzero(~fits & (sizes % max(len(column.upper), 1) == 0)):
        fits[at] = column.distinct_strata(int(sizes[at])) is not None
    return sizes[fits]


def _sizes_that_separate(column: Placed, sizes: Integers) -> Integers:
    """The closest neighbours go first, since they rule out the most sizes."""
    rows = np.argsort(column.lower)
    gaps = np.diff(column.lower[rows])
    closest, done = np.argsort(gaps), 0
    while done < len(gaps) and len(sizes) and gaps[closest[done]] * sizes[0] < 2:
        batch = closest[done : done + 1 + _SIZES_AT_ONCE // len(sizes)]
        below, above = (column[rows[batch + side]].point_strata(sizes[:, None]) for side in (0, 1))
        sizes, done = sizes[(below != above).all(axis=1)], done + len(batch)
    return sizes
