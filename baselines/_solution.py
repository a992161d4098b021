"""A fitted path: which problem it solves, and what it predicts."""

from typing import Any

import numpy as np

from irl.plugins import Fit, Floats, Problem, Sample


def solution_of(problem: Problem, *path: Any, **fields: Any) -> Fit:
    """A `Fit` of these arguments, with the problem's own penalty, which is then certified."""
    for name in ("penalty_factor", "l1_ratio", "feature_groups"):
        fields[name] = getattr(problem, name)
    return Fit(*path, **fields)


def linear_predictor(rows: Sample, intercepts: Floats, coefs: Floats) -> Floats:
    """Shaped as by `LassoPath.predict`."""
    flat = coefs.T.reshape(coefs.shape[-1], -1)
    link = np.asarray(rows.X @ flat).reshape(-1, *intercepts.T.shape) + intercepts.T
    return np.asarray(link if rows.offset is None else link + np.asarray(rows.offset)[..., None])
