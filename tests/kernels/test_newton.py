"""Newton's steps, and the kernels around them, against the definitions of what they compute."""

import numpy as np
import pytest
from helpers import banded, correlation
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import lhsx
from lhsx._design.correlation import newton
from lhsx._design.correlation.copula_start import start_from_copula
from lhsx._design.correlation.tail_bias import trimmed_kurtoses
from lhsx._design.options import DesignOptions
from lhsx._design.problem import pose_problem
from lhsx._design.sources import StratifiedValues
from lhsx._design.spec import DesignSpec
from lhsx._joint import factors
from lhsx._joint.joint import read_joint
from lhsx._joint.marginals.moments import pearson_bounds, surely_attainable
from lhsx._joint.marginals.variables import parse_variables
from lhsx._kernels import _strata
from lhsx._linalg import products
from lhsx._linalg.correlations import SortedColumns
from lhsx._utils.job import Job


def posed(n, marginals, seed=0, tol=1e-3, slices=1, **arguments):
    spec = DesignSpec(n, read_joint(marginals, arguments), DesignOptions(tol=tol, slices=slices))
    problem = pose_problem(spec, StratifiedValues(spec, seed), seed, Job())
    return problem, start_from_copula(problem, None)


# Products by loops and by BLAS, fewer rows than columns, and last steps that move few columns.
@pytest.mark.parametrize(("n", "d"), [(8, 2), (60, 3), (500, 12), (30, 45), (700, 90)])
@pytest.mark.parametrize("slices", [1, 2])
def test_steps_gain_know_their_residuals_and_leave_the_frozen_rows(n, d, slices):
    marginals = [stats.lognorm(0.5), stats.poisson(4), stats.norm()] * d
    target = banded(d)
    if d > 2:
        target[0, 2] = target[2, 0] = np.nan
    problem, start = posed(n, marginals[:d], corr=target, slices=slices)
    before = start.copy()
    result = newton.newton_refine(problem, start)
    assert_array_equal(start, before)
    assert (np.sort(result.order) == np.arange(n)).all()

    old, new = problem.values(start), problem.values(result.order)
    assert_array_equal(new[:, result.schedule.first], old[:, result.schedule.first])
    old_residual, new_residual = (
        (correlation(x.T) - problem.attainable) * (problem.target.weights > 0) for x in (old, new)
    )
    assert_allclose(result.residual, new_residual, atol=1e-6)
    assert np.linalg.norm(new_residual) <= np.linalg.norm(old_residual) * (1 if n < 60 else 0.3)


def test_the_last_steps_move_only_the_columns_that_need_it():
    problem, start = posed(1500, [stats.lognorm(0.5)] * 30, corr=banded(30), tol=2e-3)
    order = newton.newton_refine(problem, start).order
    # Exchanging two values in one column puts only its own pairs off.
    order[7, [-20, -150]] = order[7, [-150, -20]]
    result = newton.newton_refine(problem, order)
    assert result.meets_target
    assert np.flatnonzero((result.order != order).any(axis=1)).tolist() == [7]


def test_a_first_step_that_shrinks_every_correlation_is_kept():
    problem, start = posed(2000, [stats.lognorm(0.5)] * 400, corr=0.3)
    residual = newton.newton_refine(problem, start).residual
    assert np.sqrt(np.mean(residual**2)) < 5e-4


def test_threads_change_nothing():
    def draw(workers):
        marginals = [stats.lognorm(0.5)] * 150
        return lhsx.sample(1000, marginals, corr=banded(150), rng=0, workers=workers).values

    assert_array_equal(draw(1), draw(3))


@pytest.mark.parametrize("shape", [(50, 20, 700), (20, 700, 20)])
def test_a_product_in_parts_is_the_same(monkeypatch, shape):
    rng = np.random.default_rng(0)
    left, right = (rng.integers(-99, 99, size).astype(float) for size in (shape[:2], shape[1:]))
    monkeypatch.setattr(products, "_MULTIPLICATIONS_PER_BLAS_CALL", 50_000)
    assert_array_equal(products.exact_product(left, right), left @ right)


