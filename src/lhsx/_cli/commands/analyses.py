"""`lhsx sensitivity` and `lhsx summarize`, which both read a table of finished runs."""

import itertools
from argparse import Namespace
from typing import Any

import numpy as np

from lhsx._api.sensitivity import sensitivity
from lhsx._api.summarize import summarize
from lhsx._cli.commands.common import (
    input_file,
    input_paths,
    needs_table,
    read_optional_study,
    read_some_runs,
    role_flags,
)
from lhsx._cli.console import print_message, with_flags
from lhsx._cli.output import (
    check_destination,
    check_figure_destination,
    write_table,
)
from lhsx._cli.results_table import note_rows_not_run, require_fair_sample
from lhsx._cli.roles import Roles, assign_roles
from lhsx._cli.statistics import read_events, read_thresholds
from lhsx._joint.joint import Joint
from lhsx._joint.study_file.study import Study
from lhsx._study.requested import runs_to_reach
from lhsx._table.files.csv_writer import OutputColumn
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.runs_file import RunsFile
from lhsx._table.names import require_distinct
from lhsx._table.table import Table
from lhsx._utils.checks import short_repr

# An unbounded variable's range is taken to end at this probability on either side.
_FAR_TAIL = 1e-9
_DEFAULT_QUANTILES = (0.1, 0.5, 0.9)


def run_sensitivity(args: Namespace, options: dict[str, Any]) -> None:
    """Rank the inputs in a table of runs by their effect on its results."""
    roles, study = _read_finished_runs(args, needs_inputs=True)
    inputs, outputs = roles.input_table(), roles.result_table()
    if study and options.get("method") not in ("variance", "total", "shapley"):
        _require_known_labels(inputs, study, roles.runs.grid.file)
    study_arguments = _distribution_arguments(study, inputs, roles.runs.grid.file)
    options["groups"] = _read_groups(args.group)
    result = sensitivity(inputs, outputs, **study_arguments, **options)

    print_message(with_flags(result))
    for name, values, *_ in outputs.columns:
        if name not in result.output_names:
            continue
        values = values[~np.isnan(values)]
        p10, p50, p90 = np.quantile(values, _DEFAULT_QUANTILES, method="hazen")
        print_message(f"{name}, over these runs: P10 {p10:.6g}, P50 {p50:.6g}, P90 {p90:.6g}")
    if args.plot:
        result.plot().savefig(args.plot)
    if needs_table(args):
        # The table has a row for each output and input. Each statistic has shape (inputs, outputs).
        columns: list[OutputColumn] = list(
            zip(*itertools.product(result.output_names, result.names), strict=True)
        )
        statistics = result._tables
        columns += [statistic.T.ravel() for statistic in statistics.values()]
        header = ["output", "input", *statistics]
        write_table(args.output, header, columns, header)


def run_summarize(args: Namespace, options: dict[str, Any]) -> None:
    """Estimate the statistics of the results in a table of runs, with their intervals."""
    roles, study = _read_finished_runs(args, needs_inputs=False)
    inputs, outputs = roles.input_table(), roles.result_table()
    study_arguments = _distribution_arguments(study, inputs, roles.runs.grid.file)
    # The default quantiles must cost no result that has a mean.
    counts = np.count_nonzero(~np.isnan(outputs.numbers()), axis=0)
    n_finished = min(counts[counts >= 2], default=0)
    reached = [p for p in _DEFAULT_QUANTILES if n_finished >= runs_to_reach(p)]
    options.setdefault("quantiles", reached)
    options["thresholds"] = read_thresholds(args.threshold_words, outputs.names)
    options["events"] = read_events(args.event)
    result = summarize(inputs if roles.inputs else None, outputs, **study_arguments, **options)

    print_message(with_flags(result))
    if args.plot:
        result.plot().savefig(args.plot)
    if needs_table(args):
        labels = [(row.output, row.statistic) for row in result._rows]
        columns: list[OutputColumn] = [*zip(*labels, strict=True), *result._table.T]
        header = ["output", "statistic", "estimate", "low", "high"]
        write_table(args.output, header, columns, header)


def _read_groups(uses: list[list[str]]) -> dict[str, list[str]]:
    """Return a group for each use of the flag: a name, and then its inputs."""
    require_distinct("--group", [name for name, *_ in uses])
    for name, *inputs in uses:
        if not inputs:
            raise ValueError(
                "--group takes a name and then inputs, such as --group loads wind snow, got only "
                f"{name!r}"
            )
    return {name: inputs for name, *inputs in uses}


def _read_finished_runs(args: Namespace, needs_inputs: bool) -> tuple[Roles, Study | None]:
    """Return the table and any study, after checking that the results can be written."""
    study = read_optional_study(args)
    check_destination(args.output, input_paths(args, study))
    if args.plot:
        check_figure_destination(args.plot, input_paths(args, study))
    runs = read_some_runs(input_file(args, args.runs), study, args)
    require_fair_sample(runs)
    note_rows_not_run(runs)
    roles = assign_roles(
        runs, role_flags(args), needs_results=True, needs_inputs=needs_inputs or study is not None
    )
    if study:
        _note_runs_outside(runs, study)
    return roles, study


def _require_known_labels(inputs: Table, study: Study, file: InputFile) -> None:
    """Raise if a label has no place in the study's order, which a regression needs."""
    for name, cells, categories, _ in inputs.columns:
        known = study.variables.labels_by_name.get(str(name))
        if known and categories and not categories.ordered and len(set(cells)) > 2:
            raise file.error(
                f"{name} has the label {categories.labels[len(known)]!r}, which is not among the "
                f"study's {short_repr(list(known))}; correct it, or add it to the study"
            )


def _distribution_arguments(study: Study | None, inputs: Table, file: InputFile) -> dict[str, Any]:
    """Return `marginals` and `exclude`, unless the study lacks an input or a label."""
    if study is None:
        return {}
    names, labels = study.variables.columns.names, study.variables.labels_by_name
    for name, _, categories, _ in inputs.columns:
        if name not in labels or (categories and categories.labels != labels[name]):
            lacked = "the input" if name not in names else "a label of"
            file.note(
                f"the study's marginals and correlations were not used, because it lacks {lacked} "
                f"{name!r}; intervals may be much wider without them"
            )
            return {}
    excluded, joint = [name for name in names if inputs.find(name) is None], study.distribution()
    if joint.transform is None:
        joint = joint.select([names.index(name) for name in [*inputs.names, *excluded]])
    return {"marginals": Joint._of(joint), "exclude": excluded}


def _note_runs_outside(runs: RunsFile, study: Study) -> None:
    """Note the first value that lies far outside its variable's range, as no run's should."""
    transform, positions = study.variables.transform, runs.variable_columns.values()
    for i, (marginal, position) in enumerate(zip(study.variables.columns, positions, strict=True)):
        column, is_known = runs.columns[position], not transform or transform.has_marginal(i)
        if column.is_numeric and is_known and not marginal.constant:
            low, high = marginal.ppf(np.array([_FAR_TAIL, 1 - _FAR_TAIL]))
            is_outside = np.abs(column.values - (low + high) / 2) > high - low
            if is_outside.any():
                row = runs.rows[int(is_outside.argmax())]
                runs.grid.file.note(
                    f"{runs.grid.location((row, position))}: {column.name} lies far outside the "
                    f"study's range here, and in {is_outside.sum():,} rows in all; they were used"
                )
                return
