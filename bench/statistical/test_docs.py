"""Statistical claims that go with `tests/test_docs.py`."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

ROOT = Path(__file__).parents[2]


def test_the_beams_failure_probability_is_that_of_plain_monte_carlo():
    beam, rng = runpy.run_path(str(ROOT / "examples/beam.py")), np.random.default_rng(0)
    marginals = beam["MARGINALS"] | {"span": stats.uniform(5.6, 0.8)}
    names, grid = list(marginals), np.linspace(-6, 6, 1201)
    tables = {name: marginal.ppf(special.ndtr(grid)) for name, marginal in marginals.items()}
    scores, latent = rng.standard_normal((len(names), 2_000_000)), np.eye(len(names))
    for (a, b), target in beam["CORRELATIONS"].items():
        x, y = scores[:2, :500_000]
        first = np.interp(x, grid, tables[a])

        def residual(r, first=first, b=b, target=target, x=x, y=y):
            second = np.interp(r * x + np.sqrt(1 - r * r) * y, grid, tables[b])
            return np.corrcoef(first, second)[0, 1] - target

        i, j = names.index(a), names.index(b)
        latent[i, j] = latent[j, i] = optimize.brentq(residual, -0.9, 0.9, xtol=1e-4)
    mixed = np.linalg.cholesky(latent) @ scores
    plain = {name: np.interp(z, grid, tables[name]) for name, z in zip(names, mixed, strict=True)}
    ours = np.mean([beam["failure_probability"](rng=seed) for seed in range(300)])
    assert ours == pytest.approx(np.mean(beam["utilisation"](plain) > 1), rel=0.04)
