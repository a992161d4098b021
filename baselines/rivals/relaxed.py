"""glmnet's relaxed fit: each lasso model, blended with a refit of its features."""

from irl.plugins import Fit, Problem

from ._tuning import relaxed

TRAITS = {"ours": True, "model": "relaxed", "scaling": "static", "label": "the relaxed lasso"}


def run(problem: Problem) -> Fit:
    return relaxed(problem, "static")
