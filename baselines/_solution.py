"""A path that states which problem it solves, since that is the problem that gets certified."""

from typing import Any

from irl.plugins import Fit, Problem


def solution_of(problem: Problem, *path: Any, **fields: Any) -> Fit:
    """A `Fit` of these arguments, with the problem's own penalty."""
    for name in ("penalty_factor", "l1_ratio", "feature_groups"):
        fields[name] = getattr(problem, name)
    return Fit(*path, **fields)
