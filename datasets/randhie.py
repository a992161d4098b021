"""RAND Health Insurance Experiment, 20,190 × 9, from statsmodels: counts of doctor visits."""

import numpy as np

from irl.plugins import Draw

from ._real import split_rows

REQUIRES = {"statsmodels": "statsmodels"}
EXTRA = "statsmodels"


def draw(rng: np.random.Generator, *, holdout: bool = True) -> Draw:
    from statsmodels.datasets import randhie

    data = randhie.load_pandas()
    names = list(data.exog.columns)
    return split_rows(
        rng, data.exog, data.endog, holdout=holdout, family="poisson", feature_names=names
    )
