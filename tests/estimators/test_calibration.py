import numpy as np
import pytest
from estimators.cases import N, example
from scipy import sparse
from sklearn.base import clone

import irl
from irl import IRLClassifier, IRLRegressor


def without_signal(case, rng, n=80):
    """Outcomes that the penalised features do not affect, and how to fit them."""
    X, stratum = rng.lognormal(size=(n, 20)), np.arange(n) % 2
    X[:, 1] += 3 * stratum  # it would seem to matter if the strata were mixed
    if case == "rare events":
        return IRLClassifier(), X, rng.permutation(n) < 4, None
    if case == "three classes":
        return (
            IRLClassifier(l1_ratio=0.5),
            sparse.csr_array(X * (X > 1)),
            rng.integers(3, size=n),
            None,
        )
    counts = rng.poisson(rng.gamma(0.5, 4 + 40 * stratum))
    if case == "offset":
        return IRLRegressor(lower_bounds=0), X, counts, np.log(4 + 40 * stratum)
    X[:, 0] = stratum
    return IRLRegressor(scaling="static", penalty_factor=np.arange(20) % 19.5), X, counts, None


@pytest.mark.parametrize("case", ["rare events", "three classes", "offset", "unpenalised"])
def test_the_level_holds_without_signal(case):
    rng, draws, hits = np.random.default_rng(0), 100, 0
    for seed in range(draws):
        model, X, y, offset = without_signal(case, rng)
        model.set_params(alpha="calibrated", level=0.3, random_state=seed).fit(X, y, offset=offset)
        hits += model.coef_[..., int(case == "unpenalised") :].any()
    assert abs(hits / draws - 0.3) < 3 * np.sqrt(0.3 * 0.7 / draws)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_lambda_is_the_quantile_of_the_solvers_own_lambda_max(fit_intercept):
    X, y, _, _ = example("poisson")
    X, rng = np.exp(X.to_numpy() / 2), np.random.default_rng(0)
    options = {"family": "poisson", "fit_intercept": fit_intercept}
    model = IRLRegressor("calibrated", level=0.5, **options).fit(X, y)
    maxima = [
        irl.fit_path(X, rng.permutation(y), n_lambdas=1, **options).lambdas[0] for _ in range(200)
    ]
    assert 0.38 < np.mean(np.array(maxima) > model.lambda_) < 0.62
    assert model.coef_[0] > 0 and model.lambda_ == clone(model).fit(X, y).lambda_
    assert model.set_params(level=0.01).fit(X, y).lambda_ > np.quantile(maxima, 0.9)


def test_what_cannot_be_calibrated_is_refused():
    X, y, weights, offset = example("poisson")
    for options, given, message in [
        ({}, {"sample_weight": weights}, "unequal sample_weight"),
        ({}, {"offset": offset}, "240 different"),
        ({"penalty_factor": range(10)}, {}, "240 different"),
        ({"l1_ratio": 0}, {}, "selects every feature"),
        ({"level": 5}, {}, "level must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            IRLRegressor("calibrated", **options).fit(X, y, **given)
    kept = np.arange(N) >= 40
    expected = IRLRegressor("calibrated").fit(X[kept], y[kept]).lambda_
    assert IRLRegressor("calibrated").fit(X, y, 2.0 * kept).lambda_ == pytest.approx(expected)