@pytest.mark.parametrize("d", [40, 500])
def test_a_rough_transform_is_within_its_stated_error(d):
    columns = np.random.default_rng(0).normal(size=(d, 300))
    matrix = np.linalg.cholesky(banded(d, 0.9))
    expected = matrix @ columns
    products.transform_roughly(columns, matrix, Job())
    assert np.std(columns - expected) < 0.005


def test_normal_scores_are_medians_inside_and_independent_draws_outside():
    n, merged = 50, 6
    scores = np.empty((4000, n))
    _strata.normal_scores(scores[0])
    scores[1:] = scores[0]
    _strata.draw_outer_scores(scores, merged, 1)
    assert (np.diff(scores) > 0).all()
    medians = special.ndtri((np.arange(n) + 0.5) / n)
    assert_allclose(scores[:, merged:-merged] - medians[merged:-merged], 0, atol=1e-14)
    for outermost in (scores[:, 0], -scores[:, -1]):
        least_of_uniforms = special.ndtr(outermost) * n / merged
        assert stats.kstest(least_of_uniforms, stats.beta(1, merged).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(scores[:, 0], scores[:, -1])[0, 1]) < 0.06


@pytest.mark.parametrize("matrix", [banded(6, -0.7), np.ones((3, 3)), 0.4 + 0.6 * np.eye(30)])
def test_the_principal_factor_is_a_factor_that_begins_with_that_component(matrix):
    factor = factors.principal_factor(matrix, factors.correlation_factor(matrix))
    assert_allclose(factor @ factor.T, matrix, atol=1e-9)
    assert factor[:, 0] @ factor[:, 0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=0.02)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_trimmed_kurtosis_matches_scipy(unit):
    values = np.sort(np.random.default_rng(0).lognormal(size=(3, 200)))
    values[2] = 5.0
    kurtosis = trimmed_kurtoses(SortedColumns.of(values * unit, "pearson", Job()))
    assert_allclose(kurtosis, [*stats.kurtosis(values[:2, 1:-1], axis=1, fisher=False), 0])


def test_a_surely_attainable_correlation_is_within_every_pairs_bounds():
    marginals = [(0, 1), stats.norm(), stats.gamma(3), stats.beta(8, 2), stats.poisson(2)]
    marginals += [stats.lognorm(0.7), stats.bernoulli(0.3), stats.t(4)]
    forms = [marginal.standard_form for marginal in parse_variables(marginals)]
    least, greatest = pearson_bounds(forms)
    for i, j in np.ndindex(least.shape):
        sure = surely_attainable([forms[i], forms[j]])
        assert 0 < sure <= min(-least[i, j], greatest[i, j]) + 1e-12
    heavy = parse_variables([stats.lognorm(2)]).marginals[0].standard_form
    assert surely_attainable([heavy, forms[0]]) == 0


def test_only_scipys_own_families_share_their_cached_bounds():
    class Own(stats.rv_continuous):
        def _ppf(self, p, a):
            return p**a

    histogram = stats.rv_histogram(([1, 2], [0, 1, 2]), density=False)
    marginals = [
        stats.gamma(3),
        stats.gamma(3, 1, 2),
        stats.gamma(4),
        Own(name="gamma")(3),
        histogram,
    ]
    first, shifted, other, *users = (m.standard_form.canonical for m in parse_variables(marginals))
    assert first is shifted is not other
    assert users == [None, None]


@pytest.mark.parametrize("unit", [1e-305, 1e305])
def test_the_target_is_met_in_any_units(unit):
    marginals = [stats.norm(0, unit), stats.lognorm(0.5, scale=unit), stats.norm()]
    values = lhsx.sample(50, marginals, corr=0.6, rng=4).values / [unit, unit, 1]
    assert_allclose(correlation(values), 0.6 + 0.4 * np.eye(3), atol=1e-3)


def test_a_matrix_is_clipped_only_within_the_allowance_and_else_repaired():
    for r, is_clipped in ((-0.502, True), (-0.6, False)):
        matrix = np.array([[1, r, r], [r, 1, r + 0.001], [r, r + 0.001, 1]])
        factor, repaired = (factors.correlation_factor(matrix, one) for one in (0.01, 0.0))
        assert np.array_equal(factor, repaired) != is_clipped
        assert_allclose(factor @ factor.T, repaired @ repaired.T, atol=1e-3)
        assert_allclose(np.square(factor).sum(axis=1), 1, atol=1e-9)
