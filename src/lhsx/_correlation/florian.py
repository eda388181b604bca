"""Florian's updated Latin hypercube (1992): Iman-Conover on the ranks themselves, repeated."""

import math
import zlib

import numpy as np

from lhsx._correlation.columns import Columns
from lhsx._correlation.copula import latent_matrix
from lhsx._correlation.request import Request
from lhsx._correlation.scores import factor, order_after_mixing, score_correlations
from lhsx._correlation.target import Target
from lhsx._ground.job import Job
from lhsx._ground.ranks import arranged
from lhsx._ground.shuffles import shuffled
from lhsx._ground.types import Order

_ROUNDS = 50


def florian_order(columns: Columns, target: Target, request: Request, root: int, job: Job) -> Order:
    """Repeats until the ranks are within tolerance, or their order stops changing."""
    n = columns.levels.shape[1]
    rank_target = target.matrix
    if request.measure == "pearson" or columns.tied.any():
        # The method steers untied ranks, so it is given the rank correlation that goes with this.
        rank_target = 6 / math.pi * np.arcsin(latent_matrix(columns, target.matrix)[0] / 2)
    rank_target = target.locks.among_leaders(rank_target)
    wanted, d = factor(rank_target), len(rank_target)
    ranks = np.arange(n) - (n - 1) / 2
    scores = shuffled(ranks, d, root, job)
    rounds, seen = math.ceil(_ROUNDS * request.effort), set()
    job.stage(0.9, steps=0)
    present = score_correlations(scores, job)
    for done in range(rounds):
        order = order_after_mixing(scores, present, wanted, job)
        if (digest := zlib.crc32(order.data)) in seen:
            break
        seen.add(digest)
        for column in range(d):
            scores[column] = arranged(ranks[None], order[column : column + 1], job)
        present = score_correlations(scores, job)
        if np.abs(present - rank_target).max() <= request.goal:
            break
        job.report(done / rounds)
    return target.locks.spread(order)
