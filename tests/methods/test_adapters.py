"""One set of tests for every adapter, then what is special to a few."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import irl
import irl.baselines
from irl.plugins import Draw, Sample, Unavailable, load_dataset, load_method, make_problem, score

NAMES = sorted(file.stem for file in Path(irl.baselines.__file__).parent.glob("[!_]*.py"))
OWN_GRID = {"irl", "pilot", "adaptive"}
EVERYTHING = {"weights", "offset", "factors", "unpenalised", "elastic"}
CASES = {
    "logistic": ("logistic", set()),
    "poisson": ("poisson", set()),
    "gaussian": ("gaussian", set()),
    "sparse": ("logistic", {"sparse"}),
    "wide": ("logistic", {"wide"}),
    "weights": ("logistic", {"weights"}),
    "factors": ("logistic", {"factors"}),
    "elastic": ("logistic", {"elastic"}),
    "logistic with all": ("logistic", EVERYTHING),
    "sparse poisson with all": ("poisson", EVERYTHING | {"sparse"}),
    "gaussian with all": ("gaussian", EVERYTHING),
}
WITH_ALL = {case for case in CASES if case.endswith("with all")}
REFUSED = {
    "liblinear": WITH_ALL | {"poisson", "gaussian", "elastic"},
    "saga": WITH_ALL | {"poisson", "gaussian"},
    "skglm": WITH_ALL | {"weights"},
}


def installed(name):
    method = load_method(name)
    if method.missing():
        pytest.skip(method.missing())
    return method


def example(family, features=frozenset()):
    """Columns in unlike units, one of them constant."""
    rng = np.random.default_rng(1)
    n, p = (40, 60) if "wide" in features else (200, 8)
    units = np.geomspace(0.1, 30, p)

    def sample():
        X = rng.normal(0.5, 1, (n, p)) * (rng.random((n, p)) < 0.5)
        X[:, 3] = 0.7
        offset = rng.normal(0, 0.3, n) if "offset" in features else None
        link = X[:, :3] @ [0.9, -0.7, 0.4] + (0 if offset is None else offset)
        if family == "logistic":
            y = rng.binomial(1, expit(link))
        else:
            y = rng.poisson(np.exp(link)) if family == "poisson" else rng.normal(3 * link)
        weights = rng.uniform(0.2, 3, n) if "weights" in features else None
        X = sparse.csc_matrix(X * units) if "sparse" in features else X * units
        return Sample(X, y.astype(float), None, weights, offset)

    problem = make_problem(Draw(family, sample(), sample()), n_lambdas=12, lambda_min_ratio=0.03)
    factors = rng.uniform(0.5, 2, p) if "factors" in features else None
    if "unpenalised" in features:
        factors[[1, 5]] = 0, np.inf
    return replace(problem, penalty_factor=factors, l1_ratio=0.6 if "elastic" in features else 1.0)


def model_of(problem):
    return {
        "family": problem.family,
        "sample_weight": problem.train.sample_weight,
        "offset": problem.train.offset,
        "penalty_factor": problem.penalty_factor,
        "l1_ratio": problem.l1_ratio,
    }


def worst_certificate(problem, fit):
    path = fit.lambdas, fit.intercepts, fit.coefs
    X, y = problem.train.X, problem.train.y
    return irl.certificate(X, y, *path, scaling=fit.scaling, **model_of(problem)).max()


def test_the_promised_methods_are_all_there():
    promised = "irl static glmnet liblinear saga pilot adaptive relaxed adelie glum skglm"
    assert sorted(promised.split()) == NAMES


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_adapter_certifies_the_whole_grid_or_refuses(name, case):
    method, problem = installed(name), example(*CASES[case])
    if case in REFUSED.get(name, ()):
        with pytest.raises(Unavailable, match="does not support"):
            method.fit(problem)
        return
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
    start = fit.lambdas[0] if name in OWN_GRID else problem.lambdas[0]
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
