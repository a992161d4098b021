"""Cross-validates a model on a user's data."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import irl
from irl.files.columns.encoding import design_matrix
from irl.files.data import Data
from irl.files.model import Model
from irl.files.options import Tuning
from irl.files.output import csv_text
from irl.problem.certificate import column_scales
from irl.problem.families import Floats


@dataclass(frozen=True)
class FitSummary:
    target: str
    family: str
    classes: tuple[str, str] | None
    rule: str
    scaling: str
    folds: int
    features: list[str]
    spreads: Floats  # the features' standard deviations
    path: Any  # an irl.LassoPath
    point: int  # the chosen λ's place on it
    cv_mean: Floats
    cv_se: Floats
    warnings: list[str]
    notes: list[str]

    @property
    def coefs(self) -> Floats:
        return np.asarray(self.path.coefs[self.point])

    def ranked(self) -> list[int]:
        """The selected features, the one that moves the prediction most first."""
        order = np.argsort(-np.abs(self.coefs * self.spreads), kind="stable")
        return [int(feature) for feature in order if self.coefs[feature]]


def fit_data(data: Data, tuning: Tuning, missing: list[str]) -> tuple[Model, FitSummary]:
    data.require_rows(
        tuning.folds, f"{tuning.folds}-fold cross-validation", "Use fewer --folds, or more data."
    )
    encoding = data.inputs.learn()
    names, y = encoding.features(), data.target.y
    X = design_matrix(encoding.entries(data.inputs, []), (len(y), len(names)), sparse=data.sparse)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", irl.ConvergenceWarning)
        fitted = _estimator(data, tuning).fit(X, y, sample_weight=data.weights, offset=data.offset)
    chosen = fitted.lambda_1se_ if tuning.rule == "1se" else fitted.lambda_min_
    path = fitted.path_
    point = int(np.argmin(np.abs(path.lambdas - chosen)))
    weights = np.ones(len(y)) if data.weights is None else data.weights
    summary = FitSummary(
        target=data.target.name,
        family=data.target.family,
        classes=data.target.classes,
        rule=tuning.rule,
        scaling=tuning.scaling,
        folds=tuning.folds,
        features=names,
        spreads=column_scales(X, weights / weights.sum())[1],
        path=path,
        point=point,
        cv_mean=fitted.cv_mean_,
        cv_se=fitted.cv_se_,
        warnings=list(dict.fromkeys(str(warning.message) for warning in caught)),
        notes=data.notes,
    )
    model = Model(
        irl_version=irl.__version__,
        family=data.target.family,
        scaling=tuning.scaling,
        chosen_lambda=float(path.lambdas[point]),
        target=data.target.name,
        classes=data.target.classes,
        exposure=data.exposure,
        identifiers=data.identifiers,
        missing=missing,
        n_columns=data.n_columns,
        intercept=float(path.intercepts[point]),
        coefficients={n: float(b) for n, b in zip(names, path.coefs[point], strict=True) if b},
        encoding=encoding,
    )
    return model, summary


def _estimator(data: Data, tuning: Tuning) -> Any:
    settings: dict[str, Any] = {
        "scaling": tuning.scaling,
        "rule": tuning.rule,
        "cv": tuning.folds,
        "random_state": tuning.seed,
        "lambda_min_ratio": tuning.lambda_min_ratio,
        "n_jobs": tuning.jobs,
    }
    if data.target.family == "logistic":
        return irl.IRLClassifierCV(**settings)
    return irl.IRLRegressorCV(family=data.target.family, **settings)


def write_model(model: Model, features: list[str], folder: Path) -> None:
    rows = [(name, model.coefficients.get(name, 0.0)) for name in features]
    table = csv_text(["feature", "coefficient"], [("(intercept)", model.intercept), *rows])
    (folder / "model.json").write_text(model.model_dump_json(indent=1), encoding="utf-8")
    (folder / "coefficients.csv").write_text(table, encoding="utf-8")
