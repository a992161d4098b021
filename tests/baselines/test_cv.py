"""The cross-validated methods do the work that their times are compared on."""

import numpy as np
import pytest
from method_cases import example, installed, worst_certificate

import irl
from irl.plugins import load_method


@pytest.mark.parametrize("family", ["logistic", "poisson", "multinomial"])
def test_glmnet_s_six_paths_choose_as_our_estimator_does_on_the_plain_lasso(family):
    problem = example(family, {"wide", "weights"})
    method = installed("glmnet_cv")
    state = method.prepare(problem)
    theirs, ours = method.read(state, method.run(state)), load_method("static_cv").fit(problem)
    assert len(state.paths) == 6 and sorted(np.concatenate(state.held_out)) == list(range(40))
    assert 0 < theirs.chosen == ours.chosen
    np.testing.assert_allclose(theirs.coefs[theirs.chosen], ours.coefs[ours.chosen], atol=0.02)


def test_our_methods_are_the_estimator_at_its_defaults():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 200))
    y = 1.0 * (X[:, 0] + rng.logistic(size=60) > 0)
    problem = irl.plugins.make_problem(irl.plugins.Draw("logistic", irl.plugins.Sample(X, y)))
    early, whole = (load_method(name).fit(problem) for name in ("irl_cv", "irl_cv_whole"))
    model = irl.IRLClassifierCV().fit(X, y)
    np.testing.assert_allclose(early.lambdas, model.lambdas_)
    assert early.lambdas[early.chosen] == pytest.approx(model.lambda_)
    assert len(early.lambdas) < len(whole.lambdas) - 20
    assert worst_certificate(problem, early) <= 1e-3
