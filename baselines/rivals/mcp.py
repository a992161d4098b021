"""Zhang's minimax concave penalty through skglm, with its concavity tuned."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from irl.plugins import Fit, Problem, family_of

from ..peers._standardised import Standardised, refuse_if, standardise
from ..peers.skglm import PARTS
from ._tuning import best_path, validation_losses, validation_rows

REQUIRES = {"skglm": "skglm"}
EXTRA = "peers"
TRAITS = {"model": "mcp", "label": "MCP"}
# γ for a loss of curvature 1. They are divided by the null model's, or the penalty of a logistic
# model would bend faster than its loss, and be a hard threshold.
CONCAVITIES = (3.0, 10.0, 30.0)
_TOL, _MOST_STEPS = 1e-2, 10  # the tolerance is in units of λ
_MOST_LAMBDAS = 50
# A path ends once this many values of λ gain under this share of the null deviance.
_PATIENCE, _LEAST_GAIN = 8, 1e-4
_SATURATED = 0.01  # of the null deviance; unpenalised coefficients then run off to infinity


def prepare(problem: Problem) -> Standardised:
    validation_rows(problem)
    family, train = family_of(problem.family), problem.train
    refuse_if(family.name not in PARTS or family.is_survival, f"the {problem.family} family")
    refuse_if(train.offset is not None, "offsets")
    refuse_if(train.sample_weight is not None, "weights in its proximal Newton solver")
    refuse_if(problem.l1_ratio < 1, "MCP with a ridge")
    every = -(-len(problem.lambdas) // _MOST_LAMBDAS)
    data = standardise(replace(problem, lambdas=problem.lambdas[::every]), "column")
    # The intercept is a column of its own: skglm's weighted penalty fails beside a fitted one.
    parts = [data.X, np.ones((len(train.y), 1))]
    is_sparse = sparse.issparse(data.X)
    data = data._replace(
        X=sparse.hstack(parts, "csc") if is_sparse else np.asfortranarray(np.hstack(parts))
    )
    # skglm compiles anew in every process. A fit below λ_max reaches all of its kernels.
    _path(data._replace(problem=replace(problem, lambdas=problem.lambdas[:1] * 0.9)), 3.0)
    return data


def run(data: Standardised) -> Fit:
    return best_path(data.problem, (_path(data, concavity) for concavity in CONCAVITIES))


def _path(data: Standardised, concavity: float) -> Fit:
    """Zou and Li's local linear approximation: lasso steps, weighted by the penalty's slope.

    Given skglm's MCPenalty itself, its line search fails at many λ, and its coordinate descent
    takes no counts and is a hundred times slower.
    """
    from skglm import datafits, penalties, solvers
    from sklearn.exceptions import ConvergenceWarning

    problem, family = data.problem, family_of(data.problem.family)
    y = np.array(problem.train.y, dtype=float)
    target = 2 * y - 1 if family.is_binary else y
    datafit = getattr(datafits, PARTS[family.name][0])()
    solver = solvers.ProxNewton(max_iter=1, max_pn_iter=2, fit_intercept=False)
    # The solver updates both in place, which starts each step from the last.
    coefs, link = np.zeros(data.X.shape[1]), family.link(np.full(len(y), y.mean()))
    coefs[-1], null_deviance = link[0], family.deviance(y, link).mean()
    reach = concavity / float(family.curvature(link)[0])  # in units of λ, where the slope is 0
    path, losses = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # one step is not meant to converge
        for lam in problem.lambdas:
            solver.tol = _TOL * lam
            for _ in range(_MOST_STEPS):
                slopes = np.maximum(np.append(data.factors, 0) - np.abs(coefs) / (reach * lam), 0)
                step = data.X, target, datafit, penalties.WeightedL1(lam, slopes), coefs, link
                if solver.solve(*step, run_checks=False)[2] <= solver.tol:
                    break
            if not np.isfinite(coefs).all():
                break
            path.append(coefs.copy())
            model = data.to_fit(coefs[-1:], coefs[None, :-1])
            losses.append(validation_losses(problem, model.intercepts, model.coefs)[0])
            is_saturated = family.deviance(y, link).mean() < _SATURATED * null_deviance
            gain = min(losses[:-_PATIENCE], default=np.inf) - min(losses[-_PATIENCE:])
            if is_saturated or gain < _LEAST_GAIN * null_deviance:
                break
    models = np.array(path)
    return replace(data.to_fit(models[:, -1], models[:, :-1]), scaling=None)
