"""Space filling: quality against time, beside the peers and published maximin designs."""

import functools

import numpy as np
from harness import (
    gain_of_two_workers,
    heading,
    median_of,
    once,
    peer,
    reference_data,
    verdict,
    versus,
)
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import lhsx

SIZES = [(50, 5), (100, 10), (500, 10)]


def least_distance(design):
    return pdist(design).min()


def by_lhsx(n, d, criterion, effort):
    """Return a function from a seed to a design, as the three functions below do for peers."""
    return lambda seed: lhsx.lhs(n, d, points="median", optimize=criterion, effort=effort, rng=seed)


def by_scipy(n, d):
    options = {"scramble": False, "optimization": "random-cd"}
    return lambda seed: qmc.LatinHypercube(d, seed=seed, **options).random(n)


def by_openturns(ot, n, d):
    def anneal(seed):
        ot.RandomGenerator.SetSeed(seed)
        start = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(0, 1)] * d), n, False, False)
        # At the default rate of 0.95 the temperature underflows, and it stops after 14,527 steps.
        cooling = ot.GeometricProfile(10.0, 0.999, 100_000)
        return np.array(ot.SimulatedAnnealingLHS(start, ot.SpaceFillingC2(), cooling).generate())

    return anneal


def by_smt(smt, n, d):
    cube = np.array([[0.0, 1.0]] * d)
    return lambda seed: smt.LHS(xlimits=cube, criterion="ese", seed=seed)(n)


def by_pydoe(pydoe, n, d, **options):
    return lambda seed: pydoe.maxpro_design(n, d, seed=seed, **options)


def maxpro(design):
    """Return the MaxPro criterion, by its definition."""
    products = np.prod([pdist(column[:, None]) ** 2 for column in design.T], axis=0)
    return np.mean(1 / products) ** (1 / design.shape[1])


def compare(label, criterion, score, sign, n, d, peers):
    """Print the result at each effort, and then each peer's beside that at effort 1.

    A higher sign * score is better. `peers` maps a name to the peer's function of a seed, and to
    how many times faster lhsx should be, or None.
    """
    runs = {effort: median_of(by_lhsx(n, d, criterion, effort), score) for effort in (0.1, 1, 10)}
    print(f"  {label}:", "; ".join(f"effort {e}: {r.result:.5g} in {r}" for e, r in runs.items()))
    for name, (draw, bar) in peers.items():
        theirs = median_of(draw, score, seeds=3)
        better = verdict(sign * runs[1].result >= sign * theirs.result)
        versus(f"  {label}", runs[1], name, theirs, bar, f"theirs {theirs.result:.5g} ({better})")


def beside_peers():
    """Compare quality and time with SciPy, OpenTURNS, SMT and pyDOE."""
    heading("Squared centred discrepancy, medians over seeds")
    openturns = peer("openturns")
    for n, d in SIZES:
        peers = {"SciPy random-cd": (by_scipy(n, d), None)}
        if openturns:
            peers["OpenTURNS"] = by_openturns(openturns, n, d), 5
        compare(f"{n} x {d}", "discrepancy", qmc.discrepancy, -1, n, d, peers)
    heading("Least distance, medians over seeds")
    smt = peer("smt.sampling_methods")
    for n, d in SIZES:
        peers = {"SMT ese": (by_smt(smt, n, d), 10)} if smt else {}
        compare(f"{n} x {d}", "maximin", least_distance, 1, n, d, peers)
    heading("MaxPro criterion, medians over seeds")
    pydoe = peer("pydoe")
    for n, d in SIZES[:2]:
        peers = {}
        if pydoe:
            peers["pyDOE"] = by_pydoe(pydoe, n, d), None
            peers["pyDOE, 20,000 swaps"] = by_pydoe(pydoe, n, d, iterations=20_000), None
        compare(f"{n} x {d}", "maxpro", maxpro, -1, n, d, peers)


