"""Golub's gene expression, 72 × 7,129, from leukemia_golub.csv in IRL_DATA_DIR: AML or ALL."""

import numpy as np

from irl.plugins import Draw

from .. import real

FILES = ("$IRL_DATA_DIR/leukemia_golub.csv",)


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return real.draw(rng, name="leukemia", holdout=holdout)
