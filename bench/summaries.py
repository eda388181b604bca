"""Benchmarks of `summarize` and of Sobol' indices from one design: their errors and time.

`python bench/summaries.py accuracy 40` runs one part, with that many seeds.
"""

import functools
import itertools
import sys
import warnings

import numpy as np
from harness import goal, heading, once, peak_bytes, peer, race, verdict
from model_runs import sobol, sobol_through_copula
from scipy.special import ndtri
from studies import design, on_each_model, on_the_cube, rms, true_indices, truth
from untuned_models import UNTUNED

import lhsx


def summaries(name, n, seeds, correlated):
    """Return the (seeds, 2, 3) estimates and intervals of the mean and the P90."""
    runs = (design(name, n, seed, correlated=correlated) for seed in range(seeds))
    return np.array([lhsx.summarize(*one, quantiles=[0.9]).to_pandas() for one in runs])


def sparse_chaos_mean(ot, name, sample, y):
    """Return the mean by OpenTURNS' sparse chaos, chosen by least angle regression.

    A bounded input gets Legendre's polynomials, and any other Hermite's, of its normal score.
    """
    columns, families, marginals = [], [], []
    for x, marginal in zip(sample.values.T, UNTUNED[name].marginals, strict=True):
        u = x if marginal == (0, 1) else marginal.cdf(x)
        is_bounded = marginal == (0, 1) or np.isfinite(marginal.support()).all()
        columns.append(u if is_bounded else ndtri(u))
        families.append(ot.LegendreFactory() if is_bounded else ot.HermiteFactory())
        marginals.append(ot.Uniform(0, 1) if is_bounded else ot.Normal())
    enumeration = ot.HyperbolicAnisotropicEnumerateFunction(len(columns), 0.75)
    basis = ot.OrthogonalProductPolynomialFactory(families, enumeration)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        np.column_stack(columns),
        y[:, None],
        ot.JointDistribution(marginals),
        ot.FixedStrategy(basis, min(enumeration.getBasisSizeFromTotalDegree(6), 400)),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    return ot.FunctionalChaosRandomVector(algorithm.getResult()).getMean()[0]


def qmcpy_integrand(qmcpy, name, seed):
    """Return a model as QMCPy's integrand, on its scrambled Sobol' points."""
    model, d = on_the_cube(name)

    def function(u):
        return model(u.reshape(-1, d).clip(1e-12, 1 - 1e-12)).reshape(u.shape[:-1])

    return qmcpy.CustomFun(qmcpy.Uniform(qmcpy.DigitalNetB2(d, seed=seed)), function)


def bayesian_cubature(name, seeds):
    """Return the (seeds, 3) means and 95% intervals of QMCPy's Bayesian cubature on 256 runs."""
    found = np.full((seeds, 3), np.nan)
    if qmcpy := peer("qmcpy"):
        for seed in range(seeds):
            integrand = qmcpy_integrand(qmcpy, name, seed)
            rule = qmcpy.CubQMCBayesNetG(integrand, 1e-12, n_init=256, n_limit=256, alpha=0.05)
            with warnings.catch_warnings(action="ignore"):
                mean, data = rule.integrate()
            found[seed] = mean, data.comb_bound_low, data.comb_bound_high
    return found


