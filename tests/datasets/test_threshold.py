import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

from irl.plugins import Unavailable


def test_the_outcome_is_the_one_column_that_the_features_lack(draw):
    table, cuts = load_breast_cancer(as_frame=True).data, set()
    for seed in range(3):
        data = draw("threshold", seed, holdout=False)
        (cut,) = set(table) - set(data.feature_names)
        np.testing.assert_array_equal(data.train.y, table[cut] > table[cut].median())
        np.testing.assert_array_equal(data.train.X, table[data.feature_names])
        cuts.add(cut)
    assert len(cuts) > 1


def test_a_table_of_categories_has_nothing_to_cut(draw):
    with pytest.raises(Unavailable, match="quine has no complete column"):
        draw("threshold", name="quine")
