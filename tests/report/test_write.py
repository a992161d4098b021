"""What is written: whole in every case, with users' names kept as text."""

import csv
import os
import re
import shutil
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from report.made_up import fit, fits, paper_rows, path, results

from irl.report import kinds, publish, write_report
from irl.report.page.document import Table
from irl.report.page.plots import look, looks_in_order
from irl.report.page.spreadsheet import to_csv
from irl.report.page.words import STATUS_WORDS
from irl.report.write import build_document

METHOD = "=$x^$<b>_名"
SETTING = "<img src=x onerror=alert(1)> | *a*"
KINDS = ["comparison", "paper", "beyond", "planted", "real", "families", "speed", "scaling"]
RENDERER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rows = [
        *fits(setting=SETTING, bias=[1.0, 2.0, 6.0], test_loss=[-1.0, -2.0, -3.0]),
        *fits(setting=SETTING, method=METHOD, bias=[3.0, 4.0, 9.0]),
        fit(setting=SETTING, method="saga", status="crashed", detail="</table>\n# " + "x" * 300),
    ]
    out = tmp_path_factory.mktemp("report")
    curves = path(SETTING, "irl") + path(SETTING, METHOD)
    write_report(results(rows, curves=curves, name="```" + "long" * 40), out)
    return out


def test_markdown_report_keeps_names_and_links_every_figure(folder):
    page = RENDERER.render((folder / "report.md").read_text(encoding="utf-8"))
    assert {METHOD, SETTING} <= {unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)<", page)}
    linked = set(re.findall(r'<img src="figures/([^"]*)"', page))
    assert linked == {file.name for file in (folder / "figures").iterdir()}
    assert len(linked) == 4


def test_plots_keep_names_as_text_and_methods_in_their_colours(folder):
    for file in (folder / "figures").iterdir():
        text = " ".join(ElementTree.parse(file).getroot().itertext())  # a long label is wrapped
        assert METHOD in text and SETTING in " ".join(text.split())
        assert "#0072b2" in file.read_text(encoding="utf-8")


def test_csv_holds_no_formula_and_keeps_numbers(folder):
    for name in ("results.csv", "summary.csv"):
        assert f"'{METHOD}" in set(pd.read_csv(folder / name)["method"])
    ours = pd.read_csv(folder / "summary.csv").iloc[0]
    assert (ours["bias"], ours["test_loss"], ours["ok"]) == (3, -2, 3)
    assert ours["bias_se"] == pytest.approx((7 / 3) ** 0.5, rel=1e-5)
    frame = pd.DataFrame({"@a": ["+1+1", "-1+A1", " =1", "\t=1", "a\r=1", "-1.5", None]})
    cells = [row[0] for row in csv.reader(to_csv(frame).splitlines(keepends=True))]
    assert cells == ["'@a", "'+1+1", "'-1+A1", "' =1", "'\t=1", "a\r=1", "-1.5", ""]


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_in_which_nothing_finished_still_has_a_report(kind, tmp_path):
    rows = [
        fit(method=method, status=status, detail="why", setting=f"s{k}", n=10**k, replication=k)
        for method in ("irl", "static", "glmnet")
        for k, status in enumerate(STATUS_WORDS)
        if status != "not_run"
    ]
    text = write_report(results(rows, kind), tmp_path).read_text(encoding="utf-8")
    assert "No fit returned a whole path." in text
    assert all(word in text for status, word in STATUS_WORDS.items() if status != "not_run")
    assert not re.search(r"\bnan\b|>met<", re.sub(r'src="[^"]*"', "", text))


@pytest.mark.parametrize("kind", KINDS)
def test_a_strangers_method_from_another_machine_is_in_every_report(kind):
    ours = paper_rows(("irl", "static"), 3).query("group == 'Table 1'").assign(machine="ours")
    ours = ours.assign(excess_loss=ours["bias"] if kind != "real" else None, deviance_explained=0.3)
    theirs = ours.query("method == 'irl' and replication < 2").assign(method="mine.R", machine="x")
    parts = build_document(results(pd.concat([ours, theirs], ignore_index=True), kind)).parts()
    tables = [
        part for part in parts if isinstance(part, Table) and "The methods" not in part.caption
    ]
    assert "mine.R" in str(tables)


def test_publishing_replaces_old_figures_and_nothing_else(folder, tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("figure-9-9.svg", "mine.svg"):
        (tmp_path / "figures" / name).write_text("old")
    publish(folder, tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"report.md", "summary.csv", "figures"}
    expected = {file.name for file in (folder / "figures").iterdir()} | {"mine.svg"}
    assert {file.name for file in (tmp_path / "figures").iterdir()} == expected


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if program is None:
        pytest.skip("needs Chromium on PATH, or its path in CHROMIUM")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def pages(folder, tmp_path_factory):
    """Each page is alone in its folder, as when it is sent to someone."""
    paper = tmp_path_factory.mktemp("paper")
    write_report(results(paper_rows(replications=2), "paper"), paper)
    return [
        shutil.copy(source / "report.html", tmp_path_factory.mktemp("alone") / "report.html")
        for source in (folder, paper)
    ]


@pytest.mark.parametrize("width", [1280, 360])
def test_page_works_offline_in_chromium(browser, pages, width):
    context = browser.new_context(offline=True, viewport={"width": width, "height": 800})
    for file, expected in zip(pages, [SETTING, "Table 6"], strict=True):
        page, requests, errors = context.new_page(), [], []
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.on("console", lambda message, seen=errors: seen.append(message.text))
        page.goto(file.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
        assert errors == []
        assert page.locator("h2").first.inner_text() == "Findings"
        assert expected in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
    context.close()


def test_each_method_has_a_look_of_its_own_within_a_report():
    with looks_in_order(["first", "second"]):
        looks = [tuple(look(name).values()) for name in ["later", *map(str, range(20)), "first"]]
        assert looks[0] == tuple(look("later").values())
    assert len(set(looks)) == len(looks) and looks[-1][0] == "#0072B2"


def test_a_misspelt_kind_is_named():
    with pytest.raises(ValueError, match=r"unknown report 'papr'. Did you mean 'paper'"):
        kinds.find("papr")
    assert kinds.find("compare").build.__module__.endswith("own_data")
