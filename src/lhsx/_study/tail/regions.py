"""The separate regions of a predicted event, with each one's share and its typical inputs."""

import itertools
from typing import Any

import numpy as np
import scipy

from lhsx._joint.marginals.atoms import to_scores
from lhsx._results.tail_probability import Region
from lhsx._study.tail.limit_state import LimitState
from lhsx._study.tail.mixture import Population, find_centres, nearest_centre, systematic_sample
from lhsx._study.tail.space import unit_vectors
from lhsx._utils.types import Floats, Integers, Mask

# A smaller share of the probability is not shown as a region.
_MIN_SHARE = 0.005
# So many points of the event are clustered.
_CLUSTERED = 512
# Two clusters are of one region if the event holds on the line between them, or on the arc that is
# this much further out than where it begins in their directions.
_SLACK = 0.15
_STEPS = np.linspace(0, 1, 9)[1:-1, None]
_RADII = np.linspace(0, 15, 301)
# A region's typical inputs are the medians of so many of its points.
_ROWS = 201


def find_regions(
    state: LimitState, population: Population, rng: np.random.Generator
) -> list[Region]:
    """Return the regions of the fit's event, the likeliest first."""
    masses = population.weights * population.prediction.happens
    if not (masses.any() and state.happened.any()):
        return []
    masses /= masses.sum()
    centres = find_centres(population.points[systematic_sample(masses, _CLUSTERED, rng)], rng)
    label, regions = _label_centres(state, centres)[nearest_centre(population.points, centres)], []
    for one in np.unique(label[masses > 0]):
        own = masses * (label == one)
        if own.sum() >= _MIN_SHARE:
            points = population.points[systematic_sample(own, _ROWS, rng)]
            regions.append(Region(float(own.sum()), _typical_inputs(state, points, rng)))
    return sorted(regions, key=lambda region: -region.share)


def rank_scores(state: LimitState, population: Population) -> Integers:
    """Return the inputs' scores, from the one that is most unusual in the event to the least."""
    masses = population.weights * (population.prediction.happens + population.prediction.doubt)
    masses /= masses.sum() or 1.0
    scores = state.space.scores(population.points)
    return np.argsort(-(np.abs(masses @ scores) + np.abs(masses @ scores**2 - 1)), kind="stable")


def _label_centres(state: LimitState, centres: Floats) -> Integers:
    """Return a number for each centre, which it shares with the others of its region."""

    def happens(points: Floats) -> Mask:
        return state.predict(points, with_sd=False).happens

    directions = unit_vectors(centres)
    starts = [_RADII[happens(np.outer(_RADII, one)).argmax()] for one in directions]
    is_joined = np.eye(len(centres), dtype=bool)
    for i, j in itertools.combinations(range(len(centres)), 2):
        line = centres[i] + _STEPS * (centres[j] - centres[i])
        arc = (max(starts[i], starts[j]) + _SLACK) * unit_vectors(line)
        # Between opposite centres, the arc's points would all lie at its two ends.
        has_arc = directions[i] @ directions[j] > -0.5
        is_joined[i, j] = happens(line).all() or (has_arc and happens(arc).all())
    return np.asarray(scipy.sparse.csgraph.connected_components(is_joined, directed=False)[1])


def _typical_inputs(
    state: LimitState, points: Floats, rng: np.random.Generator
) -> dict[Any, tuple[Any, float]]:
    """Return each variable's median at these points, and the normal score of that value.

    A field or a vector of shares is given by its value that is furthest from its own median.
    """
    space, joint = state.space, state.space.joint
    assert joint.variables
    columns, transform = joint.variables.columns, joint.transform
    rows = np.sort(space.to_rows(points, rng), axis=0)
    medians = rows[(np.isfinite(rows).sum(axis=0).clip(1) - 1) // 2, np.arange(rows.shape[1])]
    # A conditional variable's own marginal is only a stand-in, which is enough to rank it by.
    scores = [
        to_scores(columns.probabilities(i, medians[[i]]).middle)[0] for i in range(len(medians))
    ]
    each = (
        [one.columns for one in transform.variables]
        if transform
        else [[i] for i in range(len(medians))]
    )
    typical = {}
    for own in each:
        i = max(own, key=lambda column: abs(scores[column]))
        if not columns.marginals[i].constant:
            value = columns.marginals[i].labelled(medians[[i]]).tolist()[0]
            typical[columns.names[i]] = value, float(scores[i])
    return typical
