"""The measurements of a table that fill a `Report`."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from lhsx._design.space_filling.optimize import MAX_OPTIMIZED_ROWS, MAX_OPTIMIZED_VARIABLES
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals, is_stratified
from lhsx._joint.marginals.variables import Variables, unit_cube
from lhsx._linalg.correlations import correlation_matrix
from lhsx._results.report import Report
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Mask

# The probability of a score is recovered to within this, even through a numerical CDF.
_SCORE_TOLERANCE = 1e-8


def build_report(
    values: Floats, spec: DesignSpec, lost_marginals: bool, notes: Sequence[str], job: Job
) -> Report:
    """Measure the (n, d) `values` against the marginals and the target of `spec`.

    Without marginals, those of the unit cube are assumed if all the values lie in it, unless the
    sample has `lost_marginals` of its own. `notes` are repeated in the report's text.
    """
    joint, per_stratum = spec.joint, spec.options.per_stratum
    if joint.transform:
        return _report_by_variable(values, spec, notes, job)
    variables, target = joint.variables or unit_cube(joint.names), joint.target
    marginals_known = joint.variables is not None or bool(
        not (lost_marginals or joint.unrecorded) and values.min() >= 0 and values.max() <= 1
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


def _report_by_variable(values: Floats, spec: DesignSpec, notes: Sequence[str], job: Job) -> Report:
    """Return the report on a table with transformed variables, each of which has one entry.

    A vector has the mean of its points' means, and of their variances.
    """
    joint, per_stratum = spec.joint, spec.options.per_stratum
    assert joint.variables
    assert joint.transform
    declared, columns = joint.transform.variables, joint.variables.columns
    job.stage(0.8, steps=0)
    mean, sd = np.transpose(list(map(_sample_mean_and_sd, values.T)))
    moments = np.array([mean, sd, *_marginal_means_and_sds(columns)])
    intervals, notes = joint.to_coordinates(values), list(notes)
    latin, by_variable = np.ones(len(declared), dtype=bool), np.empty((4, len(declared)))
    for i, one in enumerate(declared):
        by_variable[::2, i] = moments[::2, one.columns].mean(axis=1)
        by_variable[1::2, i] = (
            np.hypot.reduce(moments[1::2, one.columns], axis=1) / len(one.columns) ** 0.5
        )
        latin[i] = all(_may_be_stratified(intervals[j], per_stratum) for j in one.base)
        if one.map and not one.is_vector:
            by_variable[2:, i] = np.nan
        elif one.map and not one.map.is_invertible:
            notes.append(f"the strata of {one.name} cannot be checked, since its values have atoms")
    ordinary = [i for i, one in enumerate(declared) if one.map is None]
    scalars = values[:, joint.transform.ordinary_columns]
    latin[ordinary] = _stratified_columns(scalars, joint.variables.ordinary, per_stratum, job)

    def among_ordinary(matrix: Floats, diagonal: float) -> Floats:
        whole = diagonal * np.eye(len(declared))
        whole[np.ix_(ordinary, ordinary)] = matrix[: len(ordinary), : len(ordinary)]
        return whole

    # A vector has no single correlation with another variable.
    corr = np.where(np.eye(len(declared)), 1.0, np.nan)
    if measured := [i for i, one in enumerate(declared) if not one.is_vector]:
        own = values[:, [declared[i].columns[0] for i in measured]]
        corr[np.ix_(measured, measured)] = correlation_matrix(own, joint.measure, job)
    target = joint.target
    return Report(
        n=len(values),
        names=tuple(one.name for one in declared),
        measure=joint.measure,
        latin=latin,
        mean=by_variable[0],
        sd=by_variable[1],
        requested_mean=by_variable[2],
        requested_sd=by_variable[3],
        shares=_category_frequencies(scalars, joint.variables.ordinary),
        corr=corr,
        target=among_ordinary(target.matrix, 1.0) if target else None,
        requested=among_ordinary(target.requested, 1.0) if target else None,
        _distribution=spec.declared,
        _per_stratum=per_stratum,
        _unit_cube_assumed=False,
        _unit=_unit_cube_points(values, joint),
        _notes=tuple(notes),
        _counted=among_ordinary(target.weights if target else np.ones(corr.shape), 0.0) > 0,
        _kinds={one.name: one.map.description for one in declared if one.map},
    )


def _may_be_stratified(intervals: ProbabilityIntervals, per_stratum: int) -> bool:
    """Return whether the sorted ends of the intervals allow `per_stratum` in every stratum."""
    expected = np.arange(len(intervals.lower)) // per_stratum
    widened = replace(
        intervals,
        lower=intervals.lower - _SCORE_TOLERANCE,
        upper=intervals.upper + _SCORE_TOLERANCE,
    )
    first, last = map(np.sort, widened.possible_strata(max(len(expected) // per_stratum, 1)))
    return bool(intervals.in_support.all() and ((first <= expected) & (expected <= last)).all())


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

    return np.array(job.map(check, range(len(variables))), dtype=bool)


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
    larger than `optimize` takes, if a value lies outside its marginal's support, or if atoms hide a
    transformed variable's scores.
    """
    joint = joint if joint.variables else JointDistribution.of(unit_cube(joint.names))
    assert joint.variables
    varies = ~joint.variables.constant
    if not (1 < len(values) <= MAX_OPTIMIZED_ROWS and 0 < varies.sum() <= MAX_OPTIMIZED_VARIABLES):
        return None
    placed = joint.to_coordinates(values)
    if not all(column.in_support.all() for column in placed):
        return None
    if any(
        (column.upper - column.lower).min() == 1
        for column in itertools.compress(placed[joint.n_ordinary :], varies[joint.n_ordinary :])
    ):
        return None
    return np.array([column.middle for column in placed])[varies]
