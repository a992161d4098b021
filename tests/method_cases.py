"""Small problems for the methods."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigvalsh
from scipy.special import expit

import irl
import irl.baselines
from irl.plugins import Draw, Sample, family_of, load_method, make_problem, row_weights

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
NEW_FAMILIES = ("gamma", "negative_binomial(2.5)", "tweedie(1.3)", "multinomial")
FAMILY_CASES = {family: (family, set()) for family in NEW_FAMILIES}
FAMILY_CASES |= {f"{family} with all": (family, EVERYTHING | {"sparse"}) for family in NEW_FAMILIES}
COX_CASES = {
    "efron": ("cox", set()),
    "breslow": ("cox(breslow)", set()),
    "penalised breslow": ("cox(breslow)", {"factors", "unpenalised", "elastic"}),
    "cox with all": ("cox", EVERYTHING | {"sparse", "strata", "start"}),
}
GROUP_CASES = {f"{family} groups": (family, {"groups"}) for family in ("logistic", "gaussian")}
GROUP_CASES["poisson groups"] = "poisson", {"groups", "factors", "unpenalised"}
GROUP_CASES["groups with all"] = "logistic", EVERYTHING | {"groups", "sparse"}
GROUP_CASES["cox groups"] = "cox", {"groups"}
GROUPS = np.array([0, 1, 0, 2, 2, 3, 4, 4, 4, 1, 5, 5, 5])  # the last three are one category


def installed(name):
    method = load_method(name)
    if method.missing():
        pytest.skip(method.missing())
    return method


def example(family, features=frozenset()):
    """Columns in unlike units, one of them constant."""
    rng = np.random.default_rng(1)
    n, p = (40, 60) if "wide" in features else (200, len(GROUPS) if "groups" in features else 8)
    units = np.geomspace(0.1, 30, p)

    def sample():
        X = rng.normal(0.5, 1, (n, p)) * (rng.random((n, p)) < 0.5)
        X[:, 3] = 0.7
        if "groups" in features:
            X[:, -3:] = np.eye(3)[(X[:, 0] > 0) + rng.integers(2, size=n)]
        offset = rng.normal(0, 0.3, n) if "offset" in features else None
        link = X[:, :3] @ [0.9, -0.7, 0.4] + (0 if offset is None else offset)
        if family == "logistic":
            y = rng.binomial(1, expit(link))
        elif family == "multinomial":
            y = np.argmax(np.outer(link, [1, 0, -1]) + rng.gumbel(size=(n, 3)), axis=1)
            offset = None if offset is None else np.outer(offset, [1, 0, -1])
        elif family.startswith("cox"):  # whole numbers, so that many are tied, and some are 0
            start = rng.integers(3, size=n) * ("start" in features)
            stop = start + ("start" in features) + np.floor(rng.exponential(9 / np.exp(link)))
            y = np.column_stack([start, stop, rng.random(n) < 0.7])[:, "start" not in features :]
        elif family == "gamma":
            y = rng.gamma(2, np.exp(link) / 2)
        elif family != "gaussian" and family != "poisson":  # counts suit the Tweedie family too
            y = rng.poisson(np.exp(link) * rng.gamma(2, 1 / 2, n))
        else:
            y = rng.poisson(np.exp(link)) if family == "poisson" else rng.normal(3 * link)
        weights = rng.uniform(0.2, 3, n) if "weights" in features else None
        X = sparse.csc_matrix(X * units) if "sparse" in features else X * units
        strata = rng.integers(3, size=n) if "strata" in features else None
        return Sample(X, y.astype(float), None, weights, offset, strata=strata)

    groups = GROUPS if "groups" in features else None
    data = Draw(family, sample(), sample(), feature_groups=groups)
    problem = make_problem(data, n_lambdas=12, lambda_min_ratio=0.03)
    factors = rng.uniform(0.5, 2, p) if "factors" in features else None
    if "unpenalised" in features:
        factors[[1, 5]] = 0, np.inf
    if groups is not None and factors is not None:
        factors = factors[groups]
    return replace(problem, penalty_factor=factors, l1_ratio=0.6 if "elastic" in features else 1.0)


def model_of(problem):
    return {
        "family": problem.family,
        "sample_weight": problem.train.sample_weight,
        "offset": problem.train.offset,
        "penalty_factor": problem.penalty_factor,
        "l1_ratio": problem.l1_ratio,
    } | {
        name: value
        for name, value in (
            ("strata", problem.train.strata),
            ("feature_groups", problem.feature_groups),
        )
        if value is not None
    }


def certificates(problem, fit):
    path = fit.lambdas, fit.intercepts, fit.coefs
    X, y = problem.train.X, problem.train.y
    return irl.certificate(X, y, *path, scaling=fit.scaling, **model_of(problem))


def worst_certificate(problem, fit):
    return certificates(problem, fit).max()


def fisher_scoring_settles(problem):
    """At which λ. A step overshoots by the ratio of observed to expected information, so it cycles
    from a ratio of 2, and hardly converges just below."""
    train, family = problem.train, family_of(problem.family)
    if family.has_canonical_link or family.is_survival:
        return np.ones(len(problem.lambdas), bool)
    path = irl.fit_path(
        train.X, train.y, scaling="static", lambdas=problem.lambdas, **model_of(problem)
    )
    X, ratios = sparse.csr_array(train.X).toarray(), []
    for intercept, coefs in zip(path.intercepts, path.coefs, strict=True):
        h = intercept + X @ coefs + (0 if train.offset is None else train.offset)
        observed = (family.residual(train.y, h + 1e-6) - family.residual(train.y, h)) / 1e-6
        used = np.column_stack([np.ones(len(X)), X[:, coefs != 0]])
        used *= np.sqrt(row_weights(train))[:, None]
        information = [(used.T * v) @ used for v in (observed, family.curvature(h))]
        ratios.append(eigvalsh(*information).max())
    return np.array(ratios) < 1.9
