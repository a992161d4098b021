"""Handwritten digits, 1,797 × 64 pixels, from scikit-learn: 5 to 9 against 0 to 4."""

import numpy as np

from irl.plugins import Draw

from ._real import split_rows


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    from sklearn.datasets import load_digits

    data = load_digits()
    names = list(data.feature_names)
    return split_rows(rng, data.data, data.target >= 5, holdout=holdout, feature_names=names)
