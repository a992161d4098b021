"""Gaussian rows with two true features."""

import numpy as np

from irl.plugins import Draw, Sample


def draw(rng, *, n: int = 40, noise: float = 1.0):
    coefs = np.array([2.0, -1.0, 0.0, 0.0])

    def sample():
        X = rng.standard_normal((n, 4))
        return Sample(X, X @ coefs + noise * rng.standard_normal(n), mean=X @ coefs)

    return Draw("gaussian", sample(), sample(), sample(), coefs, feature_names=list("abcd"))
