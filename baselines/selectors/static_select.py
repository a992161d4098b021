"""IRLSelector, with candidates from the plain lasso's path."""

from irl.plugins import Fit, Problem

from .irl_select import select

TOLERANCES = None
TRAITS = {"ours": True, "task": "selection", "scaling": "static"}


def run(problem: Problem) -> Fit:
    return select(problem, "static")
