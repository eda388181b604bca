"""Benchmarks of `distributions.field`: the error of a mean, bias, coverage, time and memory.

`python bench/fields.py constants` shows how the numbers of paired and of fitted modes matter.
"""

import sys
import warnings
from unittest import mock

import numpy as np
import scipy.linalg
from harness import heading, peak_bytes, peer, race, verdict
from scipy import special, stats
from scipy.spatial.distance import cdist

import lhsx
from lhsx.distributions import field, mixture

SIGMA = 0.5
LOGNORMAL = stats.lognorm(SIGMA)
WET_AND_DRY = mixture([0, stats.expon(scale=2.8)], [0.6, 0.4])
REFERENCE_ROWS = 200_000


def grid(side):
    return np.indices((side, side)).reshape(2, -1).T.astype(float)


def exponential(length):
    return lambda h: np.exp(-h / length)


def spill(x):
    """Return what a reservoir spills that the series fills, and a steady demand empties."""
    storage, spilt = np.full(len(x), 20.0), 0.0
    for inflow in x.T:
        storage = np.maximum(storage + inflow - 1.1, 0)
        spilt, storage = spilt + np.maximum(storage - 60, 0), np.minimum(storage, 60)
    return spilt


def series_outputs(x):
    return {
        "mean": x.mean(axis=1),
        "harmonic mean": 1 / (1 / (x + 0.01)).mean(axis=1),
        "peak": x.max(axis=1),
        "days above 1.5": (x > 1.5).sum(axis=1),
        "spill": spill(x),
        "call on the mean": np.maximum(x.mean(axis=1) - 1.1, 0),
        "call on the last": np.maximum(x[:, -1] - 1, 0),
    }


def grid_outputs(x):
    k = x.reshape(len(x), 24, 24)
    return {
        "mean": x.mean(axis=1),
        "peak": x.max(axis=1),
        "area above 1.5": (x > 1.5).mean(axis=1),
        "flow along layers": (1 / (1 / k).mean(axis=1)).mean(axis=1),
        "flow across layers": 1 / (1 / k.mean(axis=1)).mean(axis=1),
        "weakest row": k.mean(axis=1).min(axis=1),
    }


# Each has its points, its kernel and its outputs.
CASES = {
    "365 days": (np.arange(365.0)[:, None], lambda h: 0.97**h, series_outputs),
    "24 x 24": (grid(24), exponential(8), grid_outputs),
}


def table(outputs):
    return np.transpose(list(outputs.values()))


