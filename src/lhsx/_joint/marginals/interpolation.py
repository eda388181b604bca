"""Quantiles at many ascending probabilities, from few evaluations of a slow quantile function.

A continuous one is replaced by piecewise polynomials, each checked against the real thing. SciPy's
NumericalInversePolynomial needs a bounded density and limits the error in probability, which in a
tail says little about the value. This needs only `ppf`, and limits the error in value.

A discrete one is a step function, whose steps are located exactly by subdivision.

tests/marginals/test_interpolation.py judges the tolerances.
"""

from dataclasses import dataclass

import numpy as np

from lhsx._joint.marginals.base import StandardForm
from lhsx._kernels import _strata
from lhsx._utils.types import Floats

# Chebyshev points on [-1, 1], rounded to 12 bits so that they are exact on every piece. The 16
# nodes fix a polynomial of the degree that the kernel evaluates, and the 15 points between test it.
_GRID = np.rint(-np.cos(np.arange(31) * np.pi / 30) * 4096) / 4096
_NODES = _GRID[::2]
_TEST_POINTS = _GRID[1::2]
# The error allowed at the test points, relative to the piece's values. Users are promised 1e-12.
_TOLERANCE = 2e-13
# Points closer than this to an edge, in strata, are not interpolated, lest they cross it.
_EDGE_MARGIN = 1e-4
# The error allowed in strata, which must be well inside that margin.
_STRATUM_TOLERANCE = _EDGE_MARGIN / 10
# A piece with fewer points than this, about three grids, costs more to fit than to evaluate.
_MIN_POINTS_PER_PIECE = 96

# The search for steps starts with at most so many blocks, and divides each into so many parts.
# Both affect only the speed.
_MAX_INITIAL_CELLS = 64
_SUBDIVISIONS = 8


@dataclass(frozen=True)
class _Piece:
    """A polynomial for the probabilities from `left` to `right`, mapped to [-1, 1]."""

    left: float
    right: float
    # In ascending powers.
    coefficients: Floats


class QuantileInterpolant:
    """A piecewise polynomial quantile function, for a column of `rows` rows in `strata` strata.

    Where no polynomial fits, and near the edges of strata, the real `ppf` is used.
    """

    def __init__(self, dist: StandardForm, rows: int, strata: int) -> None:
        self._dist = dist
        self._strata = strata
        self._pieces = sorted(_fit_pieces(dist, rows, strata), key=lambda piece: piece.left)
        ends = [(piece.left, piece.right) for piece in self._pieces]
        self._ends = np.array(ends).reshape(-1, 2)

    def __call__(self, p: Floats) -> None:
        """Replace ascending probabilities by their quantiles."""
        edge_distance = p * self._strata
        edge_distance -= np.rint(edge_distance)
        needs_ppf = np.abs(edge_distance, out=edge_distance) < _EDGE_MARGIN
        # Piece i serves p[spans[i, 0] : spans[i, 1]].
        spans = np.searchsorted(p, self._ends)
        used = np.flatnonzero(spans[:, 0] < spans[:, 1])
        gaps = np.r_[0, spans[used].ravel(), len(p)].reshape(-1, 2)
        for start, stop in gaps:
            needs_ppf[start:stop] = True
        exact_rows = np.flatnonzero(needs_ppf)
        exact_values = self._dist.ppf(p[exact_rows]) if len(exact_rows) else 0.0
        for i in used:
            piece = self._pieces[i]
            radius = (piece.right - piece.left) / 2
            points = p[spans[i, 0] : spans[i, 1]]
            _strata.polynomial(points, piece.left + radius, 1 / radius, piece.coefficients)
        p[exact_rows] = exact_values


def _fit_pieces(dist: StandardForm, rows: int, strata: int) -> list[_Piece]:
    """Return the pieces that pass the test. One that fails is halved while it has enough points."""
    # Start from octaves towards either end, where quantile functions have their singularities.
    octaves = 0.5 ** np.arange(2, max(3, int(np.log2(rows / _MIN_POINTS_PER_PIECE)) + 1))
    left = np.r_[octaves, 1 - 2 * octaves]
    width = np.r_[octaves, octaves]
    pieces: list[_Piece] = []
    while len(left):
        x = dist.ppf(left[:, None] + width[:, None] * (_GRID + 1) / 2)
        coefficients = _interpolate(x[:, ::2])
        fitted = np.polynomial.polynomial.polyval(_TEST_POINTS, coefficients.T)
        error = np.abs(fitted - x[:, 1::2]).max(axis=1)
        narrowest_stratum = (np.diff(x) / np.diff(_GRID)).min(axis=1) * 2 / (width * strata)
        # Values that pass through zero cannot all have a small relative error.
        spans_zero = dist.low < 0 < dist.high
        scale = np.abs(x).max(axis=1) if spans_zero else np.abs(x).min(axis=1)
        fits = error <= np.minimum(_TOLERANCE * scale, _STRATUM_TOLERANCE * narrowest_stratum)
        pieces += map(_Piece, left[fits], (left + width)[fits], coefficients[fits])
        split = ~fits & (width * rows >= 2 * _MIN_POINTS_PER_PIECE)
        left, width = left[split], width[split] / 2
        left, width = np.r_[left, left + width], np.r_[width, width]
    return pieces


def _interpolate(values: Floats) -> Floats:
    """Return the coefficients of the polynomial through each row of values at the nodes.

    These are Björck and Pereyra's stable recurrences: divided differences, and then a change from
    Newton's basis to powers.
    """
    c = values.copy()
    degree = len(_NODES) - 1
    for k in range(1, degree + 1):
        c[:, k:] = (c[:, k:] - c[:, k - 1 : -1]) / (_NODES[k:] - _NODES[:-k])
    for k in range(degree - 1, -1, -1):
        c[:, k:-1] -= _NODES[k] * c[:, k + 1 :]
    return c


def discrete_quantiles(dist: StandardForm, p: Floats) -> None:
    """Replace ascending probabilities by exactly ``dist.ppf(p)``, evaluated only near its steps."""
    last = len(p) - 1
    evaluated = np.zeros(len(p), dtype=bool)
    # A block is `stride` consecutive rows, and is known by the first.
    stride = 1
    while stride * _MAX_INITIAL_CELLS < len(p):
        stride *= _SUBDIVISIONS
    blocks = np.arange(0, last, stride)
    pending = np.append(blocks, last)
    while True:
        if len(pending):
            p[pending] = dist.ppf(p[pending])
            evaluated[pending] = True
        if stride == 1:
            break
        # Quantiles never fall, so a block whose ends agree is constant.
        blocks = blocks[p[blocks] != p[np.minimum(blocks + stride, last)]]
        stride //= _SUBDIVISIONS
        blocks = (blocks[:, None] + stride * np.arange(_SUBDIVISIONS)).ravel()
        blocks = blocks[blocks < last]
        pending = blocks[~evaluated[blocks]]
    starts = np.flatnonzero(evaluated)
    p[:] = np.repeat(p[starts], np.diff(starts, append=len(p)))
