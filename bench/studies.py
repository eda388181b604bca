"""Every test model as a `Study`, with its true statistics, for the benchmarks of finished runs."""

import functools
import multiprocessing
import warnings

import numpy as np
from applied_models import APPLIED, Study
from hard_models import HARD
from harness import banded
from model_runs import sobol, sobol_through_copula
from models import HELD_OUT, TUNED
from scipy import stats
from untuned_models import UNTUNED

import lhsx

ON_THE_CUBE = TUNED | HELD_OUT | HARD
# These have chosen the constants.
TUNING = {
    name: Study(lambda x, model=model: model(x.T), [(0, 1)] * d, {})
    for name, (model, d) in ON_THE_CUBE.items()
} | APPLIED
STUDIES = TUNING | UNTUNED
# Those of `models.py` that have jumps, or are a minimum or a stop-loss layer, belong with the hard.
ROUGH = [*HARD, "exceedance", "ball", "cut corner", "weakest link", "stop loss"]
# Sampling finds the indices of these poorly. They are products of one factor for each input, and
# sums whose terms have these variances.
PRODUCTS = [
    *["lognormal(1.5)", "lognormal product", "g-function", "flat g-function", "wide product"],
    *["GenzProductPeak", "Sulfur"],
]
SUMS = {"heavy tail": np.array([1 / 0.2 - 1 / 0.6**2, 1 / 0.4 - 1 / 0.7**2, 0])}


def on_the_cube(name):
    """Return a study of independent inputs as a function of (n, d) probabilities, and its d."""
    if name in ON_THE_CUBE:
        return ON_THE_CUBE[name]
    model, marginals, _ = UNTUNED[name]

    def of_probabilities(u):
        pairs = zip(marginals, u.T.clip(1e-12, 1 - 1e-12), strict=True)
        return model(np.array([p if one == (0, 1) else one.ppf(p) for one, p in pairs]))

    return of_probabilities, len(marginals)


def reference_columns(name, seed):
    """Return about 2**17 points of an applied study's inputs, as columns."""
    _, marginals, dependence = APPLIED[name]
    options = {key: value for key, value in dependence.items() if key != "given"}
    if options:
        options["tol"] = 1e-5
    x = lhsx.sample(2**17 - 1, marginals, pairing="lattice", rng=seed, **options).values.T
    return x[:, dependence["given"](x)] if "given" in dependence else x


@functools.lru_cache(maxsize=2)
def reference_outputs(name, correlated=False):
    """Return a model's outputs at about 2**20 points, sorted."""
    if name in APPLIED:
        parts = (APPLIED[name].model(reference_columns(name, seed)) for seed in range(8))
    else:
        (model, d), sampler = on_the_cube(name), sobol_through_copula if correlated else sobol
        parts = (model(sampler(2**17, d, seed).clip(1e-12)) for seed in range(8))
    return np.sort(np.concatenate(list(parts)))


@functools.cache
def truth(name, correlated=False):
    """Return a model's mean, P90, chance of exceeding that and sd."""
    y = reference_outputs(name, correlated)
    p90 = np.quantile(y, 0.9, method="inverted_cdf")
    return np.array([y.mean(), p90, np.mean(y > p90), y.std()])


@functools.cache
def true_indices(name):
    """Return a model's first-order and total indices, exactly or from 2**17 points."""
    if name in SUMS:
        return [SUMS[name] / SUMS[name].sum()] * 2
    model, d = on_the_cube(name)
    if name in PRODUCTS:
        # Each factor's variance over its squared mean, by quadrature in the normal score.
        z = np.linspace(-7, 7, 20_001)
        u, weights = stats.norm.cdf(z)[:, None], stats.norm.pdf(z) * (z[1] - z[0])
        factors = np.array([model(np.where(np.arange(d) == j, u, 0.3)) for j in range(d)])
        v = factors**2 @ weights / (factors @ weights) ** 2 - 1
        variance = np.prod(1 + v) - 1
        return v / variance, v / (1 + v) * (1 + variance) / variance
    a, b = np.hsplit(sobol(2**17, 2 * d, 0).clip(1e-12), 2)
    at_a, at_b = model(a), model(b)
    exchanged = np.array([model(np.where(np.arange(d) == j, b, a)) for j in range(d)])
    variance = np.var([at_a, at_b])
    first = np.mean((at_b - at_b.mean()) * (exchanged - at_a), axis=1) / variance
    return first.clip(0, 1), np.mean((exchanged - at_a) ** 2, axis=1) / 2 / variance


def design(name, n, seed, pairing="lattice", correlated=False):
    """Return a sample for a model, and its outputs."""
    model, marginals, options = STUDIES[name]
    if correlated:
        options = {"corr": banded(len(marginals)), "measure": "spearman"}
    sample = lhsx.sample(n, marginals, pairing=pairing, rng=seed, **options)
    return sample, model(sample.values.T)


def until(name, seed, **options):
    """Return `run_until`'s result for a model."""
    model, marginals, dependence = STUDIES[name]
    # The models take columns, with labels as their codes.
    example = lhsx.sample(2, marginals, rng=0)
    labels = list(map(example._categories.get, range(len(example.names))))

    def of_one_row(x):
        cells = [own.labels.index(x[i]) if own else x[i] for i, own in enumerate(labels)]
        return model(np.array(cells, dtype=float)[:, None])[0]

    return lhsx.run_until(of_one_row, marginals, rng=seed, **dependence, **options)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def on_each_model(task, names, number_format):
    """Return the task's figures for each model, from two processes. Any format prints them."""
    rows = []
    with multiprocessing.Pool(2, warnings.simplefilter, ("ignore", UserWarning)) as pool:
        for name, row in zip(names, pool.imap(task, names), strict=True):
            if number_format:
                print(f"    {name}: {', '.join(map(number_format.format, row))}", flush=True)
            rows.append(row)
    return np.array(rows)
