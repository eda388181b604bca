"""This module declares the commands and their arguments."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, get_args

from lhsx._cli.console import flag_for
from lhsx._table.files.cells import is_numeric
from lhsx._utils.types import (
    Criterion,
    Keep,
    Measure,
    Method,
    Pairing,
    Points,
    RepairMethod,
    SensitivityMethod,
    SummaryMethod,
)
from lhsx._utils.version import VERSION

# These flags go to the library under the same names, and only if they are used, so that its
# defaults hold. The values are keyword arguments of `add_argument`.
LIBRARY_OPTIONS: dict[str, dict[str, Any]] = {
    "points": {"choices": get_args(Points), "help": "where a value lies in its stratum"},
    "pairing": {"choices": get_args(Pairing), "help": "lattice gives means a smaller error"},
    "keep": {"choices": get_args(Keep), "help": "all: every run, even if not Latin"},
    "slices": {"type": int, "help": "blocks of rows, each of which is Latin too"},
    "optimize": {"choices": get_args(Criterion), "help": "fill the space"},
    "method": {"choices": get_args(Method), "help": "how to order to the correlations"},
    "measure": {"choices": get_args(Measure), "help": "default: the study's, or pearson"},
    "moments": {"type": int, "help": "3 or 4: match independent variables to this order"},
    "per_stratum": {"type": int, "help": "values in each stratum"},
    "tol": {
        "type": float,
        "help": "the largest miss allowed in a correlation, or a repair's residual",
    },
    "effort": {"type": float, "help": "scales the search budget"},
    "time_limit": {"type": float, "help": "seconds after which the searches stop"},
    "workers": {"type": int, "help": "threads, or -1 for every core"},
    "repair": {
        "action": argparse.BooleanOptionalAction,
        "help": "replace an impossible target by the nearest valid one (default)",
    },
    "fixed": {"metavar": "FILE", "help": "a matrix with 1 where an entry must stay"},
    "weights": {"metavar": "FILE", "help": "a matrix of the entries' weights"},
    "min_eigenvalue": {"type": float, "help": "the least eigenvalue of the result"},
    "max_iter": {"type": int, "help": "the most iterations"},
    "confidence": {"type": float, "help": "of the intervals; default: 0.95"},
    "quantiles": {
        "type": float,
        "nargs": "+",
        "metavar": "P",
        "help": "in summarize, 0.1 0.5 0.9 by default",
    },
    "shortfalls": {
        "type": float,
        "nargs": "+",
        "metavar": "P",
        "help": "the mean beyond the quantile P",
    },
    "progress": {"action": "store_true", "help": "show a progress bar"},
}
DESIGN_OPTIONS = (
    "points pairing slices optimize method moments per_stratum tol effort workers repair"
)
# A study doubles from 50 rows to this, and a smooth model's small probability takes far fewer.
DEFAULT_MAX_RUNS = 800
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", "comma": ",", "either": "either"}
_STUDY_HELP = "a TOML file of variables and correlations"
_RUNS_HELP = "a CSV, xlsx or Parquet file with a column for each variable, or - for standard input"
_MATRIX_HELP = "a CSV, xlsx or Parquet file, or - for standard input"


class _Parser(argparse.ArgumentParser):
    """A parser that reports bad usage in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. Bad usage raises `SystemExit` with status 2."""
    arguments, program = list(arguments), list[str]()
    if arguments[:1] == ["run"] and "--" in arguments:
        end = arguments.index("--")
        arguments, program = arguments[:end], arguments[end + 1 :]
    # argparse would take -1e30 for a flag, unless it is joined to its own or follows a space.
    flag, prepared = "", list[str]()
    for argument in arguments:
        if not is_numeric(argument):
            # A threshold for one result is a word too, but no flag.
            if flag != "--thresholds" or argument.startswith("-"):
                flag = argument.partition("=")[0]
        elif flag == "--missing":
            if prepared[-1] == flag:
                prepared.pop()
            argument = f"{flag}={argument}"
        elif (
            flag in ("--thresholds", "--above", "--below")
            or LIBRARY_OPTIONS.get(flag[2:].replace("-", "_"), {}).get("type") is float
        ):
            argument = f" {argument}" if argument.startswith("-") else argument
        prepared.append(argument)
    args, unknown = (parser := build_parser()).parse_known_args(prepared)
    if args.command == "run" and not program:
        parser.exit(2, "error: end with -- and the program's command (see lhsx run --help)\n")
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    args.program = program
    return args


def build_parser() -> argparse.ArgumentParser:
    """Return the parser for `lhsx` and all its commands."""
    parser = _Parser(
        prog="lhsx",
        description="Latin hypercube samples as CSV tables. Reports go to standard error.",
    )
    parser.add_argument("--version", action="version", version=f"lhsx {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, summary: str, **input_files: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for argument, help_text in input_files.items():
            command.add_argument(argument, help=help_text)
        command.add_argument(
            "-o",
            "--output",
            metavar="FILE",
            help="CSV, .xlsx or .parquet; default: standard output",
        )
        _add_format_flags(command)
        return command

    sample = add_command("sample", "draw a sample of a study", study=_STUDY_HELP)
    _add_design_flags(sample)
    _add_library_options(sample, f"{DESIGN_OPTIONS} progress")

    run = add_command("run", "run a program on each row of a design, and collect its results")
    _add_run_flags(run)

    extend = add_command(
        "extend",
        "build a design that keeps the most earlier runs",
        study=_STUDY_HELP,
        runs=_RUNS_HELP,
    )
    _add_design_flags(extend)
    _add_role_flags(extend, has_inputs=False)
    _add_library_options(
        extend, "keep points pairing optimize tol effort time_limit workers progress"
    )

    repair = add_command("repair", "find the nearest valid correlation matrix", matrix=_MATRIX_HELP)
    repair.add_argument("--method", choices=get_args(RepairMethod), default=argparse.SUPPRESS)
    _add_library_options(repair, "fixed weights min_eigenvalue tol max_iter progress")

    inspect = add_command("inspect", "compare runs with what was requested", runs=_RUNS_HELP)
    inspect.add_argument("--study", metavar="FILE", help=_STUDY_HELP)
    inspect.add_argument("--all", action="store_true", help="show every variable and pair")
    _add_role_flags(inspect)
    _add_library_options(inspect, "measure progress")

    sensitivity = add_command(
        "sensitivity", "rank the inputs by their effect on the results", runs=_RUNS_HELP
    )
    sensitivity.add_argument("--study", metavar="FILE", help="its variables are the inputs")
    _add_role_flags(sensitivity)
    sensitivity.add_argument("--plot", metavar="FILE", help="save a figure, such as tornado.png")
    sensitivity.add_argument(
        "--method", choices=get_args(SensitivityMethod), default=argparse.SUPPRESS
    )
    sensitivity.add_argument(
        "--group",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "INPUT"),
        help="inputs that get one index together; it may be repeated",
    )
    _add_library_options(sensitivity, "confidence progress")

    summarize = add_command(
        "summarize", "estimate the results' means, quantiles and probabilities", runs=_RUNS_HELP
    )
    summarize.add_argument("--study", metavar="FILE", help="without one, the method is plain")
    _add_role_flags(summarize)
    summarize.add_argument("--plot", metavar="FILE", help="save a figure, such as cdf.png")
    summarize.add_argument("--method", choices=get_args(SummaryMethod), default=argparse.SUPPRESS)
    _add_statistic_flags(summarize)
    _add_library_options(summarize, "progress")
    return parser


def _add_run_flags(run: argparse.ArgumentParser) -> None:
    run.usage = "lhsx run DESIGN --result NAME=PATTERN [options] -- PROGRAM [ARGUMENT ...]"
    run.epilog = (
        "In the arguments and the files, {name} and {name:format} are replaced by each run's "
        "values. The same command again resumes."
    )
    run.add_argument("runs", metavar="DESIGN", help="a table of inputs, or a study file")
    run.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    _add_library_options(run, "progress")

    add = run.add_argument_group("the program").add_argument
    add(
        "--result",
        action="append",
        required=True,
        metavar="NAME[@FILE]=PATTERN",
        help="a regular expression with one group, whose last match in the standard output or in "
        "the run's FILE is the result; it may be repeated",
    )
    add("--file", nargs="+", action="extend", default=[], help="files or folders for each run")
    add("--timeout", type=float, metavar="SECONDS", help="after which a run is ended")
    add("--folder", help="keep each run's folder in this one; default: only those that fail")
    add("--dry-run", action="store_true", help="only fill in one run, and show it")
    add("--try-one", action="store_true", help="the same, but also run it and show its results")

    add = run.add_argument_group("the runs").add_argument
    add("-j", "--jobs", type=int, help="runs at a time, or -1 for one on each core; default: 1")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, which then does the runs")
    add("--checkpoint", metavar="FILE", help="default: the output's name, and then .db")
    add("--retry-failed", action="store_true", help="run again the rows that have failed")

    add = run.add_argument_group("with a table").add_argument
    add("--study", metavar="FILE", help="its variables are the inputs")
    add(
        "--exclude",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="columns that are no inputs",
    )
    _add_missing_flag(add)

    study = run.add_argument_group("with a study: a size, a tolerance, or a rare event")
    add, event = study.add_argument, study.add_mutually_exclusive_group()
    add("-n", type=int, help="the rows of the design; a larger number later extends it")
    for flag, kind in (("--rtol", "relative"), ("--atol", "absolute")):
        help_text = f"run until the statistics meet this {kind} tolerance"
        add(flag, action="append", default=[], metavar="[NAME=]TOL", help=help_text)
    for side in ("above", "below"):
        help_text = f"find the small probability that the result is {side} T"
        event.add_argument(f"--{side}", metavar="[NAME=]T", help=help_text)
    add("--max-runs", type=int, help=f"for a tolerance or an event; default: {DEFAULT_MAX_RUNS}")
    add("--plot", metavar="FILE", help="for a tolerance or an event, save a figure")
    add("--seed", type=_seed, help="default: a new one, which is reported")
    _add_statistic_flags(run.add_argument_group("statistics that a tolerance covers, beside means"))
    _add_library_options(run.add_argument_group("the design, as in lhsx sample"), DESIGN_OPTIONS)


def _add_statistic_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--thresholds",
        dest="threshold_words",
        nargs="+",
        default=[],
        metavar="[NAME=]T",
        help="the chance of more than T, for every result or for one",
    )
    parser.add_argument(
        "--event",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "CONDITION"),
        help="the chance that all conditions hold, such as: good 'gain > 20' 'noise < 3'",
    )
    _add_library_options(parser, "quantiles shortfalls confidence")


def _add_library_options(parser: argparse._ActionsContainer, names: str) -> None:
    """Add a flag for each of `names`, which are keys of `LIBRARY_OPTIONS` between spaces."""
    for name in names.split():
        parser.add_argument(flag_for(name), default=argparse.SUPPRESS, **LIBRARY_OPTIONS[name])


def _add_design_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", type=int, required=True, help="the rows of the whole design")
    parser.add_argument("--seed", type=_seed, help="default: a new one, which is reported")
    parser.add_argument("-q", "--quiet", action="store_true", help="leave out the report")


def _add_role_flags(parser: argparse.ArgumentParser, has_inputs: bool = True) -> None:
    group = parser.add_argument_group("the roles of the table's columns")
    flags = {
        "--inputs": "default: the study's variables, or the columns before the results",
        "--outputs": "the results; default: the numbers that are not in the study, or the last",
        "--exclude": "columns to ignore",
    }
    for flag, help_text in flags.items():
        if has_inputs or flag != "--inputs":
            group.add_argument(
                flag, nargs="+", action="extend", default=[], metavar="NAME", help=help_text
            )
    _add_missing_flag(group.add_argument)


def _add_missing_flag(add_argument: Callable[..., object]) -> None:
    add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="VALUE",
        help="a result that marks a failed run, such as -999; it may be repeated",
    )


def _add_format_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where an input file is ambiguous")
    for flag, characters in (("--delimiter", _DELIMITERS), ("--decimal", _DECIMAL_MARKS)):
        metavar = "{" + ",".join(characters) + "}"
        group.add_argument(flag, type=_character_type(characters), metavar=metavar)
    group.add_argument("--encoding", help="for example cp1250")
    group.add_argument("--sheet", help="the name of a workbook's sheet")


def _character_type(characters: dict[str, str]) -> Callable[[str], str]:
    """Return an argparse type that takes one of the `characters`, by its name or as itself."""

    def convert(text: str) -> str:
        if text not in characters and text not in characters.values():
            names = ", ".join(characters)
            raise argparse.ArgumentTypeError(f"must be one of {names}, got {text!r}")
        return characters.get(text, text)

    return convert


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a non-negative integer, got {text!r}")
    return int(text)
