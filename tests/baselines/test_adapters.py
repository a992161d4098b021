"""One set of tests for every adapter, then what is special to a few."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from baselines.cases import CASES, EVERYTHING, example, installed, worst_certificate

from irl.plugins import Draw, Sample, Unavailable, load_dataset, load_method, make_problem

NAMES = ["irl", "static", "glmnet", "liblinear", "saga", "adelie", "glum", "skglm"]
WITH_ALL = {case for case in CASES if case.endswith("with all")}
REFUSED = {
    "liblinear": WITH_ALL | {"poisson", "gaussian", "elastic"},
    "saga": WITH_ALL | {"poisson", "gaussian"},
    "skglm": WITH_ALL | {"weights"},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_adapter_certifies_the_whole_grid_or_refuses(name, case):
    method, problem = installed(name), example(*CASES[case])
    if case in REFUSED.get(name, ()):
        with pytest.raises(Unavailable, match="does not support"):
            method.fit(problem)
        return
    for tol in method.tolerances:
        fit = method.fit(replace(problem, tol=tol))
        if worst_certificate(problem, fit) <= 1e-3:
            break
    assert worst_certificate(problem, fit) <= 1e-3
    assert not fit.coefs[:, 3].any()
    start = fit.lambdas[0] if name == "irl" else problem.lambdas[0]
    np.testing.assert_allclose(fit.lambdas / start, problem.lambdas / problem.lambdas[0])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("name", NAMES)
def test_adapter_repeats_itself_and_leaves_its_input_alone(name, order):
    method, problem = installed(name), example("logistic")
    problem = replace(problem, train=Sample(problem.train.X.copy(order), problem.train.y))
    before = copy.deepcopy(problem)
    state = method.prepare(problem)
    first, second = (method.read(state, method.run(state)) for _ in range(2))
    np.testing.assert_allclose(first.coefs, second.coefs, atol=1e-6)
    np.testing.assert_array_equal(problem.train.X, before.train.X)
    np.testing.assert_array_equal(problem.train.y, before.train.y)
    np.testing.assert_array_equal(problem.lambdas, before.lambdas)
    assert list(method.tolerances) == sorted(method.tolerances, reverse=True)
    assert np.abs(first.coefs[0]).max() < 1e-2 < np.abs(first.coefs[-1]).max()


@pytest.mark.parametrize("layout", [set(), {"sparse"}], ids=["dense", "sparse"])
@pytest.mark.parametrize("option", ["plain", "weights", "offset", "factors", "elastic", "all"])
@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_static_matches_glmnet_called_as_its_users_would(family, option, layout):
    glmnet = pytest.importorskip("glmnet")
    from glmnet.paths.fastnet import FastNetControl

    problem = example(family, (EVERYTHING if option == "all" else {option}) | layout)
    train, n = problem.train, len(problem.train.y)
    weights = np.ones(n) if train.sample_weight is None else train.sample_weight
    offset = np.zeros(n) if train.offset is None else train.offset
    theirs = (glmnet.LogNet if family == "logistic" else glmnet.FishNet)(
        lambda_values=problem.lambdas,
        alpha=problem.l1_ratio,
        penalty_factor=problem.penalty_factor,
        response_id=0,
        weight_id=1,
        offset_id=2,
        control=FastNetControl(thresh=1e-16),
    ).fit(train.X, np.column_stack([train.y, weights, offset]))
    for name, tol in ("static", 1e-8), ("glmnet", 1e-16):
        fit = load_method(name).fit(replace(problem, tol=tol))
        np.testing.assert_allclose(fit.coefs, theirs.coefs_, atol=1e-4, rtol=0)
        np.testing.assert_allclose(fit.intercepts, theirs.intercepts_, atol=1e-4, rtol=0)


def test_glmnet_past_its_pass_limit_gives_a_short_path():
    method, problem = installed("glmnet"), example("logistic")
    state = method.prepare(problem)
    state.arguments["maxit"] = 30
    fit = method.read(state, method.run(state))
    assert 0 < len(fit.lambdas) == len(fit.coefs) < len(problem.lambdas)


def test_glum_refuses_a_huge_hessian():
    data = load_dataset("sparse").draw(np.random.default_rng(0), n=100, holdout=False)
    with pytest.raises(Unavailable, match=r"3\.2 GB"):
        installed("glum").fit(make_problem(data))


@pytest.mark.parametrize("name", ["irl", "static"])
def test_our_adapters_count_work_and_go_past_a_perfect_fit(name):
    x = np.repeat([-1.0, 1.0], 20)
    data = Draw("logistic", Sample(x[:, None], (x > 0) * 1.0))
    fit = load_method(name).fit(make_problem(data, lambda_min_ratio=1e-6))
    assert len(fit.lambdas) == 100
    assert fit.work["steps"] > 0 and fit.work["passes"] > 0
