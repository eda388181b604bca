"""The conditional marginals and correlations, estimated from the rows that `given` has passed."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from lhsx._design.conditioning.rejection import AcceptedRows, accept_rows
from lhsx._design.spec import DesignSpec
from lhsx._design.verification import warn_of_unattainable_target
from lhsx._joint.marginals.base import Marginal, StandardForm
from lhsx._joint.marginals.empirical import FiniteDiscrete, PiecewiseLinear
from lhsx._joint.target import Target
from lhsx._linalg.correlations import correlation_matrix
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Mask

# A continuous marginal keeps a systematic sample of the accepted values, so that a result stays
# small: this many for each stratum, and at least this many in all.
_VALUES_PER_STRATUM = 16
_MIN_VALUES = 4096
# Two empirical CDFs, of m values each, differ by less than this over sqrt(m), 999 times in 1000.
_KOLMOGOROV_LIMIT = 2.8
# How far inside its stratum an earlier value is placed, as a fraction of the stratum.
_EDGE_MARGIN = 1e-6


class Conditional(NamedTuple):
    """A joint distribution after conditioning."""

    # It has the conditional marginals and, if the request had a target, the conditional one.
    spec: DesignSpec
    accepted: AcceptedRows


def condition(
    spec: DesignSpec, seed: int, job: Job, earlier_rows: Floats | None = None
) -> Conditional:
    """Return the distribution of `spec`, conditioned on its `given`.

    `earlier_rows`, a table's values, may have been a Latin hypercube of another estimate of these
    marginals. They then stay one.
    """
    assert spec.joint.variables
    warn_of_unattainable_target(spec)
    job.stage(0.6, steps=0)
    accepted = accept_rows(spec, seed, job)
    earlier = _usable_rows(spec, earlier_rows)
    component = spec.joint.components()
    is_affected = np.isin(component, component[accepted.used_columns])
    offset = np.random.default_rng(derive_seed(seed, Stream.CONDITIONING, 0)).random()
    marginals = list(spec.joint.variables)
    for column, values in zip(accepted.columns, accepted.values, strict=True):
        if is_affected[column] and not spec.joint.constant[column]:
            marginals[column] = _estimate_marginal(
                marginals[column], np.sort(values), np.sort(earlier[:, column]), spec.n, offset
            )
    variables = dataclasses.replace(spec.joint.variables, marginals=tuple(marginals))
    conditioned = spec.with_joint(
        constant=variables.constant,
        variables=variables,
        target=spec.joint.target
        and _conditional_target(spec, spec.joint.target, accepted, is_affected),
        copula_df=None,
        like=None,
    )
    return Conditional(conditioned, accepted)


def condition_for_analysis(spec: DesignSpec, rows: Floats | None) -> DesignSpec:
    """Return `spec` conditioned for a table's `rows`, with a fixed seed, so that results repeat."""
    return condition(spec, 0, Job(), rows).spec


def _usable_rows(spec: DesignSpec, rows: Floats | None) -> Floats:
    """Return the base variables of the earlier `rows` that are in the support and pass `given`."""
    if rows is None:
        return np.empty((0, len(spec.joint.names)))
    intervals = spec.joint.to_coordinates(rows)
    inside = spec.joint.to_base(rows[np.all([column.in_support for column in intervals], axis=0)])
    return inside[spec.joint.constraint().is_feasible(inside.T)] if len(inside) else inside


def _conditional_target(
    spec: DesignSpec, target: Target, accepted: AcceptedRows, is_affected: Mask
) -> Target:
    """Return the target with the accepted rows' correlations, among the affected columns."""
    matrix = target.matrix.copy()
    if is_affected.any():
        affected = accepted.values[is_affected].T
        matrix[np.ix_(is_affected, is_affected)] = correlation_matrix(
            affected, spec.joint.measure, Job()
        )
    return dataclasses.replace(target, matrix=matrix, requested=matrix)


def _estimate_marginal(
    marginal: Marginal, ascending: Floats, earlier: Floats, n: int, offset: float
) -> Marginal:
    """Return the marginal of the accepted values, for a design of n rows.

    `earlier` are the sorted values of earlier rows, and `offset` is a uniform random number.
    """
    m = len(ascending)
    max_error = _KOLMOGOROV_LIMIT / math.sqrt(m)
    form: StandardForm
    if marginal.standard_form.discrete:
        atoms, counts = np.unique(np.r_[ascending, np.unique(earlier)], return_counts=True)
        # Both ends of each jump of the CDF.
        p = np.r_[0, counts.cumsum()].repeat(2)[1:-1] / counts.sum()
        p = _keep_latin(p, atoms.repeat(2), earlier, max_error)
        form = FiniteDiscrete(atoms, np.diff(np.r_[0, p[1::2]]))
    else:
        count = min(m, max(_VALUES_PER_STRATUM * n, _MIN_VALUES))
        p, x = _smoothed_quantiles(ascending[((np.arange(count) + offset) * m / count).astype(int)])
        new = np.setdiff1d(earlier, x)
        places = x.searchsorted(new)
        p, x = np.insert(p, places, np.interp(new, x, p)), np.insert(x, places, new)
        form = PiecewiseLinear(_keep_latin(p, x, earlier, max_error), x)
    return dataclasses.replace(marginal, standard_form=form, loc=0.0, scale=1.0)


def _smoothed_quantiles(ascending: Floats) -> tuple[Floats, Floats]:
    """Return the knots (p, x) of a quantile function that gives each value an equal probability.

    That is spread over half the way to the value's nearest neighbour. Plain interpolation would
    put probability into gaps of the support, and beside atoms.
    """
    gaps = np.r_[np.inf, np.diff(ascending), np.inf]
    below, above = gaps[:-1], gaps[1:]
    low = np.where(below < above, ascending - below / 2, ascending)
    high = np.where(below < above, ascending, ascending + above / 2)
    edges = np.arange(len(ascending) + 1) / len(ascending)
    # Two halves of one gap can overlap by a rounding error.
    return edges.repeat(2)[1:-1], np.maximum.accumulate(np.c_[low, high].ravel())


def _keep_latin(p: Floats, x: Floats, earlier: Floats, max_error: float) -> Floats:
    """Return the nearest probabilities of the knots `x` at which the `earlier` values are Latin.

    Each of those values must be a knot. If that takes a change beyond `max_error`, they were no
    Latin hypercube of this distribution, and `p` is returned as it is.
    """
    m = len(earlier)
    if not m:
        return p
    strata = np.arange(m)
    least, greatest = np.zeros(len(p)), np.ones(len(p))
    np.maximum.at(least, x.searchsorted(earlier, "right") - 1, (strata + _EDGE_MARGIN) / m)
    np.minimum.at(greatest, x.searchsorted(earlier, "left"), (strata + 1 - _EDGE_MARGIN) / m)
    moved = p.clip(np.maximum.accumulate(least), np.minimum.accumulate(greatest[::-1])[::-1])
    moved[[0, -1]] = 0.0, 1.0
    return moved if np.abs(moved - p).max() <= max_error else p
