"""`lhsx run`."""

import functools
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lhsx._api.run_until import run_until
from lhsx._api.sample import sample
from lhsx._api.tail_probability import tail_probability
from lhsx._cli.commands.common import (
    choose_seed,
    input_file,
    joint_of,
    read_optional_study,
    read_some_runs,
)
from lhsx._cli.console import print_message, with_flags
from lhsx._cli.design_table import placeholder_names, read_design_table
from lhsx._cli.output import check_destination, check_figure_destination, is_same_file
from lhsx._cli.parser import DEFAULT_MAX_RUNS
from lhsx._cli.results_table import find_aim
from lhsx._cli.roles import RoleFlags
from lhsx._cli.run_flags import (
    Mode,
    checkpoint_path,
    choose_mode,
    open_executor,
    read_named_numbers,
    read_program,
)
from lhsx._cli.run_record import RunRecord
from lhsx._cli.statistics import read_events, read_thresholds
from lhsx._cli.stored_design import design_of_size
from lhsx._joint.joint import Joint
from lhsx._joint.study_file.study import read_study
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._study.goal import Goal
from lhsx._study.program.prepared import PreparedProgram
from lhsx._study.program.program import Program, first_row
from lhsx._study.requested import Statistics
from lhsx._study.running.checkpoint import Checkpoint, open_checkpoint
from lhsx._study.running.executors import read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.rescue import keeping_runs
from lhsx._study.running.runner import Runner
from lhsx._table.files.input_file import FileError
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.types import Names

# A preview shows the first of this many rows, if no size is given.
_PREVIEW_SIZE = 100


def run_run(args: Namespace, options: dict[str, Any]) -> None:
    """Run a program on each row of a table or of a study's design, and write the results."""
    mode = choose_mode(args)
    program, result_names = read_program(args)
    record = RunRecord(args, result_names, options.pop("progress", False))
    # The record tells of failed runs in the command line's own terms.
    warnings.filterwarnings("ignore", r"[\d,]+ of [\d,]+ runs failed")
    if mode is Mode.TABLE:
        _run_table(args, program, record)
    else:
        _run_study(args, options, mode, program, record)


def _run_table(args: Namespace, program: Program, record: RunRecord) -> None:
    study = read_optional_study(args)
    runs = read_some_runs(input_file(args, args.runs), study, args, needs_cells=True)
    check_destination(args.output, study.paths if study else (), len(runs.rows))
    if args.sheet and args.output and is_same_file(args.output, args.runs):
        raise FileError(f"{args.output}: would lose its other sheets; give another name")
    prepared = PreparedProgram(program._settings, placeholder_names(runs, record.result_names))
    flags = RoleFlags(None, (), args.exclude, args.missing)
    table = read_design_table(runs, flags, record.result_names, prepared.usage.used)
    if not _check_set_up(args, prepared, table.design.names, lambda: table.design):
        return
    record.table = table
    with open_checkpoint(checkpoint_path(args), table.design.names) as checkpoint:
        _run_design(args, prepared, table.design, checkpoint, record)
    if find_aim(runs) is None:
        _suggest_summary(args, args.study)


def _run_study(
    args: Namespace, options: dict[str, Any], mode: Mode, program: Program, record: RunRecord
) -> None:
    study = read_study(input_file(args, args.runs))
    args.max_runs = DEFAULT_MAX_RUNS if args.max_runs is None else args.max_runs
    check_destination(args.output, study.paths, args.n or args.max_runs)
    if args.plot:
        check_figure_destination(args.plot, study.paths)
    joint = joint_of(study, repair=options.pop("repair", True))
    for name in set(record.result_names) & set(joint.names):
        raise ValueError(f"{name!r} is a variable of the study, so give the result another name")
    grow = None if mode is Mode.SIZE else _adaptive_call(args, mode, joint, record)
    prepared = PreparedProgram(program._settings, joint.names)
    example = functools.partial(sample, args.n or _PREVIEW_SIZE, joint, rng=args.seed)
    if not _check_set_up(args, prepared, joint.names, example):
        return

    with open_checkpoint(checkpoint_path(args), joint.names) as checkpoint:
        seed = args.seed
        if not (checkpoint and checkpoint.batches):
            seed = choose_seed(args)
            print_message(f"seed: {seed}")
        if grow is None:
            design = design_of_size(args.n, joint, seed, options, checkpoint)
            _run_design(args, prepared, design, checkpoint, record)
            _suggest_summary(args, args.runs)
            return
    _run_adaptively(args, functools.partial(grow, prepared, rng=seed, **options), record)


