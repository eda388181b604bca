"""These functions put a Latin design that was saved with few digits back in its strata.

Rounding can move a value into a neighbour's stratum, and `extend` would then drop one of the two
runs. But a rounded value stands for an interval, of half a unit of its last digit either way. If
each value can be given a stratum of its own that meets its interval, the column is taken to have
been Latin, and the values are moved into those strata.

Positions are measured in strata: that of a value x among n is n * cdf(x).
"""

import heapq
from decimal import Decimal

import numpy as np

from lhsx._joint.marginals.base import Marginal
from lhsx._table.files.input_file import InputFile
from lhsx._utils.types import Floats

# A column whose values mostly have fewer significant digits was typed, not rounded.
_MIN_DIGITS = 3
# A value with more has the full precision of a double.
_MAX_DIGITS = 15
# An allowance, in strata, for floating-point error in a position.
_POSITION_EPS = 1e-9
# How far inside its stratum's edge a value is put: little, but far more than that error.
_EDGE_MARGIN = 1e-3
# If a value is further than this from the centre of its stratum, rounding has merged too many
# values to be undone. In tests/cli/test_runs.py, `test_rounding_costs_no_run` lies below this
# limit and `test_ties_from_rounding_are_named` above it.
_MAX_DISTANCE = 2.5


def restore_strata(values: Floats, marginal: Marginal, name: str, file: InputFile) -> Floats:
    """Return a column with one value in each stratum, if only rounding kept it from that.

    Any other column is returned unchanged. `name` and `file` are for a note to the user.
    """
    n = len(values)
    if (
        marginal.standard_form.discrete
        or marginal.constant
        or marginal.decimals is not None
        or n < 2
    ):
        return values
    error_bounds = _rounding_error_bounds(values)
    if not error_bounds.any():
        return values
    positions = _positions(values, marginal)
    first_strata = np.floor(_positions(values - error_bounds, marginal) - _POSITION_EPS)
    last_strata = np.floor(_positions(values + error_bounds, marginal) + _POSITION_EPS)
    strata = _assign_strata(first_strata, last_strata, positions)
    if strata is None:
        return values

    distances = np.abs(positions - strata - 0.5)
    if distances.max() > _MAX_DISTANCE:
        file.note(
            f"rounding has left {name} only {len(np.unique(values))} distinct values in {n} runs, "
            "and a strict design cannot hold such ties; --keep all keeps every run"
        )
        return values
    restored = values.copy()
    displaced = (distances > 0.5 - _POSITION_EPS) & (error_bounds > 0)
    if displaced.any():
        inside = positions.clip(strata + _EDGE_MARGIN, strata + 1 - _EDGE_MARGIN)
        restored[displaced] = marginal.ppf(inside[displaced] / n)
    return restored


def _rounding_error_bounds(values: Floats) -> Floats:
    """Return half a unit of each value's last digit, or 0 for a value that was not rounded."""
    decimals = [Decimal(repr(value)).normalize().as_tuple() for value in values.tolist()]
    n_digits = np.array([len(decimal.digits) for decimal in decimals])
    last_exponents = np.array([decimal.exponent for decimal in decimals], dtype=float)
    if np.median(n_digits) < _MIN_DIGITS:
        return np.zeros(len(values))
    return np.where(n_digits <= _MAX_DIGITS, 0.5 * 10.0**last_exponents, 0.0)


def _positions(values: Floats, marginal: Marginal) -> Floats:
    form = marginal.standard_form
    with np.errstate(all="ignore"):
        return len(values) * form.cdf(marginal.to_standard_form(values).clip(form.low, form.high))


def _assign_strata(first_strata: Floats, last_strata: Floats, positions: Floats) -> Floats | None:
    """Return a distinct stratum for each value, from its first to its last, or None if impossible.

    The ranks of the values settle it, unless some were rounded and others not. Then the rule is
    earliest deadline first: each stratum in turn goes to the value whose last stratum is lowest.
    """
    strata = positions.argsort(kind="stable").argsort().astype(np.float64)
    if ((first_strata <= strata) & (strata <= last_strata)).all():
        return strata
    # A stack of the rows whose first stratum has not come yet, and a heap of the unassigned others.
    upcoming = np.argsort(-first_strata).tolist()
    eligible: list[tuple[float, float, int]] = []
    for stratum in range(len(positions)):
        while upcoming and first_strata[upcoming[-1]] <= stratum:
            row = upcoming.pop()
            heapq.heappush(eligible, (last_strata[row], positions[row], row))
        if not eligible:
            return None
        deadline, _, row = heapq.heappop(eligible)
        if deadline < stratum:
            return None
        strata[row] = stratum
    return strata
