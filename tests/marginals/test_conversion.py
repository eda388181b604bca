"""Every form in which users can give a marginal is converted correctly."""

import math
import pickle
import statistics

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx import distributions

MEDIANS = (np.arange(20) + 0.5) / 20


def sorted_sample(dist, points="median"):
    return np.sort(lhsx.sample(20, [dist], points=points)[0])


class Doubled:
    """An object with the attributes of a frozen normal distribution, but other quantiles."""

    def __init__(self):
        self.dist, self.args, self.kwds = stats.norm, (), {}

    def ppf(self, p):
        return 2 * self.dist.ppf(p)


class Shifted(type(stats.norm)):
    """A subclass of the normal family that overrides the public `ppf`."""

    def ppf(self, p, *args, **kwds):
        return 5 + super().ppf(p, *args, **kwds)


class HalvedPoisson:
    """The distribution of Poisson(3) / 2 + 0.25."""

    def ppf(self, p):
        return stats.poisson.ppf(p, 3) / 2 + 0.25

    def cdf(self, x):
        return stats.poisson.cdf(2 * x - 0.5, 3)

    def pmf(self, x):
        return stats.poisson.pmf(2 * x - 0.5, 3)


def test_an_overridden_quantile_function_is_used():
    patched = stats.norm()
    patched.ppf = lambda p: 3 * stats.norm.ppf(p)
    for dist in (Doubled(), Shifted(name="norm")(), patched):
        assert_allclose(sorted_sample(dist), dist.ppf(MEDIANS))


def test_methods_that_take_only_scalars():
    class Decay(stats.rv_continuous):
        def _pdf(self, x):
            return math.exp(-x) if x > 0 else 0.0

    look_alike = type("LookAlike", (), {"ppf": lambda self, p: -math.log(1 - p)})()
    for dist in (Decay(a=0)(), look_alike):
        assert_allclose(sorted_sample(dist), stats.expon.ppf(MEDIANS), rtol=1e-8)
        assert sorted_sample(dist, "mean").mean() == pytest.approx(1, rel=1e-6)


def test_a_circular_distribution_has_interval_means():
    assert sorted_sample(stats.vonmises(2, loc=1), "mean").mean() == pytest.approx(1, abs=1e-9)


def test_truncating_atoms_that_are_not_integers():
    counts = np.arange(2, 7)
    masses = stats.poisson.pmf(counts, 3)
    expected = stats.rv_discrete(values=(counts, masses / masses.sum())).ppf(MEDIANS)
    for low, high in ((1.25, 3.25), (1.1, 3.4)):
        assert_array_equal(
            sorted_sample(distributions.truncated(HalvedPoisson(), low, high)), expected / 2 + 0.25
        )
    shifted = distributions.truncated(stats.poisson(3, loc=0.3), 2.3, 6.3)
    assert_allclose(sorted_sample(shifted), expected + 0.3)


def test_openturns():
    ot = pytest.importorskip("openturns")
    assert_allclose(sorted_sample(ot.Gamma(2.5, 1)), stats.gamma(2.5).ppf(MEDIANS))
    assert sorted_sample(ot.LogNormal(0, 0.5), "mean").mean() == pytest.approx(math.exp(0.125))
    s = lhsx.sample(20, [ot.Poisson(3), ot.Triangular(0, 1, 3)], corr=0.3, tol=0.05, rng=0)
    assert s.report().is_latin
    assert len(lhsx.extend(pickle.loads(pickle.dumps(s)), 40).kept) == 20
    with pytest.raises(ValueError, match="'x0' must be one distribution, got 2"):
        sorted_sample(ot.Normal(2))


@pytest.mark.filterwarnings("ignore")
def test_chaospy():
    chaospy = pytest.importorskip("chaospy")
    assert_allclose(sorted_sample(chaospy.Normal(2, 3)), stats.norm(2, 3).ppf(MEDIANS))
    assert_array_equal(sorted_sample(chaospy.DiscreteUniform(1, 4)), np.repeat([1, 2, 3, 4], 5))
    assert lhsx.sample(20, [chaospy.Gamma(2)], points="mean").report().is_latin


def assert_alike(theirs, ours, points):
    """Assert that another library's distribution is sampled, reported and extended as ours is."""
    first, second = (lhsx.sample(20, [one], points=points, rng=1) for one in (theirs, ours))
    assert_allclose(first.values, second.values, rtol=1e-8)
    assert len(np.unique(first.values)) == len(np.unique(second.values))
    assert first.to_pandas().dtypes.tolist() == second.to_pandas().dtypes.tolist()
    assert first.report().is_latin
    assert_allclose(first.report().requested_sd, second.report().requested_sd, rtol=1e-3)
    assert len(lhsx.extend(pickle.loads(pickle.dumps(first)), 40).kept) == 20
    return first


@pytest.mark.parametrize("points", ["random", "median", "mean", "tail-mean"])
def test_chaospy_integers_are_discrete(points):
    chaospy = pytest.importorskip("chaospy")
    assert_alike(chaospy.Binomial(10, 0.3), stats.binom(10, 0.3), points)
    die = chaospy.DiscreteUniform(-3, 4)
    assert_alike(die, stats.randint(-3, 5), points)
    assert lhsx.extend([[0], [0.5], [5]], 8, [die]).outside == 2


