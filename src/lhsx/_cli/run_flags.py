"""The flags of `lhsx run`: which kind of study they ask for, its program, and where that runs."""

import contextlib
import enum
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from lhsx._cli.console import flag_for
from lhsx._cli.output import is_special_file
from lhsx._cli.parser import DESIGN_OPTIONS
from lhsx._study.program.program import Program
from lhsx._table.files.input_file import FileError
from lhsx._table.names import require_distinct
from lhsx._utils import checks
from lhsx._utils.job import thread_count

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".pq", ".gz", ".bz2", ".xz", ".zip")


class Mode(enum.Enum):
    """What decides the rows: its words in a message, and the flags that not every mode takes."""

    TABLE = "a table", "study exclude missing"
    SIZE = "-n", f"n seed {DESIGN_OPTIONS}"
    TOLERANCE = (
        "--rtol or --atol",
        f"rtol atol max_runs seed {DESIGN_OPTIONS} quantiles shortfalls thresholds event "
        "confidence plot",
    )
    TAIL = "--above or --below", "above below rtol max_runs seed repair confidence plot"


def choose_mode(args: Namespace) -> Mode:
    """Return what the flags ask for, after checking that they go together."""
    flags = {flag for mode in Mode for flag in mode.value[1].split()}
    values = vars(args) | {"thresholds": args.threshold_words}
    given = {flag for flag in flags if values.get(flag) not in (None, [])}
    suffix, mode = Path(args.runs).suffix.lower(), Mode.TABLE
    if suffix not in _TABLE_SUFFIXES:
        if given & {"above", "below"}:
            mode = Mode.TAIL
        elif "n" in given:
            mode = Mode.SIZE
        elif given & {"rtol", "atol"}:
            mode = Mode.TOLERANCE
        elif suffix == ".toml":
            raise FileError(
                f"{args.runs}: a study needs a size (-n), a tolerance (--rtol or --atol), or an "
                "event (--above or --below)"
            )
    subject, allowed = mode.value
    for flag in sorted(given - set(allowed.split()))[:1]:
        raise ValueError(f"{flag_for(flag)} does not go with {subject}; see lhsx run --help")
    return mode


def read_program(args: Namespace) -> tuple[Program, list[str]]:
    """Return the program, and the names of its results."""
    names, outputs = [], {}
    for word in args.result:
        subject, _, pattern = word.partition("=")
        name, at, file = (part.strip() for part in subject.partition("@"))
        if not (name and pattern):
            raise ValueError(
                f"--result takes NAME=PATTERN or NAME@FILE=PATTERN, such as 'stress=peak (\\S+)', "
                f"got '{word}'"
            )
        names.append(name)
        outputs[name] = (file, pattern) if at else pattern
    require_distinct("--result", names)
    for path in filter(None, (args.output, checkpoint_path(args))):
        for file in args.file:
            if Path(path).resolve().is_relative_to(Path(file).resolve()):
                raise FileError(f"{path}: is among the files that each run gets; give another name")
    program = Program(
        args.program, outputs=outputs, files=args.file, timeout=args.timeout, folder=args.folder
    )
    return program, names


def checkpoint_path(args: Namespace) -> str | None:
    """Return the path of the checkpoint, or None if the table goes to no file."""
    if args.checkpoint:
        if args.output and Path(args.checkpoint).resolve() == Path(args.output).resolve():
            raise FileError(f"{args.output}: cannot be both the table and the checkpoint")
        return str(args.checkpoint)
    return f"{args.output}.db" if args.output and not is_special_file(args.output) else None


def read_named_numbers(flag: str, words: Sequence[str]) -> float | Mapping[str, float] | None:
    """Return the number in one word such as "0.01", or those in words such as "cost=0.01"."""
    parts = [word.rpartition("=") for word in words]
    try:
        numbers = {name.strip(): float(text) for name, _, text in parts}
    except ValueError:
        numbers = {}
    if len(numbers) < len(words) or ("" in numbers and len(words) > 1):
        raise ValueError(
            f"{flag} takes one number, or NAME=NUMBER, got {' '.join(words).strip()!r}"
        )
    return numbers.get("", numbers or None)


@contextlib.contextmanager
def open_executor(args: Namespace) -> Iterator[Any]:
    """Yield the threads that each wait for one program, or the client of a Dask cluster."""
    if args.scheduler:
        if args.jobs is not None:
            raise checks.conflict("--jobs", "--scheduler", "each thread of a worker does one run")
        distributed = checks.optional_module("distributed", None, "--scheduler")
        with distributed.Client(args.scheduler) as client:
            yield client
        return
    with ThreadPoolExecutor(thread_count("--jobs", 1 if args.jobs is None else args.jobs)) as pool:
        yield pool
