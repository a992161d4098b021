"""The path solver. Its three loops are `path`, `middle.newton` and `inner.subproblem`."""
