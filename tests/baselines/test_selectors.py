"""The selector's rivals, each against the real package."""

from dataclasses import replace

import numpy as np
import pytest
from method_cases import installed
from scipy.special import expit

from irl.plugins import Draw, Sample, Unavailable, make_problem

PACKAGES = ["ipss", "stabs", "knockoff", "knockoff_plus"]
TRUE = {1, 7, 19}


def planted(family):
    """The constant first column tests that positions survive its removal, and R's counting."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 20))
    link, X[:, 0] = X[:, sorted(TRUE)].sum(axis=1), 1
    y = rng.binomial(1, expit(1.5 * link)) if family == "logistic" else rng.normal(link)
    return make_problem(Draw(family, Sample(X, y.astype(float))), n_lambdas=20)


def found(name, problem):
    try:
        discoveries = installed(name).fit(problem).discoveries
    except Unavailable as why:
        if "scikit-learn" not in str(why):
            raise
        pytest.skip(str(why))
    return {int(feature) for (feature,) in discoveries}


@pytest.mark.parametrize("family", ["logistic", "gaussian"])
@pytest.mark.parametrize("name", ["ipss", "stabs", "knockoff", "adaptive_cv", "calibrated"])
def test_three_strong_features_are_found_where_they_are(name, family):
    features = found(name, planted(family))
    assert features >= TRUE and len(features) <= 7 and 0 not in features


def test_knockoff_plus_needs_as_many_discoveries_as_the_rate_asks_for():
    problem = planted("gaussian")
    assert not found("knockoff_plus", problem)
    assert found("knockoff_plus", replace(problem, fdr=0.4)) >= TRUE


@pytest.mark.parametrize("name", PACKAGES)
def test_an_offset_is_refused_and_not_ignored(name):
    problem = planted("gaussian")
    with pytest.raises(Unavailable, match="offsets"):
        installed(name).fit(replace(problem, train=replace(problem.train, offset=np.ones(200))))
