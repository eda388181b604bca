"""The distribution that an analysis takes the inputs to have: as declared, or the rows' own."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from lhsx._design.conditioning.distribution import condition_for_analysis
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.variables import Variables
from lhsx._study.diagnostics import are_correlated
from lhsx._study.finished_runs import FinishedRuns
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.types import Floats

# The significance level, over all inputs together, of the test that rows follow their marginals.
_MARGINAL_TEST_LEVEL = 1e-3


class InputDistribution(NamedTuple):
    """A specification for the inputs that are analysed, whose samples have their distribution."""

    spec: DesignSpec
    # Why the marginals or the dependence had to be taken from the rows themselves, if they did.
    notes: list[str]


def find_input_distribution(runs: FinishedRuns) -> InputDistribution:
    """Return the inputs' distribution, and warn if the rows do not follow the marginals given."""
    spec, notes = _declared_spec(runs), []
    joint = spec.joint
    if joint.variables is None:
        notes.append("the inputs' marginals were not given")
    elif fault := _find_departure(runs.inputs, joint):
        notes.append(f"the rows do not follow the marginals given: {fault}")
        warn(notes[0], BiasWarning)
    is_tied = joint.where is not None or bool(joint.unrecorded)
    if notes:
        joint, is_tied = JointDistribution.of(_empirical_variables(runs)), False
    elif is_tied:
        notes.append("the inputs are tied together in a way that cannot be drawn again")

    assert joint.variables
    has_dependence = joint.target is not None or joint.given is not None or joint.variables.groups
    is_correlated = not has_dependence and are_correlated(runs.inputs[:, runs.input_varies])
    if is_correlated and not notes:
        notes.append("the inputs are correlated, but no target came with them")
    if is_correlated or is_tied:
        joint = joint.with_dependence({"like": runs.inputs})
    return InputDistribution(spec if joint is spec.joint else DesignSpec(spec.n, joint), notes)


def _declared_spec(runs: FinishedRuns) -> DesignSpec:
    """Return what was declared of the inputs that are not excluded, after any conditioning."""
    spec = runs.spec
    if spec.joint.variables is None:
        return spec
    columns = [spec.joint.names.index(name) for name in runs.names]
    has_all = len(columns) == len(spec.joint.names)
    if spec.joint.given is not None and not spec.is_conditioned:
        spec = condition_for_analysis(spec, runs.inputs if has_all else None)
    return spec if has_all else DesignSpec(spec.n, spec.joint.select(columns))


def _empirical_variables(runs: FinishedRuns) -> Variables:
    marginals = []
    for column, values in enumerate(runs.inputs.T):
        labels = runs.categories[column].labels if column in runs.categories else None
        marginals.append(Marginal(FiniteDiscrete(values, np.ones(len(values))), labels=labels))
    return Variables(runs.names, tuple(marginals), named=False)


def _find_departure(values: Floats, joint: JointDistribution) -> str | None:
    """Describe the first variable whose values leave its support, or fail Kolmogorov's test."""
    n, d = values.shape
    limit = scipy.special.kolmogi(_MARGINAL_TEST_LEVEL / d) / math.sqrt(n)
    ranks = np.arange(n)
    for name, column in zip(joint.names, joint.to_coordinates(values), strict=True):
        if not column.in_support.all():
            count = np.count_nonzero(~column.in_support)
            return f"{count:,} values of {name!r} lie outside its support"
        distance = max(
            (np.sort(column.lower) - ranks / n).max(),
            ((ranks + 1) / n - np.sort(column.upper)).max(),
        )
        if distance > limit:
            return f"the CDF of {name!r} is out by up to {distance:.2f}"
    return None
