"""The bias in the estimated chances of rare events, in several directions of a correlated sample.

Each event's limit comes from a large plain Monte Carlo sample of the same copula.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from harness import banded, heading, verdict
from scipy import optimize, special, stats
from scipy.stats import qmc

import lhsx

MARGINALS = {
    "normal": stats.norm(10),
    "uniform": stats.uniform(1),
    "gamma(4)": stats.gamma(4),
    "lognormal(0.5)": stats.lognorm(0.5),
    "lognormal(1)": stats.lognorm(1),
}
DIRECTIONS = ["sum up", "sum down", "difference", "random", "ratio", "together", "opposite"]
SCORES = np.linspace(-7, 7, 2801)


class Case(NamedTuple):
    marginal: str
    n: int
    d: int
    # For all pairs, or "banded".
    rho: float | str
    options: dict | None = None
    # How the sample is made, if not by `lhsx.sample`.
    path: str = "sample"

    def __str__(self):
        extras = [f"{name}={value!r}" for name, value in (self.options or {}).items()]
        return ", ".join(
            [f"{self.path}: {self.n} x {self.d} {self.marginal} at {self.rho}", *extras]
        )

    @property
    def target(self):
        return banded(self.d) if self.rho == "banded" else np.where(np.eye(self.d), 1, self.rho)


SPEARMAN, LATTICE = {"measure": "spearman"}, {"pairing": "lattice"}
ORDINARY = [
    Case("normal", 300, 2, 0.5),
    Case("normal", 1000, 2, 0.5),
    Case("normal", 300, 2, -0.6),
    Case("normal", 300, 2, 0.9),
    Case("normal", 100, 5, 0.5),
    Case("normal", 300, 25, 0.3),
    Case("normal", 5000, 3, 0.5),
    Case("uniform", 300, 5, "banded", SPEARMAN),
    Case("gamma(4)", 300, 3, -0.4),
    Case("lognormal(0.5)", 300, 5, 0.5),
    Case("lognormal(1)", 300, 5, 0.5, SPEARMAN),
    Case("normal", 300, 2, 0.5, LATTICE),
    Case("lognormal(0.5)", 300, 10, "banded", LATTICE | SPEARMAN),
    Case("normal", 300, 3, 0.5, {"copula_df": 4}),
    Case("lognormal(0.5)", 300, 3, 0.5, {"slices": 3}),
    Case("normal", 300, 3, 0.5, path="extend"),
    Case("gamma(4)", 300, 3, 0.5, path="correlate"),
    Case("normal", 300, 3, 0.5, path="correlate, Monte Carlo data"),
    Case("lognormal(0.5)", 300, 3, 0.5, {"hold": [0]}, "correlate"),
]
PUBLISHED = [
    Case("normal", 300, 2, 0.5, {"method": method})
    for method in ("iman-conover", "florian", "single-switch")
]
FEW_ROWS = [
    Case("normal", 30, 2, 0.5),
    Case("normal", 300, 3, 0.99),
    Case("lognormal(0.5)", 300, 2, 0.97),
    Case("lognormal(0.5)", 100, 20, 0.0),
    Case("lognormal(1)", 100, 10, "banded"),
    Case("lognormal(1)", 100, 20, 0.0),
    Case("lognormal(1)", 200, 20, 0.0),
    Case("lognormal(1)", 300, 20, 0.0),
    Case("lognormal(1)", 1000, 25, 0.0),
    Case("lognormal(1)", 1000, 25, "banded"),
    Case("lognormal(1)", 1000, 25, 0.3),
    Case("lognormal(1)", 100, 20, 0.0, SPEARMAN),
]


def draw(case, seed):
    n, marginals, options = case.n, [MARGINALS[case.marginal]] * case.d, case.options or {}
    rng = np.random.default_rng(seed)
    if case.path == "sample":
        return lhsx.sample(n, marginals, corr=case.target, rng=rng, **options)
    if case.path == "extend":
        return lhsx.extend(lhsx.sample(n // 2, marginals, corr=case.target, rng=rng), n, rng=rng)
    shares = rng.random((n, case.d)) if "Monte Carlo" in case.path else lhsx.lhs(n, case.d, rng=rng)
    return lhsx.correlate(marginals[0].ppf(shares), case.target, rng=rng, **options)


def quantiles_at(marginal, scores):
    return np.interp(scores, SCORES, _quantile_table(marginal))


@functools.cache
def _quantile_table(marginal):
    tail = special.ndtr(-np.abs(SCORES))
    return np.where(SCORES < 0, MARGINALS[marginal].ppf(tail), MARGINALS[marginal].isf(tail))


def normal_scores(correlated, squares, df):
    """The scores of a Gaussian copula's rows, or of a t copula's with these chi-squared draws."""
    if not df:
        return correlated
    return special.ndtri(special.stdtr(df, correlated / np.sqrt(squares / df)))


@functools.cache
def latent(marginal, rho, measure, df):
    """The copula's correlation for one pair, by quasi-Monte Carlo."""
    if not (rho or df):
        return 0.0
    u = qmc.Sobol(3, seed=0).random(2**20).T.clip(1e-12)
    first, second = special.ndtri(u[:2])
    squares = stats.chi2.ppf(u[2], df) if df else None
    scale = special.ndtr if measure == "spearman" else functools.partial(quantiles_at, marginal)

    def residual(r):
        pair = np.array([first, r * first + np.sqrt(1 - r * r) * second])
        return np.corrcoef(scale(normal_scores(pair, squares, df)))[0, 1] - rho

    return optimize.brentq(residual, -0.9999, 0.9999, xtol=1e-5)


