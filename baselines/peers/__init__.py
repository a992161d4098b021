"""Adapters for other libraries, which solve the static problem."""
