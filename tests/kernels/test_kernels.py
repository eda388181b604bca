"""Tests of the sampling and ordering kernels, against `twins.py`, NumPy and SciPy."""

import mpmath
import numpy as np
import pytest
import twins
from helpers import banded
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from lhsx._joint.nataf import StepFunctions, solve_nataf
from lhsx._kernels import _strata
from lhsx._kernels._tail_matching import TailMatcher
from lhsx._linalg import correlations, products
from lhsx._switch import SwapSearch
from lhsx._utils import ranks
from lhsx._utils.job import Job

# As (d, n). They leave parts of a tile of 128 rows, and of a block of four columns, unused.
SHAPES = [(1, 2), (3, 127), (6, 129), (9, 1000)]


@pytest.mark.parametrize("n", [1, 2, 31, 32, 33, 300])
def test_shuffle_is_fisher_yates_however_it_is_chunked(n):
    seed = 99
    at_once = np.arange(float(n))
    _strata.shuffle(at_once, 0, n, seed)
    chunked = np.arange(float(n))
    for start in range(0, n, 37):
        _strata.shuffle(chunked, start, min(start + 37, n), seed)
    assert at_once.tolist() == chunked.tolist() == twins.shuffle(range(n), seed)


def test_each_stratum_takes_its_jitter_from_its_position_in_the_stream():
    n, seed = 1000, 5
    strata = np.arange(100, 800)
    by_range, by_index = np.empty((2, len(strata)))
    _strata.fill_strata(by_range, 100, n, seed, True)
    _strata.fill_strata_at(by_index, strata, n, seed, True, strata)
    assert_array_equal(by_range, by_index)
    jitter = np.array([twins.random_bits(seed, k) / 2**64 for k in strata.tolist()])
    assert_allclose(by_range * n - strata, jitter, atol=1e-9)


