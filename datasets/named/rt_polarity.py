"""Film review word counts, 10,662 × 18,330, from rt_polarity.libsvm in IRL_DATA_DIR."""

import numpy as np

from irl.plugins import Draw

from .. import real

FILES = ("$IRL_DATA_DIR/rt_polarity.libsvm",)


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return real.draw(rng, name="rt_polarity", holdout=holdout)
