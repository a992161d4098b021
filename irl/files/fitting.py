"""Fits a model to a user's data, as the options of `irl fit` ask."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import irl
from irl.estimators.scoring import SCORINGS
from irl.files.data import FileData
from irl.files.design import FeatureMatrix, relayed, row_arguments
from irl.files.model import Model
from irl.files.options import Doubt, InputError, Tuning, number_or_nan, quoted, split_at_commas
from irl.files.survival import learn_baselines
from irl.problem.cox import Cox
from irl.problem.families import Floats, estimates_theta


@dataclass(frozen=True)
class FitSummary:
    model: Model
    tuning: Tuning
    estimator: Any  # fitted; cross-validated unless the rule is "calibrated"
    features: list[str]
    coefs: Floats  # a row for each class of a multinomial model, or one
    spreads: Floats  # the features' standard deviations
    warnings: list[Doubt]
    notes: list[str]
    kept: list[int]  # the features with no penalty
    wholes: list[str]  # each feature's category, or its own name

    @property
    def point(self) -> int:
        """The chosen λ's place on the estimator's path."""
        return int(np.argmin(np.abs(self.estimator.path_.lambdas - self.model.chosen_lambda)))

    def ranked(self) -> list[int]:
        """The selected features, the one that moves the prediction most first."""
        selected = np.flatnonzero(self.coefs.any(axis=0))
        effects = np.abs(self.coefs[:, selected]).max(axis=0) * self.spreads[selected]
        return list(map(int, selected[np.argsort(-effects, kind="stable")]))


def fit_data(data: FileData, tuning: Tuning) -> FitSummary:
    """It uses `data` up."""
    _check(data, tuning)
    matrix = FeatureMatrix.of(data)
    names, kept = matrix.names, matrix.kept(tuning.keep, whole=tuning.whole_categories)
    settings: dict[str, Any] = {
        "lower_bounds": _bounds(tuning.lower_bounds, -np.inf, "--lower-bounds", matrix),
        "upper_bounds": _bounds(tuning.upper_bounds, np.inf, "--upper-bounds", matrix),
    }
    if kept:
        settings["penalty_factor"] = np.isin(np.arange(len(names)), kept, invert=True) * 1.0
    if tuning.whole_categories and matrix.wholes != names:
        settings["feature_groups"] = np.unique(matrix.wholes, return_inverse=True)[1]
    fits = (_fit(matrix.X, data, tuning, l1_ratio=r, **settings) for r in tuning.l1_ratios)
    fitted, caught = min(fits, key=lambda fit: _best_loss(fit[0], tuning))
    coefs = np.atleast_2d(fitted.coef_)
    is_many, family = len(coefs) > 1, data.target.traits
    intercepts = np.ravel(fitted.intercept_) if family.has_intercept else np.zeros(1)
    finite_limit = min(data.reading.max_megabytes, 1e12)  # JSON has no infinity
    model = Model(
        irl_version=irl.__version__,
        family=fitted.path_.family,
        scaling=tuning.scaling,
        chosen_lambda=fitted.lambda_,
        l1_ratio=fitted.l1_ratio,
        second_stage=tuning.second_stage,
        target=data.target.name,
        classes=data.target.classes,
        exposure=data.named.get("--exposure"),
        offset=data.named.get("--offset"),
        survival=learn_baselines(data, family, matrix.X @ coefs[0])
        if isinstance(family, Cox)
        else None,
        identifiers=data.identifiers,
        reading=replace(data.reading, max_megabytes=finite_limit),
        style=data.style,
        n_columns=data.n_columns,
        intercept=intercepts.tolist() if is_many else intercepts[0],
        coefficients={
            names[j]: coefs[:, j].tolist() if is_many else coefs[0, j]
            for j in np.flatnonzero(coefs.any(axis=0))
        },
        encoding=matrix.encoding,
    )
    return FitSummary(
        model, tuning, fitted, names, coefs, matrix.spreads, caught, data.notes, kept, matrix.wholes
    )


def _check(data: FileData, tuning: Tuning) -> None:
    if tuning.rule == "calibrated" and data.groups is not None:
        raise InputError(
            "--rule calibrated shuffles single rows, so its level would not hold with --group. "
            "Use --rule min or 1se."
        )
    if tuning.no_intercept and not data.target.traits.has_intercept:
        raise InputError("A Cox model has no intercept. Leave out --no-intercept.")
    if tuning.whole_categories and data.target.traits.is_multiclass:
        raise InputError(
            "--whole-categories does not take the multinomial family. Leave it out, or set one "
            "class against the rest with --positive LABEL."
        )
    if tuning.rule != "calibrated":
        purpose = f"{tuning.folds}-fold cross-validation"
        data.require_rows(tuning.folds, purpose, "Use fewer --folds, or more data.")
    if len(tuning.l1_ratios) > 1 and estimates_theta(data.target.family):
        raise InputError(
            "Deviances under different θ cannot be compared. Give one --l1-ratio, or θ, as in "
            "--family 'negative_binomial(2)'."
        )


def _fit(X: Any, data: FileData, tuning: Tuning, **settings: Any) -> tuple[Any, list[Doubt]]:
    """The fitted estimator, and its warnings."""
    settings |= {"scaling": tuning.scaling, "random_state": tuning.seed}
    is_tuned = tuning.rule != "calibrated"
    if is_tuned:
        shared = ("rule", "second_stage", "scoring", "lambda_min_ratio")
        settings |= {name: getattr(tuning, name) for name in shared}
        settings |= {"cv": tuning.folds, "n_jobs": tuning.jobs}
        settings |= {"early_stopping": not tuning.whole_grid}
    else:
        settings |= {"alpha": "calibrated", "level": tuning.level}
    if tuning.no_intercept:
        settings["fit_intercept"] = False
    estimator: Any
    if isinstance(family := data.target.traits, Cox):
        estimator = (irl.IRLCoxCV if is_tuned else irl.IRLCox)(ties=family.ties, **settings)
    elif data.target.classes:
        estimator = (irl.IRLClassifierCV if is_tuned else irl.IRLClassifier)(**settings)
    else:
        settings["family"] = data.target.family
        estimator = (irl.IRLRegressorCV if is_tuned else irl.IRLRegressor)(**settings)
    with relayed(data) as doubts:
        estimator.fit(X, data.target.y, **row_arguments(data, grouped=is_tuned))
    return estimator, doubts


def _best_loss(fitted: Any, tuning: Tuning) -> float:
    if len(tuning.l1_ratios) == 1:
        return 0.0
    return float(np.nanmin(fitted.cv_mean_ * SCORINGS[tuning.scoring].sign))


def _bounds(given: tuple[str, ...], free: float, flag: str, matrix: FeatureMatrix) -> Floats | None:
    """From "0", for all features, or "dose=0", for a feature or all of a category's levels."""
    if not given:
        return None
    bounds = np.full(len(matrix.names), free)
    items = split_at_commas(given, lambda text: matrix.has(text.rpartition("=")[0]))
    for item in sorted(items, key=lambda item: "=" in item):  # a bound for all comes first
        name, _, number = (part.strip() for part in item.rpartition("="))
        found = matrix.find(name, flag) if name else slice(None)
        bound = number_or_nan(number)
        if not bound * np.sign(free) >= 0:
            raise InputError(
                f"{flag}: {quoted(item)} is not NUMBER or FEATURE=NUMBER with a number of 0 or "
                f"{'more' if free > 0 else 'less'}. A lasso's coefficient must be able to be 0."
            )
        bounds[found] = bound
    return bounds
