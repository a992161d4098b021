import numpy as np
import pytest
from estimators.cases import N, cross_validated, example
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.base import clone

import irl
from irl import IRLClassifierCV, IRLRegressor, IRLRegressorCV

FAMILIES = [
    "logistic",
    "poisson",
    "gaussian",
    "gamma",
    "tweedie(1.5)",
    "negative_binomial",
    "multinomial",
]


@pytest.mark.parametrize("second_stage", [None, "adaptive", "relaxed"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_with_every_option(family, second_stage):
    X, y, weights, offset = example(family)
    factors, upper = np.array([1, 1, 1, 0, np.inf, 1, 1, 1, 1, 2]), np.array([0.3] + [np.inf] * 9)
    options = {"penalty_factor": factors, "upper_bounds": upper, "lower_bounds": -5}
    model = cross_validated(
        family, second_stage=second_stage, cv=3, n_lambdas=12, lambda_min_ratio=0.01, **options
    )
    model.fit(sparse.csr_array(X), y, weights, offset)
    coefs = np.atleast_2d(model.coef_)
    assert coefs[:, 0].max() == pytest.approx(0.3) and coefs[:, 3].any() and not coefs[:, 4].any()
    assert model.cv_mean_.min() < 0.97 * model.cv_mean_[0]
    assert model.score(X.to_numpy(), y, weights, offset) > (
        0.5 if "classes_" in vars(model) else 0.15
    )
    path = model.path_
    assert len(path.lambdas) == len(model.cv_mean_) and model.lambda_ in path.lambdas
    options |= {"penalty_factor": getattr(model, "penalty_factor_", factors), "family": path.family}
    kkt = irl.certificate(
        X,
        y,
        path.lambdas,
        path.intercepts,
        path.coefs,
        sample_weight=weights,
        offset=offset,
        **options,
    )
    assert kkt.max() <= 1e-3
    figure = Figure()
    for plot, axes in zip((irl.plot_path, irl.plot_cv), figure.subplots(2), strict=True):
        assert plot(model, axes).get_legend().get_texts()


def test_each_fold_weights_its_penalties_by_its_own_first_stage():
    X, y, _, _ = (np.asarray(part) for part in example("gaussian"))
    numbers, options = np.arange(N) % 3, {"family": "gaussian", "tol": 1e-8}
    model = IRLRegressorCV(second_stage="adaptive", cv=numbers, n_lambdas=20, **options).fit(X, y)
    errors = []
    for held in (numbers == k for k in range(3)):
        pilot = IRLRegressor(model.first_lambda_, **options).fit(X[~held], y[~held]).coef_
        used = pilot != 0
        factors = np.abs(pilot * X[~held].std(axis=0))[used] ** -model.power_
        grid = {"n_lambdas": 20, "lambda_min_ratio": model.lambdas_[-1] / model.lambdas_[0]}
        path = irl.fit_path(X[~held][:, used], y[~held], penalty_factor=factors, **grid, **options)
        errors.append(path.predict(X[held][:, used]) - y[held, None])
    np.testing.assert_allclose(model.cv_mean_, np.mean(np.vstack(errors) ** 2, axis=0), rtol=1e-6)


def test_a_relaxed_model_blends_the_lasso_with_least_squares():
    X, y, _, _ = (np.asarray(part) for part in example("gaussian"))
    model = IRLRegressorCV(family="gaussian", second_stage="relaxed").fit(X, y)
    lasso = model.path_.coefs[np.argmax(model.lambdas_ == model.lambda_)]
    refit = np.linalg.lstsq((X - X.mean(axis=0)) * (lasso != 0), y, rcond=None)[0]
    assert model.blend_ < 1
    np.testing.assert_allclose(
        model.coef_, model.blend_ * lasso + (1 - model.blend_) * refit, atol=1e-8
    )
    assert not hasattr(model.set_params(second_stage=None).fit(X, y), "blend_")


@pytest.mark.parametrize("second_stage", ["adaptive", "relaxed"])
def test_noise_does_not_look_like_signal(second_stage):
    rng, gains = np.random.default_rng(0), []
    for _ in range(5):
        model = IRLClassifierCV(second_stage=second_stage, n_lambdas=40)
        model.fit(rng.normal(size=(80, 500)), np.arange(80) % 2)
        gains.append(1 - model.cv_mean_.min() / (2 * np.log(2)))
    assert np.mean(gains) < 0.08


@pytest.mark.filterwarnings("ignore:the cross-validated")
def test_an_adaptive_stage_that_is_clearly_worse_gives_way_to_the_first():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=60)
    X = signal[:, None] + 3 * rng.normal(size=(60, 300))  # every feature says a little
    first = IRLRegressorCV(family="gaussian", l1_ratio=0.2, n_lambdas=20).fit(X, signal)
    model = clone(first).set_params(second_stage="adaptive").fit(X, signal)
    assert model.power_ == 0
    np.testing.assert_array_equal(model.coef_, first.coef_)