@pytest.mark.parametrize("n", [3, 10**6 + 3, 2**31 - 1, 2**40 - 1, 2**40])
def test_rounding_never_leaves_the_stratum(n):
    strata = np.repeat([0, n // 3, n - 2, n - 1], 100_000)
    p = np.empty(len(strata))
    _strata.fill_strata_at(p, strata, n, 1, True, np.arange(len(p)))
    assert_array_equal(np.floor(p * n), strata)
    assert 0 < p.min() <= p.max() < 1


def test_normal_quantiles_match_scipy_sorted_or_not():
    rng = np.random.default_rng(0)
    bulk = rng.random(5000)
    lower_tail = 10 ** -rng.uniform(0, 300, 500)
    upper_tail = 1 - 10 ** -rng.uniform(0, 15, 500)
    p = np.concatenate([bulk, lower_tail, upper_tail])
    for points in (rng.permutation(p), np.sort(p)):
        x = points.copy()
        _strata.normal_quantiles(x)
        assert_allclose(x, special.ndtri(points), rtol=1e-14)


def test_normal_quantiles_match_high_precision_arithmetic():
    # 0.075 and 0.925 are where the approximation changes.
    p = np.array([1e-12, 1e-6, 0.074999, 0.075, 0.3, 0.5 + 1e-9, 0.925, 1 - 1e-9])
    with mpmath.workdps(50):
        exact = [float(mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(q) - 1)) for q in p]
    _strata.normal_quantiles(p)
    assert_allclose(p, exact, rtol=3e-15)


def test_polynomial_matches_numpy():
    rng = np.random.default_rng(0)
    p, coefficients = rng.random(101), rng.normal(size=16)
    expected = np.polynomial.polynomial.polyval((p - 0.5) * 2, coefficients)
    _strata.polynomial(p, 0.5, 2.0, coefficients)
    assert_allclose(p, expected, atol=1e-13)


@pytest.mark.parametrize(("d", "n"), SHAPES)
def test_correlations_and_matrix_products_match_numpy(d, n):
    rng = np.random.default_rng(n)
    columns, matrix = rng.normal(size=(d, n)), rng.normal(size=(d, d))
    centre, scale = correlations.centre_and_scale(columns, columns.min(axis=1), columns.max(axis=1))
    assert_allclose(
        correlations.standardised_gram(columns, centre, scale, Job()), np.corrcoef(columns)
    )

    expected = matrix @ columns
    products.transform(columns, matrix, Job())
    assert_allclose(columns, expected, atol=1e-13)


@pytest.mark.parametrize(("d", "n"), SHAPES)
def test_orders_and_midranks_match_numpy_and_scipy(d, n):
    columns = np.random.default_rng(n).normal(size=(d, n))
    order = ranks.order_of(columns.copy(), Job())
    assert_array_equal(order, columns.argsort(axis=1))
    assert_array_equal(ranks.rearrange(np.sort(columns), order, Job()), columns)

    tied = np.sort(columns.round())
    assert_array_equal(ranks.midranks(tied) + 1, stats.rankdata(tied, axis=1))


def test_latent_correlation_matches_the_closed_forms():
    p = (np.arange(200_000) + 0.5) / 200_000
    target = np.array([[1, 0.6], [0.6, 1]])
    for ascending, expected in [
        (p, 2 * np.sin(np.pi * 0.6 / 6)),  # uniform
        (stats.lognorm(0.5).ppf(p), np.log1p(0.6 * np.expm1(0.25)) / 0.25),  # lognormal
        (p.round(), np.sin(np.pi * 0.6 / 2)),  # Bernoulli(1/2)
    ]:
        columns = correlations.SortedColumns.of(np.array([ascending, ascending]), "pearson", Job())
        latent = solve_nataf(StepFunctions.of_columns(columns), target).latent
        assert latent[0, 1] == pytest.approx(expected, abs=2e-3)


def test_swap_search_keeps_its_invariants_and_goes_downhill():
    n, d, padded_d = 60, 5, 8
    target = banded(d)
    values = twins.standardised(np.random.default_rng(0).exponential(size=(n, d)))
    z = np.vstack([values, np.zeros((3, d))])
    order = np.ascontiguousarray(values.argsort(axis=0).T, dtype=np.int32)
    ascending = np.ascontiguousarray(np.sort(values, axis=0).T)
    residual, weight = np.zeros((2, d, padded_d))
    residual[:, :d] = values.T @ values - target
    weight[:, :d] = 1 - np.eye(d)
    search = SwapSearch(
        z=z,
        ascending=ascending,
        scale=np.ones(d),
        tied=np.zeros(d, dtype=np.uint8),
        order=order,
        residual=residual,
        weight=weight,
        strictness=np.sign(weight[:, :d]),
        members=np.arange(d),
        group_start=np.arange(d + 1),
        step=np.ones(d),
        recent_gain=np.zeros(d),
        frozen=np.zeros(n, dtype=np.uint8),
        seed=1,
    )
    sums_of_squares = []
    for _ in range(10):
        search.sweep(0, d, tries=64, window=n, min_gain_ratio=0.0, noise=0.0, tol=0.0)
        expected = (z.T @ z - target) * weight[:, :d]
        assert_allclose(residual[:, :d] * weight[:, :d], expected, atol=1e-13)
        assert_array_equal(np.take_along_axis(z.T, order, axis=1), ascending)
        sums_of_squares.append(np.sum(expected**2))
    assert sums_of_squares == sorted(sums_of_squares, reverse=True)
    assert sums_of_squares[-1] < sums_of_squares[0] / 10


@pytest.mark.parametrize(("slices", "df"), [(1, np.inf), (3, np.inf), (1, 4.0), (2, 7.0)])
def test_deferred_tail_moves_equal_those_applied_at_once(slices, df):
    n, d, count = 60, 5, 6
    rng = np.random.default_rng(0)
    slopes = banded(d, -0.7)
    scores = np.linalg.cholesky(slopes) @ rng.standard_normal((d, n))
    tail_probabilities = (np.arange(count) + rng.random((d, 2, count))) / n
    targets = special.ndtri(tail_probabilities) * [[1], [-1]]
    expected = twins.match_tails(scores, slopes, targets, slices, df)

    moves = np.empty((d, 2, count, 2))
    matcher = TailMatcher(scores, slopes, targets, moves, slices, df, min_slope=0.0)
    matcher.match(0, 2)
    matcher.match(2, d)
    matcher.apply_later_moves(0, d)
    assert_allclose(scores, expected, atol=1e-12)
