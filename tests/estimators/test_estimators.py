import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sklearn
from estimators.cases import N, example
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_sample_weight_equivalence_on_dense_data,
    check_sample_weight_equivalence_on_sparse_data,
    parametrize_with_checks,
)

import irl
from irl import IRLClassifier, IRLClassifierCV, IRLRegressor, IRLRegressorCV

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
    IRLClassifierCV(n_lambdas=10, lambda_min_ratio=0.02),
    IRLRegressorCV(),
]


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures, xfail_strict=False)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("check", WEIGHT_CHECKS)
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_weights_equal_repeated_rows_at_a_fine_tolerance(estimator, check):
    check(type(estimator).__name__, clone(estimator).set_params(tol=1e-11))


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
    with pytest.raises(ValueError, match="offset has length 1, but X has 240 rows"):
        model.predict(X, offset[:1])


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
        (IRLRegressorCV(second_stage="both"), "second_stage"),
        (IRLRegressorCV(scoring="r2"), "scoring must be one of"),
        (IRLRegressorCV(scoring="roc_auc"), "needs two classes"),
        (IRLRegressorCV(scoring="accuracy"), "needs classes"),
        (IRLRegressorCV(n_jobs=0), "n_jobs"),
        (IRLRegressorCV(family="gamma"), r"must be positive.*y\[\d+\] is 0"),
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
    bare = irl.plot_path(irl.fit_path(X.to_numpy(), y), Figure().subplots())
    assert bare.get_legend().get_texts()[0].get_text() == "x0"
    with pytest.raises(ValueError, match="fitted IRLClassifierCV"):
        irl.plot_cv(IRLClassifier().fit(X, y))


def test_half_of_the_digits_classify_the_rest():
    X, y = load_digits(return_X_y=True)
    model = IRLClassifier(0.01).fit(X[::2], y[::2])
    assert model.coef_.shape == (10, 64) and model.kkt_ <= 1e-3
    assert model.score(X[1::2], y[1::2]) > 0.92
    np.testing.assert_allclose(model.predict_proba(X), model.path_.predict(X)[..., -1], atol=1e-12)


@pytest.mark.parametrize(
    ("family", "power"), [("poisson", 1), ("gaussian", 0), ("gamma", 2), ("tweedie(1.5)", 1.5)]
)
def test_score_is_the_share_of_deviance_explained(family, power):
    X, y, weights, _ = example(family)
    model = IRLRegressor(family=family).fit(X, y)
    expected = d2_tweedie_score(y, model.predict(X), sample_weight=weights, power=power)
    assert model.score(X, y, weights) == pytest.approx(expected)


def test_theta_is_the_maximum_likelihood_estimate():
    statsmodels = pytest.importorskip("statsmodels.api")
    X, y, _, offset = example("negative_binomial")
    model = IRLRegressor(1e-7, family="negative_binomial", tol=1e-4).fit(X, y, offset=offset)
    theirs = statsmodels.NegativeBinomial(y, statsmodels.add_constant(X), offset=offset)
    params = theirs.fit(np.append(np.zeros(11), 1), disp=0, gtol=1e-8, maxiter=500).params
    assert model.theta_ == pytest.approx(1 / params["alpha"], rel=1e-3)
    np.testing.assert_allclose(model.coef_, params[X.columns], atol=1e-3)
    assert 1.3 < IRLRegressorCV(family="negative_binomial").fit(X, y, offset=offset).theta_ < 3
    assert model.fit(X, np.arange(N) % 2).theta_ == 1e6  # less spread than Poisson's


def test_proportions_equal_their_trials():
    X, y, _, _ = example("logistic")
    other = np.roll(y, 1)
    shares = IRLRegressor(family="logistic", tol=1e-8).fit(X, (y + other) / 2)
    trials = IRLClassifier(tol=1e-8).fit(pd.concat([X, X]), np.append(y, other))
    np.testing.assert_allclose(shares.predict(X), trials.predict_proba(X)[:, 1], atol=1e-7)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.array(["a", "b"])[np.arange(N) % 2], "column 'j'.*category"),
        (pd.date_range("2024-01-01", periods=N), "dates"),
        (pd.array([1] * 7 + [None] * (N - 7), dtype="Int64"), "row 7"),
    ],
    ids=["words", "dates", "missing"],
)
def test_estimators_refuse_what_fit_path_refuses(column, message):
    X, y, _, _ = example("logistic")
    fitted = IRLClassifier().fit(X, y)
    for use in (irl.fit_path, IRLClassifierCV().fit, IRLRegressor().fit, fitted.score):
        with pytest.raises(ValueError, match=message):
            use(X.assign(j=column), y)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_missing_label_is_no_class(missing):
    X, y, _, _ = example("logistic")
    labels = np.array(["no", "yes"], dtype=object)[y]
    labels[7] = missing
    for given in (labels, list(labels), pd.Series(labels, dtype="category")):
        with pytest.raises(ValueError, match=r"missing.*row 7"):
            IRLClassifier().fit(X, given)


@pytest.mark.parametrize("name", irl.estimators.__all__)
def test_the_docstring_has_every_parameter(name):
    estimator = getattr(irl, name)
    section = estimator.__doc__.split("Parameters\n")[1].split("Attributes\n")[0]
    described = ", ".join(re.findall(r"^(\w.*) : ", section, re.MULTILINE)).split(", ")
    assert sorted(described) == sorted(estimator().get_params())
