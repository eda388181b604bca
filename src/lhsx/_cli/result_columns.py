"""These functions tell the results in a table of runs from its inputs, where no study does.

A column is a result if it has gaps, or if its name says so. Otherwise the last column is one. Any
further results would then pass for inputs, and distort every ranking. They show in that they follow
from the columns before them, which the inputs of a design do not, unless they are correlated.
"""

import re
from collections.abc import Sequence

import numpy as np
import scipy

from lhsx._study.diagnostics import normalise_columns
from lhsx._table.files.cells import is_missing_text
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._table.files.runs_file import FileColumn, RunsFile
from lhsx._utils.types import Floats

# The last three are Dakota's names for responses.
_RESULT_NAME = re.compile(
    r"(results?|outputs?|out|response|response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)[ _]?\d*",
    re.IGNORECASE,
)
YES_OR_NO = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
# A number with a sign for its unit, such as 9.5% or $9.54.
DECORATED_NUMBER = re.compile(r"[^\w\s]{0,2} ?[.,]?\d[\d.,]* ?\D{0,4}")
_NUMBERED_NAME = re.compile(r"(.*?)\d+(\.\d+)?\W*")

# A column may be a result if the earlier ones explain this much of the variance of its ranks, which
# two inputs do only from a correlation of 0.7,
_SUSPECT_R_SQUARED = 0.5
# and it probably is one if they explain this much.
_RESULT_R_SQUARED = 0.9
# That must also be significant at this level, over all columns together.
_SIGNIFICANCE = 0.01
# A dependence is taken to be absent if it is not significant even at this level.
_WEAK_SIGNIFICANCE = 0.2
# A further column counts if it explains this much more.
_MIN_GAIN = 0.1
# These only bound the work: the rows, and the first columns that may be a result before the inputs.
_MAX_ROWS = 2000
_MAX_CANDIDATES = 12
# With fewer distinct values, a failure code could be a level of an input.
_MIN_DISTINCT_VALUES = 10


def find_results(
    runs: RunsFile,
    columns: list[FileColumn],
    named: list[FileColumn],
    failure_codes: Sequence[float],
    needs_results: bool,
    needs_inputs: bool,
) -> list[FileColumn]:
    """Return the results among these numeric `columns`, beside those that the user has `named`.

    Unless the command `needs_results`, only gaps and telling names count. If it cannot be told
    where the results begin, the error asks for them.
    """
    found = {
        column.position
        for column in columns
        if _has_failed_runs(column, failure_codes) or _RESULT_NAME.fullmatch(column.name)
    }
    if len(found) == len(columns) and needs_inputs:
        # They are then taken as inputs, and the first gap is an error.
        found = set()
    if needs_results and columns:
        file = runs.grid.file
        if not named:
            _check_positions(file, columns)
        if not found and not named:
            _check_last_column(runs, columns)
            _check_earlier_columns(file, columns)
            found.add(columns[-1].position)
            if len(columns) > 1 and not _explained_by_earlier(columns)[-1]:
                file.note(
                    f"{columns[-1].name} was taken as the result only because it is last, and does "
                    "not plainly follow from the other columns; check that, or give --outputs"
                )
        alike = _numbered_alike(columns, named, found) - found
        if _first_follows_from_inputs(columns, alike):
            found |= alike
        elif not named:
            name = runs.columns[min(alike)].name
            raise _ask(file, f"{name} is numbered like a result, but follows from no input")
        candidates = [column for column in columns if column.position not in found]
        found |= _following_from_inputs(file, candidates, named)
    return [column for column in columns if column.position in found]


def is_yes_or_no(column: FileColumn) -> bool:
    """Return whether a column of text holds only such answers, and missing values."""
    return all(cell.lower() in YES_OR_NO or is_missing_text(cell) for cell in set(column.values))


def _ask(file: InputFile, reason: str) -> FileError:
    return file.error(
        f"cannot tell the inputs from the results, because {reason}; name the results with "
        "--outputs, or the inputs with --inputs or --study"
    )


