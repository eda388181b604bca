"""What a type checker tells our users."""

import subprocess
import sys

import pytest

# Each wrong line names its error. Strict mypy fails on an ignore that it did not need.
PROGRAM = """
from typing import Unpack, assert_type

import numpy as np

import lhsx
from lhsx import distributions
from lhsx.typing import Floats, MarginalLike, Marginals, Points, SampleOptions, Seed


def pilot(marginals: Marginals, points: Points, rng: Seed) -> lhsx.Sample:
    return lhsx.sample(np.int64(20), marginals, points=points, rng=rng, workers=np.int32(2))


def passed_on(**options: Unpack[SampleOptions]) -> lhsx.Estimate:
    return lhsx.estimate(lambda x: x[:, 0], 10, [(0, 1)], **options)


cost: MarginalLike = distributions.truncated(distributions.pert(1, 2, 5), 1.5)
mixed = {"cost": cost, "span": (4, 6), "gravity": 9.81}
s = pilot(mixed, "median", np.random.default_rng(1))
assert_type(lhsx.correlate(s, {("cost", "span"): 0.5}).corr, Floats)
assert_type(lhsx.extend(s, 40, corr=np.eye(3)).sample.report().error, float)
joint = lhsx.Joint(mixed, corr=0.5)
assert_type(pilot(joint, "random", 1).joint, lhsx.Joint | None)
assert_type(lhsx.Joint(joint.marginals).rvs(5), Floats)
assert_type(lhsx.lhs(np.int64(5), 2), Floats)
assert_type(lhsx.nearest_correlation([[1, 2], [2, 1]]).matrix, Floats)
assert_type(passed_on(tol=0.1).mean, float | Floats)
assert_type(distributions.empirical([1, 2]).mean(), float)
assert_type(lhsx.LazySample(np.int64(9), mixed)[:3], Floats)

lhsx.lhs(10.0, 2)  # type: ignore[arg-type]
lhsx.lhs(10, 2, points="middle")  # type: ignore[arg-type]
lhsx.lhs(10, 2, rng="seed")  # type: ignore[arg-type]
lhsx.sample(10, "normal")  # type: ignore[arg-type]
lhsx.sample(10, 3)  # type: ignore[arg-type]
lhsx.sample(10, mixed, corr="high")  # type: ignore[arg-type]
lhsx.multivariate_normal(10, [0], [[1]], measure="kendall")  # type: ignore[arg-type]
lhsx.estimate(len, 10, mixed, pionts="mean")  # type: ignore[call-arg]
lhsx.nearest_correlation(np.eye(2), method="higham")  # type: ignore[call-overload]
s.eror  # type: ignore[attr-defined]
passed_on().mean.upper()  # type: ignore[union-attr]
lhsx.nearest_correlation(np.eye(2)).matrix.iloc  # type: ignore[attr-defined]
"""


def test_right_calls_pass_and_wrong_ones_are_caught(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    # No type of theirs is checked here, and reading them would take most of the time.
    skipped = ",".join(f"{name}.*" for name in ("scipy", "pandas", "matplotlib", "dask"))
    settings = "follow_imports = skip\nfollow_imports_for_stubs = True"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\n{settings}\n")
    command = [sys.executable, "-m", "mypy", "--strict", "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
