"""Benchmarks of `summarize` and of Sobol' indices from one design: error, coverage and time.

`python bench/summaries.py accuracy 40` runs one part, with that many seeds.
"""

import functools
import itertools
import sys
import warnings

import numpy as np
from applied_models import APPLIED
from hard_models import NOISY
from harness import goal, heading, once, peak_bytes, peer, race, verdict
from model_runs import geometric_mean, sobol, sobol_through_copula
from studies import ON_THE_CUBE, ROUGH, SMOOTH, STUDIES, design, on_each_model, truth

import lhsx

# Sampling finds the indices of these poorly. A product has here each factor's variance over its
# squared mean, and a sum each term's variance.
PRODUCTS = {
    "lognormal(1.5)": np.full(4, np.expm1(0.75**2)),
    "lognormal product": np.full(10, np.expm1(0.2**2)),
    "g-function": 1 / 3 / (1 + np.arange(8) / 2) ** 2,
    "flat g-function": np.full(20, 1 / 12),
    "wide product": 1 / 3 / np.arange(4, 44),
}
SUMS = {"heavy tail": np.array([1 / 0.2 - 1 / 0.6**2, 1 / 0.4 - 1 / 0.7**2, 0])}


@functools.cache
def true_indices(name):
    """Return a model's first-order and total indices, exactly or from 2**17 points."""
    if name in SUMS:
        return [SUMS[name] / SUMS[name].sum()] * 2
    if name in PRODUCTS:
        v = PRODUCTS[name]
        variance = np.prod(1 + v) - 1
        return v / variance, v / (1 + v) * (1 + variance) / variance
    model, d = ON_THE_CUBE[name]
    a, b = np.hsplit(sobol(2**17, 2 * d, 0).clip(1e-12), 2)
    at_a, at_b = model(a), model(b)
    exchanged = np.array([model(np.where(np.arange(d) == j, b, a)) for j in range(d)])
    variance = np.var([at_a, at_b])
    first = np.mean((at_b - at_b.mean()) * (exchanged - at_a), axis=1) / variance
    return first.clip(0, 1), np.mean((exchanged - at_a) ** 2, axis=1) / 2 / variance


def summaries(name, n, seeds, pairing="lattice", correlated=False):
    """Return (seeds, 3, 3) estimates and intervals of what `truth` gives, and the plain means."""
    found, plain = [], []
    for seed in range(seeds):
        sample, y = design(name, n, seed, pairing, correlated)
        options = {"quantiles": [0.9], "thresholds": [truth(name, correlated)[1]], "rng": seed}
        found.append(lhsx.summarize(sample, y, **options).to_pandas().to_numpy())
        plain.append(y.mean())
    return np.array(found), np.array(plain)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def sparse_chaos_mean(ot, u, y):
    """Return the mean by OpenTURNS' sparse chaos, chosen by least angle regression."""
    d = u.shape[1]
    enumeration = ot.HyperbolicAnisotropicEnumerateFunction(d, 0.75)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, enumeration)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        u,
        y[:, None],
        ot.JointDistribution([ot.Uniform(0, 1)] * d),
        ot.FixedStrategy(basis, min(enumeration.getBasisSizeFromTotalDegree(6), 400)),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    return ot.FunctionalChaosRandomVector(algorithm.getResult()).getMean()[0]


