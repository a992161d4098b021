"""The multinomial family's columns: a copy of each feature for every class, and K intercepts.

The classes are solved together, since taking them in turn converges slowly. Their intercepts are
ordinary unpenalised features, so a point's position 0 is idle. Dense columns are centred in each
class, or a rare feature's η would drown in its intercept's gradient. Sparse ones need not be.
"""

from functools import partial
from typing import Any

import numpy as np

from irl.problem.matrix import blocks, is_sparse
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import ordered_helper, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.losses.multinomial import Softmax
from irl.solver.matrices.columns import Columns, Sweeper, WholeMatrix
from irl.solver.matrices.compressed import Matrix, as_matrix
from irl.solver.matrices.coordinates import Descent, Swept, sweep_and_revisit, update_coordinate
from irl.solver.matrices.moments import LEAST_SHARE, LEAST_VARIANCE
from irl.solver.matrices.sparse_whole import standardised_columns

# Adding one number to every class changes nothing. This share of the diagonal keeps steps from it.
_DAMPING = 1e-8
_ROUGH_DAMPING, _ROUGH_FROM = 1e-5, 100_000  # for float32, and the cost from which that pays
# In h. It costs the model next to nothing to rule a class out on a rare feature's rows, and with
# their curvature gone, the next step would be astronomical.
_LONGEST_STEP = 3.0


