"""What a second stage returns: a path on the few columns that its first stage selected."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.families import Floats
from irl.problem.matrix import check_matrix

if TYPE_CHECKING:
    from irl.solver.result import LassoPath


class Candidate(NamedTuple):
    setting: float  # the adaptive power, or the lasso's share of a blend
    n_features: int
    columns: NDArray[np.intp]
    lambdas: Floats
    intercepts: Floats
    narrow_coefs: Floats  # (λ, columns), or (λ, classes, columns)
    # Those of the lasso problem that the rows solve; a blend solves none.
    penalty_factor: Floats | None = None
    narrow_path: "LassoPath | None" = None

    @property
    def coefs(self) -> Floats:
        """With a place for every feature of X."""
        coefs = np.zeros((*self.narrow_coefs.shape[:-1], self.n_features))
        coefs[..., self.columns] = self.narrow_coefs
        return coefs

    def link(self, X: Any, offset: Floats | None = None) -> Floats:
        """The linear predictor, shaped as by `LassoPath.predict`."""
        flat = self.narrow_coefs.T.reshape(len(self.columns), self.intercepts.size)
        link = np.asarray(take_columns(X, self.columns) @ flat).reshape(
            -1, *self.intercepts.T.shape
        )
        return np.asarray(link + self.intercepts.T + (0 if offset is None else offset[..., None]))


def take_columns(X: Any, columns: NDArray[np.intp]) -> Any:
    return check_matrix(X)[:, columns].astype(float, copy=False)


def used_columns(coefs: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(coefs.reshape(-1, coefs.shape[-1]).any(axis=0))


def for_columns(values: Any, columns: NDArray[np.intp]) -> Any:
    """An argument that may have a value for each feature, cut down to these."""
    return values if np.ndim(values) == 0 else np.asarray(values, dtype=float).ravel()[columns]


def row_weights(arguments: dict[str, Any]) -> Floats:
    given = arguments.get("sample_weight")
    weights = np.ones(len(arguments["y"])) if given is None else np.asarray(given, dtype=float)
    return np.asarray(weights / weights.sum())
