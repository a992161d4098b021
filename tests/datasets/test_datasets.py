import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit, ndtr

from irl.plugins import Unavailable, load_dataset


def draw(name, seed=0, **parameters):
    dataset = load_dataset(name)
    if dataset.missing():
        pytest.skip(dataset.missing())
    return dataset.draw(np.random.default_rng(seed), **parameters)


@pytest.mark.parametrize(("rho", "gamma"), [(0.9, 1), (0.1, 0.1), (-0.5, 1), (0, 1)])
def test_features_have_the_papers_covariance(rho, gamma):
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
def test_average_variance_is_that_of_the_papers_table(family, xi, tau, published):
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


def test_each_rule_zeroes_its_side_of_the_threshold():
    full = draw("simulation", xi=np.inf).train.X
    rules = {"corrected": full > 0.1, "as_written": full < 0.1, "mirrored": full < -0.1}
    for rule, zeroed in rules.items():
        X = draw("simulation", sparsity_rule=rule).train.X
        np.testing.assert_array_equal(X, np.where(zeroed, 0, full))


@pytest.mark.parametrize(("xi", "density"), [(0.1, None), (0.1, 0.01), (np.inf, 0.01), (0.1, 0.5)])
def test_simulation_has_the_density_asked(xi, density):
    X = draw("simulation", n=5000, rho=0.1, xi=xi, density=density, holdout=False).train.X
    assert np.mean(X != 0) == pytest.approx(density or ndtr(xi), rel=0.05)


def test_the_rule_as_written_explains_its_overflow():
    with pytest.raises(Unavailable, match=r"overflows.*only positive entries.*corrected"):
        draw("simulation", family="poisson", tau=0.1, sparsity_rule="as_written")


@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian"])
@pytest.mark.parametrize(
    ("name", "options"),
    [("simulation", {"tau": 0.005}), ("sparse", {"density": 0.2, "n_true": 5, "size": 0.5})],
)
def test_responses_follow_the_true_model(name, options, family):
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
def test_sparse_entries_are_spread_evenly(density):
    data = draw("sparse", n=2000, p=1000, density=density, n_true=50, holdout=False)
    X = data.train.X
    assert sparse.issparse(X) and X.has_canonical_format
    for quarter in (X[:1000, :500], X[1000:, 500:]):
        assert quarter.nnz / 500_000 == pytest.approx(density, rel=0.1)
    assert sorted(set(data.true_coefs)) == [-3, 0, 3]
    assert np.count_nonzero(data.true_coefs) == 50


def test_sparse_design_may_have_more_cells_than_32_bits_count():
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
        ("simulation", {"family": "gamma"}),
        ("sparse", {"density": 0}),
        ("breast_cancer", {"split": "other"}),
    ],
)
def test_bad_parameter_is_named(name, parameters):
    with pytest.raises(ValueError, match=f"^{next(iter(parameters))} must be"):
        draw(name, **parameters)


@pytest.mark.parametrize(
    ("name", "shape", "total"),
    [
        ("breast_cancer", (569, 30), 212),
        ("digits", (1797, 64), 896),
        ("randhie", (20_190, 9), 57_752),
        ("spambase", (4601, 57), 1813),
        ("leukemia", (72, 7129), 25),
        ("rt_polarity", (10_662, 18_330), 5331),
        ("agaricus", (6513, 126), 3140),
    ],
)
def test_real_set_is_whole_and_its_split_loses_nothing(name, shape, total, request):
    if name not in ("breast_cancer", "digits", "randhie"):
        request.getfixturevalue("data_dir")
    whole, split = draw(name, holdout=False).train, draw(name)
    assert whole.X.shape == shape and whole.y.sum() == total
    parts = split.train, split.validation, split.test
    np.testing.assert_allclose(sum(part.X.T @ part.y for part in parts), whole.X.T @ whole.y)
    for part, share in zip(parts, (0.6, 0.2, 0.2), strict=True):
        assert len(part.y) == pytest.approx(share * shape[0], abs=1)
        if split.family == "logistic":
            assert part.y.sum() == pytest.approx(share * total, abs=1.5)


def test_papers_cancer_split_is_disjoint_and_seeded():
    data = draw("breast_cancer", split="paper")
    assert (len(data.train.y), len(data.test.y)) == (399, 170)
    assert data.validation is data.test
    assert len(np.unique(np.vstack([data.train.X, data.test.X]), axis=0)) == 569
    assert np.array_equal(draw("breast_cancer", split="paper").test.X, data.test.X)
    assert not np.array_equal(draw("breast_cancer", seed=1, split="paper").test.X, data.test.X)


def test_absent_file_says_where_it_is_looked_for(monkeypatch, tmp_path):
    monkeypatch.setenv("IRL_DATA_DIR", str(tmp_path))
    with pytest.raises(Unavailable, match=r"spambase\.data.*IRL_DATA_DIR"):
        draw("spambase")
    monkeypatch.delenv("IRL_DATA_DIR")
    with pytest.raises(Unavailable, match="set IRL_DATA_DIR"):
        draw("agaricus")
