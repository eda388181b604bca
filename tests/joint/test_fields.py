"""Fields and SciPy's vectors, against their definitions."""

import datetime
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import is_latin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.spatial.distance import cdist

import lhsx
from lhsx import distributions
from lhsx._joint.transforms.modes import Modes
from lhsx.distributions import field

DAYS = np.arange(60.0)
AR = 0.9 ** np.abs(DAYS - DAYS[:, None])


def grid(side):
    return np.stack(np.meshgrid(*[np.arange(float(side))] * 2), axis=-1).reshape(-1, 2)


def component_probabilities(scores, matrix, count):
    values, vectors = np.linalg.eigh(matrix)
    return special.ndtr(scores @ vectors[:, -count:] / np.sqrt(values[-count:]))


@pytest.mark.parametrize("pairing", ["random", "lattice"])
def test_every_principal_component_is_stratified(pairing):
    soil = field(stats.lognorm(0.5), lambda h: 0.9**h, at=DAYS)
    s = lhsx.sample(50, {"load": (0, 1), "soil": soil}, pairing=pairing, rng=1)
    assert s.names == ("load", *(f"soil[{i}]" for i in range(60)))
    assert_array_equal(s["soil"], s.values[:, 1:])
    assert "soil" in s
    assert is_latin(component_probabilities(np.log(s["soil"]) / 0.5, AR, 60))
    assert is_latin(s.values[:, :1])


def test_the_leading_components_of_a_large_field_are_stratified():
    at = np.arange(1200.0)
    s = lhsx.sample(40, [field(stats.norm(), lambda h: np.exp(-h / 200), at=at)], rng=2)
    assert is_latin(component_probabilities(s.values, np.exp(-np.abs(at - at[:, None]) / 200), 10))


@pytest.mark.parametrize("side", [6, 33])
@pytest.mark.parametrize(
    "kernel",
    [lambda h: np.exp(-h / 8), lambda h: np.exp(-((h / 8) ** 2)), lambda h: h == 0, np.ones_like],
    ids=["exponential", "gaussian", "white", "constant"],
)
def test_the_modes_give_exactly_the_matrix(side, kernel):
    matrix = kernel(cdist(grid(side), grid(side))).astype(float)
    modes = Modes.of(matrix.copy())
    factor = modes.combine(np.eye(modes.n_scores))
    assert_allclose(factor @ factor.T, matrix, atol=1e-7)
    count = min(modes.weights.shape[1], 8)
    assert_allclose(modes.weights.T[:count] @ factor, np.eye(count, modes.n_scores), atol=1e-7)


@pytest.mark.parametrize("side", [10, 33])
def test_rounding_does_not_turn_the_modes_of_a_square_grid(side):
    matrix = np.exp(-cdist(grid(side), grid(side)) / 5)
    noise = np.random.default_rng(0).normal(0, 1e-16, matrix.shape)
    first, second = (Modes.of(one).weights[:, :16] for one in (matrix + noise + noise.T, matrix))
    assert_allclose(first, second, atol=1e-7)


def test_a_matrix_and_a_function_and_dates_agree():
    dates = pd.date_range("2030-01-01", periods=60, tz="UTC")
    fields = [field((0, 1), AR), field((0, 1), lambda h: 0.9**h, at=dates)]
    first, second = (lhsx.sample(20, {"f": one}, rng=1).values for one in fields)
    assert_allclose(first, second, atol=1e-9)


def test_each_point_can_have_its_own_marginal():
    means = np.arange(60.0)
    listed = field([stats.norm(mean, 2) for mean in means], AR)
    by_arrays = field(stats.norm(means, 2), AR)
    first, second = (lhsx.sample(400, [one], rng=1).values for one in (listed, by_arrays))
    assert_array_equal(first, second)
    assert_allclose(first.mean(axis=0), means, atol=0.02)


