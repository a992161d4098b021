"""The method from end to end, on checked input."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl.problem.families import Floats
from irl.selection.candidates import find_candidates
from irl.selection.discoveries import discoveries
from irl.selection.features import Columns, Features
from irl.selection.global_test import global_pvalue
from irl.selection.kernels import Indices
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
    posterior = Posterior(columns, features, outcome, candidates, rng)
    level = max(fdr, _LEAST_LEVEL)
    free = np.flatnonzero(features.is_free)
    pvalue = global_pvalue(columns, free, outcome, *posterior.null_model(), level, rng)
    supports = posterior.sample(1.0 if pvalue <= level else _IDLE_EFFORT, progress)

    # From here on, only the candidates that were ever drawn, gathered into their features.
    places = np.flatnonzero(supports.any(axis=0))
    places = places[np.argsort(features.number[candidates.chosen[places]], kind="stable")]
    chosen = candidates.chosen[places]
    numbers, firsts = np.unique(features.number[chosen], return_index=True)
    probabilities = np.zeros(category.max() + 2)  # the last is for copies of kept columns
    if not len(places):
        return Selection([], probabilities[features.number], pvalue)
    draws = np.logical_or.reduceat(supports.T[places], firsts)
    probabilities[numbers] = draws.mean(axis=1)
    sets = []
    if pvalue <= level:
        is_wide = len(free) > min(len(candidates.chosen), columns.n)
        rate = fdr * (_SPENT_IF_WIDE if is_wide else _SPENT)
        values = columns.take(chosen) * np.sqrt(outcome.weight / columns.n)
        likeness = np.maximum.reduceat(np.abs(values @ values.T), firsts)
        sets = discoveries(draws, np.maximum.reduceat(likeness, firsts, axis=1), rate)

    ranked = [numbers[list(found.features)] for found in sets]
    ranked = [set_[np.argsort(-probabilities[set_], kind="stable")] for set_ in ranked]
    leads = [np.flatnonzero(features.is_free & (features.number == set_[0])) for set_ in ranked]
    coefs, strengths = posterior.refitted(leads)
    found = []
    for set_, lead, coef, (_, probability) in zip(ranked, leads, coefs, sets, strict=True):
        members = np.concatenate([np.flatnonzero(features.number == number) for number in set_])
        is_category = bool(features.is_level[lead[0]])
        effect = (
            np.ptp(coef @ columns.take(lead))
            if is_category
            else coef[0] / columns.deviation[lead[0]]
        )
        found.append(Found(members, probability, float(effect * unit), is_category))
    order = np.lexsort((-strengths, [-one.probability for one in found]))
    return Selection([found[d] for d in order], probabilities[features.number], pvalue)
