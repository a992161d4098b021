from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special, stats
from sklearn.metrics import log_loss, roc_auc_score

from irl.contract.validation import checked_draw
from irl.plugins import Draw, Fit, Sample, make_problem, score

MEANS = {"logistic": special.expit, "poisson": np.exp, "gaussian": lambda h: h}


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("family", MEANS)
def test_the_grid_starts_where_the_first_feature_enters(family, storage):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 4)) * [1, 100, 0.01, 0] + [0, 5, 0, 0.3]
    y = (X[:, 2] > 0.01 * rng.standard_normal(50)).astype(float)
    weights, offset = rng.random(50), rng.standard_normal(50)

    def residuals(intercept):
        return weights * (y - MEANS[family](intercept + offset)) / weights.sum()

    null = optimize.brentq(lambda intercept: residuals(intercept).sum(), -9, 9)
    deviations = np.sqrt(np.diag(np.cov(X[:, :3].T, aweights=weights, ddof=0)))
    largest = np.max(np.abs(residuals(null) @ X[:, :3]) / deviations)
    train = Sample(storage(X), y, sample_weight=weights, offset=offset)
    lambdas = make_problem(Draw(family, train), n_lambdas=5).lambdas
    np.testing.assert_allclose(lambdas, largest * 10.0 ** -np.arange(5), rtol=1e-8)


def test_lambda_is_chosen_on_validation_rows_and_judged_on_test_rows():
    rng = np.random.default_rng(1)
    coefs = np.array([[0.0, 0, 0], [1, 0, 0.1], [3, 3, 3]])

    def sample(favoured):
        X = rng.standard_normal((500, 3))
        return Sample(X, (rng.random(500) < special.expit(X @ favoured)).astype(float))

    draw = Draw(
        *("logistic", sample(coefs[0]), sample(coefs[1]), sample(coefs[2])),
        true_coefs=np.array([2.0, 4, 0]),
        tau=0.5,
        feature_names=["a", "b", "c"],
    )
    scores = score(draw, Fit(np.array([3.0, 2, 1]), np.zeros(3), coefs))
    expected = {"lambda": 2, "tp": 1, "fp": 1, "fn": 1, "fdr": 0.5, "n_selected": 2}
    expected |= {"selected": "0 2", "selected_names": '["a", "c"]'}
    assert {name: scores[name] for name in expected} == expected
    assert scores["bias"] == pytest.approx(np.hypot(4, 0.2))
    observed = log_loss(draw.test.y, special.expit(draw.test.X @ coefs[1]))
    assert scores["test_loss"] == pytest.approx(observed)
    assert np.isnan(scores["excess_loss"])
    assert scores["kkt"] > 1e-3


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_excess_loss_is_the_divergence_from_the_true_model(family):
    X = np.linspace(-2, 2, 9)[:, None]
    true, fitted = MEANS[family](X[:, 0]), MEANS[family](0.1 + 0.5 * X[:, 0])
    rows = Sample(X, np.arange(9.0) % 2, mean=true)
    fit = Fit(np.ones(1), np.array([0.1]), np.array([[0.5]]))
    scores = score(Draw(family, rows, rows, rows), fit)
    law = stats.bernoulli if family == "logistic" else stats.poisson
    outcomes = np.arange(60)[:, None]
    divergence = stats.entropy(law.pmf(outcomes, true), law.pmf(outcomes, fitted))
    assert scores["excess_loss"] == pytest.approx(divergence.mean())
    assert scores["average_variance"] == pytest.approx(law.var(true).mean())


def test_means_that_round_to_0_or_1_have_no_loss():
    X = np.array([[-900.0], [900.0]])
    rows = Sample(X, np.array([0.0, 1]), mean=special.expit(X[:, 0]))
    scores = score(
        Draw("logistic", rows, rows, rows), Fit(np.ones(1), np.zeros(1), np.zeros((1, 1)))
    )
    assert scores["excess_loss"] == pytest.approx(np.log(2))


GOOD = Sample(np.eye(3), np.array([0.0, 1, 1]))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ((GOOD.X, GOOD.y), "must return an irl.plugins.Draw"),
        (Draw("binomial", GOOD), "family must be"),
        (Draw("logistic", replace(GOOD, y=[-1, 1, 1])), "must be from 0 to 1"),
        (Draw("logistic", replace(GOOD, y=[0, 1])), "for 3 rows"),
        (Draw("logistic", GOOD, replace(GOOD, X=np.full((3, 3), np.nan))), "validation.X holds"),
        (Draw("logistic", GOOD, true_coefs=np.ones(2)), "numbers of features differ"),
    ],
)
def test_a_data_set_s_mistakes_are_named(draw, message):
    with pytest.raises((TypeError, ValueError), match=message):
        checked_draw(draw)


