import numpy as np
import pytest
from scipy.special import expit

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
