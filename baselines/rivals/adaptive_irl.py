"""The adaptive lasso with IRL in both stages."""

from irl.plugins import Fit, Problem

from .. import _ours
from ._tuning import adaptive

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "model": "adaptive", "scaling": "irl", "label": "adaptive IRL"}


def run(problem: Problem) -> Fit:
    return adaptive(problem, "irl")
