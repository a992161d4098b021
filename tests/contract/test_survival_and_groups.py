from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from irl.contract.validation import checked_draw
from irl.plugins import Draw, Fit, Sample, make_problem, score


def survivors(rng, n=40):
    X = rng.normal(size=(n, 3))
    start = rng.integers(0, 3, n)
    stop = start + np.ceil(4 * rng.exponential(np.exp(-X[:, 0])))
    y = np.c_[start, stop, rng.random(n) < 0.7]
    strata = rng.choice(["north", "south"], n)
    return Sample(X, y, None, rng.uniform(0.5, 2, n), rng.normal(size=n), strata=strata)


def partial_loss(sample, coefs):
    """Breslow's, row by row."""
    h, w = sample.X @ coefs + sample.offset, sample.sample_weight / sample.sample_weight.mean()
    start, stop, event = sample.y.T
    at_risk = (start < stop[:, None]) & (stop[:, None] <= stop)
    at_risk &= sample.strata == sample.strata[:, None]
    return np.mean(w * event * (np.log(at_risk @ (w * np.exp(h))) - h))


def test_a_cox_path_is_posed_certified_and_judged_within_strata():
    rng = np.random.default_rng(0)
    draw = Draw("cox(breslow)", train := survivors(rng), survivors(rng), test := survivors(rng))
    lambdas = make_problem(draw, n_lambdas=3, lambda_min_ratio=0.1).lambdas
    scales = np.sqrt(np.diag(np.cov(train.X.T, aweights=train.sample_weight, ddof=0)))

    def solved(penalty):
        def objective(parts):
            return partial_loss(train, parts[:3] - parts[3:]) + penalty * np.tile(scales, 2) @ parts

        parts = minimize(objective, np.zeros(6), bounds=[(0, None)] * 6, tol=1e-13).x
        return parts[:3] - parts[3:]

    assert not solved(1.001 * lambdas[0]).any() and solved(0.99 * lambdas[0]).any()
    coefs = np.array([solved(penalty) for penalty in lambdas])
    scores = score(draw, Fit(lambdas, np.zeros(3), coefs))
    best = np.argmin([partial_loss(draw.validation, b) for b in coefs])
    assert best > 0 and scores["lambda"] == lambdas[best] and scores["kkt"] < 1e-4
    assert scores["test_loss"] == pytest.approx(partial_loss(test, coefs[best]))
    assert score(draw, Fit(lambdas, np.zeros(3), 0.9 * coefs))["kkt"] > 0.01

    h, (start, stop, event) = test.X @ coefs[best] + test.offset, test.y.T
    outlives = (stop[:, None] < stop) | ((stop[:, None] == stop) & (event == 0))
    pairs = outlives & (start < stop[:, None]) & (test.strata == test.strata[:, None])
    pairs = pairs * np.outer(event * test.sample_weight, test.sample_weight)
    assert scores["concordance"] == pytest.approx(pairs[h[:, None] > h].sum() / pairs.sum())


def test_survival_outcomes_come_in_any_form_and_bad_ones_are_named():
    X, time, event = np.eye(4), np.array([4.0, 2, 3, 1]), np.array([True, False, True, True])
    structured = np.rec.fromarrays([event, time], names="died,days")
    for y in ((time, event), structured, pd.DataFrame({"died": event, "days": time})):
        np.testing.assert_array_equal(
            checked_draw(Draw("cox", Sample(X, y))).train.y.T, [time, event]
        )
    good = Sample(X, (time, event))
    for draw, message in [
        (Draw("cox", good, Sample(X, (time, event + 1))), "in validation: .* coded 1/2"),
        (Draw("cox", Sample(X, (time, 0 * event))), "no event"),
        (Draw("cox", replace(good, strata=list("aabb")), good), "only one .* has strata"),
        (Draw("gaussian", Sample(X, time, strata=list("aabb"))), "for the Cox model"),
    ]:
        with pytest.raises(ValueError, match=message):
            checked_draw(draw)


def test_the_group_problem_is_posed_and_certified():
    """With orthonormal columns a group's solution is its least squares, shrunk as a whole."""
    rng = np.random.default_rng(1)
    X = np.linalg.qr(np.c_[np.ones(50), rng.normal(size=(50, 3))])[0][:, 1:] * 50**0.5
    y, frame = X @ [2, 0.1, 1], pd.DataFrame(X, columns=list("abc"))
    draw = Draw("gaussian", Sample(frame, y), feature_groups={"c": "z", "b": "ab", "a": "ab"})
    problem = make_problem(draw, n_lambdas=3, lambda_min_ratio=0.25)
    assert problem.lambdas[0] == pytest.approx(np.hypot(2, 0.1) / 2**0.5)
    shrunk = np.maximum(
        1 - problem.lambdas[:, None] / [problem.lambdas[0], problem.lambdas[0], 1], 0
    )
    fit = Fit(problem.lambdas, np.zeros(3), shrunk * [2, 0.1, 1], chosen=2)
    assert score(draw, fit)["kkt"] > 0.1
    scores = score(draw, replace(fit, feature_groups=problem.feature_groups))
    assert scores["kkt"] < 1e-8 and scores["discoveries"] == "[[0, 1], [2]]"


def test_columns_named_for_the_classes_are_matched_to_them():
    offset = pd.DataFrame(np.tile([2.0, 0, 1], (3, 1)), columns=[2, 0, 1])
    draw = checked_draw(Draw("multinomial", Sample(np.eye(3), np.arange(3), offset=offset)))
    assert list(draw.train.offset[0]) == [0, 1, 2]
