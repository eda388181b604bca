"""Tests of `summarize` and of Sobol' indices, against closed forms and SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import covers
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import lhsx
from lhsx import distributions
from lhsx._joint.marginals.variables import parse_variables
from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.gaussian_process import Kernel

SQUARE = {"a": (0, 1), "b": (0, 1)}
S = lhsx.sample(100, SQUARE, rng=1)
PRODUCT = S["a"] * S["b"]
MARGINALS = [
    (2, 5),
    stats.norm(1e9, 3),
    stats.lognorm(1),
    stats.poisson(4),
    stats.bernoulli(0.1),
    stats.cauchy(),
    distributions.loguniform(1e-6, 1),
    distributions.mixture([0.0, stats.expon()]),
    distributions.categorical([*"xyz"], [1, 2, 3]),
]


@pytest.mark.parametrize("marginal", MARGINALS)
def test_every_basis_function_has_mean_zero(marginal):
    (parsed,) = parse_variables([marginal])
    points = InputValues.of(lhsx.sample(400_000, [marginal], points="median").values[:, 0], parsed)
    assert_allclose(Basis.of(parsed, 50).evaluate(points).mean(axis=1), 0, atol=3e-3)


def test_the_gradient_and_the_left_out_residuals_against_their_definitions():
    (unit,) = parse_variables([(0, 1)])
    bases, y = [Basis.of(unit, 30)] * 2, np.c_[np.sin(5 * PRODUCT), S["a"] ** 9][:30]
    features = [bases[0].evaluate(InputValues.of(x, unit)) for x in S.values[:30].T]
    kernel = Kernel(bases, features)
    start = np.random.default_rng(0).normal(0, 0.3, len(kernel.prior_parameters()))
    numeric = optimize.approx_fprime(start, lambda t: kernel._loss(t, y)[0], 1e-6)
    assert_allclose(kernel._derivatives(start, y, kernel._loss(start, y)[1])[0], numeric, atol=2e-3)

    posterior = kernel.condition(y, start)
    factors = [1 + (f.T * v) @ f for f, v in zip(features, posterior.variances, strict=True)]
    k = (np.prod(factors, axis=0) - 1) / posterior.kernel_scale
    nugget = posterior.residuals[0, 0] / (posterior.precision @ y)[0, 0]
    # Ordinary kriging of the first run from the others.
    system = np.block([[k[1:, 1:] + nugget * np.eye(29), np.ones((29, 1))], [np.ones(29), 0]])
    weights = np.linalg.solve(system, np.r_[k[0, 1:], 1])[:-1]
    assert_allclose(posterior.left_out_residuals[0], y[0] - weights @ y[1:], rtol=1e-6)
    # The same without its partner, the second run.
    weights = np.linalg.solve(system[1:, 1:], np.r_[k[0, 2:], 1])[:-1]
    in_pairs = posterior.leaving_out_pairs(np.arange(30) ^ 1)
    assert_allclose(in_pairs.left_out_residuals[0], y[0] - weights @ y[2:], rtol=1e-6)


def test_a_product_of_uniforms():
    result = lhsx.summarize(S, PRODUCT, quantiles=[0.1, 0.9], thresholds=[0.5])
    quantiles = [optimize.brentq(lambda z, p=p: z - z * np.log(z) - p, 1e-9, 1) for p in (0.1, 0.9)]
    assert (result.method, result.q_squared > 0.999, result.failed) == ("surrogate", True, 0)
    assert_allclose([result.mean, result.sd], [1 / 4, 7**0.5 / 12], rtol=1e-3)
    assert_allclose(result.quantiles, quantiles, atol=2e-3)
    assert covers(result.interval, 1 / 4)
    assert covers(result.quantile_interval, quantiles)
    assert covers(result.probability_interval, 0.5 + 0.5 * np.log(0.5))
    assert (
        np.ptp(result.interval) < np.ptp(lhsx.summarize(S, PRODUCT, method="plain").interval) / 10
    )
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert result.to_pandas().loc["P90", "high"] == result.quantile_interval[1][1]


@pytest.mark.parametrize(
    ("options", "mean"),
    [
        ({"optimize": "maximin"}, 1 / 4),
        ({"corr": 0.6}, 1 / 4 + 0.6 / 12),
        ({"corr": 0.6, "copula_df": 4}, 1 / 4 + 0.6 / 12),
        ({"like": lhsx.sample(2000, SQUARE, corr=-0.6, rng=0)}, 1 / 4 - 0.6 / 12),
        ({"given": lambda x: x[0] + x[1] < 1}, 1 / 12),
    ],
)
def test_a_design_brings_its_dependence(options, mean):
    s = lhsx.extend(lhsx.sample(40, SQUARE, rng=1, **options), 80, rng=1)
    result = lhsx.summarize(s, s.values.prod(axis=1))
    assert (result.method, covers(result.interval, mean)) == ("surrogate", True)
    assert result.mean == pytest.approx(mean, abs=1e-3)


def test_a_table_with_counts_labels_and_a_constant():
    marginals = {"n": stats.poisson(3), "soil": MARGINALS[-1], "g": 9.81, "x": stats.lognorm(0.5)}
    table = lhsx.sample(80, marginals, rng=1).to_pandas().astype({"soil": str})
    y = table.n * table.x + table.g * (table.soil == "y")
    result = lhsx.summarize(table.assign(run=range(80)).iloc[:, ::-1], y, marginals)
    assert result.mean == pytest.approx(3 * np.exp(0.125) + 9.81 / 3, rel=1e-3)


def test_the_plain_method_against_scipy():
    result = lhsx.summarize(S.values, PRODUCT, quantiles=[0.5], thresholds=[0.4])
    assert (result.method, result.mean) == ("plain", PRODUCT.mean())
    assert result.standard_error == pytest.approx(stats.sem(PRODUCT))
    exact = stats.binomtest((PRODUCT > 0.4).sum(), 100).proportion_ci()
    assert_allclose(np.ravel(result.probability_interval), exact)
    exact = stats.quantile_test(PRODUCT, p=0.5).confidence_interval()
    assert_allclose(np.ravel(result.quantile_interval), exact)
    assert "marginals were not given" in str(result)
    with pytest.raises(ValueError, match="cannot be used, because the inputs' marginals"):
        lhsx.summarize(S.values, PRODUCT, method="surrogate")


def test_failed_runs_and_unusable_requests():
    with pytest.warns(lhsx.BiasWarning, match="which runs failed depends on a"):
        result = lhsx.summarize(S, np.where(S["a"] > 0.8, np.nan, PRODUCT))
    assert result.failed == 20
    with pytest.raises(ValueError, match="finished runs must be at least 200"):
        lhsx.summarize(S, PRODUCT, quantiles=[0.995])
    for marginals in ([(0, 2), (0, 1)], [(0, 0.9), (0, 1)]):
        with pytest.warns(lhsx.BiasWarning, match="do not follow the marginals given"):
            assert lhsx.summarize(S.values, PRODUCT, marginals).method == "plain"
    with pytest.warns(UserWarning, match="constant in all 100 runs"):
        assert lhsx.summarize(S, 0 * PRODUCT).interval == pytest.approx((0, 0.036), abs=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lhsx.dirichlet(60, [2, 3], rng=1),
        lambda: lhsx.sample(60, SQUARE, where=lambda x: x[0] < x[1] + 0.6, rng=1),
        lambda: lhsx.sample(3, SQUARE, rng=1),
    ],
)
def test_what_cannot_be_fitted_gets_the_plain_method(make):
    s = make()
    assert "the plain method was used, because" in str(lhsx.summarize(s, s[0]))


def test_a_series_and_the_figures():
    pytest.importorskip("matplotlib")
    times = np.arange(0, 60, 2.0)
    series = pd.DataFrame(
        np.exp(-np.outer(S["a"], times / 10)) * S[1][:, None] ** (times > 0), None, times
    )
    result = lhsx.summarize(S, series, quantiles=[0.5], thresholds=[0.2, 0.3])
    assert_allclose(result.mean[1:], -5 * np.expm1(-times[1:] / 10) / times[1:], rtol=2e-3)
    assert (result.method[:2], result.probabilities.shape) == (("plain", "surrogate"), (2, 30))
    assert_array_equal(result.plot().axes[0].lines[0].get_xdata(), times)
    assert result.plot().legends[0].get_texts()[-1].get_text() == "P50"
    assert len(lhsx.summarize(S, series.iloc[:, :2], quantiles=[0.9]).plot().axes) == 2


def test_more_runs_than_the_fit_is_conditioned_on():
    s = lhsx.sample(3000, SQUARE, rng=1)
    result = lhsx.summarize(s, np.sin(s["a"] + s["b"]))
    assert result.mean == pytest.approx(2 * np.sin(1) - np.sin(2), abs=1e-5)


@pytest.mark.parametrize("scale", [1e-200, 1e200, -1])
def test_the_units_of_the_output_do_not_matter(scale):
    result = lhsx.summarize(S, scale * (1 + PRODUCT), quantiles=[0.5])
    assert result.mean / scale == pytest.approx(1.25, abs=1e-3)
    assert np.isfinite(result.to_pandas()).all(axis=None)


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize(
    ("method", "true"), [("variance", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])]
)
def test_the_indices_of_ishigami(method, true, as_table):
    s = lhsx.sample(200, [(-np.pi, np.pi)] * 3, rng=0)
    y = np.sin(s[0]) * (1 + 0.1 * s[2] ** 4) + 7 * np.sin(s[1]) ** 2
    result = lhsx.sensitivity(s.values if as_table else s, y, method=method)
    assert_allclose(result.coefficients, true, atol=0.01 if as_table else 0.002)
    assert covers(result.interval, true)


def test_indices_of_dependent_inputs():
    s = lhsx.sample(150, [stats.norm()] * 2, corr=0.6, rng=1)
    first, total = (lhsx.sensitivity(s, s[0], method=method) for method in ("variance", "total"))
    assert_allclose([first.coefficients, total.coefficients], [[1, 0.36], [1, 0]], atol=0.01)
    assert "includes the effects of the inputs that go with it" in str(first)
    assert "would have with independent inputs" in str(total)


def test_the_commands(shell):
    pytest.importorskip("matplotlib")
    uniform = "{ distribution = 'uniform', low = 0, high = 1 }"
    shell.write("s.toml", f"[variables]\na = {uniform}\nb = {uniform}\n[correlation]\nall = 0.6")
    shell.run("sample s.toml -n 60 --seed 1 -o t.csv")
    pd.read_csv("t.csv").eval("y = a * b").to_csv("t.csv")
    rows = shell.run("summarize t.csv --study s.toml --thresholds 0.5 --plot p.png")[1:]
    assert [row[1] for row in rows] == ["mean", "P10", "P50", "P90", "P(> 0.5)"]
    assert float(rows[0][2]) == pytest.approx(0.3, abs=5e-4)
    shell.run("summarize t.csv")
    assert "plain statistics" in shell.log
    rows = shell.run("sensitivity t.csv --study s.toml --method total")[1:]
    assert [float(row[2]) for row in rows] == pytest.approx([4 / 7] * 2, abs=0.01)


def test_very_many_inputs_get_first_order_indices_from_bins():
    x = lhsx.lhs(1000, 101, rng=1)
    y = np.sin(2 * np.pi * x[:, 0]) + np.sin(2 * np.pi * x[:, 1])
    result = lhsx.sensitivity(x, y, method="variance")
    assert_allclose(result.coefficients, [0.5, 0.5] + [0] * 99, atol=0.07)
    with pytest.raises(ValueError, match="at most 100 inputs"):
        lhsx.sensitivity(x, y, method="total")


def test_a_correction_that_is_less_certain_than_the_plain_statistic_is_not_made():
    result = lhsx.summarize(S, np.exp(600 * S["a"]), quantiles=[0.9])
    assert np.log(result.quantiles) == pytest.approx(540, abs=10)
    noise = np.random.default_rng(0).normal(size=100)
    result = lhsx.summarize(S, noise, thresholds=[0.5], method="surrogate")
    assert result.probabilities == pytest.approx(np.mean(noise > 0.5))


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_indices_of_a_product_with_a_heavy_tail(seed):
    s = lhsx.sample(200, [stats.lognorm(0.75)] * 4, rng=seed)
    result = lhsx.sensitivity(s, s.values.prod(axis=1), method="total")
    variance = np.expm1(0.75**2)
    true = variance * (1 + variance) ** 3 / ((1 + variance) ** 4 - 1)
    assert_allclose(result.coefficients, true, atol=0.005 if seed == 1 else 0.01)
    assert np.abs(result.coefficients - true).mean() < 0.003
    assert covers(result.interval, true)


def test_a_thin_conditional_region():
    s = lhsx.sample(60, SQUARE, given=lambda x: abs(x[0] - x[1]) < 0.005, rng=1)
    result = lhsx.summarize(s, s["a"] * s["b"])
    assert (result.method, covers(result.interval, 1 / 3)) == ("surrogate", True)


def test_the_interval_is_longer_towards_a_pole():
    means = []
    for seed in range(20):
        s = lhsx.sample(50, SQUARE, rng=seed)
        result = lhsx.summarize(s, (1 - s["a"]) ** -0.4 + s["b"])
        means.append([*result.interval, result.mean])
    low, high, mean = np.transpose(means)
    assert np.mean((low <= 13 / 6) & (high >= 13 / 6)) >= 0.9
    assert np.mean(high - mean) > np.mean(mean - low)


def test_a_good_fit_gives_a_probability_more_closely_than_as_many_random_rows():
    s = lhsx.sample(1000, SQUARE, pairing="lattice", rng=1)
    result = lhsx.summarize(s, s["a"] + s["b"], thresholds=[0.8])
    assert covers(result.probability_interval, 1 - 0.8**2 / 2)
    assert np.ptp(result.probability_interval) < 2 * 1.96 * np.sqrt(0.32 * 0.68 / 1000) / 6


def test_a_jump_at_the_edge_of_a_stratum_keeps_its_exact_plain_mean():
    for seed in range(5):
        s = lhsx.sample(200, SQUARE, rng=seed)
        assert lhsx.summarize(s, s["a"] > 0.9).mean == pytest.approx(0.1, abs=1e-12)


def test_a_probability_that_no_run_reaches():
    result = lhsx.summarize(S, S["a"] + S["b"], thresholds=[1.9])
    # Over 30 designs, the large samples gave it an error of 1.3% rms, and no bias.
    assert result.probabilities == pytest.approx(0.1**2 / 2, rel=0.04)
    assert covers(result.probability_interval, 0.1**2 / 2)


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_fit_to_logarithms_corrects_the_mean_in_full(seed):
    s = lhsx.sample(200, [(0, 1)] * 6, pairing="lattice", rng=seed)
    y = np.prod(1 / (0.04 + (s.values - 0.5) ** 2), axis=1)
    assert abs(lhsx.summarize(s, y).mean - (10 * np.arctan(2.5)) ** 6) < 2e-3 * y.std()


@pytest.mark.parametrize("method", ["variance", "total"])
def test_a_fit_that_finds_nothing_gives_no_indices(method):
    for seed in range(12):
        s = lhsx.sample(21, [(0, 1), stats.norm(), stats.poisson(2)], rng=seed)
        result = lhsx.sensitivity(s, np.arange(21) == 3, method=method)
        assert covers(result.interval, result.coefficients)
        assert result.interval[1].min() > 0.5


@pytest.mark.parametrize(
    ("options", "is_table", "is_advised"),
    [
        ({}, False, True),
        ({}, True, True),
        ({"pairing": "lattice"}, False, False),
        ({"pairing": "lattice"}, True, False),
        ({"optimize": "maximin"}, False, False),
        ({"corr": 0.3}, False, False),
    ],
)
def test_a_note_advises_a_lattice_after_random_pairing(options, is_table, is_advised):
    marginals = [(0, 1)] * 5
    x = lhsx.sample(101, marginals, rng=1, **options)
    y = np.abs(x[0] - x[1]) * np.exp(2 * x[2] * x[3]) + x[4]
    summary = lhsx.summarize(x.values, y, marginals=marginals) if is_table else lhsx.summarize(x, y)
    assert any('pairing="lattice"' in note for note in summary.notes) == is_advised


def test_no_lattice_is_advised_if_the_fit_is_exact():
    assert not any("lattice" in note for note in lhsx.summarize(S, S["a"] + S["b"]).notes)


def test_outputs_of_one_name_keep_their_own_thresholds():
    y = pd.DataFrame(np.c_[S["a"], S["b"] + 5], columns=["y", "y"])
    summary = lhsx.summarize(S, y, thresholds={0: 0.5, 1: 5.5})
    assert_allclose(np.nanmax(summary.probabilities, axis=0), 0.5, atol=0.01)


def test_more_runs_of_a_smooth_model_narrow_a_quantiles_interval():
    def width(n):
        x = lhsx.sample(n, [stats.norm()] * 7, pairing="lattice", rng=1)
        y = np.exp(0.2 * x.values.sum(axis=1))
        return np.ptp(lhsx.summarize(x, y, quantiles=[0.95]).quantile_interval)

    assert width(401) < 0.7 * width(201)
