"""What analyses share: constant and standardised columns, names in notes, and failure codes."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
import scipy

from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Mask

# A floor for divisors, so that 0 / 0 gives 0.
TINY = 1e-300

# A column is constant if its range is at most this much of its size: 32 ulps. A sum of 100 shares
# differs from 1 by up to about 5.
_ROUNDING_ERROR = 32 * np.finfo(np.float64).eps
# What cancellation leaves of 0, as in a mass balance, is smaller than this, and most such values
# have at most this many significant bits. Small values that were computed or typed have about 53.
_MAX_RESIDUE = 1e-9
_RESIDUE_BITS = 8

# What drivers write for a failed run: -1, -9, -99, 9999, -999.9, 1e30 and the like.
_USUAL_FAILURE_CODE = re.compile(r"-1|-9+(\.9+)?|9{3,}(\.9+)?|-?1e\+\d\d+")
# Any other repeated extreme is suspect if the gap to the next value is this much of the range of
# the rest. A bound that an output merely reaches, such as a loss of 0, has values close to it.
_ISOLATING_GAP = 0.5
# With fewer distinct values an output is discrete, and any of them may repeat.
_MIN_DISTINCT_VALUES = 5

# With random pairing, |correlation| sqrt(n) has the median 0.67 over the pairs of inputs. A median
# under this limit shows that the correlations were controlled.
_CONTROLLED_MEDIAN_Z = 0.15
# With fewer inputs there are at most three pairs, too few for their median to tell.
_MIN_INPUTS_FOR_MEDIAN = 4


def is_constant(table: Floats) -> Mask:
    """Return which columns of a finite (n, k) table are constant, to within rounding errors."""
    if not len(table):
        return np.ones(table.shape[1], dtype=bool)
    low, high = table.min(axis=0), table.max(axis=0)
    size = np.maximum(-low, high)
    constant: Mask = high / 2 - low / 2 <= _ROUNDING_ERROR / 2 * size
    for column in np.flatnonzero(~constant & (size < _MAX_RESIDUE)):
        values = table[:, column]
        significands, _ = np.frexp(values[values != 0])
        constant[column] = np.mean(significands * 2**_RESIDUE_BITS % 1 == 0) > 0.5
    return constant


def normalise_columns(table: Floats) -> Floats:
    """Return the columns of an (n, d) table with mean 0 and length 1. A constant becomes zeros."""
    # Shifted and scaled first, so that a constant is exactly 0 and squares cannot overflow.
    centred = table - table[0]
    centred /= np.maximum(np.abs(centred).max(axis=0), TINY)
    centred -= centred.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), TINY))


def list_names(names: Sequence[Hashable]) -> str:
    """Return the words for a few names, such as "a, b and c"."""
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last


def list_outputs(names: Sequence[Hashable], mask: Iterable[object]) -> str:
    """Return the words for the outputs that `mask` marks: one name, or a list of them."""
    chosen = [name for name, is_chosen in zip(names, mask, strict=True) if is_chosen]
    return str(chosen[0]) if len(chosen) == 1 else short_repr(chosen)


def failure_code_notes(y: Floats) -> Iterator[str]:
    """Yield a note if one extreme value fills all the (n, k) outputs of some runs.

    A simulator's driver may write such a code where a run has failed. `y` may hold NaN.
    """
    y = y[~np.isnan(y).any(axis=1)]
    is_uniform = (y == y[:, :1]).all(axis=1)
    if not is_uniform.any():
        return
    candidates = y[is_uniform, 0]
    for code in np.unique([candidates.min(), candidates.max()]):
        is_coded = is_uniform & (y[:, 0] == code)
        if _is_failure_code(code, int(is_coded.sum()), y[~is_coded]):
            yield (
                f"every output is {code:g} in {is_coded.sum():,} of the runs; if that marks a "
                f"failed run, give NaN in its place, or --missing {code:g} on the command line"
            )


@np.errstate(over="ignore")
def _is_failure_code(code: float, count: int, others: Floats) -> bool:
    """Return whether a value that fills `count` rows stands out from the (m, k) `others`."""
    if len(np.unique(others)) < _MIN_DISTINCT_VALUES:
        return False
    low, high = others.min(axis=0), others.max(axis=0)
    gaps = np.maximum(low - code, code - high)
    if gaps.max() <= 0:
        return False
    if _USUAL_FAILURE_CODE.fullmatch(f"{code:.15g}"):
        return True
    return count > 1 and (others.shape[1] > 1 or bool(gaps[0] > _ISOLATING_GAP * (high - low)[0]))


def has_controlled_correlations(x: Floats, of_ranks: bool) -> bool | None:
    """Return whether the (n, d) inputs are far less correlated than random pairing leaves them.

    The result is None if they are too few to tell. This asks for more than a significant
    difference, which space filling alone can give.
    """
    n, d = x.shape
    if d < _MIN_INPUTS_FOR_MEDIAN:
        return None
    normalised = normalise_columns(scipy.stats.rankdata(x, axis=0) if of_ranks else x)
    z = np.abs(normalised.T @ normalised)[np.triu_indices(d, 1)] * n**0.5
    return bool(np.median(z) < _CONTROLLED_MEDIAN_Z)
