"""A marginal's atoms as ranges of normal scores."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._joint.marginals.strata import quantiles_in_place
from lhsx._utils.types import Floats

# Probabilities stay this far from 0 and from 1, where every quantile is finite.
LEAST_PROBABILITY = 2.0**-53


class Atoms(NamedTuple):
    """The scores at both ends of each atom, and at its middle probability, ascending."""

    low: Floats
    high: Floats
    middle: Floats

    @classmethod
    def find(cls, marginal: Marginal, scores: Floats) -> Self:
        """Return the atoms that any of these scores give."""
        values = to_probabilities(scores)
        quantiles_in_place(values, marginal)
        found = ProbabilityIntervals.from_values(np.unique(values), marginal)
        return cls(*to_scores(np.array([found.lower, found.upper, found.middle])[:, found.atomic]))

    def snap(self, scores: Floats) -> Floats:
        """Return the scores, with those of each atom moved to its middle."""
        if not len(self.high):
            return scores
        atom = np.minimum(self.high.searchsorted(scores), len(self.high) - 1)
        is_inside = (self.low[atom] < scores) & (scores <= self.high[atom])
        return np.where(is_inside, self.middle[atom], scores)


def to_probabilities(scores: Floats) -> Floats:
    """Return the normal CDF, kept inside (0, 1)."""
    return np.asarray(scipy.special.ndtr(scores).clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY))


def to_scores(probabilities: Floats) -> Floats:
    """Return the normal quantiles, kept finite."""
    inside = probabilities.clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    return np.asarray(scipy.special.ndtri(inside))
