"""The refit, against a general optimiser on the objective that the docs state."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize

import irl
from irl.plugins import family_of, second_stage

FAMILIES = ["logistic", "poisson", "gaussian", "gamma", "tweedie(1.5)", "multinomial"]


def example(family):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (150, 5)) * (rng.random((150, 5)) < 0.6)
    counts = rng.poisson(np.exp(0.5 * X[:, 0] - 0.5 * X[:, 1]))
    y = {"logistic": counts > 0, "gamma": counts + 0.5, "multinomial": np.minimum(counts, 2)}
    return {
        "X": X,
        "y": y.get(family, counts) * 1.0,
        "family": family,
        "sample_weight": rng.integers(0, 4, 150) * 1.0,
        "offset": rng.normal(0, 0.3, (150, 3) if family == "multinomial" else 150),
        "n_lambdas": 6,
        "lambda_min_ratio": 0.05,
    }


def optimised(arguments, intercept, lasso):
    X, y, family = arguments["X"], arguments["y"], family_of(arguments["family"])
    weights = arguments["sample_weight"] / arguments["sample_weight"].sum()
    if family.name == "multinomial":
        shares = np.bincount(y.astype(int), weights)
        information = np.mean(shares * (1 - shares))
    else:
        information = family.curvature(family.link(weights @ y)) * (family.name != "gaussian")
    ridge = information * np.cov(X.T, aweights=weights, ddof=0).diagonal() / (weights > 0).sum()

    def link(values):
        coefs = np.zeros_like(lasso)
        coefs[lasso != 0] = values[intercept.size :]
        constant = values[: intercept.size] * arguments.get("fit_intercept", True)
        return X @ coefs.T + constant + arguments["offset"], coefs

    def objective(values):
        h, coefs = link(values)
        return family.mean_deviance(y, h, weights) + np.sum(ridge * (coefs - lasso) ** 2)

    limits = [(None, None)] * intercept.size
    limits += [(None, arguments.get("upper_bounds"))] * np.count_nonzero(lasso)
    start = np.append(intercept, lasso[lasso != 0])
    return family.mean(link(minimize(objective, start, bounds=limits, tol=1e-14).x)[0])


@pytest.mark.parametrize(
    "options",
    [{}, {"sparse": True}, {"upper_bounds": 0.3}, {"fit_intercept": False}],
    ids=lambda options: "".join(options),
)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_refit_minimises_its_objective(family, options):
    dense = example(family) | {k: v for k, v in options.items() if k != "sparse"}
    given = dense | ({"X": sparse.csr_array(dense["X"])} if "sparse" in options else {})
    first = irl.fit_path(**given)
    refit = second_stage("relaxed", first, -1, **given)[-1]
    assert refit.setting == 0
    means = family_of(family).mean(refit.link(given["X"], given["offset"]))
    for point in (1, 5):
        expected = optimised(dense, first.intercepts[point], first.coefs[point])
        np.testing.assert_allclose(means[..., point], expected, rtol=3e-3, atol=1e-4)


def test_separable_classes_and_duplicate_columns_give_moderate_coefficients():
    X = np.random.default_rng(0).normal(size=(60, 4))
    arguments = {"X": np.hstack([X, X]), "y": X[:, 0] > X[:, 1], "l1_ratio": 0.9, "n_lambdas": 20}
    first = irl.fit_path(**arguments)
    refit = second_stage("relaxed", first, -1, **arguments)[-1]
    assert 0.5 < np.abs(refit.coefs - first.coefs).max() < 5
