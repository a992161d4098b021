"""Fits a model to a user's data, as the options of `irl fit` ask."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import irl
from irl.estimators.scoring import SCORINGS
from irl.files.columns.encoding import Encoding, TableInputs, design_matrix
from irl.files.data import FileData
from irl.files.model import Model
from irl.files.options import InputError, Tuning, quoted, suggestion
from irl.files.tables.cells import spelling
from irl.problem.certificate import column_scales
from irl.problem.families import Floats, estimates_theta

# The estimators' messages name their own parameters, and count X's rows from 0.
_FLAGS = {
    r"Pass a smaller lambda_min_ratio": "Lower --lambda-min-ratio",
    r" Pass lambdas that go lower\.| See `converged` and `kkt`\..*|: see `path_.converged`.*": "",
    r"Repeat rows in place of counting them, or choose": "Choose",
    r"\bcv=(?=\d)": "--folds ",
    r"alpha='calibrated'": "--rule calibrated",
    r"\b(scoring|level)(=| (?=must))": r"--\1 ",
    r"\bl1_ratio=": "--l1-ratio ",
    r"\bfit_intercept=False": "--no-intercept",
    r"\b(lower|upper)_bounds\b": r"--\1-bounds",
    r"\bsample_weight\b": "--weights",
    r"\boffset\b": "exposure",
    r"`theta_`": "θ",
}


@dataclass(frozen=True)
class FitSummary:
    model: Model
    tuning: Tuning
    estimator: Any  # fitted; cross-validated unless the rule is "calibrated"
    features: list[str]
    coefs: Floats  # a row for each class of a multinomial model, or one
    spreads: Floats  # the features' standard deviations
    warnings: list[str]
    notes: list[str]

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
    """It uses `data` up: a wide table's columns would hold as much memory again as X does."""
    _check(data, tuning)
    encoding, y = data.inputs.encoding, data.target.y
    names = encoding.features()
    entries = encoding.entries(data.inputs, [])
    X = design_matrix(entries, (len(y), len(names)), sparse=data.inputs.is_sparse)
    if isinstance(data.inputs, TableInputs):
        data.inputs.columns.clear()
    weights = np.ones(len(y)) if data.weights is None else data.weights
    spreads = column_scales(X, weights / weights.sum())[1]
    bounds = {
        "lower_bounds": _bounds(tuning.lower_bounds, -np.inf, "--lower-bounds", encoding),
        "upper_bounds": _bounds(tuning.upper_bounds, np.inf, "--upper-bounds", encoding),
    }
    fits = (_fit(X, data, tuning, l1_ratio=ratio, **bounds) for ratio in tuning.l1_ratios)
    fitted, caught = min(fits, key=lambda fit: _best_loss(fit[0], tuning))
    coefs = np.atleast_2d(fitted.coef_)
    is_many = len(coefs) > 1
    model = Model(
        irl_version=irl.__version__,
        family=fitted.path_.family,
        scaling=tuning.scaling,
        chosen_lambda=fitted.lambda_,
        l1_ratio=fitted.l1_ratio,
        second_stage=tuning.second_stage,
        target=data.target.name,
        classes=data.target.classes,
        exposure=data.exposure,
        identifiers=data.identifiers,
        reading=replace(
            data.reading, max_megabytes=min(data.reading.max_megabytes, 1e12)
        ),  # not inf
        style=data.style,
        n_columns=data.n_columns,
        intercept=fitted.intercept_.tolist() if is_many else np.ravel(fitted.intercept_)[0],
        coefficients={
            names[j]: coefs[:, j].tolist() if is_many else coefs[0, j]
            for j in np.flatnonzero(coefs.any(axis=0))
        },
        encoding=encoding,
    )
    return FitSummary(model, tuning, fitted, names, coefs, spreads, caught, data.notes)


