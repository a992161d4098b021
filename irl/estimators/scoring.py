"""What cross-validation measures on a fold's held-out rows, as glmnet defines it."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.estimators.rows import Observations
from irl.problem.families import Family, Floats
from irl.problem.labels import Indices
from irl.problem.messages import Message, Parameter
from irl.problem.ranking import auc, concordance

# Held-out probabilities stay this far from 0 and 1, as glmnet's do, so that no one row decides.
_LEAST_PROBABILITY = 1e-5
# Unlike glmnet's, the limit gives way to a rare class, whose curve would otherwise be flat.
_LEAST_SHARE_OF_RATE = 1e-3


class Scoring(NamedTuple):
    label: str
    sign: int = 1  # −1 where more is better


SCORINGS = {
    "deviance": Scoring("deviance"),
    "roc_auc": Scoring("AUC", -1),
    "accuracy": Scoring("accuracy", -1),
    "concordance": Scoring("concordance", -1),
    "squared_error": Scoring("mean squared error"),
    "absolute_error": Scoring("mean absolute error"),
}
_OTHER_NAMES = {
    "auc": "roc_auc",
    "C": "concordance",
    "mse": "squared_error",
    "mean_squared_error": "squared_error",
    "mae": "absolute_error",
    "mean_absolute_error": "absolute_error",
}


class HeldOut(NamedTuple):
    """A fold's held-out outcomes, with what every score of them needs."""

    rows: Indices  # of X: those whose linear predictor is scored
    y: Floats  # one column, or Cox's table
    shares: Floats  # of the held-out weight
    saturated_loss: Floats  # one column
    training_shares: Floats | None = None  # Cox's deviance is what the held-out rows add to these


def scoring_named(scoring: Any) -> str:
    name = _OTHER_NAMES.get(scoring, scoring) if isinstance(scoring, str) else None
    if name not in SCORINGS:
        rule = f" must be one of {', '.join(map(repr, SCORINGS))}; got {scoring!r}"
        raise ValueError(Message(Parameter("scoring"), rule))
    return str(name)


class Scorer:
    """Its methods take h as `LassoPath.predict` gives it, and return a value for each λ."""

    def __init__(self, scoring: Any, family: Family, rows: Observations) -> None:
        self.name, self.family = scoring_named(scoring), family
        self.sign = SCORINGS[self.name].sign
        needs = {
            "roc_auc": ("two classes", family.is_binary),
            "accuracy": ("classes", family.has_classes),
            "concordance": ("survival times", family.is_survival),
            "deviance": ("", True),
        }
        what, is_met = needs.get(self.name, ("a predicted mean", not family.is_survival))
        if not is_met:
            why = f" needs {what}, not the {family.name} family"
            raise ValueError(Message(Parameter("scoring", self.name), why))
        weights, rate = rows.sample_weight, 1.0
        if family.is_binary:
            rate = min(weights @ rows.y, weights @ (1 - rows.y)) / weights.sum()
        elif family.is_multiclass:
            rate = np.bincount(rows.y.astype(int), weights).min() / weights.sum()
        self._least = min(_LEAST_PROBABILITY, _LEAST_SHARE_OF_RATE * rate)

    def held_out(self, rows: Observations, test: Any, train: Any = None) -> HeldOut:
        y, shares = rows.y[test], rows.sample_weight[test] / rows.sample_weight[test].sum()
        if self.name == "roc_auc" and (not y.any() or y.min() == 1):
            self._refuse("both classes in every fold, and a fold holds out only one")
        if not self.family.is_survival:
            return HeldOut(test, y[:, None], shares, self.family.saturated_loss(y)[:, None])
        if self.name == "concordance":
            if np.isnan(concordance(y, shares, shares)):
                self._refuse("an event and a later time in every fold, and a fold has no such pair")
            return HeldOut(test, y, shares, np.zeros(0))
        # A few rows alone make poor risk sets, so cv.glmnet takes those of the training rows too.
        trained, both = np.bincount(train, minlength=len(rows.y)), np.union1d(train, test)
        held = np.bincount(test, shares, len(rows.y))[both]
        training = (trained * rows.sample_weight)[both] / rows.sample_weight[test].sum()
        return HeldOut(both, rows.y[both], held, np.zeros(0), training)

    def _refuse(self, need: str) -> None:
        advice = ". Use fewer folds, or the deviance"
        raise ValueError(Message(Parameter("scoring", self.name), f" needs {need}{advice}"))

    def row_deviances(self, rows: HeldOut, link: Floats) -> Floats:
        if self.family.is_binary:
            limit = math.log(1 / self._least - 1)
            losses = self.family.loss(rows.y, np.minimum(np.maximum(link, -limit), limit))
        elif self.family.is_multiclass:
            limits = -math.log1p(-self._least), -math.log(self._least)
            losses = np.clip(self.family.loss(rows.y, link), *limits)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                losses = np.fmin(self.family.loss(rows.y, link), np.inf)  # NaN too, from ∞ − ∞
        return 2 * (losses - rows.saturated_loss)

    def deviance(self, rows: HeldOut, link: Floats) -> Floats:
        if not self.family.is_survival:
            return rows.shares @ self.row_deviances(rows, link)
        training = 0 * rows.shares if rows.training_shares is None else rows.training_shares
        both, own = (
            weights.sum() * self.family.mean_deviance(rows.y, link, weights)
            if weights.any()
            else 0.0
            for weights in (training + rows.shares, training)
        )
        with np.errstate(invalid="ignore"):
            return np.asarray(np.fmin(both - own, np.inf))

    def __call__(self, rows: HeldOut, link: Floats) -> Floats:
        y, shares = rows.y, rows.shares
        if self.name == "deviance":
            return self.deviance(rows, link)
        if self.name == "concordance":
            return concordance(y, link, shares)
        if self.name == "roc_auc":
            return np.array([auc(h, shares * y[:, 0], shares * (1 - y[:, 0])) for h in link.T])
        if self.name == "accuracy":
            is_right = link.argmax(axis=1) == y if link.ndim == 3 else np.where(link > 0, y, 1 - y)
            return np.asarray(shares @ is_right)
        with np.errstate(over="ignore"):
            power, mean = 2 if self.name == "squared_error" else 1, self.family.mean(link)
            if link.ndim == 3:
                is_class = y == np.arange(link.shape[1])
                return np.asarray(
                    shares @ (np.abs(is_class[..., None] - mean) ** power).sum(axis=1)
                )
            # Errors are summed over the classes, so with two each counts twice.
            return np.asarray((1 + self.family.has_classes) * shares @ np.abs(y - mean) ** power)
