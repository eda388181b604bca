"""The steps of `sensitivity`: the effect of each input, by the method that was chosen."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from lhsx._results.sensitivity import Sensitivity
from lhsx._study.diagnostics import design_notes
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.indices.binned import MIN_ROWS
from lhsx._study.indices.regression import linear_effects
from lhsx._study.indices.variance_based import sobol_effects
from lhsx._study.intervals.indices import Effects
from lhsx._table.names import describe_order
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Mask, SensitivityMethod

_VARIANCE_METHODS = ("variance", "total")
_RANK_METHODS = ("prcc", "srrc")
_PARTIAL_CORRELATION_METHODS = ("prcc", "pcc")


def rank_inputs(
    runs: FinishedRuns, method: SensitivityMethod, confidence: float, seed: int, job: Job
) -> Sensitivity:
    """Return the effect of each input on each output."""
    _check_design(runs, method)
    notes, varies, output_varies = runs.notes(), runs.input_varies, runs.output_varies
    if method in _VARIANCE_METHODS:
        effects, fit_notes = sobol_effects(runs, method == "total", confidence, seed, job)
        notes.extend(fit_notes)
    else:
        notes.extend(_note_orders(runs))
        x, y = runs.x[:, varies], runs.y
        if method in _RANK_METHODS:
            x, y = scipy.stats.rankdata(x, axis=0), scipy.stats.rankdata(y, axis=0)
        varying_names = tuple(itertools.compress(runs.names, varies))
        partial = method in _PARTIAL_CORRELATION_METHODS
        effects = linear_effects(x, y, varying_names, partial, confidence)
        is_lattice = runs.spec.options.pairing == "lattice"
        notes.extend(design_notes(x, is_lattice, runs.spec.joint.target is not None))
    effects = _include_constants(effects, varies, output_varies)

    if not varies.all():
        constants = ", ".join(str(runs.names[i]) for i in np.flatnonzero(~varies))
        notes.append(f"constant inputs get 0: {constants}")
    if not output_varies.all():
        constants = checks.short_repr(
            [runs.output_names[i] for i in np.flatnonzero(~output_varies)]
        )
        notes.append(f"these outputs are constant, to within rounding, and get 0: {constants}")

    # A vector of outputs gives results without the axis of the outputs.
    output = 0 if runs.is_vector else slice(None)
    return Sensitivity(
        coefficients=effects.coefficients[:, output],
        interval=(effects.low[:, output], effects.high[:, output]),
        p_values=effects.p_values[:, output],
        r_squared=float(effects.r_squared[0]) if runs.is_vector else effects.r_squared,
        names=runs.names,
        outputs=runs.output_names,
        method=method,
        confidence=confidence,
        rows=np.flatnonzero(runs.finished),
        failed=int((~runs.finished).sum()),
        notes=tuple(notes),
        _distribution=runs.spec.declared,
    )


def _check_design(runs: FinishedRuns, method: SensitivityMethod) -> None:
    """Check that `method` can be used on these runs."""
    x, varies, n_finished = runs.x, runs.input_varies, len(runs.x)
    # A regression has d + 1 parameters, and Fisher's z needs two degrees of freedom beyond them.
    needed = MIN_ROWS if method in _VARIANCE_METHODS else int(varies.sum()) + 3
    if n_finished < needed:
        raise ValueError(
            f"method={method!r} needs at least {needed} finished runs here, got {n_finished}"
        )
    if not varies.any():
        raise ValueError("inputs must have a column that varies, got only constants")
    for column, categories in runs.categories.items():
        if (
            method not in _VARIANCE_METHODS
            and not categories.ordered
            and len(np.unique(x[:, column])) > 2
        ):
            raise ValueError(
                f"input {runs.names[column]!r} has labels without an order; use "
                "method='variance', declare their order, or exclude it"
            )


def _note_orders(runs: FinishedRuns) -> Iterator[str]:
    """Yield a note for each input whose coefficient rests on an order that may not be meant."""
    for column, (labels, ordered) in runs.categories.items():
        if not runs.input_varies[column]:
            continue
        if not ordered:
            present = [labels[int(code)] for code in np.unique(runs.inputs[:, column])]
            yield describe_order(runs.names[column], present)
        elif len(labels) > 2:
            order = describe_order(runs.names[column], labels)
            yield f'{order}. If that order means nothing, use method="variance"'


def _include_constants(effects: Effects, varies: Mask, output_varies: Mask) -> Effects:
    """Extend the `effects` to all inputs. A constant input or output gets 0, with p = 1."""

    def expand(table: Floats, constant_value: float) -> Floats:
        expanded = np.full((len(varies), table.shape[1]), constant_value)
        expanded[varies] = np.where(output_varies, table, constant_value)
        return expanded

    return Effects(
        coefficients=expand(effects.coefficients, 0.0),
        low=expand(effects.low, 0.0),
        high=expand(effects.high, 0.0),
        p_values=expand(effects.p_values, 1.0),
        r_squared=np.where(output_varies, effects.r_squared, 0.0),
    )