def test_a_brownian_motion_starts_at_its_constant():
    t = np.linspace(0, 1, 21)
    with np.errstate(invalid="ignore"):
        corr = np.nan_to_num(np.sqrt(np.minimum(t, t[:, None]) / np.maximum(t, t[:, None])), nan=1)
    path = field([5.0, *(stats.norm(5, math.sqrt(one)) for one in t[1:])], corr)
    s = lhsx.sample(2000, {"w": path}, rng=1)
    assert (s["w"][:, 0] == 5).all()
    assert_allclose(np.diff(s["w"]).var(), 0.05, rtol=0.02)
    assert s.report().is_latin


def test_a_field_of_labels_gives_them_to_the_model():
    facies = field(distributions.categorical(["sand", "clay"], [3, 1]), AR)
    s = lhsx.sample(200, {"facies": facies}, rng=1)
    runs = lhsx.run(lambda x: np.mean(x["facies"] == "clay"), s)
    assert runs.outputs.mean() == pytest.approx(0.25, abs=0.02)
    assert_allclose(runs.outputs, (s["facies"] == "clay").mean(axis=1))


def test_a_kernel_is_read_at_once_and_not_when_its_loop_has_ended():
    fields = {}
    for length in (1, 9):
        fields[length] = field(stats.norm(), lambda h: np.exp(-h / length), at=[0, 1])  # noqa: B023
    s = lhsx.sample(4000, {f"f{length}": one for length, one in fields.items()}, rng=1)
    assert_allclose(s.corr[[0, 2], [1, 3]], np.exp([-1, -1 / 9]), atol=0.02)


def test_a_multivariate_normal_keeps_its_moments_and_its_exact_relations():
    a = np.array([[1.0, 0], [0.5, 2], [1.5, 2], [0, 0]])
    frozen = stats.multivariate_normal([1, 2, 3, 4], a @ a.T, allow_singular=True)
    v = lhsx.sample(1001, {"u": (0, 1), "v": frozen}, pairing="lattice", rng=1)["v"]
    assert_allclose(v.mean(axis=0), [1, 2, 3, 4], atol=0.01)
    assert_allclose(np.cov(v.T), a @ a.T, atol=0.08)
    assert_allclose(v[:, 0] + v[:, 1], v[:, 2], atol=1e-12)


@pytest.mark.parametrize("alpha", [[6, 3, 1], [0.01, 0.02, 0.01], [1e6, 1, 5e5], [0.5] * 20])
def test_dirichlet_shares_have_their_moments_and_can_be_extended(alpha):
    frozen = stats.dirichlet(alpha)
    s = lhsx.sample(2000, {"a": (0, 1), "mix": frozen}, rng=1)
    assert_allclose(s["mix"].sum(axis=1), 1, atol=1e-14)
    assert_allclose(s["mix"].mean(axis=0), frozen.mean(), atol=0.1 * frozen.var().max() ** 0.5)
    assert_allclose(s["mix"].var(axis=0), frozen.var(), rtol=0.2)
    extension = lhsx.extend(s, 4000, rng=2)
    assert len(extension.kept) == 2000
    assert extension.report().is_latin


def test_dirichlet_is_a_sample_of_scipys():
    own = lhsx.dirichlet(30, [6, 3, 1], rng=1)
    vector = lhsx.sample(30, {"shares": stats.dirichlet([6, 3, 1])}, pairing="lattice", rng=1)
    assert_array_equal(own.values, vector.values)
    assert is_latin(stats.beta(6, 4).cdf(own.values[:, :1]))


def test_a_field_keeps_its_values_as_other_variables_come_and_go():
    soil = field((0, 1), AR)
    alone, beside = ({"soil": soil}, {"a": (0, 1), "soil": soil, "b": stats.dirichlet([1, 2])})
    assert_array_equal(*(lhsx.sample(20, one, rng=3)["soil"] for one in (alone, beside)))


