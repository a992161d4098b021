"""Compiled primitives: how kernels are built, and the arithmetic that they share."""