def accuracy_of(name, seeds, n=200):
    """Return one model's figures, in the order of ACCURACY_BARS."""
    model, d = on_the_cube(name)
    figures = []
    for correlated, sampler in ((False, sobol), (True, sobol_through_copula)):
        true = truth(name, correlated)[:2]
        outputs = [model(sampler(n, d, seed)) for seed in range(100)]
        by_sobol = rms([[y.mean(), np.quantile(y, 0.9, method="hazen")] - true for y in outputs])
        found = summaries(name, n, seeds, correlated)
        ratios = rms(found[:, :2, 0] - true) / by_sobol
        if correlated:
            figures.append(ratios[0])
            continue
        replicated = [
            lhsx.estimate(model, n // 10, [(0, 1)] * d, rng=k).interval for k in range(40)
        ]
        figures += [
            *ratios,
            np.ptp(replicated, axis=1).mean() / np.ptp(found[:, 0, 1:], axis=1).mean(),
        ]
        chaos = np.nan
        if ot := peer("openturns"):
            runs = (design(name, n, seed) for seed in range(seeds))
            chaos = rms([sparse_chaos_mean(ot, name, *one) - true[0] for one in runs])
        figures.append(ratios[0] * by_sobol[0] / chaos)
        cubature = bayesian_cubature(name, seeds)
        figures.append(ratios[0] * by_sobol[0] / rms(cubature[:, 0] - true[0]))
    totals = [
        lhsx.sensitivity(*design(name, n, seed), method="total") for seed in range(seeds // 2)
    ]
    figures.append(np.mean([np.abs(t.coefficients - true_indices(name)[1]).max() for t in totals]))
    return figures


# Each figure's name, its bar, and whether that is an upper one.
ACCURACY_BARS = [
    ("mean over Sobol's", 0.2, True),
    ("P90 over Sobol's", 0.3, True),
    ("estimate's interval over ours", 3, False),
    ("mean over sparse chaos", 1, True),
    ("mean over QMCPy's Bayesian cubature on 256 runs", 1, True),
    ("mean over Sobol's with a target", 0.25, True),
    ("largest error of a total index", 0.004, True),
]


def accuracy(seeds=12):
    heading(f"At n = 200, {seeds} seeds: {'; '.join(name for name, _, _ in ACCURACY_BARS)}")
    figures = on_each_model(functools.partial(accuracy_of, seeds=seeds), UNTUNED, "{:.2g}")
    for (name, bar, is_upper), column in zip(ACCURACY_BARS, figures.T, strict=True):
        # A geometric mean would be ruled by the few models that are fitted exactly.
        median = np.median(column)
        print(f"  {name}: median {median:.2g} (bar {bar}: {verdict((median <= bar) == is_upper)})")
    worst = figures[:, -1].max()
    print(f"  that error on the worst model: {worst:.2g} ({goal(0.04, worst <= 0.04)})")


def speed():
    heading("The time of summarize")
    seeds = itertools.count()

    def summarize(sample, y, quantiles=(0.9,), **options):
        # With the same seed, a second call would reuse the first one's fit.
        return lhsx.summarize(sample, y, quantiles=quantiles, rng=next(seeds), **options)

    sample, y = design("borehole", 200, 0)
    for level in (0.9, 0.995):
        options = {"quantiles": [0.1, 0.5, 0.9], "thresholds": [np.quantile(y, level)]}
        (took,) = race(lambda options=options: summarize(sample, y, **options))
        print(f"  200 x 8, with three quantiles and a probability of {1 - level:.1g}: {took}")

    sample, y = design("wing weight", 1000, 0)
    matrix = np.random.default_rng(0).random((1000, 1000))
    took, inverse = race(lambda: summarize(sample, y), lambda: np.linalg.inv(matrix), rounds=5)
    ratio = took.seconds / inverse.seconds
    print(f"  1000 x 10: {took}, or {ratio:.0f} inverses (bar 60: {verdict(ratio <= 60)})")

    sample, y = design("wing weight", 500, 0)
    times = np.linspace(0, 6, 200)
    series = y[:, None] * np.exp(np.sin(times * (1 + sample[0][:, None])) * sample[1][:, None])
    one = once(lambda: summarize(sample, series[:, 100]))
    many = once(lambda: summarize(sample, series))
    ratio = many.seconds / one.seconds
    print(f"  200 outputs: {many}, or {ratio:.1f} times one (bar 20: {verdict(ratio <= 20)})")
    for n in (10_000, 100_000):
        sample, y = design("corner peak", n, 0)
        call = functools.partial(summarize, sample, y)
        print(f"  {n:,} x 20: {once(call)}, {peak_bytes(call) / 1e6:.0f} MB")


def main():
    accuracy()
    speed()


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
