"""Seeded results stay the same within a minor version, and on every instruction set."""

import functools
import hashlib
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import IS_REFERENCE_PLATFORM, banded, run_python
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import lhsx

UNIT = [(0, 1)] * 5
OLD = np.arange(1, 401).reshape(100, 4) ** 3 % 1009 / 1009
# These rest on our own arithmetic alone, so they hold on every platform.
PORTABLE = {
    "lhs": lambda: lhsx.lhs(100, 5, rng=1),
    "long lhs": lambda: lhsx.lhs(70_000, 2, rng=1),
    "strength": lambda: lhsx.lhs(49, 5, strength=2, rng=1),
    "named": lambda: lhsx.sample(60, {"a": (2, 3), "b": (0, 8)}, per_stratum=3, rng=1),
    "lazy": lambda: lhsx.LazySample(10**12, UNIT, rng=1)[10**9 : 10**9 + 999],
    "lattice": lambda: lhsx.lhs(1000, 8, pairing="lattice", rng=1),
    "odd lattice": lambda: lhsx.lhs(999, 8, pairing="lattice", rng=1),
    "lazy net": lambda: lhsx.LazySample(100, UNIT * 8, pairing="lattice", rng=1)[:],
    "single switch": lambda: lhsx.sample(99, UNIT, corr=0.3, method="single-switch", rng=1),
}
# These also pass through the C library's exp, log or pow.
ON_LINUX = {
    "auto": lambda: lhsx.sample(300, UNIT, corr=banded(5), rng=1),
    "auto until it stalls": lambda: lhsx.sample(40, UNIT, corr=0, tol=0, rng=1),
    "auto, wide": lambda: lhsx.sample(300, UNIT * 12, corr=banded(60), rng=1),
    "spearman": lambda: lhsx.correlate(np.round(5 * OLD), 0.3, measure="spearman", rng=1),
    "iman-conover": lambda: lhsx.sample(300, UNIT, corr=0.3, method="iman-conover", rng=1),
    "florian": lambda: lhsx.sample(300, UNIT, corr=0.3, method="florian", rng=1),
    "moments": lambda: lhsx.sample(200, UNIT, moments=4, effort=0.1, rng=1),
    "maximin": lambda: lhsx.lhs(30, 4, optimize="maximin", rng=1),
    "discrepancy": lambda: lhsx.lhs(30, 4, optimize="discrepancy", rng=1),
    "maxpro": lambda: lhsx.lhs(701, 3, optimize="maxpro", effort=0.1, rng=1),
    "extend": lambda: lhsx.extend(OLD, 300, rng=1),
}
# And these through NumPy's and SciPy's functions, so they are compared within one environment.
LOCAL = {
    "quantiles": lambda: lhsx.sample(9000, [stats.norm(), stats.gamma(2)], corr=0.5, rng=1),
    "repair": lambda: lhsx.nearest_correlation(np.triu(OLD.reshape(20, 20))[:9, :9]).matrix,
}
STORED = Path(__file__).with_name("digests.json")


def digest(call):
    return hashlib.sha256(np.asarray(call(), "<f8").tobytes()).hexdigest()[:16]


@functools.cache
def digests():
    return {name: digest(call) for name, call in (PORTABLE | ON_LINUX | LOCAL).items()}


@pytest.mark.parametrize("name", PORTABLE | ON_LINUX)
def test_digests(name):
    if name in ON_LINUX and not IS_REFERENCE_PLATFORM:
        pytest.skip("this digest was taken on x86-64 Linux with glibc")
    assert digest((PORTABLE | ON_LINUX)[name]) == json.loads(STORED.read_text())[name]


@pytest.mark.parametrize("baseline", ["0", "1"])
def test_the_instruction_set_changes_nothing(baseline):
    code = f"""
import sys
sys.path.append({str(STORED.parent)!r})
import lhsx, test_streams
assert not ({baseline} and lhsx._kernels._strata.uses_avx2())
print(test_streams.digests())
"""
    assert run_python(code, LHSX_BASELINE=baseline) == str(digests())


def test_avx2_is_used_wherever_the_processor_has_it():
    """A compiler's own detection can fail without a sign, and then only the speed would show it."""
    if os.environ.get("LHSX_EXPECT_AVX2") == "0":
        pytest.skip("LHSX_EXPECT_AVX2=0 says that this build has no AVX2 loops, as with MSVC")
    code = "import lhsx; print(lhsx._kernels._strata.uses_avx2())"
    processor_has_it = np._core._multiarray_umath.__cpu_features__["AVX2"]
    assert run_python(code, LHSX_BASELINE="0") == str(processor_has_it)


@given(st.integers(0, 2**33) | st.integers(2**64 - 2, 2**64 + 1) | st.integers(0, 2**64))
def test_a_seed_is_the_same_as_its_generator(seed):
    assert_array_equal(lhsx.lhs(9, 2, rng=seed), lhsx.lhs(9, 2, rng=np.random.default_rng(seed)))


if __name__ == "__main__":
    # For a new minor version: python tests/test_streams.py > tests/digests.json
    to_store = {name: digest(call) for name, call in (PORTABLE | ON_LINUX).items()}
    sys.stdout.write(json.dumps(to_store, indent=2) + "\n")
