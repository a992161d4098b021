"""adelie: proximal Newton with coordinate descent and pivot screening, in C++."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from irl.plugins import Fit, Problem, row_weights

from ._standardised import Standardised, refuse_if, standardise

REQUIRES = {"adelie": "adelie"}
EXTRA = "peers"
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)
# The ladder sets `tol`. On correlated data it pays to keep the outer loop's tolerance tighter.
_TIGHTER = {"irls_tol = tol": 1.0, "irls_tol = tol/100": 1e2, "irls_tol = tol/10,000": 1e4}
VARIANTS = tuple(_TIGHTER)


class State(NamedTuple):
    data: Standardised
    arguments: dict[str, Any]


def prepare(problem: Problem) -> State:
    from adelie import glm, matrix

    family = {"logistic": glm.binomial, "poisson": glm.poisson, "gaussian": glm.gaussian}
    refuse_if(
        problem.family == "multinomial", "a multinomial model with each class penalised apart"
    )
    refuse_if(problem.family not in family, f"the {problem.family} family")
    data, train = standardise(problem, "column"), problem.train
    wrap = matrix.sparse if issparse(data.X) else matrix.dense
    arguments = {
        "X": wrap(data.X, n_threads=problem.n_threads),
        "glm": family[problem.family](np.array(train.y, dtype=float), weights=row_weights(train)),
        "offsets": train.offset,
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


def run(state: State) -> Any:
    from adelie import grpnet

    return grpnet(**state.arguments, early_exit=False, progress_bar=False)


def read(state: State, solved: Any) -> Fit:
    return state.data.to_fit(np.array(solved.intercepts), solved.betas.toarray())
