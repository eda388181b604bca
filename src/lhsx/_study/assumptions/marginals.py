"""Tests of whether rows follow their marginals, and have every value that could matter."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._study.assumptions.scores import normal_limit
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats

# The significance level of each of the three tests, over all inputs together.
_LEVEL = 7e-4
# A variable with at most this many listed numbers is taken to be categorical: the model may treat
# each in its own way. The surrogate has a function for each of as many.
MAX_LISTED_NUMBERS = 11


def find_departure(values: Floats, joint: JointDistribution) -> str | None:
    """Describe the first variable whose (n, d) values leave its support, or have another law.

    Kolmogorov's test hardly sees the tails, so two tests are added: Neyman's smooth test of the
    spread, and one for a tail that is empty, as after the runs that failed there were removed.
    """
    n, d = len(values), len(joint.names)
    limit = scipy.special.kolmogi(_LEVEL / d) / math.sqrt(n)
    ranks = np.arange(n)
    for position, column in enumerate(joint.to_coordinates(values)):
        name = joint.names[position]
        if not column.in_support.all():
            count = np.count_nonzero(~column.in_support)
            variable = joint.transform.owner_of_base(position).name if joint.transform else name
            return f"{variable!r} lies outside its support in {count:,} of the rows"
        distance = max(
            (np.sort(column.lower) - ranks / n).max(),
            ((ranks + 1) / n - np.sort(column.upper)).max(),
        )
        if distance > limit:
            return f"the CDF of {name!r} is out by up to {distance:.2f}"
        for end, gap in (("lowest", column.lower.min()), ("highest", 1 - column.upper.max())):
            if (1 - np.clip(gap, 0, 1)) ** n < _LEVEL / (2 * d):
                return f"no row has {name!r} in its {end} {100 * gap:.2g}%"
        if abs(z := _spread_z(column)) > normal_limit(_LEVEL, d):
            return f"{name!r} has too {'many' if z > 0 else 'few'} values in its tails"
    return None


def _spread_z(column: ProbabilityIntervals) -> float:
    """Return the standardised mean of the second Legendre polynomial of the probabilities.

    An atom has that polynomial's mean over its interval, which can only lessen the variance.
    """
    a, b = 2 * column.lower - 1, 2 * column.upper - 1
    return float(np.mean(a * a + a * b + b * b - 1) / 2 * math.sqrt(5 * len(a)))


def describe_unseen_values(values: Floats, joint: JointDistribution) -> Iterator[str]:
    """Yield a remark for each variable with a label, or any second value, that no row has."""
    for name, column, marginal in zip(joint.names, values.T, joint.variables or (), strict=False):
        if marginal.constant or not len(column):
            continue
        seen = np.unique(column)
        if (listed := _listed_values(marginal)) is not None:
            atoms, masses = listed
            if (is_unseen := ~np.isin(atoms, seen)).any():
                first = short_repr(marginal.labelled(atoms[is_unseen]).tolist()[0])
                others = f" or {is_unseen.sum() - 1:,} other values" * int(is_unseen.sum() > 1)
                yield (
                    f"no finished run has {name} = {first}{others}, of probability "
                    f"{masses[is_unseen].sum():.2g}"
                )
        elif len(seen) == 1 < len(column):
            own = ProbabilityIntervals.from_values(seen, marginal)
            mass = float(1 - (own.upper - own.lower)[0])
            if mass > 0:
                other = f"{name} other than {seen[0]:g}"
                yield f"no finished run has {other}, of probability {mass:.2g}"


def _listed_values(marginal: Marginal) -> tuple[Floats, Floats] | None:
    """Return a categorical variable's values and their probabilities, or else None."""
    form = marginal.standard_form
    if not isinstance(form, FiniteDiscrete):
        return None
    if not marginal.labels and len(form.atoms) > MAX_LISTED_NUMBERS:
        return None
    return marginal.from_standard_form_in_place(form.atoms.copy()), form.masses
