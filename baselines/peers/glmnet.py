"""glmnet's C++ core, through its authors' Python package glmstar.

Only the core is timed. glmstar's `fit` first checks and copies X several times, which doubles its
time on wide data, so `prepare` runs `fit` as far as its call to the core and keeps that call.
Families without a C++ path have no one core, and there all of `fit` is timed.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from irl.plugins import Fit, Problem, row_weights

from ._glmnet_families import general_model
from ._standardised import Standardised, standardise

REQUIRES = {"glmnet": "glmstar"}
EXTRA = "glmnet"
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)
PATHS = {
    "logistic": "LogNet",
    "poisson": "FishNet",
    "gaussian": "GaussNet",
    "multinomial": "MultiClassNet",
}


class State(NamedTuple):
    data: Standardised
    core: Callable[..., Any]
    arguments: dict[str, Any]


class _ReachedCore(Exception):
    """Carries the core and its arguments out of glmstar's `fit`."""


def prepare(problem: Problem) -> State:
    data, train = standardise(problem, "column"), problem.train
    n = len(train.y)
    offsets = [] if train.offset is None else [train.offset]
    response = np.column_stack([train.y, n * row_weights(train), *offsets])
    model = _model(data, response)
    if problem.family not in PATHS:
        return State(data, model.fit, {"X": data.X, "y": response})
    model._dense, model._sparse = _intercepted(model._dense), _intercepted(model._sparse)
    try:
        model.fit(data.X, response)
    except _ReachedCore as call:
        return State(data._replace(X=None), *call.args)
    raise RuntimeError("this version of glmstar does not call its core as 0.6 does")


def run(state: State) -> Any:
    if state.data.problem.family not in PATHS:
        return state.core(**state.arguments)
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


def read(state: State, raw: Any) -> Fit:
    family = state.data.problem.family
    if family not in PATHS:
        return state.data.to_fit(raw.intercepts_, raw.coefs_)
    if raw["jerr"] > 0:
        raise RuntimeError(f"glmnet stopped with its error code {raw['jerr']}")
    # For each λ and class, `ca` holds the coefficients in their order of entry, which `ia` lists.
    n_points, sizes = raw["lmu"], (state.arguments["nlam"], -1, state.arguments["nx"])
    n_entered = raw["nin"][:n_points].max(initial=0)
    packed = raw["ca"].ravel(order="F").reshape(sizes)[:n_points]
    coefs = np.zeros((*packed.shape[:2], state.data.kept.size))
    coefs[..., raw["ia"][:n_entered] - 1] = packed[..., :n_entered]
    if family == "multinomial":
        return state.data.to_fit(raw["a0"].T[:n_points], coefs)
    return state.data.to_fit(raw["a0"].ravel()[:n_points], coefs[:, 0])


def _model(data: Standardised, response: Any) -> Any:
    import glmnet
    from glmnet.paths.fastnet import FastNetControl

    problem = data.problem
    lasso, ridge = problem.l1_ratio, 1 - problem.l1_ratio
    if problem.family == "gaussian":  # glmnet divides the ridge part by the response's deviation
        centred = response[:, 0] - response[:, 2:].sum(axis=1)
        ridge *= float(np.sqrt(np.cov(centred, aweights=response[:, 1], ddof=0)))
    offsets = list(range(2, response.shape[1]))
    arguments = {
        # It rescales the factors of the columns that it is given to a mean of 1.
        "lambda_values": problem.lambdas * (lasso + ridge) * data.factors.mean(),
        "alpha": lasso / (lasso + ridge),
        "penalty_factor": data.factors.copy(),
        "response_id": 0,
        "weight_id": 1,
        "offset_id": offsets[0] if len(offsets) == 1 else offsets or None,
    }
    if problem.family not in PATHS:
        return general_model(problem, **arguments)
    control = FastNetControl(maxit=2**31 - 1)
    if problem.tol is not None:
        control.thresh = problem.tol
    return getattr(glmnet, PATHS[problem.family])(control=control, **arguments)


def _intercepted(core: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(core)
    def intercept(**arguments: Any) -> None:
        raise _ReachedCore(core, arguments)

    return intercept
