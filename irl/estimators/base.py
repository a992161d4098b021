"""What the estimators share: their parameters, their outcome, and predicting."""

from contextlib import suppress
from dataclasses import KW_ONLY, replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from irl.estimators.categories import (
    encoded,
    encoded_names,
    levels_of,
    sources,
    with_effects_centred,
)
from irl.estimators.declaring import parameters
from irl.estimators.rows import Observations, checked_features, checked_outcome
from irl.problem.families import Family, Floats, NegativeBinomial, family_of, starting_family
from irl.problem.inputs import check_offset, check_vector, check_weights
from irl.problem.labels import PER_COLUMN, Indices, by_column, column_labels
from irl.problem.matrix import (
    Signature,
    as_floats,
    categorical_columns,
    check_finite_matrix,
    rounding_of,
    times_columns,
)
from irl.problem.messages import warn
from irl.solver.result import LassoPath
from irl.stages.candidate import used_columns

_PICKLE_VERSION = 3  # 2 has no groups or categories; 1 has no number, and fewer parameters still


@parameters
class LinearModel(BaseEstimator):  # type: ignore[misc]
    """
    Parameters
    ----------
    scaling : {"irl", "static"} or array-like, default="irl"
        The scale of each feature's penalty. "irl" is the column's standard deviation, with rows
        weighted by the loss's curvature at the solution. "static" is its plain standard deviation,
        which gives the lasso of glmnet. An array fixes the scales.
    l1_ratio : float, default=1.0
        The lasso's share of the penalty, from 0 (ridge) to 1. glmnet calls it `alpha`.
    penalty_factor : array-like, dict or Series, optional
        A multiplier of the penalty for each column or each group, rescaled to average 1. With 0 a
        feature always stays, and with inf it is left out. A dict or a Series is matched by name.
    feature_groups : array-like, dict or Series, optional
        A label for each column. Columns with the same label are selected together or not at all.
        Groups, and so categorical columns, cannot be used with more than two classes, bounds, an
        array as `scaling`, or `fit_intercept=False`.
    lower_bounds, upper_bounds : float, array-like, dict or Series, optional
        Limits on the coefficients, in X's own units. They must allow 0.
    fit_intercept : bool, default=True
        False holds the intercept at 0. It is never penalised.
    tol : float, default=1e-3
        The bound on the certificate: the largest violation of the optimality conditions, over λ.
    max_iter : int, optional
        The most Newton steps at one λ. By default that of `fit_path`.
    n_threads : int, default=1
        Threads for a large problem; −1 uses every core.
    random_state : int, RandomState or None, default=0
        Shuffles the folds when `cv` is a number, and draws the permutations of a calibrated λ.

    Attributes
    ----------
    coef_names_ : ndarray of shape (n_coefs,)
        The name of each coefficient. A categorical column has one for each level, as in
        "month=may", and its coefficients average 0 over the training rows.
    support_ : ndarray of bool, of shape (n_features_in_,)
        Which columns of X were selected.
    lambda_ : float
        The model's λ.
    kkt_ : float
        The certificate of the path at `lambda_`.
    path_ : LassoPath
        The path on all rows. For a model at one λ, a coarse path that ends there.
    n_iter_ : int
        The Newton steps of that path.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they are all text. Predictions need the same columns in the same order.
    """

    _: KW_ONLY
    scaling: str | ArrayLike = "irl"
    l1_ratio: float = 1.0
    penalty_factor: ArrayLike | None = None
    feature_groups: ArrayLike | None = None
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
        super().__setstate__({"_levels": {}} | state)

    @property
    def coef_names_(self) -> NDArray[np.object_]:
        labels = self._column_labels or [f"x{j}" for j in range(self.n_features_in_)]
        return np.array(encoded_names(self._levels, labels), dtype=object)

    @property
    def support_(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(self.n_features_in_), self._sources[used_columns(self.coef_)])

    @property
    def _sources(self) -> Indices:
        return sources(self._levels, self.n_features_in_)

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
        labels, self._needs_offset = Signature.of(X, offset)
        self._column_labels, self._levels = labels, {}
        if categorical_columns(X):
            is_counted = check_weights(sample_weight, len(X)) > 0
            self._levels = levels_of(X, is_counted)
        given = encoded(X, self._levels, is_counted) if self._levels else X
        matrix = checked_features(given, least_rows=2)
        n, self.n_features_in_ = matrix.shape[0], len(labels or ()) or matrix.shape[1]
        if labels and all(isinstance(label, str) for label in column_labels(X) or ()):
            self.feature_names_in_ = np.array(labels, dtype=object)
        weights = check_weights(sample_weight, n)
        response, family = self._encode(y, weights)
        if offset is not None:
            offset = check_offset(offset, n, self.classes_ if family.is_multiclass else None)
        options = self._column_options(X) | {"family": family}
        options |= {
            name: getattr(self, name) for name in ("l1_ratio", "fit_intercept", "tol", "n_threads")
        }
        options |= {} if self.max_iter is None else {"max_iter": self.max_iter}
        if self._levels:
            self._shares = np.asarray(weights @ matrix / weights.sum())
        return Observations(matrix, response, weights, offset), options

    def _column_options(self, X: Any) -> dict[str, Any]:
        """The parameters that have a value for each column of X, for each encoded column."""
        p, given = self.n_features_in_, {name: getattr(self, name) for name in PER_COLUMN}
        options = by_column(column_labels(X), p, given) | {"rounding": rounding_of(X)}
        if not self._levels:
            return options
        if options["feature_groups"] is None:
            options["feature_groups"] = np.arange(p)
        for name, values in options.items():
            if np.ndim(values):
                checked = check_vector(name, values, p, "columns", allow_inf=True)
                options[name] = checked[self._sources]
        return options

    def _keep(self, path: LassoPath, point: int, source: Any = None) -> Self:
        """Keep this point of the path; or of `source`, a blend of it."""
        source, signature = path if source is None else source, self._signature
        kept = source.intercepts[point], source.coefs[point].copy()
        if self._levels:
            centred = partial(with_effects_centred, self._levels, self._sources, self._shares)
            kept, (intercepts, coefs) = centred(*kept), centred(path.intercepts, path.coefs)
            intercepts *= family_of(path.family).has_intercept
            path = replace(path, intercepts=intercepts, coefs=coefs)
            signature = signature._replace(labels=tuple(self.coef_names_))
        classes = None if path.classes is None else self.classes_
        self.path_ = replace(path, classes=classes, _signature=signature)
        self.lambda_ = float(path.lambdas[point])
        self.kkt_ = float(path.kkt[point])
        self.n_iter_ = int(path.n_iter.sum())
        if isinstance(family := family_of(path.family), NegativeBinomial):
            self.theta_ = family.theta
        self._keep_coefficients(*kept)
        return self

    def _link(self, X: Any, offset: ArrayLike | None) -> Floats:
        check_is_fitted(self)
        labels, matrix = column_labels(X), X if self._levels else checked_features(X, least_rows=1)
        if labels and len(set(labels)) < len(labels):  # scikit-learn's own check fails on these
            if len(labels) != self.n_features_in_:
                raise ValueError(
                    f"X has {len(labels)} columns, not the {self.n_features_in_} of the fit"
                )
        else:
            # scikit-learn compares labels only if they are strings, and then also warns of none.
            named = X if hasattr(self, "feature_names_in_") else matrix
            validate_data(self, named, reset=False, skip_check_array=True)
        self._signature.check(X, offset)
        if self._levels:
            matrix = encoded(X, self._levels)
        check_finite_matrix(matrix)
        coefs = self.coef_[0] if self.coef_.shape[:-1] == (1,) else self.coef_
        used = used_columns(coefs)
        link = np.asarray(times_columns(matrix, used, coefs[..., used].T) + self.intercept_)
        link += check_offset(offset, len(link), self.classes_ if link.ndim == 2 else None)
        return link


class Classifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    """
    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted.
    coef_ : ndarray of shape (1, n_coefs) or (n_classes, n_coefs)
        In X's own units. With two classes, the change in the log odds of `classes_[1]`.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The linear predictor of a row of zeros.
    """

    family = "logistic"  # or the multinomial, for more than two classes

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The log odds of `classes_[1]`; for more classes, each one's linear predictor.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n,) or (n, n_classes)
        """
        return self._link(X, offset)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class, in the order of `classes_`.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n, n_classes)
        """
        return np.asarray(softmax(self._class_links(X, offset), axis=1))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`, finite even where that rounds to 0.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n, n_classes)
        """
        return np.asarray(log_softmax(self._class_links(X, offset), axis=1))

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The likeliest class.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n,)
        """
        likeliest = self._class_links(X, offset).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of rows whose class is predicted rightly.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        y : array-like
            Their outcomes, as in `fit`.
        sample_weight : array-like of shape (n,), optional
            How much each row counts.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        float
        """
        predicted = self.predict(X, offset)
        y = checked_outcome(y, len(predicted))
        _check_labels(y, self.classes_)
        is_right = y.astype(object) == predicted.astype(object)
        return float(np.average(is_right, weights=check_weights(sample_weight, len(predicted))))

    def _class_links(self, X: Any, offset: ArrayLike | None) -> Floats:
        link = self._link(X, offset)
        return link if link.ndim == 2 else np.column_stack([np.zeros_like(link), link])

    def _encode(self, y: Any, weights: Floats) -> tuple[Floats, Family]:
        y, counted = checked_outcome(y, len(weights)), weights > 0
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
            warn(f"y has {self.classes_.size} classes in {len(codes)} rows: is it a count?")
        response = np.zeros(len(y))
        response[counted] = codes
        return response, family_of("logistic" if self.classes_.size == 2 else "multinomial")

    def _keep_coefficients(self, intercept: Any, coefs: Floats) -> None:
        self.intercept_, self.coef_ = np.array(intercept, ndmin=1), np.atleast_2d(coefs)


@parameters
class Regressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    """
    Parameters
    ----------
    family : str or family, default="poisson"
        "poisson" or `NegativeBinomial(theta)` for counts, and "negative_binomial" to estimate θ
        too; "gamma" for positive amounts, and `Tweedie(power)` for amounts that may be 0;
        "gaussian" for least squares; "logistic" for proportions, with the trials as weights.

    Attributes
    ----------
    coef_ : ndarray of shape (n_coefs,)
        In X's own units.
    intercept_ : float
        The linear predictor of a row of zeros.
    theta_ : float
        The negative binomial's θ. An estimate lies from 1e-4 to 1e6, which is as good as Poisson.
    """

    _: KW_ONLY
    family: str | Family = "poisson"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        with suppress(ValueError):  # fit says what is wrong with it
            tags.target_tags.positive_only = starting_family(self.family).is_nonnegative
        return tags

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The expected response.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n,)
        """
        link = self._link(X, offset)
        return family_of(self.path_.family).mean(link)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of deviance explained, against a constant mean: R² for Gaussian data.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        y : array-like
            Their outcomes, as in `fit`.
        sample_weight : array-like of shape (n,), optional
            How much each row counts.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        float
        """
        link, family = self._link(X, offset), family_of(self.path_.family)
        y = _in_range(checked_outcome(y, len(link)), family)
        weights = check_weights(sample_weight, len(y))
        constant = family.link(np.full_like(y, np.average(y, weights=weights)))
        left, total = (family.mean_deviance(y, h, weights) for h in (link, constant))
        return float(1 - left / total) if np.ptp(y[weights > 0]) else np.nan

    def _encode(self, y: Any, weights: Floats) -> tuple[Floats, Family]:
        family = starting_family(self.family)
        if family.is_multiclass:
            raise ValueError("for classes use IRLClassifier or IRLClassifierCV")
        if family.is_survival:
            raise ValueError("for survival times use IRLCox or IRLCoxCV")
        return _in_range(checked_outcome(y, len(weights)), family), family

    def _keep_coefficients(self, intercept: Any, coefs: Floats) -> None:
        self.intercept_, self.coef_ = float(intercept), coefs


def _check_labels(y: NDArray[Any], classes: NDArray[Any]) -> None:
    """A label that is no class counts as a miss, which must not pass unseen."""

    def kind(label: Any) -> Any:
        if isinstance(label, Real | np.bool_):
            return "a fraction" if float(label) % 1 else "a whole number"
        return "text" if isinstance(label, str) else f"a {type(label).__name__}"

    known = classes.tolist()
    unknown = [label for label in dict.fromkeys(y.tolist()) if label not in known]
    for label in unknown:
        if kind(label) not in map(kind, known):
            raise ValueError(
                f"y holds {label!r}, which is {kind(label)}, but the classes are of another kind, "
                f"such as {known[0]!r}"
            )
    if unknown:
        warn(f"y has labels that the fit did not see, such as {unknown[0]!r}: they count as misses")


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