def _run_adaptively(args: Namespace, call: Callable[..., Any], record: RunRecord) -> None:
    with open_executor(args) as executor, record.writing_runs_so_far():
        result = call(
            max_runs=args.max_runs,
            executor=executor,
            checkpoint=checkpoint_path(args),
            retry_failed=args.retry_failed,
            progress=record.bar,
        )
    runs, report = (result, result.summary) if isinstance(result, Runs) else (result.runs, result)
    record.write(runs)
    if report is not None:
        print_message(with_flags(report))
        if args.plot:
            result.plot().savefig(args.plot)


def _check_set_up(
    args: Namespace, program: PreparedProgram, names: Names, example: Callable[[], Sample]
) -> bool:
    """Report any mistakes and show any preview, and return whether the study is to be run."""
    program.check(names)
    if args.dry_run or args.try_one:
        text = program.preview(first_row(example()), args.try_one)
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
        return False
    # A cluster's workers may have a program that this machine lacks.
    if not args.scheduler:
        program.find_executable(Path())
    return True


def _adaptive_call(
    args: Namespace, mode: Mode, joint: Joint, record: RunRecord
) -> Callable[..., Any]:
    """Return `run_until` or `tail_probability`, with the study and what the flags ask of it."""
    rtol, names = read_named_numbers("--rtol", args.rtol), tuple(record.result_names)
    if mode is Mode.TOLERANCE:
        atol, events = read_named_numbers("--atol", args.atol), read_events(args.event)
        thresholds = read_thresholds(args.threshold_words, names)
        # The library would know the results' names only after a batch of runs.
        statistics = Statistics.from_arguments((), (), thresholds, events, confidence=0.95)
        Goal.from_arguments(statistics, rtol, atol, MAX_ROWS).check_names(names, np.eye(len(names)))
        goal: dict[str, Any] = {
            "rtol": rtol,
            "atol": atol,
            "thresholds": thresholds,
            "events": events,
        }
        return lambda program, **options: run_until(program, joint, **goal, **options)

    side = "below" if args.above is None else "above"
    limit = read_named_numbers(f"--{side}", [getattr(args, side)])
    ((output, threshold),) = limit.items() if isinstance(limit, Mapping) else [(names[0], limit)]
    if output not in names or (len(names) > 1 and not isinstance(limit, Mapping)):
        raise ValueError(
            f"--{side} must name one of the results, as in --{side} {names[0]}={threshold:g}"
        )
    if isinstance(rtol, Mapping):
        raise ValueError(f"with --{side}, --rtol takes one number")
    record.aim = f"{output} {side} {threshold}"
    goal = {side: threshold, "output": output} | ({} if rtol is None else {"rtol": rtol})
    return lambda program, **options: tail_probability(program, joint, **goal, **options)


def _run_design(
    args: Namespace,
    program: PreparedProgram,
    design: Sample,
    checkpoint: Checkpoint | None,
    record: RunRecord,
) -> None:
    numbers = record.table.columns.numbers if record.table else ()
    with open_executor(args) as executor, record.writing_runs_so_far():
        # A program cannot draw from `x.rng`, so any seed will do.
        runner = Runner(program, read_executor(executor), checkpoint, 0, args.retry_failed)
        if record.table:
            runner.accept(record.table.finished, record.table.has_failures)
        with (
            RunProgress(record.bar, len(design), may_stop_early=False) as bar,
            keeping_runs(runner),
        ):
            runs = runner.run(design, bar, numbers)
    runner.warn_of_results(runs)
    record.write(runs)


def _suggest_summary(args: Namespace, study: str | None) -> None:
    if args.output and not args.quiet:
        words = ["lhsx", "summarize", args.output, *(["--study", study] if study else [])]
        advice = "" if study else "\nAdd --study FILE, if there is one, for far narrower intervals."
        print_message(f"For the statistics: {shlex.join(words)}{advice}")
