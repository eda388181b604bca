"""A t copula as the start: correlated normal scores, each row divided by a radius of its own."""

import numpy as np
import scipy

from lhsx._ground.shuffles import shuffled
from lhsx._ground.streams import Use, column_seed
from lhsx._ordering.correlation.factors import factor
from lhsx._ordering.correlation.scores import mixed_order, normal_scores, starting_scores
from lhsx._ordering.draft import Draft

_ROUNDS = 6


def start_from_t_copula(draft: Draft) -> None:
    """No series gives its latent matrix, so that is corrected by what each trial misses."""
    aim, job, n, df = draft.aim, draft.job, draft.supply.rows, draft.request.copula_df
    assert df
    squares = scipy.special.gammaincinv(df / 2, (np.arange(n) + 0.5) / n)
    radii = shuffled(
        np.sqrt(np.maximum(squares, 1e-200)), 1, column_seed(draft.root, Use.RADIUS, 0), job
    )
    scores, latent, least = starting_scores(normal_scores(n), draft), aim.latent, np.inf
    job.stage(0.6, steps=0)
    for _ in range(_ROUNDS):
        order = mixed_order(
            scores.copy(), aim.target.locks.among_leaders(latent), factor, draft, radii=radii
        )
        miss = (aim.columns.correlations(order, job) - aim.reachable) * (aim.target.weights > 0)
        if (total := np.square(miss).sum()) >= least:
            return
        draft.order, least = order, total
        latent = np.where(np.abs(latent) < 1, (latent - miss).clip(-0.9999, 0.9999), latent)
