"""How close does a steel floor beam come to yielding? Six uncertain inputs, some correlated."""

import numpy as np
from scipy import stats

import lhsx

MARGINALS = {
    "dead load": stats.norm(12.0, 1.2),  # kN/m
    "live load": stats.gumbel_r(9.0, 2.5),  # kN/m
    "span": (5.6, 6.4),  # m
    "section modulus": stats.lognorm(0.04, scale=557.0),  # cm^3
    "yield strength": stats.lognorm(0.07, scale=300.0),  # MPa
    "corrosion loss": stats.beta(2, 30),  # share of the section
}
CORRELATIONS = {
    ("dead load", "span"): 0.6,
    ("dead load", "live load"): 0.3,
    ("section modulus", "yield strength"): -0.4,
}


def utilisation(inputs):
    """Bending stress at mid-span, as a share of the yield strength."""
    moment = (inputs["dead load"] + inputs["live load"]) * inputs["span"] ** 2 / 8
    section = inputs["section modulus"] * (1 - inputs["corrosion loss"])
    return 1000 * moment / section / inputs["yield strength"]


def failure_probability(rng, n=500):
    """The share of one sample's rows in which the beam yields."""
    inputs = lhsx.sample(n, MARGINALS, corr=CORRELATIONS, rng=rng)
    return np.mean(utilisation(inputs) > 1)


def main():
    inputs = lhsx.sample(500, MARGINALS, corr=CORRELATIONS, rng=1)
    print(inputs.report())

    used = utilisation(inputs)
    print(f"\nUtilisation: mean {used.mean():.3f}, 95th percentile {np.quantile(used, 0.95):.3f}")

    # One sample holds only a few failures, so take several, whose spread gives an error bar.
    shares = [failure_probability(rng=seed) for seed in range(40)]
    print(f"Failure probability: {np.mean(shares):.4f} (standard error {stats.sem(shares):.4f})")


if __name__ == "__main__":
    main()