def _check(data: FileData, tuning: Tuning) -> None:
    if tuning.rule == "calibrated" and data.groups is not None:
        raise InputError(
            "--rule calibrated shuffles single rows, so its level would not hold with --group. "
            "Use --rule min or 1se."
        )
    if tuning.rule != "calibrated":
        purpose = f"{tuning.folds}-fold cross-validation"
        data.require_rows(tuning.folds, purpose, "Use fewer --folds, or more data.")
    if len(tuning.l1_ratios) > 1 and estimates_theta(data.target.family):
        raise InputError(
            "Deviances under different θ cannot be compared. Give one --l1-ratio, or θ, as in "
            "--family 'negative_binomial(2)'."
        )


def _fit(X: Any, data: FileData, tuning: Tuning, **settings: Any) -> tuple[Any, list[str]]:
    """The fitted estimator, and its warnings."""
    settings |= {"scaling": tuning.scaling, "random_state": tuning.seed}
    settings |= {"fit_intercept": not tuning.no_intercept}
    rows: dict[str, Any] = {"sample_weight": data.weights, "offset": data.offset}
    kinds: tuple[Any, Any]
    if tuning.rule == "calibrated":
        kinds = irl.IRLClassifier, irl.IRLRegressor
        settings |= {"alpha": "calibrated", "level": tuning.level}
    else:
        kinds = irl.IRLClassifierCV, irl.IRLRegressorCV
        shared = ("rule", "second_stage", "scoring", "lambda_min_ratio")
        settings |= {name: getattr(tuning, name) for name in shared}
        settings |= {"cv": tuning.folds, "n_jobs": tuning.jobs}
        settings |= {"early_stopping": not tuning.whole_grid}
        rows["groups"] = data.groups
    family = data.target.family
    estimator = kinds[0](**settings) if data.target.classes else kinds[1](family=family, **settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", irl.ConvergenceWarning)
        try:
            estimator.fit(X, data.target.y, **rows)
        except ValueError as error:
            raise InputError(_reworded(error, data)) from error
    return estimator, list(dict.fromkeys(_reworded(warning.message, data) for warning in caught))


def _reworded(message: object, data: FileData) -> str:
    text = re.sub(
        r"\brow (\d+)", lambda row: f"{data.unit} {data.lines[int(row[1])]}", str(message)
    )
    for parameter, flag in _FLAGS.items():
        text = re.sub(parameter, flag, text)
    return text


def _best_loss(fitted: Any, tuning: Tuning) -> float:
    if len(tuning.l1_ratios) == 1:
        return 0.0
    return float(np.nanmin(fitted.cv_mean_ * SCORINGS[tuning.scoring].sign))


def _bounds(given: tuple[str, ...], free: float, flag: str, encoding: Encoding) -> Floats | None:
    """From "0", for all features, or "dose=0", for a feature or all of a category's levels."""
    if not given:
        return None
    names = encoding.features()
    places = {name: [place] for place, name in enumerate(names)}
    for column in encoding.columns if encoding.kind == "table" else ():
        places.setdefault(column.name, [places[name][0] for name in column.features()])
    places = {spelling(name): found for name, found in places.items()} | places
    bounds = np.full(len(names), free)
    # Commas separate items, unless they are part of one name. A bound for all comes first.
    items = [
        i
        for text in given
        for i in ([text] if text.rpartition("=")[0] in places else text.split(","))
    ]
    for item in sorted(items, key=lambda item: "=" in item):
        name, _, number = (part.strip() for part in item.rpartition("="))
        found = places.get(name, places.get(spelling(name))) if name else slice(None)
        if found is None:
            raise InputError(
                f"{flag}: there is no feature {quoted(name)}.{suggestion(name, names)}"
            )
        try:
            bound = float(number)
        except ValueError:
            bound = np.nan
        if not bound * np.sign(free) >= 0:
            raise InputError(
                f"{flag}: {quoted(item)} is not NUMBER or FEATURE=NUMBER with a number of 0 or "
                f"{'more' if free > 0 else 'less'}. A lasso's coefficient must be able to be 0."
            )
        bounds[found] = bound
    return bounds