def test_held_out_frames_are_matched_by_name():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=list("abc"))
    rows, fit = Sample(frame, frame["a"]), Fit(np.ones(1), np.zeros(1), np.array([[1.0, 0, 0]]))
    truth = pd.Series({"c": 0.0, "b": 0.0, "a": 1.0})
    turned = replace(rows, X=frame[list("cba")])
    scores = score(Draw("gaussian", rows, turned, turned, truth), fit)
    assert (scores["test_loss"], scores["bias"], scores["deviance_explained"]) == (0, 0, 1)
    with pytest.raises(ValueError, match=r"test\.X must have the columns .*'c', 'z'"):
        score(Draw("gaussian", rows, rows, replace(rows, X=frame.rename(columns={"c": "z"}))), fit)
    with pytest.raises(ValueError, match="'b' has categories"):
        make_problem(Draw("gaussian", replace(rows, X=frame.astype({"b": "category"}))))

    bare = replace(rows, X=frame.to_numpy())
    for train, names in ((bare, list("abc")), (rows, list("cab"))):
        scores = score(Draw("gaussian", train, turned, turned, dict(truth), 1, names), fit)
        assert (scores["test_loss"], scores["bias"], scores["selected_names"]) == (0, 0, '["a"]')


@pytest.mark.parametrize("family", ["poisson", "gamma", "negative_binomial(2)", "tweedie(1.4)"])
def test_deviance_explained_is_against_the_training_rows_null_model(family):
    models = pytest.importorskip("statsmodels.api")
    rng, kinds, log = np.random.default_rng(2), models.families, models.families.links.Log()
    theirs = {
        "poisson": kinds.Poisson(),
        "gamma": kinds.Gamma(log),
        "negative_binomial(2)": kinds.NegativeBinomial(alpha=0.5),
        "tweedie(1.4)": kinds.Tweedie(var_power=1.4),
    }[family]

    def sample(level):
        X, offset = rng.normal(size=(80, 1)), rng.normal(size=80)
        y = 1.0 + rng.poisson(np.exp(level + X[:, 0] + offset))
        return Sample(X, y, sample_weight=rng.random(80), offset=offset)

    train, test = sample(0), sample(1)
    arguments = {"offset": train.offset, "var_weights": train.sample_weight}
    null = models.GLM(train.y, np.ones(80), theirs, **arguments).fit(tol=1e-13).params[0]
    ours, nulls = (
        theirs.deviance(test.y, np.exp(h + test.offset), test.sample_weight)
        for h in (1 + 0.5 * test.X[:, 0], null)
    )
    fit = Fit(np.ones(1), np.ones(1), np.array([[0.5]]))
    explained = score(Draw(family, train, train, test), fit)["deviance_explained"]
    assert explained == pytest.approx(1 - ours / nulls, rel=1e-6)


def test_auc_counts_weights_and_ties_at_the_row_that_a_method_chose():
    rng = np.random.default_rng(3)
    X, weights = rng.integers(4, size=(60, 1)), rng.random(60)
    rows = Sample(X, 1.0 * (X[:, 0] > 4 * rng.random(60)), sample_weight=weights)
    fit = Fit(np.array([2.0, 1]), np.zeros(2), np.array([[0.0], [50]]), chosen=1)
    scores = score(Draw("logistic", rows, rows, rows), fit)
    assert scores["auc"] == pytest.approx(roc_auc_score(rows.y, X[:, 0], sample_weight=weights))
    assert (scores["lambda"], scores["points"]) == (1, 2)


def test_several_classes():
    rng = np.random.default_rng(4)
    truth = np.array([[1.0, 0, 0, 0], [-1, 2, 0, 0], [0, 0, 0, 0]])
    X = rng.normal(size=(300, 4))
    mean = special.softmax(X @ truth.T, axis=1)
    rows = Sample(X, np.argmax(np.log(mean) + rng.gumbel(size=mean.shape), axis=1), mean)
    coefs = np.array([0 * truth, truth + np.array([0, 0, 5, 0])])  # the same probabilities
    draw = Draw("multinomial", rows, rows, rows, truth)
    scores = score(draw, Fit(np.array([2.0, 1]), np.zeros((2, 3)), coefs))
    null = log_loss(rows.y, np.tile(np.bincount(rows.y) / 300, (300, 1)))
    expected = {"tp": 2, "fp": 1, "f1": 0.8, "bias": 0, "excess_loss": 0, "lambda": 1}
    expected["test_loss"] = stats.entropy(mean, axis=1).mean()
    expected["auc"] = roc_auc_score(rows.y, mean, multi_class="ovr")
    expected["deviance_explained"] = 1 - log_loss(rows.y, mean) / null
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-12)
    with pytest.raises(ValueError, match="class 3, which no training row has"):
        make_problem(replace(draw, test=replace(rows, y=rows.y + 1)))
