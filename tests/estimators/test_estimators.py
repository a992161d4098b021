import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, PredefinedSplit, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_sample_weight_equivalence_on_dense_data,
    check_sample_weight_equivalence_on_sparse_data,
    parametrize_with_checks,
)

import irl
from irl import IRLClassifier, IRLClassifierCV, IRLRegressor, IRLRegressorCV

N = 240


def example(family):
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.normal(size=(N, 10)), columns=list("abcdefghij"))
    offset, weights = rng.normal(0, 0.4, N), rng.uniform(0.3, 3, N)
    link = X.a - 0.6 * X.b + 0.2 * X.c + offset
    if family == "logistic":
        return X, rng.binomial(1, expit(link)), weights, offset
    return (
        X,
        rng.poisson(np.exp(link)) if family == "poisson" else rng.normal(link),
        weights,
        offset,
    )


def cross_validated(family, **options):
    if family == "logistic":
        return IRLClassifierCV(**options)
    return IRLRegressorCV(family=family, **options)


WEIGHT_CHECKS = [
    check_sample_weight_equivalence_on_dense_data,
    check_sample_weight_equivalence_on_sparse_data,
]


def expected_failures(estimator):
    reason = (
        "asks for agreement to 1e-7, but the two fits may take different steps, and then agree "
        "only to `tol`; the next test runs it at a tolerance that fine"
    )
    return {check.__name__: reason for check in WEIGHT_CHECKS}


ESTIMATORS = [
    IRLClassifier(),
    IRLRegressor(),
    IRLRegressor(family="gaussian"),
    IRLClassifierCV(),
    IRLRegressorCV(),
]


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures, xfail_strict=False)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("check", WEIGHT_CHECKS)
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_weights_equal_repeated_rows_at_a_fine_tolerance(estimator, check):
    check(type(estimator).__name__, clone(estimator).set_params(tol=1e-9))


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
    ours = cross_validated(family, scaling="static", cv=folds, tol=1e-8, n_lambdas=30)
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
    model = IRLClassifierCV(n_lambdas=15, tol=1e-8)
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


def test_groups_reach_the_splitter():
    X, y, _, _ = example("poisson")
    groups = np.arange(N) % 3
    model = IRLRegressorCV(cv=GroupKFold(3), n_lambdas=10).fit(X, y, groups=groups)
    expected = IRLRegressorCV(cv=PredefinedSplit(groups), n_lambdas=10).fit(X, y)
    np.testing.assert_allclose(model.cv_mean_, expected.cv_mean_)
    with pytest.raises(ValueError, match="GroupKFold"):
        IRLRegressorCV().fit(X, y, groups=groups)


def test_one_split_has_no_standard_error():
    X, y, _, _ = example("poisson")
    model = IRLRegressorCV(cv=ShuffleSplit(1, random_state=0), n_lambdas=10).fit(X, y)
    assert np.isnan(model.cv_se_).all() and model.lambda_1se_ == model.lambda_min_
    with pytest.raises(ValueError, match="at least 2 folds"):
        model.set_params(rule="1se").fit(X, y)


def test_a_class_too_rare_for_the_folds_is_named():
    X = example("logistic")[0]
    labels = np.where(np.arange(N) < 3, "ill", "well")
    with pytest.warns(UserWarning, match="'ill' has 3 rows: too rare for 5 folds.*cv=3"):
        IRLClassifierCV(n_lambdas=5, lambda_min_ratio=0.1).fit(X, labels)
    with pytest.raises(ValueError, match="'ill' has 3 rows: too rare for these folds"):
        IRLClassifierCV(cv=KFold(3)).fit(X, labels)
    with pytest.raises(ValueError, match="'ill' has 1 row: too rare"):
        IRLClassifierCV().fit(X[2:], labels[2:])
    with pytest.raises(ValueError, match="non-zero counts are too rare"):
        IRLRegressorCV(cv=KFold(3)).fit(X, labels == "ill")


