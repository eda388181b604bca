"""First-order and total Sobol' indices from finished runs, for `sensitivity`."""

from collections.abc import Hashable, Sequence

import numpy as np

from lhsx._study.diagnostics import list_outputs, normalise_columns
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.indices.binned import binned_first_order
from lhsx._study.indices.sobol import dependent_first_order, independent_indices
from lhsx._study.intervals.indices import Effects, FitError, index_intervals
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# Each of the two pairs of large samples takes about this many kernel factors for one prediction,
# within these powers of two of rows. With four times as many, a call takes three times as long.
_PREDICTION_WORK = 1.5e7
_LOG2_ROWS = (12, 13)
# A fit that leaves more than this unexplained gets a note.
_POOR_FIT = 0.1
# Beyond this, the residual may hold a first-order effect that bins are too wide to show.
_FAILED_FIT = 0.8


@one_blas_thread()
def sobol_effects(
    runs: FinishedRuns, total: bool, confidence: float, seed: int, job: Job
) -> tuple[Effects, list[str]]:
    """Return the indices of the inputs that vary, and notes on how far to trust them."""
    x, y, varies = runs.x, runs.y, runs.input_varies
    is_label = np.isin(np.flatnonzero(varies), list(runs.categories))
    if varies.sum() > MAX_FITTED_INPUTS:
        if total:
            raise ValueError(
                f"method='total' takes at most {MAX_FITTED_INPUTS} inputs that vary, got "
                f"{varies.sum()}; exclude those that method='variance' or 'prcc' shows to be idle"
            )
        note = "with so many inputs no model was fitted, and the indices come from bins of the runs"
        return binned_first_order(x[:, varies], y, is_label, confidence), [note]

    fit = Fit(runs, seed)
    n, d = len(y), int(varies.sum())
    effects = Effects._make([*np.zeros((4, d, y.shape[1])), np.zeros(y.shape[1])])
    unexplained, extrapolated = np.zeros((2, y.shape[1]))
    job.stage(0.5, steps=0)
    surrogates = fit.surrogates(job)
    uses_joint_sample = not (total or fit.is_independent)
    seeds = [derive_seed(seed, Stream.SURROGATE, k) for k in (2, 3)]
    log2_rows = int(np.clip(np.log2(_PREDICTION_WORK / (n * d)).round(), *_LOG2_ROWS))
    if uses_joint_sample:
        joint_samples = fit.draw(len(seeds), 2 ** (log2_rows + 1), seeds[0], "random")
    else:
        pairs = [fit.draw_independent_pair(log2_rows, one) for one in seeds]

    job.stage(1.0, steps=0)
    for done, surrogate in enumerate(surrogates, 1):
        outputs = surrogate.outputs
        if uses_joint_sample:
            samples = [dependent_first_order(surrogate, one) for one in joint_samples]
        else:
            samples = [independent_indices(surrogate, *pair, total) for pair in pairs]
        large_sample = joint_samples[0] if uses_joint_sample else pairs[0][0]
        error = FitError.of(surrogate, y[:, outputs], large_sample, not uses_joint_sample)
        shares = np.ones((d, len(outputs)))
        if not total:
            residuals = surrogate.left_out_residuals / np.ptp(y[:, outputs], axis=0)
            binned = binned_first_order(x[:, varies], residuals, is_label, confidence).high
            shares = np.where(error.unexplained < _FAILED_FIT, binned, 1.0)
        variance_error = np.zeros(len(outputs))
        if fit.distribution_notes:
            variance_error = np.square(normalise_columns(y[:, outputs])).std(axis=0) * n**0.5
        found = index_intervals(samples, error, n, total, shares, variance_error, confidence)
        for table, part in zip(effects, found, strict=True):
            table[..., outputs] = part
        unexplained[outputs], extrapolated[outputs] = error.unexplained, error.extrapolated
        job.report(done / len(surrogates))
    return effects, _notes(fit, unexplained, extrapolated, runs.output_names, total)


def _notes(
    fit: Fit,
    unexplained: Floats,
    extrapolated: Floats,
    output_names: Sequence[Hashable],
    total: bool,
) -> list[str]:
    notes = list(fit.target_notes)
    is_poor = unexplained > _POOR_FIT
    if is_poor.any():
        notes.append(
            f"the fit is poor for {list_outputs(output_names, is_poor)}: it leaves up to "
            f"{min(unexplained.max(), 1):.0%} of the variance unexplained, as noise, jumps or "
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
        notes.append(
            "the inputs are dependent, so an index includes the effects of the inputs that go with "
            "it, and the indices can add up to more than 1"
        )
    return notes
