"""The check that one of SciPy's families gives its own quantiles."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import lhsx

N = 4
FAMILIES = {name: shapes for name, shapes in [*distcont, *distdiscrete] if isinstance(name, str)}
# SciPy's quantiles of these are so slow that their means take most of the time of all families.
SLOW_FAMILIES = ["levy_stable", "studentized_range", "ksone", "kstwo"]


def new_style(family, shapes):
    """Return the same distribution as one of SciPy's new-style objects."""
    try:
        # Nearly all of its time goes to writing a docstring.
        with mock.patch("scipy.stats._distribution_infrastructure._combine_docs", return_value=""):
            cls = stats.make_distribution(family)
    except (AttributeError, ImportError, NotImplementedError, ValueError):
        pytest.skip("this SciPy has no new-style form of it")
    names = (family.shapes or "").replace(",", " ").split()
    return cls(**dict(zip(names, shapes, strict=True)))


def assert_own_quantiles(name, style, all_points):
    family = getattr(stats, name)
    frozen = family(*FAMILIES[name])
    dist = frozen if style == "frozen" else new_style(family, FAMILIES[name])
    edges = frozen.ppf(np.arange(1, N) / N)
    for points in all_points:
        try:
            values = np.sort(lhsx.sample(N, [dist], points=points, rng=0)[0])
        except ValueError as error:
            if "no finite mean" not in str(error) or np.isfinite(frozen.mean()):
                raise
            continue
        assert (values[:-1] <= edges + 1e-7).all()
        assert (values[1:] >= edges - 1e-7).all()
        if points in ("random", "median"):
            p = np.sort(lhsx.lhs(N, 1, points=points, rng=0)[:, 0])
            assert_allclose(values, frozen.ppf(p), rtol=1e-6, atol=1e-7)
