"""Benchmarks beside programs that are not Python's: Dakota, and R's nearPD.

Each is sought on the PATH, and left out if it is absent. conda-forge has `dakota`, and Debian has
`r-cran-matrix`. A program's time is without its start, which is measured on a trivial job.
"""

import functools
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import Timed, banded, heading, median_of, once, race, verdict, versus
from model_runs import geometric_mean, reference_means, rms_errors, sobol
from programs import DECK, NAMES, lhsx_run, write_study
from repair import uniform_entries
from scipy import stats
from unseen_models import UNSEEN

import lhsx

# Dakota's own test function is the quickest way to have it finish a study.
NO_MODEL = "direct analysis_drivers 'text_book' deactivate evaluation_cache restart_file"
NEAR_PD = """
library(Matrix)
x <- unname(as.matrix(read.table("matrix.txt")))
invisible(nearPD(x[1:8, 1:8], corr = TRUE))
start <- Sys.time()
repaired <- nearPD(x, corr = TRUE, maxit = 10000)$mat
cat(as.numeric(Sys.time() - start, units = "secs"), norm(as.matrix(repaired) - x, "F"))
"""


def is_installed(program):
    if not (path := shutil.which(program)):
        print(f"  ({program} is not on the PATH, so its rows are left out)")
    return bool(path)


def dakota(folder, method, d, target=None, interface=NO_MODEL, only_rows=False):
    """Return the `Timed` rows of Dakota's LHS of d uniform variables."""
    matrix = "" if target is None else " ".join(map(str, target.ravel()))
    (folder / "dakota.in").write_text(f"""
        environment output_precision 16 tabular_data tabular_data_file 'rows.txt' freeform
        method output silent sampling sample_type lhs {method}
        variables uniform_uncertain {d} lower_bounds {d}*0 upper_bounds {d}*1
            descriptors {" ".join(f"'x{i}'" for i in range(d))}
            {matrix and "uncertain_correlation_matrix"} {matrix}
        interface {interface}
        responses response_functions 1 no_gradients no_hessians
    """)
    command = ["dakota", "-i", "dakota.in", *(["-pre_run", "::rows.txt"] if only_rows else [])]
    run = once(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))
    # The file of a pre-run has a header, and two columns before the variables.
    columns = np.arange(d) + 2 * only_rows
    return Timed(run.seconds, np.loadtxt(folder / "rows.txt", usecols=columns, comments="%"))


def rank_correlation(folder):
    heading("A Spearman target 0.5**|i - j| and its table, beside Dakota; medians of 5 seeds")
    start = np.median([dakota(folder, "samples 3", 2, only_rows=True).seconds for _ in range(9)])
    for n, d in ((100, 10), (1000, 50), (100_000, 20)):
        target = banded(d)

        def miss(rows, target=target):
            return np.abs(stats.spearmanr(rows).statistic - target).max()

        def draw(seed, n=n, d=d, target=target):
            rows = lhsx.sample(n, [(0, 1)] * d, corr=target, measure="spearman", rng=seed).values
            np.savetxt(folder / "ours.txt", rows, "%.16g")
            return rows

        ours = median_of(draw, miss)
        runs = [
            dakota(folder, f"samples {n} seed {seed}", d, target, only_rows=True)
            for seed in range(1, 6)
        ]
        theirs = Timed(
            *np.median([(one.seconds - start, miss(one.result)) for one in runs], axis=0)
        )
        is_closer = verdict(ours.result < theirs.result)
        note = f"misses by {ours.result:.1e} and {theirs.result:.1e} ({is_closer})"
        if theirs.seconds > start / 2:
            versus(f"{n:,} x {d}", ours, "Dakota", theirs, note=note)
        else:
            print(f"  {n:,} x {d}: lhsx {ours}, and Dakota's time is lost in its start; {note}")


def incremental(folder, n=100, seeds=40):
    heading(f"{n} rows grown to {2 * n}, beside Dakota's incremental LHS")
    method, target = f"samples {n} refinement_samples {n} seed", banded(10)
    options = {"corr": target, "measure": "spearman"}

    def grown(d, seed, **options):
        first = lhsx.sample(n, [(0, 1)] * d, rng=seed, **options)
        return lhsx.extend(first, 2 * n, rng=seed).values

    for name, draw in {
        "lhsx": lambda seed: grown(10, seed, **options),
        "Dakota": lambda seed: dakota(folder, f"{method} {seed}", 10, target).result,
    }.items():
        designs = [draw(seed) for seed in range(1, 11)]
        miss = np.median([np.abs(stats.spearmanr(x).statistic - target).max() for x in designs])
        latin = sum(lhsx.inspect(x).is_latin for x in designs)
        print(
            f"  {name}, 10 variables: misses a Spearman target by {miss:.1e}; {latin} of 10 Latin"
        )

    models = list(UNSEEN.values())
    references = reference_means(sobol, models)

    def errors(draw):
        return rms_errors(lambda _n, d, seed: draw(d, seed + 1), 2 * n, models, references, seeds)

    theirs = errors(functools.cache(lambda d, seed: dakota(folder, f"{method} {seed}", d).result))
    print(f"  the error of a mean over Dakota's, on {len(models)} untuned models, {seeds} seeds:")
    for name, options in {
        "random pairing": {},
        "corr=0": {"corr": 0, "measure": "spearman"},
        "lattice": {"pairing": "lattice"},
    }.items():
        ratios = errors(partial(grown, **options)) / theirs
        print(f"    {name}: {geometric_mean(ratios):.2f}, and {ratios.max():.2f} on the worst")


def running_a_program(folder, n=500):
    heading(f"{n} runs of a small program on a template, beside Dakota with its dprepro")
    write_study(folder)
    driver = folder / "driver.sh"
    driver.write_text(
        '#!/bin/sh\ndprepro "$1" deck filled\nawk \'$1 == "x0" { print $3 }\' filled > "$2"\n'
    )
    driver.chmod(0o755)
    # dprepro would evaluate the other braces.
    (folder / "deck").write_text(DECK.replace("{ fixed }", "fixed"))
    interface = "analysis_drivers 'driver.sh' fork work_directory link_files 'deck'"
    ours = once(lambda: lhsx_run(folder, n, 1, ["awk", '$1 == "x0"', "deck"]))
    theirs = dakota(folder, f"samples {n}", len(NAMES), interface=interface)
    versus("from the start to the table", ours, "Dakota", theirs)


def near_pd(folder):
    heading("Repair of uniform(-1, 1) entries, beside R's nearPD with iterations enough")
    for order in (8, 100, 500):
        matrix = uniform_entries(order)
        np.savetxt(folder / "matrix.txt", matrix)
        command = ["Rscript", "-e", NEAR_PD]
        printed = [subprocess.check_output(command, cwd=folder).split() for _ in range(3)]
        theirs = Timed(*np.median(np.array(printed, dtype=float), axis=0))
        (ours,) = race(partial(lhsx.nearest_correlation, matrix))
        # R prints seven digits.
        is_as_near = verdict(ours.result.distance <= theirs.result * (1 + 1e-6))
        note = f"distances {ours.result.distance:.7g} and {theirs.result:.7g} ({is_as_near})"
        versus(f"order {order}", ours, "nearPD", theirs, note=note)


def main():
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        if is_installed("dakota"):
            for compare in (rank_correlation, incremental, running_a_program):
                compare(Path(name))
        if is_installed("Rscript"):
            near_pd(Path(name))
