"""`irl gate --reference` and `--renew`."""

import json
from pathlib import Path

import pytest

SAMPLE = Path(__file__).with_name("reference-v1.json")


@pytest.fixture
def reference(toy, monkeypatch):
    monkeypatch.setenv("ASV_PYTHONPATH", str(toy.root))  # as good as installed
    return toy.root / "benchmarks/reference.json"


def test_renewing_stores_only_what_noise_cannot_move(toy, reference):
    assert toy.gate("--renew")[0] == 0
    assert reference.read_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("change", "code", "status"),
    [("SECONDS = 9; STEPS = 105", 0, "unchanged"), ("STEPS = 120", 1, "regressed")],
)
def test_work_can_fail_the_check_but_time_cannot(toy, reference, change, code, status):
    reference.write_text(SAMPLE.read_text())
    toy.append("toy.py", change)
    assert toy.gate("--reference") == (code, {"fit.track_steps": status})


def test_a_reference_value_without_its_benchmark_exits_2(toy, reference):
    reference.write_text(SAMPLE.read_text().replace("track_steps", "track_gone"))
    assert toy.gate("--reference") == (2, {"fit.track_gone": "vanished", "fit.track_steps": "new"})


def test_a_crash_leaves_the_reference_as_it_was(toy, reference):
    reference.write_text(SAMPLE.read_text())
    toy.append("toy.py", "del STEPS")
    assert toy.gate("--renew") == (2, {"fit.track_steps": "crashed"})
    assert reference.read_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "does not exist"),
        ("<<<<<<< HEAD", "is damaged"),
        (json.dumps({"format_version": 2}), "has format 2"),
    ],
)
def test_an_unreadable_reference_exits_2(toy, reference, text, message):
    if text is not None:
        reference.write_text(text)
    assert toy.gate("--reference") == (2, {})
    assert message in toy.report["headline"]


def test_another_copy_of_the_package_is_not_passed_off_as_the_checkout(toy, reference):
    toy.append("irl/__init__.py", "# not what is installed")
    assert toy.gate("--renew") == (2, {})
    assert "differs from this checkout" in toy.report["headline"]
    assert not reference.exists()


def test_our_own_reference_holds_no_uncertified_path():
    """`--renew` stores whatever it finds, and the gate would then guard a miss."""
    stored = json.loads((Path(__file__).parents[2] / "benchmarks/reference.json").read_text())
    ours = [
        value
        for label, value in stored["values"].items()
        if "track_certificate" in label and label.endswith(("'irl')", "'static')"))
    ]
    assert ours and max(ours) <= 1e-3
