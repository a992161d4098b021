import math

import numpy as np
import pandas as pd
import pytest
from report.made_up import fits
from scipy import stats

from irl.report.analysis.estimates import Estimate, estimate, paired
from irl.report.page import words


def test_paired_interval_is_scipys_on_the_replications_that_both_finished():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12))
    statuses = ["ok"] * 10 + ["short_path", "crashed"]
    rows = fits(bias=ours) + fits(method="static", bias=theirs, status=statuses)
    gap = paired(pd.DataFrame(rows).sample(frac=1, random_state=0), "bias", "irl", "static")
    assert gap.size == 10
    expected = stats.ttest_rel(ours[:10], theirs[:10]).confidence_interval()
    assert gap.interval == pytest.approx(tuple(expected))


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
    ("text", "expected"),
    [
        (words.with_error(Estimate(73.7219, 0.4312, 9)), "73.72 (0.43)"),
        (words.with_error(Estimate(-102.07, 40.2, 9)), "-102 (40)"),
        (words.with_error(Estimate(10, 0, 9)), "10.0 (0)"),
        (words.with_error(Estimate(1.5, math.nan, 1)), "1.50"),
        (words.number(9.996), "10.0"),
        (words.number(1234.5), "1,234"),
        (words.number(2.5e-7, 2), "2.5e-7"),
        (words.certificate(0.001001), "0.0011"),
        (words.certificate(0.001), "0.0010"),
        (words.certificate(math.nan), "–"),
        (words.seconds(0.99999), "1.00 s"),
        (words.seconds(0.0283), "28.3 ms"),
    ],
)
def test_numbers_are_rounded_as_a_reader_expects(text, expected):
    assert text == expected
