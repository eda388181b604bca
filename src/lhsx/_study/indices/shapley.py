"""Shapley effects, and the Sobol' indices of groups, for inputs with any dependence.

Let the groups become known one after another. Each then lowers the expected variance that is left,
T = E[Var(y | known)], by its increment. Its first-order index is the increment when it comes first,
its total index that when it comes last, and its Shapley effect the mean over all orders (Song,
Nelson and Staum 2016). T is half the mean squared change of the output when the unknown inputs are
drawn again. Each block of rows has one order (Goda 2021), so the increments add up to the variance.

The control variate is a function of one linear combination of the normal scores, whose T is known
for every order. So it removes the error from the choice of orders, as well as that from the rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from lhsx._study.indices.conditional_draws import ConditionalDraws
from lhsx._study.indices.single_index import SingleIndexModel
from lhsx._study.indices.sobol import centre_and_scale
from lhsx._study.intervals.indices import FitIndices
from lhsx._study.surrogate.prediction import Surrogate
from lhsx._utils.job import split_range
from lhsx._utils.types import Floats, Integers, Mask, SensitivityMethod

# So many consecutive Sobol' points share an order. They are evenly spread among themselves.
_ROWS_PER_ORDER = 32
# The control variate's increments are averaged over about this many orders, which leaves an error
# of about 0.001. With more inputs than this, it gets fewer, which bounds the time.
_CONTROL_ORDERS = 1024
_CONTROL_INPUTS = 20
# About this many rows are predicted at once, which only bounds the memory.
_ROWS_AT_ONCE = 2**13
_ROUNDING = np.finfo(np.float64).eps


def group_indices(
    surrogate: Surrogate,
    draws: ConditionalDraws,
    group: Integers,
    method: SensitivityMethod,
    seed: int,
) -> FitIndices:
    """Return the indices of the groups. `group` has each input's, numbered from 0."""
    rng, m, count = np.random.default_rng(seed), len(draws.first), int(group.max()) + 1
    scores = np.vstack([draws.first, draws.second])
    predictions = surrogate.predict(draws.points(scores))
    centre, scale = centre_and_scale(predictions)
    y = (predictions - centre) / scale
    control = SingleIndexModel.fit(scores, predictions, y, draws.covariance, draws.gaussian)
    h = control.predict(scores)

    def variance_left(rows: slice, y_again: Floats, h_again: Floats) -> Floats:
        """Return these rows' part of T, less that of the control variate."""
        squares = np.square(y[rows] - y_again) - np.square(h[rows] - h_again)
        return np.asarray(squares.sum(axis=0) / (2 * m))

    # For each group, T just before it becomes known, and just after.
    before, after = np.zeros((2, count, y.shape[1]))
    whole = variance_left(slice(m), y[m:], h[m:])
    if method == "shapley":
        places = _balanced_places(count, m // _ROWS_PER_ORDER, rng)
        blocks = list(zip(split_range(m, _ROWS_PER_ORDER), places, strict=True))
        steps = [(rows, place[group] < step) for rows, place in blocks for step in range(1, count)]
        found = _predict_redrawn(surrogate, draws, control, steps)
        for rows, place in blocks:
            left = np.zeros((count + 1, y.shape[1]))
            left[0] = variance_left(rows, y[m:][rows], h[m:][rows])
            for step in range(1, count):
                y_again, h_again = next(found)
                left[step] = variance_left(rows, (y_again - centre) / scale, h_again)
            before, after = before + left[place], after + left[place + 1]
        orders = int(_CONTROL_ORDERS * min(_CONTROL_INPUTS / draws.gaussian.size, 1) ** 2)
        places = _balanced_places(count, 2 * count * math.ceil(orders / (2 * count)), rng)
        exact = control.increments(places, group).mean(axis=0)
    else:
        is_first = method == "variance"
        steps = [(slice(m), (group == one) == is_first) for one in range(count)]
        for one, (y_again, h_again) in enumerate(
            _predict_redrawn(surrogate, draws, control, steps)
        ):
            left = variance_left(slice(m), (y_again - centre) / scale, h_again)
            before[one], after[one] = (whole, left) if is_first else (left, 0.0)
        places = (np.arange(count) - np.arange(count)[:, None] - (not is_first)) % count
        exact = control.increments(places, group).diagonal().T
    variance = np.maximum(whole + control.variance, _ROUNDING)
    largest_share = np.square(y).max(axis=0) / variance / len(y)
    return FitIndices(((before - after + exact) / variance).clip(0, 1), predictions, largest_share)


def _balanced_places(count: int, orders: int, rng: np.random.Generator) -> Integers:
    """Return each group's place in so many orders, with similar orders next to each other.

    A random order comes with its rotations and their reverses, so each group has each place alike.
    """
    sets = rng.random((math.ceil(orders / (2 * count)), 1, count)).argsort()
    rotated = ((sets + rng.permutation(count)[:, None]) % count).reshape(-1, count)
    places = np.stack([rotated, count - 1 - rotated], axis=1).reshape(-1, count)[:orders]
    return np.asarray(places[np.lexsort(places.argsort().T[::-1])])


def _predict_redrawn(
    surrogate: Surrogate,
    draws: ConditionalDraws,
    control: SingleIndexModel,
    steps: list[tuple[slice, Mask]],
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the surrogate and the control variate at each step's rows and known inputs."""
    if not steps:
        return
    size = len(draws.first[steps[0][0]])
    for part in split_range(len(steps), _ROWS_AT_ONCE // size):
        scores = np.vstack([draws.redrawn(*step) for step in steps[part]])
        y, h = surrogate.predict(draws.points(scores)), control.predict(scores)
        yield from zip(
            y.reshape(-1, size, y.shape[1]), h.reshape(-1, size, y.shape[1]), strict=True
        )
