"""The event, and each run's margin from it, which is negative where the event happens."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lhsx._utils.types import Floats, Mask

# An output that so many runs share is a plateau, and no coincidence.
_MIN_TIES = 3


class Event(NamedTuple):
    """That an output lies strictly above a threshold, or strictly below it."""

    threshold: float
    is_above: bool

    def happens(self, y: Floats) -> Mask:
        """Return in which runs it happens, which it does not in one that has failed."""
        return y > self.threshold if self.is_above else y < self.threshold


@dataclass(frozen=True)
class Margins:
    """The margins of n runs, on a family of scales that all keep their signs.

    Outputs that all have the threshold's sign first get the Box-Cox `power`. Their distances from
    the threshold are then compressed by the inverse hyperbolic sine, beyond some `width`.
    """

    # (n,): the logarithms of the outputs over the threshold if `_has_power`, and else the margins.
    _values: Floats
    _has_power: bool
    # The sign of the margin of a value that is above the threshold.
    _sign: float
    # The typical margin is that of this many first runs. Later ones crowd at the threshold.
    _n_first: int

    @classmethod
    def of(cls, y: Floats, event: Event, n_first: int) -> Self:
        """Return the margins of finite outputs."""
        sign, y = -1.0 if event.is_above else 1.0, _without_far_plateaus(y, event.threshold)
        size = max(np.abs(y).max(), abs(event.threshold)) or 1.0
        margins, happens = sign * (y / size - event.threshold / size), event.happens(y)
        if (adjusted := _without_plateaus_at_zero(margins, happens)) is not None:
            return cls(adjusted, False, 1.0, n_first)
        if (np.sign(y) == np.sign(event.threshold)).all() and event.threshold:
            logs = np.log(np.abs(y)) - np.log(abs(event.threshold))
            return cls(logs, True, sign * np.sign(event.threshold), n_first)
        return cls(margins, False, 1.0, n_first)

    def scaled(self, power: float, log_width: float) -> tuple[Floats, float]:
        """Return the margins on one scale, and the logarithm of the Jacobian of that scale."""
        margins, log_slopes = self._values, np.zeros(len(self._values))
        if self._has_power:
            log_slopes = (power * margins).clip(-300, 300)
            margins = np.expm1(log_slopes) / power
        sizes = np.abs(margins[: self._n_first])
        width = np.exp(log_width) * (np.median(sizes) or np.abs(margins).max() or 1.0)
        ratios = self._sign * margins / width
        log_slopes = log_slopes - np.log(width) - np.log(np.hypot(1, ratios))
        return np.arcsinh(ratios), float(log_slopes.sum())


def _without_far_plateaus(y: Floats, threshold: float) -> Floats:
    """Return the outputs with an outer plateau, such as 1e30 for "never", moved to the others."""
    for sign in (1.0, -1.0):
        values, counts = np.unique(sign * y[sign * y > sign * threshold], return_counts=True)
        if len(values) > 1 and counts[-1] >= _MIN_TIES:
            y = sign * np.minimum(sign * y, 2 * values[-2] - sign * threshold)
    return y


def _without_plateaus_at_zero(margins: Floats, happens: Mask) -> Floats | None:
    """Return margins that keep clear of 0 if the output has a plateau beside the threshold.

    A plateau that is the only value on its side says nothing of the distance to the other, and gets
    a typical margin. Otherwise the threshold moves halfway between the nearest values on both
    sides. The result is None if there is no such plateau.
    """
    sides = [np.abs(margins[one]) for one in (~happens, happens)]
    is_tied = [
        len(one) > 0 and (np.sum(one == one.min()) >= _MIN_TIES or not one.min()) for one in sides
    ]
    if not any(is_tied):
        return None
    is_flat = [tied and not np.ptp(one) for tied, one in zip(is_tied, sides, strict=True)]
    if any(is_flat):
        others = sides[is_flat[0]]
        typical = np.median(others) if len(others) and not all(is_flat) else 1.0
        return np.where(
            np.where(happens, is_flat[1], is_flat[0]), np.where(happens, -typical, typical), margins
        )
    if not all(map(len, sides)):
        # The first plateau on the other side may be as far away as the next on this one.
        step = np.diff(np.unique(margins)).min() / 2
        return np.asarray(margins + (-step if happens.any() else step))
    return np.asarray(margins - (sides[0].min() - sides[1].min()) / 2)
