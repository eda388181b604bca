"""An earlier result that is given as a table, and the specification that it brings."""

from typing import Any

from lhsx._design.spec import UNSPECIFIED, DesignSpec
from lhsx._results.lazy import LazySample
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample


def as_sample(table: Any) -> Sample | None:
    """Return the `Sample` of a `Sample`, an `Extension`, a `Runs` or a `LazySample`, or None."""
    if isinstance(table, LazySample):
        return table._to_sample()
    sample = table.inputs if isinstance(table, Runs) else getattr(table, "sample", table)
    return sample if isinstance(sample, Sample) else None


def spec_of(table: Any) -> DesignSpec:
    """Return the specification of an earlier result, and `UNSPECIFIED` for any other table."""
    if isinstance(table, LazySample):
        return table._to_spec()
    sample = as_sample(table)
    if sample is None:
        return UNSPECIFIED
    # A `Sample` that the user constructed has a measure, but no specification of its own.
    spec = sample._spec
    return spec if spec.joint.measure == sample.measure else spec.with_joint(measure=sample.measure)
