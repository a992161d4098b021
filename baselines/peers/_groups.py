"""Our group penalty, for the libraries whose penalty is the plain length of each group's b.

With a group's columns made uncorrelated and of variance 1, √(bᵀ H b) is that length.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from irl.plugins import Fit, Floats, Problem, row_weights

from ._standardised import Standardised, rescaled_factors, standardise, with_32_bit_indices

_LEAST_EIGENVALUE = 1e-11  # over the largest; a direction below it is only rounding


class Grouped(NamedTuple):
    """Whitened columns, group after group. A group has as many as its rank."""

    X: Any
    bounds: NDArray[np.int32]  # where each group starts, and the last one ends
    factors: Floats  # of each group's penalty
    whitening: Any  # standardised columns × whitened columns
    columns: Standardised
    problem: Problem

    def to_fit(self, intercepts: Floats, coefs: Floats) -> Fit:
        columns = self.columns._replace(problem=self.problem)
        return columns.to_fit(intercepts, coefs @ self.whitening.T)


def whiten(problem: Problem) -> Grouped:
    """Sparse X stays sparse, but a row that has an entry in a group gets one in all its columns."""
    columns = standardise(replace(problem, feature_groups=None), "column")
    labels = np.asarray(problem.feature_groups)[columns.kept]
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.unique(labels[order], return_index=True)[1][1:])
    weights = row_weights(problem.train)
    blocks = [_inverse_root(columns.X[:, members], weights) for members in groups]
    ranks = np.array([block.shape[1] for block in blocks])
    # The libraries give the ridge part a group's factor too, and ours has no √rank in it. Columns
    # that are longer by √rank make up for that.
    lengths = np.sqrt(ranks) if problem.l1_ratio < 1 else np.ones(len(ranks))
    blocks = [block * length for block, length in zip(blocks, lengths, strict=True)]
    whitening = sparse.block_diag(blocks, format="csr")[np.argsort(order)]
    X = columns.X @ whitening
    X = with_32_bit_indices(X.tocsc()) if sparse.issparse(X) else np.asfortranarray(X)
    firsts = columns.kept[[members[0] for members in groups]]
    factors = rescaled_factors(problem)[firsts] * np.sqrt(ranks) * lengths
    bounds = np.append(0, ranks.cumsum()).astype(np.int32)
    return Grouped(X, bounds, factors, whitening, columns._replace(X=None), problem)


def _inverse_root(X: Any, weights: Floats) -> Floats:
    block = X.toarray() if sparse.issparse(X) else X
    block = block - weights @ block
    values, vectors = np.linalg.eigh(block.T @ (weights[:, None] * block))
    kept = values > _LEAST_EIGENVALUE * values[-1]
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))
