"""`Report`, the result of `inspect` and `Sample.report`, and its printed form."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhsx._design.space_filling.criteria import SpaceFillingCriteria, space_filling_criteria
from lhsx._results.base import AnalysisResult
from lhsx._results.rendering import Section, as_text
from lhsx._utils import checks
from lhsx._utils.caching import cached
from lhsx._utils.checks import optional_module
from lhsx._utils.types import Count, Floats, Measure, Names

if TYPE_CHECKING:
    import pandas

_DEFAULT_MAX_ROWS = 20
# The value of n * n * d at which the space-filling criteria take about half a second. Beyond it,
# they are printed only if `max_rows` is None.
_MAX_CRITERIA_WORK = 2e8
# A mean or sd is printed in fixed-point notation up to this many decimals, and under this size.
_MAX_FIXED_DECIMALS = 8
_MAX_FIXED_SIZE = 1e12


@dataclass(frozen=True, eq=False, repr=False)
class Report(AnalysisResult):
    """A comparison of a sample with the marginals and correlations that it should have.

    `inspect` and `Sample.report` return one. `str` gives it as text, and a notebook shows it as
    HTML.

    Attributes
    ----------
    n : int
        The number of rows.
    names : tuple
        The names of the d variables. A vector is one, with the mean of its points' means and of
        their variances. It is Latin if its leading principal components are, and a conditional
        variable if its conditional probabilities are.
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
        The achieved correlations. Those of a vector are NaN.
    target, requested : ndarray, shape (d, d), or None
        The target correlations after and before any repair. None if there was no target.
    error : float
        The largest absolute difference between `corr` and `target`. Vector and conditional
        variables take no target, and do not count.
    worst_pair : tuple or None
        The names of the two variables that have that difference.
    min_distance, discrepancy, maxpro : float or None
        The space-filling criteria of the rows' probabilities, computed on first use. They are None
        without marginals, and beyond the sizes that `optimize` takes.
    joint : Joint or None
        The distribution of the inputs, if it is known.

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
    # The rows as points in the unit cube.
    _unit: Floats | None
    # Remarks from the drawing of the sample, such as its warnings.
    _notes: tuple[str, ...] = ()
    # A (d, d) mask of the pairs that count towards `error`: those that are not free. None for all.
    _counted: NDArray[np.bool_] | None = None
    # The words for each vector or conditional variable, by its name.
    _kinds: dict[Hashable, str] | None = None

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
        rows, columns = np.nonzero(np.triu(np.outer(self._is_ordinary, self._is_ordinary), 1))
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
        return as_text(_sections(self, limit))

    def to_pandas(self) -> pandas.DataFrame:
        """Return each variable's moments and stratification as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            It has a row for each variable, and the columns "mean", "requested_mean", "sd",
            "requested_sd" and "latin". Without marginals, it has only "mean" and "sd".
        """
        pd = optional_module("pandas", "pandas", "to_pandas()")
        columns = {name: one for name, one in self._by_variable.items() if one is not None}
        index = pd.Index(self.names, name="variable", tupleize_cols=False)
        frame: pandas.DataFrame = pd.DataFrame(columns, index)
        return frame

    def __repr__(self) -> str:
        shape = f"n={self.n}, d={len(self.names)}"
        return f"Report({shape}, is_latin={self.is_latin}, error={self.error:.2g})"

    def _sections(self) -> Iterator[Section]:
        return _sections(self, _DEFAULT_MAX_ROWS)

    @property
    def _by_variable(self) -> dict[str, Any]:
        """The (d,) arrays, or None, by their headings in a DataFrame or a file."""
        names = ("mean", "requested_mean", "sd", "requested_sd", "latin")
        return {name: getattr(self, name) for name in names}

    @property
    def _is_ordinary(self) -> NDArray[np.bool_]:
        """A (d,) mask of the variables that are neither vectors nor conditional."""
        return np.array([name not in (self._kinds or ()) for name in self.names])

    @property
    def _target_or_identity(self) -> Floats:
        """The target correlations or, without any, those of independent variables."""
        return np.eye(len(self.names)) if self.target is None else self.target

    @property
    def _residuals(self) -> Floats:
        """The achieved correlations minus the target, with 0 for free pairs."""
        residuals = self.corr - self._target_or_identity
        return residuals if self._counted is None else np.where(self._counted, residuals, 0.0)

    @cached
    def _criteria(self) -> SpaceFillingCriteria | None:
        return None if self._unit is None else space_filling_criteria(self._unit)


