"""These functions find rows of totals or averages below a table of runs, which are no runs."""

import dataclasses
import math
import re

import numpy as np

from lhsx._table.files.cells import Row, is_missing_text
from lhsx._table.files.runs_file import FileColumn, RunsFile
from lhsx._table.identifiers import counts_rows
from lhsx._utils.types import Floats

# The labels of totals, which are never a run's name.
_TOTAL_LABEL = re.compile(
    r"(grand |sub)?total[se]?|totaal|sum(s|me|a)?|somme|soma|gesamt(ergebnis)?|\u03c3|\u2211"
)
# The labels of other statistics. A run may have such a name, so the row's numbers must bear it out.
_STATISTIC_LABEL = re.compile(
    r"(mean|average|median)s?|avg|mittelwert|moyenne|count|n|(min|max)(imum)?|var(iance)?|sem?|sd"
    r"|(std?|standard)\.? ?(dev(iation)?|err(or)?)?|p ?\d+|\d+ ?%"
)
_PERCENTILES = (0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100)
# A statistic may have been rounded to three digits, or to this much of its column's spread.
_ROUNDING = 5e-3
# A run at a design's centre comes near to the means, so without a label they must be this near.
_EXACT = 1e-6
# A number with at most this many decimals, or significant digits, can be that near by chance.
_FEW_DECIMALS = 3
_FEW_DIGITS = 4
# A rounded sum must be this many times the largest run.
_MIN_EXCESS = 1.5
# Without a label, a row must also sum up this many columns and rows.
_MIN_COLUMNS = 2
_MIN_ROWS = 4
# This only bounds work. pandas's `describe` gives 8.
_MAX_SUMMARY_ROWS = 12


def without_summary_rows(runs: RunsFile) -> RunsFile:
    """Return the table without the last rows, if they sum up the others, and note that."""
    n = len(runs.rows)
    candidates = range(max(n - _MAX_SUMMARY_ROWS, 1), n)
    measured = [column for column in runs.columns if _is_measured(column, candidates.start)]
    # The sums and counts of the rows above each candidate, as (candidates, columns).
    sums, counts = totals = np.empty((2, len(candidates), len(measured)))
    for j, column in enumerate(measured):
        totals[:, :, j] = _running_totals(column.values, candidates.start)[:, : len(candidates)]
    for k, end in enumerate(candidates):
        if _is_summary(runs, measured, end) or (
            end >= _MIN_ROWS and _holds_sums_or_means(measured, end, sums[k], counts[k])
        ):
            break
    else:
        return runs

    left_out = [runs.rows[i] for i in range(end, n)]
    for i, later in enumerate(left_out[1:], end + 1):
        if not (_find_label(runs, later) or _matches_a_statistic(measured, i, end)):
            message = "sums up the rows above it, but more runs follow; delete it"
            raise runs.grid.file.error(message, f"row {left_out[0].number}")
    for one in left_out:
        label = f" ({one.cells[found[0].position]})" if (found := _find_label(runs, one)) else ""
        runs.grid.file.note(f"left out row {one.number}{label}, which sums up the runs")
    columns = [_without_rows(column, end, left_out) for column in runs.columns]
    return dataclasses.replace(runs, rows=runs.rows[:end], columns=columns)


def _is_measured(column: FileColumn, n_runs: int) -> bool:
    """Return whether a column has numbers, other than the run numbers of the first rows."""
    if not column.is_numeric or np.isnan(column.values).all():
        return False
    return not (counts_rows(column.values[:n_runs]) or counts_rows(column.values[:-1]))


def _running_totals(values: Floats, start: int) -> Floats:
    """Return the sum and the count of the numbers above each row from `start` on, as (2, rows)."""
    is_number = ~np.isnan(values)
    above = [[values[:start].sum(where=is_number[:start])], [is_number[:start].sum()]]
    steps = [np.nan_to_num(values[start:]), is_number[start:]]
    return np.hstack([above, steps]).cumsum(axis=1)


