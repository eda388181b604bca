"""`Report`, the result of `inspect` and `Sample.report`, and the measurements that fill it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lhsx._design.space_filling.criteria import SpaceFillingCriteria, space_filling_criteria
from lhsx._design.space_filling.optimize import MAX_OPTIMIZED_ROWS, MAX_OPTIMIZED_VARIABLES
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._joint.marginals.probability_transform import is_stratified
from lhsx._joint.marginals.variables import Variables, unit_cube
from lhsx._linalg.correlations import correlation_matrix
from lhsx._results.rendering import as_html, as_text
from lhsx._results.report_sections import report_sections
from lhsx._utils import checks
from lhsx._utils.caching import cached
from lhsx._utils.job import Job
from lhsx._utils.serialization import VersionedPickle
from lhsx._utils.types import Count, Floats, Mask, Measure

_DEFAULT_MAX_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Report(VersionedPickle):
    """A comparison of a sample with the marginals and correlations that it should have.

    `inspect` and `Sample.report` return one. `str` gives it as text, and a notebook shows it as
    HTML.

    Attributes
    ----------
    n : int
        The number of rows.
    names : tuple
        The names of the d variables.
    measure : {"pearson", "spearman"}
        The kind of correlation in `corr`, `target` and `requested`.
    is_latin : bool or None
        Whether every variable is stratified. None if the marginals are not known.
    latin : ndarray of bool, shape (d,), or None
        The same for each variable.
    mean, sd : ndarray, shape (d,)
        The sample's means and standard deviations, the latter with ``ddof=1``.
    requested_mean, requested_sd : ndarray, shape (d,), or None
        Those of the marginals. They are None if the marginals are not known, and not finite where
        a marginal has no such moment.
    shares : dict
        For each variable with text categories, a mapping from each label to its achieved and its
        requested fraction of the rows.
    corr : ndarray, shape (d, d)
        The achieved correlations.
    target, requested : ndarray, shape (d, d), or None
        The target correlations after and before any repair. None if there was no target.
    error : float
        The largest absolute difference between `corr` and `target`.
    worst_pair : tuple or None
        The names of the two variables that have that difference.
    min_distance, discrepancy, maxpro : float or None
        The space-filling criteria of the rows' probabilities, computed on first use. They are None
        without marginals, and beyond the sizes that `optimize` takes.

    Examples
    --------
    >>> import lhsx
    >>> report = lhsx.sample(100, {"a": (0, 1), "b": (0, 1)}, corr=0.5, rng=1).report()
    >>> report.is_latin, report.worst_pair, report.error < 0.001
    (True, ('a', 'b'), True)
    """

    __module__ = "lhsx"

    # Pickles store all these fields by name, so not even the private ones can be renamed.
    n: int
    names: tuple[Hashable, ...]
    measure: Measure
    latin: NDArray[np.bool_] | None
    mean: Floats
    sd: Floats
    requested_mean: Floats | None
    requested_sd: Floats | None
    shares: dict[Hashable, dict[Hashable, tuple[float, float]]]
    corr: Floats
    target: Floats | None
    requested: Floats | None
    # The number of values that each stratum should hold.
    _per_stratum: int
    # Whether no marginals were given, so that any strata are those of the unit cube.
    _unit_cube_assumed: bool
    # The rows as points in the unit cube, from `_unit_cube_points`.
    _unit: Floats | None
    # Remarks from the drawing of the sample, such as its warnings.
    _notes: tuple[str, ...] = ()
    # A (d, d) mask of the pairs that count towards `error`: those that are not free. None for all.
    _counted: NDArray[np.bool_] | None = None

    @property
    def is_latin(self) -> bool | None:
        """Whether each variable has one value in each stratum; None without marginals."""
        return None if self.latin is None else bool(self.latin.all())

    @property
    def error(self) -> float:
        """The largest absolute difference between `corr` and `target`, free pairs aside.

        Without a target, it is the largest absolute correlation.
        """
        return float(np.abs(self._residuals).max())

    @property
    def worst_pair(self) -> tuple[Hashable, Hashable] | None:
        """The names of the pair of variables that has the `error`; None for one variable."""
        rows, columns = np.triu_indices(len(self.names), 1)
        if not len(rows):
            return None
        worst = np.abs(self._residuals[rows, columns]).argmax()
        return self.names[rows[worst]], self.names[columns[worst]]

    @property
    def min_distance(self) -> float | None:
        """The least Euclidean distance between two rows' probabilities. Larger is better."""
        return self._criteria.min_distance if self._criteria else None

    @property
    def discrepancy(self) -> float | None:
        """The squared centred L2 discrepancy, as in SciPy. Smaller is better."""
        return self._criteria.discrepancy if self._criteria else None

    @property
    def maxpro(self) -> float | None:
        """The d-th root of the mean over pairs of rows of 1 / prod(gap**2). Smaller is better."""
        return self._criteria.maxpro if self._criteria else None

    def to_text(self, max_rows: Count | None = _DEFAULT_MAX_ROWS) -> str:
        """Return the report as plain text.

        Parameters
        ----------
        max_rows : int or None, default 20
            The most rows in each table. Longer tables of variables and of pairs keep those that
            matter most. None shows every row, and the space-filling criteria even if they are slow
            to compute.

        Returns
        -------
        str
            The text. By default it is the same as ``str(report)``.

        Examples
        --------
        >>> import lhsx
        >>> report = lhsx.inspect(lhsx.lhs(10, 3, rng=1))
        >>> print(report.to_text(max_rows=None).splitlines()[0])
        10 rows of 3 variables. Latin in the unit cube.
        """
        limit = None if max_rows is None else checks.integer("max_rows", max_rows)
        return as_text(report_sections(self, limit))

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        shape = f"n={self.n}, d={len(self.names)}"
        return f"Report({shape}, is_latin={self.is_latin}, error={self.error:.2g})"

    def _repr_html_(self) -> str:
        return as_html(report_sections(self, _DEFAULT_MAX_ROWS))

    @property
    def _target_or_identity(self) -> Floats:
        """The target correlations or, without any, those of independent variables."""
        return np.eye(len(self.names)) if self.target is None else self.target

    @property
    def _residuals(self) -> Floats:
        """The achieved correlations minus the target, with 0 for free pairs."""
        residuals = self.corr - self._target_or_identity
        return residuals if self._counted is None else residuals * self._counted

    @cached
    def _criteria(self) -> SpaceFillingCriteria | None:
        return None if self._unit is None else space_filling_criteria(self._unit)


