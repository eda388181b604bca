"""The error model of every statistic that is computed from a surrogate.

Such a statistic has three errors, whose margins are added in squares.

1. *What the fit gets wrong.* The leave-one-out residuals give two standard errors, and the larger
   counts. One is that of their mean effect on the statistic, as for any control variate. The other
   is the statistic's spread over refits by the wild bootstrap, which sees where the fit leans on a
   few runs.
2. *What no run has seen.* The next runs could have a residual like the largest so far. The output
   could reach further beyond the runs than the fit says. And in a small fraction of the inputs the
   model could be quite unlike the fit, as in Huber's contamination model. All three grow on the
   side of a long tail.
3. *The error of the large sample* that the fit is averaged over, from several independent ones.

The constants were chosen on `TUNING` in `bench/studies.py`, by weighing the coverage of its hard
models against the width on the others. The untuned models' widths and runs were also consulted for
`MISSED_RESIDUAL`.

`python bench/error_bars.py constants` removes each one in turn. Over 8 seeds, the worst model then
lost these points of coverage: 88 without the position of a jump, 62 without the unseen fraction or
the growth in a long tail, 50 without `INDEX_ROOT_ERROR`, 38 without extrapolation, and 12 without
missed residuals or the stricter error rate. The first three cost about a quarter of the width, and
the rest at most 4%. The others serve rarer cases: without `ALIASED_SHARE`, the first-order indices
of a rapid oscillation on a lattice of 200 were covered in 9 of 30 seeds, and with it in 29.
"""

import math

import numpy as np

from lhsx._study.intervals.classical import critical_value, missed_events
from lhsx._utils.types import Floats

# The kernel's parameters have seen every run, so leave-one-out residuals are too small. The fit's
# standard error is raised by this many over n, about the number of parameters that runs determine.
OPTIMISM_RUNS = 15.0
# Runs that were missed have on average this fraction of the largest residual. A shortfall and the
# sd rest on the tails, and take the whole of it.
MISSED_RESIDUAL = 0.5
# Beyond the outermost run, the fit may be wrong by this fraction of its distance from that run.
EXTRAPOLATION_ERROR = 0.25
# With this skewness, whatever was missed in the long tail may be twice as large.
SKEWNESS_TO_DOUBLE = 2.0
# In the unseen fraction, the output may differ from the fit by this many standard deviations.
UNSEEN_SDS = 2.3
# That fraction is one stratum at this many runs, and then falls with their cube. Models with a
# feature in 2% of their inputs are common, and 50 runs often miss it. Rarer features are less so.
RUNS_FOR_AN_UNSEEN_STRATUM = 50.0
# It is never less than this part of a stratum.
MIN_UNSEEN_STRATA = 0.06
# A jump lies anywhere between two runs that show it. This is the standard error of that, in strata.
JUMP_POSITION_ERROR = 1.25
# The large sample's margin takes only this part of the error rate, as more rows cost no model run.
SAMPLING_ERROR_RATE = 0.4
# If the fit leaves the fraction u of the variance, the square root of a Sobol' index has this many
# times the standard error sqrt(u / n) of a single regression coefficient.
INDEX_ROOT_ERROR = 2.0
# On a lattice, a rapid oscillation can look like an input's effect, of up to this much of u.
ALIASED_SHARE = 0.5
# From this u on, an index's interval treats all of the fit's variance beyond the runs as spurious.
UNEXPLAINED_TO_DOUBT_TAILS = 3e-5


def fit_error(n: int, *errors: float | Floats) -> Floats:
    """Return the standard error from what a fit to n runs gets wrong, given estimates of it."""
    return np.asarray((1 + OPTIMISM_RUNS / n) * np.max(np.broadcast_arrays(*errors), axis=0))


def unseen_fraction(n: int) -> float:
    """Return the probability of the inputs at which the model may be `UNSEEN_SDS` from the fit."""
    return max((RUNS_FOR_AN_UNSEEN_STRATUM / n) ** 2, MIN_UNSEEN_STRATA) / n


def unseen_variance(n: int) -> float:
    """Return the share of the variance that the unseen fraction could add to a Sobol' index.

    Below one stratum it falls with the fraction's square, as does the variance of residuals that
    would give the mean the same error.
    """
    return unseen_fraction(n) * min(n * unseen_fraction(n), 1.0) * unseen_square()


def unseen_square() -> float:
    """Return how much more a squared deviation may be in the unseen fraction, in variances."""
    # The output may be a standard deviation out to begin with.
    return (1 + UNSEEN_SDS) ** 2 - 1


def missed_margin(residuals: Floats, confidence: float, in_tails: bool = False) -> Floats:
    """Return how far runs that were missed could move the mean of n residuals, along axis 0.

    Their number is the confidence limit of a Poisson count that was 0.
    """
    size = np.abs(residuals).max(axis=0) * (1.0 if in_tails else MISSED_RESIDUAL)
    return np.asarray(missed_events(confidence) * size / len(residuals))


def jump_error(n: int, height: float) -> float:
    """Return the standard error that the position of a jump gives the mean."""
    return JUMP_POSITION_ERROR * height / n


def tail_growth(values: Floats) -> Floats:
    """Return the factors by which what was missed grows in the lower and in the upper tail."""
    deviations = values.ravel() - values.mean()
    spread = root_mean_square(deviations)
    skewness = np.mean((deviations / spread) ** 3) if spread else 0.0
    return np.asarray(1 + np.maximum([-skewness, skewness], 0.0) / SKEWNESS_TO_DOUBLE)


def stretched_tails(values: Floats, runs: Floats, growth: Floats) -> Floats:
    """Return the values, with those beyond the ascending `runs` moved out by their error."""
    excess = values - values.clip(runs[0], runs[-1])
    return np.asarray(values + EXTRAPOLATION_ERROR * growth[(excess >= 0).astype(int)] * excess)


def sampling_margin(by_sample: Floats, confidence: float) -> Floats:
    """Return Student's half-width for the mean over the large samples, along the first axis."""
    degrees = len(by_sample) - 1
    t = critical_value(degrees, 1 - SAMPLING_ERROR_RATE * (1 - confidence))
    return t * root_mean_square(by_sample - by_sample.mean(axis=0)) / math.sqrt(degrees)


def shrunk(correction: float | Floats, error: float | Floats) -> Floats:
    """Return the part of a correction to make, by James and Stein's positive-part rule."""
    with np.errstate(all="ignore"):
        noise_share = np.square(np.divide(error, correction))
        return np.where(noise_share < 1, correction * (1 - noise_share), 0.0)


def root_mean_square(values: Floats) -> Floats:
    """Return the root mean square along the first axis, without overflow."""
    size = np.abs(values).max(axis=0)
    return np.asarray(size * np.sqrt(np.mean((values / np.where(size, size, 1.0)) ** 2, axis=0)))
