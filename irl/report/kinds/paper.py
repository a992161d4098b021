"""The report of the study `paper`: each published figure beside ours."""

import math
from itertools import groupby

import pandas as pd
from matplotlib.figure import Figure as Panel

from irl.harness.results.tables import Results
from irl.report.analysis import published
from irl.report.analysis.cast import Cast
from irl.report.analysis.published import FIGURES, NEEDED_WITHIN_3, Agreement, Check
from irl.report.analysis.rows import at_defaults, having, scored, split
from irl.report.page import words
from irl.report.page.document import (
    Block,
    Cell,
    Document,
    Figure,
    Heading,
    Paragraph,
    Section,
    Table,
)
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.page.words import METRICS
from irl.report.sections import contest, paper_figures
from irl.report.sections.remarks import certificate_findings
from irl.report.sections.summary import ACCURACY_NOTE, fits_cell

SHOWS_TIMES = False
_NOTHING_JUDGED = "No table figure can be judged: that takes two or more replications of a setting."
DISTANCE_NOTE = (
    "A distance z is our mean minus the paper's, less half a unit of its last decimal place, over "
    "the root of the two squared standard errors. The paper gives standard errors for the counts "
    "of features only; for the other figures, ours at 100 replications stands for both. "
    f"The tables count as reproduced when at least {NEEDED_WITHIN_3} of the {FIGURES} figures lie "
    "within 3 and none lies beyond 5. static solves glmnet's problem with our solver, and is set "
    "beside the paper's glmnet rows. Tables are numbered in their order in the paper."
)
DISTANCE_CAPTION = (
    "A marker is one figure of the paper's tables, and z is ours minus the paper's, in standard "
    "errors. Those between the dotted lines agree."
)
GLMNET_NOTE = (
    "static solves glmnet's problem to a certificate. Real glmnet can stop short of that at its "
    "default threshold: docs/paper.md gives its own agreement with the tables."
)
TABLES_NOTE = (
    f"{ACCURACY_NOTE} Features i and j have the correlation ρ^(γ|i − j|), before entries above ξ "
    "are set to zero, which skews them."
)
ERRATA = (
    "Two corrections to the paper's text are needed to get its tables. Entries of X above ξ, not "
    "below it, are set to zero; and the bias is ‖β − b/τ‖₂, since the fitted b estimates τβ. "
    "docs/paper.md gives the reasons, and the other errata."
)
TIGHT_NOTE = (
    "glmnet stops when its steps are below a share of the null deviance, 1e-7 by default. Table 4 "
    "has large counts, so that can be far from the lasso's solution. These are the same draws, "
    "fitted more tightly. Everywhere else in this report glmnet is at its default."
)


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    tables = rows[rows["group"].isin(f"Table {n}" for n in published.printed_tables()["table"])]
    cast = Cast.of(results)
    checks = published.checks(tables, cast)
    irls, lassos = published.stand_ins(cast.among(scored(tables))).values()
    peers = [method for method in lassos if not cast.traits[method].ours]

    counts = [published.agreement(checks, cast.irl, lasso) for lasso in lassos or [""]]
    openings = [_opening(lasso, peers) for lasso in lassos] or ["With no plain lasso"]
    findings = [*map(_agreement, counts, openings)]
    tight_findings, tight_blocks = _tightened(rows, tables, cast, peers[0]) if peers else ([], [])
    findings[1:1] = tight_findings
    findings += [GLMNET_NOTE] if lassos and not peers else []
    findings += _variance_finding(tables)
    # Against each: glmnet may stop short of the solution, which would flatter IRL.
    others = [m for m in cast.among(scored(tables)).traits if m not in irls]
    rivals = list(dict.fromkeys(lassos + others)) if irls else []
    findings += [claim for rival in rivals for claim in _claim(tables, cast.irl, rival)]
    findings += paper_figures.findings(rows, cast) + certificate_findings(rows)

    blocks: list[Block] = [Heading("Agreement"), Paragraph(DISTANCE_NOTE)]
    figure = None
    if any(math.isfinite(check.distance) for check in checks):
        panels = [_distance_panel(checks, metric) for metric in published.TABLE_METRICS]
        figure = Figure(DISTANCE_CAPTION, panels)
    blocks += [_variance_table(tables), Heading("The six tables"), Paragraph(TABLES_NOTE)]
    for number, group in groupby(checks, key=lambda check: check.table):
        blocks += _table(number, list(group), published.table_rows(tables, number))
    blocks += tight_blocks + contest.paired_section(tables, cast.irl, rivals)
    blocks += paper_figures.blocks(rows, results.curves, cast)
    blocks += [Heading("Errata"), Paragraph(ERRATA)]
    headline = _headline(counts[0], has_glmnet=bool(peers))
    title = "Does the paper reproduce?"
    return Document(title, results.description, findings, blocks, headline, figure)


def _tightened(rows: pd.DataFrame, tables: pd.DataFrame, cast: Cast, peer: str) -> Section:
    """The count and the table with glmnet's rows of Table 4 taken from its tighter fits."""
    tight = having(rows, group="Tight Table 4", method=peer).assign(group="Table 4")
    if scored(tight).empty:
        return [], []
    kept = tables[(tables["group"] != "Table 4") | (tables["method"] != peer)]
    threshold = f"{peer}'s threshold at {tight['tol'].max():g}"
    opening = f"With {threshold} in Table 4, a change made after seeing the first count"
    checks = published.checks(pd.concat([kept, tight]), cast)
    finding = _agreement(published.agreement(checks, cast.irl, peer), opening)
    _, table = _table(4, [c for c in checks if (c.table, c.method) == (4, peer)], tight)
    return [finding], [Heading(f"Table 4 with {threshold}"), Paragraph(TIGHT_NOTE), table]