def _find_label(runs: RunsFile, row: Row) -> tuple[FileColumn, str] | None:
    """Return a summary's label in this row, with its column, unless it is a usual value there."""
    for column in runs.columns:
        cell = row.cells[column.position]
        word = cell.lower().rstrip(":. ")
        if not (_TOTAL_LABEL.fullmatch(word) or _STATISTIC_LABEL.fullmatch(word)):
            continue
        if column.is_numeric:
            return column, word
        is_declared = word in map(str.lower, runs.labels.get(column.position, ()))
        # Runs may be called P1, P2 and so on, but then the first is too.
        is_like_first = (
            _STATISTIC_LABEL.fullmatch(column.values[0].lower()) and word[-1] in "0123456789%"
        )
        if not (is_declared or is_like_first or np.count_nonzero(column.values == cell) > 1):
            return column, word
    return None


def _is_summary(runs: RunsFile, measured: list[FileColumn], i: int) -> bool:
    """Return whether row `i` has a summary's label, or lacks inputs, and sums up those above."""
    label_column, word = _find_label(runs, runs.rows[i]) or (None, "")
    if _TOTAL_LABEL.fullmatch(word):
        return True
    inputs = [runs.columns[j] for j in runs.variable_columns.values()] or measured[:1]
    lacking = [
        column
        for column in inputs
        if column.is_numeric
        and np.isnan(column.values[i])
        and not np.isnan(column.values[:i]).any()
    ]
    if any(column is label_column for column in lacking):
        return True
    # Of a few runs, any value is near to some statistic.
    return bool(word or (lacking and i >= _MIN_ROWS)) and _matches_a_statistic(measured, i, i)


def _holds_sums_or_means(measured: list[FileColumn], i: int, sums: Floats, counts: Floats) -> bool:
    """Return whether row `i` has the sums or the means of those above, more nearly than by chance.

    Either its numbers have many digits and are exact, or most are sums and one exceeds every run.
    """
    row = np.array([column.values[i] for column in measured])
    filled = np.abs(row) > 0
    with np.errstate(all="ignore"):
        ratios = sums / row
        is_sum = np.abs(ratios - 1) < _ROUNDING
        is_exact = np.abs([ratios - 1, ratios / counts - 1])[:, filled] < _EXACT
    if (
        is_exact.all(axis=1).any()
        and sum(map(_has_many_digits, row[filled].tolist())) >= _MIN_COLUMNS
    ):
        return True
    if is_sum.sum() < _MIN_COLUMNS or 2 * is_sum.sum() <= filled.sum():
        return False
    return any(
        abs(row[j]) > _MIN_EXCESS * np.nanmax(np.abs(measured[j].values[:i]))
        for j in np.flatnonzero(is_sum)
    )


def _has_many_digits(value: float) -> bool:
    shortened = round(value, _FEW_DECIMALS), float(f"{value:.{_FEW_DIGITS}g}")
    # A computed midpoint, such as 0.30000000000000004, may be off in its last bits.
    return not any(math.isclose(value, one, rel_tol=1e-14) for one in shortened)


def _matches_a_statistic(measured: list[FileColumn], i: int, n_runs: int) -> bool:
    """Return whether all numbers in row `i` are one usual statistic of the first `n_runs` rows."""
    matches = []
    for column in measured:
        above = column.values[:n_runs]
        above = above[~np.isnan(above)]
        if not np.isnan(column.values[i]) and len(above):
            with np.errstate(all="ignore"):
                m = len(above)
                variances = above.var() * np.array([1, m / max(m - 1, 1)])
                spreads = np.r_[variances, np.sqrt(variances), np.sqrt(variances / m)]
                statistics = np.r_[m, above.sum(), above.mean(), spreads]
                statistics = np.r_[statistics, np.percentile(above, _PERCENTILES)]
                tolerances = _ROUNDING * np.maximum(np.abs(statistics), above.std())
                matches.append(np.abs(statistics - column.values[i]) <= tolerances)
    return bool(matches and np.all(matches, axis=0).any())


def _without_rows(column: FileColumn, end: int, left_out: list[Row]) -> FileColumn:
    n_texts = column.n_texts
    if column.is_numeric:
        for row, value in zip(left_out, column.values[end:], strict=True):
            n_texts -= bool(np.isnan(value)) and not is_missing_text(row.cells[column.position])
    return column._replace(values=column.values[:end], n_texts=n_texts)
