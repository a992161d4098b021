"""Our cross-validated estimators, called as a user calls them."""

from typing import Any

import irl
from irl.plugins import Fit, Problem


def cross_validate(problem: Problem, scaling: str, **options: Any) -> Any:
    """The estimator makes its own folds and its own grid, of the problem's length and ratio."""
    options |= {
        "scaling": scaling,
        "n_lambdas": len(problem.lambdas),
        "lambda_min_ratio": problem.lambdas[-1] / problem.lambdas[0],
        "penalty_factor": problem.penalty_factor,
        "l1_ratio": problem.l1_ratio,
        "n_threads": problem.n_threads,
    }
    if problem.tol is not None:
        options["tol"] = problem.tol
    if problem.family in ("logistic", "multinomial"):
        model: Any = irl.IRLClassifierCV(**options)
    else:
        model = irl.IRLRegressorCV(family=problem.family, **options)
    train = problem.train
    return model.fit(train.X, train.y, sample_weight=train.sample_weight, offset=train.offset)


def read(problem: Problem, model: Any) -> Fit:
    path = model.path_
    if path.family != problem.family:
        raise ValueError("the estimator fits two classes as logistic: give the draw that family")
    chosen = list(path.lambdas).index(model.lambda_)
    return Fit(path.lambdas, path.intercepts, path.coefs, model.scaling, chosen=chosen)
