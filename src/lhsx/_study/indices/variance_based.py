"""Sobol' indices and Shapley effects from finished runs, for `sensitivity`."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from lhsx._study.assumptions.independence import find_dependence
from lhsx._study.diagnostics import TINY, list_names, list_outputs, normalise_columns
from lhsx._study.features import Features
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.fit import MAX_FITTED_INPUTS, Fit
from lhsx._study.indices.binned import binned_first_order
from lhsx._study.indices.conditional_draws import ConditionalDraws, DependenceStructure
from lhsx._study.indices.groups import Groups
from lhsx._study.indices.shapley import group_indices
from lhsx._study.indices.sobol import dependent_first_order, independent_indices
from lhsx._study.intervals.indices import (
    Effects,
    FitIndices,
    FittedRuns,
    index_intervals,
    sampling_p_values,
)
from lhsx._study.observations import Observations
from lhsx._study.surrogate.basis import InputValues
from lhsx._study.surrogate.prediction import Surrogate, refit_signs
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, SensitivityMethod

# The indices come from this many pairs of large samples, whose spread shows their own error.
_SAMPLES = 5
# Each takes about this many kernel factors for one prediction, within these powers of two of rows.
# With four times as many, a call takes three times as long.
_PREDICTION_WORK = 1.5e7
_LOG2_ROWS = (12, 13)
# For groups and Shapley effects, all the predictions of one sample take about this many, within
# these powers of two of rows. `bench/shapley.py` judges it.
_GROUP_WORK = 8e7
_LOG2_GROUP_ROWS = (10, 13)
# Those rows take their marginals from a sample of this size.
_MARGINAL_ROWS = 2**13 + 1
# A fit gets a note if more than this share of the variance is unexplained, or is extrapolated.
_MAX_SHARE_WITHOUT_NOTE = 0.1
# Beyond this, the residual may hold a first-order effect that bins are too wide to show.
_FAILED_FIT = 0.8
# Less than this is not worth a note on a field's finer modes.
_MIN_PART_TO_NOTE = 0.01
_AS_IF_INDEPENDENT = (
    "the inputs are dependent, but these indices are those that the fitted model would have with "
    "independent inputs; it is a guess where no runs lie, and the intervals do not allow for that. "
    'method="shapley" keeps the dependence'
)
_OVERLAP = (
    "the inputs are dependent, so an index includes the effects of the inputs that go with it, and "
    "the indices can add up to more than 1"
)


class SobolEffects(NamedTuple):
    """The indices of the groups that vary."""

    # For each of the runs' sets of `observations`.
    effects: list[Effects]
    # For each output, the fraction of its variance that the fit leaves; empty if there is no fit.
    unexplained: Floats
    # Whether the groups are independent of each other; always true if there is no fit.
    is_independent: bool
    # How far to trust them.
    notes: list[str]


@one_blas_thread()
def sobol_effects(
    runs: FinishedRuns,
    groups: Groups,
    method: SensitivityMethod,
    confidence: float,
    seed: int,
    job: Job,
) -> SobolEffects:
    """Return the indices, as shares of a single run's variance, or the Shapley effects."""
    if runs.input_varies.sum() > MAX_FITTED_INPUTS:
        return _without_a_fit(runs, groups, method, confidence)
    fit = Fit(runs, seed)
    indices = _SurrogateIndices(runs, fit, groups, method, confidence)
    job.stage(1.0, steps=0)
    parts, fractions = [], np.zeros((4, len(runs.output_names)))
    for number, data in enumerate(runs.observations):
        shape = len(groups.among(data.input_varies)[0]), len(data.outputs)
        effects = Effects._make([*np.zeros((4, *shape)), np.zeros(shape[1])])
        surrogates = fit.surrogates(data, job.part(2 * number, 2 * len(runs.observations)))
        for done, surrogate in enumerate(surrogates, 1):
            found, fractions[:, data.outputs[surrogate.outputs]] = indices.of(surrogate, data)
            for table, part in zip(effects, found, strict=True):
                table[..., surrogate.outputs] = part
            job.part(2 * number + 1, 2 * len(runs.observations))(done / len(surrogates))
        parts.append(effects)
    unexplained, misfit, extrapolated, of_finer_modes = fractions
    notes = _notes(fit, misfit - of_finer_modes, extrapolated, runs.output_names)
    if runs.features and runs.features.left_out and misfit.max() > _MIN_PART_TO_NOTE:
        notes.append(_note_finer_modes(runs.features, misfit.max(), of_finer_modes.max()))
    if not indices.is_independent and method != "shapley":
        overlap = f'{_OVERLAP}; those of method="shapley" add up to 1'
        notes.append(_AS_IF_INDEPENDENT if method == "total" else overlap)
    if method == "total" and not indices.is_independent and runs.features and runs.features.derived:
        notes.append(
            f"{list_names(runs.features.derived)} follows from other inputs, so the runs cannot "
            "show which of them the model reads, and their total indices are arbitrary; exclude "
            "it, or put them in one group"
        )
    return SobolEffects(parts, unexplained, indices.is_independent, notes)


