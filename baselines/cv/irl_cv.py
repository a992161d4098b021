"""IRL's cross-validated estimator at its defaults."""

from typing import Any

from irl.plugins import Problem

from . import _estimator

TOLERANCES = None
TRAITS = {
    "ours": True,
    "task": "cv",
    "scaling": "irl",
    "headline": True,
    "label": "IRL's cross-validation",
}
read = _estimator.read


def run(problem: Problem) -> Any:
    return _estimator.cross_validate(problem, "irl")
