"""What comes of one run: its outputs, or why it failed.

An outcome may come from another process. So it is plain data, which always pickles, whatever the
model returned or raised.
"""

import pickle
import subprocess
import traceback
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from lhsx._table.records import Unit
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Names

# A message is stored for each failed run, and some hold a program's whole log.
_MAX_MESSAGE_LENGTH = 2000
# An attribute, unlike a class of our own, leaves an error the type that users would catch.
_STOPS_CALL = "_stops_lhsx"

# The entries of a record that are not numbers, each with its name.
Text = tuple[tuple[Hashable, str], ...]


class Success(NamedTuple):
    """The outputs of a run, of which at least one is finite."""

    values: float | list[float]
    # Their names, if the model returned a record.
    names: Names | None = None
    text: Text = ()
    # Each value's unit, if any has one.
    units: tuple[Unit | None, ...] = ()

    @property
    def as_list(self) -> list[float]:
        """The values, of which a single number is a list of one."""
        return self.values if isinstance(self.values, list) else [self.values]

    @property
    def columns(self) -> Sequence[Hashable]:
        """The values' names, or else their positions."""
        return self.names or range(len(self.as_list))

    @property
    def shape(self) -> int | frozenset[Hashable]:
        """The set of the names, or the number of values if they have only positions."""
        count, names = len(self.columns), frozenset(self.names or ())
        return names if names and names != frozenset(range(count)) else count

    def describe_shape(self) -> str:
        """Return the words for the shape, such as "a sequence of 3"."""
        if self.names is not None:
            return f"the outputs {short_repr(list(self.names))}"
        return f"a sequence of {len(self.values)}" if isinstance(self.values, list) else "a number"


class Failure(NamedTuple):
    """Why a run has no outputs."""

    message: str
    # What was raised, if anything, and if it survived the way from another process.
    error: Exception | None = None
    # Whether the executor raised it, as for a dead worker. The row may then not be the cause.
    is_from_executor: bool = False
    text: Text = ()

    @property
    def stops_call(self) -> bool:
        """Whether its error has been through `stopping_call`."""
        return hasattr(self.error, _STOPS_CALL)

    @classmethod
    def of(cls, error: Exception, is_from_executor: bool = False) -> "Failure":
        """Return the failure of a run that raised `error`."""
        return cls(_describe(error), error, is_from_executor)

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception that cannot be unpickled would break a whole process pool.
        try:
            error = pickle.loads(pickle.dumps(self.error))
            if self.error and self.error.__traceback__:
                error.add_note("In the worker:\n" + "".join(traceback.format_exception(self.error)))
        except Exception:
            error = None
        return Failure, (self.message, error, self.is_from_executor, self.text)


Outcome = Success | Failure


def stopping_call(error: Exception) -> Exception:
    """Mark a model's error as not due to its row, so that the call raises it at once."""
    setattr(error, _STOPS_CALL, True)
    return error


def _describe(error: Exception) -> str:
    """Return an exception's class and message, and the last line that a failed program wrote."""
    # Unlike `str`, this cannot itself raise.
    text = str(traceback.TracebackException(type(error), error, None))
    if isinstance(error, subprocess.CalledProcessError) and error.stderr:
        log = (
            error.stderr if isinstance(error.stderr, str) else error.stderr.decode(errors="replace")
        )
        last_line = log.strip().rpartition("\n")[2]
        text += f" Its standard error ended: {last_line}"
    return shortened(f"{type(error).__name__}: {text}" if text else type(error).__name__)


def shortened(message: str) -> str:
    """Return a message in a form and at a length that a checkpoint can store."""
    # SQLite refuses the lone surrogates that an undecodable file name brings.
    message = message.encode(errors="backslashreplace").decode()
    half = _MAX_MESSAGE_LENGTH // 2
    return message if len(message) <= 2 * half else f"{message[:half]} ... {message[-half:]}"
