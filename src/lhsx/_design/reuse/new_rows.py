"""The strata, and so the values, that the kept rows leave for the new rows.

Usually each kept row has a stratum to itself, and the new rows get the others. With `keep="all"`,
kept rows can share a stratum. Each surplus row then leaves one empty stratum without a new row. The
skipped stratum should be near the surplus row, so that the column stays close to its distribution.
And for the design to be unbiased, each stratum must be skipped as often as it holds a surplus row.
"""

import numpy as np
import scipy

from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.strata import Layout, fill_probabilities, values_at
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, Points

# A surplus row picks among about this many of the nearest candidates. With fewer, strata near the
# ends were skipped too seldom in `bench/reuse.py`, and with more, a mean's error grew.
_NEAREST_CANDIDATES = 4
# A reflected probability stays this far from its stratum's edges, well beyond the CDF's rounding.
_EDGE_MARGIN = 1e-12


def values_for_new_rows(
    intervals: list[ProbabilityIntervals],
    fresh: Floats,
    points: Points,
    representative: Integers,
    is_reversed: Mask,
    seed: int,
) -> Floats:
    """Return the (d, n - m) ascending values in the strata that the m kept rows leave.

    Parameters
    ----------
    intervals : list of d items
        Where the kept rows lie in each variable.
    fresh : (d, n)
        The ascending columns of a fresh design, with one value in each stratum.
    points : str
        How `fresh` places its values within their strata.
    representative : (d,)
        The representative of each variable's comonotone group. A group shares its random choices,
        so that its members are left matching strata.
    is_reversed : (d,)
        Whether a variable's ranks run against its representative's.
    seed : int
        The seed of the whole call, from which each group's is derived.
    """
    d, n = fresh.shape
    m = len(intervals[0].lower)
    new_values = np.empty((d, n - m))
    for i, column in enumerate(intervals):
        taken = _taken_strata(column, n, points, int(representative[i]), is_reversed[i], seed)
        new_values[i] = np.delete(fresh[i], taken)
    return new_values


def _taken_strata(
    column: ProbabilityIntervals,
    n: int,
    points: Points,
    representative: int,
    is_reversed: bool,
    seed: int,
) -> Integers:
    """Return the m distinct strata that get no new row."""
    offsets = None
    if points == "random" and column.atomic.any():
        level_seed = derive_seed(seed, Stream.ATOM_STRATA, representative)
        offsets = _uniform_offsets(len(column.lower), level_seed)
        offsets = 1 - offsets[::-1] if is_reversed else offsets
    strata = column.distinct_strata(n, offsets)
    if strata is not None:
        return strata
    skipping_seed = derive_seed(seed, Stream.EMPTY_STRATA, representative)
    return _occupied_and_skipped_strata(column, n, is_reversed, skipping_seed)


def _uniform_offsets(m: int, seed: int) -> Floats:
    """Return a random position between 0 and 1 within each of m strata."""
    probabilities = np.empty(m)
    fill_probabilities(probabilities, 0, Layout(m, "random"), seed)
    return probabilities * m - np.arange(m)


def _occupied_and_skipped_strata(
    column: ProbabilityIntervals, n: int, is_reversed: bool, seed: int
) -> Integers:
    """Return the strata that hold kept rows, and an empty one for each surplus row.

    With the same seed, a column's reversed image gets the mirror images of its strata.
    """
    m = len(column.lower)
    counts = np.bincount(np.minimum(column.middle * n, n - 1).astype(np.int64), minlength=n)
    are_like_points = ((column.upper - column.lower) * n < 1).all()
    is_latin = are_like_points and column.distinct_strata(m) is not None
    odds = _odds_of_sharing(m, n) if is_latin else np.ones(n)
    rng = np.random.default_rng(seed)
    if is_reversed:
        skipped = n - 1 - _draw_skipped_strata(counts[::-1], odds, rng)
    else:
        skipped = _draw_skipped_strata(counts, odds, rng)
    return np.concatenate([np.flatnonzero(counts), skipped])


def _odds_of_sharing(m: int, n: int) -> Floats:
    """Return P(two old rows) / P(no old row) for each of n strata, for m <= n Latin rows."""
    # In units of 1 / (m n), an old stratum is n wide and a new one is m wide. A new stratum starts
    # `offset` into an old one. If it extends into the next, it can get the row of each.
    offset = np.arange(n) * m % n
    p_first = (n - offset) / n
    p_second = np.maximum(offset + m - n, 0) / n
    # No positive chance is under 1 / n^2, so that floor only avoids 0 / 0.
    p_neither = np.maximum((1 - p_first) * (1 - p_second), 1 / n**2)
    return np.asarray(p_first * p_second / p_neither)


def _draw_skipped_strata(counts: Integers, odds: Floats, rng: np.random.Generator) -> Integers:
    """Return an empty stratum for each surplus row, given the `counts` of rows in the strata."""
    n = len(counts)
    surplus_strata = np.repeat(np.arange(n), np.maximum(counts - 1, 0))
    n_surplus = len(surplus_strata)
    if n_surplus == 0:
        return surplus_strata
    # Priority sampling: an empty stratum is a candidate with a chance that is proportional to its
    # odds. Its chance of being skipped is then proportional to its chance of two rows, so it
    # averages one. -1 excludes the occupied strata. The threshold is lowered if too few would pass.
    priority = np.where(counts > 0, -1.0, odds / (1 - rng.random(n)))
    threshold = min(odds.max(), np.sort(priority)[-n_surplus])
    candidates = np.flatnonzero(priority >= threshold)
    n_candidates = len(candidates)

    jitter = _NEAREST_CANDIDATES * (rng.random(n_surplus) - 0.5)
    positions = np.searchsorted(candidates, surplus_strata) + jitter
    # Reflected at both ends, which keeps every candidate equally likely.
    positions = n_candidates - np.abs(n_candidates - np.abs(positions))
    return candidates[_nearest_distinct_integers(np.sort(positions), n_candidates)]


def _nearest_distinct_integers(positions: Floats, stop: int) -> Integers:
    """Return the distinct integers in range(stop) that are nearest to the ascending `positions`."""
    # Integers increase strictly exactly if they do not decrease once their ranks are subtracted.
    ranks = np.arange(len(positions))
    fitted = scipy.optimize.isotonic_regression(positions - ranks).x
    return np.asarray(np.floor(fitted).clip(0, stop - len(positions)).astype(np.int64) + ranks)


def reflected_values(column: ProbabilityIntervals, marginal: Marginal, n: int) -> Floats | None:
    """Return the ascending values of the new rows, as mirror images of m kept values.

    The result is None unless those are Latin, none is an atom, and m divides n. Each is reflected
    in the edges of the new strata within its old one, which keeps the positions uniform. When a
    kept value of a series passes such an edge, the new one beside it then passes the other way.
    With a position of its own, it would jump.
    """
    m = len(column.lower)
    if not m or n % m or column.atomic.any() or column.distinct_strata(m) is None:
        return None
    ascending = column[np.argsort(column.lower)]
    kept_strata = ascending.point_strata(n)[:, None]
    position = ascending.middle[:, None] * n - kept_strata
    position = position.clip(n * _EDGE_MARGIN, 1 - n * _EDGE_MARGIN)
    strata = np.arange(n).reshape(m, -1)
    probabilities = (strata + np.where((strata - kept_strata) % 2, 1 - position, position)) / n
    is_new = strata != kept_strata
    return values_at(probabilities[is_new], strata[is_new], n, marginal, "random")
