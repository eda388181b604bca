"""Matching the higher mixed moments of independent variables."""

import re

import numpy as np
import pytest
import twins
from helpers import correlation, same_columns
from scipy import stats

import lhsx
from lhsx._design.moments import mixed_moment_count

MIXED = [stats.expon(), stats.norm(1e9, 1), stats.uniform(), stats.poisson(4)]


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("moments", [3, 4])
def test_every_order_comes_nearer_to_independence(moments):
    plain = lhsx.sample(600, MIXED, corr=0, rng=0).values
    matched = lhsx.sample(600, MIXED, moments=moments, rng=0)
    assert same_columns(matched.values, plain)
    assert matched.converged
    assert np.abs(correlation(matched.values) - np.eye(4)).max() <= 1e-3
    for order in range(3, moments + 1):
        residuals = [rms(twins.mixed_moment_residuals(x, order)) for x in (matched.values, plain)]
        assert residuals[0] < residuals[1] / 4


def test_spearman_matches_the_ranks():
    ranks = [
        stats.rankdata(lhsx.sample(400, MIXED[:3], measure="spearman", rng=0, **more), axis=0)
        for more in ({"moments": 3}, {"corr": 0})
    ]
    matched, plain = (rms(twins.mixed_moment_residuals(x, 3)) for x in ranks)
    assert matched < plain / 10


@pytest.mark.parametrize(("d", "order"), [(2, 3), (3, 4), (6, 4)])
def test_the_count_of_mixed_moments(d, order):
    values = np.random.default_rng(0).random((5, d))
    listed = sum(len(twins.mixed_moment_residuals(values, p)) for p in range(2, order + 1))
    assert mixed_moment_count(d, order) == listed


@pytest.mark.parametrize(("n", "d", "moments"), [(200, 10, 4), (20, 6, 3)])
def test_too_few_rows_are_refused_with_a_size_that_does(n, d, moments):
    with pytest.raises(ValueError, match="n must be at least") as refusal:
        lhsx.sample(n, [(0, 1)] * d, moments=moments)
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert lhsx.sample(needed, [(0, 1)] * d, moments=moments, rng=0).converged
    with pytest.raises(ValueError, match="n must be at least"):
        lhsx.sample(needed - 1, [(0, 1)] * d, moments=moments)


def test_constants_and_single_variables_pass_through():
    s = lhsx.sample(200, [(0, 1), 5.0, stats.expon()], corr=np.eye(3), moments=4, rng=0)
    assert (s.converged, set(s[1])) == (True, {5.0})
    assert lhsx.sample(3, [(0, 1), 5.0], moments=4).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corr": 0.2}, "moments=3 cannot be combined with a non-zero corr"),
        ({"optimize": "maximin"}, "moments=3 cannot be combined with optimize"),
        ({"method": "florian"}, "moments=3 cannot be combined with method"),
        ({"corr": 0, "weights": 2}, "moments=3 cannot be combined with weights"),
        ({"moments": 5}, "moments must be at most 4"),
        ({"moments": 1}, "moments must be at least 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lhsx.sample(500, MIXED, **{"moments": 3} | options)
