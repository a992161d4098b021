"""Small problems and the independent check, shared by the solver's tests."""

import numpy as np
from scipy.special import expit

import irl

FAMILIES = ["logistic", "poisson", "gaussian", "gamma", "negative_binomial(2)", "tweedie(1.5)"]
SCALINGS = ["irl", "static"]
MODEL_OPTIONS = {"family", "scaling", "sample_weight", "offset", "penalty_factor", "l1_ratio"}
MODEL_OPTIONS |= {"lower_bounds", "upper_bounds", "fit_intercept", "strata", "feature_groups"}


def respond(rng, family, h):
    if family == "logistic":
        return (rng.random(len(h)) < expit(h)).astype(float)
    if family == "poisson":
        return rng.poisson(np.exp(h)).astype(float)
    if family == "gamma":
        return rng.gamma(2, np.exp(h) / 2)
    if family.startswith("negative_binomial"):
        return rng.poisson(rng.gamma(2, np.exp(h) / 2)).astype(float)
    if family.startswith("tweedie"):  # a Poisson number of exponential amounts
        return rng.gamma(rng.poisson(np.exp(h / 2)), np.exp(h / 2))
    if family == "multinomial":
        return (np.outer(h, [1, 0, -1]) + rng.gumbel(size=(len(h), 3))).argmax(axis=1).astype(float)
    return h + rng.standard_normal(len(h))


def example(family="logistic", n=150, p=8, seed=0, signal=0.7, density=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    X *= rng.random((n, p)) < density
    return X, respond(rng, family, signal * (X[:, :3] @ np.array([1, -1, 0.5])[:p]))


def certified(X, y, **options):
    """Fit, and check the path with the certificate that shares no code with the solver."""
    path = irl.fit_path(X, y, **options)
    model = {name: value for name, value in options.items() if name in MODEL_OPTIONS}
    kkt = irl.certificate(X, y, path.lambdas, path.intercepts, path.coefs, **model)
    tol = options.get("tol", 1e-3)
    assert path.converged.all()
    assert kkt.max() <= tol * (1 + 1e-3)
    np.testing.assert_allclose(path.kkt, kkt, atol=tol / 100)
    return path
