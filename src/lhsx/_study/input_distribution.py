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
from lhsx._joint.monte_carlo import draw_rows
from lhsx._linalg.correlations import correlation_matrix
from lhsx._study.diagnostics import are_correlated, normalise_columns
from lhsx._study.finished_runs import FinishedRuns
from lhsx._utils.exceptions import BiasWarning, held_warnings, warn
from lhsx._utils.job import Job
from lhsx._utils.types import Floats

# The significance level, over all inputs together, of the test that rows follow their marginals.
_MARGINAL_TEST_LEVEL = 1e-3
# Rows miss a target if a pair is this many standard errors from it, which for a normal statistic
# has a chance of 7e-6. `bench/statistical/test_rvs.py` counts the false alarms.
_MISSED_TARGET_Z = 4.5
# The plain Monte Carlo rows that they are compared with, whose own error is allowed for.
_REFERENCE_ROWS = 2**12


class InputDistribution(NamedTuple):
    """A specification whose samples have the distribution of the inputs that are analysed."""

    spec: DesignSpec
    # Their columns in it. It also has the excluded inputs if `given` may read those.
    columns: list[int]
    # Why the marginals or the dependence had to be taken from the rows themselves, if they did.
    notes: list[str]


def find_input_distribution(runs: FinishedRuns) -> InputDistribution:
    """Return the inputs' distribution, and warn if the rows do not follow the marginals given."""
    spec, notes = _declared_spec(runs), []
    joint = spec.joint
    if joint.variables is None:
        notes.append("the inputs' marginals were not given")
    else:
        joint = joint.select(_columns_in(joint, runs))
        if fault := _find_departure(runs.inputs, joint):
            fault += ", once it is conditioned on given" * spec.is_conditioned
            notes.append(f"the rows do not follow the marginals given: {fault}")
            warn(notes[0], BiasWarning)
        elif spec.joint.given is not None:
            return InputDistribution(spec, _columns_in(spec.joint, runs), notes)
    is_unknown = not notes and (joint.where is not None or bool(joint.unrecorded))
    if notes:
        joint = JointDistribution.of(_empirical_variables(runs))
    elif is_unknown:
        cause = joint.unrecorded[0].value if joint.unrecorded else "where"
        notes.append(f"new rows cannot be drawn with the inputs' dependence, from {cause}")

    assert joint.variables
    has_dependence = joint.target is not None or joint.variables.groups
    is_correlated = not has_dependence and are_correlated(runs.inputs[:, runs.input_varies])
    if is_correlated and not notes:
        notes.append("the inputs are correlated, but no target came with them")
    if is_correlated or is_unknown:
        joint = joint.with_dependence({"like": runs.inputs})
    spec = spec if joint is spec.joint else DesignSpec(spec.n, joint)
    return InputDistribution(spec, list(range(len(runs.names))), notes)


def note_missed_target(runs: FinishedRuns, distribution: InputDistribution) -> list[str]:
    """Warn, and return the note, if rows lack the correlations of a `Joint` that came beside them.

    Pearson's correlation of skewed variables varies too widely for a test. So the rows' ranks are
    compared with those of a large sample.
    """
    spec, columns, notes = distribution
    if notes or not runs.has_separate_joint or spec.joint.target is None or spec.is_conditioned:
        return []
    n, target = len(runs.inputs), spec.joint.target.select(columns)
    misses = np.abs(correlation_matrix(runs.inputs, spec.joint.measure, Job()) - target.matrix)
    is_suspect = (target.weights * target.matrix != 0) & (misses * n**0.5 > _MISSED_TARGET_Z)
    if not is_suspect.any():
        return []
    with held_warnings():
        reference = draw_rows(spec.joint, _REFERENCE_ROWS, 0)[:, columns]
    own, ranks = (
        normalise_columns(scipy.stats.rankdata(x, axis=0)) for x in (runs.inputs, reference)
    )
    found, expected = own.T @ own, ranks.T @ ranks
    # The mean square of the products bounds their variance, which is large for rare events.
    variances = ((ranks**2).T @ ranks**2 * len(ranks)).clip(1) * (1 / n + 1 / len(ranks))
    z = is_suspect * np.abs(found - expected) / np.sqrt(variances)
    if z.max() <= _MISSED_TARGET_Z:
        return []
    i, j = sorted(np.unravel_index(z.argmax(), z.shape))
    note = (
        f"the rows do not have the correlations given: the rank correlation of {runs.names[i]!r} "
        f"and {runs.names[j]!r} is {found[i, j]:.2f}, and should be {expected[i, j]:.2f}. What a "
        "surrogate gives is for the correlations given, so check that they belong to these runs"
    )
    warn(note, BiasWarning)
    return [note]


def _declared_spec(runs: FinishedRuns) -> DesignSpec:
    """Return what was declared of the inputs, with any excluded ones, after any conditioning."""
    spec = runs.spec
    if spec.joint.given is None or spec.is_conditioned:
        return spec
    return condition_for_analysis(spec, runs.inputs if runs.names == spec.joint.names else None)


def _columns_in(joint: JointDistribution, runs: FinishedRuns) -> list[int]:
    return [joint.names.index(name) for name in runs.names]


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
            return f"{name!r} lies outside its support in {count:,} of the rows"
        distance = max(
            (np.sort(column.lower) - ranks / n).max(),
            ((ranks + 1) / n - np.sort(column.upper)).max(),
        )
        if distance > limit:
            return f"the CDF of {name!r} is out by up to {distance:.2f}"
    return None
