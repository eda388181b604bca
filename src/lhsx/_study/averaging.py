"""Surrogates and their refits, evaluated on large samples of the inputs."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lhsx._study.fit import Fit
from lhsx._study.intervals.corrected import OutputFit
from lhsx._study.observations import Observations
from lhsx._study.surrogate.basis import InputValues
from lhsx._study.surrogate.prediction import Surrogate, refit_signs
from lhsx._utils.types import Floats, Mask

# The surrogate is averaged over this many large samples, whose spread shows their own error.
_SAMPLES = 8
# Together they take about this many kernel factors to predict. Each has rows within these bounds.
_PREDICTION_WORK = 4e7
_SAMPLE_ROWS = (2**11, 2**12)
# Where their own error would be most of a statistic's, they get this much work, and these rows.
_PRECISE_WORK = 3e8
_PRECISE_ROWS = 2**14
# In any case, a sample has this many rows for each run, or its error would be most of the result's.
_ROWS_PER_RUN = 2
# Once that is more than this, their rows together only keep up with twice the runs.
_MAX_SAMPLE_ROWS = 2**13
# For progress, the fraction of the time that fitting takes.
_FITTING_TIME = 0.4


class Averager:
    """The large samples that all the outputs of some runs share."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._samples: dict[int, list[list[InputValues]]] = {}

    def output_fits(
        self,
        data: Observations,
        may_change_sign: Mask,
        is_precise: bool,
        report: Callable[[float], None],
    ) -> Iterator[tuple[int, OutputFit]]:
        """Yield the position in `data` of each output that varies, with its fit."""
        fit, k = self._fit, int(data.output_varies.sum())
        surrogates = fit.surrogates(
            data, lambda fraction: report(_FITTING_TIME * fraction), may_change_sign
        )
        n_rows = _sample_rows(len(data.y), surrogates[0].cost, k, is_precise)
        if n_rows not in self._samples:
            self._samples[n_rows] = fit.draw(_SAMPLES, n_rows, fit.sample_seed, "lattice")
        samples = [fit.select(one, data) for one in self._samples[n_rows]]
        signs = refit_signs(_SAMPLES, len(data.y), k, fit.sample_seed)
        for done, surrogate in enumerate(surrogates, 1):
            predictions, means = self._predict(surrogate, samples, signs)
            for i, output in enumerate(surrogate.outputs.tolist()):
                fitted, left_out = (
                    data.y[:, output] - one[:, i]
                    for one in (surrogate.residuals, surrogate.left_out_residuals)
                )
                own = np.ascontiguousarray(predictions[:, :, i]), means[:, :, i]
                yield output, OutputFit(fitted, left_out, *own, surrogate.jump_height)
            report(_FITTING_TIME + (1 - _FITTING_TIME) * done / len(surrogates))

    def _predict(
        self, surrogate: Surrogate, samples: list[list[InputValues]], signs: Floats
    ) -> tuple[Floats, Floats]:
        """Return the (s, 1 + c, k, m) predictions of the fit and its refits, and their means."""
        shape = len(samples), 1 + signs.shape[2], len(surrogate.outputs)
        predictions, means = np.empty((*shape, len(samples[0][0].value))), np.empty(shape)
        for s, (points, own_signs) in enumerate(zip(samples, signs, strict=True)):
            refitted = surrogate.with_refits(own_signs)
            predictions[s] = refitted.predict(points).T.reshape(*shape[1:], -1)
            exact = refitted.independent_mean() if self._fit.is_independent else None
            means[s] = predictions[s].mean(axis=-1) if exact is None else exact.reshape(shape[1:])
        return predictions, means


def _sample_rows(n: int, cost: int, outputs: int, is_precise: bool) -> int:
    """Return the size of each large sample, for n runs and a prediction of this cost."""
    affordable = np.clip(_PREDICTION_WORK / _SAMPLES / cost, *_SAMPLE_ROWS)
    if is_precise:
        larger = min(_PRECISE_WORK / _SAMPLES / cost, _PRECISE_ROWS / math.sqrt(outputs))
        affordable = max(affordable, larger)
    rows = max(affordable, min(_ROWS_PER_RUN * n, _MAX_SAMPLE_ROWS), _ROWS_PER_RUN * n / _SAMPLES)
    # A lattice is best at an odd size, and each size needs a search, so there are few sizes.
    return int(2 ** round(np.log2(rows))) + 1
