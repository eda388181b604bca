"""The distribution that an analysis takes the inputs to have: as declared, or the rows' own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lhsx._design.conditioning.distribution import condition_for_analysis
from lhsx._design.draw import draw_large_samples
from lhsx._design.spec import DesignSpec
from lhsx._joint.constraints import ConstraintOnFieldError
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.variables import Variables
from lhsx._study.assumptions.independence import find_dependence
from lhsx._study.assumptions.marginals import describe_unseen_values, find_departure
from lhsx._study.assumptions.target import describe_missed_target
from lhsx._study.diagnostics import list_names
from lhsx._study.features import Features
from lhsx._study.finished_runs import FinishedRuns
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Floats, Integers, Mask

# Rounding can take a few rows over the boundary of `given`, but not this fraction of them.
_MAX_OUTSIDE = 0.05
# A value of probability 1e-5 is in a sample of this many rows nine times in ten.
_ROWS_TO_FIND_OTHER_VALUES = 2**18
# This only bounds the memory of that sample, which may have to hold a whole field.
_MAX_DRAWN_VALUES = 2**24


class InputDistribution(NamedTuple):
    """A specification whose samples give the distribution of the inputs that are analysed."""

    spec: DesignSpec
    # Their positions among its base variables, or else the `Features` that they are. It may also
    # have excluded inputs, which `given` or a conditional variable may read.
    inputs: list[int] | Features
    # Why the marginals or the dependence had to be taken from the rows themselves, if they did.
    # Such a distribution serves for indices, but is too rough to correct a mean with.
    obstacle: str | None
    # Whether that is because the rows contradict what was declared.
    is_contradicted: bool
    # What else a reader should know.
    notes: list[str]

    @property
    def variables(self) -> Variables:
        """The inputs' names and marginals."""
        if isinstance(self.inputs, Features):
            return self.inputs.variables
        assert self.spec.joint.variables
        return self.spec.joint.variables.subset(self.inputs)

    @property
    def is_independent(self) -> bool:
        """Whether the inputs are independent of each other, and have just those marginals."""
        is_exact = not isinstance(self.inputs, Features) or self.inputs.is_exact.all()
        return bool(self.spec.joint.is_independent and is_exact)

    def inputs_of(self, base: Floats, seed: int) -> Floats:
        """Return the (inputs, m) values in a sample of the (d, m) base variables."""
        inputs = self.inputs
        return inputs.of_base(base, seed) if isinstance(inputs, Features) else base[inputs]

    def components(self) -> tuple[Integers, Mask]:
        """Return the inputs' components, and which inputs are known to have a Gaussian copula.

        A component is a number that an input shares with all that may depend on it.
        """
        joint = self.spec.declared if self.spec.joint.given else self.spec.joint
        labels = joint.components()
        is_gaussian = np.full(len(labels), joint.like is None and joint.copula_df is None)
        is_gaussian[joint.n_ordinary :] = True
        if joint.given is not None:
            constraint = joint.constraint()
            if self.spec.boundary:
                constraint.is_feasible(self.spec.boundary.rows.T)
            is_affected = np.isin(labels, labels[list(constraint.used_columns) or slice(None)])
            labels = np.where(is_affected, labels[is_affected][0], labels)
            is_gaussian &= ~is_affected
        if not isinstance(self.inputs, Features):
            return labels[self.inputs], is_gaussian[self.inputs]
        # An input is not known to be Gaussian if it goes with a base variable that is not.
        labels, of_base = self.inputs.components(labels)
        return labels, self.inputs.is_exact & ~np.isin(labels, of_base[~is_gaussian])


def find_input_distribution(runs: FinishedRuns) -> InputDistribution:
    """Return the inputs' distribution, and warn if the rows do not follow the one declared."""
    if runs.spec.joint.variables is None:
        return _of_the_rows(runs, "the inputs' marginals were not given", is_fault=False)
    try:
        spec = _declared_spec(runs)
    except ConstraintOnFieldError:
        return _of_the_rows(
            runs, "given reads a field, and no design can follow it", is_fault=False
        )
    fault = runs.origin.describe_changed_constraint() if runs.origin and spec.joint.given else None
    if fault := fault or _describe_departure(runs, spec):
        return _of_the_rows(runs, fault, is_fault=True)

    # The inputs of the ordinary variables, and their distribution.
    positions = (
        runs.features.ordinary if runs.features else dict(enumerate(_columns_in(spec, runs)))
    )
    own, joint = list(positions), spec.joint.select(list(positions.values()))
    unseen = [
        *describe_unseen_values(runs.inputs[runs.finished][:, own], joint),
        *describe_unvaried_conditionals(runs, spec),
    ]
    notes = [f"{remark}; the statistics cannot allow for its effect" for remark in unseen]
    if spec.joint.given is not None:
        declared = InputDistribution(
            spec, runs.features or _columns_in(spec, runs), None, False, notes
        )
    elif runs.features:
        declared = InputDistribution(spec, runs.features, None, False, notes)
    else:
        selected = spec if joint is spec.joint else DesignSpec(spec.n, joint)
        declared = InputDistribution(selected, own, None, False, notes)

    drawn = declared.spec.joint
    if drawn.given is None and (drawn.where is not None or drawn.unrecorded):
        cause = drawn.unrecorded[0].value if drawn.unrecorded else "where"
        obstacle = f"new rows cannot be drawn with the inputs' dependence, from {cause}"
        return _with_dependence_of_the_rows(runs, declared._replace(obstacle=obstacle))
    if drawn.given is None and (dependent := _find_dependent(runs, declared.components()[0])):
        names = list_names([runs.names[i] for i in dependent])
        fault = (
            f"the inputs were taken as independent, but {names} "
            f"{'depend on each other' if len(dependent) > 1 else 'depends on the others'}; "
            "pass a Joint that has their dependence, such as one with like= or given="
        )
        warn(fault, BiasWarning)
        contradicted = declared._replace(obstacle=fault, is_contradicted=True, notes=[])
        return _with_dependence_of_the_rows(runs, contradicted)
    is_checked = len(own) > 1 and not (runs.is_drawn or spec.is_conditioned)
    if is_checked and (missed := describe_missed_target(runs.design[:, own], joint)):
        warn(missed, BiasWarning)
        notes.insert(0, missed)
    return declared


