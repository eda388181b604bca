"""An earlier result that is given as a table, and the marginals and options that it brings."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from lhsx._design.spec import UNSPECIFIED, SamplingSpec
from lhsx._results.lazy import LazySample
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def as_sample(table: Any) -> Sample | None:
    """Return the `Sample` of a `Sample`, an `Extension`, a `Runs` or a `LazySample`, or None."""
    if isinstance(table, LazySample):
        return table._to_sample()
    sample = table.inputs if isinstance(table, Runs) else getattr(table, "sample", table)
    return sample if isinstance(sample, Sample) else None


def spec_of(table: Any) -> SamplingSpec:
    """Return the specification of an earlier result, and `UNSPECIFIED` for any other table."""
    if isinstance(table, LazySample):
        return table._to_spec()
    sample = as_sample(table)
    if sample is None:
        return UNSPECIFIED
    # A `Sample` that the user constructed has a measure, but no specification of its own.
    return dataclasses.replace(sample._spec, measure=sample.measure)


def defaults_from_earlier_result(
    *names: str,
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Return a decorator for a function whose first argument is a table.

    If the table is an earlier result, each of the keyword arguments `names` that the caller leaves
    out gets that result's value. The defaults in the signature hold for any other table.
    """

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        table_name = next(iter(inspect.signature(function).parameters))

        @functools.wraps(function)
        def with_defaults(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
            spec = spec_of(args[0] if args else kwargs.get(table_name))
            if spec is not UNSPECIFIED:
                for name in names:
                    if kwargs.get(name) is None:
                        kwargs[name] = getattr(spec, name)
            return function(*args, **kwargs)

        return with_defaults

    return decorate
