import numpy as np
import pytest
from scipy import stats

from irl.signed_ranks import signed_ranks


@pytest.mark.parametrize("size", [3, 8, 25])
def test_the_p_value_is_scipys_exact_one(size):
    values = np.random.default_rng(size).normal(0.5, size=size)
    exact = stats.wilcoxon(values, alternative="greater", method="exact")
    assert signed_ranks(values).p_value == pytest.approx(exact.pvalue)
