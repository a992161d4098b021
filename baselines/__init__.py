"""Methods that the harness can run, one a file. `irl.plugins` gives the contract."""
