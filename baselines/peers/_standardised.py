"""Standardised columns for the libraries that do not standardise, and the way back."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.stats import rankdata

from irl.plugins import Fit, Floats, Problem, Unavailable, column_scales, family_of, row_weights

from .._solution import solution_of


class Standardised(NamedTuple):
    """The columns that can enter the model, as (x − centre) / scale."""

    X: Any
    kept: NDArray[np.intp]
    centres: Floats
    scales: Floats
    factors: Floats  # the kept columns' penalty factors, after rescaling
    problem: Problem

    def to_fit(self, intercepts: Floats, coefs: Floats) -> Fit:
        """Return the first len(intercepts) points of the path, in X's own units."""
        own = np.zeros((*np.shape(intercepts), self.problem.train.X.shape[1]))
        own[..., self.kept] = coefs / self.scales
        shifted = intercepts - own[..., self.kept] @ self.centres
        if not family_of(self.problem.family).has_intercept:
            shifted = np.zeros_like(shifted)
        return solution_of(self.problem, self.problem.lambdas[: len(intercepts)], shifted, own)


def standardise(
    problem: Problem, by: Literal["column", "row"], *, absorb_factors: bool = False
) -> Standardised:
    """Lay X out by column or by row. Sparse X is scaled but not centred, so that it stays sparse.

    `absorb_factors` shrinks each column by its penalty factor, for libraries that have none.
    """
    refuse_if(problem.feature_groups is not None, "groups of features")
    X = problem.train.X
    centres, scales = column_scales(X, row_weights(problem.train))
    factors = rescaled_factors(problem)
    kept = np.flatnonzero((scales > 0) & np.isfinite(factors))
    centres, scales, factors = centres[kept], scales[kept], factors[kept]
    if absorb_factors and problem.penalty_factor is not None:
        refuse_if(problem.l1_ratio < 1, "penalty factors with the elastic net")
        refuse_if(bool((factors == 0).any()), "unpenalised features")
        scales, factors = scales * factors, np.ones(kept.size)
    if sparse.issparse(X):
        X = sparse.csc_matrix(X, dtype=float)[:, kept] @ sparse.diags(1 / scales)
        X = with_32_bit_indices(X.tocsc() if by == "column" else X.tocsr())
        return Standardised(X, kept, np.zeros(kept.size), scales, factors, problem)
    X = np.asarray(X[:, kept], dtype=float, order="F" if by == "column" else "C")
    X -= centres
    X /= scales
    return Standardised(X, kept, centres, scales, factors, problem)


def with_32_bit_indices(X: Any) -> Any:
    refuse_if(max(X.nnz, *X.shape) >= 2**31, "sparse matrices that need 64-bit indices")
    parts = X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)
    X = type(X)(parts, shape=X.shape, dtype=float, copy=True)
    X.sum_duplicates()
    return X


def survival_columns(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Start, stop and event. Only the order of times matters, so each is its rank, from 1.

    That suits libraries which refuse a time of 0.
    """
    y = problem.train.y
    times = rankdata(y[:, :-1], method="dense").reshape(len(y), -1).astype(float)
    start = times[:, 0] if times.shape[1] == 2 else np.zeros(len(y))
    return start.copy(), times[:, -1].copy(), y[:, -1].copy()


def refuse_if(condition: bool, what: str) -> None:
    if condition:
        raise Unavailable(f"the library does not support {what}")


def rescaled_factors(problem: Problem) -> Floats:
    """Their mean over the features or the groups is 1, with an infinite one counted as 1."""
    if problem.penalty_factor is None:
        return np.ones(problem.train.X.shape[1])
    factors = np.asarray(problem.penalty_factor, dtype=float)
    each = factors
    if problem.feature_groups is not None:
        each = factors[np.unique(problem.feature_groups, return_index=True)[1]]
    return np.asarray(factors / np.where(np.isinf(each), 1.0, each).mean())
