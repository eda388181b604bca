"""Benchmarks of the error of a model's mean, for a given number of model runs.

Lattice pairing is compared with random pairing and with scrambled Sobol' points. A sampler here is
a function of (n, d, seed) that returns points in the unit cube, and a model is a pair of a function
and its number of variables, as in `models.py`.
"""

import multiprocessing
import sys
import warnings
from pathlib import Path

import numpy as np
from harness import banded, heading, once, peer, race, verdict, versus
from models import HELD_OUT, TUNED
from scipy import special, stats
from scipy.stats import qmc
from unseen_models import UNSEEN

import lhsx

SEEDS = 100


def sobol(n, d, seed):
    """Return scrambled Sobol' points, without the warning for an n that is not a power of two."""
    with warnings.catch_warnings(action="ignore"):
        return qmc.Sobol(d, seed=seed).random(n)


def sobol_through_copula(n, d, seed):
    """Return Sobol' points under the Gaussian copula whose Spearman matrix is `banded(d)`."""
    factor = np.linalg.cholesky(2 * np.sin(np.pi * banded(d) / 6))
    return special.ndtr(special.ndtri(sobol(n, d, seed).clip(1e-12)) @ factor.T)


def lhsx_with_target(pairing):
    """Return a sampler with this pairing, whose Spearman target is `banded(d)`."""

    def draw(n, d, seed):
        options = {"corr": banded(d), "measure": "spearman", "pairing": pairing, "rng": seed}
        with warnings.catch_warnings(action="ignore"):
            return lhsx.sample(n, [(0, 1)] * d, **options).values

    return draw


def lhsx_independent(pairing):
    """Return a sampler with this pairing, and no target."""
    return lambda n, d, seed: lhsx.lhs(n, d, pairing=pairing, rng=seed)


def rms_errors(sampler, n, models, references, seeds=SEEDS):
    """Return the root mean square error, over seeds, of each model's mean from n rows."""
    dimensions = {d for _, d in models}
    designs = {d: np.vstack([sampler(n, d, seed) for seed in range(seeds)]) for d in dimensions}
    means = np.array([model(designs[d]).reshape(seeds, n).mean(axis=1) for model, d in models])
    return np.sqrt(np.mean((means - references[:, None]) ** 2, axis=1))


def reference_means(sampler, models):
    """Return each model's mean over eight designs of 2**18 rows, which is taken as the truth."""
    return np.array(
        [
            np.mean([model(sampler(2**18, d, seed).clip(1e-12)).mean() for seed in range(8)])
            for model, d in models
        ]
    )


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def compare_with_sobol(title, named_models, sobol_sampler, sampler_with_pairing, bars):
    """Report both pairings' errors as ratios to that of Sobol' points.

    `bars` maps each n to the highest geometric mean that the lattice should have, or to None.
    """
    heading(f"{title}: rms error over Sobol's, on {len(named_models)} models, {SEEDS} seeds")
    names, models = zip(*named_models.items(), strict=True)
    references = reference_means(sobol_sampler, models)
    for n, bar in bars.items():
        sobol_errors = rms_errors(sobol_sampler, n, models, references)
        random_errors = rms_errors(sampler_with_pairing("random"), n, models, references)
        lattice_errors = rms_errors(sampler_with_pairing("lattice"), n, models, references)
        over_sobol = lattice_errors / sobol_errors
        over_random = lattice_errors / random_errors
        ratio = geometric_mean(over_sobol)
        outcome = f" (bar {bar}: {verdict(ratio <= bar)})" if bar else ""
        print(
            f"  n = {n}: lattice {ratio:.2f}{outcome}, "
            f"random {geometric_mean(random_errors / sobol_errors):.2f}; "
            f"at worst {over_sobol.max():.2f} of Sobol's, on {names[over_sobol.argmax()]}, "
            f"and {over_random.max():.2f} of random's, on {names[over_random.argmax()]}"
        )


def grown_lattice(n, d, seed):
    """Return a lattice of 50 rows that `extend` has doubled until it has n."""
    design = lhsx.sample(50, [(0, 1)] * d, pairing="lattice", rng=seed)
    while len(design) < n:
        design = lhsx.extend(design, 2 * len(design), rng=seed).sample
    return design.values


