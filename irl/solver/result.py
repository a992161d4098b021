"""What `fit_path` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irl.problem.families import family_of
from irl.problem.inputs import check_finite_matrix, check_matrix, check_vector
from irl.solver.compiled.arrays import Floats


class ConvergenceWarning(UserWarning):
    """Some point of a path missed `tol`. `LassoPath.converged` says which."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath:
    """A fitted path. Every array has one entry for each λ, and λ falls."""

    family: str
    lambdas: Floats
    intercepts: Floats
    coefs: Floats  # (n_lambdas, p), in X's own units
    kkt: Floats  # the certificate
    converged: NDArray[np.bool_]  # kkt ≤ tol
    n_iter: NDArray[np.int64]  # Newton steps
    deviance_ratio: Floats  # share of the null model's deviance that is explained
    n_passes: float  # entries of X read over the whole path, in units of X
    stop_reason: str  # "completed", or why the default grid ended early

    def predict(self, X: Any, offset: ArrayLike | None = None, *, link: bool = False) -> Floats:
        """Return the mean, or with `link` the linear predictor, with shape (rows, n_lambdas)."""
        X = check_matrix(X)
        if X.shape[1] != self.coefs.shape[1]:
            raise ValueError(
                f"X has {X.shape[1]} columns, but the path was fitted on {self.coefs.shape[1]}"
            )
        check_finite_matrix(X)
        h: Floats = X @ self.coefs.T + self.intercepts
        if offset is not None:
            h += check_vector("offset", offset, X.shape[0], "rows")[:, None]
        return h if link else family_of(self.family).mean(h)

    def __repr__(self) -> str:
        return (
            f"LassoPath({self.family}, {self.coefs.shape[1]} features, {len(self.lambdas)} λ from "
            f"{self.lambdas[0]:.3g} to {self.lambdas[-1]:.3g}, worst kkt {self.kkt.max():.2g}, "
            f"{self.stop_reason})"
        )
