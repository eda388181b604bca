"""Designs that are computed a range of rows at a time."""

import pickle

import numpy as np
import pytest
import twins
from helpers import POINTS, is_latin, probabilities
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx._kernels import _strata

UNIT = [(0.0, 1.0)] * 2
LAWS = [stats.norm(3, 2), stats.gamma(2.5), stats.triang(0.3), stats.lognorm(1)]


def strata(n, seed, rows=slice(None)):
    return (lhsx.LazySample(n, UNIT, rng=seed)[rows] * n).astype(np.int64)


@pytest.mark.parametrize("n", [4097, 65_536, 10**9 + 7, 2**40])
def test_the_permutation_against_its_twin(n):
    rows = np.linspace(0, n - 1, 200).astype(np.int64)
    expected = [twins.feistel(row, n, 7) for row in rows.tolist()]
    _strata.permute(rows, n, 7)
    assert rows.tolist() == expected


@pytest.mark.parametrize("n", [1, 2, 3, 17, 4096, 4097, 16_385, 100_003])
def test_it_is_latin(n):
    assert is_latin(np.asarray(lhsx.LazySample(n, UNIT, rng=0)))


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("n", [50, 5000])
def test_values_do_not_depend_on_the_chunks(points, n):
    design = lhsx.LazySample(n, [*LAWS, stats.poisson(3), 2.0], points=points, rng=0)
    whole = design[:]
    assert is_latin(probabilities(whole[:, :4], LAWS))
    assert_array_equal(np.vstack(list(design.chunks(n // 7))), whole)
    for key in (3, -1, slice(40, 7, -3), slice(9, 2), (slice(5, n + 9), 1)):
        assert_array_equal(design[key], whole[key])
    if points != "random":
        eager = lhsx.sample(n, LAWS, points=points).values
        assert_allclose(np.sort(whole[:, :4], axis=0), np.sort(eager, axis=0), rtol=1e-9)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_every_small_permutation_is_equally_likely(n):
    orders = [strata(n, seed) for seed in range(1200)]
    _, counts = np.unique(np.hstack(orders), axis=1, return_counts=True)
    assert len(counts) == np.prod(np.arange(1, n + 1))
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("n", [13, 4097, 8193, 2**40 - 87])
def test_rows_land_uniformly_and_independently(n):
    first_rows = np.array([strata(n, seed, slice(2)) for seed in range(1500)])
    (a, b), (below_a, _) = first_rows.transpose(1, 2, 0)
    assert stats.chisquare(np.bincount(a * 13 // n)).pvalue > 1e-3
    assert stats.chisquare(np.bincount(((below_a - a) % n - 1) * 12 // (n - 1))).pvalue > 1e-3
    table = stats.contingency.crosstab(a * 5 // n, b * 5 // n).count
    assert stats.chi2_contingency(table).pvalue > 1e-3


@pytest.mark.parametrize("n", [101, 4099])
def test_chance_correlations_are_those_of_random_permutations(n):
    designs = [strata(n, seed).T for seed in range(300)]
    for pair in (lambda x: x, lambda x: (x[0], np.arange(n)), lambda x: (x[0, 1:], x[0, :-1])):
        scores = [np.corrcoef(*pair(design))[0, 1] * n**0.5 for design in designs]
        assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_the_largest_design_pickles_small():
    design = lhsx.LazySample(2**40, {"a": stats.norm(), "b": stats.gamma(2), "c": (0, 1)}, rng=0)
    stored = pickle.dumps(design)
    assert len(stored) < len(pickle.dumps(stats.gamma(2))) + 1000
    assert_array_equal(pickle.loads(stored)[-100:], design[-100:])
    assert np.isfinite(design[-100:]).all()


def test_dask_on_two_processes(dask_client):
    design = lhsx.LazySample(20_001, LAWS, rng=0)
    assert len(dask_client.nthreads()) == 2
    for rows in (3000, 10**6):
        assert_array_equal(dask_client.compute(design.to_dask(rows)).result(), design[:])
    huge = lhsx.LazySample(10**9, UNIT, rng=0)
    assert_array_equal(dask_client.compute(huge.to_dask(10**6)[:5, 1]).result(), huge[:5, 1])


def test_bad_input():
    with pytest.raises(ValueError, match="n must be at most 1,099,511,627,776"):
        lhsx.LazySample(2**40 + 1, UNIT)
    with pytest.raises(ValueError, match=r"'x0'.*median"):
        lhsx.LazySample(10**9, [stats.cauchy()], points="mean")
    design = lhsx.LazySample(2**40, UNIT)
    with pytest.raises(MemoryError, match="GiB"):
        design[:]
    with pytest.raises(IndexError, match="out of range"):
        design[2**40]
    with pytest.raises(TypeError, match="slice or an integer"):
        design["a"]


@pytest.mark.parametrize(("n", "d"), [(100, 3), (1000, 30), (64, 30), (10**12, 4)])
def test_a_stored_lattice_needs_no_search(monkeypatch, n, d):
    design = lhsx.LazySample(n, [(0, 1)] * d, pairing="lattice", rng=1)
    stored, rows = pickle.dumps(design), design[:64]
    monkeypatch.delattr("lhsx._design.lattice.generating_vector")
    monkeypatch.delattr("lhsx._design.lattice.digit_masks")
    assert_array_equal(pickle.loads(stored)[:64], rows)


def test_a_column_cannot_be_picked_by_name():
    with pytest.raises(TypeError, match="by position, got 'a'"):
        lhsx.LazySample(10, {"a": (0, 1)})[:3, "a"]
