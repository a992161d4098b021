import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit, ndtr, softmax

from irl.plugins import Unavailable


@pytest.mark.parametrize(("rho", "gamma"), [(0.9, 1), (0.1, 0.1), (-0.5, 1), (0, 1)])
def test_features_have_the_papers_covariance(draw, rho, gamma):
    X = draw("simulation", n=40_000, p=10, xi=np.inf, rho=rho, gamma=gamma, holdout=False).train.X
    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    np.testing.assert_allclose(X.T @ X / len(X), float(rho) ** (gamma * lags), atol=0.03)


@pytest.mark.parametrize(
    ("family", "xi", "tau", "published"),
    [
        ("logistic", 0.1, 1, 0.047),
        ("logistic", np.inf, 0.01, 0.156),
        ("poisson", 0.1, 0.1, 0.289),
        ("logistic", 0.1, 0.01, 0.191),
        ("logistic", np.inf, 0.1, 0.021),
    ],
)
def test_average_variance_is_that_of_the_papers_table(draw, family, xi, tau, published):
    options = {"n": 50_000, "p": 10, "family": family, "xi": xi, "tau": tau, "holdout": False}
    means = np.array(
        [
            draw("simulation", rho=rho, gamma=gamma, **options).train.mean
            for rho in (0.1, 0.9)
            for gamma in (0.1, 1)
        ]
    )
    variance = means if family == "poisson" else means * (1 - means)
    # The paper gives no error for this figure: allow that of one draw of its 4 × 1,000 rows.
    assert variance.mean() == pytest.approx(published, abs=3 * variance.std() / np.sqrt(4000))


def test_each_rule_zeroes_its_side_of_the_threshold(draw):
    full = draw("simulation", xi=np.inf).train.X
    rules = {"corrected": full > 0.1, "as_written": full < 0.1, "mirrored": full < -0.1}
    for rule, zeroed in rules.items():
        X = draw("simulation", sparsity_rule=rule).train.X
        np.testing.assert_array_equal(X, np.where(zeroed, 0, full))


@pytest.mark.parametrize(("xi", "density"), [(0.1, None), (0.1, 0.01), (np.inf, 0.01), (0.1, 0.5)])
def test_simulation_has_the_density_asked(draw, xi, density):
    X = draw("simulation", n=5000, rho=0.1, xi=xi, density=density, holdout=False).train.X
    assert np.mean(X != 0) == pytest.approx(density or ndtr(xi), rel=0.05)


def test_the_rule_as_written_explains_its_overflow(draw):
    with pytest.raises(Unavailable, match=r"overflows.*only positive entries.*corrected"):
        draw("simulation", family="poisson", tau=0.1, sparsity_rule="as_written")


@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian"])
@pytest.mark.parametrize(
    ("name", "options"),
    [("simulation", {"tau": 0.005}), ("sparse", {"density": 0.2, "n_true": 5, "size": 0.5})],
)
def test_responses_follow_the_true_model(draw, name, options, family):
    options = options | {"n": 4000, "p": 12, "family": family}
    data = draw(name, **options)
    inverse_link = {"logistic": expit, "poisson": np.exp, "gaussian": lambda h: h}[family]
    for rows in (data.train, data.validation, data.test):
        np.testing.assert_allclose(rows.mean, inverse_link(data.tau * (rows.X @ data.true_coefs)))
        assert np.polyfit(rows.mean, rows.y, 1)[0] == pytest.approx(1, abs=0.2)
    assert not np.array_equal(data.validation.y, data.test.y)
    alone = draw(name, holdout=False, **options)
    assert alone.validation is None and alone.test is None
    assert abs(alone.train.X - data.train.X).max() == 0
    np.testing.assert_array_equal(alone.train.y, data.train.y)


@pytest.mark.parametrize("density", [0.002, 0.3, 1.0])
def test_sparse_entries_are_spread_evenly(draw, density):
    data = draw("sparse", n=2000, p=1000, density=density, n_true=50, holdout=False)
    X = data.train.X
    assert sparse.issparse(X) and X.has_canonical_format
    for quarter in (X[:1000, :500], X[1000:, 500:]):
        assert quarter.nnz / 500_000 == pytest.approx(density, rel=0.1)
    assert sorted(set(data.true_coefs)) == [-3, 0, 3]
    assert np.count_nonzero(data.true_coefs) == 50