def reference(case, statistics, marginal=None):
    """Return the statistics of plain rows that Cholesky's factor gives, without lhsx."""
    points, kernel, _ = CASES[case]
    factor, rng = np.linalg.cholesky(kernel(cdist(points, points))), np.random.default_rng(0)
    parts = []
    for _ in range(REFERENCE_ROWS // 10_000):
        z = rng.standard_normal((10_000, len(points))) @ factor.T
        is_lognormal = marginal in (None, LOGNORMAL)
        x = (
            np.exp(SIGMA * z)
            if is_lognormal
            else -2.8 * np.log(np.minimum(special.ndtr(-z) / 0.4, 1))
        )
        parts.append(table(statistics(x)))
    return np.vstack(parts)


def errors_over_monte_carlo(draw, outputs, y, seeds):
    means = np.array([table(outputs(draw(seed))).mean(axis=0) for seed in range(seeds)])
    # The reference's own error is a fiftieth of Monte Carlo's, so the designs' own mean serves.
    return means.std(axis=0, ddof=1) / (y.std(axis=0) / 10)


def lhsx_draw(case, pairing, marginal=LOGNORMAL):
    points, kernel, _ = CASES[case]
    joint = lhsx.Joint([field(marginal, kernel, at=points)])
    return lambda seed, n=100: lhsx.sample(n, joint, pairing=pairing, rng=seed)


def error_of_a_mean(seeds=400):
    heading(f"The error of a mean over Monte Carlo's, n = 100, {seeds} seeds")
    for case, (points, kernel, outputs) in CASES.items():
        values, vectors = np.linalg.eigh(kernel(cdist(points, points)))
        loadings, y = (vectors * np.sqrt(values))[:, ::-1], reference(case, outputs)

        def sobol(seed, loadings=loadings):
            with warnings.catch_warnings(action="ignore"):  # 100 is no power of 2.
                unit = stats.qmc.Sobol(len(loadings), seed=seed).random(100)
            return np.exp(SIGMA * special.ndtri(unit.clip(1e-12)) @ loadings.T)

        draws = {one: lhsx_draw(case, one) for one in ("random", "lattice")}
        draws = {name: lambda seed, one=one: one(seed).values for name, one in draws.items()}
        print(f"  {case}: {', '.join(outputs(np.ones((1, len(points)))))}")
        overall = {}
        for name, draw in (draws | {"Sobol' points": sobol}).items():
            errors = errors_over_monte_carlo(draw, outputs, y, seeds)
            overall[name] = stats.gmean(errors)
            print(f"    {name}: {errors.round(2)}, geometric mean {overall[name]:.3f}")
        is_met = overall["lattice"] <= min(0.25, overall["Sobol' points"])
        print(f"    the lattice within 0.25 and Sobol's: {verdict(is_met)}")


def path_statistics(x):
    is_high = x > 1.5
    found = {"peak": x.max(axis=1), "crossings": (is_high[:, 1:] > is_high[:, :-1]).sum(axis=1)}
    for lag in (1, 5, 48):
        found[f"variogram at {lag}"] = np.square(x[:, lag:] - x[:, :-lag]).mean(axis=1)
    return found


def bias(seeds=200):
    heading(f"Bias in percent, with its standard error, n = 100, {seeds} seeds")
    for case, (points, kernel, _) in CASES.items():
        y, own = reference(case, path_statistics), field(LOGNORMAL, kernel, at=points)
        beside = lhsx.Joint({"f": own, "a": LOGNORMAL, "b": (0, 1)}, corr=0.5)
        lattice = lhsx_draw(case, "lattice")
        draws = {
            "random": lhsx_draw(case, "random"),
            "lattice": lattice,
            "beside a target": lambda seed, joint=beside: lhsx.sample(
                100, joint, pairing="lattice", rng=seed
            )["f"],
            "extended from 50": lambda seed, draw=lattice: lhsx.extend(
                draw(seed, 50), 100, rng=seed
            ),
        }
        print(f"  {case}: {', '.join(path_statistics(np.ones((1, len(points)))))}")
        for name, draw in draws.items():
            means = [
                table(path_statistics(np.asarray(draw(seed)))).mean(axis=0) for seed in range(seeds)
            ]
            biases = 100 * (np.mean(means, axis=0) / y.mean(axis=0) - 1)
            errors = 100 * np.hypot(stats.sem(means), stats.sem(y)) / y.mean(axis=0)
            listed = ", ".join(
                f"{one:+.1f} ({error:.1f})" for one, error in zip(biases, errors, strict=True)
            )
            print(f"    {name}: {listed} (bar 2: {verdict(np.abs(biases).max() <= 2)})")


def summaries(marginal, n, seeds, y):
    """Return the coverage of the means and the P90s, and the means' widths over the plain ones."""
    draw, covered, widths = lhsx_draw("365 days", "lattice", marginal), [], []
    for seed in range(seeds):
        s = draw(seed, n)
        outputs = series_outputs(s.values)
        found, plain = (
            lhsx.summarize(s, outputs, quantiles=[0.9], method=one) for one in ("auto", "plain")
        )
        ends = np.array([found.interval, np.array(found.quantile_interval)[:, 0]])
        truth = np.array([y.mean(axis=0), np.quantile(y, 0.9, axis=0)])
        covered.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
        widths.append(np.ptp(found.interval, axis=0) / np.ptp(plain.interval, axis=0))
    return np.mean(covered, axis=0), stats.gmean(widths)


def coverage(seeds=20):
    heading(f"summarize under a series, for its seven outputs, {seeds} seeds")
    for name, marginal in (("lognormal", LOGNORMAL), ("wet and dry", WET_AND_DRY)):
        y = reference("365 days", series_outputs, marginal)
        for n in (50, 200):
            covered, widths = summaries(marginal, n, seeds, y)
            print(
                f"  {name}, n = {n}: coverage of the means {covered[0].mean():.0%} (least "
                f"{covered[0].min():.0%}) and P90s {covered[1].mean():.0%} (least "
                f"{covered[1].min():.0%}) (bar 93%: {verdict(covered.mean(axis=1).min() >= 0.93)})"
                f"; widths over the plain ones {widths.round(2)}"
            )


def time_and_memory():
    heading("200 realisations of a 70 x 70 field, from its kernel")
    points = grid(70)
    matrix = exponential(10)(cdist(points, points))
    for name, kernel in (
        ("exponential", exponential(10)),
        ("Gaussian", lambda h: np.exp(-((h / 10) ** 2))),
    ):
        ours, factorisation = race(
            lambda kernel=kernel: lhsx.sample(200, [field(LOGNORMAL, kernel, at=points)], rng=1),
            lambda: scipy.linalg.cholesky(matrix, lower=True, check_finite=False),
            rounds=5,
        )
        ratio = ours.seconds / factorisation.seconds
        print(
            f"  {name}: {ours}, {ratio:.1f} times Cholesky's {factorisation} "
            f"(bar 6: {verdict(ratio <= 6)})"
        )
    if gstools := peer("gstools"):
        generator = gstools.SRF(gstools.Exponential(dim=2, len_scale=10))
        axes = [np.arange(70.0)] * 2
        (theirs,) = race(
            lambda: [generator.structured(axes, seed=seed) for seed in range(200)], rounds=1
        )
        print(f"  GSTools, by its default randomisation method: {theirs}")

    heading("200 realisations of a 100 x 100 field")
    p, kernel = 10_000, exponential(10)
    used = peak_bytes(lambda: lhsx.sample(200, [field(LOGNORMAL, kernel, at=grid(100))], rng=1))
    is_met = used <= 8 * (3 * p * p + 2 * 200 * p)
    print(
        f"  memory: {used / (8 * p * p):.2f} copies of its matrix "
        f"(bar 3, and 2 outputs: {verdict(is_met)})"
    )


def constants():
    heading("The error of a mean over Monte Carlo's, by the number of paired modes")
    for case, (_, _, outputs) in CASES.items():
        y = reference(case, outputs)
        for count in (4, 8, 12, 24):
            with mock.patch("lhsx._joint.transforms.field.PAIRED_MODES", count):
                draw = lhsx_draw(case, "lattice")
            errors = errors_over_monte_carlo(
                lambda seed, one=draw: one(seed).values, outputs, y, 200
            )
            print(f"  {case}, {count}: {stats.gmean(errors):.3f}")
    heading("The width of a mean's interval over the plain one, by the runs for each fitted mode")
    y = reference("365 days", series_outputs)
    for n in (60, 120):
        for runs in (3, 6, 12):
            with mock.patch("lhsx._study.features._RUNS_PER_SCORE", runs):
                covered, widths = summaries(LOGNORMAL, n, 6, y)
            print(f"  n = {n}, {runs}: {stats.gmean(widths):.2f}, coverage {covered.mean():.0%}")


def main():
    error_of_a_mean()
    bias()
    coverage()
    time_and_memory()


if __name__ == "__main__":
    globals()[sys.argv[1] if sys.argv[1:] else "main"]()
