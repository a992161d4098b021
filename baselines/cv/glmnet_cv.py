"""The six paths of cv.glmnet: one on all training rows, and one for each of five folds.

As in R, each path has its own grid and its own end. Only the paths are timed, as in the method
`glmnet`. Splitting the rows and judging the held-out ones are not.
"""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from irl.plugins import (
    Fit,
    Floats,
    Problem,
    Sample,
    family_of,
    fold_numbers,
    outcome_of,
    row_weights,
)

from .._solution import linear_predictor
from ..peers import glmnet

REQUIRES, EXTRA = glmnet.REQUIRES, glmnet.EXTRA
TRAITS = {
    "task": "cv",
    "scaling": "static",
    "headline": True,
    "label": "glmnet's six default paths",
}
TOLERANCES = None


class State(NamedTuple):
    problem: Problem
    paths: list[glmnet.State]  # on all rows, then without each fold
    held_out: list[Any]


def prepare(problem: Problem) -> State:
    numbers = fold_numbers(problem)
    folds = range(numbers.max() + 1)
    parts = [replace(problem, train=_rows(problem.train, numbers != fold)) for fold in folds]
    paths = [glmnet.prepare(part, own_grid=True) for part in (problem, *parts)]
    return State(problem, paths, [np.flatnonzero(numbers == fold) for fold in folds])


def run(state: State) -> list[Any]:
    return [glmnet.run(path) for path in state.paths]


def read(state: State, raws: list[Any]) -> Fit:
    whole, *others = map(glmnet.read, state.paths, raws)
    deviance = np.zeros(len(whole.lambdas))
    for rows, fit in zip(state.held_out, others, strict=True):
        deviance += _held_out_deviance(state.problem, rows, _interpolated(fit, whole.lambdas))
    return replace(whole, chosen=int(np.nanargmin(deviance)))


def _rows(sample: Sample, rows: Any) -> Sample:
    sample = replace(sample, X=sample.X.tocsr() if hasattr(sample.X, "tocsr") else sample.X)
    columns = {field.name: getattr(sample, field.name) for field in fields(sample)}
    return replace(
        sample, **{k: values[rows] for k, values in columns.items() if values is not None}
    )


def _interpolated(fit: Fit, lambdas: Floats) -> Fit:
    """As cv.glmnet aligns its folds: linearly in λ, and beyond a path's ends its nearest model."""
    corners = np.eye(len(fit.lambdas))
    shares = np.column_stack([np.interp(-lambdas, -fit.lambdas, corner) for corner in corners])
    return Fit(lambdas, np.tensordot(shares, fit.intercepts, 1), np.tensordot(shares, fit.coefs, 1))


def _held_out_deviance(problem: Problem, rows: Any, fit: Fit) -> Floats:
    """What the fold's rows add to the deviance. A Cox model's risk sets reach beyond the fold."""
    train, family = problem.train, family_of(problem.family)
    y, weights = outcome_of(problem.family, train), row_weights(train)
    links = linear_predictor(train, fit.intercepts, fit.coefs)

    def total(rows: Any) -> Floats:
        mean = family.mean_deviance(y[rows], links[rows], weights[rows])
        return np.asarray(weights[rows].sum() * mean)

    if family.is_survival:
        return total(slice(None)) - total(np.setdiff1d(np.arange(len(y)), rows))
    return total(rows)
