"""The schedule and the stages of an annealing run, which both annealers follow.

A run is cut into stages, each one call of a kernel, so that it can report progress and stop on
time. Its settings fall geometrically from the first stage to the last.

Under a correlation constraint, a swap must also pass a Metropolis test on a penalty: the sum of the
squares by which the residuals exceed 90% of their tolerances. The penalty scale is the square root
of that test's temperature, so an excess of that size is accepted with chance 1 / e.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from lhsx._design.space_filling.problem import CorrelationConstraint
from lhsx._utils.job import Job
from lhsx._utils.types import Floats

# tests/ordering/test_filling.py and `nearly_orthogonal` in bench/filling.py judge these constants.
# The final penalty scale is the least tolerance, or 1 / n if that is less, divided by this.
_FINAL_SCALE_DIVISOR = 20
# Its floor, times n^2, which keeps it positive for a tolerance of zero.
_MIN_FINAL_SCALE = 1e-3
# The part of the tolerance that carries no penalty, as in `correlation_penalty` of _criteria.pxd.
_PENALTY_FREE_FRACTION = 0.9
# The scheduled scale is multiplied by a correction, which shrinks while the residuals lag behind
# the schedule. Without it, maximin loses 68 +- 34% at 280 x 3 with corr=0.9 and effort 0.3.
# The residuals lag once an excess is this many times the scheduled scale.
_LAG_RATIO = 4
# The factor on the correction in a stage that lags.
_TIGHTENING = 0.7
# The factor on it in any other stage, up to a correction of 1.
_RELAXATION = 1.1
# The least correction.
_MIN_CORRECTION = 0.1
# A run that ends outside the tolerance may go on for this fraction of its stages.
_OVERTIME_FRACTION = 0.25

_Setting = TypeVar("_Setting", float, Floats)


class Schedule(NamedTuple):
    """The settings of a run. A pair holds the first and the last value of one that falls."""

    # The most ranks that a swap spans at first, as `FillingProblem.window` takes it.
    relative_window: float
    # The fraction of uphill proposals that the temperature adapts to accept.
    acceptance_rate: tuple[float, float]
    # Under maximin, pairs repel up to 1 + this times a squared distance between near neighbours.
    cutoff_margin: tuple[float, float] = (1.0, 1.0)


# At 200 x 5 and effort 0.1, one schedule for all (window 0.5, acceptance 0.25 to 0.01) loses
# 1.4 +- 0.3% for the discrepancy and for MaxPro.
SCHEDULES = {
    "maximin": Schedule(0.4, (0.2, 0.01), (0.8, 0.07)),
    "discrepancy": Schedule(0.7, (0.3, 0.02)),
    "maxpro": Schedule(1.0, (0.25, 0.02)),
}


class Stage(NamedTuple):
    """One stage of a run."""

    # From 0. The extra stages of a run that ends outside the tolerance repeat the last number.
    number: int
    # Unused without a constraint.
    penalty_scale: float


def geometric(first: _Setting, last: _Setting, fraction: _Setting) -> _Setting:
    """Return the value that lies this fraction of the way from first to last, on a log scale."""
    ratio: _Setting = (last / first) ** fraction
    return first * ratio


def stages(
    n_stages: int,
    n: int,
    constraint: CorrelationConstraint | None,
    job: Job,
    initial_scale: float = 1.0,
) -> Iterator[Stage]:
    """Yield the stages of a run on n rows, and report progress, until the job's time is up.

    The first penalty scale is `initial_scale` / n. Each later one depends on `constraint.residual`,
    so the caller must run a stage before it asks for the next.
    """
    scales: Iterator[float]
    if constraint is None:
        scales = (1.0 for _stage in range(n_stages))
    else:
        scales = _penalty_scales(n_stages, n, constraint, initial_scale)
    for number, scale in enumerate(scales):
        if job.seconds_left < 0:
            return
        yield Stage(min(number, n_stages - 1), scale)
        job.report(number / n_stages)


def _penalty_scales(
    n_stages: int, n: int, constraint: CorrelationConstraint, initial_scale: float
) -> Iterator[float]:
    """Yield each stage's penalty scale, and a few more while the tolerance is not met.

    Space filling pulls the correlations towards zero, and a cold search cannot bring them back. So
    the scale falls faster whenever the residuals lag behind it.
    """
    residual, tolerance = constraint.residual, constraint.tolerance
    last = max(min(tolerance.min(), 1 / n) / _FINAL_SCALE_DIVISOR, _MIN_FINAL_SCALE / n**2)
    first = max(initial_scale / n, last)
    correction = 1.0
    for number in range(n_stages):
        scheduled = geometric(first, last, number / n_stages)
        largest_excess = (np.abs(residual) - _PENALTY_FREE_FRACTION * tolerance).max()
        if largest_excess > _LAG_RATIO * scheduled:
            correction = max(correction * _TIGHTENING, _MIN_CORRECTION)
        else:
            correction = min(correction * _RELAXATION, 1.0)
        yield correction * scheduled
    # The swaps that would otherwise meet the target afterwards ignore distances, and could undo the
    # space filling. So the last stage runs on.
    for _extra_stage in range(int(n_stages * _OVERTIME_FRACTION)):
        if (np.abs(residual) <= tolerance).all():
            return
        correction = max(correction * _TIGHTENING, _MIN_CORRECTION)
        yield correction * last
