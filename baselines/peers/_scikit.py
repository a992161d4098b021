"""A path from scikit-learn's LogisticRegression, which fits one λ at a time."""

import warnings
from typing import Any

import numpy as np

from irl.plugins import Fit, Floats, Problem, family_of, row_weights

from ._standardised import Standardised, refuse_if, standardise


def prepare(problem: Problem) -> Standardised:
    refuse_if(problem.family not in ("logistic", "multinomial"), f"the {problem.family} family")
    is_two = problem.family == "multinomial" and problem.train.y.max() < 2
    refuse_if(is_two, "a multinomial model of two classes")
    refuse_if(problem.train.offset is not None, "offsets")
    return standardise(problem, "row", absorb_factors=True)


def fit_each(state: Standardised, **options: Any) -> tuple[Floats, Floats]:
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    problem, train = state.problem, state.problem.train
    n = len(train.y)
    weights = None if train.sample_weight is None else n * row_weights(train)
    if problem.tol is not None:
        options |= {"tol": problem.tol, "max_iter": 1_000_000}
    model = LogisticRegression(l1_ratio=problem.l1_ratio, random_state=0, **options)
    # Two classes have one row of coefficients, for class 1.
    rows, classes = (0, 1) if problem.family == "logistic" else (slice(None), slice(None))
    intercepts, coefs = [], []
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with unchecked, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        for penalty in problem.lambdas:
            model.C = 1 / (n * penalty)
            model.fit(state.X, train.y, sample_weight=weights)
            if not model.coef_.any():
                # saga stops when the coefficients rest, whatever the intercept is doing.
                shares = np.bincount(train.y.astype(int), row_weights(train)).astype(float)
                model.intercept_[:] = family_of(problem.family).link(shares[classes])
            intercepts.append(model.intercept_[rows].copy())
            coefs.append(model.coef_[rows].copy())
    return np.array(intercepts), np.array(coefs)


def read(state: Standardised, raw: tuple[Floats, Floats]) -> Fit:
    return state.to_fit(*raw)