def build_report(
    values: Floats,
    joint: JointDistribution,
    lost_marginals: bool,
    per_stratum: int,
    notes: Sequence[str],
    job: Job,
) -> Report:
    """Measure the (n, d) `values` against the marginals and the target of `joint`.

    Without marginals, those of the unit cube are assumed if all the values lie in it, unless the
    sample has `lost_marginals` of its own. `per_stratum` is the number of values that each stratum
    should hold, and `notes` are repeated in the report's text.
    """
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
        _per_stratum=per_stratum,
        _unit_cube_assumed=joint.variables is None,
        _unit=_unit_cube_points(values, variables) if marginals_known else None,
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


def _unit_cube_points(values: Floats, variables: Variables) -> Floats | None:
    """Return the (d, n) probabilities of the values, leaving out the constant variables.

    Return None if the space-filling criteria cannot be computed: for a single row, for a design
    larger than `optimize` takes, or if a value lies outside its marginal's support.
    """
    varies = ~variables.constant
    if not (1 < len(values) <= MAX_OPTIMIZED_ROWS and 0 < varies.sum() <= MAX_OPTIMIZED_VARIABLES):
        return None
    placed = JointDistribution.of(variables).to_coordinates(values)
    if not all(column.in_support.all() for column in placed):
        return None
    return np.array([column.middle for column in placed])[varies]
