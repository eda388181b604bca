"""`lhsx inspect`."""

import math
from argparse import Namespace
from typing import Any

from lhsx._api.inspect import inspect
from lhsx._cli.commands.common import (
    input_file,
    input_paths,
    joint_of,
    needs_table,
    note_failure_codes,
    read_optional_study,
    read_some_runs,
    refuse_to_drop_variables,
    role_flags,
)
from lhsx._cli.console import print_message
from lhsx._cli.output import (
    check_destination,
    write_table,
)
from lhsx._cli.roles import assign_roles
from lhsx._table.files.csv_writer import OutputColumn


def run_inspect(args: Namespace, options: dict[str, Any]) -> None:
    """Report on a table of runs, and compare it with its study if there is one."""
    study = read_optional_study(args)
    check_destination(args.output, input_paths(args, study))
    file = input_file(args, args.runs)
    runs = read_some_runs(file, study, args)
    n_runs = len(runs.rows)
    refuse_to_drop_variables(args, runs)
    roles = assign_roles(runs, role_flags(args))
    variables = roles.input_table()
    note_failure_codes(roles)
    n_unfinished = roles.unfinished.sum()
    if n_unfinished:
        file.note(f"{n_unfinished:,} of the {n_runs:,} runs lack a result, and are still to be run")
    # A long table's rows refer to the file's bytes, which need not stay in memory.
    del runs, roles
    if study:
        measure = options.pop("measure", study.dependence["measure"])
        # A reference has only a Spearman target to compare with.
        needs_reference = measure == "spearman" or study.dependence["given"] is not None
        like = study.dependence.get("like") if needs_reference else None
        options["marginals"] = joint_of(study, measure=measure, like=like)
    report = inspect(variables, **options)
    print_message(report.to_text(None) if args.all else report)

    if needs_table(args):
        statistics = report._by_variable
        columns = [_statistic_cells(one, len(report.names)) for one in statistics.values()]
        header = ["variable", *statistics]
        write_table(args.output, header, [list(map(str, report.names)), *columns], header)


def _statistic_cells(values: Any, n_variables: int) -> OutputColumn:
    """Return one of a report's arrays, or None, as cells: blank where there is no finite value."""
    if values is None:
        return [""] * n_variables
    if values.dtype == bool:
        return ["yes" if value else "no" for value in values]
    return [value if math.isfinite(value) else "" for value in values.tolist()]
