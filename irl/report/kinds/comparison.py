"""The report of any study that asks for no other: accuracy, time and paths, side by side."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis.cast import LASSO_PATH, Cast
from irl.report.analysis.pairs import differences, matched
from irl.report.analysis.rows import at_defaults, finished, having, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph
from irl.report.sections import charts, contest
from irl.report.sections.remarks import TOLERANCE_NOTE, certificate_findings, time_findings
from irl.report.sections.summary import ACCURACY_NOTE, means_table

MOST_SETTINGS_DRAWN = 12


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    cast = Cast.of(results).among(finished(rows))
    subject, rivals, main = _contestants(cast)
    findings = [contest.record(rows, subject, rival) for rival in rivals]
    findings += _extremes(rows, subject, main)
    findings += _short_grids(results.curves)
    findings += time_findings(rows, subject) + certificate_findings(rows)

    blocks: list[Block] = [Heading("Accuracy"), Paragraph(ACCURACY_NOTE)]
    shown = ["bias", "tp", "fp", "f1", "n_selected", "test_loss", "deviance_explained", "auc"]
    blocks += [means_table(part, shown, group) for group, part in split(rows, "group")]
    blocks.append(Paragraph(TOLERANCE_NOTE))
    blocks += contest.paired_section(rows, subject, rivals)
    figure = contest.gap_figure(rows, subject, main)
    if subject:
        machines = rows.groupby("machine", dropna=False, sort=False)
        times = Figure(charts.TIME_NOTE, [charts.time_panel(part) for _, part in machines])
        blocks += [Heading("Time"), times] if figure else []
        figure = figure or times
    blocks += _paths(results.curves)
    headline = contest.headline(rows, subject, main)
    title = f"Study: {results.name}"
    return Document(title, results.description, findings, blocks, headline, figure)


def _contestants(cast: Cast) -> tuple[str, list[str], str]:
    """The method that the report is about, its rivals, and the one of them that it opens with."""
    preferred = [cast.irl, *cast.where(ours=True, scaling="irl"), *cast.traits]
    subject = next((method for method in preferred if method in cast.traits), "")
    # A contest with each library that solves the plain lasso would repeat the headline's.
    plain = cast.where(scaling="static", **LASSO_PATH)
    repeats = {m for m in plain if not cast.traits[m].headline and cast.traits[plain[0]].headline}
    rivals = [m for m in cast.traits if m != subject and m not in repeats]
    preferred = [*cast.where(headline=True, ours=False), *cast.where(headline=True), *rivals]
    return subject, rivals, next((method for method in preferred if method in rivals), "")


def _extremes(rows: pd.DataFrame, subject: str, rival: str) -> list[str]:
    """The largest clear gain in bias, and the largest clear loss."""
    clear: dict[str, list[tuple[float, str]]] = {"win": [], "loss": []}
    for label, gap in differences(rows, "bias", subject, rival).items():
        if (result := contest.outcome("bias", gap.verdict)) in clear:
            setting = having(rows, setting=label)
            means = [matched(setting, metric, subject, rival).mean() for metric in ("bias", "fp")]
            bias, fp = (" against ".join(map(words.number, both)) for both in means)
            size = abs(gap.mean) / means[0].max()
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
