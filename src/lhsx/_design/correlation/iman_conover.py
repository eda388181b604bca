"""Iman and Conover (1982): give the data the ranks of normal scores with the target correlation."""

import numpy as np

from lhsx._design.correlation.scores import pair_scores, transform_scores, van_der_waerden_scores
from lhsx._design.problem import CorrelationProblem
from lhsx._joint.factors import correlation_factor, whitening_matrix
from lhsx._linalg.correlations import centre_and_scale, standardised_gram
from lhsx._utils.job import Job
from lhsx._utils.ranks import order_of
from lhsx._utils.types import Floats, Order


def iman_conover(problem: CorrelationProblem, pairing: Order | None) -> Order:
    """Return the order from one pass of the method, starting from `pairing` or at random."""
    groups, job = problem.groups, problem.job
    # A Spearman target rho needs scores with correlation 2 sin(pi rho / 6), up to 0.018 from rho.
    target = problem.latent if problem.spec.joint.measure == "spearman" else problem.target.matrix
    ascending = np.tile(van_der_waerden_scores(problem.n), (len(groups.representatives), 1))
    scores = pair_scores(problem, ascending, pairing)
    factor = correlation_factor(groups.submatrix(target))
    return groups.expand(iman_conover_pass(scores, score_correlations(scores, job), factor, job))


def iman_conover_pass(scores: Floats, correlations: Floats, factor: Floats, job: Job) -> Order:
    """Transform scores from their `correlations` to `factor @ factor.T`, and return their order.

    The scores are overwritten.
    """
    transform_scores(scores, factor @ whitening_matrix(correlations), job)
    return order_of(scores, job)


def score_correlations(scores: Floats, job: Job) -> Floats:
    """Return the correlations of columns that are permutations of one set of scores with mean 0."""
    d, first = len(scores), scores[:1]
    _, scale = centre_and_scale(first, first.min(axis=1), first.max(axis=1))
    return standardised_gram(scores, np.zeros(d), np.full(d, scale[0]), job)
