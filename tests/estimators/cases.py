"""Small data for the estimators' tests."""

import numpy as np
import pandas as pd
from scipy.special import expit

from irl import IRLClassifierCV, IRLRegressorCV

N = 240


def example(family):
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.normal(size=(N, 10)), columns=list("abcdefghij"))
    offset, weights = rng.normal(0, 0.4, N), rng.uniform(0.3, 3, N)
    link = (X.a - 0.6 * X.b + 0.2 * X.c + offset).to_numpy()
    if family == "multinomial":
        offset = np.outer(offset, [0, 1, -1])
        links = np.column_stack([0 * X.a, X.a - 0.6 * X.b, X.c]) + offset
        return X, np.argmax(links + rng.gumbel(size=(N, 3)), axis=1), weights, offset
    draws = {
        "logistic": lambda: rng.binomial(1, expit(link)),
        "poisson": lambda: rng.poisson(np.exp(link)),
        "gaussian": lambda: rng.normal(link),
        "gamma": lambda: rng.gamma(2, np.exp(link) / 2),
        "tweedie(1.5)": lambda: rng.gamma(rng.poisson(np.exp(link / 2)), np.exp(link / 2)),
        "negative_binomial": lambda: rng.poisson(rng.gamma(2, np.exp(link) / 2)),
    }
    return X, draws[family](), weights, offset


def cross_validated(family, **options):
    if family in ("logistic", "multinomial"):
        return IRLClassifierCV(**options)
    return IRLRegressorCV(family=family, **options)
