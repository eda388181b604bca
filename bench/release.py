"""The widths, errors and runs of `summarize`, `sensitivity` and `run_until`, beside those of 0.3.

The models are `UNTUNED`. 0.3's figures depend only on the seeds, and are kept in
`release_0.3.json`. `python bench/release.py record` writes it, in an environment that has lhsx 0.3.
"""

import json
import sys
from pathlib import Path

import numpy as np
from harness import goal, heading, verdict
from model_runs import geometric_mean
from studies import design, on_each_model, rms, truth, until
from untuned_models import UNTUNED

import lhsx

RECORD = Path(__file__).with_name("release_0.3.json")
# Each figure, with the most that it should be of 0.3's, and whether that is a bar or only a goal.
FIGURES = {
    "width of the mean's interval": (0.65, True),
    "width of the P90's": (0.75, True),
    "width of a total index's": (0.5, True),
    "error of the mean": (0.8, True),
    "error of the P90": (1.0, False),
    "runs for a mean to within 1% of the sd": (0.5, False),
}


def figures_of(name, n=200, seeds=12, index_seeds=3, study_seeds=2):
    """Return a model's `FIGURES`, and then how often its studies end within the tolerance."""
    mean, p90, _, sd = truth(name)
    found, index_widths, studies = [], [], []
    for seed in range(seeds):
        sample, y = design(name, n, seed)
        found.append(lhsx.summarize(sample, y, quantiles=[0.9]).to_pandas().to_numpy())
        if seed < index_seeds:
            low, high = lhsx.sensitivity(sample, y, method="total").interval
            index_widths.append(np.mean(high - low))
    for seed in range(study_seeds):
        # The sizes follow from `max_runs`, so it is spread over one doubling.
        max_runs = int(50_000 * 2 ** ((seed + 0.5) / study_seeds))
        result = until(name, seed, atol=0.01 * sd, max_runs=max_runs)
        studies.append((len(result), abs(result.summary.mean - mean) <= 0.01 * sd))
    estimates, low, high = np.moveaxis(found, -1, 0)
    runs, is_within = np.transpose(studies)
    return [
        *np.mean(high - low, axis=0) / sd,
        np.mean(index_widths),
        *rms(estimates - [mean, p90]) / sd,
        geometric_mean(runs),
        is_within.mean(),
    ]


def record():
    if hasattr(lhsx, "Joint"):
        sys.exit("this lhsx is later than 0.3")
    lines = [
        f"{json.dumps(name)}: {[float(f'{one:.4g}') for one in figures_of(name)]}"
        for name in UNTUNED
    ]
    RECORD.write_text("{\n  " + ",\n  ".join(lines) + "\n}\n")


def main():
    heading(f"At n = 200 on a lattice, in sds: {'; '.join(FIGURES)}; studies within it")
    ours = on_each_model(figures_of, UNTUNED, "{:.3g}")
    earlier = np.array(list(map(json.loads(RECORD.read_text()).get, UNTUNED)))
    for (name, (most, is_bar)), now, then in zip(FIGURES.items(), ours.T, earlier.T, strict=False):
        ratio = geometric_mean(now / then)
        outcome = f"bar {most}: {verdict(ratio <= most)}" if is_bar else goal(most, ratio <= most)
        print(f"  {name}: {ratio:.2f} of 0.3's ({outcome}), median {np.median(now / then):.2f}")
    within = ours[:, -1].mean()
    print(f"  studies within the tolerance: {within:.0%} (bar 93%: {verdict(within >= 0.93)})")


if __name__ == "__main__":
    globals()[sys.argv[1]]()
