"""Internal: the scikit-learn estimators that `irl` exports."""