def events(x, marginal):
    """For each direction, the (rows, events) outputs whose upper tails are the events."""
    pairs = sorted({(0, 1), (x.shape[1] - 2, x.shape[1] - 1)})
    a, b = (x[:, list(side)] for side in zip(*pairs, strict=True))
    mixes = x @ np.random.default_rng(1).standard_normal((x.shape[1], 3))
    z_a, z_b = (np.interp(side, _quantile_table(marginal), SCORES) for side in (a, b))
    total = x.sum(axis=1, keepdims=True)
    return {
        "sum up": total,
        "sum down": -total,
        "difference": np.hstack([a - b, b - a]),
        "random": np.hstack([mixes, -mixes]),
        "ratio": np.hstack([a / b, b / a]),
        "together": np.hstack([np.minimum(a, b), -np.maximum(a, b)]),
        "opposite": np.hstack([np.minimum(z_a, -z_b), np.minimum(-z_a, z_b)]),
    }


def limits(case, chance, block=10**5):
    """What each output passes with this chance, from about 20,000 exceedances at most."""
    options, rng = case.options or {}, np.random.default_rng(0)
    df, measure = options.get("copula_df"), options.get("measure")
    matrix = np.vectorize(lambda r: 1.0 if r == 1 else latent(case.marginal, r, measure, df))(
        case.target
    )
    root, blocks = np.linalg.cholesky(matrix), int(min(2e4 / chance, 3e8 / (case.d + 4)) / block)
    kept, tops = int(1.5 * chance * block) + 30, []
    for _ in range(blocks):
        squares = rng.chisquare(df, block) if df else None
        z = normal_scores(root @ rng.standard_normal((case.d, block)), squares, df)
        found = events(quantiles_at(case.marginal, z).T, case.marginal)
        tops.append([np.partition(found[name], -kept, axis=0)[-kept:] for name in DIRECTIONS])
    rank = round(chance * blocks * block)
    return [np.sort(np.vstack(top), axis=0)[-rank] for top in zip(*tops, strict=True)]


def measure(case, chance, seeds):
    """Return the biases and their largest standard error, in percent, and the share warned."""
    edges, ratios = limits(case, chance), []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(seeds):
            found = events(draw(case, seed).values, case.marginal)
            ratios.append([np.mean(found[k] > e) for k, e in zip(DIRECTIONS, edges, strict=True)])
    errors = 100 * (np.array(ratios) / chance - 1)
    warned = sum(warning.category is lhsx.BiasWarning for warning in caught) / seeds
    return errors.mean(axis=0), stats.sem(errors).max(), warned


def table(title, cases, chance_of, seeds, bar=None):
    heading(f"{title}, {seeds} seeds. Bias in percent: {', '.join(DIRECTIONS)}")
    for case in cases:
        bias, error, warned = measure(case, chance_of(case), seeds)
        if bar and abs(np.abs(bias).max() - bar) < error:
            # It is too near the bar to tell, so the standard error is halved.
            bias, error, warned = measure(case, chance_of(case), 4 * seeds)
        outcome = f" (bar {bar}%: {verdict(np.abs(bias).max() <= bar)})" if bar else ""
        shown = " ".join(f"{one:+4.0f}" for one in bias)
        print(f"  {shown} +- {error:.0f}, warned {warned:.0%}: {case}{outcome}")


def main():
    table("Events of chance 0.3 / n", ORDINARY, lambda case: 0.3 / case.n, 6000, bar=10)
    table("The same by the published methods", PUBLISHED, lambda case: 0.3 / case.n, 3000)
    table("Events of chance 1%, with few rows or heavy tails", FEW_ROWS, lambda case: 0.01, 1000)
