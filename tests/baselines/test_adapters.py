"""One set of tests for every adapter, then what is special to a few."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from method_cases import (
    CASES,
    COX_CASES,
    EVERYTHING,
    FAMILY_CASES,
    GROUP_CASES,
    certificates,
    example,
    fisher_scoring_settles,
    installed,
    worst_certificate,
)
from scipy import sparse

from irl.plugins import (
    Draw,
    Sample,
    Unavailable,
    column_scales,
    load_method,
    make_problem,
    row_weights,
    scaled_grid,
    score,
)

NAMES = ["irl", "static", "glmnet", "liblinear", "saga", "adelie", "glum", "skglm"]
NAMES += ["newton-cd", "newton-cd-gram", "r_glmnet"]
EVERY_CASE = CASES | FAMILY_CASES | COX_CASES | GROUP_CASES
BEYOND = {*COX_CASES, *GROUP_CASES}
WITH_ALL = {case for case in EVERY_CASE if case.endswith("with all")}
REFUSED = {
    "liblinear": WITH_ALL | {"poisson", "gaussian", "elastic", *FAMILY_CASES} | BEYOND,
    "saga": WITH_ALL | {"poisson", "gaussian", *FAMILY_CASES} - {"multinomial"} | BEYOND,
    "skglm": WITH_ALL | {"weights", "penalised breslow", "cox groups", *FAMILY_CASES} - {"gamma"},
    "adelie": set(FAMILY_CASES),
    "glum": {"multinomial", "multinomial with all"} | BEYOND,
    "glmnet": set(GROUP_CASES),
    "r_glmnet": set(GROUP_CASES),
    "sksurv": set(EVERY_CASE) - {"breslow", "penalised breslow"},
    "newton-cd": BEYOND | WITH_ALL | {"negative_binomial(2.5)"},
    "newton-cd-gram": BEYOND | WITH_ALL | {"negative_binomial(2.5)"},
}


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("case", EVERY_CASE)
@pytest.mark.parametrize("name", [*NAMES, "sksurv"])
def test_adapter_certifies_the_whole_grid_or_refuses(name, case):
    method, problem = installed(name), example(*EVERY_CASE[case])
    if case in REFUSED.get(name, ()):
        with pytest.raises(Unavailable, match="does not support"):
            method.fit(problem)
        return
    # glmnet takes a step that raises its objective by under 1e-7, so no threshold ends a cycle.
    is_solvable = fisher_scoring_settles(problem) | ("glmnet" not in name)
    assert is_solvable.mean() > 0.5
    for tol in (*method.tolerances[2::3], method.tolerances[-1]):
        fit = method.fit(replace(problem, tol=tol))
        if certificates(problem, fit)[is_solvable].max() <= 1e-3:
            break
    assert certificates(problem, fit)[is_solvable].max() <= 1e-3
    judged = score(Draw(problem.family, problem.train), fit)[
        "kkt"
    ]  # by what the fit says it solved
    assert judged == pytest.approx(worst_certificate(problem, fit))
    assert not fit.coefs[..., 3].any()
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


@pytest.mark.parametrize("case", ["logistic", "sparse poisson with all", "multinomial"])
def test_glmnet_has_the_same_losses_in_r_and_in_python(case):
    problem = example(*EVERY_CASE[case])
    data = Draw(problem.family, problem.train, problem.validation, test=problem.validation)
    in_r, in_python = (score(data, installed(name).fit(problem)) for name in ("r_glmnet", "glmnet"))
    for figure in ("lambda", "test_loss", "n_selected"):
        assert in_r[figure] == pytest.approx(in_python[figure], rel=1e-6)


def test_glmnet_past_its_pass_limit_gives_a_short_path():
    method, problem = installed("glmnet"), example("logistic")
    state = method.prepare(problem)
    state.arguments["maxit"] = 30
    fit = method.read(state, method.run(state))
    assert 0 < len(fit.lambdas) == len(fit.coefs) < len(problem.lambdas)


@pytest.mark.parametrize("case", ["logistic", "gaussian with all", "multinomial", "gamma"])
def test_glmnet_at_its_defaults_has_its_own_grid_and_its_own_end(case):
    problem = example(*EVERY_CASE[case])
    problem = replace(problem, lambdas=problem.lambdas[0] * np.geomspace(7, 7e-5, 20))
    fit = installed("glmnet_default").fit(problem)
    assert fit.own_end and 5 < len(fit.lambdas) < 20
    ours = scaled_grid(problem, "static")
    np.testing.assert_allclose(fit.lambdas, ours[: len(fit.lambdas)], rtol=1e-3)
    exact = load_method("static").fit(replace(problem, lambdas=fit.lambdas, tol=1e-6))
    deviations = column_scales(problem.train.X, row_weights(problem.train))[1]
    np.testing.assert_allclose(fit.coefs * deviations, exact.coefs * deviations, atol=0.01)


def test_scikit_survival_finishes_a_grid_that_it_would_end_early():
    problem = example("cox(breslow)")
    problem = replace(problem, lambdas=problem.lambdas[0] * np.geomspace(1, 1e-3, 60), tol=1e-17)
    method = installed("sksurv")
    parts = method.run(state := method.prepare(problem))
    fit = method.read(state, parts)
    assert len(parts) > 1 and len(fit.lambdas) == 60
    assert worst_certificate(problem, fit) <= 1e-3


def test_a_scikit_learn_without_liblinear_is_said_to_lack_it(monkeypatch):
    from sklearn.linear_model import LogisticRegression
    from sklearn.utils._param_validation import StrOptions

    monkeypatch.setitem(LogisticRegression._parameter_constraints, "solver", [StrOptions({"saga"})])
    with pytest.raises(Unavailable, match=r"no longer has the solver liblinear.*newton-cd"):
        load_method("liblinear").fit(example("logistic"))


def test_glum_takes_what_fits_in_memory():
    def problem(p):
        X = sparse.eye(40, p, format="csc") + sparse.eye(40, p, k=-1)
        data = Draw("logistic", Sample(X, np.arange(40.0) // 20))
        return make_problem(data, n_lambdas=2, lambda_min_ratio=0.9)

    installed("glum").prepare(problem(12_000))
    with pytest.raises(Unavailable, match=r"32,000\.0 GB"):
        installed("glum").prepare(problem(2_000_000))


@pytest.mark.parametrize("name", ["irl", "static"])
def test_our_adapters_count_work_and_go_past_a_perfect_fit(name):
    x = np.repeat([-1.0, 1.0], 20)
    data = Draw("logistic", Sample(x[:, None], (x > 0) * 1.0))
    fit = load_method(name).fit(make_problem(data, lambda_min_ratio=1e-6))
    assert len(fit.lambdas) == 100
    assert fit.work["steps"] > 0 and fit.work["passes"] > 0
