"""Sparse columns. They are scaled but centred only implicitly, so they stay sparse."""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import kernel, ordered_helper, scalar_kernel
from irl.solver.compiled.point import (
    CENTRE,
    COEF,
    SPREAD,
    column_moments,
    has_cancelled,
    store_moments,
)
from irl.solver.compiled.rows import (
    CURVATURE,
    OFFSET,
    PREDICTOR,
    RESIDUAL,
    Family,
    evaluate_rows,
    write_tilts,
)
from irl.solver.designs import sparse_sweeps
from irl.solver.designs.columns import Columns, Source
from irl.solver.designs.compressed import AHEAD, Matrix, as_matrix, densify, prefetch_column
from irl.solver.designs.coordinates import Descent, Swept

_FARTHEST_CENTRE = 100.0  # in spreads; beyond it, a Gram matrix centred afterwards loses its digits
_Sums = tuple[float, float, float]


class SparseColumns(Columns):
    expected_sweeps = 4.0

    def __init__(self, source: Source, features: Indices) -> None:
        # In order of length, so that the processor can predict where each column's loop ends.
        self.features = features[np.argsort(np.diff(source.X.indptr)[features], kind="stable")]
        self._columns = standardised_columns(source, self.features)
        self._matrix = as_matrix(self._columns)
        self._by_row: Matrix | None = None
        self._swept = 0.0  # entries
        self.entries, self.padded_rows = self._columns.nnz, self._columns.shape[0]
        self.evaluation_cost = 1.5 * self.entries + 8 * len(features) + 3 * self.padded_rows
        (self.table, self.family), self._team = source.row_table(self.padded_rows), source.team
        self._pairs = aligned(2 * self.padded_rows)  # residual and curvature, in one cache line
        self._active = np.empty(len(features) + 1, dtype=np.int64)
        self._sums = np.zeros((3, len(features) + 1))
        row_lengths = np.bincount(self._columns.indices).astype(float)
        self._row_pairs = float(row_lengths @ row_lengths / 2)

    def evaluate(self, point: Floats) -> float:
        matrix, sums, starts = self._matrix, self._sums, self._matrix[0]
        _predict(matrix, self.table, point[COEF], self._active)
        loss = _evaluate_rows(self.table, self.family, sums, self._pairs)

        def share(first_entry: int, last_entry: int) -> None:
            start, stop = starts.searchsorted(np.array([first_entry, last_entry], dtype=np.uint64))
            _column_sums(matrix, self._pairs, sums, start, stop)

        self._team.split(share, self.entries, 2 * self.entries)
        pivots = np.zeros(sums.shape[1])
        for _ in range(4):
            if store_moments(sums, pivots, point, self.family.has_intercept):
                break
            # These hardly vary on the rows that carry the curvature: sum them about their centres.
            for j in np.flatnonzero(has_cancelled(sums)).tolist():
                pivots[j] = point[CENTRE, j]
                sums[:, j] = _sums_about(matrix, self.table, j, pivots[j])
        return loss

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        # Row by row: two columns of one category never meet, and cost nothing.
        self._by_row = self._by_row or as_matrix(self._columns.tocsr())
        size, centre, spread = len(members), point[CENTRE], point[SPREAD]
        places = np.full(len(self.features), -1)
        places[members - 1] = np.arange(size)
        gram = np.zeros((size, size))
        scratch = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1)
        _gram_by_rows(self._by_row, self.table[CURVATURE], places, gram, *scratch)
        _centre_gram(gram, centre[members] * spread[0])
        is_far = np.abs(centre[members]) * spread[0] > _FARTHEST_CENTRE * spread[members]
        for k in np.flatnonzero(is_far).tolist():
            _gram_row(self._matrix, self.table, members, centre, gram, k)
        return gram

    def gram_cost(self, size: int) -> float:
        # The members tend to be the longer columns, so their share is not squared.
        share = size / max(len(self.features), 1)
        # The first one copies X by rows. That is charged until sweeps have cost about as much.
        per_entry = 1.5 if self._by_row or self._swept > 5 * self.entries else 12.0
        return per_entry * self.entries + 2 * self._row_pairs * share + 2.0 * size * size

    def sweep(self, descent: Descent, tol: float, share: float) -> Swept:
        swept = sparse_sweeps.sweep(self._matrix, descent, tol, share)
        self._swept += swept[-1]
        return swept

    def tilt(self) -> Floats:
        write_tilts(self.family, self.table, tilts := np.empty(self.padded_rows))
        return tilts

    def scale_slopes(self, members: Indices, point: Floats) -> Floats | None:
        tilted, moments = self.tilt() * self.table[CURVATURE], np.empty(len(members))
        _third_moments(self._matrix, tilted, tilted.sum(), members, point[CENTRE], moments)
        return np.asarray(moments / (2 * point[SPREAD, members] ** 2))

    def sweep_cost(self, size: int) -> float:
        return size * (10 + 2 * self.entries / max(len(self.features), 1))


