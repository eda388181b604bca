"""The time, memory and distance of each way to repair an invalid correlation matrix."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import Timed, heading, once, peak_bytes, peer, race, verdict, versus

import lhsx

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from twins import dykstra


def uniform_entries(order, seed=1):
    """Return a symmetric matrix with a unit diagonal and uniform(-1, 1) entries elsewhere."""
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (order, order)), 1)
    return upper + upper.T + np.eye(order)


def nearly_valid(order):
    """Return a factor model's matrix in which five blocks were overwritten by an invalid one."""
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


def compare_methods(order, peers):
    """Print the distance and time of each method, and of each peer up to order 100."""
    matrix = uniform_entries(order)
    times = {}
    for method in ("spectral", "hypersphere", "projections", "newton", "auto"):
        (timed,) = race(partial(lhsx.nearest_correlation, matrix, method=method), patience=2)
        times[method] = timed
        distance, iterations = timed.result.distance, timed.result.iterations
        print(f"  order {order}, {method}: {distance:.7f} in {timed}, {iterations} steps")
    if order > 100:
        return
    for name, repair in peers.items():
        with warnings.catch_warnings(action="ignore"):
            timed = once(partial(repair, matrix))
        times[name] = timed
        print(f"  order {order}, {name}: {np.linalg.norm(timed.result - matrix):.7f} in {timed}")
    if order == 100 and "probabilit" in times:
        versus("order 100", times["auto"], "probabilit", times["probabilit"], 50)


def compare_with_eigh(label, matrix, bar, rounds):
    """Print the time of a repair in eigendecompositions, which should be at most `bar`."""
    ours, eigh = race(
        lambda: lhsx.nearest_correlation(matrix), lambda: np.linalg.eigh(matrix), rounds=rounds
    )
    ratio = ours.seconds / eigh.seconds
    outcome = verdict(ratio <= bar)
    print(f"  {label}: {ours}, {ratio:.1f} times eigh's {eigh} (bar {bar}: {outcome})")


def compare_with_numpy_dykstra(n_matrices=10):
    """Print the compiled projections' gain over unaccelerated ones in NumPy, at order 8."""
    mean_seconds = np.zeros(2)
    for seed in range(n_matrices):
        matrix = uniform_entries(8, seed)
        times = race(
            partial(lhsx.nearest_correlation, matrix, method="projections"),
            partial(dykstra, matrix, 1e-10),
            loops=20,
        )
        mean_seconds += [timed.seconds / n_matrices for timed in times]
    ours, theirs = (Timed(seconds, None) for seconds in mean_seconds)
    label = f"order 8, projections, mean of {n_matrices}"
    versus(label, ours, "plain Dykstra in NumPy", theirs)


def main():
    heading("Repair: distance and time, for uniform(-1, 1) entries")
    peers = {}
    if tools := peer("statsmodels.stats.correlation_tools"):
        peers["statsmodels"] = tools.corr_nearest
    if probabilit := peer("probabilit.correlation"):
        peers["probabilit"] = probabilit.nearest_correlation_matrix
    for order in (8, 30, 100, 500):
        compare_methods(order, peers)
    compare_with_numpy_dykstra()
    compare_with_eigh("order 500", uniform_entries(500), 12, rounds=7)
    matrix = nearly_valid(3000)
    compare_with_eigh("order 3000, 5 negative eigenvalues", matrix, 10, rounds=1)
    # tracemalloc does not see the three copies that NumPy gives LAPACK to work in.
    copies = peak_bytes(lambda: lhsx.nearest_correlation(matrix)) / matrix.nbytes + 3
    print(f"  order 3000: {copies:.1f} copies of the matrix (bar 10: {verdict(copies < 10)})")
