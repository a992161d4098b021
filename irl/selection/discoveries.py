"""From draws of the support to disjoint sets of features, each likely to hold a true one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from irl.problem.families import Floats

MOST_FEATURES = 10  # in a discovery, near copies aside
NEAR_COPY, RELATED = 0.999, 0.5  # correlations with a discovery's first feature
LEAST_PROBABILITY = 0.5  # so that sure discoveries do not pay for a guess
_COST_OF_SIZE = 0.05  # a set twice as large must be 3.5 points likelier
_DISTINCT = 0.8  # a feature this likely has been told from its near copies
_LEAST_LEAD = 0.02  # a feature less likely than this, with its near copies, starts no set


class Discovery(NamedTuple):
    features: tuple[int, ...]  # the likeliest first
    probability: float


def discoveries(draws: NDArray[np.bool_], likeness: Floats, rate: float) -> list[Discovery]:
    """The most true discoveries to be expected, at this expected share of false ones.

    `draws` has a row for each feature, and `likeness` holds their absolute correlations.
    """
    chances = draws.mean(axis=1)
    found = {
        tuple(sorted(features, key=lambda feature: (-chances[feature], feature))): probability
        for lead in np.flatnonzero((likeness >= NEAR_COPY) @ chances >= _LEAST_LEAD)
        for features, probability in _growing_sets(draws, chances, likeness[lead], int(lead))
        if probability >= LEAST_PROBABILITY
    }
    sets, probability = list(found), np.array(list(found.values()))
    if not sets or probability.max() < 1 - rate:
        return []
    sizes = np.array([len(features) for features in sets])
    places = np.concatenate(sets), np.repeat(np.arange(len(sets)), sizes)
    holds = sparse.csr_matrix((np.ones(sizes.sum()), places))
    solution = milp(
        _COST_OF_SIZE * np.log(np.minimum(sizes, 3 * MOST_FEATURES)) - probability,
        integrality=np.ones(len(sets)),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(holds, ub=1),
            LinearConstraint(1 - probability - rate, ub=0),
        ],
        options={"mip_rel_gap": 1e-3, "node_limit": 200},
    )
    chosen = np.flatnonzero(solution.x > 0.5)
    return [Discovery(sets[s], float(probability[s])) for s in chosen]


def _growing_sets(
    draws: NDArray[np.bool_], chances: Floats, likeness: Floats, lead: int
) -> Iterator[tuple[list[int], float]]:
    """Keep adding the related feature that is most often in the draws which the set misses."""
    features = [lead]
    if chances[lead] < _DISTINCT:
        # The draws often hold several near copies at once, so a part of them would seem to do.
        features = np.flatnonzero((likeness >= NEAR_COPY) & (chances >= chances[lead] / 5)).tolist()
    related = np.flatnonzero(likeness >= RELATED)
    missed = ~draws[features].any(axis=0)
    missed = np.compress(missed, draws[related], axis=1)
    while True:
        yield features, 1 - missed.shape[1] / draws.shape[1]
        gains = np.count_nonzero(missed, axis=1) / draws.shape[1]
        best = int(gains.argmax())
        if len(features) >= MOST_FEATURES or gains[best] < _COST_OF_SIZE / 2 / len(features):
            return
        features = [*features, int(related[best])]
        missed = np.compress(~missed[best], missed, axis=1)
