"""A program with its files read for one call's variables, and each run of it."""

import contextlib
import functools
import os
import platform
import re
import shlex
import shutil
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import BinaryIO

from lhsx._study.program.batch_files import check_batch_value, is_batch_file
from lhsx._study.program.folders import make_folder, remove_folder
from lhsx._study.program.patterns import find_numbers, last_words
from lhsx._study.program.placeholders import BRACES, Placeholders, Usage, Values
from lhsx._study.program.process import run_process
from lhsx._study.program.settings import STDERR, STDOUT, Settings, leaves_folder, shell_operators
from lhsx._study.program.templates import read_files
from lhsx._study.running.model_call import Row
from lhsx._study.running.outcomes import Failure, stopping_call
from lhsx._study.running.outputs import read_outputs
from lhsx._utils.exceptions import ModelError, warn
from lhsx._utils.types import Names

# Without its placeholders, a word that is a path has no space, and has a separator or a suffix.
_PATH = re.compile(r"\S*(?:[/\\]|\.[A-Za-z])\S*")
# These keep a preview short.
_MAX_LINES_SHOWN = 20
_MAX_CHARACTERS_SHOWN = 200


class PreparedProgram:
    """A model that runs a program on rows with these `names`. Later edits do not change it.

    Attributes
    ----------
    usage : Usage
        Which variables the command and the files use.
    """

    def __init__(self, settings: Settings, names: Names) -> None:
        self._settings, self._host = settings, platform.node()
        self._placeholders = Placeholders(names)
        self.usage = Usage(self._placeholders)
        if self.usage.add("the command", settings.command[:1]):
            raise ValueError(f"a value cannot choose the program, got {settings.command[0]!r}")
        self.usage.add("the command", settings.command[1:])
        self._subfolders, self._templates = read_files(settings.files, self.usage)
        # A word that leads to one of the files means the run's own copy of it.
        copies = {one.path: one.name for one in self._templates}
        copies |= {path: path.name for path in settings.files}
        self._words = list(settings.command)
        for i, word in enumerate(self._words):
            name = copies.get(Path(os.path.abspath(settings.origin / word)))
            if name and Path(name) != Path(word):
                self._words[i] = f"./{name}"

    def check(self, names: Names) -> None:
        """Report the likely mistakes in the set-up, among them any `names` that are not used."""
        self.usage.report(names)
        for operator in shell_operators(self._words)[:1]:
            warn(
                f"no shell reads the command, so the program gets {operator!r} as an argument; to "
                "redirect or chain, put the command in a script",
                UserWarning,
            )
        outputs = self._settings.outputs
        read = {file for file, _ in outputs.values() if file} if isinstance(outputs, dict) else ()
        for template in self._templates:
            if not template.encoding and Path(template.name) in map(Path, read):
                warn(
                    f"results are read from {template.name}, which is also among the files; a run "
                    "that does not write it anew would give the old results",
                    UserWarning,
                )

    def describe(self) -> dict[str, object]:
        """Return all that decides a run's results, as JSON can hold it, by the words for each."""
        description: dict[str, object] = {"the command": self._words}
        description |= {f"the file {one.name}": one.digest() for one in self._templates}
        if isinstance(outputs := self._settings.outputs, dict):
            for name, (file, pattern) in outputs.items():
                description[f"the pattern for {name}"] = [file, pattern.pattern, pattern.flags]
        return description

    def find_executable(self, folder: Path) -> str:
        """Return the program's path for a run in this folder, or raise if it cannot be run."""
        word = self._words[0]
        for template in self._templates:
            if Path(template.name) == Path(word):
                if not (template.mode & 0o100 or sys.platform == "win32"):
                    raise _not_executable(template.path)
                return str(folder / word)
        beside = self._settings.origin / word
        if found := shutil.which(str(beside) if os.path.dirname(word) else word):
            return os.path.abspath(found)
        if not os.path.dirname(word):
            hint = f"; for the file of that name, write ./{word}" * beside.is_file()
            hint = "; give each word of the command by itself" if " " in word else hint
            raise FileNotFoundError(f"the program {word!r} is not on the PATH{hint}")
        if beside.exists():
            raise _not_executable(beside)
        raise FileNotFoundError(f"the program {word!r} does not exist")

    def __call__(self, row: Row) -> object:
        return self.run(row, row._number)

    def run(self, values: Values, number: int | None) -> object:
        """Run the program in a new folder, and return its outputs, or raise `ModelError`."""
        with self._new_folder(number) as folder:
            outputs = self._run_in(folder, values)
        if self._settings.folder is None:
            remove_folder(folder)
        return outputs

    def preview(self, values: Values, is_run: bool) -> str:
        """Fill in one folder, which is kept, and return an account of it and of any run."""
        with self._new_folder(None) as folder:
            lines = [f"folder: {folder}", f"command: {shlex.join(self._command(values))}"]
            for template in self._templates:
                if template.encoding:
                    lines += [f"{template.name}:", *self._filled_lines(template.blocks(), values)]
            if is_run:
                outputs = self._run_in(folder, values)
                lines += [f"output: in {STDOUT} and {STDERR}", f"results: {outputs}"]
            else:
                self._write_files(folder, values)
        return "\n".join(lines)

    @contextlib.contextmanager
    def _new_folder(self, number: int | None) -> Iterator[Path]:
        """Yield a run's folder. A `ModelError` gets its name, and most other errors remove it."""
        folder = None
        try:
            yield (folder := make_folder(self._settings.folder, number))
        except ModelError as error:
            host = f" on {platform.node()}" * (platform.node() != self._host)
            raise ModelError(f"{error}. Its folder{host} is {folder}") from error.__cause__
        except BaseException as error:
            # What a program has written before Ctrl-C is worth keeping where the user can find it.
            is_interrupted = isinstance(error, KeyboardInterrupt | InterruptedError)
            if folder and not (is_interrupted and self._settings.folder):
                remove_folder(folder)
            # A missing program or a full disk is not due to this row, and would fail the next.
            if isinstance(error, OSError):
                stopping_call(error)
            raise

    def _run_in(self, folder: Path, values: Values) -> object:
        words = self._command(values, self.find_executable(folder))
        self._write_files(folder, values)
        with (folder / STDOUT).open("a+b") as stdout, (folder / STDERR).open("a+b") as stderr:
            try:
                run_process(words, folder, stdout, stderr, self._settings.timeout)
                return self._read_outputs(folder, stdout, values)
            except ModelError as error:
                message = str(error)
                if end := last_words(stderr):
                    message += f'. Its standard error ended: "{end}"'
                elif end := last_words(stdout):
                    message += f'. Its output ended: "{end}"'
                raise ModelError(message + self._hint_of_files(folder)) from error.__cause__

    def _command(self, values: Values, executable: str | None = None) -> list[str]:
        words = [executable or self._words[0]]
        for word in self._words[1:]:
            if is_batch_file(words[0]):
                self._placeholders.fill(word, values, check_batch_value)
            is_path = _PATH.fullmatch(BRACES.sub("", word).rpartition("=")[2])
            words.append(self._placeholders.fill(word, values, _check_in_path if is_path else None))
        return words

    def _write_files(self, folder: Path, values: Values) -> None:
        for name in self._subfolders:
            (folder / name).mkdir()
        for template in self._templates:
            template.write(folder, functools.partial(self._placeholders.fill, values=values))

    def _read_outputs(self, folder: Path, stdout: BinaryIO, values: Values) -> object:
        outputs = self._settings.outputs
        try:
            if isinstance(outputs, dict):
                returned: object = self._search(folder, stdout, values)
            else:
                returned = outputs(folder)
            # The runner would find the same, but could not name the folder.
            outcome = read_outputs(returned)
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(f"its results cannot be read: {Failure.of(error).message}") from error
        if isinstance(outcome, Failure):
            raise ModelError(outcome.message)
        return returned

    def _search(self, folder: Path, stdout: BinaryIO, values: Values) -> dict[Hashable, float]:
        outputs, numbers = self._settings.outputs, dict[Hashable, float]()
        assert isinstance(outputs, dict)
        for file in dict.fromkeys(file for file, _ in outputs.values()):
            patterns = {name: pattern for name, (own, pattern) in outputs.items() if own == file}
            if file is None:
                numbers |= find_numbers(stdout, patterns, "the standard output")
                continue
            name = self._placeholders.fill(file, values, _check_in_path)
            if leaves_folder(name) or not (folder / name).is_file():
                raise ModelError(f"the program wrote no file {name}")
            with (folder / name).open("rb") as stream:
                numbers |= find_numbers(stream, patterns, name)
        return {name: numbers[name] for name in outputs}

    def _hint_of_files(self, folder: Path) -> str:
        """Return a remark if the command names a file that the run could not see, and else ""."""
        for word in self._words[1:]:
            if os.path.isfile(self._settings.origin / word) and not os.path.exists(folder / word):
                return f". If it reads {word}, add that to the files, or give its full path"
        return ""

    def _filled_lines(self, blocks: Iterator[str], values: Values) -> list[str]:
        """Return the first lines of a template that have placeholders, filled and numbered."""
        shown: list[str] = []
        for number, line in enumerate((one for text in blocks for one in text.splitlines()), 1):
            if (filled := self._placeholders.fill(line, values)) != line:
                if len(shown) == _MAX_LINES_SHOWN:
                    return [*shown, "    ..."]
                shown.append(f"{number:7}  {filled[:_MAX_CHARACTERS_SHOWN]}")
        return shown


def _check_in_path(value: str) -> None:
    if leaves_folder(value):
        raise ModelError(f"the value {value!r} is part of a path, and would lead out of its folder")


def _not_executable(path: Path) -> OSError:
    return PermissionError(
        f"the program {str(path)!r} is not executable; make it so, or name its interpreter first"
    )
