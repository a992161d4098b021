"""The lasso path proposes supports to start from, and the columns worth a close look."""

import warnings
from typing import NamedTuple

import numpy as np

from irl.problem.families import Floats
from irl.selection.features import Columns, Features
from irl.selection.kernels import Indices
from irl.selection.outcome import Outcome
from irl.solver.api import fit_path
from irl.solver.result import ConvergenceWarning, LassoPath

_MOST_CANDIDATES, _FEWEST_CANDIDATES = 1000, 200
_GRAM_WORK = 4e9  # rows × candidates²; it cuts the candidates of tall data
_NEIGHBOURS = 30  # of each column of a start: those that could stand in for it


class Candidates(NamedTuple):
    chosen: Indices  # columns of X, rising
    starts: list[Indices]  # places in `chosen`, the largest effect first; `best`, `deep`, `early`
    null_level: float  # the null model's mean linear predictor, without the offset
    best_link: Floats  # the linear predictor of `best`, likewise


def find_candidates(
    columns: Columns, features: Features, outcome: Outcome, scaling: str
) -> Candidates:
    path = _path(columns, features, outcome, scaling)
    coefs = np.where(features.is_free, np.abs(path.coefs), 0)
    used = np.flatnonzero(path.coefs.any(axis=0))
    links = path.intercepts[:, None] + (columns.matrix[:, used] @ path.coefs[:, used].T).T
    room = int(np.clip(np.sqrt(_GRAM_WORK / columns.n), _FEWEST_CANDIDATES, _MOST_CANDIDATES))

    def largest(point: int, count: int) -> Indices:
        order = np.argsort(-coefs[point], kind="stable")[: min(count, columns.n // 4 + 1)]
        return np.asarray(order[coefs[point, order] > 0])

    # The extended BIC picks the best guess. The path's end adds what only shows together, such
    # as a difference of correlated columns.
    sizes = np.count_nonzero(coefs, axis=1)
    unexplained = np.log(np.maximum(1 - path.deviance_ratio, 1e-6))
    best = int(np.argmin(columns.n * unexplained + sizes * np.log(columns.n * features.count) / 2))
    early = int(np.argmax(sizes >= min(5, sizes.max())))
    starts = [largest(best, room // 3), largest(-1, 16), largest(early, 5)]
    guess = np.unique(np.concatenate(starts))

    chosen = np.flatnonzero(features.is_free)
    if len(chosen) > room:
        points = [0, early, best, (best + len(sizes)) // 2]
        at_points = (links[points] + outcome.offset).T
        residuals = outcome.family.weighted_terms(outcome.y, at_points, outcome.weight)[0]
        scores = np.abs(columns.products(residuals.T))[:, chosen]
        place = _ranks(scores).min(axis=0).astype(float)
        place[coefs[: points[-1] + 1, chosen].any(axis=0)] = 0
        likeness = np.abs(columns.products(columns.take(guess)))[:, chosen] / columns.n
        nearness = np.where(likeness > 0.5, _ranks(likeness) * room / (4 * _NEIGHBOURS), np.inf)
        place = np.minimum(place, nearness.min(axis=0, initial=np.inf))
        place[np.isin(chosen, guess)] = -1
        chosen = np.sort(chosen[np.argsort(place, kind="stable")[:room]])
    starts = [np.searchsorted(chosen, start) for start in starts]
    return Candidates(chosen, starts, links[0].mean() * outcome.family.has_intercept, links[best])


def _path(columns: Columns, features: Features, outcome: Outcome, scaling: str) -> LassoPath:
    factor = np.where(features.is_free, 1.0, np.inf)
    factor[features.fixed] = 0
    is_wide = features.count > min(columns.n / 2, _MOST_CANDIDATES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # no result rests on its accuracy
        return fit_path(
            *(columns.matrix, outcome.y, outcome.family, scaling),
            n_lambdas=20,
            lambda_min_ratio=3e-2 if is_wide else 1e-3,
            tol=1e-2,
            sample_weight=outcome.weight,
            offset=outcome.offset,
            penalty_factor=factor,
            max_iter=50,
        )


def _ranks(values: Floats) -> Indices:
    return np.argsort(np.argsort(-values, axis=1, kind="stable"), axis=1)