class ClassColumns(Columns):
    """Feature k p + j is column j in class k, and K p + k is the intercept of class k."""

    def __init__(self, whole: WholeMatrix, loss: Softmax, features: Indices) -> None:
        (n, count), p = loss.rows.offset.shape, whole.X.shape[1]
        is_intercept = features >= count * p
        classes = np.where(is_intercept, features - count * p, features // p)
        order = np.argsort(classes, kind="stable")
        self.features, self._class = features[order], classes[order]
        self._is_intercept = is_intercept[order]
        used, self._column = np.unique(
            np.where(is_intercept, p, features % p)[order], return_inverse=True
        )
        self._matrix = _with_ones(whole, used[used < p])  # (columns, n)
        self._squares = self._matrix * self._matrix
        self._compressed: Matrix | None = None
        self._is_sparse, self._n = is_sparse(self._matrix), n
        self.loss, self.has_intercept = loss, whole.has_intercept
        lengths = np.diff(self._matrix.indptr) if self._is_sparse else np.full(len(used), n)
        self.entries = int(lengths[self._column].sum())
        self.expected_sweeps = 10.0 if self._is_sparse else 40.0
        self.evaluation_cost = 0.5 * self.entries + 5 * n * count + 100_000
        self._intercepts = np.flatnonzero(self._is_intercept) + 1
        largest = abs(self._matrix).max(axis=1)
        largest = largest.toarray().ravel() if self._is_sparse else largest
        self.longest_step = _LONGEST_STEP / np.append(1, largest[self._column])
        self.longest_step[self._intercepts] = np.inf

    def evaluate(self, point: Point) -> float:
        place, offset = (self._class, self._column), self.loss.offset
        coefs = np.zeros((len(offset), self._matrix.shape[0]))
        coefs[place] = point.coefs[1:]
        loss: float = self.loss.evaluate(np.add(coefs @ self._matrix, offset, order="C"))
        residual, curvature = self.loss.residual, self.loss.curvature
        sums = self.loss.terms.reshape(-1, self._n) @ self._matrix.T
        slope, first = sums[place], sums[self._class + len(coefs), self._column]
        second = (curvature @ self._squares.T)[place]
        residual_sum, total = self.loss.terms.sum(axis=2)[:, self._class]
        centre = first / total * (self.has_intercept & ~self._is_intercept)
        gradient, variance = slope - centre * residual_sum, second - centre * first
        for j in np.flatnonzero(variance < LEAST_SHARE * second).tolist():
            x, w = self._dense([self._column[j]])[0], curvature[self._class[j]]
            x -= x[w.argmax()]
            x -= w @ x / w.sum()
            gradient[j], variance[j] = residual[self._class[j]] @ x, w @ x**2
        point.gradient[1:], point.centre[1:] = gradient, centre
        point.spread[1:] = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
        point.gradient[0], point.centre[0], point.spread[0] = 0, 0, 1
        return loss

    def row_terms(self) -> list[tuple[Floats, Floats]]:
        return list(zip(self.loss.residual, self.loss.curvature, strict=True))

    def excess(self, members: Indices, point: Point) -> None:
        """`gram` has the terms between classes already."""

    def to_model(self, point: Point) -> Point:
        model = point._replace(centre=np.zeros(len(point.centre)))
        if not (self._is_sparse and self.has_intercept):
            return model
        own = np.append(0, self._intercepts[self._class])
        gradient = point.gradient + point.centre * point.gradient[own]
        return model._replace(
            gradient=gradient, spread=np.hypot(point.spread, point.centre * point.spread[own])
        )

    def from_model(self, point: Point, coefs: Floats) -> None:
        if self.has_intercept and not self._is_sparse:
            moved = point.centre * (coefs - point.coefs)
            coefs[self._intercepts] -= np.bincount(self._class, moved[1:])

    def gram(self, members: Indices, point: Point, rough: bool) -> Floats:
        """Σ a v x x within a class, and −Σ a μ_k μ_l x x between two."""
        classes, columns, size = self._class[members - 1], self._column[members - 1], len(members)
        rough = rough and not self._is_sparse and self.gram_cost(size) > _ROUGH_FROM
        dtype = np.float32 if rough else np.float64
        within = np.sqrt(self.loss.curvature)
        between = self.loss.mean * np.sqrt(self.loss.rows.weight)
        within, between = (
            np.where(w > 1e-18 * w.max() * rough, w, 0).astype(dtype) for w in (within, between)
        )
        edges = classes.searchsorted(np.arange(len(within) + 1))
        gram = np.zeros((size, size))
        for rows in [slice(None)] if self._is_sparse else blocks(self._n, 8 * size):
            x = self._matrix[columns] if self._is_sparse else self._matrix[columns, rows]
            if not self._is_sparse:
                x = (x - point.centre[members, None]).astype(dtype, copy=False)
            part = -_outer_sum(x, between[:, rows], classes)
            for k in np.flatnonzero(np.diff(edges)).tolist():
                own = slice(edges[k], edges[k + 1])
                part[own, own] = _outer_sum(x[own], within[:, rows], classes[own])
            gram += part
        gram.flat[:: size + 1] *= 1 + (_ROUGH_DAMPING if rough else _DAMPING)
        return gram

    def gram_cost(self, size: int) -> float:
        length = self.entries / max(len(self.features), 1)
        per_pair = 5 * length / self._n if self._is_sparse else 0.02
        return size * length * (per_pair * size + 4) + 10 * size * size + 100_000

    def sweeper(self, descent: Descent, point: Point, may_follow: bool) -> Sweeper:
        if self._compressed is None:
            from scipy import sparse

            pattern = sparse.csr_array(
                self._matrix if self._is_sparse else np.ones_like(self._matrix)
            )
            starts, rows, values = as_matrix(pattern)
            self._compressed = starts, rows, values if self._is_sparse else self._matrix.ravel()
        change = np.zeros((len(self.loss.mean) + 1, self._n))  # each δh_k, then Σ μ_k δh_k
        by_row = change[:-1], change[-1], self.loss.mean, self.loss.rows.weight
        pivots = point.centre * (not self._is_sparse)
        matrix = self._compressed, self._class, self._column, pivots, *by_row
        return Sweeper(partial(_sweep, matrix, descent), change.ravel())

    def sweep_cost(self, size: int) -> float:
        return size * (10 + 3 * self.entries / max(len(self.features), 1))

    def quadratic(self, change: Floats) -> float:
        lines = change.reshape(-1, self._n)
        spread = (self.loss.mean * (lines[:-1] - lines[-1]) ** 2).sum(axis=0)
        return float(self.loss.rows.weight @ spread)

    def _dense(self, columns: list[int]) -> Floats:
        chosen = self._matrix[columns]
        return np.asarray(chosen.toarray() if self._is_sparse else chosen)


def _with_ones(whole: WholeMatrix, columns: Indices) -> Any:
    """These columns, standardised, as lines; then a line of ones."""
    n = len(whole.weight)
    if is_sparse(whole.X):
        from scipy import sparse

        lines = [standardised_columns(whole, columns).T, sparse.csr_array(np.ones((1, n)))]
        return sparse.csr_array(sparse.vstack(lines, format="csr"))
    matrix = np.ones((len(columns) + 1, n))
    matrix[:-1] = whole.X[np.ix_(whole.kept, columns)].T
    matrix[:-1] -= whole.shift[columns, None]
    matrix[:-1] /= whole.deviation[columns, None]
    return matrix


def _outer_sum(x: Any, weights: Any, classes: Indices) -> Floats:
    """Z Zᵀ, where each line of Z is that of x times its class's weights."""
    if not is_sparse(x):
        z = x * weights[classes]
        return np.asarray(z @ z.T)
    z = x.copy()
    z.data *= weights[np.repeat(classes, np.diff(x.indptr)), x.indices]
    return np.asarray((z @ z.T).toarray())


@scalar_kernel
def _sweep(matrix: Any, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, matrix, descent, tol, share)


@ordered_helper
def _visit(matrix: Any, descent: Descent, size: int) -> float:
    (starts, rows, values), classes, columns, pivots, changes, average, means, a = matrix
    entries = 0.0
    for number in range(size):
        member = descent.members[descent.visit[number]]
        own, j = classes[np.int64(member.position) - 1], columns[np.int64(member.position) - 1]
        change, mean, product = changes[own], means[own], 0.0
        pivot = pivots[member.position]
        entries += starts[j + 1] - starts[j]
        for e in range(starts[j], starts[j + 1]):
            i = rows[e]
            product += (values[e] - pivot) * a[i] * mean[i] * (change[i] - average[i])
        step = update_coordinate(descent, number, product)
        if step != 0:
            for e in range(starts[j], starts[j + 1]):
                change[rows[e]] += step * (values[e] - pivot)
                average[rows[e]] += step * (values[e] - pivot) * mean[rows[e]]
    return entries
