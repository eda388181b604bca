"""A mixture of unit normals that covers wherever the event may happen, and weighted points of it.

Markov chains start from the runs in the event, from widely spread points and from their last
places. They settle on the normal density times the fit's chance of the event, each in its own
region, however small that region's share is. Their clusters are the mixture's centres. Where a
cluster is very thin, as about a peak of the output, half of its component is made as thin. No model
is run for any of this.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from lhsx._joint.marginals.atoms import to_scores
from lhsx._study.tail.limit_state import FAILURE_EDGE, WIDE_SD, LimitState, Prediction
from lhsx._utils.types import Floats, Integers, Mask

# So many chains each take so many steps.
_CHAINS = 256
_STEPS = 20
# These shares of them start where they were for the last batch, and at a run in the event.
_SHARE_CONTINUED = 0.4
_SHARE_FROM_RUNS = 0.3
# A chain is stuck if its log density is this far under the best, beyond the spread of a normal's.
_STUCK_LOG_DENSITY = 12
# Widely spread points have up to this sd. There are so many for each chain that is to start anew.
_WIDEST = 4.5
_TRIES_PER_CHAIN = 8
# The chains take the fit's sd times each of these: to cover its event, and what may belong to that.
_SD_FACTORS = np.array([0.5, WIDE_SD])
# A chain's step grows by this factor after it is accepted, and shrinks by that after it is not.
_GROWTH, _SHRINKAGE = 1.3, 0.75
# The mixture has whichever of these numbers of centres is best by Akaike's criterion.
_CENTRES = (1, 2, 4, 8, 16)
_EM_STEPS = 8
# A cluster is thin along a principal axis with less than this sd, which no half-space has.
# That is told only from so many chains for each coordinate. Its component is so many times as wide.
_THIN_SD = 0.06
_CHAINS_PER_COORDINATE = 4
_THIN_WIDENING = 1.5
# A first draw of 2 to this power of points weighs the centres. This much is shared among all alike.
_LOG2_PILOT = 11
_EQUAL_SHARE = 0.2
# The points come in so many independent sets, whose spread shows their own error.
_SETS = 8


class Population(NamedTuple):
    """Points whose `weights` make sums into expectations over the inputs' distribution."""

    points: Floats
    weights: Floats
    prediction: Prediction
    # The centre that each was drawn from.
    centre: Integers

    def total(self, values: Mask) -> tuple[float, float]:
        """Return the probability of the points that are marked, and its standard error."""
        by_set = (self.weights * values).reshape(_SETS, -1).sum(axis=1) * _SETS
        return float(by_set.mean()), float(by_set.std(ddof=1) / math.sqrt(_SETS))


