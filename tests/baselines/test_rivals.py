"""The methods that are tuned on validation rows."""

from dataclasses import replace

import numpy as np
import pytest
from method_cases import CASES, example, installed, model_of
from scipy.special import expit

import irl
from irl.plugins import Draw, Sample, Unavailable, load_dataset, load_method, make_problem, score

CERTIFIED = ["pilot", "adaptive", "adaptive_irl", "elastic_net"]
TWINS = {"static": "", "irl": "_irl"}


def judged(problem, fit):
    """The harness's scores, with the validation rows as the test rows."""
    return score(Draw(problem.family, problem.train, problem.validation, problem.validation), fit)


def tuned(problem, name="static"):
    fit = load_method(name).fit(problem)
    best = np.argmax(fit.lambdas == judged(problem, fit)["lambda"])
    return fit.intercepts[best], fit.coefs[best]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", CERTIFIED)
def test_the_path_solves_the_problem_that_it_names(name, case):
    problem = example(*CASES[case])
    fit, model = load_method(name).fit(problem), model_of(problem)
    if name != "pilot":
        model |= {"penalty_factor": fit.penalty_factor, "l1_ratio": fit.l1_ratio}
    path = problem.train.X, problem.train.y, fit.lambdas, fit.intercepts, fit.coefs
    assert irl.certificate(*path, scaling=fit.scaling, **model).max() <= 1e-3
    assert (case == "wide" or fit.coefs.any()) and not fit.coefs[:, 3].any()


def test_pilot_scales_are_the_curvature_weighted_deviations_at_the_tuned_fit():
    problem = example("poisson")
    intercept, coefs = tuned(problem)
    X = problem.train.X
    curvature = np.exp(intercept + X @ coefs)
    expected = np.sqrt(np.cov(X.T, aweights=curvature, ddof=0).diagonal() * curvature.mean())
    expected[3] = np.inf
    np.testing.assert_allclose(load_method("pilot").fit(problem).scaling, expected)


@pytest.mark.parametrize("scaling", TWINS)
def test_adaptive_takes_the_best_power_of_its_own_first_stage(scaling):
    problem = example("poisson", {"wide"})
    X, y = problem.train.X, problem.train.y
    sizes = np.abs(tuned(problem, scaling)[1]) * X.std(axis=0)
    fit = load_method("adaptive" + TWINS[scaling]).fit(problem)
    used = sizes > 0
    assert 1 < used.sum() < 60 and not fit.coefs[:, ~used].any()
    slope, _ = np.polyfit(np.log(sizes[used]), np.log(fit.penalty_factor[used]), 1)
    assert min(abs(slope + power) for power in (0.5, 1, 2)) < 1e-9
    for power in (0.5, 1, 2):
        options = {"n_lambdas": 12, "lambda_min_ratio": 10 ** -(2 + power)}
        options["penalty_factor"] = sizes[used] ** -power
        path = irl.fit_path(X[:, used], y, "poisson", scaling, **options)
        link = path.predict(problem.validation.X[:, used], link=True)
        least = (np.exp(link) - problem.validation.y[:, None] * link).mean(axis=0).min()
        assert judged(problem, fit)["test_loss"] < least + 1e-3


def test_adaptive_with_an_empty_pilot_gives_the_null_model():
    problem = example("logistic")
    opposite = Sample(problem.train.X, 1 - problem.train.y)
    fit = load_method("adaptive").fit(replace(problem, validation=opposite))
    assert fit.coefs.shape[1] == 8 and not fit.coefs.any()
    np.testing.assert_allclose(expit(fit.intercepts), problem.train.y.mean(), atol=1e-4)


def test_the_elastic_net_turns_to_ridge_for_a_dense_truth_and_not_for_a_sparse_one():
    rng = np.random.default_rng(0)
    for true, l1_ratio in ((np.full(80, 0.05), 0.1), (np.eye(80)[0], 1.0)):
        X = rng.normal(size=(2, 70, 80))
        parts = [Sample(x, x @ true + rng.normal(0, 0.2, 70), x @ true) for x in X]
        problem = make_problem(Draw("gaussian", *parts), n_lambdas=30)
        assert load_method("elastic_net").fit(problem).l1_ratio == l1_ratio


