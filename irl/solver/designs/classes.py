"""The multinomial family's columns: a copy of each feature for every class, and K intercepts.

The classes are solved together, since taking them in turn converges slowly. Their intercepts are
ordinary unpenalised features, so a point's column 0 is idle. Dense columns are centred in each
class, or a rare feature's η would drown in its intercept's gradient. Sparse ones need not be.
"""

from typing import Any

import numpy as np

from irl.problem.matrix import blocks, is_sparse
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel, ordered_helper, scalar_kernel
from irl.solver.compiled.point import CENTRE, COEF, GRADIENT, LEAST_SHARE, LEAST_VARIANCE, SPREAD
from irl.solver.compiled.vectormath import exp
from irl.solver.designs.columns import Columns, Source
from irl.solver.designs.compressed import Matrix, as_matrix
from irl.solver.designs.coordinates import Descent, Swept, sweep_and_revisit, update_coordinate
from irl.solver.designs.sparse import standardised_columns

# Adding one number to every class changes nothing. This share of the diagonal keeps steps from it.
_DAMPING = 1e-8
_ROUGH_DAMPING, _ROUGH_FROM = 1e-5, 100_000
# In h. It costs the model next to nothing to rule a class out on a rare feature's rows, and with
# their curvature gone, the next step would be astronomical.
_LONGEST_STEP = 3.0


