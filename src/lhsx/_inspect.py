"""What a table of runs achieves, against what was requested."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lhsx._correlation.columns import measured
from lhsx._correlation.target import Target, read_target
from lhsx._filling.search import MAX_OPTIMIZED_ROWS, MAX_OPTIMIZED_VARIABLES
from lhsx._ground import checks
from lhsx._ground.job import Job
from lhsx._ground.types import Floats, Measure, Progress
from lhsx._marginals.moments import mean_and_sd
from lhsx._marginals.placing import is_stratified
from lhsx._marginals.runs import place_runs, read_runs
from lhsx._marginals.variables import Variables
from lhsx._report.figures import Figures
from lhsx._report.render import as_html, as_text
from lhsx._report.sections import sections
from lhsx._result import OWN_MEASURE, measure_for, sample_in, table_and_marginals

_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Report(Figures):
    """Achieved against requested. `str` gives it as text, and a notebook shows it as HTML.

    Attributes
    ----------
    n, names, measure
    is_latin : bool or None
        None if the marginals are not known. `latin` has a flag for each variable.
    mean, sd, requested_mean, requested_sd : ndarray, shape (d,)
        `sd` has ddof=1. The requested ones are the marginals' own: None if those are not known,
        and not finite where a marginal has none.
    shares : dict
        For each variable with text categories, each label's achieved and requested share.
    corr, target, requested : ndarray, shape (d, d)
        Achieved, and the target after and before any repair, or None if there was none.
    error, worst_pair
    min_distance, discrepancy, maxpro : float or None
        Computed on first use, from the rows' probabilities. None without marginals, or beyond
        the sizes that `optimize` takes.
    """

    __module__ = "lhsx"

    def to_text(self, max_rows: int | None = _ROWS_SHOWN) -> str:
        """The report with at most so many rows in each table, or with all of them for None."""
        most = None if max_rows is None else checks.integer("max_rows", max_rows)
        return as_text(sections(self, most))

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        shape = f"n={self.n}, d={len(self.names)}"
        return f"Report({shape}, is_latin={self.is_latin}, error={self.error:.2g})"

    def _repr_html_(self) -> str:
        return as_html(sections(self, _ROWS_SHOWN))


def inspect(
    data: Any,
    marginals: Any = None,
    *,
    corr: Any = None,
    measure: Measure = OWN_MEASURE,
    progress: Progress = False,
) -> Report:
    """Compare a sample from any source with the marginals and correlations that it should have.

    Parameters
    ----------
    data : array_like, DataFrame, Sample or Extension, shape (n, d)
        A result of this package brings its own marginals, target and measure, unless others are
        given.
    marginals : sequence or mapping, optional
        As in `extend`. By default the unit cube, if all of the data lie in it.
    corr, measure, progress
        As in `sample`.

    Returns
    -------
    Report

    Examples
    --------
    >>> import lhsx
    >>> from scipy.stats import qmc
    >>> lhsx.inspect(qmc.LatinHypercube(3).random(50)).is_latin
    True
    """
    measure = measure_for(data, measure)
    checks.choice("measure", measure, Measure)
    own = sample_in(data)
    if own is not None and marginals is None and own._variables is None:
        data = dict(zip(own.names, own.values.T, strict=True))
    table, marginals = table_and_marginals(data, marginals)
    values, variables = read_runs("data", table, marginals)
    if not len(values):
        raise ValueError("data must have at least one row, got none")
    target: Target | None = None
    if corr is not None:
        target = read_target(corr, variables.names, variables.constant, None, True)
    elif own is not None and (measure, variables.names) == (own.measure, own.names):
        target = own._target
    known = marginals is not None or bool(values.min() >= 0 and values.max() <= 1)
    each = 1 if own is None else own._per_stratum
    with Job(progress=progress) as job:
        job.stage(0.8, steps=1 + known)
        mean, sd = np.transpose(job.map(_mean_and_sd, list(values.T)))
        latin = _latin(values, variables, each, job) if known else None
        wanted = _own_moments(variables) if known else (None, None)
        return Report(
            n=len(values),
            names=variables.names,
            measure=measure,
            latin=latin,
            mean=mean,
            sd=sd,
            requested_mean=wanted[0],
            requested_sd=wanted[1],
            shares=_shares(values, variables),
            corr=measured(values, measure, job),
            target=target.matrix if target else None,
            requested=target.requested if target else None,
            _per_stratum=each,
            _unit_cube_assumed=marginals is None,
            _unit=_probabilities(values, variables) if known else None,
        )


def _mean_and_sd(column: Floats) -> tuple[float, float]:
    # Scaled first, so that a constant has no spread at all and squares cannot overflow.
    offsets = column - column[0]
    if not (size := np.abs(offsets).max()):
        return column[0], 0.0
    offsets /= size
    return column[0] + size * offsets.mean(), size * offsets.std(ddof=1)


def _own_moments(variables: Variables) -> tuple[Floats, Floats]:
    # Each distinct one once, because some have to be integrated.
    distinct = {id(marginal): marginal for marginal in variables.marginals}
    moments = {key: mean_and_sd(marginal) for key, marginal in distinct.items()}
    mean, sd = np.transpose([moments[id(marginal)] for marginal in variables.marginals])
    return mean, sd


def _latin(values: Floats, variables: Variables, each: int, job: Job) -> Any:
    def check(column: int) -> bool:
        with variables.blame(column) as marginal:
            return is_stratified(np.sort(values[:, column]), marginal, each, job)

    return np.array(job.map(check, range(len(variables))))


def _shares(values: Floats, variables: Variables) -> dict[Hashable, dict[Any, tuple[float, float]]]:
    shares = {}
    for name, marginal, codes in zip(variables.names, variables.marginals, values.T, strict=True):
        if marginal.labels:
            masses = np.asarray(marginal.law.density(np.arange(float(len(marginal.labels)))))
            shares[name] = {
                label: (float(np.mean(codes == code)), float(masses[code]))
                for code, label in enumerate(marginal.labels)
            }
    return shares


def _probabilities(values: Floats, variables: Variables) -> Floats | None:
    varying = ~variables.constant
    if not (1 < len(values) <= MAX_OPTIMIZED_ROWS and 0 < varying.sum() <= MAX_OPTIMIZED_VARIABLES):
        return None
    placed = place_runs(values, variables)
    if not all(column.inside.all() for column in placed):
        return None
    return np.array([column.middle for column in placed])[varying]
