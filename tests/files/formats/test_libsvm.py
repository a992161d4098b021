import pytest
from file_cases import features, said

from irl.files.options import InputError

ROWS = "1 qid:7 1:0.5 # 9:9\n0 qid:7 2:1\n1 qid:8 cost:2.5 1:2\n"


def test_a_query_is_a_group_when_asked_and_a_cost_is_a_weight(load):
    data = load("# a long preamble\n" * 60 + ROWS)
    assert features(data) == {"feature_1": [0.5, 0, 2], "feature_2": [0, 1, 0]}
    assert data.weights.tolist() == [1, 1, 2.5]
    assert data.groups is None and "--group qid" in said(data)
    assert load(ROWS, group="qid").groups.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    "text, roles, message",
    [
        ("1 1:1\n0,2 2:1\n1,2 1:3\n", {}, "Line 2 has several labels"),
        ("1 1:1\n0 2:1\n", {"group": "qid"}, "only name its qid"),
        ("1 1:1\n0 cost:-1 2:1\n", {}, "Line 2 has '-1'"),
    ],
)
def test_refusals(load, text, roles, message):
    with pytest.raises(InputError, match=message):
        load(text, **roles)