def growth(seeds=40):
    heading(f"A lattice grown from 50 rows, and a new one: rms error over Sobol's, {seeds} seeds")
    for title, named in (("not tuned to", UNSEEN), ("tuned to", TUNED | HELD_OUT)):
        models = list(named.values())
        references = reference_means(sobol, models)
        for n in (200, 800):
            by_sobol, *errors = (
                rms_errors(sampler, n, models, references, seeds)
                for sampler in (sobol, grown_lattice, lhsx_independent("lattice"))
            )
            grown, new = (geometric_mean(one / by_sobol) for one in errors)
            print(f"  {title}, n = {n}: {grown:.2f} (bar 0.7: {verdict(grown <= 0.7)}), {new:.2f}")


def forty_variables(seeds=400):
    """Report the worst model of 40 variables, which are too many for one lattice of these sizes."""
    heading(f"40 variables: rms error over Sobol's, {seeds} seeds")
    models = [model for model in (TUNED | HELD_OUT | UNSEEN).values() if model[1] == 40]
    references = reference_means(sobol, models)
    pairs = np.triu_indices(40, 1)
    for n in (100, 128, 200, 255):
        errors, pair_errors = [], []
        for sampler in (lhsx_independent("lattice"), sobol):
            errors.append(rms_errors(sampler, n, models, references, seeds))
            # For every pair, the model 10 u[i] u[j] + sum(u), whose mean is 22.5.
            u = np.array([sampler(n, 40, seed) for seed in range(seeds)])
            means = 10 * (u.swapaxes(1, 2) @ u)[:, *pairs] / n + u.mean(axis=1).sum(
                axis=1, keepdims=True
            )
            pair_errors.append(np.sqrt(np.mean((means - 22.5) ** 2, axis=0)))
        worst, by_pair = np.divide(*errors).max(), np.divide(*pair_errors)
        median, high = np.quantile(by_pair, [0.5, 0.95])
        worst_pair_errors = np.max(pair_errors, axis=1)
        print(
            f"  n = {n}: the worst of {len(models)} models {worst:.2f} "
            f"(bar 2: {verdict(worst <= 2)}); with one strong interaction, "
            f"the median pair {median:.2f}, 19 in 20 under {high:.2f} "
            f"(bar 2: {verdict(high <= 2)}), the worst {by_pair.max():.2f}; "
            f"our largest error over Sobol's largest {np.divide(*worst_pair_errors):.2f}"
        )


def coverage_cases():
    """Yield each case's name, model, marginals, correlation target and true mean."""
    for name in ("borehole", "Asian option", "exceedance"):
        model, d = TUNED[name]
        yield name, model, [(0, 1)] * d, None, reference_means(sobol, [(model, d)])[0]

    products = {
        "one exponential": [stats.expon()],
        "one lognormal(1.5)": [stats.lognorm(1.5)],
        "product of 3 lognormal(0.7)": [stats.lognorm(0.7)] * 3,
        "product of 8 lognormal(0.5)": [stats.lognorm(0.5)] * 8,
    }
    for name, marginals in products.items():
        true_mean = np.prod([marginal.mean() for marginal in marginals])
        yield name, lambda x: x.prod(axis=1), marginals, None, true_mean

    # The sum has variance 15, so the model's output is a standard lognormal.
    yield (
        "exp(sum / 15**0.5) of 5 normals at 0.5",
        lambda x: np.exp(x.sum(axis=1) / 15**0.5),
        [stats.norm()] * 5,
        0.5,
        np.exp(0.5),
    )


def coverage(seeds=1000):
    """Report how often the interval of `lhsx.estimate` covers the true mean."""
    heading(f"Coverage of estimate's 95% interval: 10 replicates of 100 rows, {seeds} seeds")
    for name, model, marginals, corr, true_mean in coverage_cases():
        with warnings.catch_warnings(action="ignore", category=lhsx.BiasWarning):
            intervals = [
                lhsx.estimate(model, 100, marginals, corr=corr, rng=seed).interval
                for seed in range(seeds)
            ]
        rate = np.mean([low <= true_mean <= high for low, high in intervals])
        standard_error = np.sqrt(rate * (1 - rate) / seeds)
        print(f"  {name}: {rate:.1%} +- {standard_error:.1%} (bar 92%: {verdict(rate >= 0.92)})")


