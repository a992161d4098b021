import math

import pytest

from irl.report.analysis.estimates import Estimate
from irl.report.page import words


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
