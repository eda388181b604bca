"""Florian's updated Latin hypercube (1992): Iman-Conover on the ranks themselves, repeated."""

import math
import zlib

import numpy as np

from lhsx._design.correlation.iman_conover import iman_conover_pass, score_correlations
from lhsx._design.correlation.scores import pair_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.factors import correlation_factor
from lhsx._utils.ranks import rearrange
from lhsx._utils.types import Order

# This only bounds the work, at effort 1. `bench/accuracy.py` has the accuracy that results.
_MAX_PASSES = 50


def florian(problem: CorrelationProblem, pairing: Order | None) -> Order:
    """Return the order once the ranks meet the target, or once an order comes round again."""
    spec, groups, job, n = problem.spec, problem.groups, problem.job, problem.n
    target = problem.target.matrix
    if spec.joint.measure == "pearson" or problem.columns.has_ties.any():
        # The method steers untied ranks, so it gets the rank correlation of the latent copula.
        target = 6 / math.pi * np.arcsin(problem.latent / 2)
    target = groups.submatrix(target)
    factor = correlation_factor(target)
    centred_ranks = np.arange(n, dtype=np.float64) - (n - 1) / 2
    scores = pair_scores(problem, np.tile(centred_ranks, (len(target), 1)), pairing)

    passes = math.ceil(_MAX_PASSES * spec.options.effort)
    checksums_seen = set()
    correlations = score_correlations(scores, job)
    for done in range(passes):
        order = iman_conover_pass(scores, correlations, factor, job)
        checksum = zlib.crc32(order.data)
        if checksum in checksums_seen:
            break
        checksums_seen.add(checksum)
        for column in range(len(scores)):
            scores[column] = rearrange(centred_ranks[None], order[column : column + 1], job)
        correlations = score_correlations(scores, job)
        if np.abs(correlations - target).max() <= problem.tol:
            break
        job.report(done / passes)
    return groups.expand(order)
