"""What the methods built on `irl.fit_path` share."""

import warnings
from typing import Any

from irl.plugins import Fit, Floats, Problem

from ._solution import solution_of

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


def solve(problem: Problem, scaling: str | Floats, lambdas: Floats) -> Fit:
    """Fit every given λ. X goes in as it was drawn, so all preprocessing is timed."""
    from irl import ConvergenceWarning, fit_path

    # The harness reports the certificate.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        path = fit_path(**path_arguments(problem, scaling, lambdas))
    work = {"steps": float(path.n_iter.sum()), "passes": float(path.n_passes)}
    return solution_of(problem, path.lambdas, path.intercepts, path.coefs, scaling, work)


def path_arguments(problem: Problem, scaling: str | Floats, lambdas: Floats) -> dict[str, Any]:
    """The problem as `irl.fit_path` takes it."""
    train = problem.train
    data = {"X": train.X, "y": train.y, "family": problem.family, "lambdas": lambdas}
    rows = given(sample_weight=train.sample_weight, offset=train.offset, strata=train.strata)
    return data | rows | settings(problem, scaling)


def settings(problem: Problem, scaling: str | Floats) -> dict[str, Any]:
    """What `irl.fit_path` and the estimators take under the same names."""
    shared = "penalty_factor", "l1_ratio", "feature_groups", "tol", "n_threads"
    options = given(**{name: getattr(problem, name) for name in shared})
    return options | {"scaling": scaling, "n_lambdas": len(problem.lambdas)}


def given(**options: Any) -> dict[str, Any]:
    """Those that are not None, so that the others keep their defaults."""
    return {name: value for name, value in options.items() if value is not None}
