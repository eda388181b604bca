"""The probability of an event in several outputs, as their surrogates correct it.

An event is a user's function, so no threshold can be shifted as in `corrected.py`. The correction
is instead the runs' count of the event, less the count in their predictions.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lhsx._study.intervals.classical import Interval, critical_value
from lhsx._study.intervals.corrected import CorrectedStatistics, counting_margin
from lhsx._study.intervals.error_model import (
    fit_error,
    root_mean_square,
    shrunk,
    stretched_tails,
)
from lhsx._study.intervals.plain import PlainStatistics
from lhsx._utils.types import Floats


def corrected_event(
    happens: Callable[[Sequence[Floats]], Floats],
    runs: PlainStatistics,
    outputs: Sequence[CorrectedStatistics],
) -> Interval:
    """Return the event's probability with its interval.

    `happens` gives 0 or 1 from arrays of the `outputs`, and `runs` has what it gives for the runs.
    """
    plain, n, confidence = runs.probability(0.5), runs.n, runs.confidence
    # A fit smooths over an output's atoms, which an event can single out.
    if any(one.is_poor or _has_atoms(one.plain) for one in outputs):
        return plain
    fits = [one.fit for one in outputs]
    predicted = happens([one.predictions for one in fits])
    fractions, central = predicted.mean(axis=-1), [one.predictions[:, 0] for one in fits]
    in_sample, left_out = (
        (runs.y - happens(values)).reshape(n, -1).mean(axis=1)
        for values in ([one.fitted for one in fits], [one.left_out for one in fits])
    )
    of_residuals = runs.standard_error(left_out)
    bias = in_sample.mean() + shrunk(left_out.mean() - in_sample.mean(), of_residuals)
    estimate = float(np.clip(fractions[:, 0].mean() + bias, 0.0, 1.0))

    # Few runs lie so near the event's boundary that their predictions are on its other side, and
    # often none. The large samples, with the runs' residuals added, show how many to expect.
    noisy = [
        values + np.resize(one.plain.y - one.fit.left_out, values.shape)
        for values, one in zip(central, outputs, strict=True)
    ]
    crossing = float(np.mean(happens(noisy) != predicted[:, 0]))
    of_refits = root_mean_square((fractions[:, 1:] - fractions[:, :1]).ravel())
    error = fit_error(n, of_residuals, of_refits, min(math.sqrt(crossing / n), crossing))
    stretched = [
        stretched_tails(values, one.plain.ascending, one.plain.growth)
        for values, one in zip(central, outputs, strict=True)
    ]
    margin = math.hypot(
        critical_value(n - 1, confidence) * error,
        left_out.mean() - bias,
        np.mean(happens(stretched) != predicted[:, 0]),
        max(one.misplaced for one in outputs),
        counting_margin(fractions[:, 0], central[0].size, confidence),
    )
    found = Interval(estimate, max(estimate - margin, 0.0), min(estimate + margin, 1.0))
    return found if found.high - found.low < plain.high - plain.low else plain


def _has_atoms(plain: PlainStatistics) -> bool:
    """Return whether some value comes in more runs than one cluster has."""
    counts = np.unique(plain.y.reshape(plain.n, -1)[:, 0], return_counts=True)[1]
    return bool(counts.max() > plain.clusters.shape[1])
