"""Problems with a small probability: those of `otbenchmark`, and our own that are made to mislead.

A problem's model takes an (n, d) array, and its event is that the output is below the threshold.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from harness import peer
from scipy import cluster, integrate, special, stats
from untuned_models import UNTUNED

import lhsx
from lhsx.distributions import conditional, field


class Problem(NamedTuple):
    marginals: Any
    model: Callable
    probability: float
    threshold: float = 0.0
    # OpenTURNS' event, for the problems that come from there.
    event: Any = None


# The set's own figures for these are wrong. Ours for the first two are by quadrature. RP107 is
# linear in normals, and that for RP60 is from ten million plain runs, with an error of 0.15%.
CORRECTED = {"RP111": 8.035e-7, "RP77": 2.691e-7, "RP107": special.ndtr(-5), "RP60": 0.04483}

# OpenTURNS 1.28 no longer parses these two formulas.
RESTATED = {
    "RP77": lambda x: np.where(x[:, 2] > 5, x[:, 2], x[:, 0] - x[:, 2]) - x[:, 1],
    "RP110": lambda x: np.minimum(
        np.where(x[:, 0] > 3.5, 4 - x[:, 0], 0.85 - x[:, 0] / 10),
        np.where(x[:, 1] > 2, 0.5 - x[:, 1] / 10, 2.3 - x[:, 1]),
    ),
}


def otbenchmark():
    """Return the 26 problems by name, or none if the package is not installed."""
    if not (openturns := peer("openturns")):
        return {}
    openturns.Log.Show(openturns.Log.NONE)
    # The package still uses this class's former name.
    vars(openturns).setdefault("ComposedDistribution", openturns.JointDistribution)
    problems = {}
    for one in (
        package.ReliabilityBenchmarkProblemList() if (package := peer("otbenchmark")) else ()
    ):
        event, name = one.getEvent(), one.getName()
        joint = event.getAntecedent().getDistribution()
        if name in RESTATED:
            function = openturns.PythonFunction(
                joint.getDimension(),
                1,
                func_sample=lambda x, f=RESTATED[name]: f(np.array(x))[:, None],
            )
            output = openturns.CompositeRandomVector(function, event.getAntecedent())
            event = openturns.ThresholdEvent(output, openturns.Less(), 0.0)
        marginals = [joint.getMarginal(i) for i in range(joint.getDimension())]

        def model(x, function=event.getFunction()):  # noqa: B008
            return np.ravel(function(np.ascontiguousarray(x)))

        probability = CORRECTED.get(name, one.getProbability())
        problems[name] = Problem(marginals, model, probability, event.getThreshold(), event)
    return problems


def tail(score):
    return float(special.ndtr(-score))


def either(*scores):
    """Return the probability of any of some half-spaces at right angles to each other."""
    return 1 - np.prod([1 - tail(one) for one in scores])


def normals(d):
    return [stats.norm()] * d


def along(x, first, last):
    """Return the standardised sum of some of the inputs."""
    return x[:, first:last].sum(axis=1) / (last - first) ** 0.5


def with_island(x):
    return np.minimum(4 - x[:, 0], 3 * (np.hypot(x[:, 0] + 3, x[:, 1] - 3.2) - 0.8))


def crashing(where):
    def model(x):
        y = 3.5 - along(x, 0, 3)
        return np.where(where(x, y), np.nan, y)

    return model


def noisy(sd):
    return lambda x: (
        4 - along(x, 0, 3) + np.random.default_rng(x.ravel().view(np.uint32)).normal(0, sd, len(x))
    )


def expectation(function, low=-12, high=12):
    return integrate.quad(
        lambda z: stats.norm.pdf(z) * function(z), low, high, epsabs=0, limit=200
    )[0]


DAYS = np.arange(200)
SERIES = field(stats.norm(), lambda h: 0.95**h, at=DAYS)
MEAN_SD = np.sqrt(np.mean(0.95 ** np.abs(DAYS - DAYS[:, None])))

HARD = {
    "two regions, 6 inputs": Problem(
        normals(6), lambda x: np.minimum(4 - along(x, 0, 3), 4.1 + along(x, 3, 6)), either(4, 4.1)
    ),
    "a steep second region, 2 inputs": Problem(
        normals(2), lambda x: np.minimum(4.5 - x[:, 0], 30 * (4.3 + x[:, 1])), either(4.5, 4.3)
    ),
    "a steep second region, 5 inputs": Problem(
        normals(5),
        lambda x: np.minimum(4 - along(x, 0, 3), 20 * (4 - along(x, 3, 5))),
        either(4, 4),
    ),
    "a steep second region, 10 inputs": Problem(
        normals(10),
        lambda x: np.minimum(4.5 - along(x, 0, 6), 20 * (4.5 - along(x, 6, 10))),
        either(4.5, 4.5),
    ),
    "a second region behind a jump, 4 inputs": Problem(
        normals(4), lambda x: 4 - along(x, 0, 3) - 12 * (x[:, 3] < -4), either(4, 4)
    ),
    "four regions, 8 inputs": Problem(
        normals(8),
        lambda x: 4.5 - np.maximum(abs(along(x, 0, 4)), abs(along(x, 4, 8))),
        4 * tail(4.5),
    ),
    "a small far island": Problem(
        normals(2), with_island, tail(4) + stats.ncx2.cdf(0.64, 2, 9 + 3.2**2)
    ),
    "a peak of the output": Problem(
        normals(2), lambda x: np.hypot(*(x - [1, 0.5]).T) ** 2 - 1e-4, stats.ncx2.cdf(1e-4, 2, 1.25)
    ),
    "a narrow band": Problem(
        normals(3), lambda x: abs(along(x, 0, 3) - 2) - 1e-3, tail(1.999) - tail(2.001)
    ),
    "a jump at the limit": Problem(
        normals(3), lambda x: 6 - x[:, 0] - 10 * (along(x, 0, 3) > 4) * 1.0, tail(4)
    ),
    "a jump across the limit": Problem(
        normals(3),
        lambda x: 4.5 - along(x, 0, 2) - (x[:, 2] > 0.5),
        tail(4.5) * tail(-0.5) + tail(3.5) * tail(0.5),
    ),
    "flat until it fails": Problem(
        normals(4), lambda x: np.minimum(4 - along(x, 0, 4), 0), tail(4)
    ),
    "flat until near it": Problem(
        normals(4), lambda x: np.minimum(4 - along(x, 0, 4), 0.5), tail(4)
    ),
    "0 and 1, 2 inputs": Problem(normals(2), lambda x: 1.0 * (along(x, 0, 2) < 4), tail(4), 0.5),
    "0 and 1, 6 inputs": Problem(
        normals(6), lambda x: 1.0 * (along(x, 0, 6) < 3.5), tail(3.5), 0.5
    ),
    "slight noise": Problem(normals(3), noisy(0.05), tail(4 / np.hypot(1, 0.05))),
    "strong noise": Problem(normals(3), noisy(0.7), tail(4 / np.hypot(1, 0.7))),
    "100 inputs, linear": Problem(normals(100), lambda x: 4 - along(x, 0, 100), tail(4)),
    "100 inputs, a sphere": Problem(
        normals(100), lambda x: 160 - np.square(x).sum(axis=1), stats.chi2.sf(160, 100)
    ),
    "100 inputs, the largest": Problem(
        normals(100), lambda x: 4.5 - x.max(axis=1), either(*[4.5] * 100)
    ),
    "not rare": Problem(normals(5), lambda x: 0.5 - along(x, 0, 5), tail(0.5)),
    "nearly certain": Problem(normals(2), lambda x: x[:, 0] - 3, tail(-3)),
    "impossible": Problem([(0, 1)] * 3, lambda x: 3.5 - x.sum(axis=1), 0.0),
    "a corner": Problem([(0, 1)] * 3, lambda x: 2.97 - x.sum(axis=1), 0.03**3 / 6),
    "crashes in the event": Problem(normals(3), crashing(lambda x, y: y < 0), tail(3.5)),
    "crashes before the event": Problem(normals(3), crashing(lambda x, y: y < 0.5), tail(3.5)),
    "crashes far away": Problem(normals(3), crashing(lambda x, y: x[:, 0] < -5), tail(3.5)),
    "crashes at random": Problem(
        normals(3), crashing(lambda x, y: x[:, 0] * 1e6 % 1 > 0.95), tail(3.5)
    ),
    "correlated lognormals": Problem(
        lhsx.Joint([stats.lognorm(0.5)] * 4, corr=6 / np.pi * np.arcsin(0.25), measure="spearman"),
        lambda x: np.exp(5 * 0.5 * 10**0.5) - x.prod(axis=1),
        tail(5),
    ),
    "a count and a rare flag": Problem(
        [stats.poisson(3), stats.bernoulli(1e-3), stats.norm()],
        lambda x: 14 - x[:, 0] - 6 * x[:, 1] - x[:, 2],
        sum(
            stats.poisson.pmf(k, 3) * (0.999 * tail(14 - k) + 0.001 * tail(8 - k))
            for k in range(40)
        ),
    ),
    "a conditional variable": Problem(
        {"a": stats.norm(), "b": conditional(lambda x: stats.norm(0, np.exp(0.3 * x["a"])))},
        lambda x: 8 - x[:, 1],
        expectation(lambda a: tail(8 * np.exp(-0.3 * a))),
    ),
    "given": Problem(
        lhsx.Joint(normals(3), given=lambda x: x[1] < 1),
        lambda x: 4 - along(x, 0, 2),
        expectation(lambda b: tail(4 * 2**0.5 - b), high=1) / tail(-1),
    ),
    "the mean of a series": Problem([SERIES], lambda x: 4.5 * MEAN_SD - x.mean(axis=1), tail(4.5)),
    "one day of a series": Problem([SERIES], lambda x: 4 - x[:, 90], tail(4)),
}


@functools.cache
def untuned(name, probability=1e-5):
    """Return one of `untuned_models.py`, with the threshold that it exceeds with this probability.

    That comes from importance sampling with half a million runs, whose mixture of unit normals is
    moved towards the tail in steps, as in the cross-entropy method. The result is None if its
    standard error is over 1%, as it is about a peak of the output.
    """
    study, rng = UNTUNED[name], np.random.default_rng(0)
    marginals = [stats.uniform(0, 1) if one == (0, 1) else one for one in study.marginals]
    centres = np.zeros((1, len(marginals)))
    for level in (2e-2, 1e-3, 1e-4, probability, probability):
        n = 2**19 if level == probability else 2**15
        z = rng.choice(centres, n) + rng.standard_normal((n, len(marginals)))
        densities = sum(np.exp(z @ one - one @ one / 2) for one in centres) / len(centres)
        y = study.model(np.array(list(map(from_score, marginals, z.T))))
        order = np.argsort(-y)
        totals = np.cumsum(1 / densities[order]) / n
        beyond = order[: totals.searchsorted(level)]
        weights = 1 / densities[beyond]
        # Single points would make poor centres for many inputs.
        chosen = z[rng.choice(beyond, 4000, p=weights / weights.sum())]
        centres = cluster.vq.kmeans(chosen, 32 if len(marginals) <= 10 else 4, iter=1, seed=0)[0]
    if np.linalg.norm(weights) > 0.01 * weights.sum():
        return None
    return Problem(marginals, lambda x: -study.model(x.T), probability, -y[beyond[-1]])


def from_score(marginal, z):
    return marginal.ppf(special.ndtr(z.clip(-8, 8)))
