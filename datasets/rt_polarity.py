"""Film review word counts, 10,662 × 18,330, from rt_polarity.libsvm in IRL_DATA_DIR."""

import numpy as np

from irl.plugins import Draw

from ._real import read_libsvm, split_rows


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return split_rows(rng, *read_libsvm("rt_polarity.libsvm"), holdout=holdout)
