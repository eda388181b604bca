"""The steps of `inspect`: find what a table is to be compared with, and report on it."""

from dataclasses import replace
from typing import Any

from lhsx._design.conditioning.distribution import condition_for_analysis
from lhsx._design.inheritance import inherited_target
from lhsx._design.spec import DesignSpec
from lhsx._joint.dependence import Dependence, check_dependence
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.joint import match_joint, whole_joint
from lhsx._results.earlier import as_sample, spec_of
from lhsx._results.measurement import build_report
from lhsx._results.report import Report
from lhsx._table.columns import Column
from lhsx._table.reading import read_table
from lhsx._utils.job import Job


def inspect_table(data: Any, marginals: Any, dependence: Dependence, job: Job) -> Report:
    """Return the report on `data`. `dependence` has only those arguments that the user gave."""
    sample, earlier = as_sample(data), spec_of(data)
    table = read_table("data", sample or data)
    has_marginals = marginals is not None or earlier.joint.variables is not None
    if sample is not None and not has_marginals:
        # Without marginals, labels can only be reported as their codes.
        table = table.with_columns(map(Column, sample.names, sample.values.T))
    is_whole = whole_joint(marginals, dependence) is not None
    values, joint = match_joint(table, marginals, earlier.joint.variables)
    if not len(values):
        raise ValueError("data must have at least one row, got none")

    if not is_whole:
        joint = _with_target(joint, earlier, check_dependence(dependence, joint.variables))
    spec = DesignSpec(
        len(values), joint if has_marginals else replace(joint, variables=None), earlier.options
    )
    if joint is earlier.declared or (marginals is None and not dependence and has_marginals):
        spec = earlier
    elif joint.given is not None:
        spec = condition_for_analysis(spec, values)
    if sample is None:
        return build_report(values, spec, False, [], job)
    return build_report(values, spec, sample._lost_marginals, sample._report_notes, job)


def _with_target(
    joint: JointDistribution, earlier: DesignSpec, dependence: Dependence
) -> JointDistribution:
    """Return these marginals with a new target, or else any earlier one in the same measure."""
    assert joint.variables
    dependence = Dependence(measure=earlier.joint.measure) | dependence
    if "corr" in dependence or dependence["measure"] != earlier.joint.measure:
        return joint.with_dependence(dependence)
    inherited = inherited_target(earlier, joint.variables)
    if inherited and joint.names == earlier.joint.names:
        return replace(joint, target=earlier.joint.target, measure=earlier.joint.measure)
    return joint.with_dependence(dependence | inherited)
