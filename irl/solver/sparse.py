"""Sparse columns. They are scaled but centred only implicitly, so they stay sparse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.solver.arrays import Floats, Indices, aligned
from irl.solver.columns import Descent, Standardisation
from irl.solver.descent import update_coordinate
from irl.solver.families import (
    CURVATURE,
    OFFSET,
    PREDICTOR,
    RESIDUAL,
    RESPONSE,
    ROW_LINES,
    WEIGHT,
    Rows,
    evaluate_rows,
)
from irl.solver.jit import helper, kernel
from irl.solver.point import CENTRE, COEF, column_moments, store_intercept, store_moments
from irl.solver.threads import Team

# Unsigned indices spare numba its check for negative ones.
Starts = NDArray[np.uint64]
RowNumbers = NDArray[np.uint32]
Matrix = tuple[Starts, RowNumbers, Floats]  # compressed by column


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

        self.entries, self.padded_rows = len(values), X.shape[0]
        self.evaluation_cost = 1.5 * self.entries + 8 * len(features) + 3 * self.padded_rows
        self._family, self._team = rows.family, team
        self._table = aligned(ROW_LINES, self.padded_rows)
        self._table[[RESPONSE, WEIGHT, OFFSET]] = rows.response, rows.weight, rows.offset

    def evaluate(self, point: Floats) -> float:
        loss, total = _evaluate_rows(self._matrix, self._table, self._family, point)
        starts = self._matrix[0]

        def share(first_entry: int, last_entry: int) -> None:
            start, stop = starts.searchsorted(np.array([first_entry, last_entry], dtype=np.uint64))
            _evaluate_columns(self._matrix, self._table, total, point, start, stop)

        self._team.split(share, self.entries, 2 * self.entries)
        return loss

    def row_line(self, line: int) -> Floats:
        values: Floats = self._table[line]
        return values

    def gram(self, members: Indices, centre: Floats) -> Floats:
        gram = np.empty((len(members), len(members)))
        for k in range(0, len(members), 32):  # in pieces, so that Ctrl-C is heard
            stop = min(k + 32, len(members))
            _gram_rows(self._matrix, self._table[CURVATURE], members, centre, gram, k, stop)
        return gram

    def gram_cost(self, size: int) -> float:
        return size * (0.3 * self.padded_rows + 0.25 * self.sweep_cost(size))

    def sweep(self, descent: Descent, visit: Indices) -> float:
        return _sweep(self._matrix, self._table[CURVATURE], descent, visit)

    def sweep_cost(self, size: int) -> float:
        return size * (10 + 2 * self.entries / max(len(self.features), 1))


def standardise(X: Any, weight: Floats, team: Team) -> Standardisation:
    shift, variance = np.zeros((2, X.shape[1]))
    values = X.data.view()
    values.flags.writeable = False  # one compiled version, whatever the caller's flags
    matrix = X.indptr.astype(np.uint64), X.indices.astype(np.uint32), values
    _column_variances(matrix, weight, int(weight.argmax()), shift, variance)
    return Standardisation(shift, np.sqrt(variance))


@kernel
def _column_variances(
    matrix: Matrix, weight: Floats, heaviest: int, shift: Floats, variance: Floats
) -> None:
    starts, rows, values = matrix
    for j in range(len(shift)):
        first = second = 0.0
        for e in range(starts[j], starts[j + 1]):
            first += weight[rows[e]] * values[e]
            second += weight[rows[e]] * values[e] * values[e]
        if first * first > 0.5 * second:  # nearly full: take sums about one of its own values
            x = _dense_column(matrix, j, len(weight))
            _, first, second = column_moments(x, x[heaviest], weight, weight)
            if starts[j + 1] - starts[j] == len(weight):
                shift[j] = x[heaviest] + first  # no zeros to lose, so it is centred outright
        variance[j] = second - first * first


@helper
def _dense_column(matrix: Matrix, j: int, n: int) -> Floats:
    starts, rows, values = matrix
    x = np.zeros(n)
    for e in range(starts[j], starts[j + 1]):
        x[rows[e]] = values[e]
    return x


@kernel
def _evaluate_rows(
    matrix: Matrix, table: Floats, family: int, point: Floats
) -> tuple[float, float]:
    starts, rows, values = matrix
    h, offset, coefs = table[PREDICTOR], table[OFFSET], point[COEF]
    for i in range(len(h)):
        h[i] = coefs[0] + offset[i]
    for j in range(len(coefs) - 1):
        coef = coefs[j + 1]
        if coef != 0:
            for e in range(starts[j], starts[j + 1]):
                h[rows[e]] += coef * values[e]
    loss = evaluate_rows(family, table)
    residual_sum = curvature_sum = 0.0
    for i in range(len(h)):
        residual_sum += table[RESIDUAL, i]
        curvature_sum += table[CURVATURE, i]
    store_intercept(point, residual_sum, curvature_sum)
    return loss, curvature_sum


@kernel
def _evaluate_columns(
    matrix: Matrix, table: Floats, total: float, point: Floats, start: int, stop: int
) -> None:
    starts, rows, values = matrix
    residual, curvature = table[RESIDUAL], table[CURVATURE]
    for j in range(start, stop):
        slope = first = second = 0.0
        for e in range(starts[j], starts[j + 1]):
            weighted = curvature[rows[e]] * values[e]
            slope += residual[rows[e]] * values[e]
            first += weighted
            second += weighted * values[e]
        if not store_moments(point, j + 1, 0.0, slope, first, second, total):
            _evaluate_about_centre(matrix, table, total, point, j)


@helper
def _evaluate_about_centre(
    matrix: Matrix, table: Floats, total: float, point: Floats, j: int
) -> None:
    """For a column that hardly varies on the rows that carry the curvature."""
    x = _dense_column(matrix, j, table.shape[1])
    for _ in range(3):
        pivot = point[CENTRE, j + 1]
        slope, first, second = column_moments(x, pivot, table[RESIDUAL], table[CURVATURE])
        if store_moments(point, j + 1, pivot, slope, first, second, total):
            break


@kernel
def _gram_rows(
    matrix: Matrix,
    curvature: Floats,
    members: Indices,
    centre: Floats,
    gram: Floats,
    start: int,
    stop: int,
) -> None:
    starts, rows, values = matrix
    for k in range(start, stop):
        weighted, total = _dense_column(matrix, members[k] - 1, len(curvature)), 0.0
        c = centre[members[k]]
        for i in range(len(weighted)):
            weighted[i] = curvature[i] * (weighted[i] - c)
            total += weighted[i]
        for other in range(k + 1):
            j, product = members[other], 0.0
            for e in range(starts[j - 1], starts[j]):
                product += values[e] * weighted[rows[e]]
            gram[k, other] = gram[other, k] = product - centre[j] * total


@kernel
def _sweep(matrix: Matrix, curvature: Floats, descent: Descent, visit: Indices) -> float:
    starts, rows, values = matrix
    change, entries = descent.change, 0.0
    for k in visit:
        start, stop = starts[descent.members[k] - 1], starts[descent.members[k]]
        entries += stop - start
        product = 0.0
        for e in range(start, stop):
            product += values[e] * change[rows[e]]
        step = update_coordinate(descent, k, product)
        if step != 0:
            total = 0.0
            for e in range(start, stop):
                weighted = curvature[rows[e]] * values[e]
                change[rows[e]] += step * weighted
                total += weighted
            change[-1] += step * total
    return entries
