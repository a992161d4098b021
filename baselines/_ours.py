"""What the methods built on `irl.fit_path` share."""

import warnings
from typing import Any

from irl.plugins import Fit, Floats, Problem

from ._solution import solution_of

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


def solve(problem: Problem, scaling: str | Floats, lambdas: Floats) -> Fit:
    """Fit every given λ. X goes in as it was drawn, so all preprocessing is timed."""
    from irl import ConvergenceWarning, fit_path

    train = problem.train
    options = given(tol=problem.tol, strata=train.strata, feature_groups=problem.feature_groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        path = fit_path(
            *(train.X, train.y, problem.family, scaling),
            lambdas=lambdas,
            sample_weight=train.sample_weight,
            offset=train.offset,
            penalty_factor=problem.penalty_factor,
            l1_ratio=problem.l1_ratio,
            n_threads=problem.n_threads,
            **options,
        )
    work = {"steps": float(path.n_iter.sum()), "passes": float(path.n_passes)}
    return solution_of(problem, path.lambdas, path.intercepts, path.coefs, scaling, work)


def given(**options: Any) -> dict[str, Any]:
    """Those that are not None, so that the others keep their defaults."""
    return {name: value for name, value in options.items() if value is not None}
