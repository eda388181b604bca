"""The tasks that an executor is given, and what they tell of the model's random generators."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from lhsx._study.running.copied_generators import Draws, reseed_global_generators, watch_generators
from lhsx._utils.exceptions import BiasWarning, warn

# A copied generator shows in the first task of two workers, so this many tasks are watched. The
# model may draw only for some rows, so one more is watched in each such time, in seconds. That is
# about twenty times what watching takes.
_FIRST_WATCHED = 32
_SECONDS_PER_WATCHED = 0.05

# With the process ID, this tells a worker from the caller, even on another machine.
_IMPORT = uuid.uuid4()
# The latest call for which this process has seeded its global generators.
_seeded_for: list[uuid.UUID] = []
# The call whose task this thread is doing, and the calls that no longer wait for their tasks.
_current_call: ContextVar[uuid.UUID | None] = ContextVar("call", default=None)
_stopped_calls: set[uuid.UUID] = set()


class Tasks:
    """The calls of `function`, which runs `model`, on an executor.

    Attributes
    ----------
    call : UUID
        What tells these tasks from those of any other call.
    warning : str or None
        What was said, with the `advice`, if two tasks have drawn from copies of one generator.
    """

    def __init__(self, function: Callable[[Any], Any], model: object, advice: str) -> None:
        self.function, self._model, self._advice = function, model, advice
        self.warning: str | None = None
        self.call, self._start = uuid.uuid4(), time.monotonic()
        self._made = self._watched = 0
        self._states: set[bytes] = set()

    def make(self, argument: Any) -> "Task":
        """Return the task for one argument."""
        allowed = _FIRST_WATCHED + (time.monotonic() - self._start) / _SECONDS_PER_WATCHED
        is_watched = self.warning is None and self._watched < allowed
        self._made, self._watched = self._made + 1, self._watched + is_watched
        watched = self._model if is_watched else None
        return Task(self.function, argument, watched, self.call, self._made)

    def note_draws(self, draws: Draws) -> None:
        """Warn, once, if a task began with a state of a generator that another began with too."""
        for state, name in draws.items():
            if state in self._states and self.warning is None:
                self.warning = (
                    f"several runs drew the same random numbers, because the executor copied the "
                    f"generator `{name}`. If it gives the model's noise, the statistics are wrong; "
                    + self._advice
                )
                warn(self.warning, BiasWarning)
        self._states.update(draws)


class Task:
    """One call of a function. It is no tuple or dataclass, which Dask would take apart."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        argument: Any,
        watched: object,
        call: uuid.UUID,
        number: int,
    ) -> None:
        self.function, self.argument, self.watched = function, argument, watched
        # These differ for every task, or `client.get_executor()` would merge equal ones.
        self.call, self.number = call, number
        self.origin = _IMPORT, os.getpid()


def perform(task: Task) -> tuple[Any, Draws]:
    """Return a task's result, and what it has drawn from the model's generators."""
    if task.origin != (_IMPORT, os.getpid()) and task.call not in _seeded_for:
        reseed_global_generators()
        _seeded_for[:] = [task.call]
    with contextlib.ExitStack() as stack:
        stack.callback(_current_call.reset, _current_call.set(task.call))
        draws = {} if task.watched is None else stack.enter_context(watch_generators(task.watched))
        result = task.function(task.argument)
    return result, draws


def stop_call(call: uuid.UUID) -> None:
    """Tell a call's tasks in this process that their results are no longer wanted."""
    _stopped_calls.add(call)


def is_call_stopped() -> bool:
    """Return whether this thread is doing a task whose call has been stopped."""
    return _current_call.get() in _stopped_calls
