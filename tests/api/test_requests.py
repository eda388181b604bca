"""Tests of requests that are easily misread: groups, look-alike names and NumPy's integers."""

import pickle

import numpy as np
import pytest
from helpers import correlation, is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

PROBLEM = {
    "num_vars": 4,
    "names": [*"abcd"],
    "bounds": [[0, 1], [0, 1], [0, 0.5], [0, 1]],
    "dists": ["unif", "unif", "lognorm", "unif"],
    "groups": ["g", "h", "g", "i"],
}


def assert_grouped(values):
    assert_allclose(stats.lognorm(0.5).cdf(values[:, 2]), values[:, 0])
    assert is_latin(values[:, [0, 1, 3]])
    assert np.abs(correlation(values)[[0, 0, 1], [1, 3, 3]]).max() < 0.5


@pytest.mark.parametrize(
    "options",
    [{}, {"pairing": "lattice"}, {"optimize": "maximin"}, {"slices": 2}, {"corr": 0}],
    ids=str,
)
def test_the_members_of_a_salib_group_share_their_ranks(options):
    s = lhsx.sample(100, PROBLEM, rng=1, **options)
    assert_grouped(s.values)
    assert s.converged
    if "slices" not in options:
        assert_grouped(lhsx.extend(pickle.loads(pickle.dumps(s)), 200, rng=1).values)


@pytest.mark.parametrize("pairing", ["random", "lattice"])
def test_a_lazy_sample_has_the_groups_too(pairing):
    assert_grouped(lhsx.LazySample(101, PROBLEM, pairing=pairing, rng=1)[:])


def test_a_target_on_one_member_holds_for_its_group():
    s = lhsx.sample(200, PROBLEM, corr={("c", "d"): 0.4}, measure="spearman", rng=1)
    assert_allclose(s.corr[3], [0.4, 0, 0.4, 1], atol=1e-3)


@pytest.mark.parametrize("make", [lhsx.sample, lhsx.LazySample])
def test_names_with_the_same_text_are_independent(make):
    values = np.asarray(make(500, dict.fromkeys([1, "1", 1.5, "1.5"], (0, 1)), rng=1))
    assert np.abs(correlation(values) - np.eye(4)).max() < 0.2
    assert_array_equal(values[:, 1], np.asarray(make(500, {"1": (0, 1)}, rng=1))[:, 0])


def test_narrow_numpy_integers_act_as_pythons():
    def draw(integer):
        marginals = [(0, 1), stats.randint(integer(-100), integer(100))]
        options = {"slices": integer(4), "effort": integer(100), "copula_df": integer(100)}
        return lhsx.sample(400, marginals, corr=0.3, rng=1, **options)

    assert_array_equal(draw(np.int8), draw(int))


def test_one_target_for_all_pairs_leaves_constants_out(shell):
    uniform = "{ distribution = 'uniform', low = 0, high = 1 }"
    shell.write(
        "s.toml", f"[variables]\na = {uniform}\ng = 9.81\nb = {uniform}\n[correlation]\nall = 0.3"
    )
    values = np.array(shell.run("sample s.toml -n 100")[1:], float)
    for table in (values, lhsx.correlate(values, 0.3).values):
        assert correlation(table[:, [0, 2]])[0, 1] == pytest.approx(0.3, abs=1e-3)


def test_a_column_of_two_dimensions_is_named():
    with pytest.raises(ValueError, match=r"\['b'\] must be one-dimensional"):
        lhsx.correlate({"a": [1, 2, 3], "b": [[1], [2], [3]]}, 0.5)
