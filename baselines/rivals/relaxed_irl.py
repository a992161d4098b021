"""glmnet's relaxed fit, on the models of IRL's path."""

from irl.plugins import Fit, Problem

from ._tuning import relaxed

TRAITS = {"ours": True, "model": "relaxed", "scaling": "irl", "label": "relaxed IRL"}


def run(problem: Problem) -> Fit:
    return relaxed(problem, "irl")
