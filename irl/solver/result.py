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
    """Some point of a path missed `tol`. `LassoPath.converged` says which.

    Examples
    --------
    To make it an error:

    >>> import warnings
    >>> import irl
    >>> with warnings.catch_warnings(action="error", category=irl.ConvergenceWarning):
    ...     path = irl.fit_path([[-1], [1]], [-1, 1], "gaussian")
    >>> bool(path.converged.all())
    True
    """


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath:
    """The models that `fit_path` found, one for each λ, from the largest λ down.

    Attributes
    ----------
    family : str
        Its spelling, such as "logistic" or "tweedie(1.5)".
    lambdas : ndarray of shape (n_lambdas,)
        The penalties.
    intercepts : ndarray of shape (n_lambdas,) or (n_lambdas, n_classes)
        All 0 for Cox's model.
    coefs : ndarray of shape (n_lambdas, p) or (n_lambdas, n_classes, p)
        In X's own units.
    kkt : ndarray of shape (n_lambdas,)
        The certificate: the largest violation of the optimality conditions, relative to λ.
    converged : ndarray of bool, of shape (n_lambdas,)
        Whether the certificate is at most `tol`.
    n_iter : ndarray of int, of shape (n_lambdas,)
        The Newton steps taken.
    deviance_ratio : ndarray of shape (n_lambdas,)
        The share of the null model's deviance that is explained.
    n_passes : float
        The entries of X that the whole path read, over the size of X.
    stop_reason : str
        "completed", or why the default grid ended early.
    classes : ndarray or None
        The multinomial family's labels, in order.

    Examples
    --------
    >>> import irl
    >>> path = irl.fit_path([[-1], [1]], [-1, 1], "gaussian", lambdas=[1, 0.5])
    >>> path.predict([[2]]).round(2)
    array([[0., 1.]])
    """

    family: str
    lambdas: Floats
    intercepts: Floats
    coefs: Floats
    kkt: Floats
    converged: NDArray[np.bool_]
    n_iter: NDArray[np.int64]
    deviance_ratio: Floats
    n_passes: float
    stop_reason: str
    classes: NDArray[Any] | None = None
    _signature: Signature = Signature()  # noqa: RUF009

    def predict(self, X: Any, offset: ArrayLike | None = None, *, link: bool = False) -> Floats:
        """Predict at every λ: the mean, or for Cox's model the relative hazard.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            With the columns of the fit, in the same order.
        offset : array-like of shape (n,) or (n, n_classes), optional
            Needed if the path was fitted with one.
        link : bool, default=False
            Return the linear predictor instead.

        Returns
        -------
        ndarray of shape (n, n_lambdas), or (n, n_classes, n_lambdas) for the multinomial family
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
