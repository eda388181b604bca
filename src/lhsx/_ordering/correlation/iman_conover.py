"""Iman and Conover (1982): give the data the ranks of normal scores with the target correlation."""

from lhsx._ordering.correlation.factors import factor
from lhsx._ordering.correlation.scores import (
    normal_scores,
    order_after_mixing,
    score_correlations,
    starting_scores,
)
from lhsx._ordering.draft import Draft


def iman_conover(draft: Draft) -> None:
    aim, locks = draft.aim, draft.aim.target.locks
    # Without ties Spearman's latent correlation is 2 sin(pi rho / 6), up to 0.018 from rho.
    latent = aim.latent if draft.request.measure == "spearman" else aim.target.matrix
    draft.job.stage(0.8, steps=4)
    scores = starting_scores(normal_scores(draft.supply.rows), draft)
    wanted, present = factor(locks.among_leaders(latent)), score_correlations(scores, draft.job)
    draft.order = locks.spread(order_after_mixing(scores, present, wanted, draft.job))
    if len(scores) == len(draft.names):
        draft.scratch = scores
    draft.needs_no_check = True
