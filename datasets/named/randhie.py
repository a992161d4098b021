"""RAND Health Insurance Experiment, 20,190 × 9, from statsmodels: counts of doctor visits."""

import numpy as np

from irl.plugins import Draw

from .. import real

REQUIRES = {"statsmodels": "statsmodels"}
EXTRA = "statsmodels"


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return real.draw(rng, name="randhie", holdout=holdout)
