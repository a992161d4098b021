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
LEAST_PROBABILITY = 2 / 3  # so that sure discoveries do not pay for a guess
_COST_OF_SIZE = 0.1  # a set twice as large must be 7 points likelier
_LEAST_LEAD = 0.02  # a feature less likely than this starts no set


class Discovery(NamedTuple):
    features: tuple[int, ...]
    probability: float


def discoveries(draws: NDArray[np.bool_], likeness: Floats, rate: float) -> list[Discovery]:
    """The most true discoveries to be expected, at this expected share of false ones.

    `draws` has a row for each feature, and `likeness` holds their absolute correlations.
    """
    chances = draws.mean(axis=1)
    found = {
        tuple(sorted(features)): probability
        for lead in np.flatnonzero(chances >= _LEAST_LEAD)
        for features, probability in _growing_sets(draws, likeness[lead], int(lead))
        if probability >= min(LEAST_PROBABILITY, 1 - rate)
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
    draws: NDArray[np.bool_], likeness: Floats, lead: int
) -> Iterator[tuple[list[int], float]]:
    """Keep adding the related feature that is most often in the draws which the set misses."""
    features, related = [lead], np.flatnonzero(likeness >= RELATED)
    missed = draws[related][:, ~draws[lead]]
    is_copy = likeness[related] >= NEAR_COPY
    while True:
        yield features, 1 - missed.shape[1] / draws.shape[1]
        gains = np.count_nonzero(missed, axis=1) / draws.shape[1]
        if len(features) >= MOST_FEATURES:
            gains *= is_copy & (likeness[features] >= NEAR_COPY).all()
        best = int(gains.argmax())
        if gains[best] < _COST_OF_SIZE / 4 / len(features):
            return
        features, missed = [*features, int(related[best])], missed[:, ~missed[best]]
