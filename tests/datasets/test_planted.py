import numpy as np
import pytest
from scipy.special import expit

from irl.datasets._catalogue import recipes
from irl.plugins import Unavailable


def test_the_planted_model_has_the_size_and_strength_asked(draw):
    data = draw("planted", name="cells", n_true=7, strength=3, most_rows=500)
    assert sum(len(part.y) for part in (data.train, data.validation, data.test)) == 500
    effects = np.abs(data.true_coefs) * data.train.X.std(axis=0)
    np.testing.assert_allclose(effects[effects > 0], np.full(7, effects.max()))
    link = data.train.X @ data.true_coefs
    assert (link.mean(), link.std()) == pytest.approx((0, 3))
    np.testing.assert_allclose(data.test.mean, expit(data.test.X @ data.true_coefs))
    assert data.validation.mean is None  # λ is tuned as a user would have to
    other = draw("planted", 1, name="cells", n_true=7)
    assert set(np.flatnonzero(other.true_coefs)) != set(np.flatnonzero(data.true_coefs))


def test_no_feature_is_a_copy_of_another(draw):
    data = draw("planted", name="permeability")
    correlations = np.corrcoef(data.train.X.T) - np.eye(len(data.feature_names))
    assert np.abs(correlations).max() < 0.999


def test_too_few_features_is_no_data(draw):
    with pytest.raises(Unavailable, match="too few to plant 31"):
        draw("planted", n_true=31)


def test_counts_without_signal_can_be_overdispersed_behind_the_methods_back(draw):
    counts = {"family": "negative_binomial(1)", "fitted_as": "poisson", "intercept": np.log(3)}
    data = draw("planted", n_true=0, all_train=True, **counts)
    assert data.family == "poisson" and data.test is None and not data.true_coefs.any()
    assert (len(data.train.y), data.train.y.mean()) == (569, pytest.approx(3, abs=0.5))
    assert data.train.y.var() > 2.5 * data.train.y.mean()


def test_the_halves_follow_their_rule():
    """The eight that were seen first are for tuning; the others go to their kind's smaller half."""
    seen = {"alzheimer", "cells", "german", "gravier", "nhefs", "spambase", "splice", "tissue"}
    for kind in ("genes", "near-duplicate", "one-hot", "other"):
        halves = {name: r["half"] for name, r in recipes().items() if r["kind"] == kind}
        dealt = dict.fromkeys(seen & set(halves), "tuning")
        for name in sorted(set(halves) - seen):
            dealt[name] = min(("kept out", "tuning"), key=list(dealt.values()).count)
        assert halves == dealt and len(halves) >= 8
