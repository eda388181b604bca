"""What a table of runs achieves, against what was requested."""

from __future__ import annotations

from lhsx._api.arguments import marks_omitted, not_none
from lhsx._results.inspection import inspect_table
from lhsx._results.report import Report
from lhsx._utils.job import Job
from lhsx._utils.types import Marginals, Measure, Pairwise, Progress, TableLike


@marks_omitted("measure")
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
    marginals : Joint, sequence or mapping, optional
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
    with Job(progress=progress) as job:
        return inspect_table(data, marginals, not_none(corr=corr, measure=measure), job)