def _check_positions(file: InputFile, columns: list[FileColumn]) -> None:
    """Ask about a column with gaps that is not among the last, unless it is plainly a result."""
    with_gaps = [column for column in columns if column.has_gaps]
    complete = [column for column in columns if not column.has_gaps]
    if not (with_gaps and complete and with_gaps[0].position < complete[-1].position):
        return
    last = complete[-1]
    if not (
        _RESULT_NAME.fullmatch(last.name) or _explained_by_earlier([*complete, with_gaps[0]])[-1]
    ):
        raise _ask(
            file, f"{with_gaps[0].name} has gaps, as no input may, but {last.name} follows it"
        )


def _check_last_column(runs: RunsFile, columns: list[FileColumn]) -> None:
    """Ask if the last numbers look like an input, and a later column like a result."""
    for later in runs.columns[columns[-1].position + 1 :]:
        if later.is_numeric:
            is_like_result = bool(np.isnan(later.values).all())
        else:
            is_like_result = is_yes_or_no(later) or bool(
                DECORATED_NUMBER.fullmatch(later.values[0])
            )
        if (
            later.name
            and is_like_result
            and _explained_by_earlier(columns)[-1] < _SUSPECT_R_SQUARED
        ):
            raise _ask(runs.grid.file, f"the column {later.name} has no plain numbers")


def _check_earlier_columns(file: InputFile, columns: list[FileColumn]) -> None:
    """Ask if the last column looks like an input, and an earlier one like the result."""
    *earlier, last = columns
    has_coordinates = any(one.name.lower() in ("x", "z") for one in earlier)
    for column in earlier[:_MAX_CANDIDATES]:
        others = [one for one in earlier if one is not column]
        is_named = column.name.lower() == "y" and not has_coordinates
        if not (is_named or _looks_like_result(column, others, last)):
            continue
        # Without the result, the inputs of a design show no sign of dependence.
        if not _explained_by_earlier([*others, last], _WEAK_SIGNIFICANCE)[-1]:
            raise _ask(
                file, f"the last column, {last.name}, looks less like a result than others do"
            )


def _looks_like_result(column: FileColumn, others: list[FileColumn], last: FileColumn) -> bool:
    """Return whether a column follows from all the rest, and not merely as an input would."""
    if _is_evenly_spread(column) or not _explained_by_earlier([*others, last, column])[-1]:
        return False
    if all(map(_is_evenly_spread, [*others, last])):
        return True
    from_others = _explained_by_earlier([*others, column])[-1]
    from_column = _explained_by_earlier([column, last])[-1]
    # A result that is not monotone follows from its input, but the input does not follow from it.
    if _explained_by_earlier([last, column])[-1] > from_column + _SUSPECT_R_SQUARED:
        return True
    from_all = _explained_by_earlier([*others, column, last])[-1]
    # Independent inputs tell of each other once their result is known. If this column is an input
    # that is correlated with the others, they tell nothing more of a last one that follows from it.
    return bool(
        from_others >= _SUSPECT_R_SQUARED or (from_others and from_all > from_column + _MIN_GAIN)
    )


def _is_evenly_spread(column: FileColumn) -> bool:
    """Return whether the values are those of a Latin hypercube of a uniform variable."""
    values = np.sort(column.values)
    step = np.ptp(values) / max(len(values) - 1, 1)
    return bool(np.abs(values - values[0] - step * np.arange(len(values))).max() <= step)


def _first_follows_from_inputs(columns: list[FileColumn], positions: set[int]) -> bool:
    """Return whether the first of these columns that varies depends on those before them all."""
    inputs = [column for column in columns if column.position < min(positions, default=0)]
    varying = (c for c in columns if c.position in positions and (c.values != c.values[0]).any())
    first = next(varying, None)
    return first is None or bool(_explained_by_earlier([*inputs, first])[-1])


