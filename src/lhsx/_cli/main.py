"""Run a command, with each warning and error as one line."""

import sys
import warnings
from collections.abc import Sequence

from lhsx._cli import commands
from lhsx._cli.files.source import FileError, discard, say
from lhsx._cli.parser import OPTIONS, build_parser

# As a shell reports a process that these signals ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    given = build_parser().parse_args(arguments)
    given.output = None if given.output == "-" else given.output
    options = {name: value for name, value in vars(given).items() if name in OPTIONS}
    try:
        with warnings.catch_warnings(action="default"):
            warnings.showwarning = lambda message, *_, **__: _line("warning", message)
            getattr(commands, f"run_{given.command}")(given, options)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        discard(sys.stdout)
        return _BROKEN_PIPE
    except (FileError, ImportError, OSError) as error:
        _line("error", error)
    except (ValueError, TypeError, MemoryError) as error:
        file = getattr(given, "study", None) or getattr(given, "matrix", None) or given.runs
        _line("error", f"{file}: {str(error) or 'there is not enough memory'}")
    else:
        return 0
    return 1


def _line(kind: str, message: object) -> None:
    say(f"{kind}: {' '.join(str(message).splitlines())}")
