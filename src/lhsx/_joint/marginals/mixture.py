"""A finite mixture of marginals, which may be continuous, discrete or some of each."""

import numpy as np

from lhsx._joint.marginals.base import Marginal, StandardForm
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.inversion import invert_cdf
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._utils.caching import cached
from lhsx._utils.types import Floats

# The atoms of a discrete component are listed between these quantiles, and up to a round number
# that bounds the memory. Any others are left to numerical inversion.
_LISTED_QUANTILES = (1e-13, 1 - 1e-13)
_MAX_LISTED_ATOMS = 1e5
# A few ulps of 1, for the rounding error in a weighted sum of CDFs.
_CDF_TOLERANCE = 1e-15
# The CDF's left limit at an atom is taken this far below it, relatively: far enough to survive
# standardising. The magnitude stands in for that of an atom at zero.
_LEFT_LIMIT_STEP = 1e-12
_MIN_MAGNITUDE = 1e-200


class Mixture(StandardForm):
    """The distribution whose CDF is a weighted mean of the components' CDFs.

    No component may have a scale of 0. The weights must be positive, with a sum of 1.
    """

    may_have_atoms = True

    def __init__(self, components: tuple[Marginal, ...], weights: Floats) -> None:
        self.components = components
        self._weights = weights
        ends = [component.support() for component in components]
        self.low, self.high = float(np.min(ends)), float(np.max(ends))
        self.discrete = all(component.standard_form.discrete for component in components)

    @cached
    def integer_valued(self) -> bool:
        return all(component.integer_valued for component in self.components)

    def ppf(self, p: Floats) -> Floats:
        return self._quantiles(p, 1.0 - p)

    def isf(self, q: Floats) -> Floats:
        return self._quantiles(1.0 - q, q)

    def cdf(self, x: Floats) -> Floats:
        return self._weighted_mean(
            [c.standard_form.cdf(_cdf_argument(c, x)) for c in self.components]
        )

    def sf(self, x: Floats) -> Floats:
        return self._weighted_mean(
            [c.standard_form.sf(_cdf_argument(c, x)) for c in self.components]
        )

    def density(self, x: Floats) -> Floats | None:
        if not self.discrete and any(c.standard_form.discrete for c in self.components):
            return None
        densities = []
        for component in self.components:
            density = component.standard_form.density(component.to_standard_form(x))
            if density is None:
                return None
            densities.append(density if self.discrete else density / component.scale)
        return self._weighted_mean(densities)

    def moments(self) -> tuple[float, float]:
        means, sds = np.transpose([mean_and_sd(component) for component in self.components])
        mean = float(self._weights @ means)
        return mean, float(self._weights @ (sds**2 + (means - mean) ** 2))

    def _weighted_mean(self, arrays: list[Floats]) -> Floats:
        terms = (weight * array for weight, array in zip(self._weights, arrays, strict=True))
        return sum(terms, np.zeros(1)).reshape(arrays[0].shape)

    def _quantiles(self, p: Floats, q: Floats) -> Floats:
        """Return the quantiles of `p`, given also ``q = 1 - p``.

        Atoms are looked up, since numerical inversion would only come close to them.
        """
        x = np.full(p.shape, np.nan)
        lowered = p - _CDF_TOLERANCE
        for component in self.components:
            if not component.standard_form.discrete:
                continue
            atoms = _list_atoms(component)
            cdf = self.cdf(atoms)
            step = _LEFT_LIMIT_STEP * np.maximum(np.abs(atoms), _MIN_MAGNITUDE)
            left_limit = self.cdf(atoms - step)
            index = np.searchsorted(cdf, lowered).clip(0, len(atoms) - 1)
            within_jump = (left_limit[index] < lowered) & (lowered <= cdf[index])
            x = np.where(within_jump, atoms[index], x)
        remaining = np.isnan(x)
        x[remaining] = invert_cdf(self, p[remaining], q[remaining])
        return x


def _cdf_argument(component: Marginal, x: Floats) -> Floats:
    """Return `x` standardised for a component, whose CDF may be defined only at integers."""
    standard = component.to_standard_form(x)
    return np.floor(standard) if component.standard_form.integer_valued else standard


def _list_atoms(component: Marginal) -> Floats:
    """Return the atoms of a discrete component, ascending: its table's, or a run of unit steps."""
    dist = component.standard_form
    if isinstance(dist, FiniteDiscrete):
        return component.from_standard_form_in_place(dist.atoms.copy())
    first, last = dist.ppf(np.array(_LISTED_QUANTILES))
    return component.from_standard_form_in_place(
        np.arange(first, min(last, first + _MAX_LISTED_ATOMS) + 1)
    )
