"""Group paths by every route through the solver. `test_glmnet.py` has grpreg's answers."""

import numpy as np
import pytest
from scipy import sparse
from solver_cases import FAMILIES, SCALINGS, certified, example, respond

import irl
from irl.solver.inner import group_subproblem

LAYOUTS = pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])
BOTH = pytest.mark.parametrize("scaling", SCALINGS)
LEVELS = 3, 12, 5, 9


def mixed(family="logistic", n=400, seed=0):
    """Four whole categories, three correlated numbers as one group, and two alone."""
    rng = np.random.default_rng(seed)
    blocks = [np.eye(k)[rng.integers(k, size=n)] for k in LEVELS]
    X = np.hstack([*blocks, rng.normal(size=(n, 5)) + rng.normal(size=(n, 1))])
    groups = np.repeat(range(7), [*LEVELS, 3, 1, 1])
    effects = rng.normal(0, 0.5, X.shape[1]) * np.isin(groups, [0, 1, 5])
    if family == "cox":
        return X, (rng.exponential(np.exp(-X @ effects)), rng.random(n) < 0.7), groups
    return X, respond(rng, family, X @ effects), groups


@LAYOUTS
@BOTH
@pytest.mark.parametrize("family", [*FAMILIES, "cox"])
def test_groups_are_certified_and_enter_whole(family, scaling, layout):
    X, y, groups = mixed(family)
    order = np.random.default_rng(0).permutation(len(groups))
    options = {"family": family, "scaling": scaling, "n_lambdas": 30}
    path = certified(layout(X[:, order]), y, feature_groups=groups[order], **options)
    shares = (path.coefs != 0) @ np.eye(7)[groups[order]] / np.bincount(groups)
    assert set(shares.ravel()) == {0, 1} and not shares[0].any() and shares[1].any()


@LAYOUTS
@BOTH
def test_weights_offsets_factors_and_ridge(scaling, layout):
    X, y, groups = mixed("poisson")
    rng = np.random.default_rng(0)
    options = {"sample_weight": rng.integers(3, size=400), "offset": rng.normal(0, 0.2, 400)}
    options |= {"penalty_factor": np.array([1, 2, 0, np.inf, 1, 0.5, 1])[groups], "l1_ratio": 0.7}
    options |= {"family": "poisson", "scaling": scaling, "tol": 1e-6, "n_lambdas": 20}
    path = certified(layout(X), y, feature_groups=groups, **options)
    assert path.coefs[0, groups == 2].all() and not path.coefs[:, groups == 3].any()


@LAYOUTS
@BOTH
def test_any_recoding_within_groups_gives_the_same_means(scaling, layout):
    X, y, groups = mixed()
    options = {"scaling": scaling, "tol": 1e-7, "n_lambdas": 15}
    expected = certified(layout(X), y, feature_groups=groups, **options).predict(X)
    rng = np.random.default_rng(0)
    is_kept = ~np.isin(range(len(groups)), [0, 7, 16, 28])
    turned = X @ (rng.normal(size=(len(groups),) * 2) * (groups[:, None] == groups)) + 3
    for recoded, labels in (X[:, is_kept], groups[is_kept]), (turned, groups):
        path = certified(layout(recoded), y, feature_groups=labels, **options)
        np.testing.assert_allclose(path.predict(recoded), expected, atol=1e-5)


@BOTH
def test_groups_of_one_and_its_copy_are_the_lasso(scaling):
    X, y = example()
    options = {"scaling": scaling, "tol": 1e-7, "n_lambdas": 15}
    doubled = certified(np.hstack([X, X]), y, feature_groups=np.tile(range(8), 2), **options)
    np.testing.assert_allclose(
        2 * doubled.coefs[:, 8:], certified(X, y, **options).coefs, atol=1e-5
    )


@LAYOUTS
@BOTH
def test_screening_misses_no_group(scaling, layout):
    X, y = example(n=80, p=900, density=0.6)
    path = certified(layout(X), y, scaling=scaling, feature_groups=np.arange(900) // 3)
    assert not path.coefs[0].any() and path.coefs[1].any() and np.mean(path.coefs[-1] != 0) < 0.3


def test_a_group_that_has_barely_entered_still_turns():
    """On a fine grid many enter with a tiny length, where a tiny step is a large violation."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = np.eye(4)[rng.integers(4, size=(150, 100))][..., 1:].reshape(150, -1)
        y = respond(rng, "logistic", X[:, :15] @ rng.normal(size=15))
        certified(X, y, feature_groups=np.arange(300) // 3, lambda_min_ratio=0.1)


@LAYOUTS
@BOTH
def test_a_model_too_large_for_a_gram_matrix_has_the_same_path(scaling, layout, monkeypatch):
    X, y, groups = mixed()
    options = {"scaling": scaling, "feature_groups": groups, "tol": 1e-6, "n_lambdas": 12}
    expected = certified(layout(X), y, **options)
    monkeypatch.setattr(group_subproblem, "fits_a_gram", lambda *_: False)
    np.testing.assert_allclose(certified(layout(X), y, **options).coefs, expected.coefs, atol=1e-4)


@BOTH
@pytest.mark.parametrize("factor", [0, 1])
def test_a_level_with_one_outcome_only(factor, scaling):
    X, y, groups = mixed()
    y[X[:, 3] == 1] = 0
    factors = np.where(groups == 1, factor, 1)
    path = certified(X, y, scaling=scaling, feature_groups=groups, penalty_factor=factors)
    assert path.predict(X)[X[:, 3] == 1, -1].max() < 0.01


@LAYOUTS
@pytest.mark.filterwarnings("ignore::irl.ConvergenceWarning")
def test_a_reference_level_with_one_outcome_only_is_never_missed_in_silence(layout):
    X, y, groups = mixed()
    y[X[:, 15] == 1] = 0
    X, groups = np.delete(X, 15, axis=1), np.delete(groups, 15)
    path = irl.fit_path(layout(X), y, feature_groups=groups, n_lambdas=30, max_iter=100)
    kkt = irl.certificate(X, y, path.lambdas, path.intercepts, path.coefs, feature_groups=groups)
    assert kkt[path.converged].max() <= 1.01e-3 and path.converged[:20].all()


@BOTH
def test_nearly_collinear_groups(scaling):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1)) + 1e-2 * rng.normal(size=(200, 30))
    y = respond(rng, "logistic", 2 * X[:, 0] + 100 * (X[:, 1] - X[:, 29]))
    certified(
        X, y, scaling=scaling, feature_groups=np.maximum(np.arange(30) // 2, np.arange(30) - 10)
    )


def test_constant_groups_alone_give_the_null_model():
    path = irl.fit_path(np.ones((150, 4)), example()[1], feature_groups=[0, 0, 1, 1])
    assert not path.coefs.any() and path.converged.all()
