"""The distribution that an analysis takes the inputs to have: as declared, or the rows' own."""

from typing import NamedTuple

import numpy as np

from lhsx._design.conditioning.distribution import condition_for_analysis
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.variables import Variables
from lhsx._study.assumptions.independence import find_dependence
from lhsx._study.assumptions.marginals import describe_unseen_values, find_departure
from lhsx._study.assumptions.target import describe_missed_target
from lhsx._study.diagnostics import list_names
from lhsx._study.finished_runs import FinishedRuns
from lhsx._utils.exceptions import BiasWarning, warn

# Rounding can take a few rows over the boundary of `given`, but not this fraction of them.
_MAX_OUTSIDE = 0.05


class InputDistribution(NamedTuple):
    """A specification whose samples have the distribution of the inputs that are analysed."""

    spec: DesignSpec
    # Their columns in it. It also has the excluded inputs if `given` may read those.
    columns: list[int]
    # Why the marginals or the dependence had to be taken from the rows themselves, if they did.
    # Such a distribution serves for indices, but is too rough to correct a mean with.
    obstacle: str | None
    # Whether that is because the rows contradict what was declared.
    is_contradicted: bool
    # What else a reader should know.
    notes: list[str]


def find_input_distribution(runs: FinishedRuns) -> InputDistribution:
    """Return the inputs' distribution, and warn if the rows do not follow the one declared."""
    spec, x, notes = _declared_spec(runs), runs.design, []
    columns, obstacle = list(range(len(runs.names))), None
    if spec.joint.variables is None:
        obstacle, fault = "the inputs' marginals were not given", None
    else:
        joint = spec.joint.select(_columns_in(spec.joint, runs))
        fault = (
            runs.origin.describe_changed_constraint() if runs.origin and spec.joint.given else None
        )
        fault = fault or _describe_departure(runs, spec, joint)

    if obstacle or fault:
        joint = JointDistribution.of(_empirical_variables(runs))
        is_dependent = bool(_find_dependent(runs, joint))
    elif joint.where is not None or (joint.unrecorded and spec.joint.given is None):
        cause = joint.unrecorded[0].value if joint.unrecorded else "where"
        obstacle = f"new rows cannot be drawn with the inputs' dependence, from {cause}"
        is_dependent = True
    else:
        dependent = [] if spec.joint.given else _find_dependent(runs, joint)
        if is_dependent := bool(dependent):
            names = list_names([runs.names[i] for i in dependent])
            fault = (
                f"the inputs were taken as independent, but {names} "
                f"{'depend on each other' if len(dependent) > 1 else 'depends on the others'}; "
                "pass a Joint that has their dependence, such as one with like= or given="
            )
        elif not (runs.is_drawn or spec.is_conditioned) and (
            missed := describe_missed_target(x, joint)
        ):
            warn(missed, BiasWarning)
            notes.append(missed)
    if fault:
        warn(fault, BiasWarning)
    elif spec.joint.variables is not None:
        notes += (
            f"{remark}; the statistics cannot allow for its effect"
            for remark in describe_unseen_values(runs.inputs[runs.finished], joint)
        )

    if not (obstacle or fault) and spec.joint.given is not None:
        return InputDistribution(spec, _columns_in(spec.joint, runs), None, False, notes)
    if is_dependent:
        joint = joint.with_dependence({"like": x})
    spec = spec if joint is spec.joint else DesignSpec(spec.n, joint)
    return InputDistribution(spec, columns, fault or obstacle, bool(fault), notes)


def _describe_departure(
    runs: FinishedRuns, spec: DesignSpec, joint: JointDistribution
) -> str | None:
    """Return a remark if the rows do not follow the marginals of `joint`, or its `given`."""
    advice = "check that the two belong together, and that no rows were filtered out"
    if fault := find_departure(runs.design, joint):
        fault += ", once it is conditioned on given" * spec.is_conditioned
        return f"the rows do not follow the marginals given: {fault}; {advice}"
    if joint.given is not None and not runs.is_drawn:
        outside = np.count_nonzero(~joint.constraint().is_feasible(runs.design.T))
        if outside > _MAX_OUTSIDE * len(runs.design):
            return f"{outside:,} of the rows do not pass given; {advice}"
    return None


def _find_dependent(runs: FinishedRuns, joint: JointDistribution) -> list[int]:
    """Return some inputs that depend on each other in the rows, but not in the distribution."""
    component = joint.components()
    # A lattice can have patterns, but a design that has kept other rows can have correlations.
    return find_dependence(
        runs.design, component[:, None] == component, only_correlations=runs.is_drawn
    )


def _declared_spec(runs: FinishedRuns) -> DesignSpec:
    """Return what was declared of the inputs, with any excluded ones, after any conditioning."""
    spec = runs.spec
    if spec.joint.given is None or spec.is_conditioned:
        return spec
    return condition_for_analysis(spec, runs.design if runs.names == spec.joint.names else None)


def _columns_in(joint: JointDistribution, runs: FinishedRuns) -> list[int]:
    return [joint.names.index(name) for name in runs.names]


def _empirical_variables(runs: FinishedRuns) -> Variables:
    marginals = []
    for column, values in enumerate(runs.design.T):
        labels = runs.categories[column].labels if column in runs.categories else None
        marginals.append(Marginal(FiniteDiscrete(values, np.ones(len(values))), labels=labels))
    return Variables(runs.names, tuple(marginals), named=False)
