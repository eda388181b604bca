"""Which rows an ordering should leave alone.

The rows that hold extremes move a Pearson correlation most, so a search would use them first, and
would thin the tail of every sum. They stay as the copula drew them while the rest can do it.
"""

import numpy as np

from lhsx._ground.types import Floats, Integers
from lhsx._ordering.correlation.exact_blas import gram_of_units
from lhsx._repair.spectrum import is_semidefinite

# The share of the rows that is spared, less as few of the very furthest as the others cannot bear.
_SPARED, _RELEASED = 0.1, (0.0, 0.001, 0.003, 0.01, 0.03)
# The most that the other rows' own correlations may have to move, as a root mean square.
_MOST_STRAIN = 0.25
# The most of the target's variance, in any direction, that the spared rows may hold.
_MOST_HELD = 0.95


def spared_rows(z: Floats, miss: Floats, target: Floats) -> list[Integers]:
    """Ever fewer, and last none. `z` holds the (d, n) columns, of length UNIT."""
    leverage = np.einsum("ij,ij->j", z, z)
    # Rounded, so that the last digits of that sum cannot choose between equal rows.
    by_leverage = np.argsort(-leverage.astype(np.float32), kind="stable")
    n = len(leverage)
    for released in sorted({round(share * n) for share in _RELEASED}):
        rows = by_leverage[released : round(_SPARED * n)]
        held = gram_of_units(z.take(rows, axis=1))
        left = np.maximum(1 - held.diagonal(), 1e-9)
        strain = np.mean(miss * miss / np.outer(left, left)) ** 0.5
        if len(rows) and strain <= _MOST_STRAIN and is_semidefinite(_MOST_HELD * target - held):
            return [rows, rows[: len(rows) // 3], rows[:0]]
    return [by_leverage[:0]]
