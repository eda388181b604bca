"""The two classes to which every kind of distribution is converted.

As in SciPy, a marginal is ``loc + scale * X``, where X has a distribution in standard form. All
numerical work is done on X, so that a location of 1e9 costs no digits.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhsx._joint.marginals.stored_keys import restore_attributes
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats

# A bound within this many units of the last decimal of a round number counts as that number.
_ROUNDING_TOLERANCE = 1e-9


class MarginalError(ValueError):
    """A fault in one marginal.

    The message has no subject: the caller, which knows the variable's name, puts that in front.
    """


class _ReadsStoredNames:
    """A mixin for the classes that version 0.1 pickled directly, attribute by attribute."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_attributes(self, state)


class StandardForm(_ReadsStoredNames, ABC):
    """A univariate distribution before its location and scale are applied.

    Methods map an array to an array of the same shape. An atom is a value that has a positive
    probability. The attributes of instances are pickled, and are listed in `stored_keys`.
    """

    # The ends of the support.
    low = -math.inf
    high = math.inf
    discrete = False
    # Whether it can have atoms even if it is not discrete.
    may_have_atoms = False
    # True for a formula or a finite table. `ppf` is then never interpolated, and only its first and
    # last values are checked. Unless it is discrete, such a distribution must be immutable, and
    # have no atoms and a CDF that is accurate to a few ulps.
    has_fast_ppf = False

    @property
    def canonical(self) -> "StandardForm | None":
        """An equal distribution that can be the key of a cache, or None if there is none.

        It holds no data that the cache would keep alive, and is the same for equal parameters.
        """
        return None

    @cached
    def integer_valued(self) -> bool:
        """Whether it takes only integer values."""
        return False

    @abstractmethod
    def ppf(self, p: Floats) -> Floats:
        """Return the quantiles: the least x with ``cdf(x) >= p``."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """Return P(X <= x)."""

    def isf(self, q: Floats) -> Floats:
        """Return the quantiles of ``1 - q``. Overrides keep the digits of a small `q`."""
        return self.ppf(1.0 - q)

    def sf(self, x: Floats) -> Floats:
        """Return P(X > x). Overrides keep the digits of the upper tail."""
        return 1.0 - self.cdf(x)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        """Return the logarithm of `sf` if `upper`, else of `cdf`. Overrides avoid underflow."""
        return np.log(self.sf(x) if upper else self.cdf(x))

    def density(self, x: Floats) -> Floats | None:
        """Return the pdf, or the pmf of a discrete distribution; None if it is not known."""
        return None

    def ppf_in_place(self, p: Floats) -> None:
        """Replace a contiguous vector of probabilities, all inside (0, 1), by their quantiles."""
        p[:] = self.ppf(p)

    def try_ascending_ppf(self, p: Floats) -> bool:
        """Do `ppf_in_place` by a faster method for ascending `p`, and return whether one applied.

        If none did, `p` is unchanged.
        """
        return False

    def tail_integral(self, mass: Floats, upper: bool) -> Floats | None:
        """Return the partial expectation of a tail; None if it has no closed form.

        That is the integral of `ppf` over the highest `mass` of probability if `upper`, and else
        over the lowest.
        """
        return None

    def moments(self) -> tuple[float, float] | None:
        """Return the mean and the variance; None if they must be found by integration."""
        return None


@dataclass(frozen=True)
class Marginal(_ReadsStoredNames):
    """The distribution of one variable: ``loc + scale * standard_form``."""

    standard_form: StandardForm
    loc: float = 0.0
    scale: float = 1.0
    # For a categorical variable, the labels that the codes 0, 1, ... stand for.
    labels: tuple[Any, ...] | None = None
    # Limits that a user set, which rounding errors in the location and scale must not cross.
    bounds: tuple[float, float] | None = None
    # The number of decimal places to which values are rounded.
    decimals: int | None = None
    # Whether it is a constant that was given as an integer, as a model should then be given it.
    is_integer_constant: bool = False

    @property
    def constant(self) -> bool:
        """Whether it takes only one value."""
        return self.scale == 0.0 or self.standard_form.low == self.standard_form.high

    @property
    def integer_valued(self) -> bool:
        """Whether it takes only integer values. The codes of labels do not count as such."""
        if self.decimals is not None and self.decimals <= 0:
            return True
        if not self.standard_form.integer_valued or self.labels:
            return False
        return self.loc % 1 == 0 and self.scale % 1 == 0

    def ppf(self, p: Floats) -> Floats:
        """Return the quantiles, in the variable's units."""
        return self.from_standard_form_in_place(np.array(self.standard_form.ppf(p)))

    def support(self) -> Floats:
        """Return the two ends of the support, in the variable's units."""
        return self.from_standard_form_in_place(
            np.array([self.standard_form.low, self.standard_form.high])
        )

    def from_standard_form_in_place(self, standard: Floats) -> Floats:
        """Convert values of the standard form to the variable's units in place, and return them."""
        if self.scale != 1.0:
            standard *= self.scale
        if self.loc != 0.0:
            standard += self.loc
        if self.decimals is not None:
            np.add(standard.round(self.decimals), 0.0, out=standard)  # Adding 0.0 clears a -0.0.
        if self.bounds:
            standard.clip(*self.bounds, out=standard)
        return standard

    def to_standard_form(self, x: Floats) -> Floats:
        """Return values of the variable in the units of the standard form."""
        standard = (x - self.loc) / self.scale
        if self.standard_form.discrete and self.loc != 0.0:
            # A fractional location does not subtract exactly, and a pmf is zero an ulp away.
            nearest = np.rint(standard)
            return np.where(nearest + self.loc == x, nearest, standard)
        return standard

    def labelled(self, values: Floats) -> NDArray[Any]:
        """Return the values with any codes replaced by their labels."""
        return with_labels(values, self.labels)

    def rounded(self, decimals: int) -> "Marginal":
        """Return a copy whose values are rounded to `decimals` places, but stay in the support."""
        low, high = self.support()
        unit = 10.0**-decimals
        low = np.ceil(low / unit - _ROUNDING_TOLERANCE) * unit
        high = np.floor(high / unit + _ROUNDING_TOLERANCE) * unit
        low, high = np.round([low, high], decimals)
        if low > high:
            raise ValueError(f"no number with decimals={decimals} lies in its range")
        bounds = (float(low) + 0.0, float(high) + 0.0)  # Adding 0.0 clears a -0.0.
        return dataclasses.replace(self, bounds=bounds, decimals=decimals)

    def __deepcopy__(self, memo: object) -> "Marginal":
        """Return itself: it never changes, and copies of SciPy's objects can lose parameters."""
        return self


def with_labels(values: Floats, labels: tuple[Any, ...] | None) -> NDArray[Any]:
    """Return the labels of the codes in `values`, or `values` itself if there are no labels."""
    if not labels:
        return values
    if labels == (False, True):
        return values.astype(bool)
    return np.fromiter(labels, dtype=object)[values.astype(np.intp)]