def _opening(lasso: str, peers: list[str]) -> str:
    if lasso in peers:
        return f"With real {lasso} at its default threshold"
    return f"With {lasso} standing in for glmnet{' (no results of real glmnet here)' * (not peers)}"


def _headline(found: Agreement | None, *, has_glmnet: bool) -> str:
    if found is None:
        return _NOTHING_JUDGED
    answer = {True: "Yes", False: "Not quite", None: "This run is too small to say"}
    plain = (
        "glmnet at its default threshold" if has_glmnet else "our plain lasso in place of glmnet"
    )
    return (
        f"{answer[found.is_reproduced]}: with {plain}, {found.within_3} of {found.judged} figures "
        f"in the paper's tables lie within 3 standard errors of ours, and "
        f"{found.beyond_5 or 'none'} beyond 5."
    )


def _agreement(found: Agreement | None, opening: str) -> str:
    if found is None:
        return _NOTHING_JUDGED
    worst = found.worst
    if found.judged < FIGURES:
        verdict = f"The other {FIGURES - found.judged} could not be judged, so there is no verdict."
    elif found.is_reproduced is None:
        verdict = f"Some means rest on {found.fewest} replications, not 100: there is no verdict."
    else:
        verdict = f"The tables are {'' if found.is_reproduced else 'not '}reproduced."
    return (
        f"{opening}, {found.within_3} of {found.judged} table figures lie within 3 standard errors "
        f"of the paper's and {found.beyond_5 or 'none'} beyond 5. {verdict} The farthest, at "
        f"{abs(worst.distance):.1f}, is that for {worst.method}'s {METRICS[worst.metric]} in "
        f"Table {worst.table} at ρ = {worst.rho:g}, γ = {worst.gamma:g}."
    )


def _claim(tables: pd.DataFrame, irl: str, rival: str) -> list[str]:
    """What the paper concludes: large gains on strong signals, and never any harm."""
    strong = tables["group"].isin(["Table 1", "Table 3"])
    parts = {
        "Tables 1 and 3, where the paper claims its large gains": tables[strong],
        "The other four tables": tables[~strong],
    }
    return [
        f"{name}. {contest.record(part, irl, rival)}"
        for name, part in parts.items()
        if not part.empty
    ]


def _variance_finding(tables: pd.DataFrame) -> list[str]:
    judged = [v for v in published.variances(tables) if not math.isnan(v.distance)]
    far = [
        f"Table {v.table} ({words.number(v.ours.mean)} against {v.printed:.3f}, at "
        f"{abs(v.distance):.1f})"
        for v in judged
        if abs(v.distance) > 3
    ]
    sentence = (
        f"{len(judged) - len(far)} of {len(judged)} average variances, which are not among those "
        f"figures, lie within 3 standard errors{f'; not so {words.listing(far)}' if far else ''}."
    )
    return [sentence] if judged else []


def _variance_table(tables: pd.DataFrame) -> Table:
    body: list[list[str | Cell]] = [
        [f"Table {table}", f"{printed:.3f}", words.with_error(ours), *map(_distance_cell, zs)]
        for table, printed, ours, *zs in published.variances(tables)
    ]
    caption = (
        "Average variance: the mean of Var[y | X] over a table's training rows. The last column "
        "tries a guess, made after seeing z: that the paper averaged one draw of each setting."
    )
    return Table(caption, ["table", "paper", "ours", "z", "z if from one draw"], body)


def _table(number: int, checks: list[Check], rows: pd.DataFrame) -> list[Block]:
    if rows.empty:
        return [Heading(f"Table {number}", 3), Paragraph("This run has none of its settings.")]
    body: list[list[str | Cell]] = []
    for (rho, gamma), setting in groupby(checks, key=lambda check: (check.rho, check.gamma)):
        for order, (method, figures) in enumerate(groupby(setting, key=lambda c: c.method)):
            fits = fits_cell(having(rows, rho=rho, gamma=gamma, method=method))
            line: list[str | Cell] = ["" if order else f"{rho:g}, {gamma:g}", method, fits]
            for check in figures:
                error = "" if math.isnan(check.printed_se) else f" ({check.printed_se:.2f})"
                line += [f"{check.printed:.2f}{error}", words.with_error(check.ours)]
                line.append(_distance_cell(check.distance))
            body.append(line)
    header = ["ρ, γ", "method", "fits"]
    for metric in published.TABLE_METRICS:
        header += [f"{METRICS[metric]}, paper", "ours", "z"]
    caption = "Mean (standard error) and distance z. Distances beyond 3 are bold."
    title = f"Table {number}: {words.simulation(rows.iloc[0])}"
    return [Heading(title, 3), Table(caption, header, body, 3, True)]


def _distance_cell(distance: float) -> Cell:
    if math.isnan(distance):
        return Cell(words.ABSENT)
    text = f"{distance:+.1f}" if abs(distance) >= 0.05 else "0.0"
    return Cell(text, "bad" if abs(distance) > 3 else "plain")


def _distance_panel(checks: list[Check], metric: str) -> Panel:
    panel, axes = new_panel(METRICS[metric], "table", "distance z", width=2.85, height=2.8)
    frame = pd.DataFrame([check for check in checks if check.metric == metric])
    for order, (method, part) in enumerate(split(frame, "method")):
        x = part["table"] + 0.22 * (order - 1)
        axes.plot(x, part["distance"], linestyle="", markersize=3.5, label=method, **look(method))
    for level in (-3, 3):
        axes.axhline(level, color="#555555", linestyle=":", linewidth=1)
    reach = 1.08 * max(4, *(abs(c.distance) for c in checks if math.isfinite(c.distance)))
    axes.set(ylim=(-reach, reach), xticks=range(1, 7))
    add_legend(panel)
    return panel
