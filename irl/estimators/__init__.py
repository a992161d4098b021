"""Internal: the scikit-learn estimators that `irl` exports."""

from irl.estimators.models import IRLClassifier, IRLClassifierCV, IRLRegressor, IRLRegressorCV

__all__ = ["IRLClassifier", "IRLClassifierCV", "IRLRegressor", "IRLRegressorCV"]
