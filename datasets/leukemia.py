"""Golub's gene expression, 72 × 7,129, from leukemia_golub.csv in IRL_DATA_DIR: AML or ALL."""

import numpy as np

from irl.plugins import Draw

from ._real import data_file, split_rows


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    table = np.loadtxt(data_file("leukemia_golub.csv"), delimiter=",", dtype=str)
    names, labels, X = table[0, 1:].tolist(), table[1:, 0], table[1:, 1:]
    return split_rows(rng, X, labels == "AML", holdout=holdout, feature_names=names)
