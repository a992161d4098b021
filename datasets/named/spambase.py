"""UCI Spambase, 4,601 × 57, from spambase.data in IRL_DATA_DIR: spam or not."""

import numpy as np

from irl.plugins import Draw

from .. import real

FILES = ("$IRL_DATA_DIR/spambase.data",)


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return real.draw(rng, name="spambase", holdout=holdout)
