"""The measurements of a table that fill a `Report`."""

from collections.abc import Hashable, Sequence

import numpy as np

from lhsx._design.space_filling.optimize import MAX_OPTIMIZED_ROWS, MAX_OPTIMIZED_VARIABLES
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._joint.marginals.probability_transform import is_stratified
from lhsx._joint.marginals.variables import Variables, unit_cube
from lhsx._linalg.correlations import correlation_matrix
from lhsx._results.report import Report
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Mask


def build_report(
    values: Floats, spec: DesignSpec, lost_marginals: bool, notes: Sequence[str], job: Job
) -> Report:
    """Measure the (n, d) `values` against the marginals and the target of `spec`.

    Without marginals, those of the unit cube are assumed if all the values lie in it, unless the
    sample has `lost_marginals` of its own. `notes` are repeated in the report's text.
    """
    joint, per_stratum = spec.joint, spec.options.per_stratum
    variables, target = joint.variables or unit_cube(joint.names), joint.target
    marginals_known = joint.variables is not None or bool(
        not lost_marginals and values.min() >= 0 and values.max() <= 1
    )

    job.stage(0.8, steps=2 if marginals_known else 1)
    mean, sd = np.transpose(job.map(_sample_mean_and_sd, list(values.T)))
    latin = requested_mean = requested_sd = None
    if marginals_known:
        latin = _stratified_columns(values, variables, per_stratum, job)
        requested_mean, requested_sd = _marginal_means_and_sds(variables)
    return Report(
        n=len(values),
        names=variables.names,
        measure=joint.measure,
        latin=latin,
        mean=mean,
        sd=sd,
        requested_mean=requested_mean,
        requested_sd=requested_sd,
        shares=_category_frequencies(values, variables),
        corr=correlation_matrix(values, joint.measure, job),
        target=target.matrix.copy() if target else None,
        requested=target.requested.copy() if target else None,
        _distribution=spec.declared,
        _per_stratum=per_stratum,
        _unit_cube_assumed=joint.variables is None,
        _unit=_unit_cube_points(values, joint) if marginals_known else None,
        _notes=tuple(notes),
        _counted=target.weights > 0 if target else None,
    )


def _sample_mean_and_sd(column: Floats) -> tuple[float, float]:
    # Shifted and scaled first, so that a constant's sd is exactly 0 and squares cannot overflow.
    deviations = column - column[0]
    scale = np.abs(deviations).max()
    if scale == 0:
        return column[0], 0.0
    deviations /= scale
    return column[0] + scale * deviations.mean(), scale * deviations.std(ddof=1)


def _marginal_means_and_sds(variables: Variables) -> tuple[Floats, Floats]:
    # Each distinct marginal is evaluated once, because some have to be integrated.
    distinct = {id(marginal): marginal for marginal in variables.marginals}
    moments = {key: mean_and_sd(marginal) for key, marginal in distinct.items()}
    mean, sd = np.transpose([moments[id(marginal)] for marginal in variables.marginals])
    return mean, sd


def _stratified_columns(values: Floats, variables: Variables, per_stratum: int, job: Job) -> Mask:
    """Return a mask of the variables that have `per_stratum` values in each of their strata."""

    def check(column: int) -> bool:
        with variables.error_context(column) as marginal:
            return is_stratified(np.sort(values[:, column]), marginal, per_stratum, job)

    return np.array(job.map(check, range(len(variables))))


def _category_frequencies(
    values: Floats, variables: Variables
) -> dict[Hashable, dict[Hashable, tuple[float, float]]]:
    """Return `Report.shares`: the frequency and the probability of each text category."""
    frequencies = {}
    for name, marginal, codes in zip(variables.names, variables.marginals, values.T, strict=True):
        if marginal.labels:
            all_codes = np.arange(float(len(marginal.labels)))
            probabilities = np.asarray(marginal.standard_form.density(all_codes))
            frequencies[name] = {
                label: (float(np.mean(codes == code)), float(probabilities[code]))
                for code, label in enumerate(marginal.labels)
            }
    return frequencies


def _unit_cube_points(values: Floats, joint: JointDistribution) -> Floats | None:
    """Return the (d, n) probabilities of the values, leaving out the constant variables.

    Return None if the space-filling criteria cannot be computed: for a single row, for a design
    larger than `optimize` takes, or if a value lies outside its marginal's support.
    """
    joint = joint if joint.variables else JointDistribution.of(unit_cube(joint.names))
    assert joint.variables
    varies = ~joint.variables.constant
    if not (1 < len(values) <= MAX_OPTIMIZED_ROWS and 0 < varies.sum() <= MAX_OPTIMIZED_VARIABLES):
        return None
    placed = joint.to_coordinates(values)
    if not all(column.in_support.all() for column in placed):
        return None
    return np.array([column.middle for column in placed])[varies]
