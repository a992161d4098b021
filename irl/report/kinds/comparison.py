"""The report of any study that asks for no other: accuracy, time and paths, side by side."""

import math

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis.selection import (
    CERTIFIED,
    at_defaults,
    difference,
    having,
    mean,
    names,
    split,
)
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph
from irl.report.sections import charts, contest
from irl.report.sections.summary import ACCURACY_NOTE, means_table
from irl.report.sections.timings import CONTENDED_NOTE, ratio, timing

JUDGED = ["test_loss", "bias", "fp", "tp"]
# These solve static's problem, so a contest with each would repeat the one with static.
SAME_AS_STATIC = {"liblinear", "saga", "adelie", "glum", "skglm"}
MOST_SETTINGS_DRAWN = 12
CERTIFICATE_NOTE = (
    "The certificate is the worst violation of the optimality conditions along the path, relative "
    "to the penalty. The harness computes it from the coefficients; 0.001 or less is certified. "
    "Each library ran at its own default tolerance, unless the study set one, so these times are "
    "not at equal accuracy."
)


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    methods = names(having(rows, status="ok"), "method")
    subject = "irl" if "irl" in methods or not methods else methods[0]
    rivals = contest.rivals_that_ran(rows, subject)
    if {"static", "glmnet"} & set(methods):
        rivals = [rival for rival in rivals if rival not in SAME_AS_STATIC]
    findings = [contest.record(rows, JUDGED, subject, rival) for rival in rivals]
    if rivals:
        findings += _extremes(rows, subject, "glmnet" if "glmnet" in rivals else rivals[0])
    findings += _short_grids(results.curves)
    findings += time_findings(rows, subject) + certificate_findings(rows)

    blocks: list[Block] = [Heading("Accuracy"), Paragraph(ACCURACY_NOTE)]
    shown = ["bias", "tp", "fp", "n_selected", "test_loss"]
    blocks += [means_table(part, shown, group) for group, part in split(rows, "group")]
    blocks.append(Paragraph(certificate_note(rows)))
    if rivals:
        blocks += [Heading("Paired differences"), Paragraph(contest.PAIRED_NOTE)]
        blocks += [contest.paired_table(rows, JUDGED, subject, rival) for rival in rivals]
    if methods:
        panel = charts.time_panel(rows, "Time of a path, each library at its own tolerance")
        blocks += [Heading("Time"), Figure(charts.TIME_NOTE, [panel])]
    blocks += _paths(results.curves)
    return Document(f"Study: {results.name}", results.description, findings, blocks)


def certificate_note(rows: pd.DataFrame) -> str:
    return CERTIFICATE_NOTE + (f" {CONTENDED_NOTE}" if rows["contended"].eq(True).any() else "")


def _extremes(rows: pd.DataFrame, subject: str, rival: str) -> list[str]:
    """The largest clear gain in bias, and the largest clear loss."""
    clear: dict[str, list[tuple[float, str]]] = {"win": [], "loss": []}
    for label, setting in split(rows, "setting"):
        gap = difference(setting, "bias", subject, rival)
        if (result := contest.result("bias", gap)) in clear:
            both = _finished_by_both(setting, subject, rival)
            bias, fp = (
                " against ".join(words.number(mean(both, metric, m).mean) for m in (subject, rival))
                for metric in ("bias", "fp")
            )
            size = abs(gap.mean) / max(mean(both, "bias", m).mean for m in (subject, rival))
            clear[result].append((size, f"at {label}: {bias}, with FP {fp}"))
    openings = {"win": "cut in bias from", "loss": "rise in bias over"}
    return [
        f"{subject}'s largest relative {openings[result]} {rival} is {max(cases)[1]}."
        for result, cases in clear.items()
        if cases
    ]


def _finished_by_both(setting: pd.DataFrame, method: str, rival: str) -> pd.DataFrame:
    done = having(setting, status="ok")
    ours, theirs = (set(having(done, method=name)["replication"]) for name in (method, rival))
    return done[done["replication"].isin(ours & theirs)]


def _short_grids(curves: pd.DataFrame) -> list[str]:
    """A method whose best λ is the grid's last may have been denied a better one."""
    paths = curves.dropna(subset="validation_loss").groupby(["setting", "method", "replication"])
    losses = paths["validation_loss"]
    at_end = (losses.last() == losses.min()) & (losses.last() < losses.first())
    shares = at_end.groupby(["setting", "method"]).mean()
    places = [
        f"{label} ({', '.join(part.index.get_level_values('method'))})"
        for label, part in shares[shares >= 0.25].groupby("setting")
    ]
    if not places:
        return []
    return [
        f"The grid's smallest λ was chosen in a quarter or more of the replications at "
        f"{'; '.join(places)}. A smaller lambda_min_ratio may change those results."
    ]


def time_findings(rows: pd.DataFrame, subject: str) -> list[str]:
    settings = [setting for _, setting in split(rows, "setting")]
    parts = []
    for rival in names(rows, "method"):
        ratios = [ratio(timing(s, rival), timing(s, subject)) for s in settings]
        usable = sorted(r for r in ratios if r.usable)
        if usable and rival != subject:
            ends = dict.fromkeys([usable[0].text(), usable[-1].text()])
            parts.append(f"{rival} {' to '.join(ends)}")
    findings = []
    if parts:
        findings.append(
            f"Median time of a path as a multiple of {subject}'s, from the least to the most over "
            f"the settings, each library at its own tolerance: {'; '.join(parts)}."
        )
    if rows["contended"].eq(True).any():
        findings.append("Times taken while other fits ran are marked †, and no finding uses them.")
    return findings


def certificate_findings(rows: pd.DataFrame) -> list[str]:
    worst = {method: timing(part, method).kkt for method, part in split(rows, "method")}
    good = [method for method, kkt in worst.items() if kkt <= CERTIFIED]
    loose = [
        f"{method} {words.certificate(kkt)}"
        for method, kkt in worst.items()
        if not math.isnan(kkt) and method not in good
    ]
    sentences = []
    if good:
        sentences.append(f"Every path returned by {words.listing(good)} is certified to 0.001.")
    if loose:
        sentences.append(f"Worst certificates above 0.001: {', '.join(loose)}.")
    return [" ".join(sentences)] if sentences else []


def _paths(curves: pd.DataFrame) -> list[Block]:
    curves = curves[curves["test_loss"].notna()]
    settings = list(split(curves, "setting"))
    if not settings:
        return []
    blocks: list[Block] = [Heading("Along the path"), Paragraph(charts.PATH_NOTE)]
    if len(settings) > MOST_SETTINGS_DRAWN:
        drawn = f"The first {MOST_SETTINGS_DRAWN} of {len(settings)} settings are drawn."
        blocks.append(Paragraph(drawn))
    for label, part in settings[:MOST_SETTINGS_DRAWN]:
        metrics = ["bias", "fp"] if part["bias"].notna().any() else ["n_selected"]
        panels = [charts.path_panel(part, metric, label) for metric in [*metrics, "test_loss"]]
        counts = (f"{m} {rows['replication'].nunique()}" for m, rows in split(part, "method"))
        blocks.append(Figure(f"{label}. Replications: {', '.join(counts)}.", panels))
    return blocks
