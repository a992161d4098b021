"""The paper's three figures: two simulated paths, and the breast cancer data."""

import math

import pandas as pd

from irl.report.analysis import published
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import estimate
from irl.report.analysis.pairs import difference, matched
from irl.report.analysis.rows import finished, having, mean, names, scored
from irl.report.page import words
from irl.report.page.document import Block, Figure, Heading, Paragraph, Row, Table
from irl.report.sections import charts
from irl.report.sections.summary import fits_cell

SIMULATED, CANCER = ("Figure 1", "Figure 2"), "Figure 3"
CANCER_NOTE = (
    "399 rows train and 170 test. As in the paper, each method is read at its least test loss, so "
    "the test rows also choose λ and every loss here is optimistic. Standard errors and intervals "
    "over splits are widened for the rows that splits share (Nadeau and Bengio's correction)."
)


def findings(rows: pd.DataFrame, cast: Cast) -> list[str]:
    cancer, irl = having(rows, group=CANCER), cast.irl
    lasso = next(iter(published.stand_ins(cast.among(finished(cancer)))["static"]), "")
    gap = difference(cancer, "test_loss", irl, lasso)
    if not gap.size:
        return []
    loss, size = (matched(cancer, metric, irl, lasso) for metric in ("test_loss", "n_selected"))
    reading = {
        "tie": ", an interval that includes zero once the overlap of splits is allowed for",
        "unknown": "",
    }.get(gap.verdict, ", an interval that excludes zero")
    return [
        f"On breast cancer, {irl}'s least test loss is below {lasso}'s in "
        f"{(loss[irl] < loss[lasso]).sum()} of {words.count(gap.size, 'split')}: "
        f"{loss[irl].mean():.4f} against {loss[lasso].mean():.4f} on average, with "
        f"{size[irl].mean():.1f} features against {size[lasso].mean():.1f}. The difference in "
        f"loss is {words.with_interval(gap)}{reading}."
    ]


def blocks(rows: pd.DataFrame, curves: pd.DataFrame, cast: Cast) -> list[Block]:
    found: list[Block] = [Heading("The three figures"), Paragraph(charts.PATH_NOTE)]
    for group in (*SIMULATED, CANCER):
        setting = having(rows, group=group)
        paths = curves[curves["setting"].isin(names(setting, "setting"))]
        if paths.empty:
            found += [Heading(group, 3), Paragraph("This run has no path for it.")]
        elif group == CANCER:
            found += [Heading(f"{group}: breast cancer", 3), Paragraph(CANCER_NOTE)]
            found += [_figure(paths, ["test_loss"], "split"), _cancer_table(setting, cast)]
        else:
            first = setting.iloc[0]
            correlation = f"ρ = {first['rho']:g}, γ = {first['gamma']:g}"
            found.append(Heading(f"{group}: {words.simulation(first)}, {correlation}", 3))
            found.append(_figure(paths, ["bias", "test_loss"], "replication"))
    return found


def _figure(paths: pd.DataFrame, metrics: list[str], unit: str) -> Figure:
    """One draw, as the paper shows, and then the mean of all."""
    first = paths["replication"].min()
    views = {f"One {unit}": having(paths, replication=first), f"Mean over {unit}s": paths}
    panels = [
        charts.path_panel(part, metric, title, width=2.85 if len(metrics) > 1 else 3.8)
        for title, part in views.items()
        for metric in metrics
    ]
    caption = f"The first {unit}, and the mean over {unit}s ({charts.replications(paths)})."
    return Figure(caption, panels)


def _cancer_table(setting: pd.DataFrame, cast: Cast) -> Table:
    labels = {
        "test_loss": "test loss",
        "l1_norm": "sum of |coefficients|",
        "n_selected": "features",
    }
    body: list[Row] = []
    for scaling, methods in published.stand_ins(cast.among(setting)).items():
        for method in methods:
            ours = having(setting, method=method)
            opening: Row = {"method": method, "fits": fits_cell(ours)}
            for metric, label in labels.items():
                printed = published.BREAST_CANCER[scaling].get(metric, math.nan)
                body.append({**opening, "figure": label, **_beside(ours, metric, method, printed)})
                opening = dict.fromkeys(opening, "")
    caption = (
        "At the least test loss. The paper has one split, so z takes our standard deviation over "
        "splits as its standard error."
    )
    return Table.of(caption, body, 3)


def _beside(ours: pd.DataFrame, metric: str, method: str, printed: float) -> Row:
    first = estimate(scored(having(ours, replication=0))[metric]).mean
    splits = estimate(scored(ours)[metric])
    distance = published.distance(splits, printed, splits.se * math.sqrt(splits.size))
    return {
        "paper": words.ABSENT if math.isnan(printed) else f"{printed:g}",
        "first split": f"{first:g}" if first.is_integer() else words.number(first),
        "all splits": words.with_error(mean(ours, metric, method)),
        "z": words.ABSENT if math.isnan(printed + distance) else f"{distance:+.1f}",
    }
