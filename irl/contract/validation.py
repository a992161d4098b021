"""Check what a plug-in returned, so that its mistakes are named where they are made."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
from scipy.sparse import issparse

from irl.contract.types import Draw, Family, Fit, Problem, Sample


def checked_draw(draw: Any) -> Draw:
    if not isinstance(draw, Draw):
        raise TypeError(f"draw() must return an irl.plugins.Draw, not {type(draw).__name__}")
    if draw.family not in get_args(Family):
        raise ValueError(f"the family must be logistic, poisson or gaussian, not {draw.family!r}")
    samples = {
        name: _checked_sample(name, getattr(draw, name), draw.family)
        for name in ("train", "validation", "test")
        if getattr(draw, name) is not None
    }
    widths = {name: sample.X.shape[1] for name, sample in samples.items()}
    for name in ("true_coefs", "feature_names"):
        if getattr(draw, name) is not None:
            widths[name] = len(getattr(draw, name))
    if len(set(widths.values())) > 1:
        raise ValueError(f"the numbers of features differ: {widths}")
    truth = None if draw.true_coefs is None else np.asarray(draw.true_coefs, dtype=float)
    return replace(draw, true_coefs=truth, **samples)  # type: ignore[arg-type]


def _checked_sample(name: str, sample: Any, family: Family) -> Sample:
    if not isinstance(sample, Sample):
        raise TypeError(f"{name} must be an irl.plugins.Sample, not {type(sample).__name__}")
    X = sample.X if issparse(sample.X) else np.asarray(sample.X, dtype=float)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"{name}.X must have rows and columns, not the shape {X.shape}")
    vectors = {
        field: np.asarray(values, dtype=float)
        for field in ("y", "mean", "sample_weight", "offset")
        if (values := getattr(sample, field)) is not None
    }
    for field, values in vectors.items():
        if values.shape != X.shape[:1]:
            raise ValueError(f"{name}.{field} has shape {values.shape}, for {X.shape[0]} rows")
    for field, values in (vectors | {"X": X}).items():
        if not np.isfinite(values.sum()):
            raise ValueError(f"{name}.{field} holds NaN or infinite values")
    if family == "logistic" and not np.isin(vectors["y"], (0, 1)).all():
        raise ValueError(f"{name}.y must be 0 or 1 for the logistic family")
    if family == "poisson" and vectors["y"].min() < 0:
        raise ValueError(f"{name}.y must not be negative for the poisson family")
    return Sample(X, **vectors)


def checked_fit(fit: Any, problem: Problem) -> Fit:
    if not isinstance(fit, Fit):
        raise TypeError(f"a method must return an irl.plugins.Fit, not {type(fit).__name__}")
    lambdas, intercepts, coefs = (
        np.asarray(values, dtype=float) for values in (fit.lambdas, fit.intercepts, fit.coefs)
    )
    shape = (lambdas.size, problem.train.X.shape[1])
    if lambdas.size and (
        coefs.shape != shape or not lambdas.shape == intercepts.shape == shape[:1]
    ):
        raise ValueError(
            f"for {shape[0]} values of λ, coefs must have shape {shape} and intercepts "
            f"{shape[:1]}, not {coefs.shape} and {intercepts.shape}"
        )
    if not np.isfinite(lambdas.sum() + intercepts.sum() + coefs.sum()):
        raise ValueError("the path holds NaN or infinite values")
    return replace(fit, lambdas=lambdas, intercepts=intercepts, coefs=coefs)


def shortfall(fit: Fit, problem: Problem) -> str | None:
    """Say how the path falls short of the grid, if it does."""
    count, wanted = len(fit.lambdas), len(problem.lambdas)
    if count == 0 or (fit.scaling is not None and count < wanted):
        return f"returned {count} of {wanted} values of λ"
    is_static = isinstance(fit.scaling, str) and fit.scaling == "static"
    if is_static and fit.lambdas.min() > 1.001 * problem.lambdas[-1]:
        return "stopped above the grid's smallest λ"
    return None
