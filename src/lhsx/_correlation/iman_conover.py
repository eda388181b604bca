"""Iman and Conover (1982): give the data the ranks of normal scores with the target correlation."""

from lhsx._correlation.columns import Columns
from lhsx._correlation.copula import latent_matrix
from lhsx._correlation.request import Request
from lhsx._correlation.scores import copula_order
from lhsx._correlation.target import Target
from lhsx._ground.job import Job
from lhsx._ground.types import Order


def iman_conover_order(
    columns: Columns, target: Target, request: Request, root: int, job: Job
) -> Order:
    latent = target.matrix
    if request.measure == "spearman":
        # Without ties this is 2 sin(pi rho / 6), which removes a bias of up to 0.018.
        latent, _ = latent_matrix(columns, target.matrix)
    job.stage(0.8, steps=4)
    return copula_order(latent, target.locks, columns.levels.shape[1], root, job)
