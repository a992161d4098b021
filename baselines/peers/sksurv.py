"""scikit-survival's Coxnet: coordinate descent for the Cox model, in C++."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from irl.plugins import Fit, Floats, Problem, family_of

from ._standardised import Standardised, refuse_if, standardise, survival_columns

REQUIRES = {"sksurv": "scikit-survival"}
EXTRA = "survival"
TRAITS = {"scaling": "static", "label": "scikit-survival"}
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)


class State(NamedTuple):
    data: Standardised
    outcome: Any


def prepare(problem: Problem) -> State:
    from sksurv.util import Surv

    family: Any = family_of(problem.family)
    train = problem.train
    refuse_if(not family.is_survival, f"the {problem.family} family")
    start, stop, event = survival_columns(problem)
    refuse_if(bool(start.any()), "start times")
    refuse_if(train.strata is not None, "strata")
    refuse_if(train.sample_weight is not None, "weights")
    refuse_if(train.offset is not None, "offsets")
    refuse_if(sparse.issparse(train.X), "sparse X")
    has_ties = len(np.unique(stop[event > 0])) < event.sum()
    refuse_if(has_ties and family.ties == "efron", "Efron's rule for tied events")
    return State(standardise(problem, "column"), Surv.from_arrays(event > 0, stop))


def run(state: State) -> list[Floats]:
    """It ends a path once the deviance levels off, even on a given grid. The rest starts afresh."""
    from sklearn import config_context
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    data, problem = state.data, state.data.problem
    model = CoxnetSurvivalAnalysis(
        l1_ratio=problem.l1_ratio,
        penalty_factor=data.factors,
        copy_X=False,  # it only centres X, which leaves ours as it is
        max_iter=2**31 - 1,
        **({} if problem.tol is None else {"tol": problem.tol}),
    )
    left, parts = problem.lambdas * data.factors.mean(), []  # it rescales the factors to mean 1
    with config_context(assume_finite=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "all coefficients are zero")
        while left.size:
            model.alphas = left
            parts.append(model.fit(data.X, state.outcome).coef_.T)
            if not len(parts[-1]):  # the harness reports a short path
                break
            left = left[len(parts[-1]) :]
    return parts


def read(state: State, parts: list[Floats]) -> Fit:
    coefs = np.concatenate(parts)
    return state.data.to_fit(np.zeros(len(coefs)), coefs)
