"""Benchmarks of `tail_probability`: error, coverage, runs and time, beside OpenTURNS' methods.

The problems are in `tail_problems.py`. Those of `otbenchmark` and the hard ones have chosen the
constants of the method. The untuned ones have not.
"""

import functools
import multiprocessing
import warnings

import numpy as np
from harness import heading, median_of, peak_bytes, peer, verdict
from tail_problems import HARD, otbenchmark, untuned
from untuned_models import UNTUNED

import lhsx

RUNS = 300
SEEDS = 20
# That of 100 inputs is among the hard ones.
MANY_INPUTS = "RP63"


@functools.cache
def problems():
    return otbenchmark() | HARD


def problem_of(name):
    return problems()[name] if name in problems() else untuned(name)


def study(problem, seed, rtol=0.1):
    def model(x):
        return problem.model(np.asarray(x)[None])[0]

    with warnings.catch_warnings(action="ignore"):
        return lhsx.tail_probability(
            model, problem.marginals, below=problem.threshold, max_runs=RUNS, rtol=rtol, rng=seed
        )


def scores(name, rtol, seeds):
    """Return for each seed: the relative error and half-width, coverage, convergence and runs."""
    problem = problem_of(name)
    true, rows = problem.probability, []
    for seed in seeds:
        result = study(problem, seed, rtol)
        low, high = result.interval
        errors = np.array([result.probability - true, (high - low) / 2]) / (true or 1)
        rows.append([*errors, low <= true <= high, result.converged, len(result.runs)])
    return np.array(rows)


def on_each(names, rtol, seeds):
    """Print the problems' figures, and return the (5, problems, seeds) scores."""
    print("    error: median, worst; median half-width; coverage; converged; median runs")
    task, found = functools.partial(scores, rtol=rtol, seeds=seeds), []
    with multiprocessing.Pool(2) as pool:
        for name, own in zip(names, pool.imap(task, names), strict=True):
            errors, widths, covers, converged, runs = np.abs(own.T)
            print(
                f"    {name}: {np.median(errors):.1%}, {errors.max():.1%}; "
                f"{np.median(widths):.1%}; {covers.mean():.0%}; {converged.mean():.0%}; "
                f"{np.median(runs):.0f}"
            )
            found.append(own)
    return np.abs(np.moveaxis(found, 2, 0))


def describe(found):
    errors, widths, covers, converged, runs = found
    error = covers.mean(axis=0).std(ddof=1) / covers.shape[1] ** 0.5
    print(
        f"  median error {np.median(errors):.2%}, half-width {np.median(widths):.1%}, runs "
        f"{np.median(runs):.0f}; coverage {covers.mean():.1%} +- {error:.1%}; converged "
        f"{converged.mean():.0%}, and then missed {np.sum(converged * (1 - covers)):.0f} times in "
        f"{converged.sum():.0f}, with an error of at most {np.max(errors * converged):.0%}"
    )


def judge_coverage(covers):
    mean, least = covers.mean(), covers.mean(axis=1).min()
    print(
        f"  coverage {mean:.1%} (bar 93%: {verdict(mean >= 0.93)}), and at least {least:.0%} on "
        f"each (bar 85%: {verdict(least >= 0.85)})"
    )


def accuracy(names, seeds):
    heading(f"otbenchmark's {len(names)} problems of up to 20 inputs, {RUNS} runs")
    describe(found := on_each(names, 0.0, seeds))
    median, worst = np.median(found[0]), np.median(found[0], axis=1).max()
    print(
        f"  median error {median:.2%} (bar 3%: {verdict(median <= 0.03)}), and at most "
        f"{worst:.1%} on each (bar 20%: {verdict(worst <= 0.2)})"
    )
    judge_coverage(found[2])


def stopping(names, seeds):
    heading("The same, until rtol=0.1")
    describe(found := on_each(names, 0.1, seeds))
    judge_coverage(found[2])
    runs = np.median(found[4])
    print(f"  median runs {runs:.0f} (bar 150: {verdict(runs <= 150)})")


def hard(seeds):
    heading(f"Problems that are made to mislead, until rtol=0.1 or {RUNS} runs")
    describe(found := on_each([*HARD, *problems().keys() & {MANY_INPUTS}], 0.1, seeds))
    least = np.maximum(found[2], 1 - found[3]).mean(axis=1).min()
    print(f"  covered or not converged: {least:.0%} on each (bar 85%: {verdict(least >= 0.85)})")


def not_tuned_to(seeds):
    heading(f"Untuned models at a probability of 1e-5, until rtol=0.1 or {RUNS} runs")
    describe(on_each(list(filter(untuned, UNTUNED)), 0.1, seeds))


def form_then_sampling(openturns, event):
    """Return importance sampling about the design point, as in OpenTURNS' own example."""
    solver = openturns.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    form = openturns.FORM(solver, event)
    form.run()
    return openturns.PostAnalyticalImportanceSampling(form.getResult()), RUNS


def subset_simulation(openturns, event):
    """Return subset simulation with a tenth of its default runs for each level."""
    return openturns.SubsetSampling(event), 1000


def peer_error(openturns, method, problem, seed):
    """Return the relative error, which is infinite if there is no answer, and the model's runs."""
    openturns.RandomGenerator.SetSeed(seed)
    function = problem.event.getFunction()
    before = function.getEvaluationCallsNumber()
    try:
        algorithm, runs = method(openturns, problem.event)
        algorithm.setMaximumOuterSampling(runs)
        algorithm.setBlockSize(1)
        algorithm.setMaximumCoefficientOfVariation(0.0)
        algorithm.run()
        error = abs(algorithm.getResult().getProbabilityEstimate() / problem.probability - 1)
    except (RuntimeError, TypeError):
        error = np.inf
    return error, function.getEvaluationCallsNumber() - before


def peers(names, seeds):
    heading("OpenTURNS on the same problems")
    openturns = peer("openturns")
    for method in (form_then_sampling, subset_simulation):
        found = np.array(
            [
                [peer_error(openturns, method, problems()[name], one) for one in seeds]
                for name in names
            ]
        )
        typical = np.median(found[..., 0], axis=1)
        print(
            f"  {method.__name__}: median error {np.median(found[..., 0]):.1%} from "
            f"{np.median(found[..., 1]):.0f} runs; over 20% on {np.sum(typical > 0.2)} problems, "
            f"of which {np.isinf(typical).sum()} have no answer"
        )


def cost():
    heading("The time and memory of one study")
    for name in ("two regions, 6 inputs", "a steep second region, 10 inputs", "100 inputs, linear"):
        draw = functools.partial(study, HARD[name], rtol=0.0)
        timed = median_of(draw, lambda result: len(result.runs), seeds=3)
        megabytes = peak_bytes(functools.partial(draw, 0)) / 1e6
        met = timed.seconds < 5 and megabytes < 500
        bar = "" if "100" in name else f" (bars 5 s and 500 MB: {verdict(met)})"
        print(f"  {name}, {timed.result:.0f} runs: {timed}, {megabytes:.0f} MB{bar}")


def public_names():
    return [name for name in problems() if name not in HARD and name != MANY_INPUTS]


def main():
    seeds = range(100, 100 + SEEDS)
    if names := public_names():
        accuracy(names, seeds)
        stopping(names, seeds)
        peers(names, seeds)
    hard(seeds[: SEEDS // 2])
    not_tuned_to(seeds[: SEEDS // 2])
    cost()
