"""Sparse columns. They are scaled but centred only implicitly, so they stay sparse."""

from functools import partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, record_type
from irl.solver.compiled.jit import kernel, of_one_signature, ordered_helper, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.losses.rows import Loss, RowTable
from irl.solver.matrices import indicators, sparse_sweeps
from irl.solver.matrices.columns import Columns, Sweeper, WholeMatrix
from irl.solver.matrices.compressed import AHEAD, Matrix, as_matrix, densify, prefetch_column
from irl.solver.matrices.coordinates import Descent, Swept
from irl.solver.matrices.moments import MOST_PIVOTS, Moments, column_moments, store_moments
from irl.solver.matrices.sparse_whole import by_length, standardised_columns

_FARTHEST_CENTRE = 100.0  # in spreads; beyond it, a Gram matrix centred afterwards loses its digits
# In h, on a column's own rows. Further, they may lose their curvature, and the next step is wild.
_TRUSTED_STEP = 2.0
# Times the mean length. A longer column is stirred by every other, and costs most of a revisit.
LONGEST_REVISITED = 10
_Sums = tuple[float, float, float]


class _Terms:
    """A record, so that an entry of X fetches both from the cache at once."""

    residual: float
    curvature: float


class SparseColumns(Columns):
    expected_sweeps, are_local = 4.0, True

    def __init__(self, whole: WholeMatrix, loss: Loss, features: Indices) -> None:
        self.features = by_length(whole, features)
        self._columns = standardised_columns(whole, self.features)
        self._matrix = as_matrix(self._columns)
        self._by_row: Matrix | None = None
        self._swept = 0.0  # entries
        self.loss, self.has_intercept, self._team = loss, whole.has_intercept, whole.team
        self.entries, width = self._columns.nnz, len(features) + 1
        self.evaluation_cost = 1.5 * self.entries + 8 * len(features) + 3 * loss.n
        self._terms = np.empty(loss.n, record_type(_Terms))
        self._active = np.empty(width, dtype=np.int64)
        self._sums, self._no_pivots = Moments(*np.zeros((3, width))), np.zeros(width)
        self.trusted_step = trusted_steps(self._columns, loss)
        row_lengths = np.bincount(self._columns.indices).astype(float)
        self._row_pairs = float(row_lengths @ row_lengths / 2)
        self._indicators = None
        if loss.by_rows and indicators.suits(self._columns, row_lengths):
            self._by_row = as_matrix(self._columns.tocsr())
            self._indicators = indicators.Indicators(self._columns, self._by_row)
            self.evaluation_cost -= 0.75 * self.entries

    def evaluate(self, point: Point) -> float:
        if self._indicators:
            loss = self._indicators.add_up(self.loss, point, self._sums)
        else:
            _predict(self._matrix, self.loss.table, point.coefs, self._active)
            loss = self.loss.evaluate()
            self._add_up()
        if not store_moments(self._sums, self._no_pivots, point, self.has_intercept):
            self._store_sums(point)
        return loss

    def _add_up(self) -> None:
        self._sums.slope[0], self._sums.first[0] = _pair_terms(self.loss.table, self._terms)
        if self._team.size == 1:
            _column_sums(self._matrix, self._terms, self._sums, 0, self.entries)
        else:
            add_up = partial(_column_sums, self._matrix, self._terms, self._sums)
            self._team.split(add_up, self.entries, 2 * self.entries)

    def _store_sums(self, point: Point) -> None:
        sums, table, pivots = self._sums, self.loss.table, self._no_pivots
        for _ in range(MOST_PIVOTS):
            if store_moments(sums, pivots, point, self.has_intercept):
                break
            # These hardly vary on the rows that carry the curvature: sum them about their centres.
            pivots, x = pivots.copy(), np.empty(self.loss.n)
            for j in np.flatnonzero(sums.have_cancelled()).tolist():
                pivots[j] = point.centre[j]
                about = _sums_about(self._matrix, table, j, pivots[j], x)
                sums.slope[j], sums.first[j], sums.second[j] = about

    def gram(self, members: Indices, point: Point, rough: bool) -> Floats:
        # Row by row: two columns of one category never meet, and cost nothing.
        self._by_row = self._by_row or as_matrix(self._columns.tocsr())
        size, centre, spread = len(members), point.centre, point.spread
        places = np.full(len(self.features), -1)
        places[members - 1] = np.arange(size)
        gram = np.zeros((size, size))
        scratch = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1)
        _gram_by_rows(self._by_row, self.loss.table.curvature, places, gram, *scratch)
        _centre_gram(gram, centre[members] * spread[0])
        is_far = np.abs(centre[members]) * spread[0] > _FARTHEST_CENTRE * spread[members]
        for k in np.flatnonzero(is_far).tolist():
            curvature, weighted = self.loss.table.curvature, np.empty(self.loss.n)
            _gram_row(self._matrix, curvature, members, centre, gram, k, weighted)
        return gram

    def gram_cost(self, size: int) -> float:
        # The members tend to be the longer columns, so their share is not squared.
        share = size / max(len(self.features), 1)
        # The first one copies X by rows. That is charged until sweeps have cost about as much.
        per_entry = 4.0 if self._by_row or self._swept > 5 * self.entries else 12.0
        return per_entry * self.entries + 2 * self._row_pairs * share + 2.0 * size * size

    def sweeper(self, descent: Descent, point: Point, may_follow: bool) -> Sweeper:
        rows = np.zeros(self.loss.n, record_type(sparse_sweeps.Row))
        rows["curvature"] = self.loss.table.curvature
        if may_follow:
            rows["tilt"] = self.loss.tilt()
        longest = LONGEST_REVISITED * self.entries // max(len(self.features), 1)
        columns = sparse_sweeps.SweptColumns(self._matrix, rows, may_follow, longest)

        def sweep(tol: float, share: float) -> Swept:
            swept = sparse_sweeps.sweep(columns, descent, tol, share)
            self._swept += swept[-1]
            return swept

        return Sweeper(sweep, rows["change"], may_follow)

    def scale_slopes(self, members: Indices, point: Point) -> Floats | None:
        tilted, moments = self.loss.tilt() * self.loss.table.curvature, np.empty(len(members))
        _third_moments(self._matrix, tilted, tilted.sum(), members, point.centre, moments)
        return np.asarray(moments / (2 * point.spread[members] ** 2))

    def sweep_cost(self, size: int) -> float:
        # The rows count too: a step sets each of them up.
        return float(self.loss.n + size * (10 + 2 * self.entries / max(len(self.features), 1)))

    def lines(self, members: Indices) -> Floats:
        return np.asarray(self._columns[:, members - 1].T.toarray(order="C"))

    def times(self, coefs: Floats) -> Floats:
        return np.asarray(self._columns @ coefs[1:])

    def products(self, lines: Floats) -> Floats:
        sums = np.zeros((len(lines), len(self._active)))
        sums[:, 1:] = (self._columns.T @ lines.T).T
        return sums

    def measure(self, curvature: Floats, point: Point) -> None:
        self.loss.table.curvature[:] = curvature
        self._add_up()
        self._store_sums(point)

    def covariances(self, groups: Any, positions: Indices, point: Point) -> None:
        curvature = self.loss.table.curvature
        _covariances(self._matrix, curvature, groups, positions, point, np.zeros(self.loss.n))