def standardised_columns(source: Source, features: Indices) -> Any:
    chosen = source.X[:, features]
    lengths = np.diff(chosen.indptr)
    if source.shift.any():
        chosen.data -= np.repeat(source.shift[features], lengths)
    chosen.data /= np.repeat(source.deviation[features], lengths)
    return chosen


def distinct_columns(X: Any, features: Indices, keys: list[Floats]) -> Indices:
    """The first of each set of these columns that are equal, and equal in every key."""
    prints = X.T @ np.random.default_rng(0).random((X.shape[0], 2))  # two, so that none collide
    order = features[np.argsort(prints[features, 0])]
    table = np.array([*prints.T, *keys])[:, order]
    starts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0)))
    return np.sort(np.minimum.reduceat(order, starts)) if len(order) else order


def moments(X: Any, weight: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and variance."""
    starts, rows, values = as_matrix(X)
    values = values.view()
    values.flags.writeable = False  # one compiled version, whatever the caller's flags
    mean, variance = np.zeros((2, X.shape[1]))
    _column_variances(
        (starts, rows, values), weight, int(weight.argmax()), mean, variance, np.empty_like(weight)
    )
    return mean, variance


@kernel
def _column_variances(
    matrix: Matrix, weight: Floats, heaviest: int, mean: Floats, variance: Floats, x: Floats
) -> None:
    starts, rows, values = matrix
    for j in range(len(mean)):
        pivot = first = second = 0.0
        for e in range(starts[j], starts[j + 1]):
            first += weight[rows[e]] * values[e]
            second += weight[rows[e]] * values[e] * values[e]
        if first * first > 0.5 * second:  # nearly full: take sums about one of its own values
            densify(matrix, j, x)
            pivot = x[heaviest]
            _, first, second = column_moments(x, pivot, weight, weight)
        mean[j], variance[j] = pivot + first, second - first * first


@scalar_kernel
def _predict(matrix: Matrix, table: Floats, coefs: Floats, active: Indices) -> None:
    starts, rows, values = matrix
    h, offset = table[PREDICTOR], table[OFFSET]
    for i in range(len(h)):
        h[i] = coefs[0] + offset[i]
    size = 0
    for j in range(1, len(coefs)):  # listed without a branch, which could not be predicted
        active[size] = j
        size += coefs[j] != 0
    for position in range(size):
        prefetch_column(matrix, active[min(position + AHEAD, size - 1)])
        j = active[position]
        coef = coefs[j]
        for e in range(starts[j - 1], starts[j]):
            h[rows[e]] += coef * values[e]


@kernel
def _evaluate_rows(table: Floats, family: Family, sums: Floats, pairs: Floats) -> float:
    loss = evaluate_rows(family, table, 0, table.shape[1])
    residual, curvature = table[RESIDUAL], table[CURVATURE]
    residual_sum = curvature_sum = 0.0
    for i in range(len(residual)):
        residual_sum += residual[i]
        curvature_sum += curvature[i]
        pairs[2 * i], pairs[2 * i + 1] = residual[i], curvature[i]
    sums[0, 0], sums[1, 0] = residual_sum, curvature_sum
    return loss


@scalar_kernel
def _column_sums(matrix: Matrix, pairs: Floats, sums: Floats, start: int, stop: int) -> None:
    starts, rows, values = matrix
    one, two = np.uint64(1), np.uint64(2)
    for j in range(start, stop):
        even = odd = 0.0, 0.0, 0.0  # apart, so that no addition waits for the one before
        e, end = starts[j], starts[j + 1]
        while e + one < end:
            even = _add_entry(even, pairs, two * rows[e], values[e])
            odd = _add_entry(odd, pairs, two * rows[e + one], values[e + one])
            e += two
        if e < end:
            even = _add_entry(even, pairs, two * rows[e], values[e])
        sums[0, j + 1], sums[1, j + 1] = even[0] + odd[0], even[1] + odd[1]
        sums[2, j + 1] = even[2] + odd[2]


@ordered_helper
def _add_entry(sums: _Sums, pairs: Floats, at: int, x: float) -> _Sums:
    weighted = pairs[at + np.uint64(1)] * x
    return sums[0] + pairs[at] * x, sums[1] + weighted, sums[2] + weighted * x


@scalar_kernel
def _third_moments(
    matrix: Matrix, tilted: Floats, total: float, members: Indices, centre: Floats, moments: Floats
) -> None:
    """Σ tilted (x − c)³, given Σ tilted."""
    starts, rows, values = matrix
    for k, j in enumerate(members):
        c, moment, rest = centre[j], 0.0, total
        for e in range(starts[j - 1], starts[j]):
            d = values[e] - c
            moment, rest = moment + tilted[rows[e]] * d * d * d, rest - tilted[rows[e]]
        moments[k] = moment - rest * c * c * c


@kernel
def _sums_about(matrix: Matrix, table: Floats, j: int, pivot: float) -> _Sums:
    x = table[PREDICTOR]  # no longer needed
    densify(matrix, j - 1, x)
    return column_moments(x, pivot, table[RESIDUAL], table[CURVATURE])


@scalar_kernel
def _gram_by_rows(
    by_row: Matrix, curvature: Floats, places: Indices, gram: Floats, at: Any, x: Floats
) -> None:
    """Add Σ a v x_j x_k to the lower triangle, where `places` gives each column's line, or −1."""
    starts, columns, values = by_row
    for i in range(len(curvature)):
        count = 0
        for e in range(starts[i], starts[i + 1]):
            at[count], x[count] = places[columns[e]], values[e]
            count += places[columns[e]] >= 0
        for k in range(count):
            line, weighted = gram[at[k]], curvature[i] * x[k]
            for other in range(k + 1):
                line[at[other]] += weighted * x[other]


@kernel
def _centre_gram(gram: Floats, centres: Floats) -> None:
    for k in range(len(gram)):
        for other in range(k + 1):
            gram[k, other] = gram[other, k] = gram[k, other] - centres[k] * centres[other]


@scalar_kernel
def _gram_row(
    matrix: Matrix, table: Floats, members: Indices, centre: Floats, gram: Floats, k: int
) -> None:
    """One row and column again, with member k centred first."""
    starts, rows, values = matrix
    curvature, weighted = table[CURVATURE], table[PREDICTOR]  # the predictor is no longer needed
    densify(matrix, members[k] - 1, weighted)
    c, total = centre[members[k]], 0.0
    for i in range(len(weighted)):
        weighted[i] = curvature[i] * (weighted[i] - c)
        total += weighted[i]
    for other in range(len(members)):
        j, product = members[other], 0.0
        for e in range(starts[j - 1], starts[j]):
            product += values[e] * weighted[rows[e]]
        gram[k, other] = gram[other, k] = product - centre[j] * total