def describe_unvaried_conditionals(runs: FinishedRuns, spec: DesignSpec) -> Iterator[str]:
    """Yield a remark for each conditional variable that can vary, but has one value in the runs.

    Its marginal has no formula, so a large sample shows whether it can.
    """
    if not runs.features or (is_known := runs.features.is_exact | runs.input_varies).all():
        return
    seed = draw_seed(0)
    n = min(_ROWS_TO_FIND_OTHER_VALUES, _MAX_DRAWN_VALUES // len(spec.joint.column_names))
    (base,) = draw_large_samples(spec, 1, n, seed, "random")
    drawn, seen = runs.features.of_base(base, seed), runs.inputs[runs.finished][0]
    for i in np.flatnonzero(~is_known):
        if mass := np.mean(~np.isclose(drawn[i], seen[i], atol=0)):
            other = f"{runs.names[i]} other than {seen[i]:g}"
            yield f"no finished run has {other}, of probability about {mass:.1g}"


def _of_the_rows(runs: FinishedRuns, obstacle: str, is_fault: bool) -> InputDistribution:
    """Return the rows' own marginals, and their own dependence if they show any."""
    if is_fault:
        warn(obstacle, BiasWarning)
    joint = JointDistribution.of(_empirical_variables(runs))
    if _find_dependent(runs, joint.components()):
        joint = joint.with_dependence({"like": runs.design})
    inputs = list(range(len(runs.names)))
    return InputDistribution(DesignSpec(runs.spec.n, joint), inputs, obstacle, is_fault, [])


def _with_dependence_of_the_rows(runs: FinishedRuns, found: InputDistribution) -> InputDistribution:
    joint = JointDistribution.of(_empirical_variables(runs)) if runs.features else found.spec.joint
    spec = DesignSpec(found.spec.n, joint.with_dependence({"like": runs.design}))
    return found._replace(spec=spec, inputs=list(range(len(runs.names))))


def _describe_departure(runs: FinishedRuns, spec: DesignSpec) -> str | None:
    """Return a remark if the rows do not follow the marginals of `spec`, or its `given`."""
    advice = "check that the two belong together, and that no rows were filtered out"
    joint = spec.joint if runs.features else spec.joint.select(_columns_in(spec, runs))
    rows = runs.design_columns
    if fault := find_departure(rows, joint):
        fault += ", once it is conditioned on given" * spec.is_conditioned
        return f"the rows do not follow the marginals given: {fault}; {advice}"
    if joint.given is not None and not runs.is_drawn and not np.isnan(rows).any():
        outside = np.count_nonzero(~joint.constraint(on_columns=True).is_feasible(rows.T))
        if outside > _MAX_OUTSIDE * len(rows):
            return f"{outside:,} of the rows do not pass given; {advice}"
    return None


def _find_dependent(runs: FinishedRuns, component: Integers) -> list[int]:
    """Return some inputs that depend on each other in the rows, but are of different components."""
    # A lattice can have patterns, but a design that has kept other rows can have correlations.
    return find_dependence(
        runs.design, component[:, None] == component, only_correlations=runs.is_drawn
    )


def _declared_spec(runs: FinishedRuns) -> DesignSpec:
    """Return what was declared of the inputs, with any excluded ones, after any conditioning."""
    spec, rows = runs.spec, runs.design_columns
    if spec.joint.given is None or spec.is_conditioned:
        return spec
    is_whole = not np.isnan(rows).any() if runs.features else runs.names == spec.joint.names
    return condition_for_analysis(spec, rows if is_whole else None)


def _columns_in(spec: DesignSpec, runs: FinishedRuns) -> list[int]:
    return [spec.joint.names.index(name) for name in runs.names]


def _empirical_variables(runs: FinishedRuns) -> Variables:
    marginals = []
    for column, values in enumerate(runs.design.T):
        labels = runs.categories[column].labels if column in runs.categories else None
        marginals.append(Marginal(FiniteDiscrete(values, np.ones(len(values))), labels=labels))
    return Variables(runs.names, tuple(marginals), named=False)
