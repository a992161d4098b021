"""X as the solver reads it, dense or sparse, behind the interface in `columns`."""
