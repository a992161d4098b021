"""Our cross-validated estimators, called as a user calls them."""

from typing import Any

import irl
from irl.plugins import Fit, Problem, family_of

from .._ours import given, settings
from .._solution import solution_of


def cross_validate(problem: Problem, scaling: str, **options: Any) -> Any:
    """The estimator makes its own folds and its own grid, of the problem's length and ratio."""
    options |= settings(problem, scaling)
    options["lambda_min_ratio"] = problem.lambdas[-1] / problem.lambdas[0]
    family: Any = family_of(problem.family)
    if family.has_classes:
        model: Any = irl.IRLClassifierCV(**options)
    elif family.is_survival:
        model = irl.IRLCoxCV(ties=family.ties, **options)
    else:
        model = irl.IRLRegressorCV(family=problem.family, **options)
    train = problem.train
    rows = given(groups=train.groups, strata=train.strata)
    return model.fit(train.X, train.y, train.sample_weight, offset=train.offset, **rows)


def read(problem: Problem, model: Any) -> Fit:
    path = model.path_
    if path.family != problem.family:
        raise ValueError("the estimator fits two classes as logistic: give the draw that family")
    chosen = list(path.lambdas).index(model.lambda_)
    points = path.lambdas, path.intercepts, path.coefs
    return solution_of(problem, *points, model.scaling, chosen=chosen)
