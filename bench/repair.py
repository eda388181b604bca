"""Repair of invalid correlation matrices."""

import sys
import warnings
from pathlib import Path

import numpy as np
from harness import Timed, heading, once, peak_bytes, peer, race, verdict, versus

import lhsx

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from twins import dykstra


def uniform_entries(order, seed=1):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (order, order)), 1)
    return upper + upper.T + np.eye(order)


def nearly_valid(order):
    """A factor model in which a few entries were overwritten."""
    loadings = np.random.default_rng(1).uniform(-0.3, 0.3, (order, 10))
    matrix = loadings @ loadings.T
    for first in range(0, 15, 3):
        matrix[first : first + 3, first : first + 3] = [
            [1, 0.9, -0.2],
            [0.9, 1, 0.9],
            [-0.2, 0.9, 1],
        ]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def compare(order, peers):
    matrix, times = uniform_entries(order), {}
    for method in ("spectral", "hypersphere", "projections", "newton", "auto"):
        (took,) = race(lambda m=method: lhsx.nearest_correlation(matrix, method=m), patience=2)
        result, times[method] = took.result, took
        print(
            f"  order {order}, {method}: {result.distance:.7f} in {took}, {result.iterations} steps"
        )
    for name, call in peers.items() if order <= 100 else ():
        with warnings.catch_warnings(action="ignore"):
            times[name] = took = once(lambda call=call: call(matrix))
        print(f"  order {order}, {name}: {np.linalg.norm(took.result - matrix):.7f} in {took}")
    if order == 100 and "probabilit" in times:
        versus("order 100", times["auto"], "probabilit", times["probabilit"], 50)


def against_eigh(job, matrix, bar, rounds):
    ours, eigh = race(
        lambda: lhsx.nearest_correlation(matrix), lambda: np.linalg.eigh(matrix), rounds=rounds
    )
    ratio = ours.seconds / eigh.seconds
    print(f"  {job}: {ours}, {ratio:.1f} times eigh's {eigh} (bar {bar}: {verdict(ratio <= bar)})")


def small_order(matrices=10):
    totals = np.zeros(2)
    for matrix in map(uniform_entries, [8] * matrices, range(matrices)):
        times = race(
            lambda matrix=matrix: lhsx.nearest_correlation(matrix, method="projections"),
            lambda matrix=matrix: dykstra(matrix, 1e-10),
            loops=20,
        )
        totals += [took.seconds / matrices for took in times]
    ours, theirs = (Timed(seconds, None) for seconds in totals)
    versus(f"order 8, projections, mean of {matrices}", ours, "plain Dykstra in NumPy", theirs, 10)


def main():
    heading("Repair: distance and time, for uniform(-1, 1) entries")
    peers = {}
    if tools := peer("statsmodels.stats.correlation_tools"):
        peers["statsmodels"] = tools.corr_nearest
    if probabilit := peer("probabilit.correlation"):
        peers["probabilit"] = probabilit.nearest_correlation_matrix
    for order in (8, 30, 100, 500):
        compare(order, peers)
    small_order()
    against_eigh("order 500", uniform_entries(500), 12, rounds=7)
    matrix = nearly_valid(3000)
    against_eigh("order 3000, 5 negative eigenvalues", matrix, 10, rounds=1)
    # tracemalloc does not see the three copies that NumPy gives LAPACK to work in.
    copies = peak_bytes(lambda: lhsx.nearest_correlation(matrix)) / matrix.nbytes + 3
    print(f"  order 3000: {copies:.1f} copies of the matrix (bar 10: {verdict(copies < 10)})")
