"""Quantile matching: the member of a SciPy family that has some given quantiles.

The shapes are fitted first, to the ratios of the gaps between the quantiles, which do not depend on
the location or the scale. Those two then follow from the outermost quantiles. `test_from_quantiles`
in tests/api/test_distributions.py judges the constants.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy

from lhsx._joint.marginals.scipy_families import builtin_name, frozen_parameters, shape_names
from lhsx._utils.types import Floats

# Starting values for each shape parameter, in the order in which they are tried.
_STARTING_SHAPES = (1.0, 5.0, 0.3, -0.3, 50.0)
# A limit on the work, which allows every combination of those for two shapes.
_MAX_STARTS = 25
# The residual that turns the optimiser away from shapes that give no valid quantiles.
_PENALTY = 1e3
# A fit is accepted if it gives every probability to within this, relatively.
_TOLERANCE = 1e-6
# The general method needs a quantile for each of SciPy's parameters.
_QUANTILES_FOR_SHIFTED_LOGUNIFORM = 4


def fit_quantiles(family: Any, p: Floats, x: Floats) -> Any:
    """Return the frozen member of `family` with the quantiles `x` at the ascending `p`.

    If `family` is itself frozen, it keeps its shapes. With one quantile too few to fix all the
    parameters, the lower end of the support keeps the family's standard value. With two too few,
    both ends do.
    """
    if builtin_name(family) == "reciprocal" and (exact := _fit_loguniform(p, x)) is not None:
        return exact
    fixed_shapes = None
    if hasattr(family, "dist"):
        parameters = frozen_parameters(family.dist, family.args, family.kwds)
        family = family.dist
        fixed_shapes = [parameters[name] for name in shape_names(family)]
    free_shapes = family.numargs if fixed_shapes is None else 0
    needed = free_shapes + 2
    fixed_ends = [family.a, family.b][: max(needed - len(p), 0)]
    if len(p) < free_shapes or not np.isfinite(fixed_ends).all():
        raise ValueError(f"{family.name} needs {needed} quantiles to fix it, got {len(p)}")

    target = _with_ends(x, fixed_ends)
    with np.errstate(all="ignore"):
        candidates: Iterable[Any]
        if not (np.diff(target) > 0).all():
            candidates = []
        elif free_shapes:
            candidates = _fit_shapes(family, p, target, fixed_ends)
        else:
            candidates = [fixed_shapes or []]
        for shapes in candidates:
            standard = _with_ends(family.ppf(p, *shapes), fixed_ends)
            scale = (target[-1] - target[0]) / (standard[-1] - standard[0])
            loc = target[0] - scale * standard[0]
            fitted = family(*map(float, shapes), loc=float(loc), scale=float(scale))
            if _has_quantiles(fitted, p, x):
                return fitted

    message = f"found no {family.name} distribution with the quantiles {_as_dict(p, x)}"
    if fixed_ends:
        noun = "ends" if len(fixed_ends) > 1 else "end"
        places = " and ".join(f"{end:g}" for end in fixed_ends)
        message += f"; with so few, its range keeps its {noun} at {places}"
    raise ValueError(message)


def _fit_loguniform(p: Floats, x: Floats) -> Any:
    """Return the log-uniform distribution with these quantiles, or None if it needs a shift.

    SciPy gives it two shapes, its bounds, which make its scale redundant. So two quantiles fix it.
    """
    if len(p) < 2:
        raise ValueError(f"loguniform needs 2 quantiles to fix it, got {len(p)}")
    if x[0] > 0:
        log_width = (math.log(x[-1]) - math.log(x[0])) / (p[-1] - p[0])
        with np.errstate(all="ignore"):
            low, high = x[0] * np.exp(log_width * (np.array([0, 1]) - p[0]))
            fitted = scipy.stats.loguniform(float(low), float(high))
            if _has_quantiles(fitted, p, x):
                return fitted
    if len(p) < _QUANTILES_FOR_SHIFTED_LOGUNIFORM:
        raise ValueError(
            f"found no loguniform distribution with the quantiles {_as_dict(p, x)}; "
            "any two positive ones fix it"
        )
    return None


def _has_quantiles(fitted: Any, p: Floats, x: Floats) -> bool:
    return bool(np.abs(fitted.cdf(x) / p - 1).max() < _TOLERANCE)


def _as_dict(p: Floats, x: Floats) -> dict[float, float]:
    return dict(zip(p.tolist(), x.tolist(), strict=True))


def _with_ends(quantiles: Floats, fixed_ends: list[float]) -> Floats:
    """Return the quantiles between the fixed ends, of which there are none, a lower, or both."""
    return np.concatenate([fixed_ends[:1], quantiles, fixed_ends[1:]])


def _fit_shapes(
    family: Any, p: Floats, target: Floats, fixed_ends: list[float]
) -> Iterator[Floats]:
    """Yield the least-squares shapes from one starting point after another.

    The search is in asinh(shape), which is logarithmic for large shapes and allows either sign.
    """

    def residuals(asinh_shapes: Floats) -> Floats:
        standard = _with_ends(family.ppf(p, *np.sinh(asinh_shapes)), fixed_ends)
        log_ratios = np.log(np.diff(standard) / np.diff(target))
        return np.where(np.isfinite(log_ratios).all(), np.diff(log_ratios), _PENALTY)

    starts = itertools.product(_STARTING_SHAPES, repeat=family.numargs)
    for shapes in itertools.islice(starts, _MAX_STARTS):
        start = [math.asinh(shape) for shape in shapes]
        fit = scipy.optimize.least_squares(residuals, start, xtol=1e-15, ftol=1e-15, gtol=None)
        yield np.sinh(fit.x)
