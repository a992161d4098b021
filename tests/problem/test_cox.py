"""The Cox loss, its derivatives and the concordance, against their definitions written as loops."""

import numpy as np
import pandas as pd
import pytest

import irl
from irl.problem.cox import Cox
from irl.problem.families import family_of
from irl.problem.inputs import check_inputs
from irl.problem.ranking import concordance
from irl.problem.survival import check_survival


def drawn(seed, n=60):
    """Tied times, and by turns late entry and strata. Some weights are 0."""
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 20, n) * (seed % 2)
    stop, event = start + rng.integers(1, 25, n), rng.random(n) < 0.7
    y = check_survival((start, stop, event), n, rng.integers(1 + seed // 2 % 3 * 4, size=n))
    return y, rng.normal(size=n), rng.uniform(0.5, 2, n) * (rng.random(n) < 0.9)


def looped_loss(y, h, weight, ties):
    start, stop, event, stratum = y.T
    total, risk = -(weight * event) @ h, weight * np.exp(h)
    for time, own in {(t, s) for _, t, d, s in y[weight > 0] if d}:
        at_risk = (stratum == own) & (start < time) & (time <= stop)
        tied = at_risk & (stop == time) & (event > 0) & (weight > 0)
        for k in range(tied.sum()):
            gone = k / tied.sum() * risk[tied].sum() * (ties == "efron")
            total = total + weight[tied].mean() * np.log(risk[at_risk].sum() - gone)
    return total / weight.sum()


@pytest.mark.parametrize("spread", [1, 40])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("seed", range(6))
def test_loss_and_gradient_are_the_definitions(seed, ties, spread):
    (y, h, weight), family = drawn(seed), Cox(ties)
    h, weight = spread * h, weight / weight.sum()
    assert family.mean_loss(y, h, weight) == pytest.approx(looped_loss(y, h, weight, ties))
    steps = 1e-20j * np.eye(len(y))[:12]
    slopes = [looped_loss(y, h + step, weight, ties).imag * 1e20 for step in steps]
    np.testing.assert_allclose(family.weighted_terms(y, h, weight)[0][:12], slopes, atol=1e-12)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_predictors_may_span_more_than_exp_can_hold(ties):
    (y, h, weight), family = drawn(3), Cox(ties)
    apart = h + 1000 * y[:, 3]  # a stratum's own constant changes nothing
    assert family.mean_loss(y, apart, weight) == pytest.approx(family.mean_loss(y, h, weight))
    found, expected = (family.weighted_terms(y, link, weight) for link in (apart, h))
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_information_is_the_gradients_slope_and_a_perfect_order_has_no_deviance(ties):
    (y, h, weight), family = drawn(3), Cox(ties)
    X = np.random.default_rng(0).normal(size=(len(y), 3))
    up, down = (family.weighted_terms(y, h[:, None] + s * X, weight)[0] for s in (1e-5, -1e-5))
    information = family.risk_sets(y, weight).information(h, X)
    np.testing.assert_allclose(information, X.T @ (up - down) / 2e-5, atol=1e-6)
    perfect = -40 * y[:, 1] + 20 * y[:, 2]
    y[:, 0] = -np.inf
    assert family.mean_deviance(y, 0.6 * perfect, weight) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_concordance_counts_the_pairs(seed):
    y, h, weight = drawn(seed)
    (start, stop, event, stratum), h = y.T[:, :, None], h.round(1)
    outlives = (stop < stop.T) | ((stop == stop.T) & (event.T == 0))
    pairs = event * outlives * (stop > start.T) * (stratum == stratum.T) * np.outer(weight, weight)
    right = (pairs * (np.sign(h[:, None] - h) + 1) / 2).sum() / pairs.sum()
    assert concordance(y, np.c_[h, -h, 0 * h], weight) == pytest.approx([right, 1 - right, 0.5])


TIME, EVENT = np.array([5.0, 0, 3, 8, 2]), np.array([1, 0, 1, 1, 0])


@pytest.mark.parametrize(
    "y",
    [
        [TIME, EVENT > 0],
        np.c_[TIME, EVENT],
        list(zip(TIME, EVENT, strict=True)),
        pd.DataFrame({"t": TIME, "status": EVENT}),
        pd.DataFrame({"status": EVENT, "t": TIME}),
        pd.DataFrame({"status": pd.array(EVENT > 0, dtype="boolean"), "t": TIME}),
        np.array(list(zip(EVENT, TIME, strict=True)), dtype=[("cens", bool), ("time", float)]),
        check_survival((TIME, EVENT), 5),
    ],
)
def test_every_form_of_y_is_read_alike(y):
    table = check_survival(y, 5)
    np.testing.assert_array_equal(table, np.c_[[-np.inf] * 5, TIME, EVENT, [0] * 5])


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ((TIME, 0 * EVENT), {}, "no event"),
        ((TIME, EVENT), {"sample_weight": 1 - EVENT}, "no event among"),
        ((TIME - 1, EVENT), {}, r"negative; time\[1\]"),
        ((TIME * [1, 1, np.nan, 1, 1], EVENT), {}, r"time\[2\] is NaN"),
        ((TIME, TIME + 1 - EVENT, EVENT), {}, "row 0 starts at 5 and stops at 5"),
        ((TIME, EVENT + 1), {}, "coded 1/2"),
        (pd.DataFrame({"t": TIME, "status": EVENT + 1}), {}, "coded 1/2"),
        ((TIME, np.where(EVENT, "dead", "alive")), {}, "words, such as 'dead'"),
        ((EVENT, TIME), {}, "time comes first"),
        (pd.DataFrame({"t": TIME, "is_censored": 1 - EVENT}), {}, "the opposite"),
        (TIME, {}, r"\(time, event\)"),
        ((TIME[:4], EVENT), {}, "shapes"),
        ((TIME, EVENT), {"strata": ["a", "b", None, "a", "b"]}, r"strata\[2\] is missing"),
        (EVENT, {"strata": EVENT, "family": "logistic"}, "strata are for the Cox"),
    ],
)
def test_a_doubtful_outcome_is_refused(y, options, cause):
    with pytest.raises(ValueError, match=cause):
        check_inputs(np.eye(5), y, **{"family": "cox"} | options)


def test_the_certificate_is_the_poisson_one_at_the_baseline_hazard():
    y, _, weight = drawn(0)
    rng, weight = np.random.default_rng(1), weight + 0.1
    X, coefs = rng.normal(size=(len(y), 3)) + np.array([0, 1e6, 0]), np.array([[0.3, -0.2, 0]])
    h = (X - X.mean(axis=0)) @ coefs[0]
    baseline = Cox("breslow").risk_sets(y, weight).baselines(h, 1)[0]
    offset = np.log(np.maximum(baseline.at(y[:, 1]), 1e-80)) - baseline.centre
    for scaling in ("irl", "static"):
        given = {"scaling": scaling, "sample_weight": weight}
        cox = irl.certificate(X, y[:, 1:3], [0.05], [0], coefs, family="cox(breslow)", **given)
        poisson = irl.certificate(
            X - X.mean(axis=0),
            y[:, 2],
            [0.05],
            [0],
            coefs,
            family="poisson",
            offset=offset,
            **given,
        )
        assert cox == pytest.approx(poisson) and cox > 1


def test_spellings():
    assert [family_of(str(Cox(ties))).ties for ties in ("efron", "breslow")] == ["efron", "breslow"]
    with pytest.raises(ValueError, match="ties must be"):
        family_of("cox(exact)")
