"""What the runs so far predict of any point: its margin from the event, and whether a run fails."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from lhsx._study.surrogate.matern import MaternFit, Points
from lhsx._study.tail.margins import Event, Margins
from lhsx._study.tail.space import StandardSpace
from lhsx._utils.caching import cached
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers, Mask

# The time of a fit is cubic in its runs. Any beyond so many only check it.
_MAX_FITTED_RUNS = 400
# With fewer finished runs, nothing is fitted.
_MIN_FITTED_RUNS = 4
# Beside a kink, a process is too sure of itself. So this share of its errors have so many sds.
_WIDE_SHARE = 0.1
WIDE_SD = 1.7
# The chance that a run fails changes over this distance, at the edge of a region where runs do.
FAILURE_EDGE = 0.3
# This only bounds the memory of the distances to all runs.
_PAIRS_AT_ONCE = 2**20


class Prediction(NamedTuple):
    """The predictions at m points."""

    # The margin, and its standard deviation.
    mean: Floats
    sd: Floats
    # How much further the nearest failed run is than the nearest finished one.
    clearance: Floats

    @property
    def happens(self) -> Mask:
        """Where the event is predicted."""
        return self.mean < 0

    @property
    def fails(self) -> Mask:
        """Where a run is predicted to fail."""
        return self.clearance < 0

    @property
    def doubt(self) -> Floats:
        """The probability of misclassification: that `happens` is wrong."""
        z = -np.abs(self.mean) / np.maximum(self.sd, 1e-100)
        ndtr = scipy.special.ndtr
        return np.asarray((1 - _WIDE_SHARE) * ndtr(z) + _WIDE_SHARE * ndtr(z / WIDE_SD))

    @property
    def may_fail(self) -> Floats:
        """The chance that a run fails."""
        return np.asarray(scipy.special.ndtr(-self.clearance / FAILURE_EDGE))


@dataclass(frozen=True)
class LimitState:
    """A Gaussian process of the finished runs' margins, and a nearest neighbour rule for failures.

    Attributes
    ----------
    points : (n, dimension)
        The runs.
    happened, failed : (n,)
        Whether each run is in the event, and whether it lacks the output.
    fit
        The process, or None if the margins are constant.
    fitted
        The runs that it is conditioned on.
    """

    space: StandardSpace
    points: Floats
    happened: Mask
    failed: Mask
    fit: MaternFit | None
    fitted: Integers
    # The margin of every run outside the event, if they all have the same, and else infinity.
    _plateau: float

    @classmethod
    def of(
        cls,
        space: StandardSpace,
        points: Floats,
        y: Floats,
        event: Event,
        n_first: int,
        earlier: Self | None,
    ) -> Self:
        """Return the fit to the outputs `y`, of which the first batch had `n_first`."""
        happened, failed = event.happens(y), np.isnan(y)
        fitted, fit = np.flatnonzero(~failed), None
        if earlier and len(fitted) > _MAX_FITTED_RUNS:
            # The runs that surprised the last fit take the place of the latest ones.
            predicted = earlier.at_runs(points)
            was_fitted = np.isin(fitted, earlier.fitted[: _MAX_FITTED_RUNS * 3 // 4])
            is_wrong = (predicted.happens != happened)[fitted]
            chosen = np.lexsort((~is_wrong, ~was_fitted))[:_MAX_FITTED_RUNS]
            fitted = np.sort(fitted[chosen])
        if len(fitted) >= _MIN_FITTED_RUNS:
            margins = Margins.of(y[fitted], event, max(int(np.sum(fitted < n_first)), 1))
            if np.ptp(margins.scaled(1.0, 0.0)[0]):
                start = earlier.fit.parameters if earlier and earlier.fit else None
                fit = MaternFit.of(_features(space, points[fitted]), margins.scaled, start)
        outside = fit.y[~happened[fitted]] if fit else np.empty(0)
        plateau = float(outside[0]) if len(outside) > 1 and not np.ptp(outside) else np.inf
        return cls(space, points, happened, failed, fit, fitted, plateau)

    @cached
    def left_out(self) -> Prediction:
        """The prediction of each run from the others alone."""
        return self.at_runs(self.points)

    def predict(self, points: Floats, with_sd: bool = True) -> Prediction:
        """Return the predictions at new points."""
        if self.fit:
            mean, sd = self.fit.predict(_features(self.space, points), with_sd)
        else:
            always = self.happened.any() and self.happened[~self.failed].all()
            mean, sd = np.full(len(points), -1.0 if always else 1.0), np.zeros(len(points))
        return Prediction(mean, self._limited(mean, sd), self._clearance(points, are_runs=False))

    def at_runs(self, points: Floats) -> Prediction:
        """Return predictions that have not seen the run in question, for these and later runs."""
        is_new = np.ones(len(points), dtype=bool)
        mean, sd = np.empty((2, len(points)))
        if self.fit:
            is_new[self.fitted] = False
            mean[self.fitted], sd[self.fitted] = self.fit.left_out()
        mean[is_new], sd[is_new], _ = self.predict(points[is_new])
        return Prediction(mean, self._limited(mean, sd), self._clearance(points, are_runs=True))

    def _limited(self, mean: Floats, sd: Floats) -> Floats:
        """Return sds that vanish on a plateau, where only exploration can find the event.

        The process has the roughness of the plateau's edge everywhere, and would doubt all of it.
        """
        return np.minimum(sd, np.maximum(self._plateau - mean, 0) / 2)

    def _clearance(self, points: Floats, are_runs: bool) -> Floats:
        clearance = np.full(len(points), np.inf)
        if not self.failed.any():
            return clearance
        for rows in split_range(len(points), _PAIRS_AT_ONCE // len(self.points)):
            distances = scipy.spatial.distance.cdist(points[rows], self.points)
            if are_runs:
                np.fill_diagonal(distances[:, rows.start :], np.inf)
            to_failed = distances[:, self.failed].min(axis=1)
            to_finished = distances[:, ~self.failed].min(axis=1, initial=np.inf)
            clearance[rows] = to_failed - np.minimum(to_finished, 1e9)
        return clearance


def _features(space: StandardSpace, points: Floats) -> Points:
    scores = space.scores(points)
    return Points(scores, [scores, space.standardised_values(scores), scores**2 - 1])
