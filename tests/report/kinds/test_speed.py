"""The speed and scaling reports must not flatter us."""

import pytest
from report.made_up import findings, fit, fits, headline, results, table

from irl.report.page.document import Bullets
from irl.report.write import build_document


def timed(method, seconds=None, setting="spam", **cells):
    """The same outcome at the default tolerance and at equal accuracy."""
    cells |= {"method": method, "setting": setting}
    cells |= {} if seconds is None else {"fit_seconds": seconds}
    return [fit(mode=mode, **cells) for mode in ("default", "equal")]


def against_peers(rows):
    return table(rows, "speed", "static against the fastest peer")[0]


@pytest.mark.parametrize(
    ("ours", "peers", "lead", "verdict"),
    [
        (0.1, timed("glum", 0.31) + timed("glmnet", 9), "3.10×", "met"),
        (0.1, timed("glum", 0.29) + timed("glmnet", status="timeout"), "2.90×", "missed"),
        (0.1, timed("glmnet", status="timeout"), "> 80.0×", "met"),
        (4.0, timed("glmnet", status="timeout"), "> 2.00×", "not judged"),
        (0.1, timed("glum", 0.001, status="short_path"), "–", "not judged"),
        (0.1, timed("glum", 5, contended=True), "50.0× †", "not judged"),
        (0.1, timed("adaptive", 5), "–", "not judged"),
    ],
)
def test_lead_over_the_fastest_peer(ours, peers, lead, verdict):
    row = against_peers(timed("static", ours) + peers)
    assert (row["lead"], row["target"], row["verdict"]) == (lead, "3×", verdict)


@pytest.mark.parametrize("status", ["timeout", "crashed", "inaccurate"])
def test_our_own_failure_is_a_miss(status):
    rows = timed("static", status=status) + timed("glum", 1)
    assert against_peers(rows)["verdict"] == "missed"
    assert "a peer beats static on spam" in findings(rows, "speed")


def test_an_uncertified_default_of_ours_is_a_miss_however_fast():
    rows = timed("static", 0.001, kkt=0.5) + timed("glum", 1)
    assert "default tolerance a peer beats static on spam" in findings(rows, "speed")


def as_users_run_it(setting, path, cv, chosen=0.5, **ours):
    """glmnet takes 1 s at its default, 2 s at equal accuracy and 6 s for six paths."""
    cells = {"setting": setting, "group": "defaults"}
    return [
        fit(method="irl", fit_seconds=path, **cells | ours),
        fit(method="irl", fit_seconds=1e-3, mode="equal", **cells),
        fit(method="glmnet", fit_seconds=1.0, kkt=0.1, **cells),
        fit(method="glmnet", fit_seconds=2.0, mode="equal", **cells),
        fit(method="glmnet_cv", fit_seconds=6.0, kkt=0.1, **cells),
        fit(method="irl_cv", fit_seconds=cv, points=60, **cells | {"lambda": chosen}),
        fit(method="irl_cv_whole", fit_seconds=3 * cv, **cells | {"lambda": 0.5}),
    ]


def test_the_headline_is_irl_at_its_defaults_and_names_where_glmnet_wins():
    rows = as_users_run_it("text", 4.0, 1.0) + as_users_run_it("alon", 0.5, 3.0, chosen=0.6)
    assert headline(rows, "speed") == (
        "On 2 data sets, at its defaults, IRL's path is 0.500× to 4.00× as fast as glmnet's at "
        "equal accuracy, and its cross-validation, which stops early, is 2.00× to 6.00× as fast "
        "as glmnet's six default paths. glmnet wins the path on text."
    )
    text = findings(rows, "speed")
    assert "six paths: met on 1 of 2 workloads (text 6.00×). Missed on alon 2.00×" in text
    assert "whole grid, irl's cross-validation is 0.667× to 2.00×" in text
    assert "chose the same λ on 1 of 2 workloads" in text
    assert len(build_document(results(rows, "speed")).figure.panels) == 2


