"""Groups of columns, which are penalised by λ f (α √k ‖b‖ + (1 − α) ‖b‖²/2), with ‖b‖² = bᵀ H b.

H is the columns' covariance, or for IRL their curvature, and k is its rank.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from irl.problem.families import Floats
from irl.problem.labels import Indices
from irl.problem.matrix import blocks, is_sparse

# An eigenvalue of a group's correlations below this share of the largest counts as 0 in its rank.
RANK_TOLERANCE = 1e-11
_MOST_ENTRIES_MADE_DENSE = 200_000
_EPS = np.finfo(float).eps


def members(codes: Indices, is_usable: Any) -> list[Indices]:
    """The usable columns of each group that has any."""
    columns = np.flatnonzero(is_usable)
    columns = columns[np.argsort(codes[columns], kind="stable")]
    return np.split(columns, np.flatnonzero(np.diff(codes[columns])) + 1) if len(columns) else []


class Group:
    """Some columns of X, in k coordinates that are uncorrelated under `weight`, with variance 1."""

    def __init__(self, X: Any, columns: Indices, weight: Floats) -> None:
        block = X[:, columns]
        if not is_sparse(block) or np.prod(block.shape) <= _MOST_ENTRIES_MADE_DENSE:
            block = np.asarray(block.toarray() if is_sparse(block) else block, dtype=float)
            block = block - block[weight.argmax()]
        self.columns, self._block = columns, block
        covariance = next(_covariances(block, weight[None]))[0]
        self._deviation = deviation = np.sqrt(np.maximum(covariance.diagonal(), 0))
        unit = np.where(deviation > 0, deviation, np.inf)
        values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
        is_kept = values > RANK_TOLERANCE * values[-1]
        roots, vectors = np.sqrt(values[is_kept]), vectors[:, is_kept]
        self.rank = len(roots)
        self.basis: Floats = vectors / roots / unit[:, None]  # the coordinates are X @ basis
        self._dual: Floats = vectors * roots * deviation[:, None]

    def coordinates(self, coefs: Floats) -> Floats:
        """The coefficients of the coordinates, from those of all the columns of X."""
        own = coefs[..., self.columns]
        found = own @ self._dual
        # The same value for every level of a category only moves the intercept.
        is_idle = _length(found) <= 64 * _EPS * _length(own * self._deviation)
        return np.where(is_idle[..., None], 0.0, found)

    def whitening(self, curvature: Floats) -> tuple[Floats, Floats]:
        """For each line of a v: W with Wᵀ H W = I, and W⁻ᵀ, in the coordinates."""
        if is_sparse(self._block):
            parts = [self.basis.T @ H @ self.basis for H in _covariances(self._block, curvature)]
        else:
            parts = list(_covariances(self._block @ self.basis, curvature))
        values, vectors = np.linalg.eigh(np.nan_to_num(np.concatenate(parts)))
        roots = np.sqrt(np.maximum(values, _EPS * values[:, -1:]))[:, None]
        return vectors / roots, vectors * roots


def _covariances(block: Any, weights: Floats) -> Iterator[Floats]:
    """Σ w (x − c)(x − c)ᵀ for each line of w, a few lines at a time."""
    centres = weights @ block / weights.sum(axis=1, keepdims=True)
    if is_sparse(block):
        for w, c in zip(weights, centres, strict=True):
            yield ((block.T @ (block * w[:, None])).toarray() - w.sum() * np.outer(c, c))[None]
        return
    for lines in blocks(len(weights), block.size):
        scaled = (block - centres[lines, None]) * np.sqrt(weights[lines, :, None])
        yield scaled.transpose(0, 2, 1) @ scaled


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=-1))