def _has_failed_runs(column: FileColumn, failure_codes: Sequence[float]) -> bool:
    if column.has_gaps:
        return True
    if not np.isin(column.values, failure_codes).any():
        return False
    distinct = np.unique(column.values[~np.isnan(column.values)])
    return len(distinct) >= _MIN_DISTINCT_VALUES and bool(
        np.isin(distinct[[0, -1]], failure_codes).any()
    )


def _numbered_alike(
    columns: list[FileColumn], named: list[FileColumn], found: set[int]
) -> set[int]:
    """Return the last columns, if they are numbered like a result, as f1 and f2 are like f3."""

    def stem(column: FileColumn) -> str | None:
        match = _NUMBERED_NAME.fullmatch(column.name)
        return match[1] if match else None

    results = [*named, *(column for column in columns if column.position in found)]
    stems = set(map(stem, results)) - {None, stem(columns[0])}
    alike = set()
    for column in reversed(columns):
        if column.position not in found and stem(column) not in stems:
            break
        alike.add(column.position)
    return alike


def _following_from_inputs(
    file: InputFile, columns: list[FileColumn], named: list[FileColumn]
) -> set[int]:
    """Return the supposed inputs that are plainly further results, and ask about any others."""
    r_squared = _explained_by_earlier(columns)
    is_suspect = r_squared >= _SUSPECT_R_SQUARED
    is_plain = r_squared >= _RESULT_R_SQUARED
    # Results come after the inputs.
    is_trailing = np.logical_and.accumulate(is_suspect[::-1])[::-1]
    suspects = [column for column, suspect in zip(columns, is_suspect, strict=True) if suspect]
    if not named and (is_trailing | is_plain).any():
        raise _ask(file, f"{_listed(suspects)} largely from the columns before, as a result would")
    first_named = min((column.position for column in named), default=np.inf)
    found = {
        column.position
        for i, column in enumerate(columns)
        if is_trailing[i] and (is_plain[i] or columns[0].position < first_named < column.position)
    }
    if doubtful := [column for column in suspects if column.position not in found]:
        file.note(
            f"{_listed(doubtful)} largely from the columns before; if that is no correlation "
            "between inputs, but a result, name it with --outputs or --exclude"
        )
    return found


def _listed(columns: list[FileColumn]) -> str:
    names = ", ".join(column.name for column in columns)
    return f"{names} {'follows' if len(columns) == 1 else 'follow'}"


def _explained_by_earlier(columns: list[FileColumn], level: float = _SIGNIFICANCE) -> Floats:
    """Return the adjusted R^2 of each column's ranks, on those before it and their squares.

    It is 0 where it is not significant, or where there are too few rows to tell.
    """
    r_squared = np.zeros(len(columns))
    if len(columns) < 2:
        return r_squared
    step = max(len(columns[0].values) // _MAX_ROWS, 1)
    table = np.transpose([column.values[::step] for column in columns])
    table = table[~np.isnan(table).any(axis=1)]
    n = len(table)
    # Column j has 2 j regressors, and needs a few degrees of freedom beyond them.
    d = min(len(columns), (n - 2) // 2)
    if d < 2:
        return r_squared
    ranks = normalise_columns(scipy.stats.rankdata(table[:, :d], axis=0))
    regressors = np.stack([ranks, normalise_columns(ranks**2)], axis=2).reshape(n, -1)
    # The diagonal of R has the length of what each column adds to those before it.
    unexplained = np.diagonal(np.linalg.qr(regressors, mode="r"))[2::2] ** 2
    unexplained = np.where(ranks[:, 1:].any(axis=0), unexplained, 1.0).clip(0, 1)
    n_regressors = 2 * np.arange(1, d)
    df = n - 1 - n_regressors
    p_values = scipy.special.betainc(df / 2, n_regressors / 2, unexplained)
    r_squared[1:d] = np.where(p_values * d < level, 1 - unexplained * (n - 1) / df, 0.0)
    return r_squared
