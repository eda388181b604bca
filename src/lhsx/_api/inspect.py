"""What a table of runs achieves, against what was requested."""

from __future__ import annotations

from typing import Any

from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.matching import match_variables
from lhsx._joint.target import ComonotoneGroups, Target, read_target
from lhsx._results.earlier import as_sample, defaults_from_earlier_result, spec_of
from lhsx._results.report import MarginalSource, Report, build_report
from lhsx._results.sample import Sample
from lhsx._table.columns import Column
from lhsx._table.reading import read_table
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.types import Marginals, Measure, Pairwise, Progress, TableLike


@defaults_from_earlier_result("measure")
def inspect(
    data: TableLike,
    marginals: Marginals | None = None,
    *,
    corr: Pairwise | None = None,
    measure: Measure = "pearson",
    progress: Progress = False,
) -> Report:
    """Compare a sample from any source with the marginals and correlations that it should have.

    Parameters
    ----------
    data : array_like, DataFrame, Sample, Extension or LazySample, shape (n, d)
        A result of this package brings its own marginals, target and measure, unless others are
        given.
    marginals : sequence or mapping, optional
        As in `extend`. By default the unit cube, if all of the data lie in it.
    corr, measure, progress
        As in `sample`.

    Returns
    -------
    Report
        Each variable's moments and stratification, and each pair's correlation. Print it.

    Examples
    --------
    >>> import lhsx
    >>> from scipy.stats import qmc
    >>> lhsx.inspect(qmc.LatinHypercube(3).random(50)).is_latin
    True
    """
    checks.choice("measure", measure, Measure)
    earlier = as_sample(data)
    given = spec_of(data).variables if marginals is None else parse_variables(marginals)
    table = read_table("data", earlier or data)
    if earlier is not None and given is None:
        # Without marginals, labels can only be reported as their codes.
        table = table.with_columns(map(Column, earlier.names, earlier.values.T))
    values, variables = match_variables(table, given)
    if not len(values):
        raise ValueError("data must have at least one row, got none")

    target = None
    if corr is not None:
        target = _read_target(corr, variables)
    elif earlier is not None and measure == earlier.measure:
        target = _target_of(earlier, variables)

    source = MarginalSource.NOT_GIVEN if earlier is None else earlier._marginal_source
    if marginals is not None:
        source = MarginalSource.GIVEN
    per_stratum = earlier._spec.per_stratum if earlier else 1
    notes = earlier._report_notes if earlier else []
    with Job(progress=progress) as job:
        return build_report(values, variables, source, measure, target, per_stratum, notes, job)


def _target_of(earlier: Sample, variables: Variables) -> Target | None:
    """Return an earlier result's target for these variables, which may be fewer or reordered."""
    arguments = earlier._spec.target_arguments(variables)
    if not arguments:
        return None
    if variables.names == earlier.names:
        return earlier._spec.target
    return _read_target(arguments["corr"], variables, arguments["weights"])


def _read_target(corr: Pairwise | None, variables: Variables, weights: Any = None) -> Target:
    groups = ComonotoneGroups.declared_by(variables)
    return read_target(corr, variables.names, variables.constant, weights, groups=groups)
