"""The features that IRL's cross-validation keeps with the adaptive second stage."""

from irl.plugins import Fit, Problem

from ..cv._estimator import cross_validate
from ._kept import kept_features

TOLERANCES = None
TRAITS = {
    "ours": True,
    "task": "selection",
    "model": "adaptive",
    "scaling": "irl",
    "label": "the adaptive stage",
}


def run(problem: Problem) -> Fit:
    return kept_features(cross_validate(problem, "irl", second_stage="adaptive"))
