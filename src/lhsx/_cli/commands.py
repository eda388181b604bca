"""The four commands."""

import itertools
import math
import secrets
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from lhsx._api.extend import extend
from lhsx._api.inspect import inspect
from lhsx._api.nearest_correlation import nearest_correlation
from lhsx._api.sample import sample
from lhsx._cli.files.cells import guarded
from lhsx._cli.files.matrix_file import Matrix
from lhsx._cli.files.output import check_destination, is_same_file, sample_rows, write_table
from lhsx._cli.files.runs_file import KEPT, NEW, Runs
from lhsx._cli.files.source import FileError, Source, say
from lhsx._cli.files.study import Study
from lhsx._results.extend_result import Extension
from lhsx._results.sample_result import Sample


def run_sample(given: Namespace, options: dict[str, Any]) -> None:
    study = Study.read(_source(given, given.study))
    check_destination(given.output, study.paths)
    result = sample(given.n, study.variables, **_study_options(given, study), **options)
    _report(given, result)
    write_table(given.output, result.names, sample_rows(result))


def run_extend(given: Namespace, options: dict[str, Any]) -> None:
    study = Study.read(_source(given, given.study))
    check_destination(given.output, study.paths)
    runs = Runs.read(_source(given, given.runs), study.variables)
    old = runs.table()
    result = extend(old, given.n, study.variables, **_study_options(given, study), **options)
    if len(result.dropped) and given.output and is_same_file(given.output, given.runs):
        raise FileError(
            f"{given.output}: {len(result.dropped)} of its runs are not in the new design, and "
            "would be lost; give another name"
        )
    _report(given, result.sample)
    say(_outcome(result, runs))
    others, status = runs.others(), "status"
    # The marks of an earlier extension are replaced. Any other column of that name is kept.
    while status in result.sample or any(
        name == status and not set(cells) <= {KEPT, NEW} for name, cells in others
    ):
        status = f"lhsx_{status}"
    others = [(name, cells) for name, cells in others if name != status]
    ends = itertools.chain(
        ([KEPT, *(cells[row] for _, cells in others)] for row in result.kept),
        itertools.repeat([NEW, *[""] * len(others)]),
    )
    write_table(
        given.output,
        [*result.sample.names, status, *(name for name, _ in others)],
        ([*values, *end] for values, end in zip(sample_rows(result.sample), ends, strict=False)),
    )


def run_repair(given: Namespace, options: dict[str, Any]) -> None:
    matrix = Matrix.read(_source(given, given.matrix))
    extras = {key: options[key] for key in ("fixed", "weights") if key in options}
    check_destination(given.output, extras.values())
    names = matrix.labels or [str(at + 1) for at in range(len(matrix.values))]
    for key, path in extras.items():
        entries = Matrix.read(_source(given, path)).for_variables(names)
        if isinstance(entries, dict):
            entries = {tuple(map(names.index, pair)): value for pair, value in entries.items()}
        options[key] = entries
    result = nearest_correlation(matrix.values, **options)
    moved = np.abs(result.matrix - matrix.values)
    row, column = np.unravel_index(moved.argmax(), moved.shape)
    say(
        f"Moved by {result.distance:.6g} (Frobenius), with method {result.method}; "
        f"({names[row]}, {names[column]}) moved most, from {matrix.values[row, column]:.6g} "
        f"to {result.matrix[row, column]:.6g}."
        if moved.any()
        else "The matrix is valid, and is unchanged."
    )
    rows = result.matrix.tolist()
    if matrix.labels:
        rows = [[guarded(name), *row] for name, row in zip(names, rows, strict=True)]
    write_table(given.output, ["", *names] if matrix.labels else None, rows)


def run_inspect(given: Namespace, options: dict[str, Any]) -> None:
    study = Study.read(_source(given, given.study)) if given.study else None
    check_destination(given.output, [given.runs, *(study.paths if study else [])])
    runs = Runs.read(_source(given, given.runs), study.variables if study else None)
    if not runs.body:
        raise runs.grid.source.fault("has a header but no runs")
    if study:
        options = {
            "marginals": study.variables,
            "corr": study.corr,
            "measure": study.measure,
        } | options
    report = inspect(runs.table(), **options)
    say(report.to_text(None) if given.all else report)
    if given.output or not sys.stdout.isatty():
        keys = ["mean", "requested_mean", "sd", "requested_sd", "latin"]
        rows = (
            [guarded(str(name)), *(_figure(getattr(report, key), at) for key in keys)]
            for at, name in enumerate(report.names)
        )
        write_table(given.output, ["variable", *keys], rows)


def _source(given: Namespace, path: str) -> Source:
    return Source(path, given.encoding, given.delimiter, given.decimal, given.sheet)


def _study_options(given: Namespace, study: Study) -> dict[str, Any]:
    given.seed = secrets.randbelow(10**9) if given.seed is None else given.seed
    return {"corr": study.corr, "measure": study.measure, "rng": given.seed}


def _report(given: Namespace, result: Sample) -> None:
    if not given.quiet:
        say(f"{result.report()}\n")
    say(f"seed: {given.seed}")


def _outcome(result: Extension, runs: Runs) -> str:
    proof = "the most possible" if result.optimal else f"at most {result.upper_bound} are possible"
    text = f"Kept {len(result.kept)} of {len(runs.body)} runs ({proof}); {len(result.new)} are new."
    if len(result.dropped):
        rows = [str(runs.body[at].number) for at in result.dropped]
        text += f" Dropped rows of the file: {', '.join(rows[:30])}{', ...' * (len(rows) > 30)}."
    if result.repeats or result.outside:
        text += f" Repeats: {result.repeats}. Outside the study's ranges: {result.outside}."
    return text


def _figure(column: Any, at: int) -> float | str:
    value = math.nan if column is None else column[at].item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if math.isfinite(value) else ""