# The printed form. Throughout, `max_rows` is the most rows that a table may have, or None for no
# limit. A table of variables or of pairs that is too long keeps the rows that matter most.


class _PairColumn(NamedTuple):
    """A column of a table that has a row for each pair of variables."""

    heading: str
    # Its entries are the column's values. NaN marks a free pair.
    matrix: Floats
    format_spec: str = "z.4f"


def _sections(report: Report, max_rows: int | None) -> Iterator[Section]:
    """Yield the sections that apply to `report`, in the order in which they are printed."""
    yield _marginals_section(report, max_rows)
    for note in report._notes:
        yield Section(f"Note: {note}.")
    if report.shares:
        yield _categories_section(report, max_rows)
    if np.count_nonzero(report.sd[report._is_ordinary]) > 1 or report.error != 0:
        yield _correlation_section(report, max_rows)
    if report.requested is not None and report.target is not None:
        change = report.target - report.requested
        if change.any():
            yield _repair_section(report.names, report.requested, change, max_rows)
    if report._unit is not None:
        work = report._unit.size * report.n
        if max_rows is None or work <= _MAX_CRITERIA_WORK:
            yield _space_filling_section(report)


def select_pairs(residuals: Floats, target: Floats, max_pairs: int | None) -> list[tuple[int, int]]:
    """Return the pairs of variables to show, as positions in the two (d, d) matrices.

    If there are more than `max_pairs`, a third of the places go to the largest residuals, and the
    rest to the strongest targets.
    """
    rows, columns = np.triu_indices(len(target), 1)
    if max_pairs is not None and len(rows) > max_pairs:
        by_residual = np.argsort(-np.abs(residuals[rows, columns]), kind="stable")
        worst, rest = np.split(by_residual, [math.ceil(max_pairs / 3)])
        by_target = np.argsort(-np.abs(target[rows, columns][rest]), kind="stable")
        selected = np.concatenate([worst, rest[by_target]])[:max_pairs]
        rows, columns = rows[selected], columns[selected]
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _marginals_section(report: Report, max_rows: int | None) -> Section:
    """Tabulate each variable's mean and sd, beside its marginal's if that is known."""
    d = len(report.names)
    summary = f"{_plural(report.n, 'row')} of {_plural(d, 'variable')}. {_latin_sentence(report)}"
    shown = np.arange(d)[:max_rows]
    if report.requested_mean is None or report.requested_sd is None or report.latin is None:
        header = ["variable", "mean", "sd"]
        moments = [report.mean, report.sd]
    else:
        header = ["variable", "mean", "requested", "sd", "requested", "Latin"]
        moments = [report.mean, report.requested_mean, report.sd, report.requested_sd]
        if len(shown) < d:
            # Variables that are not Latin come first, and then those with the worst moments.
            with np.errstate(all="ignore"):
                errors = np.hypot(
                    report.mean - report.requested_mean, report.sd - report.requested_sd
                )
                relative_errors = np.nan_to_num(errors / report.requested_sd)
            shown = np.lexsort([-relative_errors, report.latin])[:max_rows]
            summary += " Those furthest from their marginals:"

    table = [header]
    for i in shown:
        name = report.names[i]
        kind = (report._kinds or {}).get(name)
        row = [f"{name} ({kind})" if kind else str(name)]
        if name in report.shares:  # the moments of a category's codes mean nothing
            row += ["-"] * len(moments)
        else:
            row += [_format_moment(moment[i], report.sd[i]) for moment in moments]
        if kind:  # A conditional variable's moments exist, but are not known.
            row = ["-" if cell == "none" else cell for cell in row]
        if report.latin is not None:
            row.append("yes" if report.latin[i] else "NO")
        table.append(row)
    return Section(summary, table, rows_left_out=d - len(shown))


