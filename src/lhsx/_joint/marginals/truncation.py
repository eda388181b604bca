"""A distribution conditioned on an interval.

Probabilities are always measured from the nearer end of the parent distribution, where they keep
their digits, and through logarithms where they would underflow. The tests of `truncated` in
tests/api/test_distributions.py judge the tolerances, out to 200 standard deviations.
"""

from typing import Any

import numpy as np

from lhsx._joint.marginals.base import MarginalError, StandardForm
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.inversion import invert_cdf
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats

# Probabilities whose logarithm is below this are rescaled. Doubles lose digits below exp(-708).
_MIN_LOG_PROBABILITY = -600.0
# The probabilities at which `cdf(ppf(p))` is compared with `p`.
_TEST_PROBABILITIES = np.array([1e-6, 0.01, 0.3, 0.7, 0.99, 1 - 1e-6])
# With a larger error in that comparison, the parent's `ppf` gives way to numerical inversion.
_PARENT_PPF_TOLERANCE = 1e-11
# With a larger error even then, the interval is refused.
_INVERSION_TOLERANCE = 1e-6
# So is one in which a few ulps of a continuous variable hold this much of the probability.
_MAX_MASS_IN_ULPS = 1e-3
# Atoms that are not integers are taken to lie further apart than this, relatively.
_ATOM_SPACING = 1e-9
# For an atom nearer to zero than this, the spacing is relative to this instead.
_MIN_MAGNITUDE = 1e-3
# The first and the last of such atoms are found as the quantiles of these probabilities.
_END_PROBABILITIES = np.array([1e-12, 1 - 1e-12])

_NO_PROBABILITY = "has no probability between low and high that double precision can resolve"


def truncate(parent: StandardForm, low: float, high: float) -> StandardForm:
    """Return the distribution of `parent` given that ``low <= X <= high``."""
    low, high = max(low, parent.low), min(high, parent.high)
    if isinstance(parent, FiniteDiscrete):
        inside = (parent.atoms >= low) & (parent.atoms <= high)
        if not inside.any():
            raise MarginalError(_NO_PROBABILITY)
        return FiniteDiscrete(parent.atoms[inside], parent.masses[inside])
    with np.errstate(all="ignore"):
        return Truncated(parent, low, high)


class Truncated(StandardForm):
    """A parent distribution restricted to ``[low, high]``, which lies within its support."""

    def __init__(self, parent: StandardForm, low: float, high: float) -> None:
        self._parent = parent
        self.discrete = parent.discrete
        if parent.integer_valued:
            low, high = float(np.ceil(low)), float(np.floor(high))
        self.low, self.high = low, high
        ends = np.array([self._just_below(low), high])
        self._in_upper_half = bool(parent.cdf(ends)[0] > 0.5)

        # The masses are in units of exp(_log_unit), which is 1 unless they would underflow.
        log_tail = float(parent.log_tail(ends, self._in_upper_half).max())
        self._log_unit = log_tail if log_tail < _MIN_LOG_PROBABILITY else 0.0
        below = self._parent_tail(ends, upper=False)
        above = self._parent_tail(ends, upper=True)
        self._mass_below = float(below[0])
        self._mass_above = float(above[1])
        self._mass = float(above[0] - above[1] if self._in_upper_half else below[1] - below[0])
        if not (low <= high and self._mass > 0):
            raise MarginalError(_NO_PROBABILITY)

        # Many families' quantile functions fail in the tails long before their CDFs do.
        self._uses_parent_ppf = self._log_unit == 0.0
        if not (self._uses_parent_ppf and self._ppf_is_accurate(_PARENT_PPF_TOLERANCE)):
            self._uses_parent_ppf = False
            if not self._ppf_is_accurate(_INVERSION_TOLERANCE):
                raise MarginalError(_NO_PROBABILITY)
        if self.discrete and not self.integer_valued:
            self.low, self.high = self.ppf(_END_PROBABILITIES).tolist()

    @property
    def may_have_atoms(self) -> bool:  # type: ignore[override]
        return self._parent.may_have_atoms

    @cached
    def integer_valued(self) -> bool:
        return self._parent.integer_valued

    def ppf(self, p: Floats) -> Floats:
        return self._quantiles(p, 1.0 - p)

    def isf(self, q: Floats) -> Floats:
        return self._quantiles(1.0 - q, q)

    def cdf(self, x: Floats) -> Floats:
        if self._in_upper_half:
            return 1.0 - self.sf(x)
        return self._conditional_tail(x, upper=False)

    def sf(self, x: Floats) -> Floats:
        if self._in_upper_half or self._mass_above < 0.5:
            return self._conditional_tail(x, upper=True)
        return 1.0 - self.cdf(x)

    def density(self, x: Floats) -> Floats | None:
        if self._log_unit:
            return None
        density = self._parent.density(x)
        if density is None:
            return None
        return np.where((x >= self.low) & (x <= self.high), density / self._mass, 0.0)

    def _just_below(self, x: Any) -> Any:
        """Return a point at which the CDF is P(X < x), so leaves out an atom at `x`."""
        if self.integer_valued:
            return x - 1
        if self.discrete:
            return x - _ATOM_SPACING * np.maximum(np.abs(x), _MIN_MAGNITUDE)
        return np.nextafter(x, -np.inf) if self._parent.may_have_atoms else x

    def _parent_tail(self, x: Floats, upper: bool) -> Floats:
        """Return the parent's `sf` if `upper`, else its `cdf`, in units of ``exp(_log_unit)``."""
        with np.errstate(all="ignore"):
            if self._log_unit:
                return np.exp(self._parent.log_tail(x, upper) - self._log_unit)
            return self._parent.sf(x) if upper else self._parent.cdf(x)

    def _conditional_tail(self, x: Floats, upper: bool) -> Floats:
        """Return `sf` if `upper`, else `cdf`, from the same tail of the parent."""
        tail = self._parent_tail(np.floor(x) if self.integer_valued else x, upper)
        cut_off = self._mass_above if upper else self._mass_below
        return np.clip((tail - cut_off) / self._mass, 0.0, 1.0)

    def _ppf_is_accurate(self, tolerance: float) -> bool:
        """Return whether `cdf` undoes `ppf` to within `tolerance`, allowing for atoms and ulps."""
        p = _TEST_PROBABILITIES
        x = self.ppf(p)
        eps = 0.0 if self.discrete else 4 * np.spacing(np.abs(x))
        before = self.cdf(self._just_below(x) - eps)
        after = self.cdf(x + eps)
        may_jump = self.discrete or self._parent.may_have_atoms
        resolved = may_jump or np.abs(after - before).max() < _MAX_MASS_IN_ULPS
        return bool(resolved and (np.maximum(before - p, p - after) < tolerance).all())

    def _quantiles(self, p: Floats, q: Floats) -> Floats:
        """Return the quantiles of `p`, given also ``q = 1 - p``."""
        if not self._uses_parent_ppf:
            return invert_cdf(self, p, q)
        parent_p = self._mass_below + p * self._mass
        parent_q = self._mass_above + q * self._mass
        x = np.empty(p.shape)
        lower = parent_p <= 0.5
        if lower.any():
            x[lower] = self._parent.ppf(parent_p[lower])
        if not lower.all():
            x[~lower] = self._parent.isf(parent_q[~lower])
        return np.clip(x, self.low, self.high)
