"""What `fit_path` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irl.problem.families import Floats, family_of
from irl.problem.inputs import check_offset
from irl.problem.matrix import Signature, check_finite_matrix, check_matrix, times_columns

_PICKLE_VERSION = 2  # 1 has no number, `classes` or `_signature`, and gets their defaults


class ConvergenceWarning(UserWarning):
    """Some point of a path missed `tol`. `LassoPath.converged` says which."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath:
    """A fitted path. Every array has one entry for each λ, and λ falls."""

    family: str
    lambdas: Floats
    intercepts: Floats
    coefs: Floats  # (n_lambdas, p), or (n_lambdas, classes, p), in X's own units
    kkt: Floats  # the certificate
    converged: NDArray[np.bool_]  # kkt ≤ tol
    n_iter: NDArray[np.int64]  # Newton steps
    deviance_ratio: Floats  # share of the null model's deviance that is explained
    n_passes: float  # entries of X read over the whole path, in units of X
    stop_reason: str  # "completed", or why the default grid ended early
    classes: NDArray[Any] | None = None  # the multinomial family's labels, in order
    _signature: Signature = Signature()  # noqa: RUF009

    def predict(self, X: Any, offset: ArrayLike | None = None, *, link: bool = False) -> Floats:
        """Return the mean, or with `link` the linear predictor.

        Its shape is (rows, n_lambdas), or (rows, classes, n_lambdas) for the multinomial family.
        """
        self._signature.check(X, offset)
        X, p = check_matrix(X), self.coefs.shape[-1]
        if X.shape[1] != p:
            raise ValueError(f"X has {X.shape[1]} columns, but the path was fitted on {p}")
        check_finite_matrix(X)
        lines = self.coefs.reshape(-1, p)
        used = np.flatnonzero(lines.any(axis=0))
        h = times_columns(X, used, lines[:, used].T).reshape(X.shape[0], *self.intercepts.shape)
        h = np.moveaxis(h + self.intercepts, 1, -1)
        if offset is not None:
            h += check_offset(offset, len(h), self.classes)[..., None]
        return h if link else family_of(self.family).mean(h)

    def __getstate__(self) -> dict[str, Any]:
        # Plain values only, so that a pickle names no module but this one.
        return vars(self) | {"_signature": tuple(self._signature), "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version", 1) > _PICKLE_VERSION:
            raise ValueError("this path was pickled by a later irl-lasso: upgrade to open it")
        vars(self).update(state, _signature=Signature(*state.get("_signature", ())))

    def __repr__(self) -> str:
        return (
            f"LassoPath({self.family}, {self.coefs.shape[-1]} features, {len(self.lambdas)} λ from "
            f"{self.lambdas[0]:.3g} to {self.lambdas[-1]:.3g}, worst kkt {self.kkt.max():.2g}, "
            f"{self.stop_reason})"
        )
