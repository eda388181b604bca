"""First-order and total Sobol' indices from finished runs, for `sensitivity`."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from lhsx._study.assumptions.independence import find_dependence
from lhsx._study.diagnostics import TINY, list_outputs, normalise_columns
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.indices.binned import binned_first_order
from lhsx._study.indices.sobol import dependent_first_order, independent_indices
from lhsx._study.intervals.indices import Effects, FittedRuns, index_intervals
from lhsx._study.observations import Observations
from lhsx._study.surrogate.basis import InputValues
from lhsx._study.surrogate.prediction import Surrogate, refit_signs
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# The indices come from this many pairs of large samples, whose spread shows their own error.
_SAMPLES = 5
# Each takes about this many kernel factors for one prediction, within these powers of two of rows.
# With four times as many, a call takes three times as long.
_PREDICTION_WORK = 1.5e7
_LOG2_ROWS = (12, 13)
# A fit that leaves more than this unexplained gets a note.
_POOR_FIT = 0.1
# Beyond this, the residual may hold a first-order effect that bins are too wide to show.
_FAILED_FIT = 0.8
_OVERLAP = (
    "the inputs are dependent, so an index includes the effects of the inputs that go with it, and "
    "the indices can add up to more than 1"
)


class SobolEffects(NamedTuple):
    """The indices of the inputs that vary."""

    # For each of the runs' sets of `observations`.
    effects: list[Effects]
    # For each output, the fraction of its variance that the fit leaves; empty if there is no fit.
    unexplained: Floats
    is_independent: bool
    # How far to trust them.
    notes: list[str]


@one_blas_thread()
def sobol_effects(
    runs: FinishedRuns, total: bool, confidence: float, seed: int, job: Job
) -> SobolEffects:
    """Return the total or the first-order indices, as shares of a single run's variance."""
    varies = runs.input_varies
    if (d := int(varies.sum())) > MAX_FITTED_INPUTS:
        if total:
            raise ValueError(
                f"method='total' takes at most {MAX_FITTED_INPUTS} inputs that vary, got "
                f"{d}; exclude those that method='variance' or 'prcc' shows to be idle"
            )
        notes = [
            "with so many inputs no model was fitted, and the indices come from bins of the runs"
        ]
        notes += [_OVERLAP] * bool(
            find_dependence(runs.design[:, varies], None, only_correlations=True)
        )
        parts = [
            _of_single_runs(_binned(runs, one, one.y, confidence), one) for one in runs.observations
        ]
        return SobolEffects(parts, np.empty(0), True, notes)

    fit = Fit(runs, seed)
    indices = _SurrogateIndices(runs, fit, total, confidence)
    job.stage(1.0, steps=0)
    parts, fractions = [], np.zeros((3, len(runs.output_names)))
    for number, data in enumerate(runs.observations):
        shape = int(data.input_varies.sum()), len(data.outputs)
        effects = Effects._make([*np.zeros((4, *shape)), np.zeros(shape[1])])
        surrogates = fit.surrogates(data, job.part(2 * number, 2 * len(runs.observations)))
        for done, surrogate in enumerate(surrogates, 1):
            found, fractions[:, data.outputs[surrogate.outputs]] = indices.of(surrogate, data)
            for table, part in zip(effects, found, strict=True):
                table[..., surrogate.outputs] = part
            job.part(2 * number + 1, 2 * len(runs.observations))(done / len(surrogates))
        parts.append(_of_single_runs(effects, data))
    unexplained, misfit, extrapolated = fractions
    notes = _notes(fit, misfit, extrapolated, runs.output_names, total)
    return SobolEffects(parts, unexplained, fit.is_independent, notes)


