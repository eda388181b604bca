"""Statistical claims that go with `tests/reuse/test_extend.py`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

import lhsx
from lhsx.distributions import categorical


def assert_consistent(extension, old, n):
    """Assert that the design has n rows, the kept ones first, and that no old row is lost."""
    assert len(extension.values) == n
    assert_array_equal(extension.values[: len(extension.kept)], old[extension.kept])
    assert_array_equal(extension.new, extension.values[len(extension.kept) :])
    assert sorted([*extension.kept, *extension.dropped]) == list(range(len(old)))
    assert (np.diff(extension.kept) > 0).all()


class Censored:
    """A censored normal distribution, with an atom at each end, that gives only its quantiles."""

    @staticmethod
    def ppf(p):
        return special.ndtri(p).clip(-0.3, 1.1)


@pytest.mark.parametrize("seed", range(10))
def test_monte_carlo_runs_on_atoms(seed):
    marginals = [Censored()] * 2
    old = Censored.ppf(np.random.default_rng(seed).random((9, 2)))
    sizes_keeping_all = []
    for n in range(1, 40):
        grown = lhsx.extend(old, n, marginals, rng=seed)
        assert_consistent(grown, old, n)
        values = np.sort(grown.values.T)
        edges = Censored.ppf(np.arange(n + 1) / n)
        assert ((edges[:-1] <= values) & (values <= edges[1:])).all()
        if len(grown.kept) == len(old):
            sizes_keeping_all.append(n)
    assert lhsx.extension_sizes(old, marginals, up_to=39).tolist() == sizes_keeping_all


def test_doubling_does_not_overstate_a_rare_level():
    rare = [categorical([0, 1], [97, 3])] * 100
    counts = [lhsx.extend(lhsx.sample(10, rare, rng=s), 20, rng=s).values.sum() for s in range(40)]
    assert np.mean(counts) / 100 == pytest.approx(20 * 0.03, abs=0.03)


@pytest.mark.parametrize("n", [110, 130, 150, 257])
def test_keeping_all_rows_leaves_one_in_each_stratum_on_average(n):
    grown = [lhsx.extend(lhsx.lhs(100, 400, rng=s), n, keep="all", rng=s) for s in range(5)]
    values = np.hstack([extension.values for extension in grown])
    mean_counts = np.bincount((values * n).astype(int).ravel()) / 2000
    assert mean_counts[[0, -1]].tolist() == [1, 1]
    assert np.abs(mean_counts - 1).max() < 0.06
    for old, new in zip(grown[0].values[:100].T, grown[0].values[100:].T, strict=True):
        assert not set((old * n).astype(int)) & set((new * n).astype(int))
