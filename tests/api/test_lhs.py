import itertools
from collections import Counter

import numpy as np
import pytest
from helpers import POINTS, correlation, is_latin
from numpy.testing import assert_array_equal
from scipy import stats

import lhsx


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize(("n", "d"), [(1, 1), (5, 10), (100, 5), (3000, 40), (70_001, 2)])
def test_is_latin_and_strictly_inside(n, d, points):
    design = lhsx.lhs(n, d, points=points, rng=0)
    assert design.shape == (n, d)
    assert is_latin(design)
    assert 0 < design.min() <= design.max() < 1
    if points != "random":
        assert_array_equal(np.sort(design[:, 0]), (np.arange(n) + 0.5) / n)


def test_every_permutation_is_as_likely():
    counts = Counter(map(tuple, lhsx.lhs(4, 24_000, rng=1).argsort(axis=0).T.tolist()))
    assert set(counts) == set(itertools.permutations(range(4)))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_jitter_is_uniform_and_columns_are_independent():
    design = lhsx.lhs(100_000, 6, rng=2)
    jitter = np.sort(design, axis=0) * 100_000 % 1
    assert stats.kstest(jitter.ravel(), "uniform").pvalue > 1e-3
    everything = np.hstack([design, jitter, np.roll(design, 1, axis=0)])
    assert np.abs(correlation(everything) - np.eye(18)).max() < 4.5 / 100_000**0.5


def test_zero_is_a_seed_and_a_generator_advances():
    assert_array_equal(lhsx.lhs(9, 2, rng=0), lhsx.lhs(9, 2, rng=np.random.default_rng(0)))
    assert_array_equal(lhsx.lhs(9, 2, rng=0), lhsx.lhs(9, 2, rng=np.random.SeedSequence(0)))
    assert not np.array_equal(lhsx.lhs(9, 2), lhsx.lhs(9, 2))
    for rng in (np.random.default_rng(0), np.random.Generator(np.random.MT19937(0))):
        assert not np.array_equal(lhsx.lhs(9, 2, rng=rng), lhsx.lhs(9, 2, rng=rng))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"n": 0}, ValueError, "n must be at least 1, got 0"),
        ({"n": 2.5}, TypeError, "n must be an integer, got 2.5"),
        ({"n": True}, TypeError, "n must be an integer"),
        ({"d": -1}, ValueError, "d must be at least 1"),
        ({"n": 2**31}, ValueError, "n must be at most"),
        ({"n": 2**31 - 1, "d": 10**6}, MemoryError, "GiB of memory"),
        ({"points": "medain"}, ValueError, "did you mean 'median'"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
        ({"workers": 0}, ValueError, "workers must be positive"),
        ({"effort": float("nan")}, ValueError, "effort must be finite"),
        ({"progress": "yes"}, TypeError, "progress must be"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        lhsx.lhs(**{"n": 5, "d": 2} | arguments)
