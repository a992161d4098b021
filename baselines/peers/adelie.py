"""adelie: proximal Newton with coordinate descent and pivot screening, in C++."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from irl.plugins import Fit, Problem, family_of, row_weights

from ._groups import Grouped, whiten
from ._standardised import Standardised, refuse_if, standardise, survival_columns

REQUIRES = {"adelie": "adelie"}
EXTRA = "peers"
TRAITS = {"scaling": "static"}
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)
# The ladder sets `tol`. On correlated data it pays to keep the outer loop's tolerance tighter.
_TIGHTER = {"irls_tol = tol": 1.0, "irls_tol = tol/100": 1e2, "irls_tol = tol/10,000": 1e4}
VARIANTS = tuple(_TIGHTER)
_LOSSES = {"logistic": "binomial", "poisson": "poisson", "gaussian": "gaussian", "cox": "cox"}


class State(NamedTuple):
    data: Standardised | Grouped
    arguments: dict[str, Any]


def prepare(problem: Problem) -> State:
    from adelie import matrix

    family = family_of(problem.family)
    refuse_if(family.is_multiclass, "a multinomial model with each class penalised apart")
    refuse_if(family.name not in _LOSSES, f"the {problem.family} family")
    data = standardise(problem, "column") if problem.feature_groups is None else whiten(problem)
    wrap = matrix.sparse if issparse(data.X) else matrix.dense
    arguments = {
        "X": wrap(data.X, n_threads=problem.n_threads),
        "glm": _loss(problem),
        "groups": data.bounds[:-1].astype(int) if isinstance(data, Grouped) else None,
        "intercept": family.has_intercept,
        "offsets": problem.train.offset,
        "penalty": data.factors,
        "alpha": problem.l1_ratio,
        "lmda_path": problem.lambdas,
        "n_threads": problem.n_threads,
        "max_iters": 2**31 - 1,
        "irls_max_iters": 2**31 - 1,
    }
    if problem.tol is not None:
        tighter = _TIGHTER[problem.variant or VARIANTS[0]]
        arguments |= {"tol": problem.tol, "irls_tol": problem.tol / tighter}
    return State(data, arguments)


def _loss(problem: Problem) -> Any:
    from adelie import glm

    family: Any = family_of(problem.family)
    train, loss = problem.train, getattr(glm, _LOSSES[family.name])
    if family.is_survival:
        options = {"strata": train.strata, "tie_method": family.ties}
        return loss(*survival_columns(problem), weights=row_weights(train), **options)
    return loss(np.array(train.y, dtype=float), weights=row_weights(train))


def run(state: State) -> Any:
    from adelie import grpnet

    return grpnet(**state.arguments, early_exit=False, progress_bar=False)


def read(state: State, solved: Any) -> Fit:
    return state.data.to_fit(np.array(solved.intercepts), solved.betas.toarray())
