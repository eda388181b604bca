"""Order sorted columns by the chosen method, measure the result, and say if it falls short."""

from typing import Any

import numpy as np

from lhsx._correlation.auto import auto_order
from lhsx._correlation.columns import Columns
from lhsx._correlation.florian import florian_order
from lhsx._correlation.iman_conover import iman_conover_order
from lhsx._correlation.products import correlations
from lhsx._correlation.request import Request
from lhsx._correlation.single_switch import MAX_SINGLE_SWITCH_ROWS, single_switch_order
from lhsx._correlation.target import Target
from lhsx._ground.alerts import ConvergenceWarning, warn
from lhsx._ground.checks import conflict
from lhsx._ground.job import Job
from lhsx._ground.limits import require_memory
from lhsx._ground.ranks import arranged
from lhsx._ground.types import Floats, Names

_METHODS = {
    "auto": auto_order,
    "single-switch": single_switch_order,
    "iman-conover": iman_conover_order,
    "florian": florian_order,
}
# Misses smaller than this are reported in the result, but not warned of.
_NOTICEABLE = 0.01


def check_feasible(n: int, d: int, request: Request, weights: Any) -> None:
    """Refuse, before any work is done, what the method cannot do."""
    if weights is not None and request.method != "auto":
        raise conflict("weights", f"method={request.method!r}", "only 'auto' weighs its pairs")
    if request.method == "single-switch" and n > MAX_SINGLE_SWITCH_ROWS:
        raise ValueError(
            f"method='single-switch' compares all pairs of rows, so n must be at most "
            f"{MAX_SINGLE_SWITCH_ROWS}, got {n}; use method='auto'"
        )
    require_memory(3.5 * n * d + 12 * d * d, f"a correlated sample of n={n} by d={d}")


def reorder(
    ascending: Floats, names: Names, target: Target, request: Request, root: int, job: Job
) -> tuple[Floats, Floats]:
    """The (d, n) columns in their new order, and their correlation matrix."""
    columns = Columns.of(ascending, request.measure, job)
    order = _METHODS[request.method](columns, target, request, root, job)
    job.stage(1.0, steps=3)
    if request.measure == "pearson":
        values = arranged(ascending, order, job)
        achieved = correlations(values, columns.centre, columns.scale, job)
    else:
        achieved = columns.correlations(order, job)
        values = arranged(ascending, order, job)
    if request.method != "iman-conover":
        warn_of_shortfall(achieved, columns, names, target, request)
    return values, achieved


def warn_of_shortfall(
    achieved: Floats,
    columns: Columns,
    names: Names,
    target: Target,
    request: Request,
    cause: str = "",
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
        f"{cause or _likely_cause(columns, first, second, request)}",
        ConvergenceWarning,
    )


def _likely_cause(columns: Columns, first: int, second: int, request: Request) -> str:
    d, n = columns.levels.shape
    coarse = columns.tied[[first, second]].any()
    if n < max(3 * d, 200 if coarse else 30):
        return f"n={n} is probably too few rows for {d} variables{' with ties' * bool(coarse)}"
    if request.method != "auto":
        return f"method={request.method!r} gets no closer with n={n} rows, but 'auto' may"
    return "the targets together are probably beyond what those marginals allow, or effort is low"
