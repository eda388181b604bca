"""The recognition of a checkpoint's rows in a design that was saved and read again."""

from collections.abc import Sequence

import numpy as np
import scipy

from lhsx._study.running.keys import Key
from lhsx._table.rounding import rounding_error
from lhsx._utils.types import Floats

# Values that agree to this fraction are the same. A workbook keeps 15 digits, and pandas's default
# CSV parser can lose more of a small number's.
_SAME_VALUE = 1e-12
# Rows are taken to be rounded only if the chance is this small that other rows would look so.
_CHANCE_OF_COINCIDENCE = 1e-4


def match_rounded_rows(new: Sequence[Key], stored: Sequence[Key]) -> tuple[dict[Key, Key], int]:
    """Return the stored key of each new one that is the same to within a workbook's precision.

    The second result is the number of the others that look like a stored row with fewer digits, or
    with more. It is 0 unless they are most of the `new` or most of the `stored` rows.
    """
    values = _as_numbers([*new, *stored])
    old = values[len(new) :]
    # The occurrences keep equal rows apart.
    is_exact = np.r_[(values[:, :-1] % 1 == 0).all(axis=0), True]
    size = np.abs(values).max(axis=0)
    tolerance = np.where(is_exact & (size < 1 / _SAME_VALUE), 0.0, _SAME_VALUE * np.abs(values))

    def pair(allowed: Floats) -> dict[int, int]:
        """Return for some new rows the stored row that is within the `allowed` differences."""
        scale = np.maximum(allowed.max(axis=0), _SAME_VALUE * np.where(size, size, 1.0))
        distances, nearest = scipy.spatial.KDTree(old / scale).query(
            values[: len(new)] / scale, p=np.inf, distance_upper_bound=2.0
        )
        found = (
            (int(np.asarray(nearest)[i]), int(i)) for i in np.flatnonzero(np.isfinite(distances))
        )
        by_stored = {j: i for j, i in found if (np.abs(values[i] - old[j]) <= allowed[i]).all()}
        return {i: j for j, i in by_stored.items()}

    same = pair(tolerance)
    sides = values[: len(new)], old
    steps = np.max([[rounding_error(one) for one in side.T] for side in sides], axis=0)
    # A column of whole numbers on both sides, such as a count, is taken not to have been rounded.
    steps[is_exact] = 0.0
    ranges = np.ptp(values, axis=0)
    chance = len(stored) * np.prod(
        np.minimum(2 * steps[steps > 0] / ranges[steps > 0].clip(1e-300), 1)
    )
    near = {i: j for i, j in pair(tolerance + steps).items() if i not in same}
    is_most = 2 * len(near) > min(len(new), len(stored)) - len(same)
    # Each further row that agrees makes a coincidence less likely.
    is_chance = chance >= 1 or chance ** len(near) > _CHANCE_OF_COINCIDENCE
    # Rounding changes each value by another amount, unlike the step of a finite difference.
    changes = np.abs(values[list(near)] - old[list(near.values())]) / np.where(steps, steps, np.inf)
    is_step = len(near) > 1 and len(np.unique(changes.max(axis=1).round(6))) <= len(near) / 2
    is_rounded = is_most and not (is_chance or is_step)
    return {new[i]: stored[j] for i, j in same.items()}, len(near) * bool(is_rounded)


def _as_numbers(keys: Sequence[Key]) -> Floats:
    """Return a row for each key: its cells, with a code for each label, and its occurrence."""
    columns = []
    for cells in zip(*((*cells, occurrence) for cells, occurrence in keys), strict=True):
        if all(isinstance(cell, float | int) for cell in cells) and float in map(type, cells):
            columns.append(list(cells))
        else:
            codes = {label: code for code, label in enumerate(dict.fromkeys(cells))}
            columns.append([codes[cell] for cell in cells])
    return np.array(columns, dtype=np.float64).T
