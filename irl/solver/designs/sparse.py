"""Sparse columns. They are scaled but centred only implicitly, so they stay sparse."""

from typing import Any

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import kernel, scalar_kernel
from irl.solver.compiled.point import (
    CENTRE,
    COEF,
    column_moments,
    has_cancelled,
    store_moments,
)
from irl.solver.compiled.rows import (
    CURVATURE,
    OFFSET,
    PREDICTOR,
    RESIDUAL,
    evaluate_rows,
    family_code,
    row_table,
    row_tilts,
)
from irl.solver.compiled.threads import Team
from irl.solver.designs import sparse_sweeps
from irl.solver.designs.columns import Descent, Standardisation
from irl.solver.designs.compressed import AHEAD, Matrix, densify, prefetch_column


class SparseColumns:
    expected_sweeps = 4.0

    def __init__(
        self, X: Any, standard: Standardisation, features: Indices, rows: Rows, team: Team
    ) -> None:
        # In order of length, so that the processor can predict where each column's loop ends.
        lengths = np.diff(X.indptr)[features]
        order = np.argsort(lengths, kind="stable")
        self.features, lengths = features[order], lengths[order]
        chosen = X[:, self.features]
        values = chosen.data
        if standard.shift.any():
            values -= np.repeat(standard.shift[self.features], lengths)
        values /= np.repeat(standard.deviation[self.features], lengths)
        self._matrix = chosen.indptr.astype(np.uint64), chosen.indices.astype(np.uint32), values

        self.entries, self.padded_rows = len(values), len(rows.weight)
        self.evaluation_cost = 1.5 * self.entries + 8 * len(features) + 3 * self.padded_rows
        self._family, self._team = family_code(rows), team
        self._table = row_table(rows, self.padded_rows)
        self._pairs = aligned(2 * self.padded_rows)  # residual and curvature, in one cache line
        self._active = np.empty(len(features) + 1, dtype=np.int64)
        self._sums = np.zeros((3, len(features) + 1))

    def evaluate(self, point: Floats) -> float:
        matrix, sums, starts = self._matrix, self._sums, self._matrix[0]
        _predict(matrix, self._table, point[COEF], self._active)
        loss = _evaluate_rows(self._table, self._family, sums, self._pairs)

        def share(first_entry: int, last_entry: int) -> None:
            start, stop = starts.searchsorted(np.array([first_entry, last_entry], dtype=np.uint64))
            _column_sums(matrix, self._pairs, sums, start, stop)

        self._team.split(share, self.entries, 2 * self.entries)
        pivots = np.zeros(sums.shape[1])
        for _ in range(4):
            if store_moments(sums, pivots, point):
                break
            # These hardly vary on the rows that carry the curvature: sum them about their centres.
            for j in np.flatnonzero(has_cancelled(sums)).tolist():
                pivots[j] = point[CENTRE, j]
                sums[:, j] = _sums_about(matrix, self._table, j, pivots[j])
        return loss

    def row_line(self, line: int) -> Floats:
        values: Floats = self._table[line]
        return values

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        gram = np.empty((len(members), len(members)))
        for k in range(0, len(members), 32):  # in pieces, so that Ctrl-C is heard
            stop = min(k + 32, len(members))
            _gram_rows(self._matrix, self._table, members, point[CENTRE], gram, k, stop)
        return gram

    def gram_cost(self, size: int) -> float:
        return size * (0.3 * self.padded_rows + 0.25 * self.sweep_cost(size))

    def sweep(self, descent: Descent, visit: Indices) -> float:
        sweep = sparse_sweeps.following_sweep if descent.tilt.size else sparse_sweeps.sweep
        return sweep(self._matrix, descent, visit)

    def tilt(self) -> Floats:
        return row_tilts(self._family, self._table)

    def sweep_cost(self, size: int) -> float:
        return size * (10 + 2 * self.entries / max(len(self.features), 1))


def standardise(X: Any, weight: Floats, team: Team) -> Standardisation:
    shift, variance = np.zeros((2, X.shape[1]))
    values = X.data.view()
    values.flags.writeable = False  # one compiled version, whatever the caller's flags
    matrix = X.indptr.astype(np.uint64), X.indices.astype(np.uint32), values
    _column_variances(matrix, weight, int(weight.argmax()), shift, variance, np.empty_like(weight))
    return Standardisation(shift, np.sqrt(variance))


@kernel
def _column_variances(
    matrix: Matrix, weight: Floats, heaviest: int, shift: Floats, variance: Floats, x: Floats
) -> None:
    starts, rows, values = matrix
    for j in range(len(shift)):
        first = second = 0.0
        for e in range(starts[j], starts[j + 1]):
            first += weight[rows[e]] * values[e]
            second += weight[rows[e]] * values[e] * values[e]
        if first * first > 0.5 * second:  # nearly full: take sums about one of its own values
            densify(matrix, j, x)
            _, first, second = column_moments(x, x[heaviest], weight, weight)
            if starts[j + 1] - starts[j] == len(weight):
                shift[j] = x[heaviest] + first  # no zeros to lose, so it is centred outright
        variance[j] = second - first * first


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
def _evaluate_rows(table: Floats, family: int, sums: Floats, pairs: Floats) -> float:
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
    for j in range(start, stop):
        slope = first = second = 0.0
        for e in range(starts[j], starts[j + 1]):
            weighted = pairs[2 * rows[e] + 1] * values[e]
            slope += pairs[2 * rows[e]] * values[e]
            first += weighted
            second += weighted * values[e]
        sums[0, j + 1], sums[1, j + 1], sums[2, j + 1] = slope, first, second


@kernel
def _sums_about(matrix: Matrix, table: Floats, j: int, pivot: float) -> tuple[float, float, float]:
    x = table[PREDICTOR]  # no longer needed
    densify(matrix, j - 1, x)
    return column_moments(x, pivot, table[RESIDUAL], table[CURVATURE])


@scalar_kernel
def _gram_rows(
    matrix: Matrix,
    table: Floats,
    members: Indices,
    centre: Floats,
    gram: Floats,
    start: int,
    stop: int,
) -> None:
    starts, rows, values = matrix
    curvature, weighted = table[CURVATURE], table[PREDICTOR]  # the predictor is no longer needed
    for k in range(start, stop):
        densify(matrix, members[k] - 1, weighted)
        c, total = centre[members[k]], 0.0
        for i in range(len(weighted)):
            weighted[i] = curvature[i] * (weighted[i] - c)
            total += weighted[i]
        for other in range(k + 1):
            j, product = members[other], 0.0
            for e in range(starts[j - 1], starts[j]):
                product += values[e] * weighted[rows[e]]
            gram[k, other] = gram[other, k] = product - centre[j] * total