def _without_a_fit(
    runs: FinishedRuns, groups: Groups, method: SensitivityMethod, confidence: float
) -> SobolEffects:
    """Return the first-order indices of more inputs than a surrogate takes."""
    varies = runs.input_varies
    if method != "variance" or not groups.are_single:
        subject = "groups and vectors take" if method == "variance" else f"method={method!r} takes"
        raise ValueError(
            f"{subject} at most {MAX_FITTED_INPUTS} inputs that vary, got {varies.sum()}; exclude "
            "those that method='prcc' shows to be idle, or declare a series by distributions.field"
        )
    notes = ["with so many inputs no model was fitted, and the indices come from bins of the runs"]
    notes += [_OVERLAP] * bool(
        find_dependence(runs.design[:, varies], None, only_correlations=True)
    )
    parts = [
        _scaled(_binned(runs, one, one.y, confidence), one.variance_of_means)
        for one in runs.observations
    ]
    return SobolEffects(parts, np.empty(0), True, notes)


class _SurrogateIndices:
    """The large samples of the inputs, from which every surrogate's indices are found.

    Single inputs have estimators of their own for Sobol' indices, which are several times as fast.
    """

    def __init__(
        self,
        runs: FinishedRuns,
        fit: Fit,
        groups: Groups,
        method: SensitivityMethod,
        confidence: float,
    ) -> None:
        self._runs, self._fit, self._groups = runs, fit, groups
        self._method, self._confidence = method, confidence
        self._is_general = method == "shapley" or not groups.are_single or runs.features is not None
        self._seeds = [derive_seed(fit.sample_seed, Stream.REPLICATE, i) for i in range(_SAMPLES)]
        self._component, self._is_gaussian = fit.distribution.components()
        self.is_independent = fit.is_independent
        cost = max(len(one.y) for one in runs.observations) * runs.input_varies.sum()
        log2_rows = int(np.clip(np.log2(_PREDICTION_WORK / cost).round(), *_LOG2_ROWS))
        # For each seed, the one or two samples that its estimator takes.
        self._draws: list[Sequence[list[InputValues]]]
        if self._is_general:
            pairs = np.unique([self._component, groups.of_input], axis=1)
            self.is_independent = len(np.unique(pairs[0])) == pairs.shape[1]
            if method == "total":
                self._component = np.unique(
                    [self._component, groups.of_input], axis=1, return_inverse=True
                )[1].ravel()
            work = _GROUP_WORK / cost / (len(groups.names) + 1)
            self._log2_rows = int(np.clip(np.log2(work).round(), *_LOG2_GROUP_ROWS))
            samples = fit.draw(_SAMPLES, _MARGINAL_ROWS, self._seeds[0], "random")
            self._draws = [(one, samples[i - 1]) for i, one in enumerate(samples)]
        elif method == "total" or fit.is_independent:
            self._draws = [fit.draw_independent_pair(log2_rows, one) for one in self._seeds]
        else:
            self._draws = [
                [one] for one in fit.draw(_SAMPLES, 2 ** (log2_rows + 1), self._seeds[0], "random")
            ]

    def of(self, surrogate: Surrogate, data: Observations) -> tuple[Effects, Floats]:
        """Return a surrogate's indices, and four fractions of the variance for each output.

        Those are what it leaves unexplained, the part of that which is not known to be noise, what
        may be spurious beyond the runs, and the part that is counted for the finer modes of fields.
        """
        method, own, y = self._method, surrogate.outputs, data.y[:, surrogate.outputs]
        signs = refit_signs(_SAMPLES, len(y), len(data.outputs), self._fit.sample_seed)
        samples = [
            self._of_one_sample(surrogate.with_refits(own_signs), data, draw, seed)
            for own_signs, draw, seed in zip(signs, self._draws, self._seeds, strict=True)
        ]
        runs = FittedRuns(y, surrogate.left_out_residuals, surrogate.jump_height)
        u, of_run = runs.squared_residuals.mean(axis=0).clip(TINY, 1), data.variance_of_means[own]
        # Noise belongs to no input. Its estimate is lowered by two standard errors of u.
        noise = data.noise_in_means[own] / of_run * max(1 - 2 * (2 / len(y)) ** 0.5, 0)
        misfit = shares = (1 - noise / u).clip(0, 1)
        if method == "variance" and not self._is_general:
            residuals = surrogate.left_out_residuals / np.ptp(y, axis=0)
            in_bins = _binned(self._runs, data, residuals, self._confidence).high
            shares = np.minimum(misfit, np.where(u < _FAILED_FIT, in_bins, 1.0))
        variance_error = np.zeros(len(own))
        if self._fit.distribution.obstacle:
            variance_error = np.square(normalise_columns(y)).std(axis=0) * len(y) ** 0.5
        found, extrapolated = index_intervals(
            samples, runs, misfit, shares, variance_error, self._confidence
        )
        if self._is_general:
            found = found._replace(
                p_values=np.maximum(found.p_values, sampling_p_values(samples, len(own)))
            )
        elif method == "variance" and not self.is_independent:
            # The fit's index of an idle input is all chance correlation, however good the fit is.
            found = found._replace(p_values=_binned(self._runs, data, y, self._confidence).p_values)
        if method == "variance" and self.is_independent:
            found = found._replace(r_squared=found.coefficients.sum(axis=0).clip(0, 1))
        of_finer_modes = self._shares_of_finer_modes(found, data) * u * misfit
        found = found._replace(
            coefficients=np.minimum(found.coefficients + of_finer_modes, found.high)
        )
        found = (
            _summing_to_one(found, 1 - u * (1 - misfit), of_run)
            if method == "shapley"
            else _scaled(found, of_run)
        )
        parts = [1 - (1 - u) * of_run, u * misfit * of_run, extrapolated]
        return found, np.array([*parts, of_finer_modes.sum(axis=0) * of_run])

    def _of_one_sample(
        self, surrogate: Surrogate, data: Observations, draw: Sequence[list[InputValues]], seed: int
    ) -> FitIndices:
        points, varies = [self._fit.select(one, data) for one in draw], data.input_varies
        if self._is_general:
            like = self._fit.distribution.spec.declared.like
            dependence = DependenceStructure(
                self._component[varies],
                self._is_gaussian[varies],
                None if like is None else len(like),
            )
            draws = ConditionalDraws(points[0], points[1], dependence, self._log2_rows, seed)
            return group_indices(
                surrogate, draws, self._groups.among(varies)[1], self._method, seed
            )
        if len(points) == 1:
            return dependent_first_order(surrogate, points[0])
        return independent_indices(surrogate, points[0], points[1], self._method == "total")

    def _shares_of_finer_modes(self, found: Effects, data: Observations) -> Floats:
        """Return each group's share of what the fit leaves unexplained.

        The fit does not see a field's finer modes, so they are the likeliest cause of it, if the
        field has any effect. Several fields share it as if all their modes mattered alike.
        """
        features, weights = self._runs.features, np.zeros(len(self._groups.names))
        if features:
            for name, share in features.left_out.items():
                group = self._groups.of_input[features.by_variable[name][0]]
                weights[group] += share / (1 - share)
        weights = weights[self._groups.among(data.input_varies)[0], None]
        shares = weights * found.coefficients * (found.p_values < 1 - self._confidence)
        return np.asarray(shares / np.maximum(shares.sum(axis=0), TINY))


