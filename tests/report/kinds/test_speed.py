"""The speed and scaling reports must not flatter us."""

import pytest
from report.made_up import findings, fit, fits, headline, results, table

from irl.report.page.document import Table
from irl.report.write import build_document


def timed(method, seconds=None, setting="spam", **cells):
    """The same outcome at the default tolerance and at equal accuracy."""
    cells |= {"method": method, "setting": setting}
    cells |= {} if seconds is None else {"fit_seconds": seconds}
    return [fit(mode=mode, **cells) for mode in ("default", "equal")]


def against_peers(rows):
    return table(rows, "speed", "path, each method at equal accuracy")[0]


@pytest.mark.parametrize(
    ("ours", "peers", "lead", "is_lost"),
    [
        (0.1, timed("glum", 0.31) + timed("glmnet", 9), "3.10×", False),
        (0.1, timed("glum", 0.09) + timed("glmnet", status="timeout"), "0.900×", True),
        (0.1, timed("glmnet", status="timeout"), "> 80.0×", False),
        (0.1, timed("glmnet", status="timeout", time_limit=None), "–", False),
        (16.0, timed("glmnet", status="timeout"), "> 0.500×", False),
        (0.1, timed("glum", 0.001, status="short_path"), "–", False),
        (0.1, timed("glum", 0.05, contended=True), "0.500× †", False),
        (0.1, timed("adaptive", 0.05) + timed("mcp", 0.05) + timed("ipss", 0.05), "–", False),
        (0.1, timed("a user's own", 0.05), "0.500×", True),
    ],
)
def test_lead_over_the_fastest_peer(ours, peers, lead, is_lost):
    rows = timed("static", ours) + peers
    assert against_peers(rows)["static's lead"] == lead
    assert ("a peer beats static on spam" in findings(rows, "speed")) == is_lost


@pytest.mark.parametrize(
    "failure",
    [{"kkt": 0.01}, *({"status": s} for s in ("timeout", "crashed", "inaccurate", "short_path"))],
)
def test_our_own_failure_is_a_loss_however_fast(failure):
    rows = timed("static", 0.001, **failure) + timed("glum", 1)
    assert against_peers(rows)["static's lead"] == "we failed"
    assert "a peer beats static on spam" in findings(rows, "speed")
    said = headline(as_users_run_it("text", 0.1, 1.0, **failure), "speed")
    assert "path is" not in said and "path loses to glmnet at its own default on text" in said


def as_users_run_it(setting, path, cv, chosen=0.5, **ours):
    """glmnet takes 1 s as users call it, 2 s at equal accuracy and 6 s for six paths."""
    cells = {"setting": setting, "group": "defaults"}
    return [
        fit(method="static", fit_seconds=1e-3, **cells),
        fit(method="irl", fit_seconds=path, **cells | ours),
        fit(method="irl", fit_seconds=1e-3, mode="equal", **cells),
        fit(method="glmnet", fit_seconds=1.5, kkt=0.1, **cells),
        fit(method="glmnet", fit_seconds=2.0, mode="equal", **cells),
        fit(method="glmnet_default", fit_seconds=1.0, kkt=0.1, **cells),
        *timed("r_glmnet", 0.75, **cells),
        fit(method="glmnet_cv", fit_seconds=6.0, kkt=0.1, **cells),
        fit(method="r_cv_glmnet", fit_seconds=9.0, kkt=0.1, **cells),
        fit(method="irl_cv_whole", fit_seconds=3 * cv, **cells | {"lambda": 0.5}),
        fit(method="irl_cv", fit_seconds=cv, **cells | {"lambda": chosen}),
    ]


def test_the_headline_is_irl_at_its_defaults_and_names_where_glmnet_wins():
    rows = as_users_run_it("text", 1.6, 1.0) + as_users_run_it("alon", 0.5, 7.5, chosen=0.6)
    assert headline(rows, "speed") == (
        "On 2 data sets, with its default settings, IRL's path is 0.625× to 2.00× as fast as "
        "glmnet at its own default, and 1.25× to 4.00× as fast as glmnet at equal accuracy. It "
        "loses to glmnet at its own default on text. IRL's cross-validation is 0.800× to 6.00× as "
        "fast as glmnet's six default paths, and 1.20× to 9.00× as fast as R's cv.glmnet. It loses "
        "to glmnet's six default paths on alon."
    )
    assert [*table(rows, "speed", "Our time")[0].values()][2:] == [
        *["1.60 s", "0.625× (1.00 s)", "1.25× (2.00 s)"],
        *["1.00 s", "6.00× (6.00 s)", "9.00× (9.00 s)"],
    ]
    assert against_peers(rows)["fastest peer"] == "r_glmnet: 750 ms"
    assert "chose the same λ on 1 of 2 workloads" in findings(rows, "speed")
    assert len(build_document(results(rows, "speed")).figure.panels) == 2


