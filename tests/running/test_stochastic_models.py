"""Tests of each run's own generator, and of the warning about one that an executor has copied."""

import multiprocessing
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import process_pool
from numpy.testing import assert_array_equal
from row_models import (
    Noisy,
    draws_from_a_cache,
    draws_from_the_module,
    draws_globally,
    draws_its_own,
    has_a_bug,
)
from scipy import stats

import lhsx

ROWS = {"row": [0, 1, 2, 3] * 5, "soil": ["clay", "sand"] * 10}


@pytest.fixture(scope="module")
def pool():
    with process_pool() as pool:
        yield pool


def test_the_generators_do_not_depend_on_the_executor(executor):
    serial = lhsx.run(draws_its_own, ROWS, rng=0).outputs
    assert_array_equal(lhsx.run(draws_its_own, ROWS, executor=executor, rng=0).outputs, serial)
    assert len({*serial, *lhsx.run(draws_its_own, ROWS, executor=executor).outputs}) == 40


def test_the_generators_are_independent_and_advance():
    draws = lhsx.run(lambda x: [x.rng.random(), x.rng.random()], np.zeros((2000, 1)), rng=1).outputs
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef([*draws[1:].T, draws[:-1, 0]]) - np.eye(3)).max() < 0.08


def test_a_resumed_call_draws_the_same(tmp_path):
    whole, path = lhsx.run(draws_its_own, ROWS, rng=3).outputs, tmp_path / "c.db"
    lhsx.run(
        draws_its_own, {name: cells[:7] for name, cells in ROWS.items()}, rng=3, checkpoint=path
    )
    reordered = {"soil": ROWS["soil"], "row": np.array(ROWS["row"], float)}
    assert_array_equal(lhsx.run(draws_its_own, reordered, checkpoint=path).outputs, whole)
    with pytest.warns(UserWarning, match="made with another rng"):
        lhsx.run(has_a_bug, ROWS, rng=4, checkpoint=path)


def test_run_until_gives_generators_too(tmp_path):
    def study(**options):
        return lhsx.run_until(lambda x: x[0] + x.rng.normal(1), [(0, 1)], max_runs=800, **options)

    whole = study(atol=0.12, rng=1)
    assert whole.summary.mean == pytest.approx(1.5, abs=0.12)
    assert len(study(atol=1, rng=1, checkpoint=tmp_path / "c.db")) < len(whole)
    assert_array_equal(study(atol=0.12, checkpoint=tmp_path / "c.db").outputs, whole.outputs)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (Noisy(np.random.default_rng(1), "normal"), "model.source"),
        (Noisy(np.random.RandomState(1), "normal"), "model.source"),
        (Noisy(random.Random(1), "random"), "model.source"),
        (Noisy(stats.norm(), "rvs"), "model.source.dist._random_state"),
    ],
)
def test_a_copied_generator_is_named(model, name, pool):
    with pytest.warns(lhsx.BiasWarning, match=f"`{name}`.*x.rng") as caught:
        runs = lhsx.run(model, ROWS, executor=pool)
    assert len(caught) == 1
    assert name in lhsx.summarize(runs, runs.outputs + np.arange(20)).notes[0]
    with pytest.warns(UserWarning, match="make the generator inside the model|was constant"):
        assert name in lhsx.estimate(model, 10, [(0, 1)], executor=pool).notes[-1]
    with ThreadPoolExecutor(4) as threads:
        assert len(set(lhsx.run(model, ROWS, executor=threads).outputs)) == 20


@pytest.mark.parametrize(
    "model",
    [
        Noisy(np.random.RandomState(1), "normal", seeds=True),
        Noisy(random.Random(1), "random", seeds=True),
        Noisy(stats.norm(), "mean"),
    ],
)
def test_a_generator_that_is_seeded_for_each_row_or_unused_is_no_fault(model, pool):
    assert not lhsx.run(model, {"row": range(20)}, executor=pool)._notes


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_workers():
    with process_pool("fork") as pool:
        assert len(set(lhsx.run(draws_globally, ROWS, executor=pool).outputs.ravel())) == 40
        with pytest.warns(lhsx.BiasWarning, match="`GENERATOR`"):
            lhsx.run(draws_from_the_module, ROWS, executor=pool)
        with pytest.warns(lhsx.BiasWarning, match=r"`cached_generator\(\)`"):
            lhsx.run(draws_from_a_cache, ROWS, executor=pool)
