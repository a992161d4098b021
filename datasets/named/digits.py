"""Handwritten digits, 1,797 × 64 pixels, from scikit-learn: 5 to 9 against 0 to 4."""

import numpy as np

from irl.plugins import Draw, Family

from .. import real


def draw(rng: np.random.Generator, *, family: Family = "logistic", holdout: bool = True) -> Draw:
    """`family="multinomial"` keeps all ten classes."""
    return real.draw(rng, name="digits", family=str(family), holdout=holdout)
