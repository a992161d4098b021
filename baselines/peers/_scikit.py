"""A path from scikit-learn's linear models, which fit one λ at a time."""

import warnings
from typing import Any, Literal

import numpy as np

from irl.plugins import Fit, Floats, Problem, family_of, row_weights

from ._standardised import Standardised, refuse_if, standardise

TRAITS = {"scaling": "static"}
# From 1.10 TweedieRegressor has an L1 penalty. These are its powers; a Tweedie family has its own.
_POWERS = {"gaussian": 0, "poisson": 1, "gamma": 2, "tweedie": None}


def prepare(
    problem: Problem, by: Literal["column", "row"] = "row", *, regresses: bool = False
) -> Standardised:
    family = family_of(problem.family)
    is_taken = family.has_classes or (regresses and family.name in _POWERS)
    refuse_if(not is_taken, f"the {problem.family} family")
    is_two = family.is_multiclass and problem.train.y.max() < 2
    refuse_if(is_two, "a multinomial model of two classes")
    refuse_if(family.is_binary and bool((problem.train.y % 1).any()), "proportions as outcomes")
    refuse_if(problem.train.offset is not None, "offsets")
    return standardise(problem, by, absorb_factors=True)


def fit_each(state: Standardised, **options: Any) -> tuple[Floats, Floats]:
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning

    problem, train = state.problem, state.problem.train
    family = family_of(problem.family)
    weights = None if train.sample_weight is None else len(train.y) * row_weights(train)
    if problem.tol is not None:
        options |= {"tol": problem.tol, "max_iter": 1_000_000}
    model, parameter, values = _model(problem, l1_ratio=problem.l1_ratio, **options)
    intercepts, coefs = [], []
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with unchecked, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        for value in values:
            setattr(model, parameter, value)
            model.fit(state.X, train.y, sample_weight=weights)
            if family.has_classes and model.fit_intercept and not model.coef_.any():
                model.intercept_[:] = null_intercepts(problem)  # saga stops short of it
            intercepts.append(np.copy(model.intercept_))
            coefs.append(model.coef_.copy())
    shape = (len(values), -1) if family.is_multiclass else (len(values),)
    return np.reshape(intercepts, shape), np.reshape(coefs, (*shape, state.X.shape[1]))


def null_intercepts(problem: Problem) -> Floats:
    family = family_of(problem.family)
    shares = np.bincount(problem.train.y.astype(int), row_weights(problem.train)).astype(float)
    return family.link(shares if family.is_multiclass else shares[1:])


def _model(problem: Problem, **options: Any) -> tuple[Any, str, Floats]:
    """The estimator, the parameter that sets its penalty, and that parameter's value at each λ."""
    from sklearn.linear_model import LogisticRegression, TweedieRegressor

    family = family_of(problem.family)
    if not family.has_classes:
        power = vars(family).get("power", _POWERS[family.name])
        return TweedieRegressor(power=power, **options), "alpha", problem.lambdas
    model = LogisticRegression(random_state=0, **options)
    strengths = len(problem.train.y) * problem.lambdas
    if "alpha" in model.get_params():  # it replaces C in 1.10
        return model, "alpha", strengths
    return model, "C", 1 / strengths


def read(state: Standardised, raw: tuple[Floats, Floats]) -> Fit:
    return state.to_fit(*raw)