class ClassColumns(Columns):
    """Feature k p + j is column j in class k, and K p + k is the intercept of class k."""

    def __init__(self, source: Source, features: Indices) -> None:
        (n, count), p = source.rows.offset.shape, source.X.shape[1]
        is_intercept = features >= count * p
        classes = np.where(is_intercept, features - count * p, features // p)
        order = np.argsort(classes, kind="stable")
        self.features, self._class = features[order], classes[order]
        self._is_intercept = is_intercept[order]
        used, self._column = np.unique(
            np.where(is_intercept, p, features % p)[order], return_inverse=True
        )
        self._matrix = _with_ones(source, used[used < p])  # (columns, n)
        self._squares = self._matrix * self._matrix
        self._compressed: Matrix | None = None
        self._is_sparse, self._source = is_sparse(self._matrix), source
        lengths = np.diff(self._matrix.indptr) if self._is_sparse else np.full(len(used), n)
        self.entries, self.padded_rows = int(lengths[self._column].sum()), n
        self.expected_sweeps = 10.0 if self._is_sparse else 40.0
        self.evaluation_cost = 0.5 * self.entries + 5 * n * count + 100_000
        self._offset = np.ascontiguousarray(source.rows.offset.T)
        self._intercepts = np.flatnonzero(self._is_intercept) + 1
        largest = abs(self._matrix).max(axis=1)
        largest = largest.toarray().ravel() if self._is_sparse else largest
        self.longest_step = _LONGEST_STEP / np.append(1, largest[self._column])
        self.longest_step[self._intercepts] = np.inf
        self._terms = np.empty((3, count, n))  # r, a v and μ

    def evaluate(self, point: Floats) -> float:
        place, rows = (self._class, self._column), self._source.rows
        coefs = np.zeros((len(self._offset), self._matrix.shape[0]))
        coefs[place] = point[COEF, 1:]
        h = np.add(coefs @ self._matrix, self._offset, order="C")
        scratch = np.empty((3, self.padded_rows))
        _softmax(h, rows.response, rows.weight, self._terms, scratch)
        residual, curvature, _ = self._terms
        sums = self._terms[:2].reshape(-1, self.padded_rows) @ self._matrix.T
        slope, first = sums[place], sums[self._class + len(coefs), self._column]
        second = (curvature @ self._squares.T)[place]
        residual_sum, total = self._terms[:2].sum(axis=2)[:, self._class]
        centre = first / total * (self._source.has_intercept & ~self._is_intercept)
        gradient, variance = slope - centre * residual_sum, second - centre * first
        for j in np.flatnonzero(variance < LEAST_SHARE * second).tolist():
            x, w = self._dense([self._column[j]])[0], curvature[self._class[j]]
            x -= x[w.argmax()]
            x -= w @ x / w.sum()
            gradient[j], variance[j] = residual[self._class[j]] @ x, w @ x**2
        point[GRADIENT, 1:], point[CENTRE, 1:] = gradient, centre
        point[SPREAD, 1:] = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
        point[GRADIENT : SPREAD + 1, 0] = 0, 0, 1
        return float(rows.weight @ (np.log1p(scratch[1]) + scratch[2]))

    def row_terms(self) -> list[tuple[Floats, Floats]]:
        return list(zip(self._terms[0], self._terms[1], strict=True))

    def model_at(self, point: Floats) -> Floats:
        model = point.copy()
        if self._is_sparse and self._source.has_intercept:
            own, centre = self._intercepts[self._class], point[CENTRE, 1:]
            model[GRADIENT, 1:] += centre * point[GRADIENT, own]
            model[SPREAD, 1:] = np.hypot(point[SPREAD, 1:], centre * point[SPREAD, own])
        self._pivots, model[CENTRE] = point[CENTRE] * (not self._is_sparse), 0
        return model

    def finish(self, point: Floats, coefs: Floats) -> None:
        if self._source.has_intercept:
            coefs[self._intercepts] -= np.bincount(
                self._class, (self._pivots * (coefs - point[COEF]))[1:]
            )

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        """Σ a v x x within a class, and −Σ a μ_k μ_l x x between two."""
        classes, columns, size = self._class[members - 1], self._column[members - 1], len(members)
        rough = rough and not self._is_sparse and self.gram_cost(size) > _ROUGH_FROM
        dtype = np.float32 if rough else np.float64
        within = np.sqrt(self._terms[1])
        between = self._terms[2] * np.sqrt(self._source.rows.weight)
        within, between = (
            np.where(w > 1e-18 * w.max() * rough, w, 0).astype(dtype) for w in (within, between)
        )
        edges = classes.searchsorted(np.arange(len(within) + 1))
        gram = np.zeros((size, size))
        for rows in [slice(None)] if self._is_sparse else blocks(self.padded_rows, 8 * size):
            x = self._matrix[columns] if self._is_sparse else self._matrix[columns, rows]
            if not self._is_sparse:
                x = (x - point[CENTRE, members, None]).astype(dtype, copy=False)
            part = -_outer_sum(x, between[:, rows], classes)
            for k in np.flatnonzero(np.diff(edges)).tolist():
                own = slice(edges[k], edges[k + 1])
                part[own, own] = _outer_sum(x[own], within[:, rows], classes[own])
            gram += part
        gram.flat[:: size + 1] *= 1 + (_ROUGH_DAMPING if rough else _DAMPING)
        return gram

    def gram_cost(self, size: int) -> float:
        length = self.entries / max(len(self.features), 1)
        per_pair = 5 * length / self.padded_rows if self._is_sparse else 0.02
        return size * length * (per_pair * size + 4) + 10 * size * size + 100_000

    def sweep(self, descent: Descent, tol: float, share: float) -> Swept:
        if self._compressed is None:
            from scipy import sparse

            pattern = sparse.csr_array(
                self._matrix if self._is_sparse else np.ones_like(self._matrix)
            )
            starts, rows, values = as_matrix(pattern)
            self._compressed = starts, rows, values if self._is_sparse else self._matrix.ravel()
        by_row = self._terms[2], self._source.rows.weight
        design = self._compressed, self._class, self._column, self._pivots, *by_row
        return _sweep(design, descent, tol, share)

    def sweep_cost(self, size: int) -> float:
        return size * (10 + 3 * self.entries / max(len(self.features), 1))

    def start_descent(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        change = np.zeros((len(self._offset) + 1) * self.padded_rows)  # each δh_k, then Σ μ_k δh_k
        return change, change, np.zeros(point.shape[1])

    def quadratic(self, change: Floats) -> float:
        lines = change.reshape(-1, self.padded_rows)
        spread = (self._terms[2] * (lines[:-1] - lines[-1]) ** 2).sum(axis=0)
        return float(self._source.rows.weight @ spread)

    def _dense(self, columns: list[int]) -> Floats:
        chosen = self._matrix[columns]
        return np.asarray(chosen.toarray() if self._is_sparse else chosen)


def _with_ones(source: Source, columns: Indices) -> Any:
    """These columns, standardised, as lines; then a line of ones."""
    n = len(source.rows.weight)
    if is_sparse(source.X):
        from scipy import sparse

        lines = [standardised_columns(source, columns).T, sparse.csr_array(np.ones((1, n)))]
        return sparse.csr_array(sparse.vstack(lines, format="csr"))
    matrix = np.ones((len(columns) + 1, n))
    matrix[:-1] = source.X[np.ix_(source.kept, columns)].T
    matrix[:-1] -= source.shift[columns, None]
    matrix[:-1] /= source.deviation[columns, None]
    return matrix


def _outer_sum(x: Any, weights: Any, classes: Indices) -> Floats:
    """Z Zᵀ, where each line of Z is that of x times its class's weights."""
    if not is_sparse(x):
        z = x * weights[classes]
        return np.asarray(z @ z.T)
    z = x.copy()
    z.data *= weights[np.repeat(classes, np.diff(x.indptr)), x.indices]
    return np.asarray((z @ z.T).toarray())


@kernel
def _softmax(h: Floats, y: Floats, a: Floats, terms: Floats, scratch: Floats) -> None:
    """Write r, a v and μ. A row's loss is log(1 + scratch[1]) + scratch[2]."""
    top, others, shortfall = scratch[0], scratch[1], scratch[2]
    for i in range(len(y)):
        top[i], others[i], shortfall[i] = -np.inf, 0.0, -1.0
    for k in range(len(h)):
        for i in range(len(y)):
            top[i] = top[i] if top[i] > h[k, i] else h[k, i]
    # The odds of all but the likeliest class are summed apart, so that 1 − μ keeps its digits.
    for k in range(len(h)):
        for i in range(len(y)):
            terms[2, k, i] = odds = exp(h[k, i] - top[i])
            others[i] += odds if h[k, i] < top[i] else 0.0
            shortfall[i] += h[k, i] >= top[i]
    for i in range(len(y)):
        others[i] += shortfall[i]  # ties for the top
        shortfall[i] = top[i] - h[int(y[i]), i]
    for k in range(len(h)):
        for i in range(len(y)):
            share = 1 / (1 + others[i])
            mean = terms[2, k, i] * share
            rest = 1 - mean if h[k, i] < top[i] else others[i] * share
            terms[0, k, i] = a[i] * (-rest if y[i] == k else mean)
            terms[1, k, i], terms[2, k, i] = a[i] * mean * rest, mean


@scalar_kernel
def _sweep(design: Any, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, design, descent, tol, share)


@ordered_helper
def _visit(design: Any, descent: Descent, visit: Indices) -> float:
    (starts, rows, values), classes, columns, pivots, means, a = design
    n, entries = len(a), 0.0
    average = descent.pairs[len(means) * n :]
    for k in visit:
        member = descent.members[k]
        own, j = classes[np.int64(member.position) - 1], columns[np.int64(member.position) - 1]
        change, mean, product = descent.pairs[own * n :], means[own], 0.0
        pivot = pivots[member.position]
        entries += starts[j + 1] - starts[j]
        for e in range(starts[j], starts[j + 1]):
            i = rows[e]
            product += (values[e] - pivot) * a[i] * mean[i] * (change[i] - average[i])
        step = update_coordinate(member, descent.totals, product, 1.0, 0.0)
        if step != 0:
            for e in range(starts[j], starts[j + 1]):
                change[rows[e]] += step * (values[e] - pivot)
                average[rows[e]] += step * (values[e] - pivot) * mean[rows[e]]
    return entries
