"""The report of any study that asks for no other: accuracy, time and paths, side by side."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis import duels
from irl.report.analysis.duels import JUDGED
from irl.report.analysis.selection import at_defaults, difference, having, mean, names, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph
from irl.report.sections import charts, contest
from irl.report.sections.remarks import certificate_findings, certificate_note, time_findings
from irl.report.sections.summary import ACCURACY_NOTE, means_table

# These solve static's problem, so a contest with each would repeat the one with static.
SAME_AS_STATIC = {"liblinear", "saga", "adelie", "glum", "skglm"}
MOST_SETTINGS_DRAWN = 12


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    methods = names(having(rows, status="ok"), "method")
    subject = "irl" if "irl" in methods or not methods else methods[0]
    rivals = duels.rivals_that_ran(rows, subject)
    if {"static", "glmnet"} & set(methods):
        rivals = [rival for rival in rivals if rival not in SAME_AS_STATIC]
    findings = [contest.record(rows, JUDGED, subject, rival) for rival in rivals]
    main = next((r for r in ("glmnet", "static") if r in rivals), rivals[0] if rivals else "")
    findings += _extremes(rows, subject, main)
    findings += _short_grids(results.curves)
    findings += time_findings(rows, subject) + certificate_findings(rows)

    blocks: list[Block] = [Heading("Accuracy"), Paragraph(ACCURACY_NOTE)]
    shown = ["bias", "tp", "fp", "f1", "n_selected", "test_loss", "deviance_explained", "auc"]
    blocks += [means_table(part, shown, group) for group, part in split(rows, "group")]
    blocks.append(Paragraph(certificate_note(rows)))
    if rivals:
        blocks += [Heading("Paired differences"), Paragraph(contest.PAIRED_NOTE)]
        blocks += [contest.paired_table(rows, JUDGED, subject, r, folded=True) for r in rivals]
    figure = contest.gap_figure(rows, subject, main)
    if methods:
        panel = charts.time_panel(rows, "Time of a path, each library at its own tolerance")
        times = Figure(charts.TIME_NOTE, [panel])
        blocks += [Heading("Time"), times] if figure else []
        figure = figure or times
    blocks += _paths(results.curves)
    headline = contest.headline(rows, subject, main)
    title = f"Study: {results.name}"
    return Document(title, results.description, findings, blocks, headline, figure)


def _extremes(rows: pd.DataFrame, subject: str, rival: str) -> list[str]:
    """The largest clear gain in bias, and the largest clear loss."""
    clear: dict[str, list[tuple[float, str]]] = {"win": [], "loss": []}
    for label, setting in split(rows, "setting"):
        gap = difference(setting, "bias", subject, rival)
        if (result := duels.result("bias", gap)) in clear:
            both = duels.finished_by_both(setting, subject, rival)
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
