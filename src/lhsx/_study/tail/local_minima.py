"""Runs about a local minimum of the margin, which may be the edge of a small region of the event.

A Gaussian process rounds such a minimum off, and is sure that it stays clear of the event. So the
runs alone decide: one that is lower than all its neighbours is surrounded by new ones, until the
neighbours lie so little above it that the margin cannot reach 0 between them.
"""

import numpy as np
import scipy

from lhsx._study.tail.limit_state import LimitState
from lhsx._utils.types import Floats

# A run has this many neighbours, and two more for each coordinate.
_NEIGHBOURS = 2
# A minimum is settled once they rise above it by less than this share of its margin, or by less
# than so many sds of any noise. "A small far island" in `bench/tail_problems.py` chose the share.
_SETTLED_RISE = 0.5
_NOISE_SDS = 5
# A region may begin this much nearer to the origin than the run that shows it.
_RADIUS_SLACK = 1.5
# Each new run is the lowest of so many candidates, by the fit.
_CANDIDATES = 6


class LocalMinima:
    """The unsettled minima that could lead to a region within `distance`, the lowest first."""

    def __init__(self, state: LimitState, distance: float) -> None:
        self._state = state
        self._minima: list[tuple[Floats, float]] = []
        points, count = state.points[state.fitted], _NEIGHBOURS + 2 * state.space.dimension
        if not state.fit or len(points) <= count:
            return
        gaps = scipy.spatial.distance.cdist(points, points)
        neighbours = gaps.argsort(axis=1)[:, 1 : count + 1]
        y = state.fit.y
        highest = y[neighbours].max(axis=1)
        is_open = (y > 0) & (y < y[neighbours].min(axis=1))
        is_open &= np.linalg.norm(points, axis=1) < distance + _RADIUS_SLACK
        # The hyperbolic sine undoes the compression of the margins.
        is_open &= np.sinh(highest) > (1 + _SETTLED_RISE) * np.sinh(y)
        is_open &= highest - y > _NOISE_SDS * state.fit.noise
        for i in sorted(np.flatnonzero(is_open), key=lambda i: y[i]):
            self._minima.append((points[i], float(np.median(gaps[i, neighbours[i]]))))

    def __len__(self) -> int:
        return len(self._minima)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` points about the minima."""
        state, d, points = self._state, self._state.space.dimension, []
        for i in range(count * bool(self)):
            centre, gap = self._minima[i % len(self)]
            tries = centre + gap / 2 / d**0.5 * rng.standard_normal((_CANDIDATES, d))
            if len(tries := tries[state.space.is_allowed(tries)]):
                points.append(tries[state.predict(tries, with_sd=False).mean.argmin()])
        return np.reshape(points, (-1, d))
