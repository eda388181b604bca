"""The levels of an input that has labels or only a few values, and their order along a coordinate.

A rare level between two common ones is a narrow band of scores, which a normal mixture covers
badly. An independent input's levels can have any order, and with the rarest outermost, none is
narrow beside the tail in which it lies.
"""

from typing import NamedTuple, Self

import numpy as np

from lhsx._joint.marginals.atoms import Atoms, to_probabilities, to_scores
from lhsx._joint.marginals.base import Marginal
from lhsx._study.assumptions.marginals import MAX_LISTED_NUMBERS
from lhsx._utils.types import Floats


class Levels(NamedTuple):
    """An input's levels, in their order along its coordinate."""

    # Each one's own normal score, and its probability.
    scores: Floats
    probabilities: Floats
    # Where each one's middle lies on the coordinate.
    places: Floats
    is_reordered: bool

    @classmethod
    def of(cls, marginal: Marginal, atoms: Atoms, is_independent: bool) -> Self | None:
        """Return the levels of a marginal with these atoms, or None if it has none."""
        if not _are_levels(marginal, atoms):
            return None
        below, above = to_probabilities(atoms.low), to_probabilities(-atoms.high)
        chances = (1 - below - above).clip(0)
        is_narrow = 2 * len(chances) * chances < np.minimum(below, above)
        if not (is_independent and is_narrow.any() and np.isclose(chances.sum(), 1, rtol=1e-12)):
            return cls(atoms.middle, chances, atoms.middle, False)
        order = chances.argsort(kind="stable")
        places = to_scores(chances[order].cumsum() - chances[order] / 2)
        return cls(atoms.middle[order], chances[order], places, True)

    def scores_at(self, places: Floats) -> Floats:
        """Return the own scores of the levels at these places."""
        edges = to_scores(self.probabilities.cumsum()[:-1])
        return np.asarray(self.scores[edges.searchsorted(places)])


def find_atoms(marginal: Marginal, scores: Floats) -> Atoms:
    """Return the atoms that these scores give, and any narrower levels between those."""
    atoms, count = Atoms.find(marginal, scores), 0
    while count < len(atoms.high) and _are_levels(marginal, atoms):
        count, between = len(atoms.high), (atoms.high[:-1] + atoms.low[1:]) / 2
        atoms = Atoms.find(marginal, np.r_[atoms.middle, between])
    return atoms


def _are_levels(marginal: Marginal, atoms: Atoms) -> bool:
    return bool(marginal.labels) or 0 < len(atoms.high) <= MAX_LISTED_NUMBERS
