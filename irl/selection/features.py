"""X as the selector reads it: standardised columns, and the features that they make up."""

from typing import Any

import numpy as np
from scipy import sparse

from irl.problem.families import Floats
from irl.selection.kernels import Indices

_FAINTEST = 1e-140


class Columns:
    """The columns with the mean 0 and the variance 1. A sparse X is centred only as it is read."""

    def __init__(self, X: Any, weight: Floats, rounding: Any = 1e-14) -> None:
        share = weight / weight.sum()
        with np.errstate(over="ignore", invalid="ignore"):
            if sparse.issparse(X):
                mean = share @ X
                column = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
                stored = share[X.indices]
                zeros = np.maximum(1 - np.bincount(column, stored, len(mean)), 0)
                zeros[np.diff(X.indptr) == len(share)] = 0
                squares = np.bincount(column, stored * (X.data - mean[column]) ** 2, len(mean))
                deviation, shift = np.sqrt(squares + zeros * mean**2), mean
            else:
                first = X[0].astype(float)
                X = np.subtract(X, first, dtype=float, order="F")  # a constant becomes exactly 0
                X -= (mean := share @ X)
                mean = mean + first
                deviation, shift = np.sqrt(np.einsum("i,ij,ij->j", share, X, X)), 0 * mean
        if not np.isfinite(deviation).all():
            column = np.flatnonzero(~np.isfinite(deviation))[0]
            raise ValueError(f"X has values too large to square in column {column}; rescale it")
        faint = np.flatnonzero(deviation < _FAINTEST)
        if not sparse.issparse(X) and len(faint := faint[X[:, faint].any(axis=0)]):
            raise ValueError(f"X varies too little to square in column {faint[0]}; rescale it")
        self.varies = deviation > rounding * np.abs(mean)
        self.deviation = np.where(self.varies, deviation, np.inf)
        if sparse.issparse(X):
            X = sparse.csc_array((X.data / self.deviation[column], X.indices, X.indptr), X.shape)
        else:
            X /= self.deviation
        self.matrix, self._shift = X, shift / self.deviation
        self.n, self.p = X.shape

    def take(self, chosen: Any) -> Floats:
        """These columns, dense, one in each row."""
        block = self.matrix[:, chosen].T
        block = block.toarray() if sparse.issparse(block) else block
        return np.ascontiguousarray(block - self._shift[chosen, None])

    def products(self, vectors: Floats) -> Floats:
        """Σ_i v_i x_ij, for each vector (a row) and column."""
        return np.asarray(vectors @ self.matrix - np.outer(vectors.sum(axis=1), self._shift))

    def square_products(self, vectors: Floats) -> Floats:
        """Σ_i v_i x_ij²"""
        if not sparse.issparse(self.matrix):
            return np.asarray(vectors @ self.matrix**2)
        shift = np.repeat(self._shift, np.diff(self.matrix.indptr))
        squares = self.matrix.copy()
        squares.data *= squares.data - 2 * shift
        return np.asarray(vectors @ squares + np.outer(vectors.sum(axis=1), self._shift**2))

    def originals(self, order: Indices) -> Indices:
        """For each column, the first of `order` that it copies up to a shift and a factor."""
        probes = np.random.default_rng(0).standard_normal((3, self.n)) / np.sqrt(self.n)
        marks = self.products(probes)[:, order]
        marks *= np.where(marks[0] < 0, -1, 1)
        ranks = np.argsort(marks[0], kind="stable")
        is_new = np.abs(np.diff(marks[:, ranks], prepend=np.inf)).max(axis=0) > 1e-9
        original = np.arange(self.p)
        if len(order):
            firsts = np.minimum.reduceat(ranks, np.flatnonzero(is_new))
            original[order[ranks]] = order[firsts[np.cumsum(is_new) - 1]]
        return original

    def row_patterns(self) -> Indices | None:
        """A number for each row, the same for equal rows; None if those cannot pass for copies."""
        marks = self.matrix @ np.random.default_rng(0).standard_normal(self.p) / np.sqrt(self.p)
        order = np.argsort(marks, kind="stable")
        is_new = np.diff(marks[order], prepend=-np.inf) > 1e-12
        pattern, firsts = np.empty(self.n, np.int64), order[is_new]
        pattern[order] = np.cumsum(is_new) - 1
        if len(firsts) > 0.95 * self.n:
            return None
        if len(firsts) >= max(20, self.n / 12):
            return pattern
        # Coarse columns make few patterns by themselves. Measurements, different in each, do not.
        values = np.sort(self.take(np.arange(min(self.p, 50)))[:, firsts], axis=1)
        measured = np.count_nonzero(np.diff(values, axis=1).all(axis=1))
        return pattern if measured >= 3 and len(firsts) >= 4 else None


class Features:
    """What can be discovered: a column with its exact copies, or a whole category."""

    def __init__(self, columns: Columns, category: Indices, kept: Indices) -> None:
        is_kept = np.isin(np.arange(columns.p), kept)
        is_alone = (np.bincount(category)[category] == 1) & ~is_kept
        order = np.concatenate([kept, np.flatnonzero(is_alone)])
        original = columns.originals(order[columns.varies[order]])
        self.fixed = kept[columns.varies[kept]]
        self.is_free = columns.varies & ~is_kept & (original == np.arange(columns.p))
        self.is_level = ~is_alone & ~is_kept
        self.number = np.where(is_kept[original], -1, category[original])  # of a column's feature
        levels = np.bincount(category[self.is_free], minlength=category.max() + 1)
        self.count = np.count_nonzero(levels)
        self.log_share = -np.log(np.maximum(levels[category], 1))
