"""The λ at which, when no feature matters, any is selected with a given chance.

A feature is selected exactly when λ < λ_max. Without signal, the outcomes of rows that the null
model cannot tell apart are exchangeable, so λ_max over their permutations has λ_max's own law.
Permuting them leaves the null model and its scales as they are, and only moves the residuals.
"""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from irl.problem.certificate import column_moments, column_scales, row_terms
from irl.problem.families import Floats
from irl.problem.inputs import Inputs
from irl.problem.matrix import blocks, is_sparse
from irl.solver.walk import Walk

_LEAST_DRAWS = 1000
_DRAWS_IN_THE_TAIL = 20
_LEAST_LEVEL = 1e-4
_LEAST_ROWS_ALIKE = 5  # on average; with fewer, permuting would change next to nothing
_LEAST_L1_RATIO = 1e-3  # below it a path has no point at which nothing is selected


def calibrated_lambda(walk: Walk, level: Any, random_state: Any) -> float:
    """`walk` has fitted λ_max alone."""
    if not isinstance(level, Real) or not _LEAST_LEVEL <= float(level) < 1:
        raise ValueError(f"level must be a chance from {_LEAST_LEVEL:g} to below 1, not {level!r}")
    inputs, null = walk.inputs, walk.path()
    strata = _rows_alike(inputs)
    X, p = inputs.X, inputs.X.shape[1]
    residuals, curvatures = row_terms(inputs, null.intercepts, null.coefs, np.zeros(p))
    centres, thresholds = _entry_thresholds(inputs, curvatures)
    lower, upper = (-np.inf, np.inf) if inputs.bounds is None else inputs.bounds

    # With the data as one more draw, the k-th largest of the others is passed k times in `draws`.
    tail = max(_DRAWS_IN_THE_TAIL, math.ceil(_LEAST_DRAWS * float(level)))
    draws = math.ceil(tail / float(level) - 1e-9)
    maxima = np.zeros(draws - 1)
    random = np.random.default_rng(check_random_state(random_state).randint(2**31))
    for batch in blocks(len(maxima), X.shape[0] * len(residuals)):
        order = np.tile(np.arange(X.shape[0]), (len(maxima[batch]), 1))
        for members in strata:
            order[:, members] = random.permuted(order[:, members], axis=1)
        moved = residuals[:, order]  # (classes, draws, rows)
        flat = moved.reshape(-1, X.shape[0])
        for columns in blocks(p, max(len(flat), 1 if is_sparse(X) else len(X))):
            block, centre = X[:, columns], centres[columns]
            if is_sparse(X):
                gradient = flat @ block - np.outer(flat.sum(axis=1), centre)
            else:
                gradient = flat @ (block - centre)
            may_fall, may_rise = (np.broadcast_to(b != 0, p)[columns] for b in (lower, upper))
            pull = np.maximum(gradient * may_fall, -gradient * may_rise)
            pull = pull.reshape(*moved.shape[:2], -1) / thresholds[:, None, columns]
            maxima[batch] = np.maximum(maxima[batch], pull.max(axis=(0, 2)))
    # A hair above, so that a tie selects nothing. If nothing can ever enter, any λ will do.
    return float(np.sort(maxima)[-tail] * (1 + 1e-9)) or float(null.lambdas[0])


def _entry_thresholds(inputs: Inputs, curvatures: Floats) -> tuple[Floats, Floats]:
    """The columns' centres, and α f η for each class: λ times it is the gradient that enters."""
    weights = np.zeros(inputs.X.shape[0])
    weights[inputs.kept] = inputs.rows.weight
    centres, deviations = column_scales(inputs.X, weights)
    scales = inputs.fixed_scale(deviations)
    if inputs.is_irl:
        scales = column_moments(inputs.X, curvatures, curvatures, inputs.fit_intercept)[1]
    can_enter = (deviations > 0) & (inputs.penalty_factor > 0)
    with np.errstate(invalid="ignore"):
        thresholds = np.where(can_enter, inputs.l1_ratio * inputs.penalty_factor * scales, np.inf)
    return centres * inputs.fit_intercept, np.broadcast_to(
        thresholds, (len(curvatures), len(centres))
    )


def _rows_alike(inputs: Inputs) -> list[NDArray[np.intp]]:
    """The sets of rows with the same offset and unpenalised features."""
    refusal, weights = "alpha='calibrated' cannot keep its promise", inputs.rows.weight
    if inputs.l1_ratio < _LEAST_L1_RATIO:
        raise ValueError(
            f"{refusal} with l1_ratio={inputs.l1_ratio:g}, which selects every feature"
        )
    if np.ptp(weights) > 1e-12 * weights.max():
        raise ValueError(
            f"{refusal} with unequal sample_weight, since the outcomes of such rows cannot be "
            "exchanged. Repeat rows in place of counting them, or choose λ by cross-validation"
        )
    unpenalised = inputs.X[:, np.flatnonzero(inputs.penalty_factor == 0)]
    unpenalised = unpenalised.toarray() if is_sparse(unpenalised) else unpenalised
    known = np.column_stack([inputs.rows.offset, unpenalised[inputs.kept]])
    _, numbers, sizes = np.unique(known, axis=0, return_inverse=True, return_counts=True)
    if len(sizes) > 1 and len(sizes) * _LEAST_ROWS_ALIKE > len(known):
        raise ValueError(
            f"{refusal}: it exchanges outcomes among rows with the same offset and unpenalised "
            f"features, and the {len(known)} rows have {len(sizes)} different ones. Round them to "
            f"at most {max(len(known) // _LEAST_ROWS_ALIKE, 1)}, or choose λ by cross-validation"
        )
    return np.split(inputs.kept[np.argsort(numbers.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