def qmcpy_integrand(qmcpy, name, seed):
    """Return a model as QMCPy's integrand, on its scrambled Sobol' points."""
    model, d = ON_THE_CUBE[name]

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
    model, d = ON_THE_CUBE[name]
    figures = []
    for correlated, sampler in ((False, sobol), (True, sobol_through_copula)):
        true = truth(name, correlated)[:2]
        outputs = [model(sampler(n, d, seed)) for seed in range(100)]
        by_sobol = rms([[y.mean(), np.quantile(y, 0.9, method="hazen")] - true for y in outputs])
        found, _ = summaries(name, n, seeds, correlated=correlated)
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
            chaos = rms([sparse_chaos_mean(ot, sample.values, y) - true[0] for sample, y in runs])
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
    figures = on_each_model(functools.partial(accuracy_of, seeds=seeds), SMOOTH, "{:.2g}")
    for (name, bar, is_upper), column in zip(ACCURACY_BARS, figures.T, strict=True):
        mean = geometric_mean(column)
        print(f"  {name}: {mean:.2g} (bar {bar}: {verdict((mean <= bar) == is_upper)})")
    worst = figures[:, -1].max()
    print(f"  that error on the worst model: {worst:.2g} ({goal(0.04, worst <= 0.04)})")
    width = geometric_mean(figures[:, 2])
    print(f"  {ACCURACY_BARS[2][0]}: {width:.2g} ({goal(4, width >= 4)})")


def coverage_of(name, seeds, n, pairing):
    """Return the coverage of the mean, P90 and probability, and the error over the plain mean's."""
    found, plain = summaries(name, n, seeds, pairing)
    true = truth(name)[:3]
    covers = (found[:, :, 1] <= true) & (true <= found[:, :, 2])
    return [*covers.mean(axis=0), rms(found[:, 0, 0] - true[0]) / rms(plain - true[0])]


def coverage(effort=1, *sizes):
    """Report coverage at each size. Beyond 200 runs the seeds are fewer, and the models harder.

    `effort` multiplies the seeds.
    """
    seeds = {50: 50, 200: 30, 500: 12, 2000: 3}
    for n, pairing in itertools.product(sizes or seeds, ("random", "lattice")):
        count = effort * seeds[n]
        heading(f"n = {n}, {pairing}, {count} seeds: coverage of the mean, P90 and a probability")
        print("  and the mean's error over the plain mean's")
        task = functools.partial(coverage_of, seeds=count, n=n, pairing=pairing)
        figures = on_each_model(task, STUDIES if n <= 200 else [*ROUGH, *APPLIED], "{:.2f}")
        rates, ratio = figures[:, :3], figures[:, 3].max()
        mean, least = rates.mean(axis=0), rates.min(axis=0)
        print(f"  on average {mean.round(3)} (bar 0.93: {verdict(mean.min() >= 0.93)})")
        # With fewer seeds, some model's 95% intervals would cover under 90% by chance.
        outcome = verdict(least.min() >= 0.9) if count >= 30 else "too few seeds to judge"
        print(f"  at least {least.round(2)} (bar 0.9: {outcome})")
        print(f"  at worst {ratio:.2f} of plain (bar 1.5: {verdict(ratio <= 1.5)})")


def index_coverage_of(name, seeds, n):
    """Return the least coverage over the inputs, and the largest error, for each kind of index."""
    figures = []
    for method, true in zip(("variance", "total"), true_indices(name), strict=True):
        results = [lhsx.sensitivity(*design(name, n, seed), method=method) for seed in range(seeds)]
        low, high = np.array([result.interval for result in results]).swapaxes(0, 1)
        # The true indices have a sampling error of about this size.
        covers = (low - 3e-4 <= true) & (true <= high + 3e-4)
        errors = np.abs([result.coefficients - true for result in results])
        figures += [covers.mean(axis=0).min(), errors.max(axis=1).mean()]
    return figures


def index_coverage(seeds=10, n=200):
    heading(f"First-order and total indices at n = {n}: least coverage and largest error of each")
    names = [name for name in ON_THE_CUBE if name not in NOISY]
    on_each_model(functools.partial(index_coverage_of, seeds=seeds, n=n), names, "{:.2g}")


def speed():
    heading("The time of summarize")
    seeds = itertools.count()

    def summarize(sample, y):
        # With the same seed, a second call would reuse the first one's fit.
        return lhsx.summarize(sample, y, quantiles=[0.9], rng=next(seeds))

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
    coverage()
    index_coverage()
    speed()


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
