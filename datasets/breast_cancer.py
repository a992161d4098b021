"""Wisconsin diagnostic breast cancer, 569 × 30, from scikit-learn: malignant or benign."""

import numpy as np

from irl.plugins import Draw, Sample

from ._real import split_rows

PAPER_TRAINING_ROWS = 399


def draw(rng: np.random.Generator, *, split: str = "three_way", holdout: bool = True) -> Draw:
    """`split="paper"` is 399/170 with the test rows also choosing λ, as in the paper's figure."""
    from sklearn.datasets import load_breast_cancer

    if split not in ("three_way", "paper"):
        raise ValueError(f"split must be three_way or paper, not {split!r}")
    data = load_breast_cancer()
    X, y = data.data, 1.0 - data.target  # scikit-learn codes malignant as 0
    names = data.feature_names.tolist()
    if split == "three_way" or not holdout:
        return split_rows(rng, X, y, holdout=holdout, feature_names=names)
    parts = np.split(rng.permutation(y.size), [PAPER_TRAINING_ROWS])
    train, test = (Sample(X[rows], y[rows]) for rows in parts)
    return Draw("logistic", train, validation=test, test=test, feature_names=names)
