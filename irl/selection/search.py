"""The method from end to end, on checked input."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.families import Floats
from irl.selection.candidates import find_candidates
from irl.selection.discoveries import Discovery, discoveries
from irl.selection.features import Columns, Features
from irl.selection.global_test import global_pvalue
from irl.selection.kernels import Indices
from irl.selection.likelihood import Likelihood
from irl.selection.outcome import Outcome
from irl.selection.posterior import Posterior

# The share of the stated rate that is spent; the rest is for what the model gets wrong. On wide
# data it overlooks explanations by many weak features, and is too sure of a few.
_SPENT, _SPENT_IF_WIDE = 0.75, 0.5
_IDLE_EFFORT = 0.25  # of the sampling, if nothing will be reported
_LEAST_LEVEL = 1e-3  # of the global test, whose resamples cannot resolve less


class Found(NamedTuple):
    columns: Indices  # the likeliest first
    probability: float
    effect: float
    is_category: bool


class Selection(NamedTuple):
    found: list[Found]  # the strongest first
    probabilities: Floats  # of each column's feature
    pvalue: float


def search(
    columns: Columns,
    outcome: Outcome,
    category: Indices,
    kept: Indices,
    *,
    fdr: float,
    scaling: str,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Selection:
    features = Features(columns, category, kept)
    outcome, unit = outcome.with_copies_grouped(columns.row_patterns()), 1.0
    if outcome.family.is_least_squares:
        y = outcome.y - outcome.offset
        unit = float(np.abs(y - y.mean()).max())
        outcome = outcome._replace(y=(y - y.mean()) / (unit or 1), offset=0 * y)
    if not features.count or not unit or columns.n <= len(features.fixed) + 2:
        return Selection([], np.zeros(columns.p), 1.0)

    candidates = find_candidates(columns, features, outcome, scaling)
    fixed = np.vstack([np.ones(columns.n), columns.take(features.fixed)])
    likelihood = Likelihood(outcome, fixed, columns.take(candidates.chosen), candidates.null_level)
    free, level = np.flatnonzero(features.is_free), max(fdr, _LEAST_LEVEL)
    null = fixed, likelihood.null_residual, likelihood.null_curvature
    pvalue = global_pvalue(columns, free, outcome, *null, level, rng)
    posterior = Posterior(likelihood, features, candidates, rng)
    supports = posterior.sample(1.0 if pvalue <= level else _IDLE_EFFORT, progress)

    probabilities = np.zeros(category.max() + 2)  # by feature; the last is for kept columns' copies
    if not supports.any():
        return Selection([], probabilities[features.number], pvalue)
    numbers, draws, likeness = _by_feature(columns, features, outcome, candidates.chosen, supports)
    probabilities[numbers] = draws.mean(axis=1)
    is_wide = len(free) > min(len(candidates.chosen), columns.n)
    rate = fdr * (_SPENT_IF_WIDE if is_wide else _SPENT)
    sets = discoveries(draws, likeness, rate) if pvalue <= level else []
    found = _described(columns, features, likelihood, numbers, sets, unit)
    return Selection(found, probabilities[features.number], pvalue)


def _by_feature(
    columns: Columns,
    features: Features,
    outcome: Outcome,
    chosen: Indices,
    supports: NDArray[np.bool_],
) -> tuple[Indices, NDArray[np.bool_], Floats]:
    """The features that were ever drawn, their draws, and their columns' largest correlations."""
    places = np.flatnonzero(supports.any(axis=0))
    places = places[np.argsort(features.number[chosen[places]], kind="stable")]
    numbers, firsts = np.unique(features.number[chosen[places]], return_index=True)
    values = columns.take(chosen[places]) * np.sqrt(outcome.weight / columns.n)
    draws, likeness = supports.T[places], np.abs(values @ values.T)
    if len(numbers) < len(places):
        draws = np.logical_or.reduceat(draws, firsts)
        likeness = np.maximum.reduceat(np.maximum.reduceat(likeness, firsts), firsts, axis=1)
    return numbers, draws, likeness


def _described(
    columns: Columns,
    features: Features,
    likelihood: Likelihood,
    numbers: Indices,
    sets: list[Discovery],
    unit: float,
) -> list[Found]:
    """With the effect of each one's likeliest feature. Its Wald statistic orders the sure ones."""
    held = [[features.number == numbers[f] for f in one.features] for one in sets]
    leads = [np.flatnonzero(features.is_free & masks[0]) for masks in held]
    coefs, walds = likelihood.refitted([columns.take(lead) for lead in leads])
    found = []
    for one, masks, lead, coef in zip(sets, held, leads, coefs, strict=True):
        if is_category := bool(features.is_level[lead[0]]):
            effect = np.ptp(coef @ columns.take(lead))
        else:
            effect = coef[0] / columns.deviation[lead[0]]
        members = np.concatenate([np.flatnonzero(mask) for mask in masks])
        found.append(Found(members, one.probability, float(effect * unit), is_category))
    return [found[d] for d in np.lexsort([-walds, -np.array([one.probability for one in sets])])]
