"""Which inputs matter, from finished runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from lhsx._analysis.regression import linear_effects, unit_columns
from lhsx._analysis.variance_shares import first_order_effects
from lhsx._api.earlier import materialised, sample_in
from lhsx._ground import checks
from lhsx._ground.frames import as_columns, cells_of, plain
from lhsx._ground.streams import root_seed
from lhsx._ground.tables import as_floats, as_table, default_names, is_missing, labels_of, stacked
from lhsx._ground.types import Flags, Floats, Names, Seed, SensitivityMethod, Table
from lhsx._results.sensitivity_result import Sensitivity


def sensitivity(
    inputs: Table,
    outputs: Table,
    *,
    method: SensitivityMethod = "prcc",
    confidence: float = 0.95,
    rng: Seed = None,
) -> Sensitivity:
    """Rank the inputs by their effect on one output or many.

    Parameters
    ----------
    inputs : array_like, DataFrame, Sample or Extension, shape (n, d)
        A constant gets 0. Text with more than two labels has no order, and needs "variance".
    outputs : array_like, Series, DataFrame or mapping, shape (n,) or (n, k)
        In the inputs' order, or with their index.
        A row with any NaN is a failed run, and is left out.
    method : {"prcc", "pcc", "src", "srrc", "variance"}
        Partial correlation or standardised slope, of midranks or of values; or first-order Sobol'
        indices, for outputs that are not monotone.
    confidence : float
    rng : optional
        As in `sample`. No present method draws random numbers.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1)
    >>> print(lhsx.sensitivity(s, s["a"] - 2 * s["b"], method="pcc").coefficients.round(2))
    [ 1. -1.]
    """
    checks.choice("method", method, SensitivityMethod)
    confidence = checks.probability("confidence", confidence)
    root_seed(rng)
    x, names, unordered = _read_inputs(inputs := materialised(inputs))
    y, output_names, single = _read_outputs(_in_order_of(inputs, outputs), len(x))
    rows = np.flatnonzero(~np.isnan(y).any(axis=1))
    failed, x, y = len(x) - len(rows), x[rows], y[rows]
    varies = (x != x[:1]).any(axis=0)
    if len(rows) < (needed := 8 if method == "variance" else int(varies.sum()) + 3):
        raise ValueError(
            f"method={method!r} needs at least {needed} finished runs here, got {len(rows)}"
        )
    if not varies.any():
        raise ValueError("inputs must have a column that varies, got only constants")
    x, own = x[:, varies], tuple(name for name, one in zip(names, varies, strict=True) if one)
    if method == "variance":
        effects = first_order_effects(x, y, unordered[varies], confidence)
    else:
        for at in np.flatnonzero(unordered & varies):
            raise ValueError(
                f"input {names[at]!r} has labels without an order; use method='variance'"
            )
        if method in ("prcc", "srrc"):
            x, y = (scipy.stats.rankdata(table, axis=0) for table in (x, y))
        effects = linear_effects(x, y, own, method in ("prcc", "pcc"), confidence)
    tables = np.zeros((4, len(names), y.shape[1]))
    tables[3], tables[:, varies] = 1.0, effects[:4]
    found, low, high, p_values = tables[..., 0] if single else tables
    fit = float(effects.r_squared[0]) if single else effects.r_squared
    notes = tuple(_notes(x, names, varies, inputs))
    return Sensitivity(
        found,
        (low, high),
        p_values,
        fit,
        names,
        output_names,
        method,
        confidence,
        rows,
        failed,
        notes,
    )


def _read_inputs(inputs: Any) -> tuple[Floats, Names, Flags]:
    """And which have more than two labels."""
    if own := sample_in(inputs):
        counts = [len(own._labels.get(at, ())) for at in range(len(own.names))]
        return own.values, own.names, np.array(counts) > 2
    texts = {}
    if frame := as_columns(inputs := plain(inputs)):
        for label, column in zip(frame.labels, frame.columns, strict=True):
            if isinstance(next(iter(column), None), str):
                cells = cells_of(column)
                known = sorted({str(cell) for cell in cells if not is_missing(cell)})
                texts[label] = [
                    np.nan if is_missing(cell) else known.index(str(cell)) for cell in cells
                ]
        inputs = dict(zip(frame.labels, frame.columns, strict=True)) | texts if texts else inputs
    values, names = as_table("inputs", inputs)
    labels = frame.labels if frame else range(values.shape[1])
    unordered = [label in texts and max(texts[label]) > 1 for label in labels]
    return values, names or default_names(values.shape[1]), np.array(unordered)


def _in_order_of(inputs: Any, outputs: Any) -> Any:
    """Two pandas tables with the same row labels are aligned by them."""
    if hasattr(inputs, "loc") and hasattr(outputs, "loc") and hasattr(outputs, "reindex"):
        own, wanted = getattr(outputs, "index", ()), getattr(inputs, "index", ())
        if len(own) == len(wanted) == len(set(own)) > 0 and set(own) == set(wanted):
            return outputs.reindex(wanted)
    return outputs


def _read_outputs(outputs: Any, n: int) -> tuple[Floats, Names, bool]:
    outputs = plain(outputs)
    frame = (
        None
        if getattr(outputs, "ndim", 2) == 1
        and not getattr(getattr(outputs, "dtype", None), "names", None)
        else as_columns(outputs)
    )
    y = stacked("outputs", frame) if frame else as_floats("outputs", outputs)
    if y.ndim not in (1, 2) or len(y) != n or not y.size:
        raise ValueError(f"outputs must have shape ({n},) or ({n}, k), a row a run, got {y.shape}")
    for row in np.argwhere(np.isinf(y))[:, 0]:
        raise ValueError(
            f"outputs must be finite, or NaN for a failed run, got infinity in row {row}"
        )
    if y.ndim == 1:
        return y[:, None], (getattr(outputs, "name", None) or "y",), True
    return (
        y,
        (labels_of(frame.labels) if frame else None) or tuple(f"y{k}" for k in range(y.shape[1])),
        False,
    )


def _notes(x: Floats, names: Names, varies: Flags, inputs: Any) -> Iterator[str]:
    if not varies.all():
        constants = ", ".join(str(names[at]) for at in np.flatnonzero(~varies))
        yield f"constant inputs get 0: {constants}"
    (n, d), unit, own = x.shape, unit_columns(x), sample_in(inputs)
    pairs = np.abs(unit.T @ unit)[np.triu_indices(d, 1)] * n**0.5
    if own and own._asked.get("pairing") == "lattice":
        yield "the design is a lattice, so the intervals and p-values are too cautious"
    elif (own and own._target) or (d > 3 and np.median(pairs) < 0.15):
        yield (
            "the rows are not paired at random; with a target, the intervals and p-values of pcc "
            "and src can be too bold, and with a lattice all are too cautious"
        )
    if pairs.max(initial=0) > 4.5:
        yield (
            "some inputs are correlated, so one without an effect can take up part of its "
            "partner's; the intervals and p-values do not allow for that, and can be too bold"
        )
