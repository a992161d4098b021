"""One-hot mushroom traits, 6,513 × 126, from agaricus.train.libsvm in IRL_DATA_DIR."""

import numpy as np

from irl.plugins import Draw

from .. import real

FILES = ("$IRL_DATA_DIR/agaricus.train.libsvm",)


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return real.draw(rng, name="agaricus", holdout=holdout)
