import numpy as np
import pytest
from report.made_up import fits, results
from scipy import stats

from irl.report.analysis import pairs


def duel(setting, ours):
    return fits(setting=setting, excess_loss=ours) + fits(
        setting=setting, method="static", excess_loss=np.ones(len(ours))
    )


def test_a_ratio_is_the_geometric_mean_with_students_interval():
    ours = np.random.default_rng(0).lognormal(-1, 0.3, 8)
    found = pairs.ratio(results(duel("a", ours)).rows, "irl", "static")
    ends = np.exp(stats.ttest_1samp(np.log(ours), 0).confidence_interval())
    assert found == pytest.approx((stats.gmean(ours), *ends))


def test_designs_that_disagree_widen_the_interval_only_as_a_sample():
    rows = results(duel("a", [0.25, 0.251] * 9) + duel("b", [2.0, 2.01] * 3)).rows
    fixed, sampled = (pairs.ratio(rows, "irl", "static", sampled=s) for s in (False, True))
    assert fixed.centre == sampled.centre == pytest.approx(0.5**0.5, rel=0.01)
    assert (fixed.against(1), sampled.against(1)) == ("lower", "tie")
