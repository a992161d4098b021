"""From `feature_groups` to a penalty whose groups each have full rank.

A column that the rest of its group determines, such as the last level of a category, is left out
of the fit. That changes no fitted value. Its share of the effect is handed back at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from irl.problem.groups import RANK_TOLERANCE
from irl.problem.inputs import Inputs
from irl.problem.matrix import is_sparse
from irl.solver.compiled.arrays import Floats, Indices, record_type
from irl.solver.compiled.point import Point
from irl.solver.matrices.columns import Columns, WholeMatrix
from irl.solver.penalties import roots
from irl.solver.penalties.groups import Groups, packed, stretches
from irl.solver.penalties.lasso import Lasso

_FEWEST_DISJOINT = 8  # columns; for fewer, a full matrix costs less than finding out
_ROUNDING = 1e-14  # an eigenvalue of the correlations above this is small, but not 0


class Grouping(NamedTuple):
    penalty: Groups  # by place
    null_space: Any  # sparse, (directions, p): orthonormal moves of b that change no fitted value
    is_exact: bool  # False if those moves do change fitted values, a little

    def shortest(self, features: Indices, found: Floats, means: Floats) -> tuple[Indices, Floats]:
        """The coefficients of least length with the same fitted values, and their features.

        `found` has the intercept first, and `means` is that of each standardised column.
        """
        along = self.null_space[:, features] @ found[:, 1:].T
        if not along.any():
            return features, found
        whole = np.zeros((len(found), 1 + len(means)))
        whole[:, 1:] -= (self.null_space.T @ along).T
        whole[:, 0] = found[:, 0] - whole[:, 1:] @ means
        whole[:, 1 + features] += found[:, 1:]
        return np.arange(len(means)), whole


def grouping(inputs: Inputs, whole: WholeMatrix, columns: Columns, lasso: Lasso) -> Grouping:
    """`columns` are the usable ones, with a row table of their own. `lasso` has the factors."""
    from scipy.sparse import csc_array

    assert inputs.groups is not None
    places = np.append(0, columns.features + 1)
    origin = np.append(0, -whole.shift / np.where(whole.deviation > 0, whole.deviation, 1))
    positions = 1 + np.lexsort((columns.features, inputs.groups[columns.features]))
    sizes = np.unique(inputs.groups[columns.features], return_counts=True)[1]
    groups = np.zeros(len(sizes), record_type(roots.Group))
    groups["size"] = sizes
    for g in np.flatnonzero(sizes >= _FEWEST_DISJOINT).tolist():
        own = places[positions[sizes[:g].sum() :][: sizes[g]]] - 1
        groups["is_disjoint"][g] = _is_disjoint(whole, own)
    penalty = Groups(packed(groups), positions, origin[places], None, lasso.tuning)
    point = penalty.point_in(np.zeros(penalty.point_length))
    columns.measure(inputs.rank_weights(), point)
    columns.covariances(groups, positions, point)

    is_kept, is_exact, count = np.ones(len(positions), bool), True, 0
    entries: list[tuple[Any, Any, Any]] = [(np.empty(0), positions[:0], positions[:0])]
    for members, values, vectors in _eigenvectors(penalty, point):
        is_null = values <= RANK_TOLERANCE * values[:, -1:]
        is_exact &= bool((values[is_null] < _ROUNDING * members.shape[1]).all())
        is_kept[_dependent(members, vectors * is_null[:, None])] = False
        g, k = is_null.nonzero()
        directions, count = np.arange(count, count + len(g)), count + len(g)
        features = places[positions[members[g]]] - 1
        entries.append(
            (vectors[g, :, k].ravel(), directions.repeat(members.shape[1]), features.ravel())
        )
    data, lines, features = map(np.concatenate, zip(*entries, strict=True))
    null_space = csc_array((data, (lines, features)), shape=(count, len(whole.shift)))

    groups["size"] = np.add.reduceat(is_kept, groups["start"], dtype=int) if len(groups) else 0
    groups, positions = packed(groups), positions[is_kept]
    first = places[positions[groups["start"]]]
    groups["lasso"], groups["ridge"] = (
        lasso.lasso[first] * np.sqrt(groups["size"]),
        lasso.ridge[first],
    )
    penalty, scale = penalty._replace(positions=positions), None
    if not lasso.tuning.can_repel:  # the scale is fixed, at the plain covariances
        point = point._replace(scale=np.zeros(penalty.sizes[1]))
        penalty.rescale(columns, point)
        scale = point.scale
    return Grouping(
        Groups(groups, places[positions], origin, scale, lasso.tuning), null_space, is_exact
    )


def _is_disjoint(whole: WholeMatrix, features: Indices) -> bool:
    if is_sparse(whole.X):
        by_row = np.bincount(whole.X[:, features].indices, minlength=whole.X.shape[0])
        return bool(by_row[whole.kept].max() <= 1)
    few_then_all = whole.kept[:8], whole.kept
    blocks = (whole.X[np.ix_(rows, features)] for rows in few_then_all)
    return all(np.count_nonzero(block, axis=1).max() <= 1 for block in blocks)


def _eigenvectors(penalty: Groups, point: Point) -> Any:
    """For groups of one kind at a time: their stretches of `positions`, and their correlations'
    eigenvalues, rising, with the vectors. Only the smallest and the largest need be there."""
    groups, total = penalty.groups, point.spread[0]
    for k in np.unique(groups["size"][~groups["is_disjoint"]]).tolist():
        own = groups[(groups["size"] == k) & ~groups["is_disjoint"]]
        members = stretches(own["start"], own["size"]).reshape(-1, k)
        spread = point.spread[penalty.positions[members]]
        covariance = point.scale[own["block"][:, None] + np.arange(k * k)].reshape(-1, k, k)
        covariance[:, range(k), range(k)] = spread**2
        yield members, *np.linalg.eigh(covariance / total**2)
    for own in groups[groups["is_disjoint"]]:
        span = np.arange(own["start"], own["start"] + own["size"])
        at = penalty.positions[span]
        mean = point.centre[at] - penalty.origin[at]
        # H = diag(squares) − mean meanᵀ can be singular only along this direction.
        vector = mean / ((point.spread[at] / total) ** 2 + mean**2)
        value, size = (mean @ vector) * (1 - mean @ vector), np.linalg.norm(vector) or 1.0
        values = np.array([[value / size**2 if mean @ vector > 0.5 else 1.0, 1.0]])
        yield span[None], values, np.column_stack([vector / size, 0 * vector])[None]


def _dependent(members: Indices, null: Floats) -> Indices:
    """One member for each null direction, without which the rest are independent."""
    dropped = [members[:0, 0]]
    while (is_left := (weight := (null**2).sum(axis=2)).sum(axis=1) > 0.5).any():
        members, null, heaviest = members[is_left], null[is_left], weight[is_left].argmax(axis=1)
        each = np.arange(len(members))
        dropped.append(members[each, heaviest])
        line = null[each, heaviest] / np.linalg.norm(null[each, heaviest], axis=1, keepdims=True)
        null = null - (null @ line[:, :, None]) * line[:, None]
    return np.concatenate(dropped)