@pytest.mark.parametrize("name", [*CERTIFIED, "mcp"])
def test_tuning_needs_validation_rows(name):
    with pytest.raises(Unavailable, match="validation"):
        installed(name).fit(replace(example("logistic"), validation=None))


@pytest.mark.parametrize("scaling", TWINS)
def test_relaxed_has_five_rows_for_each_model_of_its_first_stage(scaling):
    problem = replace(example("logistic"), validation=None)
    lasso, fit = (load_method(name).fit(problem) for name in (scaling, "relaxed" + TWINS[scaling]))
    blends = fit.coefs.reshape(12, 5, 8)
    np.testing.assert_allclose(blends[:, 0], lasso.coefs)
    np.testing.assert_allclose(
        blends, np.linspace(blends[:, 0], blends[:, 4], 5, axis=1), atol=1e-12
    )
    assert np.abs(blends[2, 4]).sum() > 1.5 * np.abs(blends[2, 0]).sum() > 0


@pytest.mark.parametrize("family", ["negative_binomial(2)", "tweedie(1.5)", "multinomial"])
@pytest.mark.parametrize("name", ["adaptive_irl", "relaxed_irl", "elastic_net"])
def test_further_families(name, family):
    rng, parts = np.random.default_rng(0), []
    for X in rng.normal(size=(2, 200, 6)):
        y = rng.poisson(np.exp(X[:, 0] / 2))
        parts.append(Sample(X, np.minimum(y, 2 if family == "multinomial" else 99) * 1.0))
    problem = make_problem(Draw(family, *parts), n_lambdas=12, lambda_min_ratio=0.03)
    assert "0" in judged(problem, load_method(name).fit(problem))["selected"].split()


def test_relaxed_does_not_blow_up_on_separable_genes():
    losses = []
    for seed in range(4):
        try:
            data = load_dataset("leukemia").draw(np.random.default_rng(seed))
        except Unavailable as error:
            pytest.skip(str(error))
        fits = [
            load_method(name).fit(make_problem(data, n_lambdas=30))
            for name in ("static", "relaxed")
        ]
        losses.append([score(data, fit)["test_loss"] for fit in fits])
    static, relaxed = np.mean(losses, axis=0)
    assert relaxed < 2 * static


def test_mcp_meets_its_own_optimality_conditions():
    problem = example("gaussian")
    fit, X, y = installed("mcp").fit(problem), problem.train.X, problem.train.y
    varying = np.arange(8) != 3
    scales, lambdas = X.std(axis=0)[varying], fit.lambdas[:, None]
    gradient = ((y - fit.intercepts[:, None] - fit.coefs @ X.T) @ X / len(y))[:, varying] / scales
    b = fit.coefs[:, varying] * scales

    def violation(concavity):
        slope = np.maximum(lambdas - np.abs(b) / concavity, 0)
        excess = np.where(b != 0, np.abs(gradient - slope * np.sign(b)), np.abs(gradient) - slope)
        return (excess / lambdas).max()

    assert min(map(violation, (3, 10, 30))) < 0.02 < violation(np.inf)
    with pytest.raises(Unavailable, match="does not support offsets"):
        installed("mcp").fit(example("poisson", {"offset"}))


@pytest.mark.parametrize(
    ("dataset", "parameters"),
    [
        ("survival", {"p": 12, "n_true": 3, "n_strata": 2}),
        ("categories", {"n_groups": 6, "n_true": 2}),
    ],
)
@pytest.mark.parametrize("name", [*CERTIFIED, "relaxed_irl"])
def test_strata_and_groups_reach_every_stage(name, dataset, parameters):
    draw = load_dataset(dataset).draw(np.random.default_rng(0), n=300, **parameters)
    problem = make_problem(draw, n_lambdas=12, lambda_min_ratio=0.03)
    if (name, dataset) == ("pilot", "categories"):
        with pytest.raises(Unavailable, match="a group's are a matrix"):
            load_method(name).fit(problem)
        return
    scores = score(draw, load_method(name).fit(problem))
    assert scores["false_discoveries"] < scores["n_discoveries"] and scores["fn"] == 0
    assert name == "relaxed_irl" or scores["kkt"] <= 1e-3
