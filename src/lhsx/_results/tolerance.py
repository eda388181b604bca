"""The tolerance of `run_until`, which its result keeps and draws."""

from typing import NamedTuple

import numpy as np

from lhsx._utils.types import Floats


class Tolerance(NamedTuple):
    """One tolerance for all statistics, or one for each. An infinite `atol` sets no limit."""

    rtol: float | Floats
    atol: float | Floats

    def allowed(self, estimates: Floats) -> Floats:
        """Return the largest half-width that each estimate may have."""
        return self.atol + self.rtol * np.abs(estimates)

    def width_ratios(self, table: Floats) -> Floats:
        """Return each half-width over the one allowed, from (..., 3) estimates, lows and highs.

        The longer side of an interval counts, since the error can be as large as that.
        """
        estimate, low, high = np.moveaxis(table, -1, 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            half_width = np.maximum(estimate - low, high - estimate)
            return np.where(half_width > 0, half_width / self.allowed(estimate), 0.0)
