"""Benchmarks of `moments`: its gains for sums and nonlinear models, and where it does harm."""

from unittest import mock

import numpy as np
from accuracy import shape_errors, sums
from harness import heading, once, verdict
from scipy import stats

import lhsx
from lhsx._design import moments

# Models of six uniform variables on [0, 1], with their exact means.
MODELS = {
    "product": (lambda x: x.prod(axis=1), 2.0**-6),
    "exp of the sum": (lambda x: np.exp(x.sum(axis=1)), (np.e - 1) ** 6),
    "largest": (lambda x: x.max(axis=1), 6 / 7),
    "sum above 5": (lambda x: x.sum(axis=1) > 5, 1 / 720),
    "1 + cos(2 pi sum)": (lambda x: 1 + np.cos(2 * np.pi * x.sum(axis=1)), 1.0),
}
ORDERINGS = {
    "random pairing": {},
    "corr=0": {"corr": 0},
    "moments=3": {"moments": 3},
    "moments=4": {"moments": 4},
}


def sum_of_ten(seeds=15):
    """Report each ordering's errors in the shape of a sum, and its time."""
    heading(f"Sum of 10 Exp(1), n = 1000: median errors in skewness and kurtosis, {seeds} seeds")
    for name, options in ORDERINGS.items():
        timed = once(lambda options=options: sums(1000, 10, seeds, **options))
        errors = shape_errors(timed.result, 10)
        bar = f" (bar 2%: {verdict(errors.max() < 2)})" if name == "moments=4" else ""
        print(f"  {name}: {errors[0]:.1f}%, {errors[1]:.1f}%{bar}, {timed.seconds / seeds:.2g} s")


def too_few_rows(d=10):
    """Report how many values each mixed moment needs before matching beats `corr=0`."""
    heading("The same by values for each mixed moment, with the refusal switched off")
    for order in (3, 4):
        for values_per_moment in (1, 2, 3, 4, 6, 10):
            n = round(values_per_moment * moments.mixed_moment_count(d, order) / d)
            with mock.patch.object(moments, "_MIN_VALUES_PER_MOMENT", 0):
                matched = shape_errors(sums(n, d, moments=order), d).round()
            uncorrelated = shape_errors(sums(n, d, corr=0), d).round()
            print(
                f"  moments={order}, {values_per_moment} (n = {n}): {matched}%, "
                f"against {uncorrelated}% with corr=0"
            )


def nonlinear_models(n=500, seeds=40):
    """Report each ordering's errors in the means of MODELS."""
    heading(f"Rms error of a model's mean in percent, n = {n}, {seeds} seeds: {', '.join(MODELS)}")
    for name, options in ORDERINGS.items():
        samples = [
            lhsx.sample(n, [stats.uniform()] * 6, rng=seed, **options) for seed in range(seeds)
        ]
        errors = [
            [model(sample.values).mean() / true_mean - 1 for model, true_mean in MODELS.values()]
            for sample in samples
        ]
        rms = 100 * np.sqrt(np.mean(np.square(errors), axis=0))
        print(f"  {name}:", ", ".join(f"{value:.2g}" for value in rms))


def main():
    sum_of_ten()
    too_few_rows()
    nonlinear_models()
