"""The methods that start from a tuned fit."""

from dataclasses import replace

import numpy as np
import pytest
from baselines.cases import CASES, example, installed, worst_certificate
from scipy.special import expit

from irl.plugins import Draw, Sample, Unavailable, load_method, make_problem, score


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", ["pilot", "adaptive", "relaxed"])
def test_adapter_certifies_the_whole_grid_or_refuses(name, case):
    method, problem = installed(name), example(*CASES[case])
    if name == "relaxed":  # its every fifth row is the lasso
        fit = method.fit(problem)
        lasso = {part: getattr(fit, part)[::5] for part in ("lambdas", "intercepts", "coefs")}
        fit = replace(fit, scaling="static", **lasso)
    for tol in method.tolerances:
        fit = method.fit(replace(problem, tol=tol))
        if worst_certificate(problem, fit) <= 1e-3:
            break
    assert worst_certificate(problem, fit) <= 1e-3
    assert not fit.coefs[:, 3].any()
    start = fit.lambdas[0] if name != "relaxed" else problem.lambdas[0]
    np.testing.assert_allclose(fit.lambdas / start, problem.lambdas / problem.lambdas[0])


def tuned_static(problem):
    fit = load_method("static").fit(problem)
    data = Draw(problem.family, problem.train, problem.validation, problem.validation)
    best = np.argmax(fit.lambdas == score(data, fit)["lambda"])
    return fit.intercepts[best], fit.coefs[best]


def test_pilot_scales_are_the_curvature_weighted_deviations_at_the_tuned_fit():
    problem = example("poisson")
    intercept, coefs = tuned_static(problem)
    X = problem.train.X
    curvature = np.exp(intercept + X @ coefs)
    expected = np.sqrt(np.cov(X.T, aweights=curvature, ddof=0).diagonal() * curvature.mean())
    expected[3] = np.inf
    np.testing.assert_allclose(load_method("pilot").fit(problem).scaling, expected)


def test_adaptive_weights_are_the_tuned_fits_reciprocals():
    problem = example("logistic", {"wide"})
    _, pilot = tuned_static(problem)
    fit = load_method("adaptive").fit(problem)
    np.testing.assert_allclose(1 / fit.scaling, np.abs(pilot))
    assert (pilot == 0).any() and not fit.coefs[:, pilot == 0].any()


def test_adaptive_with_an_empty_pilot_gives_the_null_model():
    problem = example("logistic")
    opposite = Sample(problem.train.X, 1 - problem.train.y)
    fit = load_method("adaptive").fit(replace(problem, validation=opposite))
    assert fit.coefs.shape == (12, 8) and not fit.coefs.any()
    np.testing.assert_allclose(expit(fit.intercepts), problem.train.y.mean(), atol=1e-4)


@pytest.mark.parametrize("name", ["pilot", "adaptive"])
def test_a_pilot_needs_validation_rows(name):
    with pytest.raises(Unavailable, match="validation"):
        load_method(name).fit(replace(example("logistic"), validation=None))


@pytest.mark.parametrize("layout", [set(), {"sparse"}], ids=["dense", "sparse"])
@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian"])
def test_relaxed_blends_the_lasso_with_its_maximum_likelihood_refit(family, layout):
    models = pytest.importorskip("statsmodels.api")
    problem = example(family, {"weights", "offset"} | layout)
    train, fit = problem.train, load_method("relaxed").fit(problem)
    X = train.X.toarray() if layout else train.X
    distribution = getattr(models.families, "Binomial" if family == "logistic" else family.title())
    for blends in np.column_stack([fit.intercepts, fit.coefs]).reshape(12, 5, -1):
        used = blends[0] != 0
        design = np.column_stack([np.ones(len(X)), X])[:, used]
        refit = models.GLM(
            train.y, design, distribution(), offset=train.offset, var_weights=train.sample_weight
        ).fit()
        np.testing.assert_allclose(blends[4, used], refit.params, atol=1e-4)
        np.testing.assert_allclose(blends, np.linspace(blends[0], blends[4], 5), atol=1e-12)


def test_relaxed_stays_finite_on_separable_and_duplicate_columns():
    X = np.random.default_rng(0).normal(size=(60, 4))
    data = Draw("logistic", Sample(np.hstack([X, X]), (X[:, 0] > X[:, 1]) * 1.0))
    fit = load_method("relaxed").fit(replace(make_problem(data, n_lambdas=20), l1_ratio=0.9))
    assert np.isfinite(fit.coefs).all()
    assert np.array_equal(data.train.X @ fit.coefs[-1] + fit.intercepts[-1] > 0, data.train.y)