def speed():
    """Time lattice pairing when its generating vector is not yet cached."""
    # Not at the top, as `release.py` imports this module under 0.3 too.
    from lhsx._design.lattice import generating_vector

    heading("Lattice pairing, with its search")

    def first_use(n):
        generating_vector.cache_clear()
        return lhsx.lhs(n, 10, pairing="lattice", rng=1)

    ours, theirs = race(lambda: first_use(10**6), lambda: qmc.LatinHypercube(10).random(10**6))
    versus("1,000,000 x 10", ours, "SciPy", theirs, 3)
    took = once(lambda: first_use(1000))
    print(f"  1000 x 10: {took} (bar 5 ms: {verdict(took.seconds < 5e-3)})")


def summarized_error(n, name, reference, seeds=6):
    """Return the root mean square error of `summarize`'s mean on a lattice, for one model."""
    model, d = UNSEEN[name]
    errors = []
    for seed in range(seeds):
        sample = lhsx.sample(n, [(0, 1)] * d, pairing="lattice", rng=seed)
        with warnings.catch_warnings(action="ignore"):
            errors.append(lhsx.summarize(sample, model(sample.values), rng=seed).mean - reference)
    return np.sqrt(np.mean(np.square(errors)))


def save_figure(path):
    """Plot each sampler's error against n, relative to that of Monte Carlo at the smallest n."""
    pyplot = peer("matplotlib.pyplot")
    if not pyplot:
        return
    samplers = {
        "Monte Carlo": lambda n, d, seed: np.random.default_rng(seed).random((n, d)),
        "Latin hypercube, random pairing": lhsx_independent("random"),
        "Scrambled Sobol' points (SciPy)": sobol,
        'lhsx, pairing="lattice"': lhsx_independent("lattice"),
    }
    models = list(UNSEEN.values())
    sizes = [32, 50, 100, 128, 200, 256, 500, 1000, 1024, 2000]
    references = reference_means(sobol, models)
    curves = np.array(
        [
            [geometric_mean(rms_errors(sampler, n, models, references)) for n in sizes]
            for sampler in samplers.values()
        ]
    )
    axes = pyplot.figure(figsize=(6.4, 3.8), layout="constrained").add_subplot()
    colours = ["#969696", "#6baed6", "#31a354", "#d94801"]
    for name, curve, colour in zip(samplers, curves, colours, strict=True):
        axes.loglog(sizes, curve / curves[0, 0], "o-", color=colour, label=name, ms=3)
    # A fit takes up to seconds, so this curve has fewer sizes and seeds.
    fitted_sizes = [32, 50, 100, 200, 500, 1000, 2000]
    named = list(zip(UNSEEN, references, strict=True))
    with multiprocessing.Pool(2) as pool:
        errors = pool.starmap(
            summarized_error, [(n, *one) for n in fitted_sizes for one in named], 1
        )
    curve = np.array(list(map(geometric_mean, np.reshape(errors, (len(fitted_sizes), -1)))))
    label = "lhsx, the same runs with summarize"
    axes.loglog(fitted_sizes, curve / curves[0, 0], "o-", color="#7f2704", label=label, ms=3)
    axes.set(xlabel="Model runs", ylabel="Error of the mean (relative)")
    axes.set_title(
        f"Geometric mean over {len(models)} engineering and cost models of 5 to 40 variables",
        fontsize=10,
    )
    ticks = [30, 100, 300, 1000, 2000]
    axes.set_xticks(ticks, map(str, ticks))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower left", fontsize=8)
    axes.figure.savefig(path, dpi=110)


def main():
    bars = {100: None, 128: None, 200: None, 500: None, 1000: 0.5, 1024: 0.85}
    compare_with_sobol("Not tuned to", UNSEEN, sobol, lhsx_independent, bars)
    bars = {100: 0.7, 128: 1.1, 200: None, 500: None, 1000: 0.5, 1024: 0.85}
    compare_with_sobol("Tuned to", TUNED | HELD_OUT, sobol, lhsx_independent, bars)
    bars = {100: 0.55, 500: 0.6, 1024: 0.8}
    title = "With a Spearman target"
    compare_with_sobol(title, TUNED | HELD_OUT, sobol_through_copula, lhsx_with_target, bars)
    growth()
    forty_variables()
    coverage()
    speed()


if __name__ == "__main__":
    # The README's figure: python bench/model_runs.py docs/model_runs.png
    save_figure(Path(sys.argv[1]))