def trusted_steps(columns: Any, loss: Loss) -> Floats:
    """`Columns.trusted_step` of these standardised columns."""
    if loss.rows.family.is_least_squares:
        return np.empty(0)
    return np.asarray(_TRUSTED_STEP * np.sqrt(np.append(loss.n, np.diff(columns.indptr)) / loss.n))


@of_one_signature
@scalar_kernel
def _predict(matrix: Matrix, table: RowTable, coefs: Floats, active: Indices) -> None:
    starts, rows, values = matrix
    h, offset = table.predictor, table.offset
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


@of_one_signature
@kernel
def _pair_terms(table: RowTable, terms: Any) -> tuple[float, float]:
    """Copy r and a v into `terms`, and return their sums."""
    residual_sum = curvature_sum = 0.0
    for i in range(len(terms)):
        terms[i].residual, terms[i].curvature = table.residual[i], table.curvature[i]
        residual_sum += table.residual[i]
        curvature_sum += table.curvature[i]
    return residual_sum, curvature_sum


@of_one_signature
@scalar_kernel
def _column_sums(matrix: Matrix, terms: Any, sums: Moments, first: int, last: int) -> None:
    """The moments of the columns that start from entry `first` on, and before `last`."""
    starts, rows, values = matrix
    one = np.uint64(1)
    for j in range(len(starts) - 1):
        e, end = starts[j], starts[j + 1]
        if not first <= np.int64(e) < last:
            continue
        even = odd = 0.0, 0.0, 0.0  # apart, so that no addition waits for the one before
        while e + one < end:
            even = _add_entry(even, terms[rows[e]], values[e])
            odd = _add_entry(odd, terms[rows[e + one]], values[e + one])
            e += one + one
        if e < end:
            even = _add_entry(even, terms[rows[e]], values[e])
        sums.slope[j + 1], sums.first[j + 1] = even[0] + odd[0], even[1] + odd[1]
        sums.second[j + 1] = even[2] + odd[2]


@ordered_helper
def _add_entry(sums: _Sums, row: _Terms, x: float) -> _Sums:
    weighted = row.curvature * x
    return sums[0] + row.residual * x, sums[1] + weighted, sums[2] + weighted * x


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
def _sums_about(matrix: Matrix, table: RowTable, j: int, pivot: float, x: Floats) -> _Sums:
    densify(matrix, j - 1, x)
    return column_moments(x, pivot, table.residual, table.curvature)


@scalar_kernel
def _gram_by_rows(
    by_row: Matrix, curvature: Floats, places: Indices, gram: Floats, at: Any, x: Floats
) -> None:
    """Add Σ a v x_j x_k on one side of the diagonal. `places` gives each column's line, or −1."""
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


@scalar_kernel
def _covariances(
    matrix: Matrix, curvature: Floats, groups: Any, positions: Indices, point: Point, x: Floats
) -> None:
    """`x` is zeros, and is left so."""
    starts, rows, values = matrix
    for group in groups:
        own, block = positions[group.start :], point.scale[group.block :]
        for k in range(1, 0 if group.is_disjoint else group.size):
            j = own[k]
            for e in range(starts[j - 1], starts[j]):
                x[rows[e]] = curvature[rows[e]] * values[e]
            for other in range(k):
                total = -point.centre[j] * point.centre[own[other]] * point.spread[0] ** 2
                for e in range(starts[own[other] - 1], starts[own[other]]):
                    total += x[rows[e]] * values[e]
                block[k * group.size + other] = total
            for e in range(starts[j - 1], starts[j]):
                x[rows[e]] = 0.0


@kernel
def _centre_gram(gram: Floats, centres: Floats) -> None:
    for k in range(len(gram)):
        for other in range(k + 1):
            total = gram[k, other] + gram[other, k] if other < k else gram[k, k]
            gram[k, other] = gram[other, k] = total - centres[k] * centres[other]


@scalar_kernel
def _gram_row(
    matrix: Matrix,
    curvature: Floats,
    members: Indices,
    centre: Floats,
    gram: Floats,
    k: int,
    weighted: Floats,
) -> None:
    """One row and column again, with member k centred first."""
    starts, rows, values = matrix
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
