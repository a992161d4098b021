"""Data sets that the harness can draw, one a file. `irl.plugins` gives the contract."""
