"""Measure an ordered design, and say if it falls short of its target."""

import numpy as np

from lhsx._ground.alerts import ConvergenceWarning, warn
from lhsx._ground.types import Floats, Names
from lhsx._ordering.correlation.columns import Columns, measured
from lhsx._ordering.correlation.products import correlations
from lhsx._ordering.correlation.target import Target
from lhsx._ordering.draft import Draft
from lhsx._ordering.request import Request

# Misses smaller than this are reported in the result, but not warned of.
_NOTICEABLE = 0.01


def measure_and_warn(draft: Draft) -> Floats:
    request, job, whole, frozen = draft.request, draft.job, draft.aim.whole, draft.supply.frozen
    assert request.target
    job.stage(1.0, steps=3)
    cause = ""
    if frozen is not None:
        achieved = measured(draft.with_frozen(draft.values).T, request.measure, job)
        kept, new = frozen.shape[1], draft.values.shape[1]
        if job.seconds_left < 0:
            cause = "time_limit ran out"
        elif kept:
            cause = f"the {kept} kept rows cannot move, and {new} new ones are too few"
    elif request.measure == "pearson":
        achieved = correlations(draft.values, whole.centre, whole.scale, job)
    else:
        achieved = whole.correlations(draft.order, job)
    _warn_of_shortfall(achieved, whole, tuple(draft.names), request.target, request, cause)
    return achieved


def _warn_of_shortfall(
    achieved: Floats,
    columns: Columns,
    names: Names,
    target: Target,
    request: Request,
    cause: str,
) -> None:
    miss = target.misses(achieved)
    if miss.max() <= max(request.tol, _NOTICEABLE):
        return
    first, second = sorted(map(int, np.unravel_index(miss.argmax(), miss.shape)))
    wanted = target.matrix[first, second]
    least, greatest = columns.pair_range(first, second)
    if not least - 1e-9 <= wanted <= greatest + 1e-9:
        cause = (
            "that is beyond what those marginals allow: the reachable range for their "
            f"n={columns.levels.shape[1]} values is [{least:.4f}, {greatest:.4f}]"
        )
    warn(
        f"the {request.measure.title()} correlation of {names[first]!r} and {names[second]!r} is "
        f"{achieved[first, second]:.4f}, for a target of {wanted:.4g}; "
        f"{cause or _likely_cause(columns, first, second, miss.max(), request)}",
        ConvergenceWarning,
    )


def _likely_cause(columns: Columns, first: int, second: int, miss: float, request: Request) -> str:
    d, n = columns.levels.shape
    step = columns.coarseness[first] * columns.coarseness[second]
    if step > max(request.tol, miss / 8):
        return (
            f"their values are too coarse: with n={n} rows it moves in steps of {step:.2g}, "
            "which more rows would shrink"
        )
    coarse = columns.tied[[first, second]].any()
    if n < max(3 * d, 200 if coarse else 30):
        return f"n={n} is probably too few rows for {d} variables{' with ties' * bool(coarse)}"
    if request.method != "auto":
        return f"method={request.method!r} gets no closer with n={n} rows, but 'auto' may"
    return "the targets together are probably beyond what those marginals allow, or effort is low"