@dataclass(frozen=True)
class Mixture:
    """Unit normals at the (k, dimension) `centres`, in these `shares`."""

    centres: Floats
    shares: Floats
    # Where the chains ended.
    chains: Floats
    # By the number of a thin component, its (n_thin, dimension) thin axes and its sds along them.
    thin: dict[int, tuple[Floats, Floats]]

    @classmethod
    def covering(cls, state: LimitState, earlier: Self | None, rng: np.random.Generator) -> Self:
        """Return a mixture for the event, and for any region in which runs fail."""
        chains = _settle(state, _starts(state, earlier, rng), rng)
        centres = find_centres(chains, rng)
        thin = _thin_axes(chains, centres)
        equal = cls(centres, np.full(len(centres), 1 / len(centres)), chains, thin)
        pilot = equal.draw(state, _LOG2_PILOT, rng)
        nearest = nearest_centre(pilot.points, centres)
        shares, found = _EQUAL_SHARE * equal.shares, pilot.prediction
        for values, weight in ((found.happens, 1.0), (found.doubt, 0.5), (found.fails, 0.5)):
            masses = np.bincount(nearest, pilot.weights * values, len(centres))
            # A mass far under the event's own does not matter.
            least = 0.1 * float(pilot.weights @ found.happens)
            shares = shares + weight * masses / (max(masses.sum(), least) or 1.0)
        return cls(centres, shares / shares.sum(), chains, thin)

    def draw(
        self, state: LimitState, log2_m: int, rng: np.random.Generator, with_sd: bool = True
    ) -> Population:
        """Return 2 to this power of points, as randomly shifted copies of some Sobol' points."""
        d, m = self.centres.shape[1], 2**log2_m
        # The first coordinate chooses the component, and a last one its thin half.
        width = d + 1 + bool(self.thin)
        unit = scipy.stats.qmc.Sobol(width, seed=rng).random(m // _SETS)
        unit = ((unit + rng.random((_SETS, 1, width))) % 1).reshape(m, -1)
        centre = self.shares.cumsum()[:-1].searchsorted(unit[:, 0])
        points = self.centres[centre] + to_scores(unit[:, 1 : d + 1])
        for k, (axes, sds) in self.thin.items():
            half = (centre == k) & (unit[:, -1] < 0.5)
            points[half] += (points[half] - self.centres[k]) @ axes.T * (sds - 1) @ axes
        # The logarithms of each component's density over the standard normal one.
        ratios = (
            points @ self.centres.T + np.log(self.shares) - np.square(self.centres).sum(axis=1) / 2
        )
        for k, (axes, sds) in self.thin.items():
            squares = np.square((points - self.centres[k]) @ axes.T) @ (sds**-2 - 1)
            ratios[:, k] += np.logaddexp(0, -squares / 2 - np.log(sds).sum()) - math.log(2)
        largest = ratios.max(axis=1)
        weights = np.exp(-largest) / np.exp(ratios - largest[:, None]).sum(axis=1) / m
        weights *= state.space.is_allowed(points) / state.space.given_probability
        return Population(points, weights, state.predict(points, with_sd), centre)


def systematic_sample(masses: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Return so many rows, ascending, with chances in proportion to their masses."""
    totals = masses.cumsum()
    return np.asarray(
        totals[:-1].searchsorted(totals[-1] * (np.arange(count) + rng.random()) / count)
    )


def nearest_centre(points: Floats, centres: Floats) -> Integers:
    """Return the number of the centre that is nearest to each point."""
    return np.asarray((points @ centres.T - np.square(centres).sum(axis=1) / 2).argmax(axis=1))


def _thin_axes(chains: Floats, centres: Floats) -> dict[int, tuple[Floats, Floats]]:
    """Return, for each thin cluster, its thin principal axes and the sds along them."""
    nearest, thin = nearest_centre(chains, centres), {}
    for k, centre in enumerate(centres):
        deviations = np.unique(chains[nearest == k], axis=0) - centre
        if len(deviations) >= _CHAINS_PER_COORDINATE * len(centre):
            _, sds, axes = np.linalg.svd(deviations / len(deviations) ** 0.5, full_matrices=False)
            if (is_thin := sds < _THIN_SD).any():
                thin[k] = axes[is_thin], _THIN_WIDENING * sds[is_thin].clip(1e-9)
    return thin


def _log_chance(
    state: LimitState, points: Floats, sd_factor: Floats, seeks_failures: Floats
) -> Floats:
    """Return the log ratio of each chain's target density to the standard normal density."""
    mean, sd, clearance = state.predict(points)
    distance = mean / np.maximum(sd_factor * sd, 1e-9) if state.fit else np.zeros(len(points))
    distance = np.where(seeks_failures, clearance / FAILURE_EDGE, distance)
    return np.where(state.space.is_allowed(points), scipy.special.log_ndtr(-distance), -np.inf)


def _roles(state: LimitState, count: int) -> tuple[Floats, Floats]:
    """Return each chain's factor on the fit's sd, and whether it seeks failed runs instead."""
    return np.resize(_SD_FACTORS, count), (np.arange(count) % 5 == 4) * float(state.failed.any())


def _starts(state: LimitState, earlier: Mixture | None, rng: np.random.Generator) -> Floats:
    """Return each chain's start: a run, its last place, or the best of some far points."""
    d = state.space.dimension
    tries = rng.standard_normal((_TRIES_PER_CHAIN, _CHAINS, d))
    tries *= rng.uniform(1, _WIDEST, (_CHAINS, 1))
    sd_factor, seeks_failures = _roles(state, _CHAINS)
    chances = [_log_chance(state, one, sd_factor, seeks_failures) for one in tries]
    starts = tries[np.argmax(chances, axis=0), np.arange(_CHAINS)]
    kind = rng.random(_CHAINS)
    if earlier:
        starts[kind < _SHARE_CONTINUED] = earlier.chains[kind < _SHARE_CONTINUED]
    for runs, chains in ((state.happened, seeks_failures == 0), (state.failed, seeks_failures > 0)):
        own = chains & (kind > 1 - _SHARE_FROM_RUNS)
        if runs.any():
            # A run that lies apart from the others may be all that shows its region.
            points = state.points[runs]
            distances = scipy.spatial.distance.cdist(points, points)
            isolation = 1 / np.exp(-0.5 * distances**2 / d).sum(axis=1)
            starts[own] = rng.choice(points, own.sum(), p=isolation / isolation.sum())
    return np.asarray(starts)


def _settle(state: LimitState, chains: Floats, rng: np.random.Generator) -> Floats:
    """Return the chains' places after some preconditioned Crank-Nicolson steps."""
    roles, steps = _roles(state, len(chains)), np.full((len(chains), 1), 0.5)
    current = _log_chance(state, chains, *roles)
    for _ in range(_STEPS):
        trial = np.sqrt(1 - steps**2) * chains + steps * rng.standard_normal(chains.shape)
        proposed = _log_chance(state, trial, *roles)
        is_accepted = proposed >= current - rng.exponential(size=len(chains))
        chains[is_accepted], current[is_accepted] = trial[is_accepted], proposed[is_accepted]
        steps = np.minimum(steps * np.where(is_accepted, _GROWTH, _SHRINKAGE)[:, None], 0.9)
    # Those that are stuck where the density is far lower would only waste centres.
    density = current - np.square(chains).sum(axis=1) / 2
    d = chains.shape[1]
    allowed = _STUCK_LOG_DENSITY + d / 2 + 3 * math.sqrt(d)
    is_stuck = np.zeros(len(chains), dtype=bool)
    for role in np.unique(np.c_[roles], axis=0):
        own = (np.c_[roles] == role).all(axis=1)
        is_stuck[own] = density[own] < density[own].max() - allowed
        chains[own & is_stuck] = rng.choice(chains[own & ~is_stuck], np.sum(own & is_stuck))
    return chains


def find_centres(points: Floats, rng: np.random.Generator) -> Floats:
    """Return the centres of the best mixture of unit normals for the points."""
    m, d = points.shape
    # Seeds as in k-means++.
    seeds, squares = [int(rng.integers(m))], np.full(m, np.inf)
    while len(seeds) < _CENTRES[-1]:
        squares = np.minimum(squares, np.square(points - points[seeds[-1]]).sum(axis=1))
        chances = squares**2 / (squares @ squares) if squares.any() else None
        seeds.append(int(rng.choice(m, p=chances)))
    trials = []
    for k in _CENTRES:
        centres, counts = points[seeds[:k]], np.ones(k)
        for _ in range(_EM_STEPS):
            logs = (
                points @ centres.T
                - np.square(centres).sum(axis=1) / 2
                + np.log(counts / counts.sum())
            )
            largest = logs.max(axis=1, keepdims=True)
            totals = np.exp(logs - largest).sum(axis=1, keepdims=True)
            members = np.exp(logs - largest) / totals
            counts = members.sum(axis=0) + 1e-9
            centres = members.T @ points / counts[:, None]
        trials.append(
            (float((largest + np.log(totals)).sum()) - k * (d + 1), centres[counts > 0.5])
        )
    return max(trials, key=lambda trial: trial[0])[1]
