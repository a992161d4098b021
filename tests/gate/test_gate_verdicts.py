"""The rules that turn figures into a verdict, under the project's own thresholds."""

import json
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest

from irl.gate import judge, summary
from irl.gate.findings import CannotJudge, Finding, Verdict
from irl.gate.settings import parse_settings


@pytest.fixture
def settings(gate_section):
    return parse_settings(gate_section)


def case(function):
    return judge.Case(function, {"name": f"solver.Class.{function}", "unit": ""})


@pytest.mark.parametrize(
    ("function", "base", "head", "status"),
    [
        ("track_certificate", 1e-5, 9.9e-4, "unchanged"),  # both keep the promise
        ("track_certificate", 9.9e-4, 1.5e-3, "regressed"),
        ("track_certificate", 9.9e-4, inf, "regressed"),
        ("track_test_loss", -2.0, -2.0, "unchanged"),  # a Poisson loss can be negative
        ("track_test_loss", -2.0, -1.9, "regressed"),
        ("track_test_loss", -2.0, -2.1, "improved"),
        ("track_false_positives", 0.0, 1.0, "unchanged"),
        ("track_false_positives", 0.0, 2.0, "regressed"),
        ("track_something_else", 10.0, 12.0, "regressed"),
        ("peakmem_path", 1.35e8, 1.53e8, "unchanged"),  # seen with equal allocations
        ("peakmem_path", 2e8, 2.7e8, "regressed"),
        ("track_bias", 1.0, nan, "vanished"),
        ("track_bias", nan, 1.0, "new"),
        ("track_bias", nan, nan, "skipped"),
    ],
)
def test_figures(settings, function, base, head, status):
    assert judge.judge_figures(case(function), base, head, settings).status == status


def count_failures(settings, slowdown, trials=200):
    """Times with 5% jitter, a machine that drifts twofold, and one sample in twenty doubled."""
    rng = np.random.default_rng(0)

    def measure():
        shape = (settings.pairs, 2)
        drift = rng.uniform(1, 2, (settings.pairs, 1))
        noise = rng.lognormal(0, 0.05, shape) * np.where(rng.random(shape) < 0.05, 2, 1)
        pairs = (0.05 * drift * noise * [1, slowdown]).tolist()
        return judge.judge_times(case("time_path"), pairs, settings)

    suspects = filter(judge.is_suspect, [measure() for _ in range(trials)])
    return sum(judge.confirm(first, measure()).status == "regressed" for first in suspects)


def test_noise_raises_no_alarm_and_does_not_hide_a_slowdown(settings):
    assert count_failures(settings, 1.0) == 0
    assert count_failures(settings, 1.3) >= 160  # of 200, for one benchmark of the gate's eight


def test_a_time_needs_the_ratio_and_significance_and_a_second_measurement(settings):
    def measure(heads):
        return judge.judge_times(case("time_path"), [(1.0, head) for head in heads], settings)

    steady = np.linspace(0, 0.01, 12)
    slower, slightly_slower = measure(1.3 + steady), measure(1.05 + steady)
    erratic = measure([1.3] * 7 + [0.5] * 5)
    assert slightly_slower.status == "unchanged"
    assert judge.confirm(slower, erratic).status == "unconfirmed"
    assert judge.confirm(slower, slightly_slower).status == "unconfirmed"
    assert judge.confirm(slower, slower).status == "regressed"


@pytest.mark.parametrize(
    ("statuses", "code"),
    [
        ([], 2),
        (["new", "skipped"], 2),
        (["new", "skipped", "improved", "unconfirmed"], 0),
        (["unchanged", "regressed"], 1),
        (["unchanged", "vanished"], 2),
    ],
)
def test_exit_codes(statuses, code):
    assert Verdict("a", "b", [Finding("x", status) for status in statuses]).exit_code == code


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pears": 12}, "gate.pears"),
        ({"pairs": 6, "significance": 0.01}, "can never reach"),
        ({"thresholds": {}}, "lacks other, peakmem, time"),
        ({"exclude": ["("]}, "gate.exclude.0"),
    ],
)
def test_bad_settings_are_named(gate_section, change, message):
    with pytest.raises(CannotJudge, match=message):
        parse_settings(gate_section | change)


VERDICT = Verdict(
    "a" * 40,
    "b" * 40,
    [
        Finding("track_<b>|x", "unchanged", 1.0, 1.0),
        Finding("time_path", "regressed", 0.5, 0.75, "seconds", "slower", (0.001, 0.002)),
        Finding("track_false_positives", "regressed", 0.0, 3.0, "features", "less accurate"),
    ],
)


def test_json_keeps_its_format():
    sample = Path(__file__).with_name("gate-v1.json").read_text()
    assert json.loads(summary.as_json(VERDICT)) == json.loads(sample)


def test_tables_put_the_worst_first_and_keep_names_as_text():
    rows = summary.as_text(VERDICT).splitlines()[1:4]
    assert [row.split()[0] for row in rows] == ["track_false_positives", "time_path", "track_<b>|x"]
    assert r"| track\_\<b\>\|x | 1 | 1 | 1.00 | unchanged |" in summary.as_markdown(VERDICT)
