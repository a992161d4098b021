"""Our group penalty, for the libraries whose penalty is the plain length of each group's b.

With a group's columns made uncorrelated and of variance 1, √(bᵀ H b) is that length.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from irl.plugins import Fit, Floats, Problem, row_weights

from ._standardised import Standardised, refuse_if, standardise, with_32_bit_indices

_LEAST_EIGENVALUE = 1e-10  # of a correlation matrix; a direction below it is only rounding


class Grouped(NamedTuple):
    """Whitened columns, group after group. A group has as many as its rank."""

    X: Any
    bounds: NDArray[np.int32]  # where each group starts, and the last one ends
    factors: Floats  # of each group: its penalty factor × √rank
    whitening: Any  # standardised columns × whitened columns
    columns: Standardised
    problem: Problem

    def to_fit(self, intercepts: Floats, coefs: Floats) -> Fit:
        columns = self.columns._replace(problem=self.problem)
        return columns.to_fit(intercepts, coefs @ self.whitening.T)


def whiten(problem: Problem) -> Grouped:
    """Sparse X stays sparse, but a row that has an entry in a group gets one in all its columns."""
    refuse_if(problem.l1_ratio < 1, "our elastic net for groups")
    columns = standardise(replace(problem, feature_groups=None), "column")
    labels = np.asarray(problem.feature_groups)[columns.kept]
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.unique(labels[order], return_index=True)[1][1:])
    weights = row_weights(problem.train)
    blocks = [_inverse_root(columns.X[:, members], weights) for members in groups]
    ranks = np.array([block.shape[1] for block in blocks])
    whitening = sparse.block_diag(blocks, format="csr")[np.argsort(order)]
    X = columns.X @ whitening
    X = with_32_bit_indices(X.tocsc()) if sparse.issparse(X) else np.asfortranarray(X)
    factors = columns.factors[[members[0] for members in groups]] * np.sqrt(ranks)
    bounds = np.append(0, ranks.cumsum()).astype(np.int32)
    return Grouped(X, bounds, factors, whitening, columns._replace(X=None), problem)


def _inverse_root(X: Any, weights: Floats) -> Floats:
    block = X.toarray() if sparse.issparse(X) else X
    block = block - weights @ block
    values, vectors = np.linalg.eigh(block.T @ (weights[:, None] * block))
    kept = values > _LEAST_EIGENVALUE
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))
