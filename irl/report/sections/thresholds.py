"""IRL's path against the plain lasso's, where the outcome is a real column above its median."""

import pandas as pd

from irl.report.analysis import across
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Interval
from irl.report.analysis.pairs import first_minus_second, matched
from irl.report.page import words
from irl.report.page.document import Figure, Heading, Paragraph, Row, Section, Table
from irl.report.page.intervals import interval_panel

SHARP = 60  # points of test deviance that the two paths explain on average
_ALL, _SHARP, _BLURRED = "all tasks", "sharp tasks", "other tasks"


def section(rows: pd.DataFrame, cast: Cast) -> Section:
    methods = cast.irl, cast.plain
    explained = across.explained(rows, *methods)
    if explained.empty:
        return [], []
    decoys = matched(rows, "decoys_selected", *methods).reindex(explained.index)
    real = matched(rows, "n_selected", *methods).reindex(explained.index) - decoys
    is_sharp = explained.mean(axis=1) >= SHARP
    kinds = {_ALL: is_sharp | True, _SHARP: is_sharp, _BLURRED: ~is_sharp}
    kinds = {kind: chosen for kind, chosen in kinds.items() if chosen.any()}

    def by_table(values: pd.DataFrame, kind: str) -> pd.DataFrame:
        return values[kinds[kind]].groupby("setting").mean()

    def gain(values: pd.DataFrame, kind: str) -> Interval:
        return across.typical(first_minus_second(by_table(values, kind)))

    def means(values: pd.DataFrame, kind: str) -> list[str]:
        return [f"{mean:.1f}" for mean in by_table(values, kind).mean()]

    def text(values: pd.DataFrame, kind: str) -> str:
        return words.with_ends(gain(values, kind), signed=True)

    measures = {"decoys kept": decoys, "real columns kept": real, "points explained": explained}
    body: list[Row] = [
        {
            "tasks": f"{kind}: {chosen.sum()} on {words.count(len(by_table(real, kind)), 'table')}",
            "measure": name,
            **dict(zip(methods, means(values, kind), strict=True)),
            "typical difference": text(values, kind),
            "tasks lower : higher": "{} : {}".format(*_signs(values[chosen])),
        }
        for kind, chosen in kinds.items()
        for name, values in measures.items()
    ]
    panels = [
        interval_panel(
            words.capital(name),
            f"{cast.irl} less {cast.plain} ({side} of 0 is better)",
            {kind: {cast.irl: gain(measures[name], kind)} for kind in kinds},
        )
        for name, side in (("decoys kept", "left"), ("points explained", "right"))
    ]
    clauses = [
        f"on {kind} it keeps {' decoys against '.join(means(decoys, kind))}, a typical difference "
        f"of {text(decoys, kind)}, and gains {text(explained, kind)} points of test deviance"
        for kind in kinds
        if kind != _ALL
    ]
    finding = (
        f"Where the outcome is a real column above its median, {cast.label(cast.irl)}'s path was "
        f"compared with that of {cast.label(cast.plain)}: {'; '.join(clauses)}."
    )
    return [finding], [
        Heading("When the outcome is a threshold"),
        Paragraph(
            "This section compares two lasso paths, not selectors. A task cuts one column of a "
            "real table at its median, and predicts that from the other columns and their decoys, "
            "at the λ that validation rows choose. A point is 1% of the empty model's test "
            f"deviance. A task is sharp if the two paths explain {SHARP} points on average."
        ),
        Figure("The typical table's difference, with its 95% signed-rank interval.", panels),
        Table.of("Means over the tables, and the differences between the two paths.", body, 2),
    ]


def _signs(both: pd.DataFrame) -> tuple[int, int]:
    gaps = first_minus_second(both)
    return int((gaps < 0).sum()), int((gaps > 0).sum())
