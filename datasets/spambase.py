"""UCI Spambase, 4,601 × 57, from spambase.data in IRL_DATA_DIR: spam or not."""

import numpy as np

from irl.plugins import Draw

from ._real import data_file, split_rows


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    table = np.loadtxt(data_file("spambase.data"), delimiter=",")
    return split_rows(rng, table[:, :-1], table[:, -1], holdout=holdout)
