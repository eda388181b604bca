"""One variable's stratified values: a probability in each stratum, and then its quantile.

A column is made in ascending order, which lets the quantile functions vectorise and interpolate.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lhsx._joint.marginals.base import Marginal, MarginalError, StandardForm
from lhsx._joint.marginals.closed_forms import Uniform
from lhsx._joint.marginals.interpolation import QuantileInterpolant, discrete_quantiles
from lhsx._joint.marginals.interval_means import interval_means, means_from_medians
from lhsx._kernels import _strata
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Integers, Pairing, Points

# From these sizes on, each faster method saves more than it costs to set up. They are round
# numbers, and moving one changes the last bits of seeded results.
_MIN_ROWS_TO_INTERPOLATE = 4096
_MIN_STRATA_FOR_MEANS_FROM_MEDIANS = 8192
# Rows that are made at a time: 256 KiB, which stay in the cache from one pass to the next.
_CHUNK_ROWS = 2**15
# A discrete variable takes more, since its cost lies in its calls of `ppf` and not in its rows.
_DISCRETE_CHUNK_ROWS = 2**17
# Quantiles that fall by more than this, relatively, are a fault and not a rounding error.
_MONOTONICITY_TOLERANCE = 1e-9
# What the kernel takes in place of an offset, to draw one from the seed.
_DRAW_OFFSET = -1.0


@dataclass(slots=True)
class Layout:
    """How a column's rows are divided among its strata, and where they lie within them."""

    rows: int
    points: Points
    per_stratum: int = 1
    pairing: Pairing = "random"
    # Where `has_lattice_offset`, the points lie at this fraction of the even strata's width, and at
    # 1 minus it in the odd ones. If it is None, it is drawn from the seed.
    offset: float | None = None
    # Probabilities to use for the lowest k rows and then the highest k, in place of drawn ones.
    outer: Floats | None = None

    @property
    def strata(self) -> int:
        """The number of strata."""
        return self.rows // self.per_stratum

    @property
    def has_lattice_offset(self) -> bool:
        """Whether one offset places all of the random points, as a folded lattice needs."""
        return self.pairing == "lattice" and self.points == "random" and self.per_stratum == 1


