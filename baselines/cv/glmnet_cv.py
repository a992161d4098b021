"""The six paths of cv.glmnet: one on all training rows, and one for each of five folds.

Only the paths are timed, as in the method `glmnet`. Splitting the rows and judging the held-out
ones are not.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from irl.plugins import Fit, Floats, Problem, Sample, family_of, row_weights

from ..peers import glmnet

REQUIRES, EXTRA = glmnet.REQUIRES, glmnet.EXTRA
TRAITS = {"task": "cv", "scaling": "static", "headline": True}
TOLERANCES = None
N_FOLDS = 5


class State(NamedTuple):
    problem: Problem
    paths: list[glmnet.State]  # on all rows, then without each fold
    held_out: list[Any]


def prepare(problem: Problem) -> State:
    from sklearn.model_selection import KFold, StratifiedKFold

    train = problem.train
    # The folds of our estimators: stratified by class, or by whether a count is zero.
    strata = train.y if problem.family == "multinomial" else train.y > 0
    kind = KFold if problem.family in ("gaussian", "gamma") else StratifiedKFold
    folds = list(kind(N_FOLDS, shuffle=True, random_state=0).split(strata, strata))
    parts = [problem, *(replace(problem, train=_rows(train, kept)) for kept, _ in folds)]
    return State(problem, [glmnet.prepare(part) for part in parts], [rows for _, rows in folds])


def run(state: State) -> list[Any]:
    return [glmnet.run(path) for path in state.paths]


def read(state: State, raws: list[Any]) -> Fit:
    whole, *others = map(glmnet.read, state.paths, raws)
    if any(len(fit.lambdas) < len(state.problem.lambdas) for fit in (whole, *others)):
        raise RuntimeError("glmnet cut one of its six paths short")
    deviances = map(_held_out_deviance, [state.problem] * N_FOLDS, state.held_out, others)
    return replace(whole, chosen=int(np.nanargmin(sum(deviances))))


def _rows(sample: Sample, rows: Any) -> Sample:
    X = sample.X.tocsr() if hasattr(sample.X, "tocsr") else sample.X
    vectors = (sample.y, sample.mean, sample.sample_weight, sample.offset)
    y, *others = (None if vector is None else vector[rows] for vector in vectors)
    return Sample(X[rows], np.asarray(y), *others)


def _held_out_deviance(problem: Problem, rows: Any, fit: Fit) -> Floats:
    """The fold's share of the cross-validated deviance."""
    fold, weights = _rows(problem.train, rows), row_weights(problem.train)[rows]
    shift = 0 if fold.offset is None else fold.offset
    links = [fold.X @ b.T + b0 + shift for b0, b in zip(fit.intercepts, fit.coefs, strict=True)]
    deviance = family_of(problem.family).mean_deviance(fold.y, np.stack(links, axis=-1), weights)
    return np.asarray(weights.sum() * deviance)
