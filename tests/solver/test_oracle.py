"""The solver and the certificate against plain NumPy renderings of their definitions."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit
from scipy.stats import nbinom
from solver_cases import FAMILIES, SCALINGS, certified, example

import irl


def mean_and_curvature(family, h):
    mean = {"logistic": expit, "gaussian": np.asarray}.get(family, np.exp)(h)
    slope = {"logistic": mean * (1 - mean), "gaussian": 1 + 0 * h}.get(family, mean)
    return mean, slope**2 / variance(family, mean)


def variance(family, mean):
    powers = {"gaussian": 0, "poisson": 1, "tweedie(1.5)": 1.5, "gamma": 2}
    others = {"logistic": mean * (1 - mean), "negative_binomial(2)": mean + mean**2 / 2}
    return mean ** powers[family] if family in powers else others[family]


def gradient_by_row(family, h, y):
    mean, v = mean_and_curvature(family, h)
    return (mean - y) * np.sqrt(v / variance(family, mean))


def papers_algorithm(X, y, family, scaling, lambdas):
    """Its three loops, with the soft threshold and the 1/(2n) corrected."""
    n, p = X.shape
    b = np.zeros(p)
    b0 = np.log(y.mean() / (1 - y.mean()) if family == "logistic" else y.mean())
    for lam in lambdas:
        for _ in range(500):
            before = b.copy()
            h = b0 + X @ b
            v = mean_and_curvature(family, h)[1]
            z = h - gradient_by_row(family, h, y) / v
            centre, z_centre = v @ X / v.sum(), v @ z / v.sum()
            columns = np.sqrt(v)[:, None] * (X - centre)
            norms = (columns**2).sum(axis=0)
            eta = np.sqrt(norms / n) if scaling == "irl" else X.std(axis=0)
            residual = np.sqrt(v) * (z - z_centre) - columns @ b
            for _ in range(1000):
                swept = b.copy()
                for k in range(p):
                    free = b[k] + columns[:, k] @ residual / norms[k]
                    new = np.sign(free) * max(abs(free) - n * lam * eta[k] / norms[k], 0)
                    residual += (b[k] - new) * columns[:, k]
                    b[k] = new
                if np.abs(b - swept).max() < 1e-12:
                    break
            # Whole steps on the expected curvature can cycle where it is not the true one.
            share = 1.0 if family in ("logistic", "poisson") else 0.3
            b0 += share * (z_centre - centre @ b - b0)
            b = before + share * (b - before)
            if np.abs(b - before).max() < 1e-10:
                break
        else:
            pytest.fail("the oracle did not converge")
        yield b0, b.copy()


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("family", [f for f in FAMILIES if f != "gaussian"])
def test_path_is_the_papers(family, scaling):
    X, y = example(family, n=200, signal=1.2)
    path = certified(X, y, family=family, scaling=scaling, n_lambdas=15, tol=1e-8)
    intercepts, coefs = zip(*papers_algorithm(X, y, family, scaling, path.lambdas), strict=True)
    np.testing.assert_allclose(path.coefs, coefs, atol=1e-7)
    np.testing.assert_allclose(path.intercepts, intercepts, atol=1e-7)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("family", FAMILIES)
def test_certificate_is_its_formula_at_a_wrong_point(family, scaling, layout):
    X, y = example(family, density=0.6)
    rng = np.random.default_rng(1)
    weight, offset, factor = rng.random(150), rng.normal(size=150), rng.random(8)
    lam, alpha = 0.05, 0.6
    for b0, b in [(0.1, 0.3 * rng.normal(size=8) * (np.arange(8) % 2)), (2.0, np.zeros(8))]:
        a, f = weight / weight.sum(), factor / factor.mean()
        h = b0 + X @ b + offset
        v = mean_and_curvature(family, h)[1]
        r, w = a * gradient_by_row(family, h, y), a * v if scaling == "irl" else a
        eta = np.sqrt(w @ (X - w @ X / w.sum()) ** 2)
        g = r @ (X - (a * v) @ X / (a @ v)) + lam * f * (1 - alpha) * eta**2 * b
        t = lam * f * alpha * eta
        e = np.where(b != 0, abs(g + t * np.sign(b)), np.maximum(abs(g) - t, 0))
        expected = max((e / (lam * eta)).max(), abs(r.sum()) / (lam * np.sqrt(w.sum())))
        model = {"sample_weight": weight, "offset": offset, "penalty_factor": factor}
        model |= {"family": family, "scaling": scaling, "l1_ratio": alpha}
        kkt = irl.certificate(layout(X), y, [lam], [b0], [b], **model)
        assert kkt == pytest.approx([expected], rel=1e-10)


def test_certificate_refuses_a_point_that_is_not_finite():
    X, y = example()
    assert irl.certificate(X, y, [0.1], [0.0], np.full((1, 8), np.nan))[0] == np.inf


def test_ridge_is_its_closed_form():
    X, y = example("gaussian")
    path = certified(X, y, family="gaussian", l1_ratio=0, lambdas=[2, 0.1], tol=1e-9)
    centred = X - X.mean(axis=0)
    for lam, coefs in zip(path.lambdas, path.coefs, strict=True):
        system = centred.T @ centred / len(y) + lam * np.diag(X.var(axis=0))
        np.testing.assert_allclose(coefs, np.linalg.solve(system, centred.T @ y / len(y)), 1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions_and_deviance_follow_from_the_coefficients(family):
    from sklearn.metrics import d2_log_loss_score, d2_tweedie_score, r2_score

    X, y = example(family)
    path = irl.fit_path(X, y, family, n_lambdas=5)
    h = path.intercepts + X @ path.coefs.T
    offset = np.linspace(-1, 1, len(y))
    np.testing.assert_allclose(path.predict(X, offset, link=True), h + offset[:, None])
    means = path.predict(sparse.csr_array(X))
    np.testing.assert_allclose(means, mean_and_curvature(family, h)[0])

    def shortfall(y, mean):
        return np.sum(nbinom.logpmf(y, 2, 2 / (2 + y)) - nbinom.logpmf(y, 2, 2 / (2 + mean)))

    score = {
        "logistic": d2_log_loss_score,
        "poisson": lambda y, mean: d2_tweedie_score(y, mean, power=1),
        "tweedie(1.5)": lambda y, mean: d2_tweedie_score(y, mean, power=1.5),
        "gamma": lambda y, mean: d2_tweedie_score(y, mean, power=2),
        "gaussian": r2_score,
        "negative_binomial(2)": lambda y, mean: 1 - shortfall(y, mean) / shortfall(y, y.mean()),
    }[family]
    np.testing.assert_allclose(path.deviance_ratio, [score(y, m) for m in means.T], atol=1e-10)
