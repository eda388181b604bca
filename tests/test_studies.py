"""The worked studies run, print what their pages show, and agree with plain Monte Carlo."""

import contextlib
import re
import shutil

import numpy as np
import pages
import pytest
from helpers import IS_REFERENCE_PLATFORM, covers
from scipy import special, stats

pyplot = pytest.importorskip("matplotlib.pyplot")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
# A row of a `TailProbability` for an input that is within a standard deviation of its median in
# every region. Its figures and its place are mostly noise, which differs between processors.
IDLE_INPUT = re.compile(r"^  [a-z_ ]+( +\S+ \([-+]0\.\d\))+\n", re.M)


def run_study(name, folder):
    """Check a study against its page, and return the names that it defines."""
    page = pages.ROOT / "docs/studies" / f"{name}.md"
    pages.copy_example(page, folder)
    with contextlib.chdir(folder):
        names, printed = pages.run_page(page)
    pyplot.close("all")
    for block, output in zip(pages.blocks(page), printed, strict=True):
        output, shown = (IDLE_INPUT.sub("", text) for text in (output, block["shown"] or ""))
        assert NUMBER.sub("", output).split() == NUMBER.sub("", shown).split()
        if IS_REFERENCE_PLATFORM:
            numbers = [[float(x) for x in NUMBER.findall(text)] for text in (output, shown)]
            # Other versions of SciPy can fit the surrogate a little differently.
            assert numbers[0] == pytest.approx(numbers[1], rel=0.05)
    figures = re.findall(r"\]\((\w+\.png)\)", page.read_text(encoding="utf-8"))
    assert sorted(figures) == sorted(path.name for path in folder.glob("*.png"))
    return names


def test_the_columns_failure_probability(tmp_path):
    study = run_study("failure-probability", tmp_path)
    names, latent = list(study["marginals"]), np.eye(6)
    for (a, b), rho in study["correlations"].items():
        i, j = names.index(a), names.index(b)
        latent[i, j] = latent[j, i] = 2 * np.sin(np.pi * rho / 6)
    # Importance sampling from a normal that is twice as wide.
    z = 2 * special.ndtri(stats.qmc.Sobol(6, seed=0).random(2**20))
    weights = 2**6 * np.exp(-3 / 8 * np.square(z).sum(axis=1))
    for result, matrix in ((study["result"], latent), (study["independent"], np.eye(6))):
        uniform = special.ndtr((np.linalg.cholesky(matrix) @ z.T).clip(-8, 8))
        x = {name: study["marginals"][name].ppf(u) for name, u in zip(names, uniform, strict=True)}
        assert result.converged
        assert covers(result.interval, np.mean(weights * (study["utilisation"](x) > 1)))


def test_the_epidemics_failures_bands_and_prcc(tmp_path):
    study = run_study("epidemic", tmp_path)
    design, runs = study["design"], study["runs"]
    has_failed = design["R0"] / design["infectious days"] > 0.66
    assert sorted(runs.failed) == np.flatnonzero(has_failed).tolist()
    x, y = design.values[~has_failed], runs.outputs[~has_failed]
    np.testing.assert_allclose(study["summary"].mean, y.mean(axis=0))
    precision = np.linalg.inv(stats.spearmanr(np.c_[x, y[:, 9]]).statistic)
    partial = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    np.testing.assert_allclose(study["ranking"].coefficients[:, 9], partial, atol=1e-9)
    r_squared = study["ranking"].r_squared
    assert r_squared[14:19].min() < 0.5 < 0.9 < min(r_squared[0], r_squared[-1])


def test_the_grown_surrogate_keeps_every_run_and_meets_its_tolerance(tmp_path):
    study = run_study("surrogate", tmp_path)
    bounds = study["low"], study["high"]
    earlier = np.random.default_rng(1).uniform(*bounds, (25, 4))
    np.testing.assert_array_equal(study["inputs"][:25], earlier)
    np.testing.assert_allclose(study["outputs"], study["amplitude"](study["inputs"]))
    unseen = np.random.default_rng(0).uniform(*bounds, (5000, 4))
    assert np.std(study["surrogate"](unseen) / study["amplitude"](unseen)) < 0.02


def test_the_reservoirs_statistics(tmp_path):
    study = run_study("reservoir", tmp_path)
    rng, n, days = np.random.default_rng(0), 20_000, study["days"]
    warming, runoff = rng.normal(0, 0.8, n), rng.uniform(0.35, 0.5, n)
    demand = (9 + warming) * rng.lognormal(0, 0.04, n)
    score, storage = rng.normal(size=n), np.full(n, 1600.0)
    lowest = storage
    for day, wet in zip(days, study["wet_chances"][days * 12 // 365], strict=True):
        score = 0.8 * score + 0.6 * rng.normal(size=n)
        rain = -6 * np.log(np.minimum(special.ndtr(-score) / wet, 1))
        evaporation = (1 + 0.1 * warming) * (1 - np.cos(2 * np.pi * day / 365))
        storage = (storage + 13 * runoff * rain - evaporation - demand).clip(0, 2000)
        lowest = np.minimum(lowest, storage)
    summary = study["summary"]
    assert covers(summary.interval, lowest.mean())
    assert covers(summary.quantile_interval, np.quantile(lowest, 0.1))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="it needs ngspice")
def test_the_amplifiers_yield(tmp_path):
    run_study("amplifier", tmp_path)
    page = (pages.ROOT / "docs/studies/amplifier.md").read_text(encoding="utf-8")
    for name in ("amplifier.cir", "study.toml"):
        assert (tmp_path / name).read_text() in page
    # From 8 scrambled Sobol' sets of 2048 runs each, with a standard error of 0.0015.
    last_row = (tmp_path / "statistics.csv").read_text().splitlines()[-1].split(",")
    assert covers(list(map(float, last_row[-2:])), 0.7981)
