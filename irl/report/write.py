"""Chooses a study's report, and writes or publishes its files."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from irl.harness.results.tables import Results
from irl.report import kinds
from irl.report.analysis.cast import Cast
from irl.report.page.document import Document
from irl.report.page.plots import looks_in_order
from irl.report.page.render import figure_files, remove_other_figures, write_document, write_text
from irl.report.page.spreadsheet import write_csv
from irl.report.sections import record
from irl.report.sections.summary import summary_frame, without_times


class Written(NamedTuple):
    page: Path
    verdict: list[str]  # the report's answer, in a few plain sentences


def write_report(results: Results, out: Path) -> Path:
    """Write a study's report, and return its page."""
    return write_study(results, out).page


def write_study(results: Results, out: Path) -> Written:
    """Write report.html, report.md, figures/, results.csv and summary.csv."""
    # The numbers come first, so that they are there even if a figure cannot be drawn.
    write_csv(results.rows, out / "results.csv")
    results = replace(results, rows=_quick_to_slice(results.rows))
    summary = summary_frame(results.rows)
    if not kinds.find(results.report).shows_times:
        summary = without_times(summary)
    write_csv(summary, out / "summary.csv", float_format="%.6g")
    document = build_document(results)
    return Written(write_document(document, out), [document.headline, *document.verdict])


def _quick_to_slice(rows: pd.DataFrame) -> pd.DataFrame:
    """The reports take thousands of small slices, and pandas slices its string columns singly."""
    return rows.astype({c: object for c in rows if rows[c].dtype.kind == "O"}).copy()


def build_document(results: Results) -> Document:
    machines = record.machines(results.rows)
    rows = results.rows.assign(machine=results.rows["machine"].map(machines))
    results = replace(results, rows=rows)
    cast = Cast.of(results)
    with looks_in_order([cast.irl, cast.plain, *cast.where()]):
        document = kinds.find(results.report).build(results)
    return replace(
        document,
        headline=" ".join([*record.opening_findings(rows), document.headline]).strip(),
        findings=[
            *document.findings,
            *record.machine_finding(machines),
            *record.closing_findings(rows),
        ],
        blocks=[
            *record.key(results),
            *document.blocks,
            *record.failures(rows),
            *record.provenance(results),
        ],
    )


def publish(run: Path, destination: Path) -> Path:
    """Copy a report's small files, which a git host can show. Returns the copy of report.md."""
    figures = [path.name for path in figure_files(run)]
    names = ["report.md", "summary.csv", *(f"figures/{name}" for name in figures)]
    contents = {name: (run / name).read_bytes().decode() for name in names}
    for name, text in contents.items():
        write_text(destination / name, text)
    remove_other_figures(destination, keep=set(figures))
    return destination / "report.md"
