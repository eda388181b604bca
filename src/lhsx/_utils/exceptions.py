"""The package's exception and warning classes, and the function that issues warnings."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from lhsx._utils.types import Floats

# A context manager that decorates a function adds a frame of contextlib.
_OWN_FRAMES = ("lhsx", "contextlib")

# Inside `held_warnings`, its list.
_held: ContextVar[list["HeldWarning"] | None] = ContextVar("held", default=None)


class ModelError(ValueError):
    """A model raised an exception, or returned something unusable.

    In `estimate`, an exception that the model raised is this error's ``__cause__``. `run` and
    `run_until` raise the model's own exception if they have it, and set neither attribute. Nor does
    a `Program`, which raises this error for a run that fails.

    Attributes
    ----------
    replicate : int
        The number, from 0, of the first replicate that failed.
    finished : dict
        The mean of each replicate that finished, by its number.
    """

    __module__ = "lhsx"

    replicate: int
    finished: dict[int, float | Floats]


class RepairWarning(UserWarning):
    """The target was not a valid correlation matrix, and a nearby valid one was used.

    `nearest_correlation` also gives this warning for a matrix that looks like a covariance.
    """

    __module__ = "lhsx"


class ConvergenceWarning(UserWarning):
    """An iterative method ended short of its target.

    The result is returned all the same. The warning is given when:

    - an achieved correlation is more than ``max(tol, 0.01)`` from its target, other than that of
      two rare events with the target 0;
    - a Pearson target lies outside the range that the two marginals allow;
    - `nearest_correlation` runs out of iterations;
    - `run_until` spends `max_runs`, or stops because a whole batch failed.
    """

    __module__ = "lhsx"


class BiasWarning(UserWarning):
    """What is estimated from the sample may be biased.

    The warning is given when:

    - meeting a Pearson target has probably biased the probabilities of rare events, in which case
      the message says by about how much;
    - a series, a field or a strongly correlated pair has a statistic wrong, which the message
      names: the variance of the steps, its spread, the crossings of a level, or the maximum;
    - `where` crowds the rows along its boundary, or is used in `dirichlet`;
    - `estimate` or `run_until` is given options that can bias it;
    - an executor has copied a model's random generator, so that several runs draw the same numbers;
    - `where` or `given` has changed since a sample was drawn with it;
    - finished runs do not follow their distribution, or have a dependence that it lacks;
    - in `summarize`, whether a run failed, or has an output, depends on the inputs.
    """

    __module__ = "lhsx"


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep in the package it arises."""
    if (held := _held.get()) is not None:
        held.append(HeldWarning(message, category))
        return
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


class HeldWarning(NamedTuple):
    """The arguments of a call of `warn`."""

    message: str
    category: type[Warning]


@contextlib.contextmanager
def held_warnings() -> Iterator[list[HeldWarning]]:
    """Collect this thread's calls of `warn` in a list.

    `warnings.catch_warnings` would change the filters of every thread, such as a model's.
    """
    held: list[HeldWarning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
