"""The report of any study that asks for no other: accuracy, time and paths, side by side."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis.cast import LASSO_PATH, Cast
from irl.report.analysis.pairs import differences, matched
from irl.report.analysis.rows import at_defaults, finished, having, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph
from irl.report.sections import charts, contest, discoveries, record
from irl.report.sections.remarks import (
    TOLERANCE_NOTE,
    certificate_findings,
    time_caveats,
    time_findings,
)
from irl.report.sections.summary import ACCURACY_NOTE, means_table

MOST_SETTINGS_DRAWN = 12
SHOWN = [
    "bias",
    "tp",
    "fp",
    "f1",
    "n_selected",
    "test_loss",
    "deviance_explained",
    "auc",
    "concordance",
]
NO_VERDICT = (
    "There is no verdict on prediction: that takes two methods, held-out rows, and two or more "
    "replications."
)


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    everyone = Cast.of(results)
    cast = everyone.among(finished(rows))
    subject, rivals = _contestants(cast)
    main = next(iter(rivals), "")
    # The other libraries that solve the plain lasso would only repeat the first one's answer.
    plain = cast.where(scaling="static", **LASSO_PATH)
    distinct = [rival for rival in rivals if rival == main or not {rival, main} <= {*plain}]
    answers = [s for r in distinct for s in contest.summary(rows, cast, "test_loss", subject, r)]
    discovered, discovery_blocks = discoveries.section(rows, cast)
    counts = [said for m in ("fp", "tp") for said in contest.summary(rows, cast, m, subject, main)]
    headline, *verdict = answers + (discovered or counts) or [NO_VERDICT]
    verdict += time_findings(rows, everyone, subject) + record.without_figures(results, rows)

    findings = [
        contest.record(rows, subject, rival) for rival in rivals if rival in (*distinct, cast.plain)
    ]
    findings += _extremes(rows, subject, main) + _short_grids(results.curves)
    findings += time_caveats(rows) + certificate_findings(rows)

    blocks: list[Block] = [Heading("Accuracy"), Paragraph(ACCURACY_NOTE)]
    blocks += [means_table(part, SHOWN, group) for group, part in split(rows, "group")]
    blocks += [Paragraph(TOLERANCE_NOTE), *discovery_blocks]
    blocks += contest.paired_section(rows, subject, rivals)
    figure = contest.gap_figure(rows, subject, main)
    if subject:
        machines = rows.groupby("machine", dropna=False, sort=False)
        times = Figure(charts.TIME_NOTE, [charts.time_panel(part) for _, part in machines])
        blocks += [Heading("Time"), times] if figure else []
        figure = figure or times
    blocks += _paths(results.curves)
    title = f"Study: {results.name}"
    return Document(title, results.description, findings, blocks, headline, figure, verdict)


def _contestants(cast: Cast) -> tuple[str, list[str]]:
    """The method that the report is about, and its rivals, the one that it opens with first."""
    preferred = [cast.irl, *cast.with_irl(ours=True), *cast.traits]
    subject = next((method for method in preferred if method in cast.traits), "")
    ordered = dict.fromkeys([*cast.where(headline=True, ours=False), *cast.where()])
    return subject, [method for method in ordered if method != subject]


def _extremes(rows: pd.DataFrame, subject: str, rival: str) -> list[str]:
    """The largest clear gain in coefficient error, and the largest clear loss."""
    clear: dict[str, list[tuple[float, str]]] = {"win": [], "loss": []}
    for label, gap in differences(rows, "bias", subject, rival).items():
        if (result := contest.outcome("bias", gap.verdict)) in clear:
            setting = having(rows, setting=label)
            means = [matched(setting, metric, subject, rival).mean() for metric in ("bias", "fp")]
            bias, fp = (" against ".join(map(words.number, both)) for both in means)
            size = abs(gap.mean) / means[0].max()
            clear[result].append((size, f"in “{label}”: {bias}, with {fp} false features"))
    openings = {"win": "cut in coefficient error from", "loss": "rise in coefficient error over"}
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
        blocks.append(Figure(f"{label}. Replications: {charts.replications(part)}.", panels))
    return blocks
