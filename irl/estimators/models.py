"""The estimators: a classifier, a regressor and a Cox model, each at one λ or cross-validated."""

from dataclasses import KW_ONLY, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike

from irl.estimators.base import Classifier, LinearModel, Regressor
from irl.estimators.calibration import calibrated_lambda
from irl.estimators.declaring import documented, parameters
from irl.estimators.dispersion import with_estimated_theta
from irl.estimators.doubts import doubts, refuse_infinite
from irl.estimators.folds import make_splits
from irl.estimators.rows import Observations
from irl.estimators.survival import SurvivalModel
from irl.estimators.validation.cross_validation import TURNED, CrossValidation, Stage
from irl.problem.families import Family, Floats, estimates_theta
from irl.problem.inputs import check_threads
from irl.problem.messages import ForPython, Message, Parameter, warn
from irl.solver.api import start_path, warn_of_misses
from irl.solver.result import ConvergenceWarning
from irl.solver.walk import Walk

_UNSETTLED = "the estimate of θ did not settle; the last one tried is kept"


@parameters
class _AtOneLambda(LinearModel):
    """
    Parameters
    ----------
    alpha : float or "calibrated", default=0.01
        λ, the strength of the penalty. "calibrated" takes the λ at which, if no feature matters,
        any is selected with the chance `level`. It needs equal weights, and is not for Cox's model.
    level : float, default=0.05
        That chance.
    """

    alpha: float | str = 0.01
    _: KW_ONLY
    level: float = 0.05

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit at λ = `alpha`, and return the estimator.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The features. A frame's categorical column becomes a group of indicators.
        y : array-like of shape (n,)
            The outcome.
        sample_weight : array-like of shape (n,), optional
            Only their ratios matter.
        offset : array-like of shape (n,) or (n, n_classes), optional
            Added to the linear predictor. Predictions then need one too.
        """
        return self._fit(*self._start_fit(X, y, sample_weight, offset))

    def _fit(self, rows: Observations, options: dict[str, Any]) -> Self:
        is_calibrated = isinstance(self.alpha, str) and self.alpha == "calibrated"
        if not (is_calibrated or (isinstance(self.alpha, Real) and 0 < self.alpha < np.inf)):
            raise ValueError(
                f"alpha (λ) must be a positive number or 'calibrated', not {self.alpha!r}"
            )
        # Calibration needs the null model and its θ, which no permutation of y changes.
        walk = self._fit_at(None if is_calibrated else float(self.alpha), rows, options)
        if is_calibrated:
            alpha = calibrated_lambda(walk, self.level, self.random_state)
            walk = _walk_to(alpha, rows, options | {"family": walk.inputs.rows.family})
        path = walk.path()
        warn_of_misses(path, walk)
        return self._keep(path, -1)

    def _fit_at(self, alpha: float | None, rows: Observations, options: dict[str, Any]) -> Walk:
        if not estimates_theta(self.family):
            return _walk_to(alpha, rows, options)

        def fit(family: Family) -> tuple[Walk, Observations, Floats]:
            walk = _walk_to(alpha, rows, options | {"family": family})
            return walk, rows, walk.link(rows.X, rows.offset, walk.done - 1)[:, 0]

        walk, has_settled = with_estimated_theta(fit, max(self.tol, 1e-4), rounds=30)
        if not has_settled:
            warn(_UNSETTLED, ConvergenceWarning)
        return walk


def _walk_to(alpha: float | None, rows: Observations, options: dict[str, Any]) -> Walk:
    """IRL is a fixed point: coming down from λ_max (None) finds the one that a whole path would."""
    walk = start_path(**rows._asdict(), **options, n_lambdas=25, lambda_min_ratio=1e-4)
    grid = walk.lambdas
    walk.along(grid[:1] if alpha is None else np.append(grid[grid > alpha], alpha)).advance()
    return walk


@parameters
class _CrossValidated(LinearModel):
    """
    Parameters
    ----------
    lambdas : array-like, optional
        The values of λ to try. By default a grid from the smallest λ that selects nothing.
    n_lambdas : int, default=100
        The length of that grid, which is evenly spaced in log λ.
    lambda_min_ratio : float, optional
        Its last value over its first: by default 1e-4, or 1e-2 with fewer rows than columns.
    early_stopping : bool, default=True
        Once the held-out deviance has turned upward, survey the rest of the grid roughly, and fit
        it in full only as far as the best λ could lie. False fits all of it, as do given `lambdas`.
    cv : int, array-like, splitter or list of (train, test), default=5
        A number of shuffled folds, or a fold number for each row. A number of folds shares out
        the classes, the events, or the zeros of a count. The number of rows leaves one out.
    scoring : str, default="deviance"
        Or "roc_auc" for two classes, "accuracy" for any number, "concordance" for Cox's model, and
        "squared_error" or "absolute_error" for all but Cox's. They are defined as in glmnet.
    rule : {"min", "1se"}, default="min"
        Keep the λ of the best score, or the largest λ within one standard error of it.
    second_stage : {"adaptive", "relaxed"}, optional
        Refit the selected features, for a smaller model: with penalties that fall as the first
        coefficients grow, or as a blend of the lasso and a refit with next to no penalty.
    n_jobs : int, optional
        Threads that fit folds at once; −1 uses every core. The larger of it and `n_threads` counts.

    Attributes
    ----------
    lambdas_, cv_mean_, cv_se_ : ndarray of shape (n_lambdas,)
        The grid, the mean held-out score at each λ, and its standard error.
    lambda_min_, lambda_1se_ : float
        What each rule picks.
    stopped_early_ : bool
        Whether the survey ruled out the end of the grid, which `lambdas_` then lacks.
    first_lambda_, power_, penalty_factor_
        Adaptive stage: the first stage's λ, the chosen power, and the factors that it gave.
        `path_` is then the second stage's, unless that scored clearly worse and `power_` is 0.
    blend_ : float
        Relaxed stage: the lasso's share of `coef_`. A blend has no certificate of its own.
    """

    _: KW_ONLY
    lambdas: ArrayLike | None = None
    n_lambdas: int = 100
    lambda_min_ratio: float | None = None
    early_stopping: bool = True
    cv: Any = 5
    scoring: str = "deviance"
    rule: str = "min"
    second_stage: str | None = None
    n_jobs: int | None = None

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Cross-validate the path, keep the λ that `rule` picks, and return the estimator.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The features. A frame's categorical column becomes a group of indicators.
        y : array-like of shape (n,)
            The outcome.
        sample_weight : array-like of shape (n,), optional
            Only their ratios matter. Rows of weight 0 are in no fold.
        offset : array-like of shape (n,) or (n, n_classes), optional
            Added to the linear predictor. Predictions then need one too.
        groups : array-like of shape (n,), optional
            Rows with the same label, such as one patient's, stay in one fold.
        """
        return self._fit(*self._start_fit(X, y, sample_weight, offset), groups)

    def _fit(self, rows: Observations, options: dict[str, Any], groups: Any) -> Self:
        _check_choice("rule", self.rule, "min", "1se")
        _check_choice("second_stage", self.second_stage, None, "adaptive", "relaxed")
        _check_choice("early_stopping", self.early_stopping, True, False)
        options |= {
            name: getattr(self, name) for name in ("lambdas", "n_lambdas", "lambda_min_ratio")
        }
        splits = make_splits(self, rows, options["family"], groups)
        if self.rule == "1se" and len(splits) < 2:
            raise ValueError("rule='1se' needs a standard error, and so at least 2 folds")

        def first_stage(family: Family) -> tuple[CrossValidation, Stage]:
            model = options | {"family": family}
            validation = CrossValidation(rows, splits, self.scoring, model, self._threads())
            stage = validation.first_stage(self.early_stopping and self.lambdas is None)
            refuse_infinite(validation, stage)
            return validation, stage

        def predicted(family: Family) -> tuple[tuple[CrossValidation, Stage], Observations, Floats]:
            # Held-out means: those of the fitted rows would hide the spread that was overfitted.
            validation, stage = first_stage(family)
            return (validation, stage), *validation.held_out_links(stage.curve.best)

        if estimates_theta(self.family):
            (validation, first), has_settled = with_estimated_theta(predicted, 0.02, rounds=8)
            if not has_settled:
                warn(_UNSETTLED, ConvergenceWarning)
        else:
            validation, first = first_stage(options["family"])
        stage = (
            first
            if self.second_stage is None
            else validation.second_stage(self.second_stage, first)
        )
        for doubt in doubts(validation, first, stage, self.lambdas is not None):
            warn(doubt)
        if stage.misses:
            message = f"{stage.misses} path points in the cross-validation folds did not reach tol"
            warn(message, ConvergenceWarning)
        warn_of_misses(first.path, validation.whole)
        return self._keep_choice(first, stage)

    def _keep_choice(self, first: Stage, stage: Stage) -> Self:
        path, blend, points = first.path, None, stage.curve.chosen()
        self.stopped_early_ = path.stop_reason == TURNED
        if self.second_stage == "adaptive":
            self.first_lambda_ = float(path.lambdas[first.curve.best])
            self.power_, self.penalty_factor_ = 0.0, self.penalty_factor
        if (chosen := stage.candidate) and chosen.narrow_path:
            path = replace(chosen.narrow_path, coefs=chosen.coefs)
            self.power_, self.penalty_factor_ = chosen.setting, chosen.penalty_factor
            if not path.converged.all():
                message = Message(
                    "the second stage missed ",
                    Parameter("tol"),
                    " at some λ",
                    ForPython(": see `path_.converged`"),
                )
                warn(message, ConvergenceWarning)
        elif chosen:
            blend, self.blend_ = chosen, chosen.setting
        self.lambdas_ = path.lambdas
        self.cv_mean_, self.cv_se_ = stage.curve.mean, stage.curve.standard_error
        self.lambda_min_ = float(path.lambdas[points["min"]])
        self.lambda_1se_ = float(path.lambdas[points["1se"]])
        return self._keep(path, points[self.rule], blend)

    def _threads(self) -> int:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise ValueError(f"n_jobs must be None or a whole number but 0, not {self.n_jobs!r}")
        return max(check_threads(self.n_threads), check_threads(effective_n_jobs(self.n_jobs)))


