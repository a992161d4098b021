"""glmnet's C++ core, through its authors' Python package glmstar.

Only the core is timed. glmstar's `fit` first checks and copies X several times, which doubles its
time on wide data, so `prepare` runs `fit` as far as its call to the core and keeps that call.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from irl.plugins import Fit, Problem, row_weights

from ._standardised import Standardised, standardise

REQUIRES = {"glmnet": "glmstar"}
EXTRA = "glmnet"
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)


class State(NamedTuple):
    data: Standardised
    core: Callable[..., dict[str, Any]]
    arguments: dict[str, Any]


class _ReachedCore(Exception):
    """Carries the core and its arguments out of glmstar's `fit`."""


def prepare(problem: Problem) -> State:
    data, train = standardise(problem, "column"), problem.train
    n = len(train.y)
    offset = np.zeros(n) if train.offset is None else train.offset
    response = np.column_stack([train.y, n * row_weights(train), offset])
    model = _model(data, response)
    model._dense, model._sparse = _intercepted(model._dense), _intercepted(model._sparse)
    try:
        model.fit(data.X, response)
    except _ReachedCore as call:
        return State(data._replace(X=None), *call.args)
    raise RuntimeError("this version of glmstar does not call its core as 0.6 does")


def run(state: State) -> dict[str, Any]:
    # The core overwrites its arrays. It only standardises X, which leaves ours as it is, except
    # that for Gaussian data it also multiplies the weights in.
    shared = {"ca", "x_data_array", "x_indices_array", "x_indptr_array"}
    if state.data.problem.family != "gaussian":
        shared.add("x")
    arguments = {
        name: value.copy("K") if isinstance(value, np.ndarray) and name not in shared else value
        for name, value in state.arguments.items()
    }
    arguments["ca"] = np.zeros(arguments["ca"].shape, order="F")
    return state.core(**arguments) | {"ca": arguments["ca"]}


def read(state: State, raw: dict[str, Any]) -> Fit:
    if raw["jerr"] > 0:
        raise RuntimeError(f"glmnet stopped with its error code {raw['jerr']}")
    # Column k of `ca` holds the k-th λ's coefficients in their order of entry, which `ia` lists.
    n_points = raw["lmu"]
    n_entered = raw["nin"][:n_points].max(initial=0)
    packed = raw["ca"].reshape((state.arguments["nx"], -1), order="F")
    coefs = np.zeros((n_points, state.data.kept.size))
    coefs[:, raw["ia"][:n_entered] - 1] = packed[:n_entered, :n_points].T
    return state.data.to_fit(raw["a0"].ravel()[:n_points], coefs)


def _model(data: Standardised, response: Any) -> Any:
    from glmnet import FishNet, GaussNet, LogNet
    from glmnet.paths.fastnet import FastNetControl

    problem = data.problem
    control = FastNetControl(maxit=2**31 - 1)
    if problem.tol is not None:
        control.thresh = problem.tol
    lasso, ridge = problem.l1_ratio, 1 - problem.l1_ratio
    if problem.family == "gaussian":  # glmnet divides the ridge part by the response's deviation
        y, weights, offset = response.T
        ridge *= float(np.sqrt(np.cov(y - offset, aweights=weights, ddof=0)))
    return {"logistic": LogNet, "poisson": FishNet, "gaussian": GaussNet}[problem.family](
        # It rescales the factors of the columns that it is given to a mean of 1.
        lambda_values=problem.lambdas * (lasso + ridge) * data.factors.mean(),
        alpha=lasso / (lasso + ridge),
        penalty_factor=data.factors.copy(),
        response_id=0,
        weight_id=1,
        offset_id=2,
        control=control,
    )


def _intercepted(core: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(core)
    def intercept(**arguments: Any) -> None:
        raise _ReachedCore(core, arguments)

    return intercept
