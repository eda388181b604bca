"""`sensitivity`: a ranking of a model's inputs, from finished runs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import scipy

from lhsx._results.runs import Runs
from lhsx._results.sensitivity import Sensitivity
from lhsx._study import binned_indices
from lhsx._study.diagnostics import (
    design_notes,
    failed_run_notes,
    failure_code_notes,
    failure_dependence,
    is_constant,
)
from lhsx._study.finished_runs import Inputs, read_inputs, read_outputs
from lhsx._study.regression import Effects, linear_effects
from lhsx._study.variance_based import sobol_effects
from lhsx._table.names import describe_order
from lhsx._utils import checks
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Floats, Marginals, Mask, Seed, SensitivityMethod, TableLike

VARIANCE_METHODS = ("variance", "total")
_RANK_METHODS = ("prcc", "srrc")
_PARTIAL_CORRELATION_METHODS = ("prcc", "pcc")


def sensitivity(
    inputs: TableLike | Runs,
    outputs: TableLike | None = None,
    *,
    method: SensitivityMethod = "prcc",
    marginals: Marginals | None = None,
    exclude: Iterable[Hashable] = (),
    confidence: float = 0.95,
    rng: Seed = None,
) -> Sensitivity:
    """Rank a model's inputs by their effect on one output or many, from finished runs.

    Parameters
    ----------
    inputs : array_like, DataFrame, Runs, Sample or Extension, shape (n, d)
        The inputs of each run. A constant input gets the coefficient 0. A column that identifies
        the runs, such as "run" or one of unique text, is left out with a note. Labels count in
        their declared order: that of `distributions.categorical`, an ordered `Categorical`, a
        polars `Enum` or an ordered Arrow dictionary. An input with three or more unordered labels
        needs ``method="variance"`` or ``"total"``.
    outputs : array_like, Series, DataFrame or mapping, shape (n,) or (n, k), optional
        The outputs of each run. A `Runs` brings its own. Rows are matched by their index if both
        sides have one, and else by position; a drawn sample has the index 0, 1, ... A row with any
        NaN is a failed run, and is left out. An output that is constant, to within rounding, gets
        coefficients of 0.
    method : {"prcc", "pcc", "srrc", "src", "variance", "total"}, default "prcc"
        The measure of an input's effect:

        - "pcc": its partial correlation with the output;
        - "src": its standardised regression coefficient;
        - "prcc", "srrc": the same two on midranks, for effects that are monotone but not linear;
        - "variance": its first-order Sobol' index, for effects that are not monotone;
        - "total": its total Sobol' index, which includes its interactions with other inputs.
    marginals : sequence or mapping, optional
        As in `sample`, for the last two methods and a table from elsewhere. Without them, the
        indices are those of the table's own values, and their intervals are wider.
    exclude : iterable of names or positions
        Columns of `inputs` to leave out. They may hold anything.
    confidence : float, default 0.95
        The confidence level of the intervals.
    rng : int, Generator or SeedSequence, optional
        As in `summarize`. Only the last two methods use it.

    Returns
    -------
    Sensitivity
        The coefficients, with intervals, p-values and notes on how far to trust them.

    Raises
    ------
    ValueError
        If too few runs finished, if the two indexes do not match, or if one of the first four
        methods is given collinear inputs.

    See Also
    --------
    summarize : The mean and quantiles of an output, with confidence intervals.

    Notes
    -----
    The first four methods regress each output y on all d inputs that vary [1]_. The standardised
    coefficient of an input x with slope b is ``b sd(x) / sd(y)``, and has Student's t interval.
    The partial correlation is that of x and y once the other inputs are regressed out of both. It
    equals ``t / sqrt(t**2 + n - d - 1)``, where t is the slope's t statistic, and its interval is
    from Fisher's z. All four take their p-values from t.

    Their intervals assume independent inputs, paired at random. For a lattice they are too wide,
    and with a correlation target they can be too narrow. The result then has a note.

    The first-order Sobol' index is ``Var(E[y | x]) / Var(y)``. The total index is the fraction of
    the variance that would be left if all other inputs were fixed. Both are those of the surrogate
    that `summarize` fits, and their intervals allow for the variance that it leaves unexplained.
    A p-value tests whether the surrogate's index is 0, against the noise of the fit alone. The
    interval allows for further errors, so it can reach 0 even if the p-value is small.
    With more than 100 inputs, first-order indices come from bins of the runs [2]_. With dependent
    inputs, a note says what an index means.

    References
    ----------
    .. [1] S. Marino, I. B. Hogue, C. J. Ray and D. E. Kirschner, "A methodology for performing
       global uncertainty and sensitivity analysis in systems biology", Journal of Theoretical
       Biology 254(1), 178-196, 2008.
    .. [2] E. Plischke, E. Borgonovo and C. L. Smith, "Global sensitivity measures from given
       data", European Journal of Operational Research 226(3), 536-550, 2013.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1)
    >>> print(lhsx.sensitivity(s, s["a"] - 2 * s["b"], method="pcc").coefficients.round(2))
    [ 1. -1.]

    An effect that is not monotone needs ``method="variance"``:

    >>> y = (s["a"] - 0.5) ** 2
    >>> print(lhsx.sensitivity(s, y, method="variance").coefficients.round(1))
    [1. 0.]
    """
    checks.choice("method", method, SensitivityMethod)
    confidence = checks.probability("confidence", confidence)
    seed = draw_seed(0 if rng is None else rng)
    design = read_inputs(inputs, exclude, marginals)
    y, output_names, is_vector = read_outputs(outputs, design)

    missing = np.isnan(y)
    finished = np.asarray(~missing.any(axis=1))
    dependence = failure_dependence(design.values, design.names, ~finished)
    notes = [*design.notes, *failed_run_notes(missing, output_names, dependence)]
    notes.extend(failure_code_notes(y))
    finished_rows = np.flatnonzero(finished)
    x, y = design.values[finished_rows], y[finished_rows]
    varies = ~is_constant(x)
    _check_design(design, x, varies, method)
    output_varies = ~is_constant(y)

    x, y = x[:, varies], np.where(output_varies, y, 0.0)
    if method in VARIANCE_METHODS:
        total = method == "total"
        effects, fit_notes = sobol_effects(
            design, finished, varies, y, output_names, total, confidence, seed
        )
        notes.extend(fit_notes)
    else:
        notes.extend(_note_orders(design, varies))
        if method in _RANK_METHODS:
            x = scipy.stats.rankdata(x, axis=0)
            y = scipy.stats.rankdata(y, axis=0)
        varying_names = tuple(design.names[i] for i in np.flatnonzero(varies))
        partial = method in _PARTIAL_CORRELATION_METHODS
        effects = linear_effects(x, y, varying_names, partial, confidence)
        spec = design.spec
        notes.extend(design_notes(x, spec.pairing == "lattice", spec.target is not None))
    effects = _include_constants(effects, varies, output_varies)

    if not varies.all():
        constants = ", ".join(str(design.names[i]) for i in np.flatnonzero(~varies))
        notes.append(f"constant inputs get 0: {constants}")
    if not output_varies.all():
        constants = checks.short_repr([output_names[i] for i in np.flatnonzero(~output_varies)])
        notes.append(f"these outputs are constant, to within rounding, and get 0: {constants}")

    # A vector of outputs gives results without the axis of the outputs.
    output = 0 if is_vector else slice(None)
    return Sensitivity(
        coefficients=effects.coefficients[:, output],
        interval=(effects.low[:, output], effects.high[:, output]),
        p_values=effects.p_values[:, output],
        r_squared=float(effects.r_squared[0]) if is_vector else effects.r_squared,
        names=design.names,
        outputs=output_names,
        method=method,
        confidence=confidence,
        rows=finished_rows,
        failed=len(design.values) - len(finished_rows),
        notes=tuple(notes),
    )


def _check_design(design: Inputs, x: Floats, varies: Mask, method: SensitivityMethod) -> None:
    """Check that `method` can be used on `x`, the finished runs, in which these inputs vary."""
    n_finished = len(x)
    # A regression has d + 1 parameters, and Fisher's z needs two degrees of freedom beyond them.
    needed = binned_indices.MIN_ROWS if method in VARIANCE_METHODS else int(varies.sum()) + 3
    if n_finished < needed:
        raise ValueError(
            f"method={method!r} needs at least {needed} finished runs here, got {n_finished}"
        )
    if not varies.any():
        raise ValueError("inputs must have a column that varies, got only constants")
    for column, categories in design.categories.items():
        if (
            method not in VARIANCE_METHODS
            and not categories.ordered
            and len(np.unique(x[:, column])) > 2
        ):
            raise ValueError(
                f"input {design.names[column]!r} has labels without an order; use "
                "method='variance', declare their order, or exclude it"
            )


def _note_orders(design: Inputs, varies: Mask) -> Iterator[str]:
    """Yield a note for each input whose coefficient rests on an order that may not be meant."""
    for column, (labels, ordered) in design.categories.items():
        if not varies[column]:
            continue
        if not ordered:
            present = [labels[int(code)] for code in np.unique(design.values[:, column])]
            yield describe_order(design.names[column], present)
        elif len(labels) > 2:
            order = describe_order(design.names[column], labels)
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
