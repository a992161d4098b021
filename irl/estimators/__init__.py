"""The scikit-learn estimators that `irl` exports, with their cross-validation and plots."""

from irl.estimators.models import (
    IRLClassifier,
    IRLClassifierCV,
    IRLCox,
    IRLCoxCV,
    IRLRegressor,
    IRLRegressorCV,
)

__all__ = [
    "IRLClassifier",
    "IRLClassifierCV",
    "IRLCox",
    "IRLCoxCV",
    "IRLRegressor",
    "IRLRegressorCV",
]
