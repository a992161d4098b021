"""IRL's cross-validated estimator over the whole grid."""

from typing import Any

from irl.plugins import Problem

from . import _estimator

TOLERANCES = None
TRAITS = {"ours": True, "task": "cv", "scaling": "irl"}
read = _estimator.read


def run(problem: Problem) -> Any:
    return _estimator.cross_validate(problem, "irl", early_stopping=False)