def _check_choice(name: str, value: Any, *choices: Any) -> None:
    if np.ndim(value) or value not in choices:
        *others, last = map(repr, choices)
        raise ValueError(f"{name} must be {', '.join(others)} or {last}, not {value!r}")


@documented
class IRLClassifier(_AtOneLambda, Classifier):
    """Logistic or multinomial regression, with the Iteratively Rescaled Lasso at one λ.

    Features need no standardising. y may hold any labels.

    Examples
    --------
    >>> import irl
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = irl.IRLClassifier(alpha=0.1).fit(X, y)
    >>> model.score(X, y) > 0.95
    True
    """


@documented
@parameters
class IRLRegressor(_AtOneLambda, Regressor):
    """A model of counts, amounts or proportions, with the Iteratively Rescaled Lasso at one λ.

    Features need no standardising. `score` is the share of the deviance that is explained.

    Examples
    --------
    >>> import irl
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = irl.IRLRegressor(alpha=25, family="gaussian").fit(X, y)
    >>> X.columns[model.support_].tolist()
    ['bmi', 's5']
    """


@documented
class IRLClassifierCV(_CrossValidated, Classifier):
    """Logistic or multinomial regression, with λ chosen by cross-validation.

    Features need no standardising. y may hold any labels. The selected features serve prediction,
    and many may be false: `IRLSelector` says which are real.

    Examples
    --------
    >>> import irl
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = irl.IRLClassifierCV(rule="1se").fit(X, y)
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@documented
@parameters
class IRLRegressorCV(_CrossValidated, Regressor):
    """A model of counts, amounts or proportions, with λ chosen by cross-validation.

    Features need no standardising. `score` is the share of the deviance that is explained.

    Examples
    --------
    >>> import irl
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> round(irl.IRLRegressorCV(family="gamma").fit(X, y).score(X, y), 1)
    0.5
    """


@documented
@parameters
class IRLCox(_AtOneLambda, SurvivalModel):
    """Cox's proportional hazards model, with the Iteratively Rescaled Lasso at one λ.

    `predict` gives risk scores, `predict_survival` survival curves, and `score` the concordance.

    Examples
    --------
    >>> import irl
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 5))
    >>> time = rng.exponential(np.exp(-X[:, 0]))
    >>> model = irl.IRLCox(alpha=0.2).fit(X, (np.minimum(time, 2), time < 2))
    >>> model.coef_names_[model.coef_ > 0].tolist()
    ['x0']
    >>> model.predict_survival(X[:3], times=[0.5, 1]).shape
    (3, 2)
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> Self:
        """Fit at λ = `alpha`, estimate the baseline hazard, and return the estimator.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The features. A frame's categorical column becomes a group of indicators.
        y : tuple of vectors, array, data frame or structured array
            (time, event) or (start, stop, event): see `Cox`.
        sample_weight : array-like of shape (n,), optional
            Only their ratios matter.
        offset : array-like of shape (n,), optional
            Added to the linear predictor. Predictions then need one too.
        strata : array-like of shape (n,), optional
            Rows with the same label share a baseline hazard, and are compared only with each other.
        """
        rows, options = self._start_fit(X, y, sample_weight, offset)
        return self._fit(self._stratified(rows, strata), options)._keep_baselines(rows)


@documented
@parameters
class IRLCoxCV(_CrossValidated, SurvivalModel):
    """Cox's proportional hazards model, with λ chosen by cross-validation.

    A fold's deviance is that of all rows less that of its training rows, as in cv.glmnet.
    `predict` gives risk scores, `predict_survival` survival curves, and `score` the concordance.

    Examples
    --------
    >>> import irl
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 5))
    >>> time = rng.exponential(np.exp(-X[:, 0]))
    >>> y = np.minimum(time, 2), time < 2
    >>> irl.IRLCoxCV().fit(X, y).score(X, y) > 0.7
    True
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """Cross-validate the path, keep the λ that `rule` picks, and return the estimator.

        Parameters
        ----------
        X, y, sample_weight, offset, strata
            As in `IRLCox.fit`.
        groups : array-like of shape (n,), optional
            Rows with the same label stay in one fold. Pass the subject's, if one has several rows.
        """
        rows, options = self._start_fit(X, y, sample_weight, offset)
        return self._fit(self._stratified(rows, strata), options, groups)._keep_baselines(rows)
