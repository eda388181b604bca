"""Labels without an order, balanced against each other and against the other variables."""

import dataclasses
import math

import numpy as np

from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Floats, Integers, Order
from lhsx._ordering.correlation.swaps import Swaps
from lhsx._ordering.correlation.target import Held
from lhsx._ordering.draft import Draft

_OFFERS, _PATIENCE = 512, 8
# A label's count beside another's matters far more than its mean of a number.
_NUMBER_WEIGHT = 0.1


def unordered_columns(draft: Draft) -> list[int]:
    """The text categories that have no target but 0, if any has more than two labels."""
    request, found = draft.request, {}
    for at, marginal in enumerate(draft.supply.variables or ()):
        aimed = request.target and np.count_nonzero(request.target.matrix[at]) > 1
        if marginal.labels and not (
            marginal.constant or aimed or (request.hold and request.hold.flags[at])
        ):
            found[at] = len(marginal.labels)
    return list(found) if max(found.values(), default=0) > 2 else []


def balance_categories(draft: Draft) -> None:
    if not (columns := unordered_columns(draft)):
        return
    order, whole = draft.order, draft.with_frozen(draft.values)
    codes = {at: whole[at].astype(np.int64) for at in columns}
    n, free = whole.shape[1], order.shape[1]
    numbers = np.delete(whole, columns, axis=0).argsort(kind="stable").argsort().T / n - 0.5
    numbers = numbers[:, np.ptp(np.delete(whole, columns, axis=0), axis=1) > 0] * _NUMBER_WEIGHT
    rng = np.random.default_rng(column_seed(draft.root, Use.SYMBOLS, 9))
    for _ in range(3):
        for at in columns:
            others = [np.eye(x.max() + 1)[x] for other, x in codes.items() if other != at]
            _balance(codes[at], np.hstack([*others, numbers]), free, draft.request.slices, rng)
    for at in columns:
        order[at] = _ranked(codes[at][n - free :], order[at], draft.request.slices)
    draft.order = order
    if draft.request.target:
        _polish_the_others(draft, columns)


def _balance(
    codes: Integers, features: Floats, free: int, slices: int, rng: np.random.Generator
) -> None:
    """Swap the last `free` codes, within slices, until each label has its share of each feature."""
    features = features - features.mean(axis=0)
    sums, idle, rows = np.zeros((codes.max() + 1, features.shape[1])), 0, free // slices
    np.add.at(sums, codes, features)
    for _ in range(50 * math.isqrt(free) * len(sums)):
        i = rng.integers(free, size=_OFFERS)
        i, j = np.array([i, i - i % rows + rng.integers(rows, size=_OFFERS)]) + len(codes) - free
        gap = features[j] - features[i]
        change = (gap * (sums[codes[i]] - sums[codes[j]] + gap)).sum(axis=1)
        if change[best := change.argmin()] < -1e-9:
            a, b, idle = i[best], j[best], 0
            sums[codes[a]] += gap[best]
            sums[codes[b]] -= gap[best]
            codes[a], codes[b] = codes[b], codes[a]
        elif (idle := idle + 1) > _PATIENCE:
            return


def _ranked(codes: Integers, before: Order, slices: int) -> Order:
    """The order of these codes, in which each rank stays with the slice that had it."""
    rows, order = len(codes) // slices, np.empty_like(before)
    order[(before // rows).argsort(kind="stable")] = np.lexsort(
        (codes, np.arange(len(codes)) // rows)
    )
    return order


def _polish_the_others(draft: Draft, columns: list[int]) -> None:
    request, held = draft.request, np.zeros(len(draft.names), dtype=bool)
    assert request.target
    held[columns] = True
    # Two such variables have no correlation to speak of.
    for target in (request.target, draft.aim.target):
        target.weights[np.ix_(columns, columns)] = 0.0
    draft.needs_no_check, held = False, held | request.hold.flags if request.hold else held
    if request.method == "auto" and not held.all():
        draft.request = dataclasses.replace(request, hold=Held(held, draft.values, np.eye(0)))
        swaps = Swaps(draft)
        swaps.descend()
        swaps.finish()
        draft.request = request
