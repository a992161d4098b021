import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from estimators.cases import N, cross_validated, example
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import (
    LeaveOneOut,
    PredefinedSplit,
    ShuffleSplit,
)

import irl
from irl import IRLClassifierCV, IRLRegressor, IRLRegressorCV

R = json.loads(Path(__file__).with_name("cv_glmnet.json").read_text())


@pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weights and offset"])
@pytest.mark.parametrize(
    ("family", "net", "measure"),
    [
        ("logistic", "LogNet", "Binomial Deviance"),
        ("poisson", "FishNet", "Poisson Deviance"),
        ("gaussian", "GaussNet", "Mean Squared Error"),
    ],
)
def test_cross_validation_matches_glmnet(family, net, measure, weighted):
    glmnet = pytest.importorskip("glmnet")
    from glmnet.paths.fastnet import FastNetControl

    X, y, weights, offset = example(family)
    if not weighted:
        weights, offset = np.ones(N), np.zeros(N)
    folds = PredefinedSplit(np.random.default_rng(0).integers(5, size=N))  # of unequal sizes
    ours = cross_validated(
        family, scaling="static", cv=folds, tol=1e-8, early_stopping=False, n_lambdas=30
    )
    ours.fit(X, y, weights, offset)
    response = pd.DataFrame({"y": y, "weight": weights, "offset": offset})
    theirs = getattr(glmnet, net)(
        lambda_values=ours.lambdas_,
        response_id="y",
        weight_id="weight",
        offset_id="offset",
        control=FastNetControl(thresh=1e-16),
    ).fit(X, response)
    scored = theirs.cross_validation_path(X, response, cv=folds)[1]
    np.testing.assert_allclose(ours.cv_mean_, scored.scores[measure], rtol=1e-6)
    np.testing.assert_allclose(ours.cv_se_, scored.scores[f"SD({measure})"], rtol=1e-5)
    assert ours.lambda_min_ == pytest.approx(scored.index_best[measure])
    assert ours.lambda_1se_ == pytest.approx(scored.index_1se[measure])
    assert ours.lambda_1se_ > ours.lambda_min_


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_chosen_model_is_the_whole_datas_fit_at_that_lambda(rule):
    X, y, weights, offset = example("poisson")
    model = IRLRegressorCV(rule=rule, tol=1e-8).fit(X, y, weights, offset)
    assert model.lambda_ == getattr(model, f"lambda_{rule}_")
    single = IRLRegressor(model.lambda_, tol=1e-8).fit(X, y, weights, offset)
    np.testing.assert_allclose(model.coef_, single.coef_, atol=1e-6)
    options = {"family": "poisson", "sample_weight": weights, "offset": offset}
    assert irl.certificate(X, y, model.lambda_, model.intercept_, model.coef_, **options) < 1e-7
    np.testing.assert_allclose(
        model.predict(X, offset), np.exp(model.intercept_ + X @ model.coef_ + offset)
    )


def test_folds_are_seeded_and_the_same_in_parallel_and_for_sparse_input():
    X, y, _, _ = example("logistic")
    model = IRLClassifierCV(n_lambdas=15, tol=1e-8, early_stopping=False)
    expected = clone(model).fit(X, y).cv_mean_
    np.testing.assert_allclose(clone(model).set_params(n_jobs=2).fit(X, y).cv_mean_, expected)
    np.testing.assert_allclose(clone(model).fit(sparse.coo_array(X), y).cv_mean_, expected, 1e-6)
    assert not np.allclose(model.set_params(random_state=1).fit(X, y).cv_mean_, expected)


def test_rows_of_weight_zero_change_nothing():
    X, y, weights, _ = example("logistic")
    weights[:40] = 0
    model = IRLClassifierCV(n_lambdas=15, tol=1e-8)
    expected = clone(model).fit(X[40:], y[40:], weights[40:]).cv_mean_
    np.testing.assert_allclose(model.fit(X, y, weights).cv_mean_, expected, rtol=1e-6)


def test_one_split_has_no_standard_error():
    X, y, _, _ = example("poisson")
    model = IRLRegressorCV(cv=ShuffleSplit(1, random_state=0), n_lambdas=10).fit(X, y)
    assert np.isnan(model.cv_se_).all() and model.lambda_1se_ == model.lambda_min_
    with pytest.raises(ValueError, match="at least 2 folds"):
        model.set_params(rule="1se").fit(X, y)


def test_folds_that_miss_the_tolerance_are_warned_of_once():
    X, y, _, _ = example("logistic")
    with pytest.warns(irl.ConvergenceWarning) as caught:
        IRLClassifierCV(n_lambdas=4, tol=1e-12, max_iter=1).fit(X, y)
    assert sum("folds" in str(warning.message) for warning in caught) == 1


