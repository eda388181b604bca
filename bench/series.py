"""The statistics of series and fields whose points are variables with a correlation target.

A step is the difference of two neighbours. Each statistic is compared with its value in 40,000
plain Monte Carlo rows of the same normal distribution.
"""

import warnings
from typing import NamedTuple

import numpy as np
from harness import Timed, banded, heading, once, verdict
from scipy import special, stats

import lhsx

LEVEL = special.ndtri(0.9)
# The word by which a warning names each statistic.
WORDS = ["variance", "spread", "crossings", "maximum"]


class Process(NamedTuple):
    """A correlation matrix, and the two variables of each step."""

    name: str
    corr: np.ndarray
    first: np.ndarray
    second: np.ndarray


def autoregressive(d, r):
    return Process(f"{d} at {r} ** |i - j|", banded(d, r), np.arange(d - 1), np.arange(1, d))


def brownian(d):
    times = np.arange(1.0, d + 1)
    corr = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
    return Process(f"{d} of Brownian motion", corr, np.arange(d - 1), np.arange(1, d))


def exponential_field(side, length):
    points = np.indices((side, side)).reshape(2, -1).T
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    name = f"{side} x {side} grid at exp(-h / {length})"
    return Process(name, np.exp(-distances / length), *np.nonzero(np.triu(distances == 1)))


def draw(path, n, corr, seed):
    """Return n rows of standard normal variables by one of the entry points."""
    rng, normals = np.random.default_rng(seed), [stats.norm()] * len(corr)
    if path == "multivariate_normal":
        return lhsx.multivariate_normal(n, np.zeros(len(corr)), corr, rng=rng)
    if path == "correlate":
        return lhsx.correlate(lhsx.sample(n, normals, rng=rng).values, corr, rng=rng)
    if path == "extend":
        with warnings.catch_warnings(action="ignore"):
            half = lhsx.sample(n // 2, normals, corr=corr, rng=rng)
        return lhsx.extend(half, n, rng=rng).sample
    return lhsx.sample(n, normals, corr=corr, pairing=path, rng=rng)


def statistics(x, process):
    """Return the steps' variance, its spread over the rows, the crossings, and the maximum."""
    a, b = x[:, process.first], x[:, process.second]
    squares = (a - b) ** 2 / (2 - 2 * process.corr[process.first, process.second])
    crossings = np.mean((a > LEVEL) != (b > LEVEL))
    return squares.mean(), squares.mean(axis=1).std(ddof=1), crossings, x.max(axis=1).mean()


def measure(process, n, path="random", seeds=20, has_bar=True):
    """Print the statistics' ratios to the truth, and for the maximum its excess."""
    d = len(process.corr)
    plain = np.random.default_rng(0).multivariate_normal(np.zeros(d), process.corr, 40_000)
    truth = np.array(statistics(plain, process))
    with warnings.catch_warnings(record=True, action="always") as caught:
        runs = [once(lambda seed=seed: draw(path, n, process.corr, seed)) for seed in range(seeds)]
    found = np.array([statistics(run.result.values, process) for run in runs])
    found = np.c_[found[:, :3] / truth[:3], found[:, 3] - truth[3]]
    means, errors = found.mean(axis=0), stats.sem(found)
    texts = [str(one.message) for one in caught if one.category is lhsx.BiasWarning]
    cells = [
        f"{mean:5.2f} +- {error:.2f} ({sum(word in text for text in texts) / seeds:4.0%})"
        for mean, error, word in zip(means, errors, WORDS, strict=True)
    ]
    seconds, error = np.median([(run.seconds, run.result.error) for run in runs], axis=0)
    outcome = f" (bar 10%: {verdict(abs(means[0] - 1) <= 0.1)})" if has_bar else ""
    print(
        f"  {'  '.join(cells)}  error {error:.3f}, {Timed(seconds, None)}: "
        f"{n} rows of {process.name}, {path}{outcome}"
    )


def main():
    columns = f"{', '.join(WORDS)}, each with the share of 20 samples that warn of it"
    heading(f"Series and fields from sample: {columns}")
    for process, sizes in [
        (autoregressive(365, 0.9), (100, 3650)),
        (autoregressive(100, 0.9), (100, 200)),
        (autoregressive(100, 0.99), (25, 100, 1000)),
        (autoregressive(100, 0.999), (25, 100, 1000)),
        (autoregressive(30, 0.999), (100,)),
        (brownian(365), (200,)),
        (brownian(100), (25, 1000)),
        (exponential_field(12, 2), (36, 1440)),
        (exponential_field(12, 20), (36, 144)),
    ]:
        for n in sizes:
            measure(process, n)

    heading(f"The other entry points: {columns}")
    for process, n in [(autoregressive(100, 0.9), 26), (brownian(100), 100)]:
        for path in ("multivariate_normal", "lattice", "extend", "correlate"):
            measure(process, n, path)
    for n in (26, 100, 1000):
        for path in ("lattice", "extend", "correlate"):
            # Given values, or kept ones, can differ by more than the steps of this series.
            has_bar = n >= {"lattice": 26, "extend": 100, "correlate": 1000}[path]
            measure(autoregressive(100, 0.999), n, path, has_bar=has_bar)
