"""The models that judge the surrogate and its intervals, and to which no constant is fitted.

They are those of `unseen_models.py`, and test functions of the optional package `uqtestfuns` with
their own marginals. The list was fixed before any of them was summarised. It leaves out those that
`models.py` has too, the linear ones, which any fit gets exactly, and most of one or two inputs.
"""

import numpy as np
from applied_models import Study
from harness import peer
from scipy import stats
from unseen_models import UNSEEN

# Each with its number of inputs, where that can be chosen.
FUNCTIONS = {
    "Ackley": [4],
    "Alemazkoor20D": [],
    "BratleyD": [6],
    "DampedOscillator": [],
    "Dette8D": [],
    "DetteCurved": [],
    "DetteExp": [],
    "FourBranch": [],
    "Franke1": [],
    "GenzProductPeak": [6],
    "Ishigami": [],
    "LinkletterSine": [],
    "Moon3D": [],
    "MorrisM": [10],
    "RSDampedOscillator": [],
    "RSSpeedReducerShaft": [],
    "Rosenbrock": [5],
    "SobolGStar": [6],
    "SobolLevitan": [6],
    "Sulfur": [],
    "UndampedOscillator": [],
    "Welch20D": [],
}
IN_SCIPY = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gumbel": stats.gumbel_r,
}


def as_study(function):
    marginals = [
        IN_SCIPY[one.distribution](*one.parameters) for one in function.prob_input.marginals
    ]
    return Study(lambda x: function(x.T), marginals, {})


UNTUNED = {
    name: Study(lambda x, model=model: model(x.T), [(0, 1)] * d, {})
    for name, (model, d) in UNSEEN.items()
}
if uqtestfuns := peer("uqtestfuns"):
    UNTUNED |= {name: as_study(getattr(uqtestfuns, name)(*d)) for name, d in FUNCTIONS.items()}
