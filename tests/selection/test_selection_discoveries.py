"""From made-up draws of the support to discoveries."""

import numpy as np
import pytest

from irl.selection.discoveries import discoveries


def draws(*spans):
    """Each feature is in the draws numbered from start to stop, of 100."""
    return np.array([(start <= np.arange(100)) & (np.arange(100) < stop) for start, stop in spans])


def found(spans, correlation, rate=0.1):
    likeness = np.where(np.eye(len(spans)), 1, correlation)
    return {d.features: d.probability for d in discoveries(draws(*spans), likeness, rate)}


def test_features_that_take_turns_are_one_discovery_only_if_they_are_related():
    assert found([(0, 60), (60, 100)], 0.9) == {(0, 1): 1}
    assert found([(0, 60), (60, 100)], 0.2) == {}


def test_related_features_that_are_both_likely_stay_apart():
    assert found([(0, 92), (8, 100)], 0.9) == pytest.approx({(0,): 0.92, (1,): 0.92})


def test_sure_discoveries_pay_for_a_likely_one_but_not_for_a_guess():
    sure = [(0, 100)] * 9
    assert len(found([(0, 70)], 0)) == 0
    assert len(found([*sure, (0, 70)], 0)) == 10
    assert len(found([*sure, (0, 70)], 0, rate=0.02)) == 9
    assert len(found([*sure, (0, 40)], 0)) == 9


def test_only_near_copies_may_be_more_than_ten():
    spans = [(start, start + 5) for start in range(0, 100, 5)]
    assert found(spans, 0.9) == {}
    assert found(spans, 0.9999) == {tuple(range(20)): 1}
