"""The time of every entry point at BLAS's default threads, against its time with one thread.

The fault that this looks for is an occasional stall, so the times are means. Each setting has
processes of its own, which take turns, since BLAS reads its setting when it is loaded.
"""

import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
from harness import Timed, banded, heading, verdict
from repair import uniform_entries
from scipy import stats

import lhsx

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
BAR = 1.3
SECONDS_PER_JOB = 0.7


def model(x):
    """Return a smooth function of a row, or of each row of a table."""
    x = np.asarray(x)
    return np.sin(x[..., 0]) * x[..., 1] + np.sqrt(x.sum(axis=-1))


def jobs():
    """Return the calls to time, by name."""
    skewed = stats.lognorm(0.5)

    def correlated(n, d, **options):
        return partial(lhsx.sample, n, [skewed] * d, **({"corr": banded(d), "rng": 1} | options))

    def analysed(function, n, d, **options):
        x = lhsx.sample(n, [skewed] * d, rng=1)
        y, seeds = model(x), itertools.count()
        # With the same seed, a second call would reuse the first one's fit.
        return lambda: function(x, y, rng=next(seeds), **options)

    def repaired(order, **options):
        return partial(lhsx.nearest_correlation, uniform_entries(order), **options)

    data = lhsx.sample(1000, [skewed] * 60, rng=1)
    many = np.random.default_rng(0).normal(size=(1000, 300))
    return {
        "lhs, 1,000,000 x 10": partial(lhsx.lhs, 10**6, 10, rng=1),
        "lhs, maximin, 100 x 10": partial(lhsx.lhs, 100, 10, optimize="maximin", rng=1),
        "sample, 100,000 x 5 gammas": partial(lhsx.sample, 10**5, [stats.gamma(2)] * 5, rng=1),
        "sample, means, 2000 x 5": partial(lhsx.sample, 2000, [stats.gamma(2)] * 5, points="mean"),
        "sample, 250 x 7": correlated(250, 7),
        "sample, 1100 x 45": correlated(1100, 45),
        "sample, 1000 x 50 to 0": correlated(1000, 50, corr=0),
        "sample, 1200 x 250": correlated(1200, 250),
        "sample, 4000 x 800": correlated(4000, 800),
        "sample, 100,000 x 20": correlated(10**5, 20),
        "sample, a series, 100 x 365": correlated(100, 365, corr=banded(365, 0.9)),
        "sample, a t copula": correlated(1000, 50, copula_df=4),
        "sample, an invalid target": correlated(
            1000, 100, corr=uniform_entries(100) / 3 + np.eye(100) * 2 / 3
        ),
        "sample, Iman-Conover": correlated(1000, 150, method="iman-conover"),
        "sample, Florian": correlated(1000, 150, method="florian"),
        "sample, where": correlated(1000, 50, where=lambda x: x[0] < 2 * x[5] + 1),
        "sample, given": correlated(300, 45, given=lambda x: x[0] < 2 * x[5]),
        "sample, like": correlated(1000, 60, corr=None, like=data),
        "sample, moments": correlated(500, 6, corr=0, moments=3),
        "correlate, 1000 x 60": partial(lhsx.correlate, data.values, banded(60), hold=[0, 1]),
        "multivariate_normal, 1000 x 150": partial(
            lhsx.multivariate_normal, 1000, np.zeros(150), banded(150), rng=1
        ),
        "dirichlet, 10,000 x 20": partial(lhsx.dirichlet, 10**4, np.arange(1, 21), rng=1),
        "extend, 1000 x 60 to 2000": partial(lhsx.extend, data, 2000, corr=banded(60), rng=1),
        "inspect, 1000 x 300": lambda: str(lhsx.inspect(many, corr=banded(300))),
        **{
            f"nearest_correlation, order {order}": repaired(order) for order in (20, 100, 250, 1000)
        },
        "projections, order 150": repaired(150, method="projections"),
        "hypersphere, order 80": repaired(80, method="hypersphere"),
        "summarize, 200 x 8": analysed(lhsx.summarize, 200, 8),
        "summarize, 1000 x 10": analysed(lhsx.summarize, 1000, 10),
        "sensitivity, total, 200 x 8": analysed(lhsx.sensitivity, 200, 8, method="total"),
        "sensitivity, PRCC of 300 outputs": partial(lhsx.sensitivity, data, many),
        "estimate, 10 of 500 x 45": partial(
            lhsx.estimate, model, 500, [skewed] * 45, corr=banded(45), rng=1
        ),
        "run_until, 200 runs": partial(
            lhsx.run_until, model, [skewed] * 6, corr=0.3, rtol=1e-9, max_runs=200, rng=1
        ),
    }


def mean_seconds(call):
    """Return the mean time of the calls that fit in `SECONDS_PER_JOB`, after one to warm up."""
    call()
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < SECONDS_PER_JOB:
        call()
        count += 1
    return elapsed / count


def times_in_new_process(settings):
    """Return each job's mean time in a process that has only these settings of threads."""
    environment = {key: value for key, value in os.environ.items() if key not in THREAD_VARIABLES}
    output = subprocess.check_output([sys.executable, __file__], env=environment | settings)
    return json.loads(output)


def main(rounds=2):
    heading("Default threads against one thread: mean times")
    settings = [{}, dict.fromkeys(THREAD_VARIABLES, "1")]
    times = [[times_in_new_process(one) for one in settings] for _ in range(rounds)]
    for name in times[0][0]:
        default, one = np.mean([[found[name] for found in pair] for pair in times], axis=0)
        print(
            f"  {name}: {Timed(default, None)} and {Timed(one, None)}, {default / one:.2f} "
            f"times as long (bar {BAR}: {verdict(default <= BAR * one)})"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps({name: mean_seconds(call) for name, call in jobs().items()}))
