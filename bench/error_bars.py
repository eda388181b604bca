"""The coverage of `summarize`'s and `sensitivity`'s intervals, and what each constant is for.

A huge interval always covers, so each coverage comes with the intervals' excess: their width over
that which had sufficed, which is twice the 95% quantile of the errors.

`python bench/error_bars.py coverage 200 30` runs one part, at that n and with that many seeds.
"""

import functools
import sys
from unittest import mock

import numpy as np
from hard_models import NOISY
from harness import heading, verdict
from model_runs import geometric_mean
from studies import (
    ON_THE_CUBE,
    ROUGH,
    STUDIES,
    TUNING,
    design,
    on_each_model,
    reference_outputs,
    rms,
    true_indices,
)
from untuned_models import UNTUNED

import lhsx
from lhsx._study.intervals import error_model

STATISTICS = ["mean", "P90", "ES95", "P(y > P90)", "P(P50 < y <= P90)", "sd"]
# The true indices have a sampling error of about this size.
INDEX_SLACK = 3e-4
ABLATION_SIZES = (50, 300)
TAILS = ["P99", "P(y > P99.9)"]
# Each constant of the error model, with the value that removes it.
CONSTANTS = {
    name: {name: removed}
    for name, removed in {
        "OPTIMISM_RUNS": 0.0,
        "MISSED_RESIDUAL": 0.0,
        "EXTRAPOLATION_ERROR": 0.0,
        "SKEWNESS_TO_DOUBLE": np.inf,
        "RUNS_FOR_AN_UNSEEN_STRATUM": 0.0,
        "MIN_UNSEEN_STRATA": 0.0,
        "JUMP_POSITION_ERROR": 0.0,
        "SAMPLING_ERROR_RATE": 1.0,
        "INDEX_ROOT_ERROR": 0.0,
        "ALIASED_SHARE": 0.0,
        "UNEXPLAINED_TO_DOUBT_TAILS": np.inf,
    }.items()
}
# This one is a divisor too, so the fraction that it applies to is removed.
CONSTANTS["UNSEEN_SDS"] = CONSTANTS["RUNS_FOR_AN_UNSEEN_STRATUM"] | CONSTANTS["MIN_UNSEEN_STRATA"]


