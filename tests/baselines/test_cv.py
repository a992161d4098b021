"""The cross-validated methods do the work that their times are compared on."""

from dataclasses import replace

import numpy as np
import pytest
from method_cases import (
    CASES,
    COX_CASES,
    EVERYTHING,
    GROUP_CASES,
    NEW_FAMILIES,
    example,
    installed,
    worst_certificate,
)

import irl
from irl.baselines.cv._estimator import cross_validate
from irl.plugins import Draw, Sample, load_method, make_problem, score


@pytest.mark.parametrize("name", ["glmnet_cv", "r_cv_glmnet"])
@pytest.mark.parametrize("family", ["logistic", "poisson", "multinomial"])
def test_glmnet_chooses_as_our_estimator_does_on_the_plain_lasso(family, name):
    problem = example(family, {"wide", "weights"})
    theirs, ours = installed(name).fit(problem), load_method("static_cv").fit(problem)
    assert 0 < theirs.chosen == ours.chosen
    np.testing.assert_allclose(theirs.coefs[theirs.chosen], ours.coefs[ours.chosen], atol=0.02)


@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian", *NEW_FAMILIES, "cox"])
@pytest.mark.parametrize("rows", ["plain", "some of weight 0", "repeated measurements"])
def test_glmnet_s_folds_are_those_of_our_estimators(family, rows):
    problem, n = example(family, {"wide"}), 40
    weights = 1.0 * (np.arange(n) % 7 > 0) if rows == "some of weight 0" else None
    groups = np.arange(n) // 2 if rows == "repeated measurements" else None
    problem = replace(problem, train=replace(problem.train, sample_weight=weights, groups=groups))
    held_out = installed("glmnet_cv").prepare(problem).held_out

    # Equal curves need equal folds.
    cv = [(np.setdiff1d(np.arange(n), test), test) for test in held_out]
    default, given = (cross_validate(problem, "static", **options) for options in ({}, {"cv": cv}))
    np.testing.assert_allclose(default.cv_mean_, given.cv_mean_)


@pytest.mark.parametrize("case", ["sparse", "gaussian with all", "breslow", "breslow with all"])
def test_the_six_paths_end_and_choose_as_cv_glmnet_does(case):
    # R judges held-out rows by Breslow's rule, whichever it fits with.
    with_all = {"breslow with all": ("cox(breslow)", COX_CASES["cox with all"][1])}
    problem = example(*(CASES | COX_CASES | with_all)[case])
    problem = replace(problem, lambdas=np.geomspace(1, 1e-4, 100), tol=1e-15)
    in_r, in_python = (installed(name).fit(problem) for name in ("r_cv_glmnet", "glmnet_cv"))
    assert 0 < in_python.chosen == in_r.chosen < len(in_r.lambdas) < 100
    np.testing.assert_allclose(in_python.lambdas, in_r.lambdas)
    np.testing.assert_allclose(in_python.coefs, in_r.coefs, atol=1e-5)


def test_our_methods_are_the_estimator_at_its_defaults():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 200))
    y = 1.0 * (X[:, 0] + rng.logistic(size=60) > 0)
    problem = make_problem(Draw("logistic", Sample(X, y)))
    default, whole = (load_method(name).fit(problem) for name in ("irl_cv", "irl_cv_whole"))
    model = irl.IRLClassifierCV().fit(X, y)
    np.testing.assert_allclose(default.lambdas, model.lambdas_)
    assert default.lambdas[default.chosen] == pytest.approx(model.lambda_)
    assert len(whole.lambdas) == 100
    assert worst_certificate(problem, default) <= 1e-3


@pytest.mark.parametrize("case", ["cox with all", "breslow", "groups with all"])
def test_our_estimators_get_the_ties_the_strata_and_the_groups(case):
    problem = example(*(COX_CASES | GROUP_CASES)[case])
    assert worst_certificate(problem, load_method("irl_cv").fit(problem)) <= 1e-3


@pytest.mark.parametrize("name", ["irl_cv", "static_cv", "glmnet_cv", "r_cv_glmnet"])
def test_the_penalty_that_was_used_is_the_one_that_is_certified(name):
    problem = replace(example("logistic", EVERYTHING), tol=1e-13 if "glmnet" in name else None)
    fit = installed(name).fit(problem)
    assert score(Draw(problem.family, problem.train), fit)["kkt"] <= 1e-3