@pytest.mark.parametrize("failure", [{"kkt": 0.01}, {"status": "timeout"}, {"status": "crashed"}])
def test_a_failed_path_of_ours_is_no_lead_in_the_headline(failure):
    said = headline(as_users_run_it("text", 0.1, 1.0, **failure), "speed")
    assert "path is" not in said and "glmnet wins the path on text" in said


def test_each_further_family_is_held_to_twice_the_fastest_peer():
    cells = {"setting": "gamma, tall", "group": "families"}
    rows = timed("static", 1, **cells) + timed("glum", 1.5, **cells) + timed("glmnet", 9, **cells)
    assert "Missed on gamma, tall 1.50× over glum, target 2×" in findings(rows, "speed")


def test_a_peer_without_a_time_is_named_and_the_median_is_used():
    ours = fits(method="static", setting="spam", mode="equal", fit_seconds=[0.01, 0.2, 0.9])
    row = against_peers(ours + timed("glum", 1) + timed("adelie", status="crashed"))
    assert (row["static"], row["peers without a time"]) == ("200 ms", "adelie: crashed")


def test_threads_memory_and_bandwidth():
    sizes = {"x_megabytes": 80, "peak_megabytes": 160, "read_seconds": 0.005}
    rows = timed("static", 1.0, "tall", **sizes) + timed("irl", 1.6, "tall")
    rows += timed("static", 0.8, "tall, 2 threads", n_threads=2) + timed("static", 9, "wide", n=5)
    blocks = build_document(results(rows, "speed")).blocks
    text = " ".join(item for block in blocks if isinstance(block, Bullets) for item in block.items)
    assert "two threads: met on 0 of 1 case. Missed on tall with static 1.25×" in text
    assert "Missed on tall with static 2.00×" in text
    assert "Missed on tall 1.60×" in text
    assert "reading X once per λ: tall with irl 3.20×; tall with static 2.00×." in text
    assert table(rows, "speed", "Reading X once")[0]["static / reading"] == "2.00×"


def sweep(power, method="irl", **cells):
    return [
        fit(
            group="rows", setting=f"n={n}", n=n, method=method, fit_seconds=1e-6 * n**power, **cells
        )
        for n in (100, 300, 1000, 3000, 10_000)
    ]


def test_exponents_and_tenfold_steps():
    text = findings(sweep(1.0) + sweep(1.2, "static"), "scaling")
    assert "the exponent 1.00 for irl and 1.20 for static" in text
    assert "met on 3 of 6 steps" in text
    assert "ten times the rows take 15.8× as long" in headline(sweep(1.2), "scaling")
    assert "Missed on static 100 → 1,000 at 15.8×" in text


def test_memory_too_small_to_measure_is_no_point_of_the_fit():
    rows = [row | {"peak_megabytes": max(0.5, row["n"] / 1000)} for row in sweep(1.0)]
    assert "extra memory has the exponent 1.00 for irl" in findings(rows, "scaling")


def test_a_time_out_is_no_point_of_the_fit_but_can_miss_the_target():
    rows = sweep(1.0)
    rows[-1] |= {"status": "timeout", "fit_seconds": None}
    text = findings(rows, "scaling")
    assert "1.00 for irl (from 4 sizes only)" in text
    assert "Missed on irl 1,000 → 10,000 at > 8,000×" in text


def test_contended_times_give_no_exponent_finding():
    text = findings(sweep(1.0, contended=True), "scaling")
    assert "exponent" not in text
    assert "not judged" in text


@pytest.mark.parametrize(("megabytes", "met"), [(1999, 1), (2001, 0)])
def test_the_million_row_problem(megabytes, met):
    rows = [fit(group="million", process_megabytes=megabytes)]
    assert f"whole process: met on {met} of 1 method" in findings(rows, "scaling")
