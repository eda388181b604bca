"""Benchmarks of Shapley effects against closed forms: error, coverage, width and time."""

import math
import sys
from pathlib import Path

import numpy as np
from harness import banded, heading, once, verdict
from scipy import stats

import lhsx
from lhsx.distributions import conditional, field

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import exact_shapley


def of_normals(kind, seed, d=6, noise=0.0):
    """Return random correlations and a random model of normal inputs, with its exact effects."""
    rng = np.random.default_rng(seed)
    corr = np.corrcoef(rng.normal(size=(d, d + 4)))
    a, b = rng.normal(size=d), rng.normal(0, 0.1, (d, d))
    a, b = a / math.sqrt(a @ corr @ a), (b + b.T) * (kind == "quadratic")

    def explained(known):
        # The covariance of E[x | x_S].
        p = corr[:, known] @ np.linalg.solve(corr[np.ix_(known, known)], corr[known])
        linear = a @ p @ a
        if kind == "sine":
            return math.exp(-1) * math.sinh(linear)
        return (
            math.expm1(0.49 * linear)
            if kind == "log-linear"
            else linear + 2 * np.trace(b @ p @ b @ p)
        )

    def model(x):
        index = x @ a
        y = {"log-linear": np.exp(0.7 * index), "sine": np.sin(index)}.get(kind, index)
        return y + ((x @ b) * x).sum(axis=1) + rng.normal(0, noise, len(x))

    return lhsx.Joint([stats.norm()] * d, corr=corr), model, exact_shapley(explained, d)


def ishigami(_):
    def model(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    alone, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 0.01 * np.pi**8 * 8 / 225
    effects = np.array([alone + both / 2, 49 / 8, both / 2])
    return lhsx.Joint([(-np.pi, np.pi)] * 3), model, effects / effects.sum()


def curved(_):
    """b = a**2 + e, which is uncorrelated with a, and y = b + c."""
    b = conditional(lambda x: stats.norm(x["a"] ** 2))
    joint = lhsx.Joint({"a": stats.norm(), "b": b, "c": stats.norm()})
    return joint, lambda x: x[:, 1] + x[:, 2], np.array([1, 2, 1]) / 4


def triangle(_):
    joint = lhsx.Joint([(0, 1)] * 3, given=lambda x: x[0] + x[1] < 1)
    return joint, lambda x: x[:, 0] + x[:, 2] * (2 / 3) ** 0.5, np.array([7, 1, 8]) / 16


def one_point_of_a_field(_):
    joint = lhsx.Joint([field(stats.norm(), lambda h: 0.95**h, at=range(200)), stats.norm()])
    return joint, lambda x: x[:, 70] + x[:, -1], np.array([0.5, 0.5])


# The second entry says whether the bar on the error applies, and the third whether the analysis is
# given the inputs' distribution.
CASES = {
    "linear": (lambda seed: of_normals("linear", seed), True, True),
    "log-linear": (lambda seed: of_normals("log-linear", seed), True, True),
    "quadratic": (lambda seed: of_normals("quadratic", seed), True, True),
    "sine of a sum": (lambda seed: of_normals("sine", seed), True, True),
    "Ishigami": (ishigami, True, True),
    "linear, with 8% noise": (lambda seed: of_normals("linear", seed, noise=0.3), False, True),
    "linear, a plain table": (lambda seed: of_normals("linear", seed), False, False),
    "a conditional variable": (curved, False, True),
    "given a triangle": (triangle, False, True),
    "one point of a field": (one_point_of_a_field, False, True),
}


def accuracy(seeds=20, cases=CASES):
    heading(
        f"Shapley effects from 200 runs, {seeds} seeds, each with other correlations and slopes"
    )
    for name in cases:
        make, has_bar, is_known = CASES[name]
        errors, covered, widths = [], [], []
        for seed in range(seeds):
            joint, model, truth = make(seed)
            rows = lhsx.sample(200, joint, rng=seed) if is_known else joint.rvs(200, rng=seed)
            result = lhsx.sensitivity(rows, model(np.asarray(rows)), method="shapley")
            low, high = result.interval
            errors.append(np.abs(result.coefficients - truth).max())
            covered.append(np.mean((low <= truth) & (truth <= high)))
            widths.append(np.mean(high - low))
        bar = f" (bar 0.015: {verdict(max(errors) <= 0.015)})" if has_bar else ""
        print(
            f"  {name}: largest error, median {np.median(errors):.4f}, worst {max(errors):.4f}"
            f"{bar}; coverage {np.mean(covered):.0%} +- {stats.sem(covered):.0%} "
            f"(bar 90%: {verdict(np.mean(covered) >= 0.9)}); width {np.median(widths):.3f}"
        )


def times():
    heading("The time of Shapley effects, with the fit")
    for n, d in ((200, 6), (200, 20), (1000, 20), (400, 100)):
        s = lhsx.sample(n, [stats.lognorm(0.3)] * d, corr=banded(d), rng=1)
        y = np.sqrt(s.values @ np.linspace(1, 2, d))
        timed = once(lambda s=s, y=y: lhsx.sensitivity(s, y, method="shapley"))
        print(
            f"  {n} runs of {d} inputs: {timed}; "
            f"mean width {np.ptp(timed.result.interval, axis=0).mean():.3f}"
        )


def main():
    accuracy()
    times()
