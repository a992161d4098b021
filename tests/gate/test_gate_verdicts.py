"""The rules that turn figures into a verdict, under the project's own thresholds."""

import json
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import wilcoxon

from irl.gate import cause, judge, summary, timing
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
        ("peakmem_path", 1e8, 1.1e8, "unchanged"),
        ("peakmem_path", 1e8, 1.2e8, "regressed"),
        ("track_bias", 1.0, nan, "vanished"),
        ("track_bias", nan, 1.0, "new"),
        ("track_bias", nan, nan, "skipped"),
    ],
)
def test_figures(settings, function, base, head, status):
    assert judge.judge_figures(case(function), base, head, settings).status == status


def run_suite(settings, rng, slowdowns, jitter=0.05):
    """The statuses and the pairs spent. The machine drifts twofold and doubles one time in 20."""
    cases = [judge.Case(str(i), {"name": "time_path", "unit": ""}) for i in range(len(slowdowns))]

    def sampler(case, size):
        noise = rng.lognormal(0, jitter, (size, 2)) * np.where(rng.random((size, 2)) < 0.05, 2, 1)
        times = rng.uniform(1, 2, (size, 1)) * noise * [1, slowdowns[int(case.label)]]
        return tuple(map(tuple, times))

    found = timing.screen(cases, sampler, settings)
    suspects = [case for case in cases if found[case.label].status == "regressed"]
    for label, second in timing.retest(suspects, sampler, settings).items():
        found[label] = judge.confirm(found[label], second)
    return [f.status for f in found.values()], [sum(map(len, f.timings)) for f in found.values()]


def test_noise_raises_no_alarm_in_a_suite_and_does_not_hide_one_slowdown_of_a_tenth(settings):
    rng = np.random.default_rng(0)
    runs = [run_suite(settings, rng, [1.1] + [1] * 10)[0] for _ in range(100)]
    assert not any({"regressed", "noisy"}.intersection(run[1:]) for run in runs)
    assert sum(run[0] == "regressed" for run in runs) >= 90


def test_pairs_are_spent_only_where_the_answer_is_in_doubt(settings):
    rng = np.random.default_rng(0)
    quiet, loud = (run_suite(settings, rng, [1] * 9, jitter)[1] for jitter in (0.01, 0.15))
    assert np.median(quiet) <= 2 * settings.pairs < np.median(loud)
    statuses, spent = run_suite(settings, rng, [1] * 9, jitter=1.5)
    assert statuses.count("noisy") > 4 and max(spent) >= settings.most_pairs


@pytest.mark.parametrize("n", [8, 25])
def test_the_test_and_the_interval_are_wilcoxons(settings, n):
    logs = np.random.default_rng(n).normal(0.02, 0.05, n)
    pairs = tuple((1.0, head) for head in np.exp(logs))
    finding = timing.judge_times(case("time_path"), pairs, settings, 0.025)
    assert finding.p_values[0] == pytest.approx(wilcoxon(logs, alternative="greater").pvalue)
    for end, outwards in zip(np.log(finding.interval), (-1e-9, 1e-9), strict=True):
        assert (
            wilcoxon(logs - end - outwards).pvalue <= 0.05 < wilcoxon(logs - end + outwards).pvalue
        )


def test_released_settings_still_catch_what_they_did(gate_section):
    released = {"pairs": 12, "significance": 0.025, "thresholds": dict(gate_section["thresholds"])}
    released["thresholds"]["time"] = {"means": "slower", "relative": 0.15, "absolute": 0.001}
    statuses, _ = run_suite(parse_settings(released), np.random.default_rng(0), [1.3, 1.05, 1])
    assert statuses == ["regressed", "unchanged", "unchanged"]


def test_the_cause_names_the_work_the_kernel_and_the_edit_inside_it(tmp_path):
    for side, term in [("base", "1"), ("head", "2")]:
        (tmp_path / side).mkdir()
        code = f"def sweep(): dot()\ndef dot(): return {term}\ndef far(): return {term}\n"
        (tmp_path / side / "k.py").write_text(code + f"def gram(): '{side}'")
    base = {"k.py:sweep": (10, 0.05), "k.py:gram": (3, 0.25)}  # with 0.2 s of the profiler's
    head = {"k.py:sweep": (10, 0.14), "k.py:gram": (3, 0.5)}  # on a machine at half speed
    finding = Finding("time_path", "regressed", 0.1, 0.12)
    edits = cause.Edits(tmp_path / "base", tmp_path / "head")

    def explain(passes):
        work = {"steps": 50, "passes": 100}, {"steps": 50, "passes": passes}
        return cause.explain(finding, work, [(base, head)], edits)

    assert explain(100) == (
        "Grew: time for each pass (steps 50 to 50; passes 100 to 100; time for each pass 1.20×).",
        "sweep (k.py) took about 20.00 ms more. Edited inside it: dot (k.py).",
    )
    assert explain(120)[0].startswith("Grew: passes (")


@pytest.mark.parametrize(
    ("statuses", "code"),
    [
        ([], 2),
        (["new", "skipped"], 2),
        (["new", "skipped", "improved", "unconfirmed"], 0),
        (["unchanged", "regressed"], 1),
        (["unchanged", "vanished"], 2),
        (["unchanged", "noisy"], 2),
        (["noisy", "regressed"], 1),
    ],
)
def test_exit_codes(statuses, code):
    assert Verdict("a", "b", [Finding("x", status) for status in statuses]).exit_code == code


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pears": 12}, "gate.pears"),
        ({"most_pairs": 20, "significance": 1e-4}, "can never reach"),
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
        Finding(
            "time_path",
            "regressed",
            0.5,
            0.75,
            "seconds",
            "slower",
            (0.001, 0.002),
            (1.4, 1.6),
            0.6,
            (((0.5, 0.75),), ((0.5, 0.7),)),
            ("Grew: steps.",),
        ),
        Finding("track_false_positives", "regressed", 0.0, 3.0, "features", "less accurate"),
    ],
)


def test_json_keeps_its_format_and_every_field_of_the_first():
    first, second = (
        json.loads(Path(__file__).with_name(f"gate-v{v}.json").read_text()) for v in "12"
    )
    assert json.loads(summary.as_json(VERDICT)) == second
    for old, new in zip(first.pop("findings"), second["findings"], strict=True):
        assert old.items() <= new.items()
    assert (first | {"format_version": 2}).items() <= second.items()


def test_tables_put_the_worst_first_and_keep_names_as_text():
    rows = summary.as_text(VERDICT).splitlines()[1:4]
    assert [row.split()[0] for row in rows] == ["track_false_positives", "time_path", "track_<b>|x"]
    assert r"| track\_\<b\>\|x | 1 | 1 | 1.00 | unchanged |" in summary.as_markdown(VERDICT)
