"""What the four estimators share: checking input, calling `fit_path` and predicting."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from irl.problem.families import Floats, family_of
from irl.solver.result import LassoPath

Model = TypeVar("Model")


@dataclass_transform(eq_default=False)
def parameters(cls: type[Model]) -> type[Model]:
    """Write `__init__` from the annotated fields, and leave the rest to scikit-learn.

    The defaults stay on the class, so a model pickled before a parameter existed has it too.
    """
    return dataclass(cls, eq=False, repr=False)  # type: ignore[call-overload,no-any-return]


class Rows(NamedTuple):
    """Checked data, under `fit_path`'s names."""

    X: Any
    y: Floats
    sample_weight: Floats
    offset: Floats | None

    def take(self, rows: NDArray[np.intp]) -> "Rows":
        offset = None if self.offset is None else self.offset[rows]
        return Rows(self.X[rows], self.y[rows], self.sample_weight[rows], offset)


@parameters
class LinearModel(BaseEstimator):  # type: ignore[misc]
    _: KW_ONLY
    scaling: str | ArrayLike = "irl"
    l1_ratio: float = 1.0
    penalty_factor: ArrayLike | None = None
    tol: float = 1e-3
    max_iter: int | None = None
    n_threads: int = 1

    # SelectFromModel reads this, and then keeps the non-zero coefficients, not the larger half.
    penalty = "l1"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _checked_rows(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Rows:
        # If this fit fails, the last one's coefficients must not pass for the new columns'.
        self.__dict__.pop("coef_", None)
        self._column_labels = _column_labels(X)
        self._needs_offset = offset is not None
        X, y = validate_data(self, X, y, accept_sparse=["csc", "csr"], ensure_min_samples=2)
        weights = _one_a_row("sample_weight", sample_weight, len(y))
        weights = np.ones(len(y)) if weights is None else weights
        if (weights < 0).any():
            raise ValueError(f"sample_weight is negative at row {np.argmax(weights < 0)}")
        if not weights.any():
            raise ValueError("sample_weight is zero for every row")
        return Rows(X, self._encode(y, weights), weights, _one_a_row("offset", offset, len(y)))

    def _model_options(self) -> dict[str, Any]:
        """The arguments of `fit_path` that define the problem, beside the data and λ."""
        names = ("family", "scaling", "l1_ratio", "penalty_factor")
        return {name: getattr(self, name) for name in names}

    def _solver_options(self) -> dict[str, Any]:
        limit = {} if self.max_iter is None else {"max_iter": self.max_iter}
        return self._model_options() | {"tol": self.tol, "n_threads": self.n_threads} | limit

    def _keep(self, path: LassoPath, point: int) -> Self:
        self.path_ = path
        self.lambda_ = float(path.lambdas[point])
        self.kkt_ = float(path.kkt[point])
        self.n_iter_ = int(path.n_iter.sum())
        self._keep_coefficients(float(path.intercepts[point]), path.coefs[point].copy())
        return self

    def _link(self, X: Any, offset: ArrayLike | None) -> Floats:
        check_is_fitted(self)
        labels = _column_labels(X)
        X = validate_data(self, X, accept_sparse=["csc", "csr"], reset=False)
        # scikit-learn compares column labels only when they are strings.
        if None not in (labels, self._column_labels) and labels != self._column_labels:
            raise ValueError("X must have the column labels seen in fit, in the same order")
        if self._needs_offset and offset is None:
            raise ValueError("this model was fitted with an offset: pass offset= for these rows")
        if offset is not None and not self._needs_offset:
            raise ValueError("this model was fitted without an offset, so it cannot take one")
        link = np.asarray(X @ self.coef_.ravel() + self.intercept_)
        shift = _one_a_row("offset", offset, len(link))
        return link if shift is None else link + shift


class Classifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    family = "logistic"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The log odds of `classes_[1]`."""
        return self._link(X, offset)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        return np.asarray(expit(np.outer(self._link(X, offset), [-1, 1])))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`, finite even where that rounds to 0."""
        return np.asarray(log_expit(np.outer(self._link(X, offset), [-1, 1])))

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The likelier class."""
        is_second = self._link(X, offset) > 0
        return np.asarray(self.classes_[is_second.astype(int)])

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Accuracy."""
        predicted = self.predict(X, offset)
        check_consistent_length(y, predicted)
        return float(np.average(column_or_1d(y) == predicted, weights=sample_weight))

    def _encode(self, y: NDArray[Any], weights: Floats) -> Floats:
        # Two fractional labels are classes too, though scikit-learn calls them continuous.
        if y.dtype.kind != "f" or np.unique(y).size > 2:
            check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if self.classes_.size > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {self.classes_.size} classes: "
                "wrap this estimator in OneVsRestClassifier"
            )
        if np.unique(codes[weights > 0]).size < 2:
            raise ValueError("y has one class among the rows of positive weight; two are needed")
        return np.asarray(codes, dtype=float)

    def _keep_coefficients(self, intercept: float, coefs: Floats) -> None:
        self.intercept_, self.coef_ = np.array([intercept]), coefs[None]


@parameters
class Regressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    _: KW_ONLY
    family: str = "poisson"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The expected response."""
        link = self._link(X, offset)
        return family_of(self.path_.family).mean(link)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of deviance explained, against a constant mean: R² for Gaussian data."""
        means, power = self.predict(X, offset), int(self.path_.family == "poisson")
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=power))

    def _encode(self, y: NDArray[Any], weights: Floats) -> Floats:
        if self.family not in ("poisson", "gaussian"):
            raise ValueError(
                f"family must be 'poisson' or 'gaussian', not {self.family!r}; "
                "for two classes use IRLClassifier or IRLClassifierCV"
            )
        return np.asarray(check_array(y, ensure_2d=False, dtype=float, input_name="y"))

    def _keep_coefficients(self, intercept: float, coefs: Floats) -> None:
        self.intercept_, self.coef_ = intercept, coefs


def _column_labels(X: Any) -> list[str] | None:
    return [str(label) for label in X.columns] if hasattr(X, "columns") else None


def _one_a_row(name: str, values: ArrayLike | None, n: int) -> Floats | None:
    if values is None:
        return None
    array = np.asarray(values, dtype=float)
    if array.shape != (n,):
        raise ValueError(f"{name} needs one value for each of {n} rows; its shape is {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is NaN or infinite at row {np.argmin(np.isfinite(array))}")
    return array
