"""skglm: working sets with proximal Newton (Anderson-accelerated descent for Gaussian data)."""

import warnings
from dataclasses import replace

import numpy as np

from irl.plugins import Fit, Floats, Problem

from ._standardised import Standardised, refuse_if, standardise

REQUIRES = {"skglm": "skglm"}
EXTRA = "peers"
# Multiples of λ: the loop over λ is ours, so no point need be solved more finely than it is judged.
TOLERANCES = (9e-2, 9e-3, 9e-4, 9e-5, 9e-6)


def prepare(problem: Problem) -> Standardised:
    has_datafit = problem.family in ("logistic", "poisson", "gaussian", "gamma")
    refuse_if(not has_datafit, f"the {problem.family} family")
    refuse_if(problem.train.offset is not None, "offsets")
    refuse_if(problem.train.sample_weight is not None, "weights in its proximal Newton solver")
    # Its weighted penalty fails when proximal Newton also fits an intercept.
    data = standardise(problem, "column", absorb_factors=True)
    # skglm compiles anew in every process. A fit below λ_max reaches all of its kernels.
    run(data._replace(problem=replace(problem, lambdas=problem.lambdas[:1] * 0.9, tol=1e-2)))
    return data


def run(data: Standardised) -> Floats:
    from skglm import datafits, penalties, solvers
    from sklearn.exceptions import ConvergenceWarning

    problem = data.problem
    y = np.array(problem.train.y, dtype=float)
    if problem.family == "gaussian":
        datafit, solver = datafits.Quadratic(), solvers.AndersonCD()
    elif problem.family in ("poisson", "gamma"):
        datafit, solver = getattr(datafits, problem.family.title())(), solvers.ProxNewton()
    else:
        datafit, solver, y = datafits.Logistic(), solvers.ProxNewton(), 2 * y - 1
    if problem.l1_ratio < 1:
        penalty = penalties.L1_plus_L2(1.0, problem.l1_ratio)
    else:
        penalty = penalties.L1(1.0)
    # The solver updates both in place, which starts each λ from the last.
    coefs, link = np.zeros(data.X.shape[1] + 1), np.zeros(len(y))
    path = np.empty((len(problem.lambdas), coefs.size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        for point, penalty.alpha in enumerate(problem.lambdas):
            if problem.tol is not None:
                solver.tol, solver.max_iter = problem.tol * penalty.alpha, 1000
            solver.solve(data.X, y, datafit, penalty, coefs, link, run_checks=False)
            path[point] = coefs
    return path


def read(data: Standardised, path: Floats) -> Fit:
    return data.to_fit(path[:, -1], path[:, :-1])
