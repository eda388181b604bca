"""The default ordering keeps the tails, and copes with many or rare variables."""

import platform

import numpy as np
import pytest
from helpers import banded, correlation, run_python, shortfall_allowed
from scipy import stats

import lhsx

LOGNORMAL = stats.lognorm(1)


def test_too_few_rows_warn_and_the_report_repeats_it():
    with pytest.warns(lhsx.BiasWarning, match="spearman.*lattice.*more rows"):
        s = lhsx.sample(100, [LOGNORMAL] * 20, corr=0, rng=0)
    assert "too low" in str(s.report()) == str(lhsx.inspect(s))
    assert lhsx.sample(100, [LOGNORMAL] * 20, corr=0, measure="spearman", rng=0).converged
    assert lhsx.sample(100, [stats.norm(), (0, 1)] * 10, corr=0, rng=0).converged


def test_a_t_copulas_start_is_near_its_target():
    marginals, target = (
        [stats.lognorm(0.5), stats.expon(), (0, 1)],
        banded(3) * [1, 1, 0] * [[1], [1], [0]],
    )
    np.fill_diagonal(target, 1)
    s = lhsx.sample(200_000, marginals, corr=target, copula_df=3, tol=1, rng=0)
    assert np.abs(correlation(s.values) - target).max() < 0.015


@pytest.mark.parametrize("target", [banded(120), 0.3 + 0.7 * np.eye(120)], ids=["banded", "dense"])
def test_many_variables(target):
    s = lhsx.sample(1000, [stats.lognorm(0.5)] * 120, corr=target, rng=0)
    assert s.converged
    assert np.abs(correlation(s.values) - target).max() <= 1e-3


def test_blas_threads_and_kernels_change_nothing():
    code = """
import hashlib, lhsx
s = lhsx.sample(900, [(0, 1)] * 150, corr=0.2, rng=1)
print(hashlib.sha256(s.values.tobytes()).hexdigest())
"""
    if platform.machine() != "x86_64":
        pytest.skip("the other kernel is for x86-64")
    other = run_python(code, OPENBLAS_NUM_THREADS="2", OPENBLAS_CORETYPE="Nehalem")
    assert run_python(code, OPENBLAS_NUM_THREADS="1") == other


@pytest.mark.parametrize(("chances", "target"), [([0.02] * 30, 0.1), ([0.03, 0.95] * 6, 0.0)])
def test_rare_events_come_within_one_joint_event(chances, target):
    with shortfall_allowed():
        s = lhsx.sample(5000, [stats.bernoulli(p) for p in chances], corr=target, rng=0)
    sd = s.values.std(axis=0)
    assert (np.abs(correlation(s.values) - s.target) * 5000 * np.outer(sd, sd)).max() <= 1


def test_coarse_values_are_blamed():
    with pytest.warns(lhsx.ConvergenceWarning, match="too coarse.*steps of 0.051"):
        lhsx.sample(1000, [stats.bernoulli(0.02)] * 2, corr=0.11, rng=0)


def test_more_variables_than_rows_end_at_the_floor():
    with shortfall_allowed():
        s = lhsx.sample(100, [stats.norm()] * 200, corr=0, rng=0)
    rms = np.sqrt(np.mean(correlation(s.values)[np.triu_indices(200, 1)] ** 2))
    assert rms < 1.03 * np.sqrt(101 / (99 * 199))
