"""An earlier result given as a table: what it brings along."""

from typing import Any, cast

from lhsx._ground.tables import default_names
from lhsx._ground.types import Measure
from lhsx._results.sample_result import Sample


class _Unspecified(str):
    """A default that can be told from the same word given by the caller."""


OWN_MEASURE = cast(Measure, _Unspecified("pearson"))


def sample_in(data: Any) -> Sample | None:
    """The sample of an earlier result; None for any other table."""
    earlier = getattr(data, "sample", data)
    return earlier if isinstance(earlier, Sample) else None


def measure_for(data: Any, measure: Measure) -> Measure:
    """The measure that was given, or else an earlier result's own."""
    if measure is not OWN_MEASURE:
        return measure
    earlier = sample_in(data)
    return "pearson" if earlier is None else earlier.measure


def table_and_marginals(data: Any, marginals: Any) -> tuple[Any, Any]:
    """An earlier result as a plain table, with its own marginals unless others are given."""
    if (earlier := sample_in(data)) is None:
        return data, marginals
    unnamed = earlier.names == default_names(len(earlier.names))
    table = {at if unnamed else name: earlier._column(at) for at, name in enumerate(earlier.names)}
    return table, earlier._variables if marginals is None else marginals
