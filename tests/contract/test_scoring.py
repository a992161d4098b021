from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse, special, stats
from sklearn.metrics import log_loss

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
