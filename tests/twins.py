"""Slow versions of the kernels, written from the definitions."""

import itertools

import numpy as np

WORD = 2**64


def random_bits(seed, position):
    counter = (seed + position * 0xA0761D6478BD642F) % WORD
    high, low = divmod(counter * (counter ^ 0xE7037ED1A0B428DB), WORD)
    return high ^ low


def shuffle(values, seed):
    values = list(values)
    for i in range(len(values)):
        j = random_bits(seed, i) * (i + 1) // WORD
        values[i], values[j] = values[j], values[i]
    return values


def standardised(values):
    centred = values - values.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def single_switch(z, target, tol):
    """Huntington and Lyrintzis's algorithm, with every swap's error worked out afresh."""
    z = z.copy()
    for column in range(1, z.shape[1]):
        earlier, x = z[:, :column], z[:, column]

        def residual(values, earlier=earlier, column=column):
            return values @ earlier - target[column, :column]

        while np.abs(residual(x)).max() > tol:
            best = min(_swaps(x), key=lambda values: np.sum(residual(values) ** 2))
            if np.sum(residual(best) ** 2) >= np.sum(residual(x) ** 2) * (1 - 1e-12):
                break
            x[:] = best
    return z


def _swaps(x):
    for i, j in itertools.combinations(range(len(x)), 2):
        swapped = x.copy()
        swapped[[i, j]] = x[[j, i]]
        yield swapped


def iman_conover(scores, target):
    """The ranks of S (P Q^-1)'."""
    scores = standardised(scores)
    present, wanted = np.linalg.cholesky(scores.T @ scores), np.linalg.cholesky(target)
    return (scores @ (wanted @ np.linalg.inv(present)).T).argsort(axis=0).argsort(axis=0)


def tail_shifts(scores, slopes, goals, slices, df):
    """Each move is applied to its whole row at once."""
    scores, (d, n), each = scores.copy(), scores.shape, goals.shape[2] // slices
    for column, side in itertools.product(range(d), range(2)):
        inward = scores[column] * (-1 if side else 1)
        rows = (
            inward.reshape(slices, -1).argsort()[:, :each] + np.arange(0, n, n // slices)[:, None]
        )
        rows = np.concatenate([run[inward[run].argsort()] for run in rows.T])
        old, goal, slope = scores[column, rows], goals[column, side], slopes[:, [column]]
        spread = 1 if df == np.inf else np.sqrt((df + goal**2) / (df + old**2))
        scores[:, rows] = slope * goal + (scores[:, rows] - slope * old) * spread
    return scores


def dykstra(matrix, tol):
    """Higham's algorithm. Returns the matrix and the number of iterations."""
    unit, correction = matrix.copy(), 0.0
    for iteration in itertools.count(1):
        values, vectors = np.linalg.eigh(corrected := unit - correction)
        cone = (vectors * np.maximum(values, 0)) @ vectors.T
        correction, unit = cone - corrected, cone.copy()
        np.fill_diagonal(unit, 1.0)
        if np.linalg.norm(unit - cone) <= tol:
            return unit, iteration


def pair_gaps(unit):
    first, second = np.triu_indices(len(unit), 1)
    return unit[first] - unit[second]


def maximin(unit):
    return -np.min(np.sum(pair_gaps(unit) ** 2, axis=1))


def maxpro(unit):
    return np.sum(1 / np.prod(pair_gaps(unit) ** 2, axis=1))


def substream(seed, label):
    def scrambled(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
        return z ^ z >> 31

    return scrambled((scrambled(seed) + (label + 1) * 0x9E3779B97F4A7C15) % WORD)


def keyed_hash(x, key):
    x ^= key % 2**32
    x = ((x ^ x >> 16) * 0x7FEB352D + (key >> 32)) % 2**32
    x = (x ^ x >> 15) * 0x846CA68B % 2**32
    return x ^ x >> 16


def feistel(number, n, seed):
    """Eight rounds on the digits (high, low), repeated until the result is under n."""
    lows = 2 ** ((n.bit_length() - 1) // 2)
    highs = -(-n // lows)
    while True:
        high, low = divmod(number, lows)
        for key in range(0, 8, 2):
            high = (high + keyed_hash(low, substream(seed, key)) * highs // 2**32) % highs
            low = (low ^ keyed_hash(high, substream(seed, key + 1))) % lows
        if (number := high * lows + low) < n:
            return number


def mixed_moment_misses(values, order):
    """How far each mixed moment of that order is from the product of the columns' own."""
    z = standardised(values) * len(values) ** 0.5
    misses = []
    for term in itertools.combinations_with_replacement(range(z.shape[1]), order):
        if len(set(term)) > 1:
            own = np.prod([np.mean(z[:, column] ** term.count(column)) for column in set(term)])
            misses.append(z[:, term].prod(axis=1).mean() - own)
    return np.array(misses)