@pytest.mark.parametrize("points", ["random", "median", "mean", "tail-mean"])
def test_openturns_mixtures_with_atoms(points):
    ot = pytest.importorskip("openturns")
    loss = ot.Mixture([ot.Dirac(0.1), ot.LogNormal(0, 1)], [0.3, 0.7])
    ours = distributions.mixture([0.1, stats.lognorm(1)], [0.3, 0.7])
    for theirs in (loss, ot.Distribution(loss)):
        assert np.count_nonzero(assert_alike(theirs, ours, points).values == 0.1) >= 5
    counts = ot.Mixture([ot.Poisson(2.0), ot.Dirac(0.0)], [0.5, 0.5])
    assert_alike(counts, distributions.mixture([stats.poisson(2), 0]), points)


@pytest.mark.parametrize("points", ["random", "mean"])
def test_the_standard_librarys_normal(points):
    assert_alike(statistics.NormalDist(5, 2), stats.norm(5, 2), points)
    assert_array_equal(sorted_sample(statistics.NormalDist(5, 0)), 5)
    with pytest.raises(ValueError, match="'x0' has invalid parameters"):
        sorted_sample(statistics.NormalDist(math.inf, 1))


@pytest.mark.parametrize("other", [7, 0.5, 2**70 + 1])
def test_integers_with_more_digits_than_a_float_stay_exact(other, tmp_path):
    labels = [2**60 + 3, 2**60 + 1, other]
    marginals = {"seed": distributions.categorical(labels, [1, 2, 1]), "x": (0, 1)}
    s = pickle.loads(pickle.dumps(lhsx.sample(40, marginals, corr=0.5, rng=1)))
    assert sorted(s["seed"]) == sorted([*labels, 2**60 + 1] * 10)
    assert s.to_pandas()["seed"].tolist() == s["seed"].tolist()
    assert s["x"][s["seed"] == max(labels)].mean() > s["x"][s["seed"] == min(labels)].mean()
    assert len(lhsx.extend(s.to_pandas(), 80, marginals).kept) == 40
    runs = lhsx.run(lambda x: x["seed"] % 10, s, checkpoint=tmp_path / "runs.db")
    assert runs.outputs.tolist() == [seed % 10 for seed in s["seed"]]


def test_round_magnitudes_stay_numbers():
    assert set(sorted_sample(distributions.categorical([10**23, 2**70]))) == {1e23, 2.0**70}


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_long_integers_in_a_study_stay_exact(shell, suffix):
    labels = [2**60 + 1, 2**60 + 3]
    entry = f'{{ distribution = "categorical", values = {labels} }}'
    shell.write("study.toml", f"format = 1\n[variables]\nseed = {entry}\n")
    shell.run(f"sample study.toml -n 4 --seed 1 -o old.{suffix}")
    _, *rows = shell.run(f"extend study.toml old.{suffix} -n 8 --seed 1")
    assert sorted(int(row[0]) for row in rows) == sorted(labels * 4)
    assert sum("kept" in row for row in rows) == 4


def test_torch():
    torch = pytest.importorskip("torch")
    dist = torch.distributions.LogNormal(0.0, 0.5)
    assert_allclose(sorted_sample(dist), stats.lognorm(0.5).ppf(MEDIANS))
    assert lhsx.sample(20, [dist]).report().is_latin
    with pytest.raises(ValueError, match="'x0' has a icdf that raised NotImplementedError"):
        sorted_sample(torch.distributions.Gamma(2.0, 1.0))


def test_bounds_in_other_forms():
    expected = lhsx.sample(9, [(0, 1), (2, 5), (3, 4)], rng=0).values
    for bounds in ([[0, 1], [2, 5], [3, 4]], np.array([[0, 1], [2, 5], [3, 4]])):
        assert_array_equal(lhsx.sample(9, bounds, rng=0), expected)
    with pytest.raises(TypeError, match=r"'a'.*categorical"):
        lhsx.sample(9, {"a": [1, 2, 3]})


def test_a_salib_problem():
    problem = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 2], [1, 0.5]]}
    s = lhsx.sample(20, problem | {"dists": ["unif", "lognorm"]}, points="median")
    assert_allclose(np.sort(s["a"]), 2 * MEDIANS)
    assert_allclose(np.sort(s["b"]), stats.lognorm(0.5, scale=math.e).ppf(MEDIANS))
    with pytest.raises(ValueError, match="'b' must be one of unif"):
        lhsx.sample(20, problem | {"dists": ["unif", "cauchy"]})


@pytest.mark.parametrize("family", [stats.norm, stats.expon])
def test_a_distribution_as_a_parameter(family):
    with pytest.raises(ValueError, match="'a' has a distribution as its parameter loc"):
        lhsx.sample(9, {"a": family(stats.uniform())})


def test_counts_are_integers_in_pandas():
    marginals = [stats.poisson(3), distributions.categorical([1, 2.5], [1, 0.001]), (0, 1)]
    s = lhsx.sample(9, [*marginals, distributions.truncated(stats.randint(0, 9), 2)])
    assert [dtype.kind for dtype in s.to_pandas().dtypes] == ["i", "f", "f", "i"]
