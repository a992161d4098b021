"""The static path against R's glmnet, whose fitted means reference/make.R stored."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from solver_cases import certified

REFERENCE = json.loads((Path(__file__).parent / "reference/glmnet.json").read_text())
X, OFFSET = np.reshape(REFERENCE["X"], (80, 5)), np.reshape(REFERENCE["offset"], (80, 3))
OPTIONS = {
    "plain": {},
    "weighted": {"sample_weight": REFERENCE["weights"], "penalty_factor": [1, 2, 0.5, 1, 3]},
    "bounded": {"lower_bounds": [-1, -0.1, 0, 0, -np.inf], "upper_bounds": 0.4},
    "no_intercept": {"fit_intercept": False},
    "far_factors": {"penalty_factor": [1, 1.4, 1e6, 1e12, 1e12]},
}


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("case", REFERENCE["cases"])
def test_fitted_means_are_glmnets(case, layout):
    (family, option), expected = case.split(), REFERENCE["cases"][case]
    offset = (OFFSET if family == "multinomial" else OFFSET[:, 0]) * (option == "weighted")
    options = {
        "family": family,
        "lambdas": expected["lambdas"],
        "offset": offset,
        **OPTIONS[option],
    }
    path = certified(layout(X), REFERENCE["y"][family], scaling="static", tol=1e-7, **options)
    means = path.predict(X[:8], offset[:8])
    np.testing.assert_allclose(means.ravel(), expected["means"], rtol=0, atol=1e-3)
