"""Rows on either side of a constraint's boundary, which show if the constraint changes later.

A constraint is a function, and may read a variable whose value changes. Random rows alone would all
miss a rare region. So pairs of rows, one inside and one outside, are moved together by bisection.
"""

from typing import NamedTuple

import numpy as np
import scipy

from lhsx._joint.distribution import JointDistribution
from lhsx._utils.types import Floats, Mask

# There are this many random rows, whose normal scores have this sd so that they reach the tails,
_RANDOM_ROWS = 256
_SCORE_SD = 1.5
_MAX_SCORE = 5.0
# and up to this many pairs, which end about 0.001 of a score apart.
_PAIRS = 32
_BISECTIONS = 12


class Boundary(NamedTuple):
    """Some (m, d) rows, and whether each passed the constraint."""

    rows: Floats
    passes: Mask

    def has_moved(self, joint: JointDistribution) -> bool:
        """Return whether the constraint of a distribution now judges any of the rows otherwise."""
        with np.errstate(all="ignore"):
            return not np.array_equal(joint.constraint().is_feasible(self.rows.T), self.passes)


def find_boundary(joint: JointDistribution, inside: Floats) -> Boundary | None:
    """Return the boundary of the constraint, given (n, d) rows that pass it.

    The result is None if the function raises on rows that the distribution would hardly give.
    """
    try:
        with np.errstate(all="ignore"):
            return _bisect(joint, inside[:_PAIRS])
    except Exception:
        return None


def _bisect(joint: JointDistribution, inside: Floats) -> Boundary:
    constraint, variables = joint.constraint(), joint.variables
    assert variables
    # This call also shows which columns the constraint reads.
    given = Boundary(inside, constraint.is_feasible(inside.T))
    used = sorted(constraint.used_columns)

    def judge(scores: Floats) -> Boundary:
        rows = np.resize(inside, (len(scores), inside.shape[1]))
        p = scipy.special.ndtr(scores.clip(-_MAX_SCORE, _MAX_SCORE))
        for i, column in enumerate(used):
            rows[:, column] = variables.quantiles(column, p[:, i])
        return Boundary(rows, constraint.is_feasible(rows.T))

    scores = _SCORE_SD * np.random.default_rng(0).standard_normal((_RANDOM_ROWS, len(used)))
    found = [judge(scores)]
    outer = scores[~found[0].passes][: len(inside)]
    if len(outer) and used:
        middles = [variables.probabilities(i, inside[: len(outer), i]).middle for i in used]
        inner = scipy.special.ndtri(middles).T.clip(-_MAX_SCORE, _MAX_SCORE)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            passes = judge(middle).passes[:, None]
            inner, outer = np.where(passes, middle, inner), np.where(passes, outer, middle)
        found.append(judge(np.vstack([inner, outer])))
    found.append(given)
    return Boundary(*map(np.concatenate, zip(*found, strict=True)))
