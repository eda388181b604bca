"""The error of a mean for a number of model runs: lattice pairing against Sobol' points."""

import sys
import warnings
from pathlib import Path

import numpy as np
from harness import banded, heading, once, peer, race, verdict, versus
from models import HELD_OUT, TUNED
from scipy import special, stats
from scipy.stats import qmc

import lhsx
from lhsx._ordering.lattice.components import generators

SEEDS = 100


def sobol(n, d, seed):
    with warnings.catch_warnings(action="ignore"):
        return qmc.Sobol(d, seed=seed).random(n)


def through_copula(n, d, seed):
    factor = np.linalg.cholesky(2 * np.sin(np.pi * banded(d) / 6))
    return special.ndtr(special.ndtri(sobol(n, d, seed).clip(1e-12)) @ factor.T)


def to_target(pairing):
    def draw(n, d, seed):
        options = {"corr": banded(d), "measure": "spearman", "pairing": pairing, "rng": seed}
        with warnings.catch_warnings(action="ignore"):
            return lhsx.sample(n, [(0, 1)] * d, **options).values

    return draw


def independent(pairing):
    return lambda n, d, seed: lhsx.lhs(n, d, pairing=pairing, rng=seed)


def errors(draw, n, models, truths, seeds=SEEDS):
    """Each model's root mean square error."""
    designs = {d: np.vstack([draw(n, d, s) for s in range(seeds)]) for d in {d for _, d in models}}
    means = np.array([model(designs[d]).reshape(seeds, n).mean(axis=1) for model, d in models])
    return np.sqrt(np.mean((means - truths[:, None]) ** 2, axis=1))


def true_means(draw, models):
    return np.array([np.mean([f(draw(2**16, d, s)).mean() for s in range(8)]) for f, d in models])


def compare(title, theirs, ours, bars):
    heading(f"{title}: rms error over Sobol's, geometric mean over models, {SEEDS} seeds")
    names, models = zip(*(TUNED | HELD_OUT).items(), strict=True)
    truths, tuned = true_means(theirs, models), len(TUNED)
    for n, bar in bars.items():
        peer_error, random, lattice = (
            errors(draw, n, models, truths) for draw in (theirs, ours("random"), ours("lattice"))
        )
        logs, worst = np.log(lattice / peer_error), (lattice / random).argmax()
        ratio = np.exp(logs.mean())
        print(
            f"  n = {n}: lattice {ratio:.2f} (bar {bar}: {verdict(ratio <= bar)}; "
            f"held out {np.exp(logs[tuned:].mean()):.2f}), "
            f"random {np.exp(np.log(random / peer_error).mean()):.2f}; "
            f"at worst {(lattice / random)[worst]:.2f} of random's, on {names[worst]}"
        )


def coverage(seeds=1000):
    heading(f"Coverage of estimate's 95% interval: 10 replicates of 100 rows, {seeds} seeds")
    lognormal, unit = stats.lognorm, [(0, 1)]
    cases = {
        name: (TUNED[name][0], unit * TUNED[name][1], true_means(sobol, [TUNED[name]])[0])
        for name in ("borehole", "Asian option", "exceedance")
    }
    for name, marginals in {
        "one exponential": [stats.expon()],
        "one lognormal(1.5)": [lognormal(1.5)],
        "product of 3 lognormal(0.7)": [lognormal(0.7)] * 3,
        "product of 8 lognormal(0.5)": [lognormal(0.5)] * 8,
    }.items():
        cases[name] = lambda x: x.prod(axis=1), marginals, np.prod([m.mean() for m in marginals])
    correlated = "exp(sum / 15**0.5) of 5 normals at 0.5"
    cases[correlated] = lambda x: np.exp(x.sum(axis=1) / 15**0.5), [stats.norm()] * 5, np.exp(0.5)
    for name, (model, marginals, truth) in cases.items():
        corr = 0.5 if name == correlated else None
        with warnings.catch_warnings(action="ignore", category=lhsx.BiasWarning):
            results = [lhsx.estimate(model, 100, marginals, corr=corr, rng=s) for s in range(seeds)]
        share = np.mean([low <= truth <= high for low, high in (r.interval for r in results)])
        error = np.sqrt(share * (1 - share) / seeds)
        print(f"  {name}: {share:.1%} +- {error:.1%} (bar 92%: {verdict(share >= 0.92)})")


def speed():
    heading("Lattice pairing, with its search")

    def first_use(n):
        generators.cache_clear()
        return lhsx.lhs(n, 10, pairing="lattice", rng=1)

    ours, theirs = race(lambda: first_use(10**6), lambda: qmc.LatinHypercube(10).random(10**6))
    versus("1,000,000 x 10", ours, "SciPy", theirs, 3)
    took = once(lambda: first_use(1000))
    print(f"  1000 x 10: {took} (bar 5 ms: {verdict(took.seconds < 5e-3)})")


def figure(path):
    if not (pyplot := peer("matplotlib.pyplot")):
        return
    draws = {
        "Monte Carlo": lambda n, d, seed: np.random.default_rng(seed).random((n, d)),
        "Latin hypercube, random pairing": independent("random"),
        "Scrambled Sobol' points (SciPy)": sobol,
        'lhsx, pairing="lattice"': independent("lattice"),
    }
    models, sizes = (
        list((TUNED | HELD_OUT).values()),
        [32, 50, 100, 128, 200, 256, 500, 1000, 1024, 2000],
    )
    truths = true_means(sobol, models)
    curves = [
        [np.log(errors(draw, n, models, truths)).mean() for n in sizes] for draw in draws.values()
    ]
    axes = pyplot.figure(figsize=(6.4, 3.8), layout="constrained").add_subplot()
    colours = ["#969696", "#6baed6", "#31a354", "#d94801"]
    for name, curve, colour in zip(draws, curves, colours, strict=True):
        axes.loglog(sizes, np.exp(curve - curves[0][0]), "o-", color=colour, label=name, ms=3)
    axes.set(xlabel="Model runs", ylabel="Error of the mean (relative)")
    axes.set_title(f"Geometric mean over {len(models)} models of 3 to 40 variables", fontsize=10)
    axes.set_xticks(ticks := [30, 100, 300, 1000, 2000], map(str, ticks))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    axes.figure.savefig(path, dpi=110)


def main():
    compare("Independent", sobol, independent, {100: 0.7, 128: 1.1, 1000: 0.5, 1024: 0.85})
    compare("Spearman target", through_copula, to_target, {100: 0.55, 500: 0.6, 1024: 0.8})
    coverage()
    speed()


if __name__ == "__main__":
    # The README's figure: python bench/model_runs.py docs/model_runs.png
    figure(Path(sys.argv[1]))