def _latin_sentence(report: Report) -> str:
    if report.latin is None:
        return "Without their marginals it cannot be told whether it is Latin."
    domain = " in the unit cube" if report._unit_cube_assumed else ""
    if not report.is_latin:
        unstratified = _plural(int(np.sum(~report.latin)), "variable")
        return f"Not Latin{domain}: {unstratified} off the strata."
    if report._per_stratum > 1:
        return f"Latin{domain}, with {report._per_stratum} values a stratum."
    return f"Latin{domain}."


def _categories_section(report: Report, max_rows: int | None) -> Section:
    """Tabulate the achieved and the requested frequency of each text category."""
    rows = [
        [str(name), str(label), f"{achieved:.4f}", f"{requested:.4f}"]
        for name, frequencies in report.shares.items()
        for label, (achieved, requested) in frequencies.items()
    ]
    shown = rows[:max_rows]
    table = [["variable", "label", "share", "requested"], *shown]
    return Section("Categories", table, name_columns=2, rows_left_out=len(rows) - len(shown))


def _correlation_section(report: Report, max_rows: int | None) -> Section:
    """Tabulate the achieved correlations, beside the target if there is one."""
    target = report._target_or_identity
    residuals = report._residuals
    columns = [_PairColumn("achieved", report.corr)]
    if report.target is None:
        largest = "no target; the largest by chance is"
    else:
        largest = "the largest miss is"
        has_target = True if report._counted is None else report._counted
        columns.append(_PairColumn("target", np.where(has_target, target, np.nan)))
        columns.append(_PairColumn("miss", np.where(has_target, residuals, np.nan), "+z.1e"))
    pair = " and ".join(map(str, report.worst_pair or ()))
    summary = f"{report.measure.title()} correlation: {largest} {report.error:.2g}, for {pair}."

    # A constant has no correlation, and is left out unless it was given a target.
    is_included = (report.sd > 0) | (np.count_nonzero(target, axis=0) > 1)
    included = np.flatnonzero(is_included & report._is_ordinary)
    block = np.ix_(included, included)
    return _pair_section(
        summary,
        tuple(report.names[i] for i in included),
        select_pairs(residuals[block], target[block], max_rows),
        [column._replace(matrix=column.matrix[block]) for column in columns],
    )


def _repair_section(
    names: Names, requested: Floats, change: Floats, max_rows: int | None
) -> Section:
    """Tabulate the `requested` correlations to which a repair made the largest `change`."""
    summary = (
        "The requested matrix was not positive semidefinite. "
        f"Repair moved it by {np.linalg.norm(change):.4g} (Frobenius)."
    )
    columns = [_PairColumn("requested", requested), _PairColumn("repaired", requested + change)]
    return _pair_section(summary, names, select_pairs(change, change, max_rows), columns)


def _pair_section(
    summary: str, names: Names, pairs: list[tuple[int, int]], columns: list[_PairColumn]
) -> Section:
    """Return a section whose table has a row for each of `pairs`, which are indices of `names`."""
    table = [["pair", "", *(column.heading for column in columns)]]
    for i, j in pairs:
        row = [str(names[i]), str(names[j])]
        for column in columns:
            value = column.matrix[i, j]
            row.append("free" if np.isnan(value) else format(value, column.format_spec))
        table.append(row)
    rows_left_out = math.comb(len(names), 2) - len(pairs)
    return Section(summary, table, name_columns=2, rows_left_out=rows_left_out)


def _space_filling_section(report: Report) -> Section:
    # MaxPro is infinite as soon as two rows share a value, as with any discrete variable.
    maxpro = "" if report.maxpro == math.inf else f", MaxPro {report.maxpro:.4g}"
    return Section(
        f"Space filling: least distance {report.min_distance:.4g}, "
        f"squared centred discrepancy {report.discrepancy:.4g}{maxpro}."
    )


def _format_moment(value: float, sd: float) -> str:
    """Format `value` with enough digits to show a thousandth of `sd`, even for a mean of 1e9."""
    if not math.isfinite(value):
        return "none"
    if sd == 0:
        return f"{value:z.6g}"
    decimals = 3 - math.floor(math.log10(sd))
    fixed_point = 0 <= decimals <= _MAX_FIXED_DECIMALS and abs(value) < _MAX_FIXED_SIZE
    return format(round(float(value), decimals), f"z.{decimals}f" if fixed_point else "z.15g")


def _plural(count: int, noun: str) -> str:
    """Return, for example, "1 row" or "2,000 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
