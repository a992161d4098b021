"""Several folds of a sparse problem at once: one read of a column serves them all."""
