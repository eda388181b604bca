"""This is the entry point, which runs a command and prints each warning or error as one line."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from lhsx._cli.commands import COMMANDS
from lhsx._cli.console import prepare_standard_error, print_message, with_flags
from lhsx._cli.parser import LIBRARY_OPTIONS, parse_arguments
from lhsx._table.files.input_file import FileError
from lhsx._utils.exceptions import ModelError

_EXIT_BAD_INPUT = 1
# A shell reports 128 plus the signal's number for a process that SIGINT or SIGPIPE ended.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, or in `sys.argv`, and return the exit status.

    Bad usage raises `SystemExit` with status 2, as is usual with argparse.
    """
    prepare_standard_error()
    args = parse_arguments(sys.argv[1:] if arguments is None else arguments)
    if args.output == "-":
        args.output = None
    options = {name: value for name, value in vars(args).items() if name in LIBRARY_OPTIONS}
    try:
        with warnings.catch_warnings(action="default"):
            warnings.showwarning = _show_warning
            COMMANDS[args.command](args, options)
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    except BrokenPipeError:
        return _EXIT_BROKEN_PIPE
    except (FileError, ImportError, ModelError, OSError) as error:
        # These may quote a file or a program, whose words must stay as they are.
        _print_one_line("error", error)
        return _EXIT_BAD_INPUT
    except (ValueError, TypeError, MemoryError) as error:
        # The library's errors name no file, and a MemoryError may have no message at all. Those of
        # `run` are seldom about its design.
        message = with_flags(error) or "there is not enough memory"
        _print_one_line(
            "error", message if args.command == "run" else f"{_main_input(args)}: {message}"
        )
        return _EXIT_BAD_INPUT
    return 0


def _main_input(args: Namespace) -> str:
    """Return the path of the input that an error from the library is most likely about."""
    return str(getattr(args, "study", None) or getattr(args, "matrix", None) or args.runs)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _print_one_line("warning", with_flags(message))


def _print_one_line(severity: str, message: object) -> None:
    print_message(f"{severity}: {' '.join(str(message).splitlines())}")
