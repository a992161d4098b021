"""The estimators: a classifier, a regressor and a Cox model, each at one λ or cross-validated."""

from dataclasses import KW_ONLY, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike

from irl.estimators.base import Classifier, LinearModel, Regressor, parameters
from irl.estimators.calibration import calibrated_lambda
from irl.estimators.cross_validation import TURNED, CrossValidation, Stage
from irl.estimators.dispersion import with_estimated_theta
from irl.estimators.doubts import doubts, refuse_infinite
from irl.estimators.folds import make_splits
from irl.estimators.rows import Observations
from irl.estimators.survival import SurvivalModel
from irl.problem.families import Family, Floats, estimates_theta
from irl.problem.inputs import check_threads
from irl.problem.messages import ForPython, Message, Parameter, warn
from irl.solver.api import start_path, warn_of_misses
from irl.solver.result import ConvergenceWarning
from irl.solver.walk import Walk

_UNSETTLED = "the estimate of θ did not settle; the last one tried is kept"


@parameters
class _AtOneLambda(LinearModel):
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


class IRLClassifier(_AtOneLambda, Classifier):
    """Logistic or multinomial regression, with the Iteratively Rescaled Lasso at λ = `alpha`.

    `alpha="calibrated"` is the λ at which, with no signal, any feature is selected with the chance
    `level`; `random_state` draws the permutations that find it. The other parameters are those of
    `irl.fit_path`. Fitting gives `classes_`, `coef_` and `intercept_` with one row for two classes
    and one each for more, `lambda_`, the certificate `kkt_`, and `path_`, which ends at `lambda_`.
    """


@parameters
class IRLRegressor(_AtOneLambda, Regressor):
    """A model of counts, amounts or proportions at one λ, as in `IRLClassifier`.

    `family` is as in `irl.fit_path`, or "negative_binomial" to estimate `theta_` too. `coef_` has
    shape (p,), and `intercept_` is a number.
    """


class IRLClassifierCV(_CrossValidated, Classifier):
    """`IRLClassifier` with λ chosen by cross-validation.

    `cv` is a number of stratified folds, shuffled by `random_state`; a fold number for each row; or
    any splitter or list of splits. `scoring` is "deviance", "roc_auc", "accuracy", "squared_error"
    or "absolute_error", and `rule` is "min" or "1se". With `early_stopping` the default grid ends
    once the curve has turned. `second_stage` is None, "adaptive" or "relaxed". `n_jobs` or
    `n_threads` fits folds in parallel. Fitting also gives `lambda_min_`, `lambda_1se_`,
    `stopped_early_`, and `cv_mean_` and `cv_se_` at each of `lambdas_`.
    """


@parameters
class IRLRegressorCV(_CrossValidated, Regressor):
    """`IRLRegressor` with λ chosen by cross-validation, as in `IRLClassifierCV`.

    Unless the family is Gaussian, folds are stratified by whether the outcome is zero.
    """


@parameters
class IRLCox(_AtOneLambda, SurvivalModel):
    """Cox's model at one λ."""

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


@parameters
class IRLCoxCV(_CrossValidated, SurvivalModel):
    """`IRLCox` with λ chosen by cross-validation."""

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