def test_a_headline_says_where_a_peer_has_no_time():
    rows = as_users_run_it("text", 0.5, 1.0) + as_users_run_it("alon", 0.5, 1.0)
    rows[9] |= {"status": "not_installed", "fit_seconds": None, "detail": "needs R"}
    assert "9.00× as fast as R's cv.glmnet (on 1 of them)." in headline(rows, "speed")


def test_every_group_and_task_has_its_own_leads():
    cox = {"setting": "Cox, tall", "group": "survival", "family": "cox"}
    rows = timed("static", 1, **cox) + timed("new peer", 1.5, **cox) + timed("glmnet", 9, **cox)
    cells = {"setting": "cancer", "group": "selection", "kkt": None}
    rows += [fit(method="irl_select", **cells), fit(method="ipss", fit_seconds=1.2, **cells)]
    text = findings(rows, "speed")
    assert "Survival, a whole path: static is 1.50× as fast as new peer" in text
    assert "Selection: irl_select is 12.0× as fast as ipss" in text


def test_a_peer_without_a_time_is_named_and_the_median_is_used():
    ours = fits(method="static", setting="spam", mode="equal", fit_seconds=[0.01, 0.2, 0.9])
    row = against_peers(ours + timed("adelie", status="crashed") + timed("glum", 1))
    assert (row["static"], row["other peers"]) == ("200 ms", "adelie: crashed")


def test_threads_memory_and_bandwidth():
    sizes = {"x_megabytes": 80, "peak_megabytes": 160, "read_seconds": 0.005}
    rows = timed("static", 1.0, "tall", **sizes) + timed("irl", 1.6, "tall")
    rows += timed("static", 0.8, "tall, 2 threads", n_threads=2) + timed("static", 9, "wide", n=5)
    assert [row["gain"] for row in table(rows, "speed", "from threads")] == ["1.25×"]
    tall = table(rows, "speed", "reading X")[0]
    assert (tall["irl: time / reading"], tall["static: memory / X"]) == ("3.20×", "2.00×")
    assert "irl takes 1.60× as long as static" in findings(rows, "speed")


@pytest.mark.parametrize("kind", ["speed", "comparison", "scaling"])
@pytest.mark.parametrize(("other", "is_compared"), [("a laptop", True), ("a server", False)])
def test_times_of_two_machines_are_never_compared(kind, other, is_compared):
    first = {"method": "glmnet" if kind != "scaling" else "irl", "machine": "a laptop"}
    larger = {"setting": "more", "n": 10_000} if kind == "scaling" else {}
    rows = timed(seconds=0.7, **first | larger) + timed("irl", 0.1, machine=other)
    document = build_document(results(rows, kind))
    tables = [part.cells() for part in document.parts() if isinstance(part, Table)]
    text = f"{document.headline} {document.verdict} {document.findings} {tables}"
    assert ("7.00×" in text) == is_compared
    assert ("machine 2 is a server" in text) == ("100 ms on machine 2" in text) == (not is_compared)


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
    assert "ten times the rows take 15.8× as long" in headline(sweep(1.2), "scaling")
    assert "multiplies it by 10.0× for irl and 15.8× for static" in text


def test_memory_too_small_to_measure_is_no_point_of_the_fit():
    rows = [row | {"peak_megabytes": max(0.5, row["n"] / 1000)} for row in sweep(1.0)]
    assert "extra memory has the exponent 1.00 for irl" in findings(rows, "scaling")


def test_a_time_out_is_no_point_of_the_fit_but_bounds_a_step():
    rows = sweep(1.0)
    rows[-1] |= {"status": "timeout", "fit_seconds": None}
    text = findings(rows, "scaling")
    assert "1.00 for irl (from 4 sizes only)" in text
    assert "10.0× to over 8,000× for irl" in text


def test_contended_times_give_no_exponent_finding():
    text = findings(sweep(1.0, contended=True), "scaling")
    assert "exponent" not in text
    assert "no finding uses them" in text


@pytest.mark.parametrize(("kkt", "said"), [(1e-4, "100 ms and 900 MB"), (0.1, "no certified path")])
def test_a_setting_alone_in_its_group_gets_its_time_and_memory(kkt, said):
    assert f"At a, irl: {said}" in findings([fit(process_megabytes=900, kkt=kkt)], "scaling")
