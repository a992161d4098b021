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

from irl.problem.certificate import (
    column_moments,
    group_scale,
    judged_groups,
    row_terms,
    static_scales,
)
from irl.problem.families import Floats
from irl.problem.inputs import Inputs
from irl.problem.matrix import blocks, is_sparse
from irl.problem.messages import ForPython, Message, Parameter
from irl.solver.walk import Walk

_BY_CV = " λ by cross-validation"
_LEAST_DRAWS = 1000
_DRAWS_IN_THE_TAIL = 20
_LEAST_LEVEL = 1e-4
_LEAST_ROWS_ALIKE = 5  # on average; with fewer, permuting would change next to nothing
_LEAST_L1_RATIO = 1e-3  # below it a path has no point at which nothing is selected


def calibrated_lambda(walk: Walk, level: Any, random_state: Any) -> float:
    """`walk` has fitted λ_max alone."""
    if not isinstance(level, Real) or not _LEAST_LEVEL <= float(level) < 1:
        rule = f" must be a chance from {_LEAST_LEVEL:g} to below 1, not {level!r}"
        raise ValueError(Message(Parameter("level"), rule))
    inputs, null = walk.inputs, walk.path()
    strata = _rows_alike(inputs)
    X, p = inputs.X, inputs.X.shape[1]
    residuals, curvatures = row_terms(inputs, null.intercepts, null.coefs, np.zeros(p))
    centres, thresholds = _entry_thresholds(inputs, curvatures)
    entries = []  # a group's columns, and the map that gives their gradient the length λ
    for group in judged_groups(inputs, np.isfinite(thresholds[0])):
        basis = group.basis @ group_scale(inputs, group, curvatures)[0][0]
        size = inputs.l1_ratio * inputs.penalty_factor[group.columns[0]] * math.sqrt(group.rank)
        entries.append((group.columns, basis / size))
        thresholds[:, group.columns] = np.inf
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
            gradient = _gradient(flat, X[:, columns], centres[columns])
            may_fall, may_rise = (np.broadcast_to(b != 0, p)[columns] for b in (lower, upper))
            pull = np.maximum(gradient * may_fall, -gradient * may_rise)
            pull = pull.reshape(*moved.shape[:2], -1) / thresholds[:, None, columns]
            maxima[batch] = np.maximum(maxima[batch], pull.max(axis=(0, 2)))
        for own, basis in entries:
            pull = _gradient(flat, X[:, own], centres[own]) @ basis
            maxima[batch] = np.maximum(maxima[batch], np.linalg.norm(pull, axis=1))
    # A hair above, so that a tie selects nothing. If nothing can ever enter, any λ will do.
    return float(np.sort(maxima)[-tail] * (1 + 1e-9)) or float(null.lambdas[0])


def _gradient(residuals: Floats, block: Any, centres: Floats) -> Floats:
    if is_sparse(block):
        return np.asarray(residuals @ block - np.outer(residuals.sum(axis=1), centres))
    return np.asarray(residuals @ (block - centres))


def _entry_thresholds(inputs: Inputs, curvatures: Floats) -> tuple[Floats, Floats]:
    """The columns' centres, and α f η for each class: λ times it is the gradient that enters."""
    centres, deviations = static_scales(inputs)
    spreads = column_moments(inputs.X, curvatures, curvatures, inputs.fit_intercept)[1]
    scales = inputs.scale(spreads, deviations)
    can_enter = (deviations > 0) & (inputs.penalty_factor > 0)
    with np.errstate(invalid="ignore"):
        thresholds = np.where(can_enter, inputs.l1_ratio * inputs.penalty_factor * scales, np.inf)
    return centres * inputs.fit_intercept, thresholds * np.ones((len(curvatures), 1))


def _rows_alike(inputs: Inputs) -> list[NDArray[np.intp]]:
    """The sets of rows with the same offset and unpenalised features."""
    weights = inputs.rows.weight
    if inputs.rows.family.is_survival:
        _refuse(" for the Cox model, since censoring may depend on the features. Choose", _BY_CV)
    if inputs.l1_ratio < _LEAST_L1_RATIO:
        _refuse(" with ", Parameter("l1_ratio", inputs.l1_ratio), ", which selects every feature")
    if np.ptp(weights) > 1e-12 * weights.max():
        why = ", since the outcomes of such rows cannot be exchanged. Choose"
        advice = ForPython(", or repeat rows in place of counting them")
        _refuse(" with unequal ", Parameter("sample_weight"), why, _BY_CV, advice)
    unpenalised = inputs.X[:, np.flatnonzero(inputs.penalty_factor == 0)]
    unpenalised = unpenalised.toarray() if is_sparse(unpenalised) else unpenalised
    known = np.column_stack([inputs.rows.offset, unpenalised[inputs.kept]])
    _, numbers, sizes = np.unique(known, axis=0, return_inverse=True, return_counts=True)
    if len(sizes) > 1 and len(sizes) * _LEAST_ROWS_ALIKE > len(known):
        _refuse(
            ": it exchanges outcomes among rows with the same ",
            Parameter("offset"),
            f" and unpenalised features, and the {len(known)} rows have {len(sizes)} different "
            f"ones. Round them to at most {max(len(known) // _LEAST_ROWS_ALIKE, 1)}, or choose",
            _BY_CV,
        )
    return np.split(inputs.kept[np.argsort(numbers.ravel(), kind="stable")], np.cumsum(sizes)[:-1])


def _refuse(*why: str | Parameter) -> None:
    raise ValueError(Message(Parameter("alpha", "calibrated"), " cannot keep its promise", *why))