@pytest.mark.filterwarnings("ignore:the cross-validated")
@pytest.mark.parametrize("case", [name for name in R if isinstance(R[name], dict)])
def test_each_score_matches_cv_glmnet(case):
    family, scoring = case.split()
    options = {"scaling": "static", "cv": R["folds"], "lambdas": R["lambdas"], "tol": 1e-8}
    model = cross_validated(family, scoring=scoring, **options)
    model.fit(np.reshape(R["X by column"], (4, -1)).T, R[family], R["weights"])
    np.testing.assert_allclose(model.cv_mean_, R[case]["mean"], rtol=1e-5)
    np.testing.assert_allclose(model.cv_se_, R[case]["se"], rtol=1e-4)
    np.testing.assert_allclose([model.lambda_min_, model.lambda_1se_], R[case]["min and 1se"])


@pytest.mark.parametrize("factor", [1e-2, 1e-9])
def test_a_lightly_penalised_noise_feature_does_not_end_the_grid(factor):
    X, y, _, _ = example("logistic")
    model = IRLClassifierCV(penalty_factor=[1] * 9 + [factor]).fit(X, y)
    assert model.coef_[0, 0] > 0.5


@pytest.mark.parametrize("second_stage", [None, "adaptive", "relaxed"])
def test_threads_give_the_same_result(second_stage):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 300))
    y = X[:, 0] + rng.logistic(size=200) > 0
    one, two = (IRLClassifierCV(n_jobs=n, second_stage=second_stage).fit(X, y) for n in (1, 2))
    np.testing.assert_array_equal(one.cv_mean_, two.cv_mean_)
    np.testing.assert_array_equal(one.coef_, two.coef_)


@pytest.mark.parametrize("kind", ["one left out", "bootstrap"])
def test_unusual_splits_against_separate_fits(kind):
    X, y, _, _ = (np.asarray(part)[:30] for part in example("gaussian"))
    splits = list(LeaveOneOut().split(X))
    if kind == "bootstrap":
        draws = np.random.default_rng(0).integers(30, size=(3, 30))
        splits = [(train, np.setdiff1d(np.arange(30), train)) for train in draws]
    model = IRLRegressorCV(family="gaussian", cv=splits, n_lambdas=8, tol=1e-8).fit(X, y)
    errors = [
        irl.fit_path(X[train], y[train], "gaussian", lambdas=model.lambdas_, tol=1e-8).predict(
            X[test]
        )
        - y[test, None]
        for train, test in splits
    ]
    np.testing.assert_allclose(model.cv_mean_, np.mean(np.vstack(errors) ** 2, axis=0), rtol=1e-6)


def test_fits_in_threads_never_touch_the_warning_filters(monkeypatch):
    X, y, _, _ = example("logistic")
    X, model = X.to_numpy(), IRLClassifierCV(second_stage="adaptive", n_lambdas=20)
    expected = clone(model).fit(X, y).coef_
    with monkeypatch.context() as patch, ThreadPoolExecutor(3) as pool:
        patch.setattr(warnings, "catch_warnings", None)
        fits = list(pool.map(lambda _: clone(model).fit(X, y).coef_, range(3)))
    np.testing.assert_array_equal(fits, [expected] * 3)


@pytest.mark.parametrize("wild", [60, 1e4, 1e9])
def test_one_wild_value_that_decides_the_curve_is_located(wild):
    X, y, _, _ = example("poisson")
    X.loc[17, "a"] = wild
    with warnings.catch_warnings(), pytest.raises((UserWarning, ValueError), match="row 17 is far"):
        warnings.simplefilter("error")
        IRLRegressorCV(scaling="static").fit(X, y)


def test_a_curve_that_cannot_choose_is_warned_of():
    X, y, _, _ = example("gaussian")
    for options, message in [
        ({"lambdas": [300, 200, 100]}, "is flat"),
        ({"lambda_min_ratio": 0.5}, "end of the grid.*smaller lambda_min_ratio"),
        ({"lambdas": [0.5, 0.3]}, "end of the grid.*lambdas that go lower"),
    ]:
        with pytest.warns(UserWarning, match=message):
            IRLRegressorCV(family="gaussian", **options).fit(X, y)
    with pytest.warns(UserWarning, match="best at the largest λ given"):
        IRLRegressorCV(family="gaussian", lambdas=[0.05, 0.001]).fit(X, np.roll(y, 1))


@pytest.mark.filterwarnings("error")
def test_a_curve_that_levels_off_is_no_cause_for_a_warning():
    X, y, _, _ = example("gaussian")
    model = IRLRegressorCV(family="gaussian", early_stopping=False).fit(X[["a", "b"]], y)
    assert model.lambda_ < 0.01 * model.lambdas_[0]


def test_very_rare_events_still_have_a_curve():
    X, events, _, _ = example("poisson")
    model = IRLClassifierCV(cv=np.tile(np.arange(N) % 5, 2))
    model.fit(np.vstack([X, X]), np.repeat([1, 0], N), np.append(events, 1e8 - events))
    np.testing.assert_allclose(model.coef_[0, :2], [1, -0.6], atol=0.2)