def beside_the_table():
    """Compare maximin designs with the table of Husslage and others (2011)."""
    heading("Least squared distance at effort=10, over Husslage and others', n = 10, 20 .. 100")
    if not (path := reference_data("maximin/best_known.csv")):
        return
    best = {(n, d): least for d, n, least in np.loadtxt(path, int, delimiter=",", skiprows=1)}
    ratios = []
    slowest = 0.0
    for d in range(3, 11):
        runs = {
            n: once(lambda n=n, d=d: by_lhsx(n, d, "maximin", 10)(1)) for n in range(10, 101, 10)
        }
        ratios.append([(n * least_distance(r.result)) ** 2 / best[n, d] for n, r in runs.items()])
        slowest = max(slowest, *(run.seconds for run in runs.values()))
        print(f"  d = {d}:", " ".join(f"{ratio:.3f}" for ratio in ratios[-1]))
    mean = np.mean(ratios)
    print(f"  mean {mean:.3f} (bar 0.98: {verdict(mean >= 0.98)}), slowest {slowest:.2g} s")


def nearly_orthogonal():
    """Compare uncorrelated maximin designs with those of De Rainville and others (2012)."""
    heading("Maximin with corr=0: least distance over the published nearly orthogonal designs'")
    # n, d, the largest correlation, and the least distance with levels from -1 to 1.
    published = [
        (33, 11, 0.0274, 1.935),
        (65, 16, 0.0183, 2.231),
        (129, 22, 0.0069, 2.563),
        (257, 29, 0.0039, 2.801),
    ]
    for n, d, tol, distance in published:
        options = {"corr": 0, "points": "median", "tol": tol, "optimize": "maximin", "rng": 1}
        run = once(functools.partial(lhsx.sample, n, [(0, 1)] * d, **options))
        ratio = run.result.report().min_distance * 2 * n / (n - 1) / distance
        print(
            f"  {n} x {d}: {ratio:.2f} in {run} "
            f"(bar 1.2: {verdict(ratio >= 1.2 and run.result.converged)})"
        )


def sobol_discrepancy(n, d):
    """Return the mean squared centred discrepancy of three sets of scrambled Sobol' points."""
    return np.mean([qmc.discrepancy(qmc.Sobol(d, seed=s).random_base2(14)[:n]) for s in range(3)])


def large():
    """Compare the discrepancy of large designs with that of Sobol' points."""
    heading("Squared centred discrepancy of large designs over Sobol' points', three seeds")
    for n, d, bar in ((1024, 5, 1), (3000, 7, 0.7), (5000, 10, 1), (15_000, 10, 1)):
        run = median_of(by_lhsx(n, d, "discrepancy", 1), qmc.discrepancy, seeds=3)
        ratio = run.result / sobol_discrepancy(n, d)
        print(f"  {n} x {d}: {ratio:.2f} in {run} (bar {bar}: {verdict(ratio <= bar)})")


def small():
    """Compare the discrepancy of small designs with UniDOE's tables."""
    heading("Squared centred discrepancy over UniDOE's, medians over seeds")
    published = {(20, 5): 0.009684, (30, 5): 0.005101, (30, 10): 0.06577, (100, 10): 0.01384}
    for (n, d), theirs in published.items():
        run = median_of(by_lhsx(n, d, "discrepancy", 1), qmc.discrepancy)
        ratio = run.result / theirs
        print(f"  {n} x {d}: {ratio:.3f} in {run} (bar 1: {verdict(ratio <= 1)})")


def two_workers():
    """Measure the speed-up from a second worker."""
    heading("Two workers against one at 400 x 10")
    for criterion in ("maximin", "maxpro", "discrepancy"):
        draw = functools.partial(lhsx.lhs, 400, 10, optimize=criterion, rng=1)
        ratio, text = gain_of_two_workers(draw)
        print(f"  {criterion}: {text} (bar 1.5x: {verdict(ratio >= 1.5)})")


def main():
    nearly_orthogonal()
    large()
    small()
    two_workers()
    beside_peers()
    beside_the_table()
