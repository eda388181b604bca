"""The steps of `sensitivity`: the effect of each input, by the method that was chosen."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from lhsx._results.sensitivity import Sensitivity
from lhsx._study.assumptions.independence import find_dependence
from lhsx._study.diagnostics import has_controlled_correlations, list_names
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.indices.binned import MIN_ROWS
from lhsx._study.indices.groups import Groups
from lhsx._study.indices.regression import linear_effects
from lhsx._study.indices.variance_based import sobol_effects
from lhsx._study.intervals.indices import Effects
from lhsx._study.observations import Observations
from lhsx._table.names import describe_order
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.types import SensitivityMethod

_VARIANCE_METHODS = ("variance", "total", "shapley")
_RANK_METHODS = ("prcc", "srrc")
_PARTIAL_CORRELATION_METHODS = ("prcc", "pcc")


def rank_inputs(
    runs: FinishedRuns,
    groups: Groups,
    method: SensitivityMethod,
    confidence: float,
    seed: int,
    job: Job,
) -> Sensitivity:
    """Return the effect of each input, or group of them, on each output."""
    is_kept = runs.outputs_to_keep(
        lambda data: bool(data.input_varies.any()) and len(data.x) >= _rows_needed(data, method)
    )
    runs = runs.with_outputs(is_kept)
    _check_design(runs, method)
    notes, d, k = runs.notes(), len(groups.names), len(runs.output_names)
    unexplained, is_independent = np.empty(0), True
    if method in _VARIANCE_METHODS:
        parts, unexplained, is_independent, fit_notes = sobol_effects(
            runs, groups, method, confidence, seed, job
        )
        notes.extend(fit_notes)
    else:
        notes.extend(_note_orders(runs))
        parts = [_regress(runs, data, groups, method, confidence) for data in runs.observations]
        if not groups.are_single:
            notes.append(
                "a group or a vector counts as the combination of its inputs that fits best, so "
                "its coefficient has no sign"
            )
        if runs.features and runs.features.left_out:
            notes.append(
                "the regression has only the leading modes of "
                f"{list_names(list(runs.features.left_out))}, and misses any effect of the others, "
                "which a low R^2 would show"
            )
        notes.extend(_note_design(runs, groups, method))

    # A constant input or output gets 0, with p = 1.
    effects = Effects._make([*np.zeros((3, d, k)), np.ones((d, k)), np.zeros(k)])
    output_varies = np.zeros(k, dtype=bool)
    for data, part in zip(runs.observations, parts, strict=True):
        outputs = data.outputs[data.output_varies]
        output_varies[outputs] = True
        effects.r_squared[outputs] = part.r_squared[data.output_varies]
        for table, values in zip(effects[:4], part, strict=False):
            table[np.ix_(groups.among(data.input_varies)[0], outputs)] = values[
                :, data.output_varies
            ]

    if (constant := np.delete(np.arange(d), groups.among(runs.input_varies)[0])).size:
        constants = ", ".join(str(groups.names[i]) for i in constant)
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
        names=groups.names,
        outputs=runs.output_names,
        method=method,
        confidence=confidence,
        rows=np.flatnonzero(runs.finished),
        failed=int((~runs.finished).sum()),
        notes=tuple(notes),
        _distribution=runs.spec.declared,
        _runs_by_output=tuple(runs.n_finished.tolist()),
        _unexplained=tuple(unexplained.tolist()),
        _indices_overlap=method == "variance" and not is_independent,
    )


def _regress(
    runs: FinishedRuns,
    data: Observations,
    groups: Groups,
    method: SensitivityMethod,
    confidence: float,
) -> Effects:
    x, y = data.x[:, data.input_varies], data.y
    if method in _RANK_METHODS:
        x, y = scipy.stats.rankdata(x, axis=0), scipy.stats.rankdata(y, axis=0)
    names = tuple(itertools.compress(runs.names, data.input_varies))
    group = groups.among(data.input_varies)[1]
    return linear_effects(x, y, names, group, method in _PARTIAL_CORRELATION_METHODS, confidence)


def _rows_needed(data: Observations, method: SensitivityMethod) -> int:
    # A regression has d + 1 parameters, and Fisher's z needs two degrees of freedom beyond them.
    return MIN_ROWS if method in _VARIANCE_METHODS else max(int(data.input_varies.sum()), 1) + 3


def _check_design(runs: FinishedRuns, method: SensitivityMethod) -> None:
    """Check that `method` can be used on these runs."""
    x, varies = runs.inputs[runs.finished], runs.input_varies
    data = max(runs.observations, key=lambda one: len(one.x))
    if len(data.x) < (needed := _rows_needed(data, method)):
        kind = "finished runs" if data.n_runs == len(data.x) else "distinct rows"
        raise ValueError(
            f"method={method!r} needs at least {needed} {kind} here, got {len(data.x)}"
        )
    if not varies.any():
        got = "only constants" if runs.names else "inputs=None"
        raise ValueError(f"inputs must have a column that varies, got {got}")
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


def _note_design(runs: FinishedRuns, groups: Groups, method: SensitivityMethod) -> Iterator[str]:
    """Yield notes if the inputs are not paired at random, as a regression's intervals assume.

    bench/ranking.py measures how far off the intervals are for each kind of design.
    """
    x = runs.design[:, runs.input_varies]
    is_controlled = has_controlled_correlations(x, of_ranks=method in _RANK_METHODS)
    if runs.spec.options.pairing == "lattice":
        yield "the design is a lattice, which makes the intervals wider than they need to be"
    elif runs.spec.joint.target is not None or is_controlled:
        yield (
            "the rows are not paired at random, as the intervals assume. A lattice makes them too "
            "wide, and a correlation target can make those of pcc and src too narrow"
        )
    group = groups.of_input[runs.input_varies]
    only_correlations = runs.is_drawn and runs.spec.joint.is_independent
    if dependent := find_dependence(x, group[:, None] == group, only_correlations):
        names = np.flatnonzero(runs.input_varies)[dependent]
        yield (
            f"some inputs are correlated or otherwise dependent, such as "
            f"{list_names([runs.names[i] for i in names])}, so one without an effect can be "
            "credited with part of another's. The intervals do not allow for that, and can be too "
            'narrow. method="shapley" divides the variance fairly among dependent inputs'
        )
