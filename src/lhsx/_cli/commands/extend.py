"""`lhsx extend`."""

import os
from argparse import Namespace
from typing import Any

import numpy as np

from lhsx._api.extend import extend
from lhsx._cli.commands.common import (
    choose_seed,
    input_file,
    joint_of,
    note_failure_codes,
    print_report,
    read_any_runs,
    refuse_to_drop_variables,
    role_flags,
)
from lhsx._cli.console import print_message
from lhsx._cli.output import (
    check_destination,
    is_same_file,
    is_special_file,
    sample_columns,
    unused_path,
    write_table,
)
from lhsx._cli.results_table import KEPT, NEW, require_fair_sample
from lhsx._cli.roles import Roles, assign_roles, other_columns
from lhsx._cli.rounding import restore_strata
from lhsx._cli.run_numbers import fill_identifiers
from lhsx._joint.marginals.variables import Variables
from lhsx._joint.study_file.study import read_study
from lhsx._results.extension import Extension
from lhsx._table.columns import Column
from lhsx._table.files.csv_writer import OutputColumn
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._table.files.runs_file import RunsFile
from lhsx._table.table import Table
from lhsx._utils.types import Integers, Mask

# This keeps a message short.
_MAX_DROPPED_ROWS_LISTED = 30


def run_extend(args: Namespace, options: dict[str, Any]) -> None:
    """Build a design that keeps earlier runs, with their results, and save any that it drops."""
    study = read_study(input_file(args, args.study))
    check_destination(args.output, study.paths, args.n)
    file = input_file(args, args.runs)
    runs = read_any_runs(file, study, args, needs_cells=True)
    require_fair_sample(runs)
    refuse_to_drop_variables(args, runs)
    roles = assign_roles(runs, role_flags(args))
    old_values = runs.variable_table()
    restored = _undo_rounding(old_values, study.variables, file)
    seed = choose_seed(args)
    result = extend(restored, args.n, joint_of(study), rng=seed, **options)
    in_place = args.output and is_same_file(args.output, args.runs)
    if len(result.dropped) and in_place:
        raise FileError(
            f"{args.output}: {len(result.dropped)} of its runs are not in the new design, and "
            "would be lost; give another name, or --keep all"
        )

    print_report(result.sample, seed, args.quiet)
    print_message(_describe_extension(result, runs))
    note_failure_codes(roles)
    unfinished = roles.unfinished[result.kept]
    if unfinished.any():
        incomplete = [column.name for column in roles.results if np.isnan(column.values).any()]
        print_message(
            f"{unfinished.sum()} of those kept lack a result, and are marked {NEW}: still to be "
            f"run. The gaps are in {', '.join(incomplete)}."
        )

    # The dropped runs are written first, so that no failure can lose them.
    if len(result.dropped):
        _save_dropped_runs(args, runs, old_values, result.dropped)
    # The kept runs are written with the values that were run, rounded as they were read.
    for i, column in enumerate(old_values.columns):
        if not column.categories:
            result.values[: len(result.kept), i] = column.cells[result.kept]
    header, columns = _extended_table(result, roles, unfinished)
    holds_old_file = bool(in_place) and runs.is_only_runs
    write_table(args.output, header, columns, result.sample.names, holds_old_file)


def _undo_rounding(table: Table, variables: Variables, file: InputFile) -> Table:
    columns, transform = list(table.columns), variables.transform
    ordinary = transform.ordinary_columns if transform else range(len(columns))
    for i, marginal in zip(ordinary, variables.ordinary, strict=True):
        if not marginal.labels:
            name, cells = columns[i][:2]
            columns[i] = Column(name, restore_strata(cells.copy(), marginal, str(name), file))
    return table.with_columns(columns)


def _describe_extension(result: Extension, runs: RunsFile) -> str:
    bound = "the most possible" if result.optimal else f"at most {result.upper_bound} are possible"
    text = f"Kept {len(result.kept)} of {len(runs.rows)} runs ({bound}); {len(result.new)} are new."
    if not result.is_latin:
        text += " The design is not Latin, because some kept runs share strata."
    if len(result.dropped):
        numbers = [str(runs.rows[i].number) for i in result.dropped[:_MAX_DROPPED_ROWS_LISTED]]
        if len(result.dropped) > _MAX_DROPPED_ROWS_LISTED:
            numbers.append("...")
        text += f" Dropped rows of the file: {', '.join(numbers)}."
    if result.repeats or result.outside:
        text += f" Repeats: {result.repeats}. Outside the study's ranges: {result.outside}."
    return text


def _save_dropped_runs(
    args: Namespace, runs: RunsFile, old_values: Table, dropped: Integers
) -> None:
    """Write the dropped runs beside the new table, or say that they are safe in the old file."""
    advice = "--keep all drops only unusable ones."
    if args.output and not is_special_file(args.output):
        path = unused_path(args.output, "dropped")
    elif os.path.isfile(args.runs):
        print_message(f"The dropped runs stay in {args.runs}; {advice}")
        return
    else:
        path = unused_path("runs.csv", "dropped")
    variables = [(column.name, column.cells) for column in old_values.columns]
    header, columns = zip(*variables, *_other_columns(runs), strict=True)
    write_table(path, header, [[column[i] for i in dropped] for column in columns])
    print_message(f"The dropped runs and their results are in {path}; {advice}")


def _other_columns(runs: RunsFile) -> list[tuple[str, list[str]]]:
    """Return the name and cells of each column that is no variable, ready to be written."""
    return [(column.name, runs.cells_for_output(column)) for column in other_columns(runs)]


def _extended_table(
    result: Extension, roles: Roles, unfinished: Mask
) -> tuple[list[object], list[OutputColumn]]:
    """Return the header and columns: the variables, the status, and the old file's other columns.

    `unfinished` marks those of the kept runs that lack a result.
    """
    others = _other_columns(roles.runs)
    # The status column of an earlier extension is replaced. Any other of that name is kept.
    users_names = {name for name, cells in others if not set(cells) <= {KEPT, NEW}}
    status_name = "status"
    while status_name in result.sample or status_name in users_names:
        status_name = f"lhsx_{status_name}"

    n_new = len(result.new)
    statuses = [NEW if is_unfinished else KEPT for is_unfinished in unfinished] + [NEW] * n_new
    header: list[object] = [*result.sample.names, status_name]
    columns = [*sample_columns(result.sample), statuses]
    identifiers = {column.position for column in roles.identifiers}
    for column, (name, cells) in zip(other_columns(roles.runs), others, strict=True):
        if name != status_name:
            extended = [cells[i] for i in result.kept] + [""] * n_new
            header.append(name)
            is_identifier = column.position in identifiers
            columns.append(fill_identifiers(extended, cells) if is_identifier else extended)
    return header, columns
