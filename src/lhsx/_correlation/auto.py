"""The default ordering: a Gaussian copula does the work, and swaps polish it.

Swaps alone could meet any target, but would bend the joint distribution to do it.
"""

from lhsx._correlation.columns import Columns
from lhsx._correlation.copula import latent_matrix
from lhsx._correlation.moments import match_moments
from lhsx._correlation.request import Request
from lhsx._correlation.scores import copula_order
from lhsx._correlation.swaps import polish
from lhsx._correlation.target import Target
from lhsx._ground.job import Job
from lhsx._ground.streams import Use, column_seed
from lhsx._ground.types import Order


def auto_order(columns: Columns, target: Target, request: Request, root: int, job: Job) -> Order:
    latent, reachable = latent_matrix(columns, target.matrix)
    job.stage(0.4 if request.moments == 2 else 0.01, steps=4)
    order = copula_order(latent, target.locks, columns.levels.shape[1], root, job)
    if request.moments > 2:
        job.stage(0.95, steps=0)
        match_moments(order, columns, request, column_seed(root, Use.SEARCH, 1), job)
    job.stage(0.85, steps=0)
    seed = column_seed(root, Use.SEARCH, 0)
    return polish(order, columns, reachable, target.weights, target.locks, request, seed, job)
