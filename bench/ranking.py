"""Sensitivities: their speed with many outputs, and how often their intervals cover."""

import warnings

import numpy as np
from harness import banded, heading, once, peer, verdict
from scipy import stats

import lhsx


def many_outputs(n=10_000, d=50, k=1000, timed=2):
    heading(f"PRCC of {n:,} x {d} with {k} outputs")
    rng = np.random.default_rng(0)
    x = lhsx.lhs(n, d, rng=0)
    y = x @ rng.normal(size=(d, k)) + rng.normal(size=(n, k))
    ours = once(lambda: lhsx.sensitivity(x, y))
    if ot := peer("openturns"):
        theirs = once(
            lambda: [ot.CorrelationAnalysis(x, y[:, [j]]).computePRCC() for j in range(timed)]
        )
        ratio = theirs.seconds * k / timed / ours.seconds
        print(
            f"  lhsx {ours}, OpenTURNS {theirs} for {timed}, {ratio:.0f}x ({verdict(ratio >= 20)})"
        )


def coverage(seeds=500):
    heading(f"How often an idle input's 95% interval covers 0: 200 x 5, {seeds} seeds")
    designs = {
        "random": {},
        "lattice": {"pairing": "lattice"},
        "corr=0": {"corr": 0},
        "banded corr": {"corr": banded(5)},
    }
    for name, options in designs.items():
        covered = np.zeros(5)
        for seed in range(seeds):
            with warnings.catch_warnings(action="ignore"):
                s = lhsx.sample(
                    200, [stats.lognorm(0.5), (0, 1)] * 2 + [(0, 1)], rng=seed, **options
                )
            for at, method in enumerate(["prcc", "pcc", "src", "srrc", "variance"]):
                low, high = lhsx.sensitivity(
                    s, s[0] * s[1] + s[2] ** 2 - s[3], method=method
                ).interval
                covered[at] += low[4] <= 0 <= high[4]
        print(f"  {name}: prcc, pcc, src, srrc, variance {(100 * covered / seeds).round(1)}")


def main():
    many_outputs()
    coverage()
