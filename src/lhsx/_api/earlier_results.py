"""An earlier result that is given as a table, and the marginals and options that it brings."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from lhsx._design.spec import UNSPECIFIED, SamplingSpec
from lhsx._joint.marginals.design_table import read_design
from lhsx._joint.marginals.variables import Variables
from lhsx._results.lazy import LazySample
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._table.table import default_names
from lhsx._utils.types import Floats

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


def as_reference(like: Any, variables: Variables) -> Any:
    """Return the argument `like` as a table. An earlier result's columns keep their names.

    A column has its labels if the variable that it stands for has them too, and else its codes.
    """
    sample = as_sample(like)
    if sample is None:
        return like
    table = _by_name(sample)
    by_name = dict(zip(variables.names, variables, strict=True)) if variables.named else {}
    by_position = dict(enumerate(variables))
    for column, key in enumerate(table):
        marginal = by_name.get(key, by_position.get(column))
        known = (marginal and marginal.labels) or ()
        if any(label not in known for label in sample._labels.get(column) or ()):
            table[key] = sample.values[:, column]
    return table


def read_sample(argument: str, sample: Sample, marginals: Any) -> tuple[Floats, Variables]:
    """Do as `read_design`, for an earlier result. By default its own marginals serve."""
    marginals = sample._spec.variables if marginals is None else marginals
    return read_design(argument, _by_name(sample), marginals)


def _by_name(sample: Sample) -> dict[Any, Any]:
    """Return the columns, with their labels, by name. Default names count as positions."""
    is_named = sample.names != default_names(len(sample.names))
    keys = sample.names if is_named else range(len(sample.names))
    return {key: sample._column(column) for column, key in enumerate(keys)}
