"""The Iteratively Rescaled Lasso: features are scaled by the curvature at the solution."""

from dataclasses import replace

from irl.plugins import Fit, Problem, scaled_grid

from . import _ours

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "scaling": "irl", "headline": True, "label": "IRL"}


def prepare(problem: Problem) -> Problem:
    # The other methods are handed their grid too. Nothing else is carried into the timed part.
    return replace(problem, lambdas=scaled_grid(problem, "irl"))


def run(problem: Problem) -> Fit:
    return _ours.solve(problem, "irl", problem.lambdas)
