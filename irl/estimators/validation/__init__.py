"""Cross-validation: the fits of the folds, their curve, and how much of the grid it needs."""