def test_folds_that_miss_the_tolerance_are_warned_of_once():
    X, y, _, _ = example("logistic")
    with pytest.warns(irl.ConvergenceWarning) as caught:
        IRLClassifierCV(n_lambdas=4, tol=1e-12, max_iter=1).fit(X, y)
    assert sum("folds" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("labels", [("no", "yes"), (-1, 1), (False, True), (0.5, 1.5)])
def test_any_two_labels(labels):
    X, y, _, _ = example("logistic")
    expected = IRLClassifier().fit(X, y)
    model = IRLClassifier().fit(X, np.array(labels)[y])
    np.testing.assert_array_equal(model.coef_, expected.coef_)
    np.testing.assert_array_equal(model.predict(X), np.array(labels)[expected.predict(X)])
    assert model.score(X, np.array(labels)[y]) == expected.score(X, y) > 0.6


@pytest.mark.parametrize("columns", [list("abcdefghij"), range(10)])
def test_reordered_or_missing_columns_are_refused(columns):
    X, y, _, _ = example("logistic")
    X.columns = columns
    model = pickle.loads(pickle.dumps(IRLClassifier().fit(X, y)))
    with pytest.raises(ValueError, match="order"):
        model.predict(X.iloc[:, ::-1])
    with pytest.raises(ValueError, match=r"missing|expecting 10"):
        model.predict(X.iloc[:, 1:])


def test_a_model_fitted_with_an_offset_asks_for_one():
    X, y, _, offset = example("logistic")
    model = IRLClassifier().fit(X, y, offset=offset)
    for method in (model.predict, model.predict_proba, model.decision_function):
        with pytest.raises(ValueError, match="fitted with an offset"):
            method(X)
    with pytest.raises(ValueError, match="offset needs one value for each of 240 rows"):
        model.predict(X, offset[:1])
    with pytest.raises(ValueError, match="fitted without an offset"):
        model.fit(X, y).predict(X, offset)


def test_a_failed_refit_leaves_no_stale_model():
    X, y, _, _ = example("poisson")
    model = IRLRegressor().fit(X, y)
    with pytest.raises(ValueError):
        model.fit(X.iloc[:, ::-1], -y)
    with pytest.raises(sklearn.exceptions.NotFittedError):
        model.predict(X.iloc[:, ::-1])


def test_grid_search_routes_offsets_through_a_pipeline():
    X, y, _, offset = example("poisson")
    with sklearn.config_context(enable_metadata_routing=True):
        model = IRLRegressor().set_fit_request(offset=True).set_predict_request(offset=True)
        model.set_score_request(offset=True, sample_weight=True)
        grid = {"irlregressor__alpha": [10, 0.05]}
        search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, error_score="raise")
        predicted = search.fit(X, y, offset=offset).best_estimator_.predict(X, offset=offset)
    expected = IRLRegressor(0.05).fit(X, y, offset=offset).predict(X, offset)
    np.testing.assert_allclose(predicted, expected, rtol=1e-3)


def test_select_from_model_keeps_every_selected_feature():
    X, y, _, _ = example("logistic")
    selector = SelectFromModel(IRLClassifier(0.03)).fit(X, y)
    selected = selector.estimator_.coef_[0] != 0
    assert 2 < selected.sum() < 10
    np.testing.assert_array_equal(selector.get_support(), selected)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (IRLRegressor(0), "alpha"),
        (IRLRegressor(family="logistic"), "IRLClassifier"),
        (IRLRegressorCV(rule="best"), "rule"),
        (IRLRegressorCV(cv=1), "cv must be"),
        (IRLRegressorCV(scaling="other"), "scaling"),
    ],
)
def test_bad_parameter_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*example("poisson")[:2])


def test_plots_show_the_models_numbers_and_its_names_as_text():
    X, y, _, _ = example("logistic")
    model = IRLClassifierCV(n_lambdas=15).fit(X.rename(columns={"a": "_a", "b": r"$\b$"}), y)
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert irl.plot_path(model, left) is left and irl.plot_cv(model, ax=right) is right
    assert [text.get_text() for text in left.get_legend().get_texts()][:2] == ["_a", r"$\b$"]
    np.testing.assert_array_equal(left.lines[1].get_ydata(), model.path_.coefs[:, 0])
    np.testing.assert_array_equal(right.lines[0].get_ydata(), model.cv_mean_)
    assert [line.get_xdata()[0] for line in right.lines[1:]] == [
        model.lambda_min_,
        model.lambda_1se_,
    ]
    figure.draw_without_rendering()  # would fail on the name, if it were typeset
    bare = irl.plot_path(model.path_, Figure().subplots())
    assert bare.get_legend().get_texts()[0].get_text() == "x0"
    with pytest.raises(ValueError, match="fitted IRLClassifierCV"):
        irl.plot_cv(IRLClassifier().fit(X, y))
