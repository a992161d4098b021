"""Wisconsin diagnostic breast cancer, 569 × 30, from scikit-learn: malignant or benign."""

from dataclasses import replace

import numpy as np

from irl.plugins import Draw, Sample

from .. import real

PAPER_TRAINING_ROWS = 399


def draw(rng: np.random.Generator, *, split: str = "three_way", holdout: bool = True) -> Draw:
    """`split="paper"` is 399/170 with the test rows also choosing λ, as in the paper's figure."""
    if split not in ("three_way", "paper"):
        raise ValueError(f"split must be three_way or paper, not {split!r}")
    if split == "three_way" or not holdout:
        return real.draw(rng, name="breast_cancer", holdout=holdout)
    whole = real.draw(rng, name="breast_cancer", holdout=False)
    X, y = whole.train.X, whole.train.y
    parts = np.split(rng.permutation(y.size), [PAPER_TRAINING_ROWS])
    train, test = (Sample(X[rows], y[rows]) for rows in parts)
    return replace(whole, train=train, validation=test, test=test)
