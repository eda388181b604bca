"""The bias in the chance that a sum of lognormals passes its true 99% quantile."""

import warnings

import numpy as np
from harness import banded, heading
from scipy import stats

import lhsx

TARGETS = {"0": np.eye, "banded": banded, "all 0.3": lambda d: 0.3 + 0.7 * np.eye(d)}
CASES = [
    (1.0, 1000, 25, "0"),
    (1.0, 1000, 25, "banded"),
    (1.0, 1000, 25, "all 0.3"),
    (0.5, 1000, 25, "all 0.3"),
    (1.0, 300, 20, "0"),
    (1.0, 200, 20, "0"),
    (1.0, 100, 20, "0"),
    (1.0, 100, 10, "banded"),
    (0.5, 100, 20, "0"),
]


def bias(sigma, n, target, measure):
    """In percent, with its standard error, and the share of the samples that warned."""
    d, rng, seeds = len(target), np.random.default_rng(0), min(500, 200_000 // n)
    pearson = np.log1p(target * np.expm1(sigma**2)) / sigma**2
    factor = np.linalg.cholesky(pearson if measure == "pearson" else 2 * np.sin(np.pi * target / 6))
    sums = [np.exp(sigma * factor @ rng.standard_normal((d, 10**5))).sum(axis=0) for _ in range(20)]
    edge, laws = np.quantile(sums, 0.99), [stats.lognorm(sigma)] * d
    with warnings.catch_warnings(record=True, action="always") as caught:
        draws = (lhsx.sample(n, laws, corr=target, measure=measure, rng=s) for s in range(seeds))
        errors = [1e4 * np.mean(s.values.sum(axis=1) > edge) - 100 for s in draws]
    warned = sum(warning.category is lhsx.BiasWarning for warning in caught) / seeds
    return f"{np.mean(errors):+.0f}% +- {stats.sem(errors):.0f}, warned {warned:.0%}"


def main():
    heading("Bias of P(sum > its 99% quantile): Pearson; Spearman")
    for sigma, n, d, name in CASES:
        both = (bias(sigma, n, TARGETS[name](d), measure) for measure in ("pearson", "spearman"))
        print(f"  sigma {sigma}, {n} x {d}, target {name}: {'; '.join(both)}")
