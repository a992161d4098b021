"""What the four estimators share: their parameters, their outcome, and predicting."""

import warnings
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from irl.estimators.rows import Observations, checked_features, checked_outcome
from irl.problem.families import Family, Floats, NegativeBinomial, family_of, starting_family
from irl.problem.inputs import check_offset, check_weights
from irl.problem.matrix import Signature, as_floats, check_finite_matrix, times_columns
from irl.solver.result import LassoPath
from irl.stages.candidate import used_columns

Model = TypeVar("Model")
_PICKLE_VERSION = 2  # 1 has no number, and fewer parameters


@dataclass_transform(eq_default=False)
def parameters(cls: type[Model]) -> type[Model]:
    """Write `__init__` from the annotated fields, and leave the rest to scikit-learn.

    The defaults stay on the class, so a model pickled before a parameter existed has it too.
    """
    return dataclass(cls, eq=False, repr=False)


@parameters
class LinearModel(BaseEstimator):  # type: ignore[misc]
    _: KW_ONLY
    scaling: str | ArrayLike = "irl"
    l1_ratio: float = 1.0
    penalty_factor: ArrayLike | None = None
    lower_bounds: ArrayLike | None = None
    upper_bounds: ArrayLike | None = None
    fit_intercept: bool = True
    tol: float = 1e-3
    max_iter: int | None = None
    n_threads: int = 1
    random_state: Any = 0

    # SelectFromModel reads this, and then keeps the non-zero coefficients, not the larger half.
    penalty = "l1"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __getstate__(self) -> dict[str, Any]:
        return dict(super().__getstate__(), version=_PICKLE_VERSION)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version", 1) > _PICKLE_VERSION:
            raise ValueError("this model was pickled by a later irl-lasso: upgrade to open it")
        super().__setstate__(state)

    @property
    def _signature(self) -> Signature:
        labels = self._column_labels
        return Signature(None if labels is None else tuple(labels), self._needs_offset)

    def _start_fit(
        self, X: Any, y: Any, sample_weight: Any, offset: Any
    ) -> tuple[Observations, dict[str, Any]]:
        """Return the rows, and the other arguments of `fit_path` apart from its grid."""
        # If this fit fails, nothing of the last one may pass for its result.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        matrix = checked_features(X, least_rows=2)
        n, self.n_features_in_ = matrix.shape
        labels, self._needs_offset = Signature.of(X, offset)
        self._column_labels = labels
        if labels and all(isinstance(label, str) for label in _raw_labels(X)):
            self.feature_names_in_ = np.array(labels, dtype=object)
        weights = check_weights(sample_weight, n)
        response, family = self._encode(checked_outcome(y, n), weights)
        if offset is not None:
            offset = check_offset(offset, n, self.classes_ if family.is_multiclass else None)
        names = ("scaling", "l1_ratio", "penalty_factor", "lower_bounds", "upper_bounds")
        options = {name: getattr(self, name) for name in (*names, "fit_intercept", "tol")}
        options |= {"family": family, "n_threads": self.n_threads}
        options |= {} if self.max_iter is None else {"max_iter": self.max_iter}
        return Observations(matrix, response, weights, offset), options

    def _keep(self, path: LassoPath, point: int, source: Any = None) -> Self:
        """Keep this point of the path; or of `source`, a blend of it."""
        source = path if source is None else source
        classes = None if path.classes is None else self.classes_
        self.path_ = replace(path, classes=classes, _signature=self._signature)
        self.lambda_ = float(path.lambdas[point])
        self.kkt_ = float(path.kkt[point])
        self.n_iter_ = int(path.n_iter.sum())
        if isinstance(family := family_of(path.family), NegativeBinomial):
            self.theta_ = family.theta
        self._keep_coefficients(source.intercepts[point], source.coefs[point].copy())
        return self

    def _link(self, X: Any, offset: ArrayLike | None) -> Floats:
        check_is_fitted(self)
        matrix = checked_features(X, least_rows=1)
        # scikit-learn compares labels only if they are strings, and then also warns of none.
        named = X if hasattr(self, "feature_names_in_") else matrix
        validate_data(self, named, reset=False, skip_check_array=True)
        self._signature.check(X, offset)
        check_finite_matrix(matrix)
        coefs = self.coef_[0] if self.coef_.shape[:-1] == (1,) else self.coef_
        used = used_columns(coefs)
        link = np.asarray(times_columns(matrix, used, coefs[..., used].T) + self.intercept_)
        link += check_offset(offset, len(link), self.classes_ if link.ndim == 2 else None)
        return link


class Classifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    family = "logistic"  # or the multinomial, for more than two classes

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The log odds of `classes_[1]`; for more classes, each one's linear predictor."""
        return self._link(X, offset)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        return np.asarray(softmax(self._class_links(X, offset), axis=1))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`, finite even where that rounds to 0."""
        return np.asarray(log_softmax(self._class_links(X, offset), axis=1))

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The likeliest class."""
        likeliest = self._class_links(X, offset).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Accuracy."""
        predicted = self.predict(X, offset)
        is_right = checked_outcome(y, len(predicted)) == predicted
        return float(np.average(is_right, weights=check_weights(sample_weight, len(predicted))))

    def _class_links(self, X: Any, offset: ArrayLike | None) -> Floats:
        link = self._link(X, offset)
        return link if link.ndim == 2 else np.column_stack([np.zeros_like(link), link])

    def _encode(self, y: NDArray[Any], weights: Floats) -> tuple[Floats, Family]:
        counted = weights > 0
        try:
            self.classes_, codes = np.unique(y[counted], return_inverse=True)
        except TypeError:
            raise ValueError("y mixes kinds of label, such as text and numbers") from None
        if self.classes_.size < 2:
            raise ValueError("y has one class among the rows of positive weight; two are needed")
        # Two fractional labels are classes too, though scikit-learn calls them continuous.
        if self.classes_.size > 2 and any(
            isinstance(c, float) and c % 1 for c in self.classes_.tolist()
        ):
            raise ValueError(
                "Unknown label type: y is continuous. Use IRLRegressor or IRLRegressorCV, with "
                "family='logistic' for proportions"
            )
        if self.classes_.size > max(len(codes) / 2, 10):
            message = f"y has {self.classes_.size} classes in {len(codes)} rows: is it a count?"
            warnings.warn(message, stacklevel=4)
        response = np.zeros(len(y))
        response[counted] = codes
        return response, family_of("logistic" if self.classes_.size == 2 else "multinomial")

    def _keep_coefficients(self, intercept: Any, coefs: Floats) -> None:
        self.intercept_, self.coef_ = np.array(intercept, ndmin=1), np.atleast_2d(coefs)


@parameters
class Regressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    _: KW_ONLY
    family: str | Family = "poisson"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        with suppress(ValueError):  # fit says what is wrong with it
            tags.target_tags.positive_only = starting_family(self.family).is_nonnegative
        return tags

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The expected response."""
        link = self._link(X, offset)
        return family_of(self.path_.family).mean(link)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of deviance explained, against a constant mean: R² for Gaussian data."""
        link, family = self._link(X, offset), family_of(self.path_.family)
        y = _in_range(checked_outcome(y, len(link)), family)
        weights = check_weights(sample_weight, len(y))
        constant = family.link(np.full_like(y, np.average(y, weights=weights)))
        left, total = (family.mean_deviance(y, h, weights) for h in (link, constant))
        return float(1 - left / total) if np.ptp(y[weights > 0]) else np.nan

    def _encode(self, y: NDArray[Any], weights: Floats) -> tuple[Floats, Family]:
        family = starting_family(self.family)
        if family.is_multiclass:
            raise ValueError("for classes use IRLClassifier or IRLClassifierCV")
        return _in_range(y, family), family

    def _keep_coefficients(self, intercept: Any, coefs: Floats) -> None:
        self.intercept_, self.coef_ = float(intercept), coefs


def _raw_labels(X: Any) -> Any:
    return X.column_names if hasattr(X, "schema") and hasattr(X, "column_names") else X.columns


def _in_range(y: NDArray[Any], family: Family) -> Floats:
    numbers = as_floats("y", y)
    outside = np.flatnonzero(family.outside(numbers))
    if outside.size:
        advice = ". For class labels use IRLClassifier" * family.is_binary
        raise ValueError(
            f"y must {family.allowed} for the {family.name} family; "
            f"y[{outside[0]}] is {numbers[outside[0]]:g}{advice}"
        )
    return numbers