def test_sparse_design_may_have_more_cells_than_32_bits_count(draw):
    X = draw("sparse", n=100_000, p=100_000, density=1e-6, holdout=False).train.X
    assert X[:, 50_000:].nnz == pytest.approx(5000, rel=0.1)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("simulation", {"p": 9}),
        ("simulation", {"n": 10.5}),
        ("simulation", {"rho": 1}),
        ("simulation", {"tau": 0}),
        ("simulation", {"xi": np.nan}),
        ("simulation", {"gamma": 0.5, "rho": -0.5}),
        ("simulation", {"xi": np.inf, "sparsity_rule": "as_written"}),
        ("simulation", {"sparsity_rule": "other"}),
        ("simulation", {"density": 0.9}),
        ("simulation", {"family": "cauchy"}),
        ("simulation", {"truth": "other"}),
        ("simulation", {"tuning": "other"}),
        ("simulation", {"classes": 1, "family": "multinomial"}),
        ("sparse", {"density": 0}),
        ("breast_cancer", {"split": "other"}),
    ],
)
def test_bad_parameter_is_named(draw, name, parameters):
    with pytest.raises(ValueError, match=f"^{next(iter(parameters))} must be"):
        draw(name, **parameters)


@pytest.mark.parametrize(
    ("family", "variance"),
    [
        ("gamma", lambda mean: mean**2 / 2),
        ("negative_binomial(2.5)", lambda mean: mean + mean**2 / 2.5),
        ("tweedie(1.3)", lambda mean: mean**1.3),
    ],
)
def test_amounts_and_counts_have_their_familys_mean_and_variance(draw, family, variance):
    data = draw("simulation", n=200_000, p=10, family=family, tau=0.005, xi=np.inf, holdout=False)
    rows = data.train
    np.testing.assert_allclose(rows.mean, np.exp(0.005 * rows.X @ data.true_coefs))
    for half in (rows.mean < 1, rows.mean >= 1):
        pearson = ((rows.y - rows.mean) / np.sqrt(variance(rows.mean)))[half]
        assert (pearson.mean(), pearson.var()) == pytest.approx((0, 1), abs=0.03)
    assert (rows.y == 0).any() == (family != "gamma")


@pytest.mark.parametrize(
    ("name", "options"),
    [("simulation", {"p": 40, "tau": 0.01}), ("sparse", {"p": 9, "density": 0.5}), ("claims", {})],
)
def test_classes_follow_their_probabilities(draw, name, options):
    data = draw(name, n=20_000, family="multinomial", classes=4, holdout=False, **options)
    rows = data.train
    np.testing.assert_allclose(rows.mean, softmax(data.tau * rows.X @ data.true_coefs.T, axis=1))
    for k in range(4):
        assert np.polyfit(rows.mean[:, k], rows.y == k, 1) == pytest.approx((1, 0), abs=0.08)


def test_every_truth_is_as_strong_as_the_papers(draw):
    paper, decaying, dense = (
        np.abs(draw("simulation", n=2, truth=truth).true_coefs)
        for truth in ("paper", "decaying", "dense")
    )
    np.testing.assert_allclose(np.sort(decaying)[::-1] * np.arange(1, 101), decaying.max())
    np.testing.assert_allclose(dense, np.linalg.norm(paper) / 10)
    assert np.linalg.norm(decaying) == pytest.approx(np.linalg.norm(paper))


def test_observed_tuning_hides_only_the_validation_means(draw):
    usual, hidden = draw("simulation", n=50), draw("simulation", n=50, tuning="observed")
    assert hidden.validation.mean is None and usual.validation.mean is not None
    assert np.array_equal(hidden.test.mean, usual.test.mean)


def test_claims_are_six_one_hot_categories(draw):
    data = draw("claims", holdout=False)
    X = data.train.X
    assert X.format == "csc" and X.shape == (50_000, 785)
    for block in np.split(np.arange(785), [5, 15, 35, 85, 285]):
        assert (X[:, block].sum(axis=1) == 1).all()
    shares = np.asarray(X[:, :5].mean(axis=0)).ravel()
    np.testing.assert_allclose(shares, 60 / 137 / np.arange(1, 6), rtol=0.05)
    assert np.count_nonzero(data.true_coefs) == 157
    np.testing.assert_allclose(data.train.mean, np.exp(X @ data.true_coefs - 2))
