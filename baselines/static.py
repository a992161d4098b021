"""The plain lasso on our solver: each feature is scaled once, by its standard deviation."""

from irl.plugins import Fit, Problem

from . import _ours

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "scaling": "static", "headline": True, "label": "the plain lasso"}


def run(problem: Problem) -> Fit:
    return _ours.solve(problem, "static", problem.lambdas)
