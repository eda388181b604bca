"""Statistical claims that go with `tests/ordering/test_conditioning.py`."""

import numpy as np
import pytest

import lhsx

SQUARE = {"a": (0, 1), "b": (0, 1)}


def triangle(x):
    return x["a"] + x["b"] < 1


def test_means_are_unbiased_and_beat_rejection():
    samples = (lhsx.sample(30, SQUARE, given=triangle, rng=seed) for seed in range(150))
    means = [np.mean(s["a"] * s["b"]) for s in samples]
    assert np.mean(means) == pytest.approx(1 / 12, rel=0.01)
    assert np.std(means) < 0.25 * (1 / 90 - 1 / 144) ** 0.5 / 30**0.5
