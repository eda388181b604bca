"""Steps that several commands have."""

import secrets
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any, cast

import numpy as np

from lhsx._cli.checkpoint_table import read_checkpoint_runs
from lhsx._cli.console import ConsoleListener, print_message, with_flags
from lhsx._cli.output import check_destination
from lhsx._cli.roles import RoleFlags, Roles
from lhsx._joint.dependence import Dependence
from lhsx._joint.joint import Joint
from lhsx._joint.study_file.study import Study, read_study
from lhsx._results.sample import Sample
from lhsx._study.diagnostics import failure_code_notes
from lhsx._study.running.checkpoint_file import is_checkpoint
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.runs_file import RunsFile, is_named
from lhsx._table.files.runs_reader import read_runs
from lhsx._utils.checks import conflict

# A seed that is drawn for the user lies below this, so that it is short enough to type again.
_SEED_LIMIT = 10**9


def input_file(args: Namespace, path: str) -> InputFile:
    any_mark = args.decimal == "either"
    decimal = None if any_mark else args.decimal
    return InputFile(
        path, args.encoding, args.delimiter, decimal, args.sheet, any_mark, ConsoleListener()
    )


def read_any_runs(
    file: InputFile, study: Study | None, args: Namespace, needs_cells: bool = False
) -> RunsFile:
    """Read a table of runs, or a checkpoint as one."""
    labels = study.variables.labels_by_name if study else {}
    if not is_checkpoint(file.path):
        return read_runs(file, labels, args.exclude, needs_cells)
    check_destination(args.output, [file.path])
    return read_checkpoint_runs(file, labels)


def read_some_runs(
    file: InputFile, study: Study | None, args: Namespace, needs_cells: bool = False
) -> RunsFile:
    runs = read_any_runs(file, study, args, needs_cells)
    if not runs.rows:
        raise file.error("has a header but no runs")
    return runs


def role_flags(args: Namespace) -> RoleFlags:
    return RoleFlags(getattr(args, "inputs", None), args.outputs, args.exclude, args.missing)


def refuse_to_drop_variables(args: Namespace, runs: RunsFile) -> None:
    """Raise if the flags change the study's inputs, all of which this command needs."""
    if runs.variable_columns and getattr(args, "inputs", None):
        raise conflict("--inputs", "--study", "its variables are the inputs")
    for name in args.exclude:
        if any(is_named(variable, name) for variable in runs.variable_columns):
            raise ValueError(f"{name!r} is a variable, so lhsx {args.command} cannot exclude it")


def note_failure_codes(roles: Roles) -> None:
    if roles.results:
        for note in failure_code_notes(np.transpose([column.values for column in roles.results])):
            roles.runs.grid.file.note(note)


def read_optional_study(args: Namespace) -> Study | None:
    return read_study(input_file(args, args.study)) if args.study else None


def input_paths(args: Namespace, study: Study | None) -> list[str]:
    return [args.runs, *study.paths] if study else [args.runs]


def choose_seed(args: Namespace) -> int:
    return secrets.randbelow(_SEED_LIMIT) if args.seed is None else int(args.seed)


def print_report(result: Sample, seed: int, quiet: bool) -> None:
    if not quiet:
        print_message(f"{with_flags(result.report())}\n")
    print_message(f"seed: {seed}")


def needs_table(args: Namespace) -> bool:
    """Return False if the table would go to a terminal, where the report says the same."""
    return bool(args.output) or not sys.stdout.isatty()


def joint_of(study: Study, **changes: Any) -> Joint:
    """Return the study's distribution, with these arguments of `Joint` in place of its own."""
    return Joint._of(
        replace(study, dependence=cast(Dependence, study.dependence | changes)).distribution()
    )
