"""adelie: proximal Newton with coordinate descent and pivot screening, in C++."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from irl.plugins import Fit, Problem, row_weights

from ._standardised import Standardised, standardise

REQUIRES = {"adelie": "adelie"}
EXTRA = "peers"
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)


class State(NamedTuple):
    data: Standardised
    arguments: dict[str, Any]


def prepare(problem: Problem) -> State:
    from adelie import glm, matrix

    data, train = standardise(problem, "column"), problem.train
    family = {"logistic": glm.binomial, "poisson": glm.poisson, "gaussian": glm.gaussian}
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
        arguments |= {"tol": problem.tol, "irls_tol": problem.tol}
    return State(data, arguments)


def run(state: State) -> Any:
    from adelie import grpnet

    return grpnet(**state.arguments, early_exit=False, progress_bar=False)


def read(state: State, solved: Any) -> Fit:
    return state.data.to_fit(np.array(solved.intercepts), solved.betas.toarray())
