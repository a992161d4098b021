"""The paper's pilot variant: IRL's scales, taken once at the tuned static fit and then fixed."""

import numpy as np

from irl.plugins import (
    Fit,
    Problem,
    Unavailable,
    column_scales,
    family_of,
    outcome_of,
    row_weights,
    scaled_grid,
)

from .. import _ours
from .._solution import linear_predictor
from ._tuning import best_point, validation_rows

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "model": "pilot", "scaling": "irl", "label": "the pilot variant"}


def run(problem: Problem) -> Fit:
    validation_rows(problem)
    if family_of(problem.family).is_multiclass:
        raise Unavailable("fixed scales are one a feature, and the multinomial's differ by class")
    if problem.feature_groups is not None:
        raise Unavailable("fixed scales are one a feature, and a group's are a matrix")
    train, path = problem.train, _ours.solve(problem, "static", problem.lambdas)
    best = [best_point(problem, path)]
    link = linear_predictor(train, path.intercepts[best], path.coefs[best])[:, 0]
    y, family = outcome_of(problem.family, train), family_of(problem.family)
    _, curvatures = family.weighted_terms(y, link, row_weights(train))
    _, scales = column_scales(train.X, curvatures)
    scales = np.where(scales > 0, scales, np.inf)
    return _ours.solve(problem, scales, scaled_grid(problem, scales))
