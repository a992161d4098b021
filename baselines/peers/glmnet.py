"""glmnet's C++ core, through its authors' Python package glmstar.

Only the core is timed. glmstar's `fit` first checks and copies X several times, which doubles its
time on wide data, so `prepare` runs `fit` as far as its call to the core and keeps that call.
Families without a C++ path have no one core, and there all of `fit` is timed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from irl.plugins import Fit, Floats, Problem, family_of, row_weights

from ._glmnet_families import PATHS, model_and_response
from ._standardised import Standardised, standardise

REQUIRES = {"glmnet": "glmstar"}
EXTRA = "glmnet"
TRAITS = {"scaling": "static", "headline": True}
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17)


class State(NamedTuple):
    data: Standardised
    core: Callable[..., Any]
    arguments: dict[str, Any]
    copied: frozenset[str] | None  # the arrays that the core overwrites; None if there is no core
    own_unit: float | None  # its λ over ours, if it makes its own grid


class _ReachedCore(Exception):
    """Carries the core and its arguments out of glmstar's `fit`."""


def prepare(problem: Problem, own_grid: bool = False) -> State:
    """Given λ values turn off glmnet's early end. With `own_grid` it has both its grid and its end.

    That grid has the length and the ratio of the problem's.
    """
    data, family = standardise(problem, "column"), family_of(problem.family)
    lasso, ridge = _penalty_parts(problem)
    unit = (lasso + ridge) * data.factors.mean()  # it rescales the factors to a mean of 1
    lambdas = problem.lambdas
    grid: dict[str, Any] = {"lambda_values": lambdas * unit}
    if own_grid := own_grid and len(lambdas) > 2:  # λ_max is read off the next two values
        grid = {"nlambda": len(lambdas), "lambda_min_ratio": lambdas[-1] / lambdas[0]}
    penalty = {"alpha": lasso / (lasso + ridge), "penalty_factor": data.factors.copy()}
    model, response = model_and_response(problem, **grid, **penalty)
    own_unit = unit if own_grid else None
    if family.name not in PATHS:
        return State(data, model.fit, {"X": data.X, "y": response}, None, own_unit)
    model._dense, model._sparse = _intercepted(model._dense), _intercepted(model._sparse)
    try:
        model.fit(data.X, response)
    except _ReachedCore as call:
        core, arguments = call.args
    else:
        raise RuntimeError("this version of glmstar does not call its core as 0.6 does")
    # The core only standardises X, which leaves ours as it is, except that for Gaussian data it
    # also multiplies the weights in.
    shared = {"ca", "x_data_array", "x_indices_array", "x_indptr_array"}
    shared |= set() if family.is_least_squares else {"x"}
    arrays = frozenset(name for name, value in arguments.items() if isinstance(value, np.ndarray))
    return State(data._replace(X=None), core, arguments, arrays - shared, own_unit)


def run(state: State) -> Any:
    if state.copied is None:
        return state.core(**state.arguments)
    arguments = state.arguments | {name: state.arguments[name].copy("K") for name in state.copied}
    arguments["ca"] = np.zeros(arguments["ca"].shape, order="F")
    return state.core(**arguments) | {"ca": arguments["ca"]}


def read(state: State, raw: Any) -> Fit:
    if state.copied is None:
        fit, lambdas = state.data.to_fit(raw.intercepts_, raw.coefs_), raw.lambda_values_
    else:
        fit, lambdas = state.data.to_fit(*_unpacked(state, raw)), raw["alm"].ravel()[: raw["lmu"]]
    if state.own_unit is None:
        return fit
    lambdas = np.append(lambdas[1] ** 2 / lambdas[2], lambdas[1:])  # the core's first is infinite
    return replace(fit, lambdas=lambdas / state.own_unit, own_end=True)


def _unpacked(state: State, raw: Any) -> tuple[Floats, Floats]:
    """For each λ and class, `ca` holds the coefficients in their order of entry, as `ia` lists."""
    if raw["jerr"] > 0 or (raw["jerr"] and state.own_unit):  # or a failure would pass for an end
        raise RuntimeError(f"glmnet stopped with its error code {raw['jerr']}")
    family = family_of(state.data.problem.family)
    n_points, sizes = raw["lmu"], (state.arguments["nlam"], -1, state.arguments["nx"])
    n_entered = raw["nin"][:n_points].max(initial=0)
    packed = raw["ca"].ravel(order="F").reshape(sizes)[:n_points]
    coefs = np.zeros((*packed.shape[:2], state.data.kept.size))
    coefs[..., raw["ia"][:n_entered] - 1] = packed[..., :n_entered]
    if family.is_multiclass:
        return raw["a0"].T[:n_points], coefs
    return raw["a0"].ravel()[:n_points] if family.has_intercept else np.zeros(n_points), coefs[:, 0]


def _penalty_parts(problem: Problem) -> tuple[float, float]:
    """For Gaussian data glmnet divides the ridge part by the response's deviation."""
    train, ridge = problem.train, 1 - problem.l1_ratio
    if family_of(problem.family).is_least_squares:
        centred = train.y if train.offset is None else train.y - train.offset
        ridge *= float(np.sqrt(np.cov(centred, aweights=row_weights(train), ddof=0)))
    return problem.l1_ratio, ridge


def _intercepted(core: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(core)
    def intercept(**arguments: Any) -> None:
        raise _ReachedCore(core, arguments)

    return intercept
