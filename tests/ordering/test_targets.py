"""The forms that `corr`, `weights` and `data` can take."""

import numpy as np
import pandas as pd
import pytest
from helpers import shortfall_allowed
from numpy.testing import assert_allclose, assert_array_equal

import lhsx

MARGINALS = dict.fromkeys("abc", (0, 1))
FULL = np.array([[1, 0.3, 0], [0.3, 1, -0.5], [0, -0.5, 1]])
INVALID = [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]


def sample(corr, **options):
    return lhsx.sample(100, MARGINALS, corr=corr, rng=0, **options)


def changed(row, column, value):
    matrix = FULL.copy()
    matrix[row, column] = value
    return matrix


def labelled(matrix, names):
    return pd.DataFrame(matrix, index=list(names), columns=list(names))


@pytest.mark.parametrize(
    "corr",
    [
        FULL.tolist(),
        np.asfortranarray(FULL),
        np.triu(FULL),
        np.tril(FULL),
        np.where(np.tri(3), FULL, np.nan),
        [[1], [0.3, 1], [0, -0.5, 1]],
        changed(1, 0, 0.1 + 0.2),
        changed(1, 1, 1 - 1e-16),
        {("a", "b"): 0.3, ("c", "b"): -0.5},
        {(0, 1): 0.3, ("b", 2): -0.5},
        labelled(FULL[::-1, ::-1], "cba"),
        labelled(FULL, ["a ", " b", "c"]),
        labelled(FULL, "abc").iloc[[2, 0, 1]],
    ],
)
def test_every_form_gives_the_same_sample(corr):
    s = sample(corr)
    assert_array_equal(s.target, FULL)
    assert_array_equal(s, sample(FULL))


def test_subsets_numbers_and_integers():
    assert sample(labelled([[1, 0.4], [0.4, 1]], "ca")).target[0].tolist() == [1, 0, 0.4]
    assert sample(0.25).target[0].tolist() == [1, 0.25, 0.25]
    assert sample(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1]])).target[1].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("corr", "message"),
    [
        (changed(1, 0, 0.5), r"symmetric, got 0.3 at corr\[0, 1\] and 0.5"),
        (changed(2, 2, 0.5), r"corr\[2, 2\].*diagonal"),
        ({("a", "c"): 1.2}, r"corr\[0, 2\] \('a', 'c'\) must lie between -1 and 1, got 1.2"),
        ({("a", "z"): 0.2}, "unknown variable, 'z'"),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, "given twice"),
        ({("a", "b"): np.inf}, "finite"),
        (labelled(FULL, "aab"), "'a' more than once"),
        (labelled(FULL, "abz"), "unknown variable"),
        (np.eye(2), "3 x 3"),
        (np.ones((3, 2)), "square"),
    ],
)
def test_a_bad_target_is_named(corr, message):
    with pytest.raises(ValueError, match=message):
        sample(corr)


def test_an_invalid_target_is_repaired_with_a_warning():
    with pytest.warns(lhsx.RepairWarning, match=r"distance 0\.34.*moved most") as caught:
        s = sample(INVALID, tol=0.01)
    assert caught[0].filename == __file__
    assert np.linalg.eigvalsh(s.target)[0] > -1e-14
    assert s.error <= 0.01
    with pytest.raises(ValueError, match="not positive semidefinite"):
        sample(INVALID, repair=False)


def test_a_singular_target_needs_no_repair():
    assert sample(-0.5, repair=False, tol=0.01).converged


def test_weights_decide_which_pair_is_met():
    with shortfall_allowed():
        s = lhsx.sample(12, [(0, 1)] * 14, corr=0, weights={(0, 1): 1e4}, tol=0, rng=0)
    assert abs(s.corr[0, 1]) < 0.01 < s.error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "florian"}, "method='florian' cannot be combined with corr=None"),
        ({"weights": np.ones((3, 3))}, "weights cannot be combined with corr=None"),
        ({"corr": 0, "weights": 1, "method": "florian"}, "weights cannot.*method='florian'"),
        ({"corr": 0, "weights": {(0, 1): -1}}, "must not be negative"),
        ({"corr": 0, "tol": -1}, "tol must not be negative"),
        ({"corr": 0, "measure": "kendall"}, "measure must be one of"),
        ({"corr": 0, "repair": "newtn"}, "did you mean 'newton'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lhsx.sample(10, MARGINALS, **options)


DATA = np.random.default_rng(0).integers(0, 1000, (80, 3))


@pytest.mark.parametrize(
    "data",
    [
        DATA,
        DATA.tolist(),
        DATA.astype(np.float32),
        DATA.astype(">f8"),
        np.asfortranarray(DATA, dtype=float),
        np.repeat(DATA.astype(float), 2, axis=1)[:, ::2],
        np.broadcast_to(DATA.astype(float), DATA.shape),
        pd.DataFrame(DATA),
        pd.DataFrame(DATA).convert_dtypes(),
    ],
)
def test_every_form_of_data_gives_the_same_sample(data):
    s = lhsx.correlate(data, FULL, rng=0)
    assert_array_equal(s, lhsx.correlate(DATA.astype(float), FULL, rng=0))
    assert_allclose(np.asarray(data, dtype=float), DATA)


def test_nan_in_data_is_located():
    frame = pd.DataFrame(DATA, columns=list("abc"), dtype=float)
    assert lhsx.correlate(frame, FULL, rng=0).names == ("a", "b", "c")
    frame.loc[7, "b"] = np.nan
    with pytest.raises(ValueError, match=r"NaN in row 7, column 1 \('b'\)"):
        lhsx.correlate(frame, FULL)