@functools.cache
def request(name, in_tails):
    """Return the options that ask for `STATISTICS` or for `TAILS`, and their true values."""
    y = reference_outputs(name)
    p50, p90, p99, p999 = np.quantile(y, [0.5, 0.9, 0.99, 0.999], method="inverted_cdf")
    if in_tails:
        return {"quantiles": [0.99], "thresholds": [p999]}, np.array([p99, np.mean(y > p999)])

    def between(outputs):
        return (outputs[0] > p50) & (outputs[0] <= p90)

    options = {"quantiles": [0.9], "shortfalls": [0.95], "thresholds": [p90]}
    true = y.mean(), p90, y[-len(y) // 20 :].mean(), np.mean(y > p90), between([y]).mean(), y.std()
    return options | {"events": {"between": between}}, np.array(true)


def summarized(name, sample, y, in_tails=False):
    """Return the estimates of `STATISTICS` or of `TAILS`, each with the ends of its interval."""
    result = lhsx.summarize(sample, y, **request(name, in_tails)[0])
    table = result.to_pandas().to_numpy()
    return table[1:] if in_tails else np.vstack([table, [result.sd, *result.sd_interval]])


def judged(found, true, slack=0.0):
    """Return the coverage and the excess of (seeds, statistics, 3) estimates with intervals."""
    estimate, low, high = np.moveaxis(found, -1, 0)
    sufficed = 2 * np.maximum(np.quantile(np.abs(estimate - true), 0.95, axis=0), slack)
    with np.errstate(all="ignore"):
        excess = np.mean(high - low, axis=0) / sufficed
    return np.mean((low - slack <= true) & (true <= high + slack), axis=0), excess


def report(statistics, figures, names, seeds, average_bar=0.94, least_bar=0.88):
    """Print each statistic's coverage and excess, from a row of each for every model."""
    coverages, excesses = np.split(figures[:, : 2 * len(statistics)].T, 2)
    for statistic, rates, excess in zip(statistics, coverages, excesses, strict=True):
        mean, least = rates.mean(), rates.min()
        error = np.sqrt(mean * (1 - mean) / seeds / len(rates))
        # With fewer seeds, some model's 95% intervals would miss the bar by chance.
        outcome = verdict(least >= least_bar) if seeds >= 30 else "too few seeds to judge"
        print(
            f"  {statistic}: {mean:.1%} +- {error:.1%} (bar {average_bar:.0%}: "
            f"{verdict(mean >= average_bar)}), at least {least:.0%} on {names[rates.argmin()]} "
            f"(bar {least_bar:.0%}: {outcome}), "
            f"excess {geometric_mean(excess[(excess > 0) & (excess < np.inf)]):.1f}"
        )


def each_case(title, n, seeds, names):
    """Yield each pairing with the models of each set, after a heading."""
    for pairing in ("lattice", "random"):
        for kind, own in (("untuned", UNTUNED), ("tuning", TUNING)):
            heading(f"{title}, n = {n}, {pairing}, {seeds} seeds, on the {kind} models")
            yield pairing, [name for name in own if name in names]


def coverage_of(name, n, seeds, pairing):
    """Return the coverages and excesses of `STATISTICS`, and the mean's error over the plain's."""
    runs = [design(name, n, seed, pairing) for seed in range(seeds)]
    found, true = np.array([summarized(name, *one) for one in runs]), request(name, False)[1]
    plain_error = rms([y.mean() - true[0] for _, y in runs])
    return [*np.ravel(judged(found, true)), rms(found[:, 0, 0] - true[0]) / plain_error]


def coverage(n, seeds):
    names = STUDIES if n <= 200 else [*UNTUNED, *ROUGH]
    for pairing, own in each_case(f"Coverage and excess of {STATISTICS}", n, seeds, names):
        task = functools.partial(coverage_of, n=n, seeds=seeds, pairing=pairing)
        figures = on_each_model(task, own, "{:.2f}")
        report(STATISTICS, figures, own, seeds)
        worst = figures[:, -1].max()
        outcome = verdict(worst <= 1.5) if seeds >= 30 else "too few seeds to judge"
        print(f"  the mean's error is at worst {worst:.2f} of the plain one's (bar 1.5: {outcome})")


def tails_of(name, n, seeds, pairing):
    """Return the coverages and excesses of `TAILS`, and how many intervals are out tenfold."""
    found = np.array([summarized(name, *design(name, n, k, pairing), True) for k in range(seeds)])
    true = request(name, True)[1]
    is_far_out = (found[:, 1, 1] > 10 * true[1]) | (found[:, 1, 2] < true[1] / 10)
    return [*np.ravel(judged(found, true)), is_far_out.sum()]


def tails(n, seeds):
    for pairing, own in each_case(f"Coverage and excess of {TAILS}", n, seeds, [*UNTUNED, *ROUGH]):
        task = functools.partial(tails_of, n=n, seeds=seeds, pairing=pairing)
        figures = on_each_model(task, own, "{:.2f}")
        report(TAILS, figures, own, seeds, average_bar=0.9)
        count = figures[:, -1].sum()
        print(f"  {count:.0f} rule out the probability tenfold (bar 0: {verdict(not count)})")


def indices_found(name, sample, y, method):
    """Return each input's index with the ends of its interval."""
    result = lhsx.sensitivity(sample, y, method=method)
    return np.c_[result.coefficients, *result.interval]


def indices_of(name, n, seeds, pairing):
    """Return the coverage of the worst input's first-order and total index, and their excesses."""
    runs, methods = (design(name, n, seed, pairing) for seed in range(seeds)), ("variance", "total")
    found = np.array([[indices_found(name, *one, method) for method in methods] for one in runs])
    rates, excess = judged(found, np.array(true_indices(name)), INDEX_SLACK)
    return [*rates.min(axis=1), *np.median(excess, axis=1)]


def indices(n, seeds):
    names = [*UNTUNED, *(name for name in ON_THE_CUBE if name not in NOISY)]
    for pairing, own in each_case("Coverage and excess of Sobol' indices", n, seeds, names):
        task = functools.partial(indices_of, n=n, seeds=seeds, pairing=pairing)
        report(["first-order", "total"], on_each_model(task, own, "{:.2f}"), own, seeds)


def constants_of(name, seeds):
    """Return how each constant's removal changes the coverage and the width of each statistic.

    The statistics are `STATISTICS`, the largest total index and the least first-order one.
    """
    first, total = true_indices(name)
    true = np.r_[request(name, False)[1], total.max(), first.min()]

    slack = np.r_[np.zeros(len(STATISTICS)), INDEX_SLACK, INDEX_SLACK]

    def analysed(*runs):
        largest = indices_found(name, *runs, "total")[total.argmax()]
        least = indices_found(name, *runs, "variance")[first.argmin()]
        return np.vstack([summarized(name, *runs), largest, least])

    figures = []
    for n in ABLATION_SIZES:
        found = np.empty((1 + len(CONSTANTS), seeds, len(true), 3))
        for seed in range(seeds):
            runs = design(name, n, seed, ("lattice", "random")[seed % 2])
            found[0, seed] = analysed(*runs)
            for row, removal in zip(found[1:], CONSTANTS.values(), strict=True):
                with mock.patch.multiple(error_model, **removal):
                    row[seed] = analysed(*runs)
        rates = np.array([judged(one, true, slack)[0] for one in found])
        widths = np.ptp(found[..., 1:], axis=-1).mean(axis=1).clip(1e-300)
        figures.append([rates[1:] - rates[0], widths[1:] / widths[0]])
    return figures


def constants(seeds=8):
    heading(f"The error model without each constant, on the hard models, {seeds} seeds")
    names = [name for name in ROUGH if name not in NOISY and len(STUDIES[name].marginals) <= 8]
    figures = on_each_model(functools.partial(constants_of, seeds=seeds), names, None)
    statistics = [*STATISTICS, "a total index", "a first-order index"]
    for n, (changes, widths) in zip(ABLATION_SIZES, figures.transpose(1, 2, 3, 0, 4), strict=True):
        print(f"  n = {n}: the change in coverage, at worst and on average, and in width")
        for constant, change, width in zip(CONSTANTS, changes, widths, strict=True):
            model, statistic = np.unravel_index(change.argmin(), change.shape)
            print(
                f"    {constant}: {change.min():+.0%} ({statistics[statistic]} of {names[model]}), "
                f"{change.mean():+.1%}; {geometric_mean(width) - 1:+.0%}"
            )


def main():
    for n, seeds in {50: 50, 200: 30, 500: 12, 2000: 3}.items():
        coverage(n, seeds)
    indices(50, 10)
    indices(200, 10)
    tails(200, 10)
    constants()


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
