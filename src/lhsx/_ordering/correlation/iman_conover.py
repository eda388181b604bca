"""Iman and Conover (1982): give the data the ranks of normal scores with the target correlation."""

from lhsx._ordering.correlation.factors import factor
from lhsx._ordering.correlation.scores import copula_order
from lhsx._ordering.draft import Draft


def iman_conover(draft: Draft) -> None:
    aim = draft.aim
    # Without ties Spearman's latent correlation is 2 sin(pi rho / 6), up to 0.018 from rho.
    latent = aim.latent if draft.request.measure == "spearman" else aim.target.matrix
    draft.job.stage(0.8, steps=4)
    draft.order = copula_order(aim.target.locks.among_leaders(latent), factor, draft)
    draft.needs_no_check = True
