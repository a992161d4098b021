"""The paper's three figures: two simulated paths, and the breast cancer data."""

import math

import pandas as pd

from irl.report.analysis import published
from irl.report.analysis.estimates import estimate
from irl.report.analysis.selection import difference, having, mean, names, scored, split
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Paragraph, Table
from irl.report.sections import charts
from irl.report.sections.summary import fits_cell

SIMULATED, CANCER = ("Figure 1", "Figure 2"), "Figure 3"
CANCER_NOTE = (
    "399 rows train and 170 test. As in the paper, each method is read at its least test loss, so "
    "the test rows also choose λ and every loss here is optimistic. Standard errors and intervals "
    "over splits are widened for the rows that splits share (Nadeau and Bengio's correction)."
)


def findings(rows: pd.DataFrame) -> list[str]:
    cancer = having(rows, group=CANCER)
    done = having(cancer, status="ok")
    lasso = next((m for m in published.STAND_INS["glmnet"] if m in set(done["method"])), "")
    gap = difference(cancer, "test_loss", "irl", lasso)
    if not gap.size:
        return []
    both = done[done["method"].isin(["irl", lasso])].pivot_table(
        ["test_loss", "n_selected"], "replication", "method"
    )
    loss, size = both.dropna()["test_loss"], both.dropna()["n_selected"]
    reading = {
        "tie": ", an interval that includes zero once the overlap of splits is allowed for",
        "unknown": "",
    }.get(gap.verdict, ", an interval that excludes zero")
    return [
        f"On breast cancer, irl's least test loss is below {lasso}'s in "
        f"{(loss['irl'] < loss[lasso]).sum()} of {words.count(gap.size, 'split')}: "
        f"{loss['irl'].mean():.4f} against {loss[lasso].mean():.4f} on average, with "
        f"{size['irl'].mean():.1f} features against {size[lasso].mean():.1f}. The difference in "
        f"loss is {words.with_interval(gap)}{reading}."
    ]


def blocks(rows: pd.DataFrame, curves: pd.DataFrame) -> list[Block]:
    found: list[Block] = [Heading("The three figures"), Paragraph(charts.PATH_NOTE)]
    for group in (*SIMULATED, CANCER):
        setting = having(rows, group=group)
        paths = curves[curves["setting"].isin(names(setting, "setting"))]
        if paths.empty:
            found += [Heading(group, 3), Paragraph("This run has no path for it.")]
        elif group == CANCER:
            found += [Heading(f"{group}: breast cancer", 3), Paragraph(CANCER_NOTE)]
            found += [_figure(paths, ["test_loss"], "split"), _cancer_table(setting)]
        else:
            first = setting.iloc[0]
            design = "τ = {tau:g}, ξ = {xi:g}, ρ = {rho:g}, γ = {gamma:g}".format(**first)
            found.append(Heading(f"{group}: {first['family']}, {design}", 3))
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
    counts = (f"{m} {part['replication'].nunique()}" for m, part in split(paths, "method"))
    caption = f"The first {unit}, and the mean over {unit}s ({', '.join(counts)})."
    return Figure(caption, panels)


def _cancer_table(setting: pd.DataFrame) -> Table:
    labels = {"test_loss": "test loss", "l1_norm": "‖b‖₁", "n_selected": "features"}
    body: list[list[str | Cell]] = []
    for theirs, stand_ins in published.STAND_INS.items():
        for method in filter(names(setting, "method").__contains__, stand_ins):
            ours = having(setting, method=method)
            first = scored(having(ours, replication=0))
            for order, (metric, label) in enumerate(labels.items()):
                printed = published.BREAST_CANCER[theirs].get(metric, math.nan)
                body.append(
                    [
                        *(["", ""] if order else [method, fits_cell(ours)]),
                        label,
                        words.ABSENT if math.isnan(printed) else f"{printed:g}",
                        _plain(estimate(first[metric]).mean),
                        words.with_error(mean(setting, metric, method)),
                        _distance_of_one_split(scored(ours)[metric], printed),
                    ]
                )
    caption = (
        "At the least test loss. The paper has one split, so z takes our standard deviation over "
        "splits as its standard error."
    )
    header = ["method", "fits", "figure", "paper", "first split", "all splits", "z"]
    return Table(caption, header, body, 3)


def _plain(value: float) -> str:
    return f"{value:g}" if value.is_integer() else words.number(value)


def _distance_of_one_split(values: pd.Series, printed: float) -> str:
    ours = estimate(values)
    distance = published.distance(ours, printed, ours.se * math.sqrt(ours.size))
    return words.ABSENT if math.isnan(printed + distance) else f"{distance:+.1f}"
