"""Scores in random order, and the linear mix that gives them a correlation matrix."""

from collections.abc import Callable

import numpy as np
import scipy

from lhsx._ground.job import Job
from lhsx._ground.ranks import arranged, order_of
from lhsx._ground.shuffles import shuffled
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Floats, Order
from lhsx._kernels import _strata
from lhsx._ordering.correlation.factors import factor, inverse_factor
from lhsx._ordering.correlation.products import correlations, mix, standardisation
from lhsx._ordering.correlation.target import Held
from lhsx._ordering.draft import Draft

Factor = Callable[[Floats], Floats]


def normal_scores(n: int) -> Floats:
    """Van der Waerden's scores, ascending."""
    scores = np.arange(1.0, n + 1) / (n + 1)
    _strata.normal_quantiles(scores)
    return scores


def starting_scores(ascending: Floats, draft: Draft) -> Floats:
    """These scores for each leading column, paired as the draft is or else at random."""
    leaders = draft.aim.target.locks.leaders
    if not draft.started:
        return shuffled(ascending, len(leaders), draft.root, draft.job)
    order = draft.order[leaders]
    return arranged(np.tile(ascending, (len(leaders), 1)), order, draft.job)


def copula_order(latent: Floats, root: Factor, draft: Draft, exact: bool = True) -> Order:
    """The order of normal scores with the leading columns' `latent` correlations."""
    scores = starting_scores(normal_scores(draft.supply.rows), draft)
    if not (exact or draft.started):
        # The first column decides the tail of a sum, and fixed scores would cut that short.
        jitter_seed, order_seed = (column_seed(draft.root, Use.RADIUS, label) for label in (1, 2))
        _strata.latin_columns(scores, 0, 1, jitter_seed, order_seed, True)
        _strata.normal_quantiles(scores[0])
    order = mixed_order(scores, latent, root, draft, exact)
    if len(scores) == len(draft.names):
        draft.scratch = scores
    return order


def mixed_order(
    scores: Floats,
    latent: Floats,
    root: Factor,
    draft: Draft,
    exact: bool = True,
    radii: Floats | None = None,
) -> Order:
    """Overwrites the scores. `exact` removes their chance correlation, and `radii` divide them."""
    job, locks, held = draft.job, draft.aim.target.locks, draft.request.hold
    if held:
        return _order_around(held, scores, latent, draft, radii)
    present = score_correlations(scores, job) if exact else None
    return locks.spread(order_after_mixing(scores, present, root(latent), job, radii))


def _order_around(
    held: Held, scores: Floats, latent: Floats, draft: Draft, radii: Floats | None
) -> Order:
    """Held columns come first in a triangular factor, so the others are drawn given them."""
    job, locks, n = draft.job, draft.aim.target.locks, scores.shape[1]
    fixed = held.flags[locks.leaders]
    # Ties are broken at random, since the rows' own order may mean something.
    own = np.lexsort((scores[fixed], held.columns[locks.leaders[fixed]])).astype(np.int32)
    scores[fixed] = arranged(np.tile(normal_scores(n), (len(own), 1)), own, job)
    first = np.argsort(~fixed, kind="stable")
    scores, wanted = scores[first], factor(latent[np.ix_(first, first)])
    if radii is not None:
        radii = _radii_given(scores[: len(own)], radii, draft)
    order = order_after_mixing(scores, score_correlations(scores, job), wanted, job, radii)[
        first.argsort()
    ]
    order[fixed] = own
    return locks.spread(order)


def _radii_given(held: Floats, radii: Floats, draft: Draft) -> Floats:
    """Under a t copula, extremes in held columns tell of a small radius. Rescales `held`."""
    df = draft.request.copula_df
    assert df
    t = scipy.special.stdtrit(df, scipy.special.ndtr(held)).clip(-1e100, 1e100)
    distance = np.square(inverse_factor(score_correlations(held, draft.job)) @ t).sum(axis=0)
    shares = (radii[0].argsort().argsort() + 0.5) / radii.shape[1]
    given = np.sqrt(2 * scipy.special.gammaincinv((df + len(held)) / 2, shares) / (df + distance))
    held[:] = t * given
    held -= held.mean(axis=1, keepdims=True)
    held *= np.sqrt(np.square(normal_scores(len(given))).sum() / np.square(held).sum(axis=1))[
        :, None
    ]
    return np.asarray(given[None])


def score_correlations(columns: Floats, job: Job) -> Floats:
    """For columns that all hold the same scores, centred on zero."""
    d, first = len(columns), columns[:1]
    _, scale = standardisation(first, first.min(axis=1), first.max(axis=1))
    return correlations(columns, np.zeros(d), np.full(d, scale[0]), job)


def order_after_mixing(
    columns: Floats,
    present: Floats | None,
    wanted_factor: Floats,
    job: Job,
    radii: Floats | None = None,
) -> Order:
    """The order of scores once mixed from correlations `present` to those of `wanted_factor`.

    The scores are overwritten.
    """
    matrix = wanted_factor if present is None else wanted_factor @ inverse_factor(present)
    # LAPACK's last digits vary with the processor. Rounding keeps that from reaching the ranks.
    mix(columns, np.rint(matrix * 2.0**26), job)
    if radii is not None:
        columns /= radii
    return order_of(columns, job)
