"""`extend` grows a lattice into a larger one that holds it."""

import numpy as np
import pytest
from helpers import is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

CUBE = [(0, 1)] * 6


def is_lattice(u):
    """Whether every column is a triangle wave in the points' numbers, found by brute force."""
    n = len(u)
    strata = u[:, 0].argsort().argsort()
    numbers = np.where(strata % 2, n - (strata + 1) // 2, strata // 2)
    for column in u.T:
        # The fold hides the sign of the shift, but the opposite frequency makes up for it.
        points = np.outer(np.arange(n), numbers) / n + column[numbers == 0] / 2
        if np.abs(1 - np.abs(2 * (points % 1) - 1) - column).max(axis=1).min() > 1e-6:
            return False
    return True


@pytest.mark.parametrize("sizes", [(50, 100, 200, 400), (51, 153, 306), (101, 404)])
def test_each_size_is_one_latin_lattice(sizes):
    design = lhsx.sample(sizes[0], CUBE, pairing="lattice", rng=1)
    for n in sizes[1:]:
        old, design = design.values, lhsx.extend(design, n, rng=n).sample
        assert_array_equal(design.values[: len(old)], old)
        assert is_latin(design.values)
        assert is_lattice(design.values)
    assert not is_lattice(lhsx.lhs(n, 6, rng=1))


def test_a_shuffled_and_rounded_table_grows_as_its_sample_does():
    s = lhsx.sample(50, CUBE, pairing="lattice", rng=2)
    table = np.random.default_rng(0).permutation(s.values).round(8)
    assert is_lattice(lhsx.extend(table, 200, CUBE, pairing="lattice", rng=1).sample.values)


def test_discrete_and_constant_variables_do_not_prevent_it():
    marginals = [stats.poisson(3), 5.0, stats.norm(), (0, 1), stats.expon()]
    s = lhsx.sample(50, marginals, pairing="lattice", rng=3)
    grown = lhsx.extend(s, 200, rng=1).sample
    assert grown.report().is_latin
    assert is_lattice(np.c_[stats.norm.cdf(grown[2]), grown[3], stats.expon.cdf(grown[4])])


def test_medians_are_not_repeated():
    s = lhsx.sample(50, CUBE, pairing="lattice", points="median", rng=1)
    grown = lhsx.extend(s.values, 100, CUBE, pairing="lattice", rng=1).sample
    assert all(len(np.unique(column)) == 100 for column in grown.values.T)


def test_it_is_unbiased_and_beats_sobol_points():
    def error(u):
        return np.exp(u.sum(axis=1) / 2).mean() - (2 * (np.exp(0.5) - 1)) ** 6

    small = (lhsx.sample(50, CUBE, pairing="lattice", rng=seed) for seed in range(40))
    grown = [error(lhsx.extend(one, 400, rng=0).sample.values) for one in small]
    sobol = [error(stats.qmc.Sobol(6, seed=seed).random(512)) for seed in range(40)]
    assert_allclose(np.mean(grown), 0, atol=3.5 * stats.sem(grown))
    assert np.std(grown) < np.std(sobol)


@pytest.mark.parametrize("d", [3, 8, 14])
def test_run_until_draws_nested_lattices(d):
    with pytest.warns(lhsx.ConvergenceWarning):
        runs = lhsx.run_until(
            lambda x: x.rng.random(), [(0, 1)] * d, atol=1e-9, max_runs=400, rng=1
        )
    assert is_lattice(runs.inputs.values)
