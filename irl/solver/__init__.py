"""The path solver. Its three loops are `path`, `newton` and `inner.subproblem`."""