def _summing_to_one(effects: Effects, explicable: Floats, of_run: Floats) -> Effects:
    """Return Shapley effects as shares of the variance that the inputs cause.

    That is at most the `explicable` fraction of the variance, and at least what the fit explains.
    """
    shares = effects.coefficients + TINY
    shares = shares / shares.sum(axis=0)
    low = np.minimum(effects.low / np.maximum(explicable, TINY), shares)
    high = np.maximum(effects.high / np.maximum(explicable, TINY), shares).clip(0, 1)
    return Effects(shares, low, high, effects.p_values, effects.r_squared * of_run)


def _binned(runs: FinishedRuns, data: Observations, y: Floats, confidence: float) -> Effects:
    is_label = np.isin(np.flatnonzero(data.input_varies), list(runs.categories))
    return binned_first_order(data.x[:, data.input_varies], y, is_label, confidence)


def _scaled(effects: Effects, of_run: Floats) -> Effects:
    """Return shares of the variance of the replicates' means as shares of a single run's."""
    return Effects._make(table * of_run for table in effects)._replace(p_values=effects.p_values)


def _note_finer_modes(features: Features, misfit: float, counted: float) -> str:
    seen = [
        f"{len(features.by_variable[name])} of {name}, with {1 - share:.0%} of its variance"
        for name, share in features.left_out.items()
    ]
    outcome = "may come from the other modes, or from noise"
    if counted:
        outcome = (
            "is taken to come from the other modes, and is added to a vector that has an effect. "
            "That overstates it if the model is noisy"
        )
    return (
        f"the fit sees only the leading modes: {'; '.join(seen)}. What it leaves unexplained, up "
        f"to {min(misfit, 1):.0%} of the output's variance, {outcome}"
    )


def _notes(
    fit: Fit, misfit: Floats, extrapolated: Floats, output_names: Sequence[Hashable]
) -> list[str]:
    notes = list(fit.distribution.notes)
    if fit.distribution.is_contradicted:
        notes.append(f"{fit.distribution.obstacle}. The indices are for the rows' own distribution")
    is_poor = misfit > _MAX_SHARE_WITHOUT_NOTE
    if is_poor.any():
        notes.append(
            f"the fit is poor for {list_outputs(output_names, is_poor)}: it leaves up to "
            f"{min(misfit.max(), 1):.0%} of the variance unexplained, as noise, jumps or "
            "too few runs would. Trust the intervals, and not the indices"
        )
    if (is_uncertain := (extrapolated > _MAX_SHARE_WITHOUT_NOTE) & ~is_poor).any():
        notes.append(
            f"the fit for {list_outputs(output_names, is_uncertain)} is good at the runs, but "
            "uncertain beyond them, as in a tail. The indices may be far out"
        )
    return notes
