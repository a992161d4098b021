"""How well scores put rows in the order of their outcomes."""

import numpy as np

from irl.problem.families import Floats


def auc(scores: Floats, positive: Floats, negative: Floats) -> float:
    """The chance that a positive row scores above a negative one; a tie counts half.

    `positive` and `negative` are each row's weight in that class. NaN if a class has none.
    """
    ranks = np.unique(scores, return_inverse=True)[1]
    above, below = np.bincount(ranks, positive), np.bincount(ranks, negative)
    pairs = above.sum() * below.sum()
    return float(above @ (np.cumsum(below) - below / 2) / pairs) if pairs else np.nan