class _SurrogateIndices:
    """The large samples of the inputs, from which every surrogate's indices are found."""

    def __init__(self, runs: FinishedRuns, fit: Fit, total: bool, confidence: float) -> None:
        self._runs, self._fit, self._total, self._confidence = runs, fit, total, confidence
        cost = max(len(one.y) for one in runs.observations) * runs.input_varies.sum()
        log2_rows = int(np.clip(np.log2(_PREDICTION_WORK / cost).round(), *_LOG2_ROWS))
        seeds = [derive_seed(fit.sample_seed, Stream.REPLICATE, i) for i in range(_SAMPLES)]
        self._keeps_dependence = not (total or fit.is_independent)
        # For each seed, one sample with the inputs' dependence, or else two without.
        self._draws: list[Sequence[list[InputValues]]]
        if self._keeps_dependence:
            samples = fit.draw(_SAMPLES, 2 ** (log2_rows + 1), seeds[0], "random")
            self._draws = [[one] for one in samples]
        else:
            self._draws = [fit.draw_independent_pair(log2_rows, one) for one in seeds]

    def of(self, surrogate: Surrogate, data: Observations) -> tuple[Effects, Floats]:
        """Return a surrogate's indices, and three fractions of the variance for each output.

        Those are what it leaves unexplained, the part of that which is not known to be noise, and
        what may be spurious beyond the runs.
        """
        own, y = surrogate.outputs, data.y[:, surrogate.outputs]
        samples = []
        signs = refit_signs(_SAMPLES, len(y), len(data.outputs), self._fit.sample_seed)
        for draw, refitted in zip(self._draws, map(surrogate.with_refits, signs), strict=True):
            points = [self._fit.select(one, data) for one in draw]
            samples.append(
                dependent_first_order(refitted, points[0])
                if self._keeps_dependence
                else independent_indices(refitted, points[0], points[1], self._total)
            )
        runs = FittedRuns(y, surrogate.left_out_residuals, surrogate.jump_height)
        u, of_run = runs.squared_residuals.mean(axis=0).clip(TINY, 1), data.variance_of_means[own]
        # Noise belongs to no input. Its estimate is lowered by two standard errors of u.
        noise = data.noise_in_means[own] / of_run * max(1 - 2 * (2 / len(y)) ** 0.5, 0)
        misfit = shares = (1 - noise / u).clip(0, 1)
        if not self._total:
            residuals = surrogate.left_out_residuals / np.ptp(y, axis=0)
            in_bins = _binned(self._runs, data, residuals, self._confidence).high
            shares = np.minimum(misfit, np.where(u < _FAILED_FIT, in_bins, 1.0))
        variance_error = np.zeros(len(own))
        if self._fit.distribution.obstacle:
            variance_error = np.square(normalise_columns(y)).std(axis=0) * len(y) ** 0.5
        found, extrapolated = index_intervals(
            samples, runs, misfit, shares, variance_error, self._confidence
        )
        if self._keeps_dependence:
            # The fit's index of an idle input is all chance correlation, however good the fit is.
            found = found._replace(p_values=_binned(self._runs, data, y, self._confidence).p_values)
        elif not self._total:
            found = found._replace(r_squared=found.coefficients.sum(axis=0).clip(0, 1))
        return found, np.array([1 - (1 - u) * of_run, u * misfit * of_run, extrapolated])


def _binned(runs: FinishedRuns, data: Observations, y: Floats, confidence: float) -> Effects:
    is_label = np.isin(np.flatnonzero(data.input_varies), list(runs.categories))
    return binned_first_order(data.x[:, data.input_varies], y, is_label, confidence)


def _of_single_runs(effects: Effects, data: Observations) -> Effects:
    """Return shares of the variance of the replicates' means as shares of a single run's."""
    scaled = Effects._make(table * data.variance_of_means for table in effects)
    return scaled._replace(p_values=effects.p_values)


def _notes(
    fit: Fit,
    misfit: Floats,
    extrapolated: Floats,
    output_names: Sequence[Hashable],
    total: bool,
) -> list[str]:
    notes = list(fit.distribution.notes)
    if fit.distribution.is_contradicted:
        notes.append(f"{fit.distribution.obstacle}. The indices are for the rows' own distribution")
    is_poor = misfit > _POOR_FIT
    if is_poor.any():
        notes.append(
            f"the fit is poor for {list_outputs(output_names, is_poor)}: it leaves up to "
            f"{min(misfit.max(), 1):.0%} of the variance unexplained, as noise, jumps or "
            "too few runs would. Trust the intervals, and not the indices"
        )
    if (is_uncertain := (extrapolated > _POOR_FIT) & ~is_poor).any():
        notes.append(
            f"the fit for {list_outputs(output_names, is_uncertain)} is good at the runs, but "
            "uncertain beyond them, as in a tail. The indices may be far out"
        )
    if not fit.is_independent and total:
        notes.append(
            "the inputs are dependent, but these indices are those that the fitted model would "
            "have with independent inputs; it is a guess where no runs lie, and the intervals do "
            "not allow for that"
        )
    elif not fit.is_independent:
        notes.append(_OVERLAP)
    return notes
