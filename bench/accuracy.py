"""The published accuracy figures, reproduced. With matplotlib, plots go to build/figures."""

import warnings
from pathlib import Path

import numpy as np
from harness import heading, peer
from published import FLORIAN, MOMENT_ERRORS, MOMENT_SIZES, SINGLE_SWITCH, SUM_KURTOSIS
from sampling import EXPONENTIAL, decorrelate
from scipy import stats

import lhsx

METHODS = ["auto", "single-switch", "iman-conover", "florian"]
SIZES = [25, 100, 400, 2500, 10_000]


def moment_table():
    heading(f"Percentage errors for Exp(1) at n = {MOMENT_SIZES}")
    for (moment, points), published in MOMENT_ERRORS.items():
        columns = [lhsx.sample(n, [EXPONENTIAL], points=points)[0] for n in MOMENT_SIZES]
        values = [x.mean() if moment == "mean" else x.var(ddof=1) for x in columns]
        errors = [round(100 * float(value - 1), 2) for value in values]
        print(
            f"  {moment}, {points}s: {errors}", "as published" if errors == published else published
        )


def correlation_tables():
    heading("Largest |correlation| in percent, median of 5 seeds")
    for (n, d), published in SINGLE_SWITCH.items():
        error, took = decorrelate(n, d, method="single-switch")
        print(
            f"  single switch {n} x {d}: {100 * error:.2f} in {took}, published {published or '-'}"
        )
    for (n, d), published in FLORIAN.items():
        error, took = decorrelate(n, d, method="florian", measure="spearman", tol=0)
        print(f"  Florian {n} x {d}: {100 * error:.3f} in {took}, published {published}")


def sums(n, d, seeds=9, **options):
    """For each seed, the row sums of d Exp(1) variables with interval means."""
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        return np.array(
            [
                lhsx.sample(n, [EXPONENTIAL] * d, points="mean", rng=seed, **options).values.sum(1)
                for seed in range(seeds)
            ]
        )


def shape_errors(totals, d):
    """Median absolute percentage errors in skewness and kurtosis."""
    skewness = stats.skew(totals, axis=1) / (2 / d**0.5)
    kurtosis = stats.kurtosis(totals, axis=1, fisher=False) / (3 + 6 / d)
    return 100 * np.median(np.abs([skewness - 1, kurtosis - 1]), axis=1)


def sum_of_exponentials(axes):
    heading("A sum of exponentials: median errors in skewness, kurtosis and the CDF, 9 seeds")
    for (n, d), published in SUM_KURTOSIS.items():
        print(f"  {n} x {d} (published kurtosis error by single switch: {published}%)")
        for method in [None, *METHODS]:
            totals = sums(n, d, **({"corr": 0, "method": method} if method else {}))
            gaps = stats.gamma(d).cdf(np.sort(totals)) - (np.arange(n) + 0.5) / n
            label, (skewness, kurtosis) = method or "random pairing", shape_errors(totals, d)
            largest = np.median(np.abs(gaps).max(axis=1))
            print(f"    {label}: {skewness:.0f}%, {kurtosis:.0f}%, {largest:.3f}")
            if axes and d == 10:
                axes.plot(
                    np.sort(totals).mean(axis=0), np.sqrt((gaps**2).mean(axis=0)), label=label
                )
    if axes:
        axes.set(xlabel="sum of 10 Exp(1), n = 500", ylabel="rms error of the CDF", xlim=(2, 22))
        axes.legend(fontsize=8)


def estimates(pair):
    return pair[:, 0].mean(), pair[:, 0].std(ddof=1), np.median(pair.sum(axis=1))


def convergence(panels, runs=400):
    heading(f"Standard deviation of an estimate over {runs} runs at n = {SIZES}")
    rng, mean, sd = np.random.default_rng(0), [2, 3], [2, 1]
    marginals = [stats.norm(2, 2), stats.norm(3, 1)]
    samplers = {
        "LHS": lambda n: lhsx.sample(n, marginals, rng=rng).values,
        "Monte Carlo": lambda n: rng.normal(mean, sd, (n, 2)),
    }
    for name, draw in samplers.items():
        spread = np.std([[estimates(draw(n)) for n in SIZES] for _ in range(runs)], axis=0).T
        for at, quantity in enumerate(["mean of N(2, 2)", "sd of N(2, 2)", "median of the sum"]):
            print(f"  {name}, {quantity}:", ", ".join(f"{value:.2g}" for value in spread[at]))
            if panels:
                panels[at].loglog(SIZES, spread[at], "o-", label=name)
                panels[at].set(title=quantity, xlabel="n")
                panels[0].set(ylabel="sd of the estimate")
                panels[0].legend()
    print("  published: the median from 2,500 LHS points varies as that from 10,000 Monte Carlo")


def main():
    moment_table()
    correlation_tables()
    if not (figures := peer("matplotlib.figure")):
        sum_of_exponentials(None)
        convergence(None)
        return
    folder = Path("build/figures")
    folder.mkdir(parents=True, exist_ok=True)
    first, second = (figures.Figure(size, 90, layout="constrained") for size in [(6, 3.2), (9, 3)])
    sum_of_exponentials(first.subplots())
    convergence(list(second.subplots(1, 3)))
    first.savefig(folder / "sum.png")
    second.savefig(folder / "convergence.png")
