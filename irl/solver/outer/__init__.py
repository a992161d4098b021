"""The outer loop: down the grid of λ, a batch at a time, on a working set that changes."""
