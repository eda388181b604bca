"""Fitting surrogates to any number of runs and outputs."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lhsx._study.diagnostics import normalise_columns
from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.gaussian_process import Kernel
from lhsx._study.surrogate.knots import find_knot
from lhsx._study.surrogate.posterior import Posterior
from lhsx._study.surrogate.prediction import OutputScale, Surrogate
from lhsx._utils.types import Floats, Integers, Mask

# Time is cubic in the runs that a surrogate is conditioned on. Any beyond these only check it.
_MAX_RUNS = 2000
# The search for the parameters uses this many runs for each variable, within these bounds.
_SEARCH_RUNS_PER_VARIABLE = 15
_SEARCH_RUNS = (300, 600)
# Outputs and their logarithms each get this many steps of the search. The better gets these more,
_TRIAL_STEPS = 3
_STEPS = 12
# and as many again after each of at most so many rounds of new knots.
_KNOT_ROUNDS = 3
# More runs than the search saw can support another nugget. These multiply it.
_LOG_NUGGET_CHANGES = (-3.0, 0.0, 2.0)
# Logarithms are not tried within this ratio of the largest output to the least: they are nearly
# linear there.
_MIN_RATIO_FOR_LOGS = 1.5

# Outputs share at most this many kernels, which bounds the time for any number of them.
_MAX_KERNELS = 8
# An output needs no kernel of its own if it has this correlation with one that has.
_SAME_OUTPUT = 0.9999


def fit_surrogates(
    bases: Sequence[Basis],
    points: Sequence[InputValues],
    y: Floats,
    may_change_sign: Mask,
    mirror_images: Integers | None,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> list[Surrogate]:
    """Fit the (n, k) outputs, none of them constant, and `report` the fraction that is done.

    An output that `may_change_sign` is not fitted in logarithms, even if all runs have one sign.
    `mirror_images` has the row of each row's image, if they have any.
    """
    groups = _group_outputs(y)
    rows = rng.permutation(len(y))
    surrogates = []
    for outputs in groups:
        allows_logs = not may_change_sign[outputs].any()
        with np.errstate(all="ignore"):
            own = y[:, outputs]
            surrogates.append(
                _fit(list(bases), points, own, outputs, rows, allows_logs, mirror_images)
            )
        report(len(surrogates) / len(groups))
    return surrogates


def _group_outputs(y: Floats) -> list[Integers]:
    """Return groups of outputs that are alike, by farthest-point clustering of their correlations.

    Each group begins with its centre.
    """
    z = normalise_columns(y)
    centres = [0]
    likeness = [np.abs(z[:, 0] @ z)]
    while (
        len(centres) < _MAX_KERNELS and (nearest := np.max(likeness, axis=0)).min() < _SAME_OUTPUT
    ):
        centres.append(int(nearest.argmin()))
        likeness.append(np.abs(z[:, centres[-1]] @ z))
    group_of = np.argmax(likeness, axis=0)
    group_of[centres] = -1
    return [np.r_[centre, np.flatnonzero(group_of == i)] for i, centre in enumerate(centres)]


def _fit(
    bases: list[Basis],
    points: Sequence[InputValues],
    y: Floats,
    outputs: Integers,
    rows: Integers,
    allows_logs: bool,
    mirror_images: Integers | None,
) -> Surrogate:
    """Fit outputs that share a kernel. `rows` is a random order, whose first runs are used."""
    n_search = int(np.clip(_SEARCH_RUNS_PER_VARIABLE * len(bases), *_SEARCH_RUNS))
    used, unused = rows[:_MAX_RUNS], rows[_MAX_RUNS:]
    used = _with_extremes(used, unused, y)
    unused = np.setdiff1d(rows, used)
    search_rows = _with_extremes(used[:n_search], used[n_search:], y)

    def kernel_on(some: Integers, some_bases: Sequence[Basis]) -> Kernel:
        return Kernel(some_bases, _features(some_bases, points, some))

    scale, parameters = _choose_scale(kernel_on(search_rows, bases), y, search_rows, allows_logs)
    fitted = scale.forward(y)
    nugget_changes = _LOG_NUGGET_CHANGES if len(used) > len(search_rows) else (0.0,)

    def refine(some_bases: list[Basis], start: Floats) -> tuple[Floats, Posterior]:
        found = kernel_on(search_rows, some_bases).optimise(fitted[search_rows], start, _STEPS)
        return found, kernel_on(used, some_bases).condition(fitted[used], found, nugget_changes)

    parameters, posterior = refine(bases, parameters)
    for _ in range(_KNOT_ROUNDS if len(used) == len(search_rows) else 1):
        new_bases = _with_new_knots(bases, points, used, fitted[used, 0], posterior)
        if new_bases is None:
            break
        # The old parameters overweight the functions that approximated the knots, so halve them.
        new_parameters, new_posterior = refine(new_bases, parameters / 2)
        if _squares(new_posterior) >= _squares(posterior):
            break
        bases, parameters, posterior = new_bases, new_parameters, new_posterior

    # A symmetric model has the same output at a row's mirror image, so leave-one-out would leak.
    clusters = used
    if mirror_images is not None and not len(unused):
        posterior = posterior.leaving_out_pairs(used.argsort()[mirror_images[used]])
        clusters = np.minimum(used, mirror_images[used])
    residuals, left_out = np.empty((2, *y.shape))
    residuals[used] = y[used] - scale.backward(fitted[used] - posterior.residuals)
    left_out[used] = y[used] - scale.backward(fitted[used] - posterior.left_out_residuals)
    features = _features(bases, points, used)
    surrogate = Surrogate.of(
        outputs, residuals, left_out, bases, features, clusters, posterior, scale
    )
    if len(unused):
        predicted = surrogate.predict([one.take(unused) for one in points])
        residuals[unused] = left_out[unused] = y[unused] - predicted
    return surrogate


def _with_extremes(chosen: Integers, others: Integers, y: Floats) -> Integers:
    """Return the `chosen` rows, and as many others as it takes for every output to vary in them."""
    flat = y[:, np.ptp(y[chosen], axis=0) == 0]
    if not flat.size:
        return chosen
    return np.union1d(chosen, others[np.abs(flat[others] - flat[chosen[0]]).argmax(axis=0)])


def _choose_scale(
    kernel: Kernel, y: Floats, rows: Integers, allows_logs: bool
) -> tuple[OutputScale, Floats]:
    """Return the outputs' own scale or their logarithms', whichever predicts them better.

    The second result is the parameters that a short search has found for it.
    """
    sign = int(np.sign(y[0, 0]))
    size = sign * y
    use_logs = size.min() > 0 and (size.max(axis=0) > _MIN_RATIO_FOR_LOGS * size.min(axis=0)).any()
    if not (use_logs and allows_logs):
        return OutputScale.of(y, 0), kernel.prior_parameters()
    trials = []
    for scale in (OutputScale.of(y, 0), OutputScale.of(y, sign)):
        fitted = scale.forward(y[rows])
        parameters = kernel.optimise(fitted, kernel.prior_parameters(), _TRIAL_STEPS)
        predicted = scale.backward(fitted - kernel.condition(fitted, parameters).left_out_residuals)
        error = np.log(np.square((predicted - y[rows]) / np.ptp(y, axis=0)).sum(axis=0)).mean()
        trials.append((error if error < math.inf else math.inf, scale, parameters))
    return min(trials, key=lambda trial: trial[0])[1:]


def _with_new_knots(
    bases: list[Basis],
    points: Sequence[InputValues],
    rows: Integers,
    y: Floats,
    posterior: Posterior,
) -> list[Basis] | None:
    """Return the bases with each variable's best knot, or None if no knot is significant."""
    new_bases = list(bases)
    for j, (basis, one) in enumerate(zip(bases, points, strict=True)):
        if basis.n_cosines and (
            found := find_knot(one.probability[rows], y, posterior.precision, len(bases))
        ):
            new_bases[j] = basis.with_knot(found)
    return (
        new_bases
        if any(new is not old for new, old in zip(new_bases, bases, strict=True))
        else None
    )


def _squares(posterior: Posterior) -> float:
    return float(np.square(posterior.left_out_residuals).sum())


def _features(
    bases: Sequence[Basis], points: Sequence[InputValues], rows: Integers
) -> list[Floats]:
    return [basis.evaluate(one.take(rows)) for basis, one in zip(bases, points, strict=True)]