def test_a_large_field_is_pickled_as_data():
    large = field(stats.norm(), lambda h: np.exp(-h / 8), at=grid(33))
    stored = pickle.dumps(large)
    assert b"cloudpickle" not in stored
    assert len(stored) < 0.7 * 8 * 33**4
    first, second = (lhsx.sample(5, [one], rng=1).values for one in (large, pickle.loads(stored)))
    assert_allclose(first, second, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 1), lambda h: h < 5, DAYS), "not positive semidefinite"),
        (((0, 1), lambda h: h < 5, np.arange(1100)), "not positive semidefinite"),
        (((0, 1), lambda h: 0.5 * np.exp(-h), DAYS), "1 at distance 0, got 0.5"),
        (((0, 1), lambda h: 1 + h, DAYS), "between -1 and 1, got 2.0 at distance 1"),
        (((0, 1), lambda h: np.sin(h) / h, DAYS), "got nan at distance 0"),
        (((0, 1), lambda h: math.exp(-h), DAYS), "given an array of distances"),
        (((0, 1), lambda h: 1.0, DAYS), "one number for each"),
        (((0, 1), np.exp, None), "needs its points"),
        (((0, 1), 0.9, DAYS), "a matrix or a function"),
        (((0, 1), 4 * AR, None), "1 on the diagonal"),
        (((0, 1), AR[:5], None), "square matrix"),
        (((0, 1), AR, DAYS[:5]), "has 5 points"),
        (((0, 1), np.exp, np.arange(20_001)), "the limit is 20,000"),
        (((0, 1), np.exp, [0, np.nan]), "finite points"),
        (((0, 1), np.exp, np.zeros((2, 3, 3))), r"shape \(p,\) or \(p, k\)"),
        (((0, 1), np.exp, (DAYS, DAYS)), "a row for each point"),
        (((0, 1), np.exp, []), r"shape \(p,\) or \(p, k\)"),
        (([stats.norm()] * 3, AR, None), "one for each of its 60 points, got 3"),
        ((stats.norm(0, -1), AR, None), "invalid parameters"),
        (("normal", AR, None), "must be a distribution"),
        ((field((0, 1), AR), AR, None), "one number on its own"),
    ],
)
def test_a_bad_field_is_refused_by_its_name(arguments, message):
    marginal, corr, at = arguments
    with pytest.raises((TypeError, ValueError), match=f"variable 'soil'.*{message}"):
        lhsx.Joint({"a": (0, 1), "soil": field(marginal, corr, at=at)})


def test_a_gstools_model_keeps_its_anisotropy():
    model = pytest.importorskip("gstools").Exponential(dim=2, len_scale=[10, 1])
    s = lhsx.sample(
        4000, [field(stats.norm(), model.correlation, at=[[0, 0], [1, 0], [0, 1]])], rng=1
    )
    assert_allclose(s.corr[0, 1:], np.exp([-0.1, -1]), atol=0.02)


NEW_YEAR = datetime.datetime(2021, 1, 1)
GAPS = [datetime.timedelta(days) for days in (0, 31, 59)]


@pytest.mark.parametrize(
    "at",
    [
        GAPS,
        [NEW_YEAR + gap for gap in GAPS],
        [(NEW_YEAR + gap).date() for gap in GAPS],
        [(NEW_YEAR + gap).replace(tzinfo=datetime.UTC) for gap in GAPS],
        list(pd.date_range(NEW_YEAR, periods=3, freq="MS")),
        np.arange("2021-01", "2021-04", dtype="datetime64[M]"),
    ],
)
def test_every_kind_of_time_counts_in_days(at):
    fields = [
        lhsx.distributions.field(stats.norm(), lambda h: np.exp(-h / 40), at=points)
        for points in (at, [0, 31, 59])
    ]
    assert np.allclose(*(lhsx.sample(5, {"f": one}, rng=1).values for one in fields))


def test_a_regression_says_that_it_sees_only_part_of_a_vector():
    x = lhsx.sample(60, {"a": (0, 1), "w": stats.multivariate_normal(np.zeros(12))}, rng=1)
    notes = lhsx.sensitivity(x, x["w"][:, -1] + x["a"], method="src").notes
    assert any("only the leading modes of w" in note for note in notes)
