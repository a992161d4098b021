"""One-hot mushroom traits, 6,513 × 126, from agaricus.train.libsvm in IRL_DATA_DIR."""

import numpy as np

from irl.plugins import Draw

from ._real import read_libsvm, split_rows


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    return split_rows(rng, *read_libsvm("agaricus.train.libsvm"), holdout=holdout)
