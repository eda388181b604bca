"""Models of one row, in a module that worker processes can import."""

import functools
import os
import random
import time

import numpy as np


class NeedsTwoArguments(Exception):
    """It pickles, but does not unpickle."""

    def __init__(self, code, text):
        super().__init__(f"{code}: {text}")


def fails_in_every_way(x):
    row = x["row"]
    time.sleep(0.02 * (row < 2))  # so that results arrive out of order
    if row == 3:
        raise NeedsTwoArguments(7, "diverged")
    odd = {0: [1.0], 5: {"a": 1, "b": float("nan")}, 6: None, 8: lambda: 0, 9: {"b": 1, "a": 2}}
    return odd.get(row, {"a": row, "b": 1 / (row - 11)})


def has_a_bug(x):
    return x["wdith"]


def dies_at_20(x):
    if x["row"] == 20:
        os._exit(1)
    return x["row"]


class Counted:
    """A model that keeps the rows that it is given."""

    def __init__(self, model=lambda x: x[0]):
        self.model, self.rows = model, []

    def __call__(self, x):
        self.rows.append(dict(x))
        return self.model(x)


def draws_its_own(x):
    return x.rng.random()


def draws_globally(x):
    time.sleep(0.002)  # so that both workers get rows
    return [np.random.random(), random.random()]  # noqa: NPY002


GENERATOR = np.random.default_rng(1)


def draws_from_the_module(x):
    time.sleep(0.02)
    return GENERATOR.random()


class Noisy:
    """A model that holds something to draw from, and may seed that for each row."""

    def __init__(self, source, method, seeds=False):
        self.source, self.method, self.seeds = source, method, seeds

    def __call__(self, x):
        if self.seeds:
            self.source.seed(x[0])
        return getattr(self.source, self.method)() + np.zeros(len(x) if hasattr(x, "shape") else ())


def sleeps(x):
    time.sleep(x["seconds"])
    return os.getpid()


@functools.cache
def cached_generator():
    return np.random.default_rng(5)


def draws_from_a_cache(x):
    time.sleep(0.02)
    return cached_generator().random()
