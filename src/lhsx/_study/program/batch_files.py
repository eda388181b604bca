"""The arguments of a Windows batch file, which cmd.exe always reads by its own rules."""

import re
import sys
from collections.abc import Sequence

from lhsx._utils.exceptions import ModelError

# No quoting protects the first five. The others would act wherever the file itself expands %~1.
_ACTIVE = re.compile(r'["%!\r\n^&|<>]')
# Any other character could end an argument, as a space, a comma, a semicolon and "=" do.
_NEEDS_NO_QUOTES = re.compile(r"[\w.+\-/\\:]+")


def is_batch_file(executable: str) -> bool:
    """Return whether Windows would give this program to cmd.exe."""
    # Windows ignores dots and spaces at the end of a file's name.
    return sys.platform == "win32" and executable.lower().rstrip(". ").endswith((".bat", ".cmd"))


def check_batch_value(value: str) -> None:
    """Raise if cmd.exe could take a part of this value for a command or a variable."""
    if sign := _ACTIVE.search(value):
        raise ModelError(
            f"the value {value!r} has {sign[0]!r}, which a batch file would not take as text; pass "
            "it in a file, or name the program that the batch file starts"
        )


def batch_command_line(words: Sequence[str], interpreter: str) -> str:
    """Return the command line that gives a batch file each word as one argument."""
    return f'"{interpreter}" /d /v:off /s /c "{" ".join(map(_quoted, words))}"'


def _quoted(word: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    # A program to which the file passes the word on would read \" as a plain quotation mark.
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", word.replace('"', '""')) + '"'
