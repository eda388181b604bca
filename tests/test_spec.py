"""The specification that a result keeps, and what a design derived from it inherits."""

import dataclasses
import pickle

import numpy as np
import pytest
from helpers import correlation
from numpy.testing import assert_allclose, assert_array_equal

import lhsx

CUBE = [(0, 1)] * 3
REFERENCE = np.random.default_rng(0).exponential(size=(80, 3)).cumsum(axis=1) ** 3


def test_it_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        lhsx.sample(10, CUBE)._spec.options.tol = 0.5


@pytest.mark.parametrize(
    "options",
    [
        {"points": "median", "per_stratum": 2, "slices": 3},
        {"corr": 0.3, "method": "florian", "tol": 0.02, "effort": 2.0, "measure": "spearman"},
        {"corr": 0.3, "copula_df": 4.0, "pairing": "lattice"},
        {"moments": 3, "effort": 0.1},
        {"optimize": "maxpro", "effort": 0.1},
    ],
)
def test_it_keeps_its_options_in_a_pickle(options):
    spec = pickle.loads(pickle.dumps(lhsx.sample(60, CUBE, rng=1, **options)))._spec
    stored = vars(spec.joint) | vars(spec.options)
    assert all(stored[name] == options[name] for name in options if name != "corr")
    assert "corr" not in options or spec.joint.target.matrix[0, 1] == options["corr"]


def test_an_explicit_default_overrides_an_earlier_result():
    earlier = lhsx.sample(20, CUBE, points="median", rng=1)
    explicit = lhsx.extend(earlier, 60, points="random", rng=2)
    assert_array_equal(explicit.values, lhsx.extend(earlier.values, 60, CUBE, rng=2).values)
    assert_allclose(lhsx.extend(existing=earlier, n=60, rng=2).values * 60 % 1, 0.5)


def test_a_spearman_target_is_never_reported_as_pearsons():
    like = lhsx.sample(60, CUBE, like=REFERENCE, rng=1)
    in_pearson = lhsx.extend(like, 120, measure="pearson", rng=1)
    with pytest.warns(UserWarning, match="Spearman target"):
        grown = lhsx.extend(in_pearson, 240, rng=1).sample
    assert grown.measure == "pearson"
    assert_allclose(grown.corr, correlation(grown.values, "pearson"), atol=1e-12)


def test_a_constructed_sample_brings_its_measure():
    values = lhsx.lhs(20, 2, rng=1)
    assert lhsx.inspect(lhsx.Sample(values, ("a", "b"), "spearman")).measure == "spearman"


def test_a_new_reference_replaces_the_earlier_weights():
    earlier = lhsx.sample(30, CUBE, corr={(0, 1): np.nan}, rng=1)
    grown = lhsx.extend(earlier, 300, like=REFERENCE, rng=1).sample
    assert_allclose(grown.target, correlation(REFERENCE, "spearman"), atol=1e-12)
    assert_allclose(grown.corr, grown.target, atol=0.01)


@pytest.mark.parametrize("options", [{"corr": 0.3, "copula_df": 4}, {"pairing": "lattice"}])
def test_a_conflict_says_which_option_was_inherited(options):
    with pytest.raises(ValueError, match="like cannot be combined with the earlier result's"):
        lhsx.extend(lhsx.sample(30, CUBE, rng=1, **options), 60, like=REFERENCE)
