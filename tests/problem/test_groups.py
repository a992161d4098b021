"""Groups' checks, and their certificate against its formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit

import irl
from irl.problem import groups
from irl.problem.grid import static_lambda_max
from irl.problem.inputs import check_inputs

RNG = np.random.default_rng(0)
X = np.c_[np.eye(4)[RNG.integers(4, size=90)], RNG.normal(size=(90, 4)) * [1, 30, 1, 1] + 2]
Y, WEIGHT = RNG.binomial(1, expit(2 * X[:, 0] - 1)), RNG.uniform(0.5, 2, 90)
GROUPS = np.array(list("aaaabbcd"))


def by_formula(lam, coefs, scaling, l1_ratio):
    a, mean = WEIGHT / WEIGHT.sum(), expit(X @ coefs)
    r, w = a * (mean - Y), a * (mean * (1 - mean) if scaling == "irl" else 1)
    worst = [abs(r.sum()) / lam / np.sqrt(w.sum())]
    for own in np.unique(GROUPS)[:, None] == GROUPS:
        x, b = X[:, own] - w @ X[:, own] / w.sum(), coefs[own]
        curved = a * mean * (1 - mean)
        g = r @ (X[:, own] - curved @ X[:, own] / curved.sum())
        H = x.T @ (w[:, None] * x)
        root, inverse = np.sqrt(np.linalg.matrix_rank(H, 1e-12)), np.linalg.pinv(H, 1e-12)
        if b.any():
            g += lam * H @ b * (1 - l1_ratio + l1_ratio * root / np.sqrt(b @ H @ b))
        worst.append(np.sqrt(g @ inverse @ g) / (lam * root) - l1_ratio * (not b.any()))
    return max(worst)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("l1_ratio", [1, 0.4])
@pytest.mark.parametrize("scaling", ["irl", "static"])
def test_the_certificate_is_the_formula(scaling, l1_ratio, layout, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_ENTRIES_MADE_DENSE", 0)
    rng = np.random.default_rng(1)
    coefs = rng.normal(size=(12, 8)) * [1, 1, 1, 1, 0.1, 0.003, 0.1, 0.1]
    coefs *= (rng.random((12, 4)) < 0.5)[:, [0, 0, 0, 0, 1, 1, 2, 3]]
    options = {"scaling": scaling, "l1_ratio": l1_ratio, "sample_weight": WEIGHT}
    found = irl.certificate(
        layout(X), Y, [0.05] * 12, [0] * 12, coefs, feature_groups=GROUPS, **options
    )
    np.testing.assert_allclose(found, [by_formula(0.05, b, scaling, l1_ratio) for b in coefs])


def test_lambda_max_is_where_the_empty_model_stops_being_optimal():
    top = static_lambda_max(X, check_inputs(X, Y).rows, GROUPS)
    null = [np.log(Y.mean() / (1 - Y.mean()))] * 2, np.zeros((2, 8))
    found = irl.certificate(X, Y, [top, top / 1.1], *null, scaling="static", feature_groups=GROUPS)
    assert found == pytest.approx([0, 0.1], abs=1e-9)


@pytest.mark.parametrize(
    "factors",
    [
        [3, 1, 0, 1],
        [3, 3, 3, 3, 1, 1, 0, 1],
        {"c": 0, "a": 3},
        pd.Series([1, 0, 1, 3], list("dcba")),
    ],
)
def test_penalty_factors_are_by_group_or_by_column_and_average_one_over_groups(factors):
    inputs = check_inputs(X, Y, feature_groups=GROUPS, penalty_factor=factors)
    np.testing.assert_allclose(inputs.penalty_factor, np.array([3, 3, 3, 3, 1, 1, 0, 1]) / 1.25)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "multinomial"}, "multinomial"),
        ({"lower_bounds": 0}, "lower_bounds"),
        ({"scaling": np.ones(8)}, "array as scaling"),
        ({"fit_intercept": False}, "fit_intercept"),
        ({"penalty_factor": np.arange(8)}, "same for all the columns of a group"),
        ({"penalty_factor": [1, 2, 3, 4], "feature_groups": GROUPS[::-1]}, "which is whose"),
        ({"feature_groups": GROUPS[1:]}, "length 7"),
        ({"feature_groups": [[0, 1, 2, 3], [4, 5, 6, 7]]}, "length 2"),
        ({"feature_groups": [1, 1, np.nan, 2, 2, 3, 3, 3]}, r"feature_groups\[2\] is missing"),
    ],
)
def test_what_groups_cannot_do_is_refused_by_name(options, cause):
    with pytest.raises(ValueError, match=cause):
        check_inputs(X, Y, **{"feature_groups": GROUPS} | options)