def fill_probabilities(out: Floats, first_row: int, layout: Layout, seed: int) -> None:
    """Write to `out` the ascending probabilities of the rows from `first_row` on.

    Those rows must make up complete strata. Unless the points are random, each gets its stratum's
    midpoint.
    """
    jitter = layout.points == "random"
    if layout.has_lattice_offset:
        fill_probabilities_at(out, np.arange(first_row, first_row + len(out)), layout, seed)
    elif layout.per_stratum == 1:
        _strata.fill_strata(out, first_row, layout.rows, seed, jitter)
    else:
        rows = np.arange(first_row, first_row + len(out))
        _strata.fill_strata_at(out, rows // layout.per_stratum, layout.strata, seed, jitter, rows)
        out.sort()
    if layout.outer is not None:
        positions = outer_rows(layout.rows, len(layout.outer) // 2) - first_row
        in_range = (positions >= 0) & (positions < len(out))
        out[positions[in_range]] = layout.outer[in_range]


def fill_probabilities_at(out: Floats, strata: Integers, layout: Layout, seed: int) -> None:
    """Write to `out` the probabilities of any `strata`, in a layout with one row to a stratum."""
    if layout.has_lattice_offset:
        offset = _DRAW_OFFSET if layout.offset is None else layout.offset
        _strata.fill_alternating(out, strata, layout.rows, seed, offset)
    else:
        _strata.fill_strata_at(out, strata, layout.rows, seed, layout.points == "random", strata)


def outer_rows(n: int, count: int) -> Integers:
    """Return the first `count` of n row numbers and then the last `count`."""
    rows = np.arange(2 * count)
    rows[count:] += n - 2 * count
    return rows


def outer_probabilities(layout: Layout, seed: int, count: int) -> Floats:
    """Return the probabilities of a column's `outer_rows`, without those of the rows between."""
    rows = layout.per_stratum * math.ceil(count / layout.per_stratum)
    both_ends = np.empty(2 * rows)
    fill_probabilities(both_ends[:rows], 0, layout, seed)
    fill_probabilities(both_ends[rows:], layout.rows - rows, layout, seed)
    return both_ends if rows == count else both_ends[outer_rows(2 * rows, count)]


def fill_ascending(
    column: Floats,
    marginal: Marginal,
    layout: Layout,
    seed: int,
    job: Job,
    *,
    mirrored: bool = False,
    after_chunk: Callable[[slice], None] | None = None,
) -> None:
    """Write a variable's values to `column`, in ascending order.

    `mirrored` reflects the random probabilities about a half. `after_chunk` is called with each
    finished range of rows while that is still in the cache, and may rearrange the rows so far.
    """
    dist = marginal.standard_form
    n, per_stratum = layout.strata, layout.per_stratum
    points = _effective_points(dist, layout.points)
    chunk_rows = _DISCRETE_CHUNK_ROWS if dist.discrete else _CHUNK_ROWS
    with np.errstate(all="ignore"):
        ascending_ppf = _choose_ascending_ppf(dist, layout)
        for strata in job.chunks(n, chunk_rows // per_stratum):
            rows = slice(strata.start * per_stratum, strata.stop * per_stratum)
            out = column[rows]
            if points == "mean":
                means = _range_of_means(dist, strata, n, ascending_ppf)
                out.reshape(-1, per_stratum)[:] = means[:, None]
            elif mirrored and layout.points == "random":
                fill_probabilities(out, layout.rows - rows.stop, layout, seed)
                np.subtract(1.0, out[::-1], out=out)
                ascending_ppf(out)
            else:
                fill_probabilities(out, rows.start, layout, seed)
                ascending_ppf(out)
            if points == "tail-mean":
                # The first and the last stratum, if this chunk has them.
                for stratum in {0, n - 1} & {strata.start, strata.stop - 1}:
                    mean = interval_means(dist, np.array([stratum]), n)
                    column.reshape(n, per_stratum)[stratum] = mean
            marginal.from_standard_form_in_place(out)
            # Ascending values of a closed form or a table can go wrong only at their ends.
            if not (dist.has_fast_ppf and math.isfinite(out[-1] - out[0])):
                _require_finite(out)
            if out[0] > out[-1] + _MONOTONICITY_TOLERANCE * abs(out[-1]):
                raise MarginalError(f"must have quantiles that rise, got {out[0]}, then {out[-1]}")
            if after_chunk is not None:
                after_chunk(rows)


def values_at(p: Floats, strata: Integers, n: int, marginal: Marginal, points: Points) -> Floats:
    """Return a variable's values in any of its `n` strata, overwriting their probabilities `p`.

    Each value depends on its own stratum alone, whichever others are asked for with it.
    """
    dist = marginal.standard_form
    points = _effective_points(dist, points)
    with np.errstate(all="ignore"):
        if points == "mean":
            values = interval_means(dist, strata, n)
        else:
            dist.ppf_in_place(p)
            values = p
        if points == "tail-mean":
            outermost = (strata == 0) | (strata == n - 1)
            if outermost.any():
                values[outermost] = interval_means(dist, strata[outermost], n)
        _require_finite(marginal.from_standard_form_in_place(values))
    return values


def quantiles_in_place(p: Floats, marginal: Marginal) -> None:
    """Replace a contiguous vector of probabilities, all inside (0, 1), by a variable's values."""
    with np.errstate(all="ignore"):
        marginal.standard_form.ppf_in_place(p)
        _require_finite(marginal.from_standard_form_in_place(p))


def _effective_points(dist: StandardForm, points: Points) -> Points:
    """Return `points`, or "median" where no means are to be computed.

    A discrete variable keeps to its support, and a uniform one's means are its medians.
    """
    return "median" if dist.discrete or isinstance(dist, Uniform) else points


def _choose_ascending_ppf(dist: StandardForm, layout: Layout) -> Callable[[Floats], None]:
    """Return the fastest function that replaces ascending probabilities by their quantiles."""
    interpolate = layout.rows >= _MIN_ROWS_TO_INTERPOLATE
    if interpolate and dist.discrete:
        return functools.partial(discrete_quantiles, dist)
    if dist.has_fast_ppf:
        return dist.ppf_in_place
    # It is fitted when it is first needed, and serves all later chunks.
    interpolant: QuantileInterpolant | None = None

    def ascending_ppf(p: Floats) -> None:
        nonlocal interpolant
        if dist.try_ascending_ppf(p):
            return
        if not interpolate:
            dist.ppf_in_place(p)
            return
        if interpolant is None:
            interpolant = QuantileInterpolant(dist, layout.rows, layout.strata)
        interpolant(p)

    return ascending_ppf


def _range_of_means(
    dist: StandardForm, strata: slice, n: int, ascending_ppf: Callable[[Floats], None]
) -> Floats:
    if n >= _MIN_STRATA_FOR_MEANS_FROM_MEDIANS:
        return means_from_medians(dist, strata, n, ascending_ppf)
    return interval_means(dist, np.arange(strata.start, strata.stop), n)


def _require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise MarginalError(
            f"has a value that is not finite, {values[~np.isfinite(values)][0]}; "
            "its parameters are invalid, or too extreme for double precision"
        )
