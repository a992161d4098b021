"""A problem as R wants it, and R's answer as a `Fit`. R counts from 1."""

from dataclasses import fields
from typing import Any

import numpy as np

from irl.contract.errors import unknown
from irl.contract.types import Fit, Problem, Sample
from irl.problem.families import family_of
from irl.problem.matrix import check_matrix, is_sparse

_SHAPE = "list(lambdas = , intercepts = , coefs = ) or list(discoveries = )"


def problem_for_r(problem: Problem, folds: Any) -> dict[str, Any]:
    """Every name is there, if only as NULL, or R's `$` would settle for a longer one."""
    plain = ("n_threads", "variant", "seed")
    return {
        **_sample(problem.train),
        **{name: getattr(problem, name) for name in plain},
        "family": str(problem.family),
        **_doubles(problem, "lambdas", "tol", "penalty_factor", "l1_ratio", "fdr"),
        "validation": problem.validation and _sample(problem.validation),
        "feature_groups": _from_one(problem.feature_groups),
        "foldid": None if folds is None else np.where(folds < 0, np.nan, folds + 1),
    }


def _sample(sample: Sample) -> dict[str, Any]:
    X = check_matrix(sample.X)
    if is_sparse(X):
        X = {"i": X.indices, "p": X.indptr, "x": X.data, "shape": np.array(X.shape)}
    return {
        "X": X if isinstance(X, dict) else np.asarray(X, float),
        **_doubles(sample, "y", "mean", "sample_weight", "offset"),
        "groups": _from_one(sample.groups),
        "strata": _from_one(sample.strata),
    }


def _doubles(holder: Any, *names: str) -> dict[str, Any]:
    values = {name: getattr(holder, name) for name in names}
    return {name: None if v is None else np.asarray(v, float) for name, v in values.items()}


def _from_one(labels: Any) -> Any:
    return None if labels is None else np.unique(labels, return_inverse=True)[1] + 1


def scalar(value: Any) -> Any:
    """R has none: a vector of one stands for it."""
    if isinstance(value, list | np.ndarray) and np.size(value) == 1:
        return np.asarray(value).item()
    return value


def fit_from_r(result: Any, family: str, p: int) -> Fit:
    if not isinstance(result, dict):
        raise TypeError(f"an R method must return {_SHAPE}, with the names")
    known = [field.name for field in fields(Fit)]
    if strangers := [name for name in result if name not in known]:
        raise TypeError(f"in the method's result: {unknown('name', strangers[0], known)}")
    given = {name: value for name, value in result.items() if value is not None}
    if "discoveries" in result and (result["discoveries"] is not None or "coefs" not in given):
        given["discoveries"] = _discoveries(result["discoveries"], p)
    if "discoveries" not in given or given.keys() & {"lambdas", "intercepts", "coefs"}:
        given |= _path(given, family, p)
    for name in given.keys() & {"l1_ratio", "own_end"}:
        given[name] = scalar(given[name])
    if "scaling" in result:
        scaling = result["scaling"]
        given["scaling"] = scalar(scaling) if isinstance(scaling, list) else scaling
    if "work" in given:
        if not isinstance(given["work"], dict):
            raise TypeError("work must be a list, such as list(passes = 120)")
        given["work"] = {name: scalar(count) for name, count in given["work"].items()}
    return Fit(**given)


def _path(given: dict[str, Any], spelling: str, p: int) -> dict[str, Any]:
    """R drops a dimension of length 1, so those are put back."""
    family = family_of(spelling)
    if not family.has_intercept and "lambdas" in given:
        given = {"intercepts": np.zeros(np.size(given["lambdas"]))} | given
    for name in ("lambdas", "intercepts", "coefs"):
        if not isinstance(given.get(name), np.ndarray):
            raise TypeError(f"the result's {name} must be numbers. Return {_SHAPE}")
    lambdas, intercepts, coefs = (given[name] for name in ("lambdas", "intercepts", "coefs"))
    if not family.is_multiclass:
        intercepts = intercepts.ravel() if 1 in intercepts.shape else intercepts
        if coefs.ndim == 1 and 1 in (lambdas.size, p) and coefs.size == lambdas.size * p:
            coefs = coefs.reshape(lambdas.size, p)
    path = {"lambdas": lambdas, "intercepts": intercepts, "coefs": coefs}
    if "chosen" in given:
        chosen = scalar(given["chosen"])
        if not isinstance(chosen, float) or chosen not in range(1, lambdas.size + 1):
            raise ValueError(f"chosen must be a position from 1 to {lambdas.size}, not {chosen}")
        path["chosen"] = int(chosen) - 1
    return path


def _discoveries(listed: Any, p: int) -> list[Any]:
    if isinstance(listed, dict):
        listed = listed.values()
    found = [np.atleast_1d(features) for features in (() if listed is None else listed)]
    for features in found:
        is_numbers = features.size and features.ndim == 1 and features.dtype.kind == "f"
        if not is_numbers or not np.isin(features, np.arange(1, p + 1)).all():
            raise ValueError(
                f"a discovery must be one or more column numbers from 1 to {p} (not names, and "
                f"not a mask), and {features.tolist()!r:.60} is not"
            )
    return [features.astype(int) - 1 for features in found]
