"""The held-out deviance of a path, and the two rules that choose λ from it."""

import warnings
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy.special import logit
from sklearn.utils.parallel import Parallel, delayed

from irl.estimators.base import Rows
from irl.estimators.folds import Fold
from irl.problem.families import Floats, family_of
from irl.solver.api import fit_path
from irl.solver.result import ConvergenceWarning

# Held-out probabilities stay within [1e-5, 1 − 1e-5], as glmnet's do, so that no one row decides.
_LARGEST_LOG_ODDS = -logit(1e-5)


def cross_validate(
    rows: Rows, folds: list[Fold], options: dict[str, Any], n_jobs: int | None
) -> tuple[Floats, Floats]:
    """Return the mean deviance at each λ and its standard error; folds count by their weight."""
    if effective_n_jobs(n_jobs) > 1:
        options = options | {"n_threads": 1}
    scored = Parallel(n_jobs)(delayed(_score_fold)(rows, fold, options) for fold in folds)
    deviances, misses = zip(*scored, strict=True)
    if sum(misses):
        message = f"{sum(misses)} path points in the cross-validation folds did not reach tol"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    weights = [rows.sample_weight[test].sum() for _, test in folds]
    # One fold has no standard error, and nor has an infinite deviance.
    with np.errstate(all="ignore"):
        mean = np.average(deviances, axis=0, weights=weights)
        variance = np.average((deviances - mean) ** 2, axis=0, weights=weights)
        return mean, np.sqrt(variance / (len(folds) - 1)) if len(folds) > 1 else mean * np.nan


def chosen_points(mean: Floats, standard_error: Floats) -> dict[str, int]:
    """The least deviance, and the largest λ within one standard error of it."""
    best = int(np.argmin(mean))
    within = mean <= mean[best] + np.nan_to_num(standard_error[best])
    return {"min": best, "1se": int(np.argmax(within))}


def _score_fold(rows: Rows, fold: Fold, options: dict[str, Any]) -> tuple[Floats, int]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # one warning covers all folds
        path = fit_path(**rows.take(fold[0])._asdict(), **options)
    test = rows.take(fold[1])
    links = path.predict(test.X, offset=test.offset, link=True)
    if path.family == "logistic":
        links = np.clip(links, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    with np.errstate(over="ignore"):
        deviances = family_of(path.family).deviance(test.y[:, None], links)
    return np.average(deviances, axis=0, weights=test.sample_weight), int((~path.converged).sum())
