"""skglm: working sets with proximal Newton (Anderson-accelerated descent for Gaussian data)."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from irl.plugins import Fit, Floats, Problem, family_of

from ._groups import Grouped, whiten
from ._standardised import Standardised, refuse_if, standardise

REQUIRES = {"skglm": "skglm"}
EXTRA = "peers"
TRAITS = {"scaling": "static"}
# Multiples of λ: the loop over λ is ours, so no point need be solved more finely than it is judged.
TOLERANCES = (9e-2, 9e-3, 9e-4, 9e-5, 9e-6)
# For each family its datafit and its solver, and the same for groups.
PARTS = {
    "gaussian": ("Quadratic", "AndersonCD"),
    "logistic": ("Logistic", "ProxNewton"),
    "poisson": ("Poisson", "ProxNewton"),
    "gamma": ("Gamma", "ProxNewton"),
    "cox": ("Cox", "ProxNewton"),
}
_GROUP_PARTS = {
    "gaussian": ("QuadraticGroup", "GroupBCD"),
    "logistic": ("LogisticGroup", "GroupProxNewton"),
    "poisson": ("PoissonGroup", "GroupProxNewton"),
}


def prepare(problem: Problem) -> Standardised | Grouped:
    family, train = family_of(problem.family), problem.train
    refuse_if(family.name not in PARTS, f"the {problem.family} family")
    refuse_if(train.offset is not None, "offsets")
    refuse_if(train.sample_weight is not None, "weights in its proximal Newton solver")
    refuse_if(train.strata is not None, "strata")
    refuse_if(family.is_survival and train.y.shape[1] == 3, "start times")
    data: Standardised | Grouped
    if problem.feature_groups is None:
        # Its weighted penalty fails when proximal Newton also fits an intercept.
        data = standardise(problem, "column", absorb_factors=True)
    else:
        refuse_if(family.name not in _GROUP_PARTS, f"groups in the {problem.family} family")
        refuse_if(problem.l1_ratio < 1, "groups with the elastic net")
        is_newton = not family.is_least_squares
        refuse_if(is_newton and sparse.issparse(train.X), "groups of sparse columns in this family")
        data = whiten(problem)
    # skglm compiles anew in every process. A fit below λ_max reaches all of its kernels.
    run(data._replace(problem=replace(problem, lambdas=problem.lambdas[:1] * 0.9, tol=1e-2)))
    return data


def run(data: Standardised | Grouped) -> Floats:
    from sklearn.exceptions import ConvergenceWarning

    problem, family = data.problem, family_of(data.problem.family)
    y = 2.0 * problem.train.y - 1 if family.is_binary else np.array(problem.train.y, dtype=float)
    datafit, penalty, solver = _parts(data)
    # The solver updates both in place, which starts each λ from the last.
    coefs, link = np.zeros(data.X.shape[1] + family.has_intercept), np.zeros(len(y))
    path = np.zeros((len(problem.lambdas), data.X.shape[1] + 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        for point, penalty.alpha in enumerate(problem.lambdas):
            if problem.tol is not None:
                solver.tol, solver.max_iter = problem.tol * penalty.alpha, 1000
            solver.solve(data.X, y, datafit, penalty, coefs, link, run_checks=False)
            path[point, : coefs.size] = coefs
    return path


def _parts(data: Standardised | Grouped) -> tuple[Any, Any, Any]:
    from skglm import datafits, penalties, solvers

    family: Any = family_of(data.problem.family)
    l1_ratio = data.problem.l1_ratio
    if isinstance(data, Grouped):
        datafit, solver = _GROUP_PARTS[family.name]
        arguments: Any = data.bounds, np.arange(data.X.shape[1], dtype=np.int32)
        penalty = penalties.WeightedGroupL2(1.0, data.factors, *arguments)
    else:
        datafit, solver = PARTS[family.name]
        arguments = [family.ties == "efron"] if family.is_survival else []
        penalty = penalties.L1_plus_L2(1.0, l1_ratio) if l1_ratio < 1 else penalties.L1(1.0)
    solver = getattr(solvers, solver)(fit_intercept=family.has_intercept)
    return getattr(datafits, datafit)(*arguments), penalty, solver


def read(data: Standardised | Grouped, path: Floats) -> Fit:
    return data.to_fit(path[:, -1], path[:, :-1])
