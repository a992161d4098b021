"""The plain lasso on our solver: each feature is scaled once, by its standard deviation."""

from irl.plugins import Fit, Problem

from . import _ours

TOLERANCES = _ours.TOLERANCES


def run(problem: Problem) -> Fit:
    return _ours.solve(problem, "static", problem.lambdas)
