"""Zou's adaptive lasso: penalties fall with the tuned lasso's coefficients, by a tuned power."""

from irl.plugins import Fit, Problem

from .. import _ours
from ._tuning import adaptive

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "model": "adaptive", "scaling": "static", "label": "the adaptive lasso"}


def run(problem: Problem) -> Fit:
    return adaptive(problem, "static")
