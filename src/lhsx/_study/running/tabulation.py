"""One table of the outcomes of many runs, whose results may differ in their form."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lhsx._results.runs import Runs
from lhsx._study.running.outcomes import Failure, Outcome, Success
from lhsx._table.names import default_output_names
from lhsx._table.records import Unit
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Floats, Mask, Names

# If all runs together have this many times the outputs of any one, their names must come from the
# run itself, as the times of an adaptive solver do. The table would then grow with the runs
# squared.
_MAX_SPARSITY = 4
# What stands for the outcome of a row that a call has not reached.
NOT_RUN = Failure("not run, because the call was stopped")


class Results(NamedTuple):
    """The outcomes of n runs as one table. The first four fields are those of `Runs`."""

    outputs: Floats
    output_names: Names
    failed: dict[int, str]
    text: dict[Hashable, list[str | None]]
    # Each output's unit, if any has one.
    units: tuple[Unit | None, ...]
    # What was done about runs that differ from the others.
    remarks: list[str]


def tabulate(outcomes: Sequence[Outcome]) -> Results:
    """Return the table of these outcomes, which does not depend on their order of arrival."""
    outcomes = _with_common_names(outcomes)
    typical = _first_of_commonest_shape(outcomes)
    failed, finished = {}, {}
    for row, outcome in enumerate(outcomes):
        if isinstance(outcome, Failure):
            failed[row] = outcome.message
        elif _fits_beside(outcome, typical):
            finished[row] = outcome
        else:
            failed[row] = (
                f"the model returned {outcome.describe_shape()}, where most runs return "
                f"{typical.describe_shape()}"
            )
    text: dict[Hashable, list[str | None]] = {}
    for row, outcome in enumerate(outcomes):
        for name, cell in outcome.text:
            text.setdefault(name, [None] * len(outcomes))[row] = cell

    remarks: list[str] = []
    columns = _find_columns(finished.values(), typical, remarks)
    outputs, is_absent, units = _fill(len(outcomes), finished, columns)
    # None can also stand for text or a nested record that the run does not have, and is no output.
    stems = {str(one)[: end.start()] for one in columns for end in re.finditer(r"[.[]", str(one))}
    is_other = [name in text or name in stems for name in columns]
    kept = [k for k in range(len(columns)) if not is_other[k] or np.isfinite(outputs[:, k]).any()]
    names = tuple(columns[k] for k in kept)
    outputs, is_absent = outputs[:, kept], is_absent[:, kept]
    are_named = all(one.names for one in [typical, *finished.values()])
    scalars = sum(not isinstance(one.values, list) for one in finished.values())
    is_vector = 2 * scalars >= len(finished)
    if not are_named:
        names = default_output_names(outputs[:, 0] if is_vector else outputs)

    common = tuple(
        _convert_units(outputs[:, i], units.get(k, {}), names[i], remarks)
        for i, k in enumerate(kept)
    )
    remarks.extend(_describe_gaps(is_absent, "was not returned as a number", names))
    remarks.extend(_describe_gaps(np.isinf(outputs), "was infinite", names))
    outputs[np.isinf(outputs)] = np.nan
    for row in np.flatnonzero(np.isnan(outputs).all(axis=1)).tolist():
        failed.setdefault(row, "the model returned no number that fits beside those of other runs")
    return Results(
        outputs[:, 0] if is_vector else outputs,
        names,
        dict(sorted(failed.items())),
        text,
        common if any(common) else (),
        remarks,
    )


def outcomes_of(runs: Runs) -> dict[int, Outcome]:
    """Return by their rows the outcomes from which `tabulate` gives these runs again."""
    is_named = runs.output_names != default_output_names(runs.outputs)
    names = runs.output_names if is_named else None
    units = tuple(Unit(*one) if one else None for one in runs._units)
    outcomes: dict[int, Outcome] = {}
    for row, values in enumerate(runs.outputs.tolist()):
        text = tuple((name, one) for name, cells in runs.text.items() if (one := cells[row]))
        if row not in runs.failed:
            outcomes[row] = Success(values, names, text, units)
        elif runs.failed[row] != NOT_RUN.message:
            outcomes[row] = Failure(runs.failed[row], text=text)
    return outcomes


def find_fitting(outcomes: Sequence[Outcome]) -> list[bool]:
    """Return whether each outcome is a success whose form fits beside that of most others."""
    outcomes = _with_common_names(outcomes)
    typical = _first_of_commonest_shape(outcomes)
    return [isinstance(one, Success) and _fits_beside(one, typical) for one in outcomes]


def _with_common_names(outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
    """Return the outcomes with the names that other runs show their values to have.

    A lone number "a" may be a series' "a[0]", and (1.0, None) may be a record like (1.0, "slow").
    """
    forms = {one.names for one in outcomes if isinstance(one, Success)}
    if len(forms) < 2:
        return outcomes
    known = {name for names in forms for name in names or ()}

    def renamed(result: Success) -> Success:
        values = result.as_list
        names = result.names or tuple(f"y{k}" for k in range(len(values)))
        names = tuple(
            f"{name}[0]" if f"{name}[0]" in known and f"{name}[0]" not in names else name
            for name in names
        )
        return result if known.isdisjoint(names) else result._replace(values=values, names=names)

    return [renamed(one) if isinstance(one, Success) else one for one in outcomes]


def _first_of_commonest_shape(outcomes: Iterable[Outcome]) -> Success:
    """Return the result that sets the form of the table: one NaN if all runs have failed."""
    successes = [one for one in outcomes if isinstance(one, Success)]
    if not successes:
        return Success(np.nan)
    shapes = [one.shape for one in successes]
    return successes[shapes.index(Counter(shapes).most_common(1)[0][0])]


def _fits_beside(result: Success, typical: Success) -> bool:
    """Return whether two results share a table: as sequences of one length, or as records."""
    if result.names and typical.names:
        return not set(result.names).isdisjoint(typical.names)
    return result.shape == typical.shape


def _find_columns(
    results: Iterable[Success], typical: Success, remarks: list[str]
) -> list[Hashable]:
    """Return the names of all the outputs that any run has, or else their positions."""
    forms = Counter(one.names for one in results)
    if None in forms or not forms:
        return list(range(len(typical.columns)))
    counts = Counter[Hashable](dict.fromkeys(typical.columns, 0))
    for names, count in forms.items():
        counts.update(dict.fromkeys(names or (), count))
    if len(counts) <= _MAX_SPARSITY * max(len(names or ()) for names in forms):
        return list(counts)
    single = [name for name, count in counts.items() if count == 1]
    remarks.append(
        f"each run has outputs with names of its own, such as {short_repr(single[:3])}, which were "
        "left out; interpolate a series to the same times in every run"
    )
    return [name for name, count in counts.items() if count > 1]


def _fill(
    n: int, finished: dict[int, Success], columns: list[Hashable]
) -> tuple[Floats, Mask, dict[int, dict[int, Unit]]]:
    """Return the (n, k) outputs, those that a finished run lacks, and units by column and row."""
    k = len(columns)
    position = {name: i for i, name in enumerate(columns)}
    by_form: dict[Sequence[Hashable], list[int]] = {}
    for row, result in finished.items():
        by_form.setdefault(result.columns, []).append(row)
    # The last column takes the outputs that are left out.
    outputs, is_absent = np.full((n, k + 1), np.nan), np.zeros((n, k + 1), dtype=bool)
    units: dict[int, dict[int, Unit]] = {}
    for form, rows in by_form.items():
        places = [position.get(name, k) for name in form]
        outputs[np.ix_(rows, places)] = [finished[row].as_list for row in rows]
        is_absent[np.ix_(rows, sorted(set(range(k)) - set(places)))] = True
        for row in rows:
            for place, unit in zip(places, finished[row].units, strict=False):
                if unit:
                    units.setdefault(place, {})[row] = unit
    return outputs, is_absent, units


def _convert_units(
    values: Floats, units: dict[int, Unit], name: Hashable, remarks: list[str]
) -> Unit | None:
    """Convert one output in place to the unit of its first run, and return that unit.

    A value of another dimension than most have becomes NaN. A bare 0 is right in any unit.
    """
    if not units:
        return None
    base = Counter(unit.base for unit in units.values()).most_common(1)[0][0]
    target = units[min(row for row, unit in units.items() if unit.base == base)]
    converted, refused = 0, 0
    for row in np.flatnonzero(np.isfinite(values)).tolist():
        unit = units.get(row)
        if unit and unit.base == base and unit != target:
            values[row], converted = unit.convert(values[row], target), converted + 1
        elif unit != target and (unit or values[row]):
            values[row], refused = np.nan, refused + 1
    if converted:
        remarks.append(
            f"the output {name!r} is in the unit {target.name}, to which {converted:,} of the runs "
            "were converted"
        )
    if refused:
        remarks.append(
            f"the output {name!r} is NaN in {refused:,} of the runs, which had no unit or one that "
            f"cannot be converted to {target.name}; return the same unit in every run"
        )
    return target


def _describe_gaps(gaps: Mask, reason: str, names: Names) -> Iterator[str]:
    """Yield a remark if any of the (n, k) outputs are marked as `gaps`."""
    if affected := [name for name, column in zip(names, gaps.T, strict=True) if column.any()]:
        subject = (
            f"the output {affected[0]!r}"
            if len(affected) == 1
            else f"one of {short_repr(affected)}"
        )
        yield (
            f"in {gaps.any(axis=1).sum():,} of the runs, {subject} {reason}, and is NaN; their "
            "other outputs were kept"
        )
