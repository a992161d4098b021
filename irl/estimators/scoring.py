"""What cross-validation measures on a fold's held-out rows, as glmnet defines it."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.estimators.rows import Observations
from irl.problem.families import Family, Floats
from irl.problem.ranking import auc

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
    "squared_error": Scoring("mean squared error"),
    "absolute_error": Scoring("mean absolute error"),
}
_OTHER_NAMES = {
    "auc": "roc_auc",
    "mse": "squared_error",
    "mean_squared_error": "squared_error",
    "mae": "absolute_error",
    "mean_absolute_error": "absolute_error",
}


class HeldOut(NamedTuple):
    """Some rows' outcomes, with what every score of them needs."""

    y: Floats  # one column
    shares: Floats  # of their weight
    saturated_loss: Floats  # one column


def scoring_named(scoring: Any) -> str:
    name = _OTHER_NAMES.get(scoring, scoring) if isinstance(scoring, str) else None
    if name not in SCORINGS:
        raise ValueError(
            f"scoring must be one of {', '.join(map(repr, SCORINGS))}; got {scoring!r}"
        )
    return str(name)


class Scorer:
    """Its methods take h as `LassoPath.predict` gives it, and return a value for each λ."""

    def __init__(self, scoring: Any, family: Family, rows: Observations) -> None:
        self.name, self.family = scoring_named(scoring), family
        self.sign = SCORINGS[self.name].sign
        if self.name == "roc_auc" and not family.is_binary:
            raise ValueError(f"scoring='roc_auc' needs two classes, not the {family.name} family")
        if self.name == "accuracy" and not family.has_classes:
            raise ValueError(f"scoring='accuracy' needs classes, not the {family.name} family")
        weights, rate = rows.sample_weight, 1.0
        if family.is_binary:
            rate = min(weights @ rows.y, weights @ (1 - rows.y)) / weights.sum()
        elif family.is_multiclass:
            rate = np.bincount(rows.y.astype(int), weights).min() / weights.sum()
        self._least = min(_LEAST_PROBABILITY, _LEAST_SHARE_OF_RATE * rate)

    def held_out(self, rows: Observations, test: Any) -> HeldOut:
        y, weights = rows.y[test], rows.sample_weight[test]
        if self.name == "roc_auc" and (not y.any() or y.min() == 1):
            raise ValueError(
                "scoring='roc_auc' needs both classes in every fold, and a fold of cv holds out "
                "only one. Use fewer folds, or the deviance"
            )
        return HeldOut(y[:, None], weights / weights.sum(), self.family.saturated_loss(y)[:, None])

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
        return rows.shares @ self.row_deviances(rows, link)

    def __call__(self, rows: HeldOut, link: Floats) -> Floats:
        y, shares = rows.y, rows.shares
        if self.name == "deviance":
            return self.deviance(rows, link)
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
