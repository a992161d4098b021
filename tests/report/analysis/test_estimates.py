import math

import numpy as np
import pytest
from report.made_up import fits, results
from scipy import stats

from irl.report.analysis.estimates import estimate
from irl.report.analysis.pairs import difference
from irl.report.analysis.rows import overlap


def test_paired_interval_is_scipys_on_the_replications_that_both_finished():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12))
    statuses = ["ok"] * 10 + ["short_path", "crashed"]
    rows = fits(bias=ours) + fits(method="static", bias=theirs, status=statuses)
    gap = difference(results(rows).rows.sample(frac=1, random_state=0), "bias", "irl", "static")
    assert gap.size == 10
    expected = stats.ttest_rel(ours[:10], theirs[:10]).confidence_interval()
    assert gap.interval[1:] == pytest.approx(tuple(expected))


def test_overlapping_splits_widen_the_standard_error():
    assert estimate([1, 2, 3]).se == pytest.approx(math.sqrt(1 / 3))
    assert estimate([1, 2, 3], overlap=1 / 3).se == pytest.approx(math.sqrt(2 / 3))


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([], "unknown"),
        ([-5], "unknown"),
        ([0, 0], "tie"),
        ([1, 1], "unknown"),
        ([1, np.inf], "unknown"),
    ],
)
def test_too_little_evidence_is_no_win(values, verdict):
    assert estimate(values).verdict == verdict


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"n": 100, "n_test": 400}, 4),
        ({"n": 900, "n_test": 50}, 1 / 18),
        ({"n_test": 400, "excess_loss": 0.1}, 0),  # independent draws
        ({}, 1 / 3),  # stored before the sizes were
    ],
)
def test_the_overlap_comes_from_the_sizes_of_the_draws(cells, expected):
    assert overlap(results(fits(test_loss=[1.0, 2.0], **cells)).rows) == pytest.approx(expected)
