"""The arguments of `Program`, checked."""

import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from lhsx._study.program.patterns import compile_pattern
from lhsx._utils import checks
from lhsx._utils.checks import short_repr

# The files in a run's folder that take the program's two streams.
STDOUT, STDERR = "stdout.txt", "stderr.txt"
_SHELL_OPERATORS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||"}

# By the name of an output: its file, or None for standard output, and its pattern.
Patterns = dict[Hashable, tuple[str | None, re.Pattern[str]]]


class Settings(NamedTuple):
    """What a `Program` was given. All paths are absolute, but for those in the command."""

    command: tuple[str, ...]
    outputs: Patterns | Callable[[Path], object]
    files: tuple[Path, ...]
    timeout: float | None
    folder: Path | None
    # The working directory when it was made, from which a path in the command starts.
    origin: Path


def read_settings(command: Any, outputs: Any, files: Any, timeout: Any, folder: Any) -> Settings:
    """Check the arguments of `Program`, and return them."""
    parent = None if folder is None else Path(os.path.abspath(_as_text("folder", folder)))
    if parent and parent.exists() and not parent.is_dir():
        raise ValueError(f"folder must be a folder, but {os.fspath(folder)!r} is a file")
    return Settings(
        _read_command(command),
        outputs if callable(outputs) else _read_patterns(outputs),
        _read_files(files, parent),
        None if timeout is None else checks.positive("timeout", timeout),
        parent,
        Path.cwd(),
    )


def shell_operators(command: Iterable[str]) -> list[str]:
    """Return the words of a command that only a shell would act on."""
    return [word for word in command if word in _SHELL_OPERATORS]


def leaves_folder(path: str) -> bool:
    """Return whether a path could lead out of the folder that it starts from, on any system."""
    return bool(PureWindowsPath(path).anchor) or ".." in PureWindowsPath(path).parts


def _as_text(argument: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{argument} must be text or a path, got {short_repr(value)}")
    return os.fsdecode(value)


def _read_command(command: Any) -> tuple[str, ...]:
    if isinstance(command, str | bytes) or not isinstance(command, Iterable):
        raise TypeError(
            "command must be a list of words, such as ['solver', 'case.inp'], because no shell "
            f"splits it, got {short_repr(command)}"
        )
    words = tuple(
        str(word) if checks.is_number(word) else _as_text("each word of command", word)
        for word in command
    )
    if not (words and words[0]):
        raise ValueError(f"command must begin with a program, got {list(words)}")
    return words


def _read_patterns(outputs: Any) -> Patterns:
    if not (isinstance(outputs, Mapping) and outputs):
        raise (ValueError if isinstance(outputs, Mapping) else TypeError)(
            "outputs must be a function of a run's folder, or map names to patterns, as in "
            f"{{'stress': r'stress = (\\S+)'}}, got {short_repr(outputs)}"
        )
    patterns: Patterns = {}
    for name, entry in outputs.items():
        is_pair = isinstance(entry, tuple | list) and len(entry) == 2
        file = _as_text(f"the file of {name!r}", entry[0]) if is_pair else None
        if file is not None and (leaves_folder(file) or not file):
            raise ValueError(
                f"the file of {name!r} must be inside a run's folder, or all runs would share it, "
                f"got {file!r}"
            )
        patterns[name] = file, compile_pattern(name, entry[1] if is_pair else entry)
    return patterns


def _read_files(files: Any, parent: Path | None) -> tuple[Path, ...]:
    is_one = isinstance(files, str | bytes) or not isinstance(files, Iterable)
    paths: dict[str, Path] = {}
    for file in [files] if is_one else files:
        path = Path(os.path.abspath(text := _as_text("each of files", file)))
        if not path.exists():
            raise FileNotFoundError(f"the file {text!r} does not exist")
        if any(one and one.resolve().is_relative_to(path.resolve()) for one in (parent, Path())):
            raise ValueError(
                f"the folder {text!r} holds the working directory or the runs' own folders, so "
                "each run would copy the results of the others; name the files in it"
            )
        if path.name in (STDOUT, STDERR):
            raise ValueError(f"a run's {path.name} is what the program prints; rename {text!r}")
        if paths.setdefault(path.name, path) != path:
            raise ValueError(
                f"two of the files are named {path.name!r}, and would be one in a run's folder; "
                "give the folders that hold them instead"
            )
    return tuple(paths.values())
