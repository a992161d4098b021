"""The table that a run prints in the terminal."""

import pandas as pd

from irl.harness.results.overview import table_lines

FIT = {
    "setting": "toy",
    "mode": "default",
    "status": "ok",
    "machine": "a",
    "contended": False,
    "fit_seconds": 0.0123,
    "kkt": 0.00098,
    "test_loss": 0.5,
    **dict.fromkeys(["bias", "tp", "fp", "decoys_selected", "peak_megabytes"]),
}


def test_the_certificate_is_named_and_each_column_fits_its_cells():
    fits = [
        FIT | {"method": "irl"},
        FIT | {"method": "ridge", "kkt": None, "test_loss": 1234.5e3},
        FIT | {"method": "liblinear", "status": "timeout"},
    ]
    assert list(table_lines(pd.DataFrame(fits))) == [
        "  method     finished  seconds  certificate       loss",
        "toy",
        "  irl             1/1   0.0123      9.8e-04        0.5",
        "  ridge           1/1   0.0123               1.234e+06",
        "  liblinear       0/1  timeout",
        "",
        "seconds: the median",
        "certificate: the largest violation of the optimality conditions, relative to λ",
        "loss: on the test rows",
    ]
