"""Telling an argument that the caller left out from the same value given on purpose."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_OMITTED: Any = object()


def marks_omitted(
    *names: str,
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Return a decorator that marks these keyword arguments if the caller leaves them out.

    The function must pass them through `not_omitted` or `not_none`. Its signature still shows the
    usual defaults, but an earlier result or a `Joint` can bring others.
    """

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        @functools.wraps(function)
        def with_marks(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
            for name in names:
                kwargs.setdefault(name, _OMITTED)
            return function(*args, **kwargs)

        return with_marks

    return decorate


def not_omitted(**arguments: Any) -> Any:
    """Return a dictionary of the arguments that the caller gave."""
    return {name: value for name, value in arguments.items() if value is not _OMITTED}


def not_none(**arguments: Any) -> Any:
    """Return a dictionary of the arguments that the caller gave, and that are not None."""
    return {name: value for name, value in not_omitted(**arguments).items() if value is not None}
