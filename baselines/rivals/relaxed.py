"""glmnet's relaxed fit: each lasso model, blended with a refit of its features."""

from irl.plugins import Fit, Problem

from ._tuning import relaxed


def run(problem: Problem) -> Fit:
    return relaxed(problem, "static")
