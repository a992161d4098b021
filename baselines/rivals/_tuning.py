"""What the rivals share: tuning on the validation rows, and the two stages."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from irl.plugins import (
    Fit,
    Floats,
    Problem,
    Sample,
    Unavailable,
    family_of,
    outcome_of,
    row_weights,
    scaled_grid,
    second_stage,
)

from .._ours import path_arguments
from .._solution import linear_predictor, solution_of

# A refit gains by dropping features, so its best λ is seldom below the lasso's.
_REFITS_PAST_THE_BEST = 10


def validation_rows(problem: Problem) -> Sample:
    if problem.validation is None:
        raise Unavailable("this method is tuned on validation rows, and the data set has none")
    return problem.validation


def validation_losses(problem: Problem, intercepts: Floats, coefs: Floats) -> Floats:
    """The loss of each model, by which the harness chooses too."""
    rows, family = validation_rows(problem), family_of(problem.family)
    is_observed = rows.mean is None or family.is_survival
    target = np.asarray(outcome_of(problem.family, rows) if is_observed else rows.mean, dtype=float)
    losses = family.mean_loss(target, linear_predictor(rows, intercepts, coefs), row_weights(rows))
    return np.where(np.isnan(losses), np.inf, losses)


def best_point(problem: Problem, path: Any) -> int:
    return int(np.argmin(validation_losses(problem, path.intercepts, path.coefs)))


def best_path(problem: Problem, fits: Iterable[Fit]) -> Fit:
    """The one that holds the best model; the harness then finds its λ."""
    return min(fits, key=lambda fit: validation_losses(problem, fit.intercepts, fit.coefs).min())


def adaptive(problem: Problem, scaling: str) -> Fit:
    validation_rows(problem)
    candidates = _both_stages(problem, scaling, "adaptive")
    fits = []
    for path in candidates:
        factors = np.ones(path.n_features) if path.penalty_factor is None else path.penalty_factor
        models = path.lambdas, path.intercepts, path.coefs
        fits.append(solution_of(replace(problem, penalty_factor=factors), *models, scaling))
    return best_path(problem, fits)


def relaxed(problem: Problem, scaling: str) -> Fit:
    """Five rows for each λ, from the lasso to its refit; the harness chooses among them all."""
    blends = _both_stages(problem, scaling, "relaxed")
    parts = [
        np.stack([getattr(blend, name) for blend in blends], axis=1)
        for name in ("lambdas", "intercepts", "coefs")
    ]
    lambdas, intercepts, coefs = (part.reshape(-1, *part.shape[2:]) for part in parts)
    return Fit(lambdas, intercepts, coefs, scaling=None)


def _both_stages(problem: Problem, scaling: str, stage: str) -> list[Any]:
    from irl import ConvergenceWarning, fit_path

    lambdas = problem.lambdas if scaling == "static" else scaled_grid(problem, scaling)
    arguments = path_arguments(problem, scaling, lambdas)
    # The harness reports the certificate.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        first = fit_path(**arguments)
        last = len(first.lambdas) - 1
        point = last if problem.validation is None else best_point(problem, first)
        if stage == "relaxed":
            point = min(point + _REFITS_PAST_THE_BEST, last)
        return second_stage(stage, first, point, **arguments)
