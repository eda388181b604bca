"""Prime numbers."""

import functools
import math

import numpy as np


@functools.lru_cache(maxsize=1024)
def least_factor(number: int) -> int:
    """The least prime that divides a number from 2 on."""
    for start in range(2, math.isqrt(number) + 1, 4096):
        divisors = np.arange(start, min(start + 4096, math.isqrt(number) + 1))
        if len(found := divisors[number % divisors == 0]):
            return int(found[0])
    return number


def is_prime(number: int) -> bool:
    return number > 1 and least_factor(number) == number
