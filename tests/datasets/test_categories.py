import numpy as np
import pytest


def test_a_reference_level_changes_the_columns_and_not_the_model(draw):
    options = {"n": 4000, "n_groups": 4, "most_levels": 5, "n_true": 2, "family": "gaussian"}
    short = draw("categories", rho=0, intercept=1, **options)
    full = draw("categories", rho=0, intercept=1, reference=False, sparse=True, **options)
    assert np.bincount(short.feature_groups).tolist() == [2, 3, 4, 2]
    assert np.all(full.train.X @ np.eye(4)[full.feature_groups] == 1)
    np.testing.assert_allclose(short.train.mean, full.train.mean, atol=1e-12)
    assert (short.train.mean.mean(), short.train.mean.std()) == pytest.approx((1, 2), abs=0.12)
    assert np.unique(short.feature_groups[short.true_coefs != 0]).size == 2


def test_the_levels_of_a_real_category_are_one_group(draw):
    data = draw("real", name="motor_claims", grouped=True)
    variables = [name.partition("=")[0] for name in data.feature_names]
    pairs = set(zip(variables, data.feature_groups, strict=True))
    assert len(pairs) == len(set(variables)) == len(set(data.feature_groups)) == 3
    assert draw("real", name="motor_claims").feature_groups is None
